//! A Gaussian's shape. Features are taken in groups with no covariance between them, which keeps the cost linear in their number.

use anyhow::Result;
use linfa_linalg::cholesky::Cholesky;
use linfa_linalg::triangular::{SolveTriangular, UPLO};
use ndarray::{Array2, Axis};
use rand::seq::SliceRandom;

use super::Block;
use super::lanes::{flat, flat_mut, product, sum_of_squares};
use crate::agents::Training;
use crate::features::FeatureKind;
use mad_base::numeric::Rng;

const GROUP_FEATURES: usize = 40;
/// A feature is mostly zero if under this share of it is anything else.
const SELDOM: f64 = 0.1;

/// A mean and a covariance, by groups of features.
pub struct Ellipsoid {
    pub parts: Vec<Part>,
    pub log_determinant: f32,
}

/// The mean and covariance of one group.
pub struct Part {
    pub features: Vec<usize>,
    pub centre: Vec<f32>,
    /// The inverse of the covariance's Cholesky factor.
    pub whitening: Array2<f32>,
}

/// A random split of the quantities into groups, each feature with the least variance it is granted.
pub fn groups(training: &Training, rng: &mut Rng) -> Vec<Vec<(usize, f64)>> {
    let mut features: Vec<(usize, f64)> = training
        .quantities()
        .into_iter()
        .map(|feature| (feature, least_variance(training, feature)))
        .collect();
    features.shuffle(rng);
    let size = features
        .len()
        .div_ceil(features.len().div_ceil(GROUP_FEATURES));
    features.chunks(size).map(<[_]>::to_vec).collect()
}

impl Ellipsoid {
    /// The mean and covariance of some rows of `sample`. `shrinkage` adds variance where rows are few for the features.
    pub fn fit(
        sample: &Block,
        rows: &[usize],
        groups: &[Vec<(usize, f64)>],
        shrinkage: f64,
    ) -> Result<Self> {
        let mut parts = Vec::new();
        let mut log_determinant = 0.0;
        for group in groups {
            let mut values = Array2::from_shape_fn((group.len(), rows.len()), |(at, row)| {
                sample.columns[(group[at].0, rows[row])]
            });
            let centre = values.sum_axis(Axis(1)) / rows.len() as f32;
            values -= &centre.view().insert_axis(Axis(1));
            let mut covariance = product(values.view(), &super::transposed(&values))
                .mapv(|sum| f64::from(sum) / rows.len() as f64);
            for (variance, (_, floor)) in covariance.diag_mut().iter_mut().zip(group) {
                *variance +=
                    *variance * 1e-3 + floor + shrinkage * group.len() as f64 / rows.len() as f64;
            }
            let factor = covariance.cholesky()?;
            log_determinant += 2.0 * factor.diag().mapv(f64::ln).sum() as f32;
            let inverse = factor.solve_triangular(&Array2::eye(group.len()), UPLO::Lower)?;
            let whitening = Array2::from_shape_fn(inverse.dim(), |at| inverse[at] as f32);
            parts.push(Part {
                features: group.iter().map(|(feature, _)| *feature).collect(),
                centre: centre.to_vec(),
                whitening,
            });
        }
        Ok(Self {
            parts,
            log_determinant,
        })
    }

    /// Squared Mahalanobis distances.
    pub fn distances(&self, block: &Block) -> Vec<f32> {
        let mut sums = vec![0.0; block.rows()];
        for part in &self.parts {
            let whitened = product(part.whitening.view(), &part.offsets(&block.columns));
            for (sum, part) in sums.iter_mut().zip(sum_of_squares(&whitened)) {
                *sum += part;
            }
        }
        sums
    }

    /// Adds each feature's term of the squared distance, for the given rows.
    pub fn attribute(&self, block: &Block, rows: &[usize], attributions: &mut Array2<f32>) {
        if rows.is_empty() {
            return;
        }
        let some = (rows.len() < block.rows()).then(|| {
            Array2::from_shape_fn((block.columns.nrows(), rows.len()), |(feature, at)| {
                block.columns[(feature, rows[at])]
            })
        });
        for part in &self.parts {
            let offsets = part.offsets(some.as_ref().unwrap_or(&block.columns));
            let terms = product(
                part.whitening.t(),
                &product(part.whitening.view(), &offsets),
            ) * &offsets;
            for (&feature, terms) in part
                .features
                .iter()
                .zip(flat(&terms).chunks_exact(rows.len()))
            {
                let credits = &mut flat_mut(attributions)[feature * block.rows()..];
                for (&row, term) in rows.iter().zip(terms) {
                    credits[row] += term;
                }
            }
        }
    }
}

impl Part {
    fn offsets(&self, columns: &Array2<f32>) -> Array2<f32> {
        let rows = columns.ncols();
        let mut offsets = Vec::with_capacity(self.features.len() * rows);
        for (&feature, centre) in self.features.iter().zip(&self.centre) {
            offsets.extend(
                flat(columns)[feature * rows..][..rows]
                    .iter()
                    .map(|value| value - centre),
            );
        }
        Array2::from_shape_vec((self.features.len(), rows), offsets)
            .expect("there is one offset per feature and row")
    }
}

/// A surprise is zero in most rows, as is a fee. Without a floor, every mild one would look like a wild number.
fn least_variance(training: &Training, feature: usize) -> f64 {
    let values = training.rows.features.column(feature);
    let is_mostly_zero = (values
        .iter()
        .take(2000)
        .filter(|&&value| value != 0.0)
        .count() as f64)
        < SELDOM * values.len().min(2000) as f64;
    if training.features[feature].kind == FeatureKind::Surprise || is_mostly_zero {
        0.4
    } else {
        0.01
    }
}
