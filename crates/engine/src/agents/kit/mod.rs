//! What the detectors are built from. Arithmetic runs across the rows of a block, so that it vectorises
//! for any number of columns and no row's result depends on its neighbours.

pub mod clusters;
pub mod ellipsoid;
pub mod forest;
pub mod lanes;
pub mod margin;
pub mod marginal;
pub mod neighbours;
pub mod network;
pub mod rank_scale;
pub mod rbf;
mod sweep;
pub mod tree;

use ndarray::Array2;

use super::{RawScores, Uncertainty};
use crate::features::Matrix;

/// A batch of rows, laid out both ways.
pub struct Block {
    pub matrix: Matrix,
    /// Features by rows.
    pub columns: Array2<f32>,
    /// Each row's squared length.
    pub norms: Vec<f32>,
}

pub fn transposed(array: &Array2<f32>) -> Array2<f32> {
    let mut turned = Array2::zeros((array.ncols(), array.nrows()));
    turned.assign(&array.t());
    turned
}

impl Block {
    pub fn new(matrix: Matrix) -> Self {
        let columns = transposed(&matrix.features);
        Self {
            norms: lanes::sum_of_squares(&columns),
            columns,
            matrix,
        }
    }

    /// From features by rows, for rows with these keys.
    pub fn of_columns(columns: Array2<f32>, keys: Vec<u64>) -> Self {
        Self {
            matrix: Matrix {
                features: transposed(&columns),
                keys,
                ..Matrix::default()
            },
            norms: lanes::sum_of_squares(&columns),
            columns,
        }
    }

    pub fn rows(&self) -> usize {
        self.matrix.rows()
    }

    /// One feature's value in each row.
    pub fn column(&self, feature: usize) -> &[f32] {
        &lanes::flat(&self.columns)[feature * self.rows()..][..self.rows()]
    }

    /// Zeroed attributions, or none when they are not wanted.
    pub fn attributions(&self, evidence: bool) -> Option<Array2<f32>> {
        evidence.then(|| Array2::zeros(self.columns.dim()))
    }

    /// The mean and standard error of the members' scores. Each member adds to the attributions, if given.
    pub fn poll<M>(
        &self,
        members: impl IntoIterator<Item = M>,
        evidence: bool,
        mut score: impl FnMut(M, Option<&mut Array2<f32>>) -> Vec<f32>,
    ) -> RawScores {
        let mut attributions = self.attributions(evidence);
        let mut tally = Tally::new(self.rows());
        for member in members {
            tally.add(&score(member, attributions.as_mut()));
        }
        tally.raw(attributions)
    }
}

/// A running mean and variance for each row (Welford).
pub struct Tally {
    members: f32,
    means: Vec<f32>,
    squares: Vec<f32>,
}

impl Tally {
    pub fn new(rows: usize) -> Self {
        Self {
            members: 0.0,
            means: vec![0.0; rows],
            squares: vec![0.0; rows],
        }
    }

    pub fn add(&mut self, scores: &[f32]) {
        self.members += 1.0;
        let share = self.members.recip();
        for ((mean, squares), score) in self.means.iter_mut().zip(&mut self.squares).zip(scores) {
            let gap = score - *mean;
            *mean += gap * share;
            *squares += gap * (score - *mean);
        }
    }

    pub fn raw(self, attributions: Option<Array2<f32>>) -> RawScores {
        let pairs = (self.members * (self.members - 1.0)).max(1.0);
        let errors = self
            .squares
            .iter()
            .map(|squares| (squares.max(0.0) / pairs).sqrt())
            .collect();
        RawScores {
            scores: self.means,
            uncertainty: Uncertainty::Spread(errors),
            attributions: attributions.unwrap_or_default(),
        }
    }
}
