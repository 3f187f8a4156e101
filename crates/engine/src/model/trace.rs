//! One row's whole debate, as `mad trace --json` prints it and the store keeps it.

use serde::{Deserialize, Serialize};

use super::pool::of_enabled;
use crate::debate::{Input, Outcome};
use crate::tuning::scores::DISPUTED;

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

    /// The same debate without those who had no weight in it, such as a specialist with nothing to say.
    pub fn of_those_heard(&self) -> Self {
        let Some(prior) = &self.input.prior else {
            return self.clone();
        };
        let heard: Vec<bool> = prior.iter().map(|&weight| weight > 0.0).collect();
        let mut trace = self.clone();
        trace.input.messages = of_enabled(&self.input.messages, &heard);
        trace.input.prior = Some(of_enabled(prior, &heard));
        trace.outcome.weights = of_enabled(&self.outcome.weights, &heard);
        for round in &mut trace.outcome.rounds {
            round.alignment = of_enabled(&round.alignment, &heard);
            for parts in [
                &mut round.weights,
                &mut round.prediction,
                &mut round.dispute,
                &mut round.evidence,
                &mut round.loss,
            ] {
                *parts = of_enabled(parts, &heard);
            }
        }
        trace
    }
}
