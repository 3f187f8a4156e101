//! One row's whole debate, as `mad trace --json` prints it and the store keeps it.

use serde::{Deserialize, Serialize};

use crate::debate::{Input, Outcome};

/// The variance of the agents' scores from which a person should look: a standard deviation of 0.15.
const DISPUTED: f64 = 0.0225;

/// What the agents made of a row, in a word.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    Anomalous,
    Disputed,
    Normal,
}

impl Verdict {
    pub fn new(flagged: bool, disagreement: f32) -> Self {
        match flagged {
            _ if f64::from(disagreement) >= DISPUTED => Self::Disputed,
            true => Self::Anomalous,
            false => Self::Normal,
        }
    }

    pub fn name(self) -> &'static str {
        ["anomalous", "disputed", "normal"][self as usize]
    }
}

pub fn disagreement(scores: impl Iterator<Item = f64> + Clone) -> f64 {
    crate::numeric::variance(scores)
}

/// A row's messages, every round of their debate, and the outcome.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trace {
    /// Counted from 1.
    pub row: usize,
    pub p_value: f64,
    pub flagged: bool,
    pub verdict: Verdict,
    pub disagreement: f32,
    /// The names that attributions follow.
    pub columns: Vec<String>,
    #[serde(flatten)]
    pub input: Input,
    #[serde(flatten)]
    pub outcome: Outcome,
}

impl Trace {
    pub fn consensus(&self) -> Vec<f64> {
        self.input.consensus(&self.outcome.weights)
    }
}
