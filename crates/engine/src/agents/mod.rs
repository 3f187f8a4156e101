//! The detectors: one trait, one file each, one line each in the registry.

pub mod autoencoder;
mod black_box;
pub mod boosting;
pub mod cblof;
#[cfg(test)]
mod contract;
pub mod copod;
pub mod ecod;
mod external;
pub mod feedback;
pub mod gmm;
pub mod hbos;
pub mod isolation_forest;
pub mod kit;
pub mod knn;
pub mod lof;
pub mod logistic;
pub mod mcd;
pub mod mlp;
pub mod ocsvm;
pub mod pca;
pub mod random_forest;
pub mod rank_knn;
pub mod rarity;
mod registry;
mod spec;
pub mod specialists;
pub mod svm;

use std::any::Any;

use anyhow::Result;
use ndarray::Array2;
use rand::seq::index;

use crate::features::{ColumnEncoder, Feature, FeatureKind, Matrix, SignalColumn};
pub use black_box::{Agent, AgentError, BlackBox, Occluder};
pub use kit::Block;
use mad_base::numeric::{Rng, rng};
pub use registry::{Builtin, DEFENCE, KINDS, Kind};
pub use spec::{Source, Spec};

/// A fitted agent. What it says of a row depends on that row of the matrix, never on the rest of the block.
pub trait Detector: Any + Send + Sync {
    /// Without `evidence`, only the scores are needed.
    fn score(&self, block: &Block, evidence: bool) -> Result<RawScores>;

    /// Whether it learned from labels.
    fn is_supervised(&self) -> bool;

    /// See [`Builtin::STARTING_TRUST`].
    fn starting_trust(&self) -> f64 {
        1.0
    }

    /// Whether it asks which other rows have the very same value. A nudge would make every row strange to it.
    fn reads_exact_values(&self) -> bool {
        false
    }
}

/// What a detector makes of a block, on its own scale.
#[derive(Clone, Default)]
pub struct RawScores {
    /// Higher is stranger.
    pub scores: Vec<f32>,
    pub uncertainty: Uncertainty,
    /// Features by rows; positive pushes toward anomalous.
    pub attributions: Array2<f32>,
}

/// How unsure a detector is of each score.
#[derive(Clone, Default)]
pub enum Uncertainty {
    #[default]
    Unknown,
    /// The standard error of each score over the agent's resampled members.
    Spread(Vec<f32>),
    /// The agent's own confidence, from 0 to 1.
    Stated(Vec<f32>),
}

impl Uncertainty {
    pub fn values(&self) -> &[f32] {
        match self {
            Self::Spread(values) | Self::Stated(values) => values,
            Self::Unknown => &[],
        }
    }

    /// Appends that of further rows, from the same detector.
    pub fn extend(&mut self, more: Self) {
        match self {
            Self::Spread(values) | Self::Stated(values) => values.extend(more.values()),
            Self::Unknown => *self = more,
        }
    }
}

/// A supervised agent was asked to fit without both classes.
#[derive(Debug, thiserror::Error)]
#[error("it needs labelled rows of both classes; give --label")]
pub struct NeedsLabels;

/// From this many features on, fitting is held back from trying everything.
const WIDE: usize = 256;

/// Rows come shuffled, in an order that owes nothing to the file's.
#[derive(Clone, Copy)]
pub struct Training<'a> {
    /// The rows not labelled anomalous.
    pub rows: &'a Matrix,
    /// Whether those are known to be normal, so that a detector may follow them closely.
    pub clean: bool,
    /// Rows of both classes, when there are enough.
    pub labelled: Option<(&'a Matrix, &'a [bool])>,
    pub features: &'a [Feature],
    /// The names of the inputs that features point to.
    pub names: &'a [String],
    pub inputs: &'a [ColumnEncoder],
    /// The input behind each column of [`Matrix::levels`].
    pub categories: &'a [usize],
    /// The columns of [`Matrix::signals`].
    pub signals: &'a [SignalColumn],
    pub seed: u64,
    /// Whether this fit only shows how the agent does on held-out rows, and is then thrown away.
    pub is_rehearsal: bool,
}

impl Training<'_> {
    /// On a wide table the rehearsals would take most of the time, and one member does about as all would.
    fn members(&self, wanted: usize) -> usize {
        if self.is_rehearsal && self.rows.width() > WIDE {
            1
        } else {
            wanted
        }
    }

    fn rng(&self, member: usize) -> Rng {
        rng(self.seed, member)
    }

    /// A member's own subsample: at most `size` rows, and never quite all, so that members differ.
    fn sample(&self, size: usize, rng: &mut Rng) -> Matrix {
        let rows = self.rows.rows();
        self.rows
            .select(&index::sample(rng, rows, size.min(rows - rows / 5)).into_vec())
    }

    /// Where an input's features begin.
    fn first_feature(&self, input: usize) -> usize {
        self.features
            .partition_point(|feature| feature.input < input)
    }

    /// The features that are sizes, rather than marks of a category.
    fn quantities(&self) -> Vec<usize> {
        (0..self.features.len())
            .filter(|&feature| self.features[feature].kind != FeatureKind::Marker)
            .collect()
    }

    /// A member's own labelled subsample of at most `size` rows, keeping the rarer class where it can.
    fn labelled_sample(
        &self,
        size: usize,
        share: f64,
        rng: &mut Rng,
    ) -> Result<(Matrix, Vec<bool>)> {
        let (matrix, labels) = self.labelled.ok_or(NeedsLabels)?;
        let mut classes = [false, true].map(|class| {
            (0..labels.len())
                .filter(|&row| labels[row] == class)
                .collect::<Vec<_>>()
        });
        classes.sort_by_key(Vec::len);
        let mut rows = Vec::new();
        for (class, room) in classes.iter().zip([size / 2, size]) {
            let count = ((class.len() as f64 * share).ceil() as usize).min(room - rows.len());
            rows.extend(
                index::sample(rng, class.len(), count)
                    .iter()
                    .map(|drawn| class[drawn]),
            );
        }
        rows.sort_unstable();
        Ok((
            matrix.select(&rows),
            rows.iter().map(|&row| labels[row]).collect(),
        ))
    }
}
