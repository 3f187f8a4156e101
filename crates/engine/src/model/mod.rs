//! A fitted pool with its normalisers, trust and calibration: scores a batch, and traces a row.

mod agent;
mod analysis;
mod calibration;
pub mod curve;
mod drift;
mod encoded;
mod fitting;
mod flags;
mod folds;
mod job;
mod learning;
mod messages;
pub mod normaliser;
mod overlap;
mod pool;
pub mod priors;
mod rulings;
mod scope;
mod scores;
mod scoring;
mod settings;
mod state;
#[cfg(test)]
mod tests;
mod trace;
mod training;
mod trust;

use std::sync::Arc;

use crate::agents::feedback::LocalScale;
use crate::context::Context;
use crate::debate::Params;
use crate::features::{Column, Encoder, Subject};
pub use agent::{AgentFailure, FittedAgent, RawMessages};
pub use analysis::Analysis;
pub use calibration::Calibration;
pub use drift::Drift;
pub use encoded::{Encoded, Encoding};
pub use fitting::{CrossFit, LEAST_LABELS, LabelUse, Protocol, TrainingRows};
pub use flags::Flags;
pub use folds::FoldAssignment;
pub use job::{Basis, Description, Job};
pub use learning::{Examples, KernelLearners, Learned, Learner, Method, RowFeatures};
use mad_table::{Expected, Reading};
pub use messages::{Messages, PoolMessages, debate_all};
pub use pool::Pool;
pub use priors::{PriorRule, disagreement};
pub use rulings::{Rule, RuleKind, Rulings};
pub use scope::{Edit, Late, Scope};
pub use scores::{Cause, Scores, causes};
pub use scoring::Scorer;
pub use settings::{Confidence, Flagging, NormaliserKind, Settings};
pub use state::{ReviewerState, standing};
pub use trace::{Trace, Verdict};

/// Everything that was fitted. It is shared behind an `Arc` and never changes; what a reviewer
/// changes is a [`ReviewerState`].
#[derive(Clone)]
pub struct Model {
    pub schema: Schema,
    pub context: Arc<Context>,
    pub encoder: Arc<Encoder>,
    /// One, unless labelled rows are being scored: then there is also one without each fold of them.
    pub pools: Vec<Arc<Pool>>,
    pub protocol: Protocol,
    pub local_scale: LocalScale,
    pub defaults: Defaults,
    /// Without labels, the score above which a row is flagged unless an alpha is given.
    pub standout: Option<f64>,
    pub learned: Option<Learned>,
    /// The sorted keys of some of the rows whose labels every pool has seen.
    pub labelled_keys: Vec<u64>,
}

/// How the training table was written and read.
#[derive(Clone)]
pub struct Schema {
    pub reading: Reading,
    pub header: bool,
    pub encoding: Option<String>,
    pub id: Option<String>,
    pub columns: Vec<Column>,
    pub subject: Subject,
}

/// The settings that a model was calibrated with, and scores with unless told otherwise.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Defaults {
    pub params: Params,
    pub carry: bool,
    pub alpha: Option<f64>,
}

impl Schema {
    pub fn expected(&self) -> Expected {
        Expected {
            names: self
                .columns
                .iter()
                .map(|column| column.name.clone())
                .collect(),
            lacks_header: !self.header,
            encoding: self.encoding.clone(),
        }
    }
}

impl Model {
    /// The pool that stands for all in what is shown. All have the same agents.
    pub fn main_pool(&self) -> &Pool {
        &self.pools[0]
    }

    pub fn agents(&self) -> Vec<&str> {
        self.main_pool()
            .agents
            .iter()
            .map(|agent| agent.name.as_str())
            .collect()
    }

    /// The same model with p-values that compare a row with these scores.
    fn calibrated_on(&self, scores: &[f64]) -> Self {
        let pool = Pool {
            calibration: Calibration::new(scores.iter().copied()),
            ..self.main_pool().clone()
        };
        Self {
            pools: vec![Arc::new(pool)],
            ..self.clone()
        }
    }
}
