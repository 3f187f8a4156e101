//! A weighted sum of Gaussian bumps: what a fitted support vector machine is.

use ndarray::{Array2, Axis, s};

use super::Block;
use super::lanes::{Least, distances, flat, into_kernel, product};
use crate::features::Matrix;

/// Support vectors with their weights.
pub struct Bumps {
    pub points: Array2<f32>,
    pub norms: Vec<f32>,
    /// A row of each point's weight, then a row per feature of weight × that feature.
    pub moments: Array2<f32>,
    pub gamma: f32,
}

/// The bumps at each row. To survive far from every point, `sums` and `coefficients` are e^`exponents` times too large.
pub struct Height {
    pub exponents: Vec<f32>,
    pub sums: Vec<f32>,
    /// Features by rows: the weighted sum of row − point, which points downhill.
    pub coefficients: Option<Array2<f32>>,
}

/// The kernel width that scikit-learn calls `scale`: the sum of the features' variances.
pub fn width(sample: &Matrix) -> f64 {
    f64::from(sample.features.var_axis(Axis(0), 0.0).sum()).max(0.1)
}

/// The Gaussian kernel between every two rows.
pub fn kernel(sample: &Block, width: f64) -> Array2<f32> {
    let mut kernel = distances(
        sample.matrix.features.view(),
        &sample.norms,
        &sample.columns,
        &sample.norms,
    );
    let rows = sample.rows();
    kernel.diag_mut().fill(0.0);
    into_kernel(
        &mut kernel,
        &vec![0.0; rows],
        &vec![width.recip() as f32; rows],
        &vec![1.0; rows],
    );
    kernel
}

impl Bumps {
    pub fn new(sample: &Matrix, weights: &[f64], width: f64) -> Self {
        let support: Vec<usize> = (0..weights.len())
            .filter(|&row| weights[row].abs() > 1e-9)
            .collect();
        let points = Block::new(sample.select(&support));
        let moments = Array2::from_shape_fn((1 + sample.width(), support.len()), |(row, point)| {
            weights[support[point]] as f32
                * if row == 0 {
                    1.0
                } else {
                    points.columns[(row - 1, point)]
                }
        });
        Self {
            points: points.matrix.features,
            norms: points.norms,
            moments,
            gamma: width.recip() as f32,
        }
    }

    pub fn height(&self, block: &Block, with_pulls: bool) -> Height {
        let mut kernel = distances(
            self.points.view(),
            &self.norms,
            &block.columns,
            &block.norms,
        );
        let mut nearest = Least::new(block.rows());
        nearest.offer(flat(&kernel), 0);
        into_kernel(
            &mut kernel,
            &nearest.values,
            &vec![self.gamma; self.norms.len()],
            &vec![1.0; block.rows()],
        );
        let moments = product(
            self.moments
                .slice(s![..if with_pulls { self.moments.nrows() } else { 1 }, ..]),
            &kernel,
        );
        Height {
            exponents: nearest
                .values
                .iter()
                .map(|distance| distance * self.gamma)
                .collect(),
            sums: moments.row(0).to_vec(),
            coefficients: with_pulls
                .then(|| &block.columns * &moments.row(0) - moments.slice(s![1.., ..])),
        }
    }
}
