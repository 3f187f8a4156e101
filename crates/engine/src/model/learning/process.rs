//! A Gaussian process on what the pool got wrong, fitted one decision after another.
//!
//! With kernel matrix K, noise variances Σ and errors y, it finds L Lᵀ = K + Σ and α = (K + Σ)⁻¹ y.
//! A row's prediction is kᵀα, and the variance explained is ‖L⁻¹k‖² (Rasmussen and Williams, *Gaussian
//! Processes for Machine Learning*, algorithm 2.1).

use ndarray::{Array1, Array2, Axis, s};

/// The posterior, given the decisions so far.
pub struct GaussianProcess {
    /// The Cholesky factor of K + Σ.
    factor: Array2<f32>,
    /// The dual coefficients, α. Each is one decision's: positive raises the rows that are like it.
    pub coefficients: Array1<f32>,
    /// What it made of each decided row from the earlier decisions alone.
    pub predictions: Vec<f32>,
}

impl GaussianProcess {
    /// `errors` are how far the pool's score fell short on each decided row, and `noises` their variances.
    pub fn fit(kernel: &Array2<f32>, errors: &[f32], noises: &[f32]) -> Self {
        let count = errors.len();
        let mut factor = Array2::<f32>::zeros((count, count));
        let mut residual = Array1::<f32>::zeros(count);
        let mut predictions = Vec::with_capacity(count);
        for decision in 0..count {
            let mut own = vec![0.0; decision];
            for earlier in 0..decision {
                let theirs = factor.row(earlier);
                let theirs = theirs.as_slice().expect("it is in row order");
                own[earlier] = (kernel[(decision, earlier)]
                    - ndarray::aview1(&own[..earlier]).dot(&ndarray::aview1(&theirs[..earlier])))
                    / theirs[earlier];
            }
            let mut own = Array1::from(own);
            // A kernel whose width varies can claim to explain more of a row than there is.
            let (explained, whole) = (own.dot(&own), kernel[(decision, decision)]);
            if explained > whole {
                own *= (whole / explained).sqrt();
            }
            let spread = ((whole - explained).max(0.0) + noises[decision]).sqrt();
            predictions.push(own.dot(&residual.slice(s![..decision])));
            residual[decision] = (errors[decision] - predictions[decision]) / spread;
            factor.slice_mut(s![decision, ..decision]).assign(&own);
            factor[(decision, decision)] = spread;
        }
        let mut coefficients = residual;
        for decision in (0..count).rev() {
            coefficients[decision] /= factor[(decision, decision)];
            let coefficient = coefficients[decision];
            coefficients
                .slice_mut(s![..decision])
                .scaled_add(-coefficient, &factor.slice(s![decision, ..decision]));
        }
        Self {
            factor,
            coefficients,
            predictions,
        }
    }

    /// How much of each row's variance the decisions account for. `kernel` is decisions by rows.
    pub fn explained(&self, mut kernel: Array2<f32>) -> Array1<f32> {
        for decision in 0..self.coefficients.len() {
            let (earlier, mut rest) = kernel.view_mut().split_at(Axis(0), decision);
            let mut own = rest.row_mut(0);
            for (&weight, theirs) in self.factor.row(decision).iter().zip(earlier.rows()) {
                own.scaled_add(-weight, &theirs);
            }
            own /= self.factor[(decision, decision)];
        }
        kernel.mapv_into(|part| part * part).sum_axis(Axis(0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_solves_the_regression_and_foresees_from_earlier_decisions_alone() {
        let kernel = ndarray::array![[1.0, 0.5, 0.1], [0.5, 1.0, 0.3], [0.1, 0.3, 1.0]];
        let errors = [0.8, -0.4, 0.2];
        let noises = [0.3, 0.15, 0.3];
        let process = GaussianProcess::fit(&kernel, &errors, &noises);
        let fitted =
            kernel.dot(&process.coefficients) + &ndarray::aview1(&noises) * &process.coefficients;
        assert!(
            fitted
                .iter()
                .zip(errors)
                .all(|(fitted, error)| (fitted - error).abs() < 1e-5)
        );
        assert_eq!(process.predictions[0], 0.0);
        assert!((process.predictions[1] - 0.5 * 0.8 / 1.3).abs() < 1e-6);

        let first = GaussianProcess::fit(&ndarray::array![[1.0]], &[0.8], &[0.3]);
        assert!((first.explained(ndarray::array![[0.5, 0.0]])[0] - 0.25 / 1.3).abs() < 1e-6);
    }
}
