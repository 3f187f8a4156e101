//! A Gaussian process on what the pool got wrong, fitted one decision after another.

use ndarray::{Array1, Array2, Axis, s};

/// The process after some decisions.
pub struct Process {
    /// The Cholesky factor of the decisions' likeness, with the noise.
    factor: Array2<f32>,
    /// Each decision's pull: positive raises the rows that are like it.
    pub pulls: Array1<f32>,
    /// What it made of each decided row from the earlier decisions alone.
    pub foreseen: Vec<f32>,
}

impl Process {
    /// `errors` are how far the pool's score fell short on each decided row, and `noises` their variances.
    pub fn fit(likeness: &Array2<f32>, errors: &[f32], noises: &[f32]) -> Self {
        let count = errors.len();
        let mut factor = Array2::<f32>::zeros((count, count));
        let mut news = Array1::<f32>::zeros(count);
        let mut foreseen = Vec::with_capacity(count);
        for decision in 0..count {
            let mut own = vec![0.0; decision];
            for earlier in 0..decision {
                let theirs = factor.row(earlier);
                let theirs = theirs.as_slice().expect("it is in row order");
                own[earlier] = (likeness[(decision, earlier)]
                    - ndarray::aview1(&own[..earlier]).dot(&ndarray::aview1(&theirs[..earlier])))
                    / theirs[earlier];
            }
            let mut own = Array1::from(own);
            // A kernel whose width varies can claim to explain more of a row than there is.
            let (explained, whole) = (own.dot(&own), likeness[(decision, decision)]);
            if explained > whole {
                own *= (whole / explained).sqrt();
            }
            let spread = ((whole - explained).max(0.0) + noises[decision]).sqrt();
            foreseen.push(own.dot(&news.slice(s![..decision])));
            news[decision] = (errors[decision] - foreseen[decision]) / spread;
            factor.slice_mut(s![decision, ..decision]).assign(&own);
            factor[(decision, decision)] = spread;
        }
        let mut pulls = news;
        for decision in (0..count).rev() {
            pulls[decision] /= factor[(decision, decision)];
            let pull = pulls[decision];
            pulls
                .slice_mut(s![..decision])
                .scaled_add(-pull, &factor.slice(s![decision, ..decision]));
        }
        Self {
            factor,
            pulls,
            foreseen,
        }
    }

    /// How much of each row's variance the decisions account for. `likeness` is decisions by rows.
    pub fn explained(&self, mut likeness: Array2<f32>) -> Array1<f32> {
        for decision in 0..self.pulls.len() {
            let (earlier, mut rest) = likeness.view_mut().split_at(Axis(0), decision);
            let mut own = rest.row_mut(0);
            for (&weight, theirs) in self.factor.row(decision).iter().zip(earlier.rows()) {
                own.scaled_add(-weight, &theirs);
            }
            own /= self.factor[(decision, decision)];
        }
        likeness.mapv_into(|part| part * part).sum_axis(Axis(0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_solves_the_regression_and_foresees_from_earlier_decisions_alone() {
        let likeness = ndarray::array![[1.0, 0.5, 0.1], [0.5, 1.0, 0.3], [0.1, 0.3, 1.0]];
        let errors = [0.8, -0.4, 0.2];
        let noises = [0.3, 0.15, 0.3];
        let process = Process::fit(&likeness, &errors, &noises);
        let fitted = likeness.dot(&process.pulls) + &ndarray::aview1(&noises) * &process.pulls;
        assert!(
            fitted
                .iter()
                .zip(errors)
                .all(|(fitted, error)| (fitted - error).abs() < 1e-5)
        );
        assert_eq!(process.foreseen[0], 0.0);
        assert!((process.foreseen[1] - 0.5 * 0.8 / 1.3).abs() < 1e-6);

        let first = Process::fit(&ndarray::array![[1.0]], &[0.8], &[0.3]);
        assert!((first.explained(ndarray::array![[0.5, 0.0]])[0] - 0.25 / 1.3).abs() < 1e-6);
    }
}
