//! A debate's input and outcome, as `mad debate` reads and writes them.

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use super::{Coordinator, Evidence, Loss, MessageHead, Params, evidence};
use mad_base::text::clip;

/// What one agent says about one row.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Message {
    #[serde(default)]
    pub agent: String,
    pub score: f64,
    pub confidence: f64,
    #[serde(default)]
    pub instability: f64,
    /// Its squared error on the decided rows like this one. It takes the place of `instability` in the loss.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub record: Option<f64>,
    /// How well the table answers what it says, from 0 to 1. It is added to its loss in every round.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub objection: f64,
    #[serde(default)]
    pub attribution: Vec<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rationale: Option<String>,
}

fn is_zero(value: &f64) -> bool {
    *value == 0.0
}

/// All that one row's debate starts from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Input {
    #[serde(default)]
    pub params: Params,
    pub messages: Vec<Message>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub prior: Option<Vec<f64>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub label: Option<u8>,
}

/// The weights and score that a round began with, and each agent's loss in it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Round {
    pub weights: Vec<f64>,
    pub score: f64,
    pub alignment: Vec<Option<f64>>,
    pub prediction: Vec<f64>,
    pub dispute: Vec<f64>,
    pub evidence: Vec<f64>,
    pub loss: Vec<f64>,
}

/// Every round of a debate, and its final weights and score.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Outcome {
    pub rounds: Vec<Round>,
    pub weights: Vec<f64>,
    pub score: f64,
}

impl Round {
    pub(super) fn record(&mut self, loss: &Loss) {
        self.alignment.push(loss.alignment);
        self.prediction.push(loss.prediction);
        self.dispute.push(loss.dispute);
        self.evidence.push(loss.evidence);
        self.loss.push(loss.total);
    }
}

impl Outcome {
    /// The weights that a round began with; past the last round, the final ones.
    pub fn weights_before(&self, round: usize) -> &[f64] {
        self.rounds
            .get(round)
            .map_or(&self.weights, |round| &round.weights)
    }

    pub fn scores(&self) -> Vec<f64> {
        self.rounds
            .iter()
            .map(|round| round.score)
            .chain([self.score])
            .collect()
    }
}

impl Message {
    /// The attribution as a unit vector, or zeros.
    pub fn direction(&self) -> Vec<f64> {
        let mut direction = self.attribution.clone();
        evidence::to_direction(&mut direction, Evidence::L2);
        direction
    }
}

impl Input {
    fn columns(&self) -> usize {
        self.messages
            .iter()
            .map(|message| message.attribution.len())
            .max()
            .unwrap_or(0)
    }

    /// For input from outside, which [`Input::run`] otherwise trusts.
    pub fn check(&self) -> Result<()> {
        self.params.check().map_err(anyhow::Error::msg)?;
        ensure!(
            !self.messages.is_empty(),
            "there are no messages; give at least one"
        );
        for (message, position) in self.messages.iter().zip(1..) {
            let name = format!("message {position} ({})", clip(&message.agent, 40));
            for (field, value) in [
                ("score", message.score),
                ("confidence", message.confidence),
                ("objection", message.objection),
            ] {
                ensure!(
                    (0.0..=1.0).contains(&value),
                    "{name} has the {field} {value}; give a number from 0 to 1"
                );
            }
            ensure!(
                message.instability >= 0.0 && message.record.is_none_or(|record| record >= 0.0),
                "{name} has a negative instability or record; give 0 or more"
            );
            let own = message.attribution.len();
            let longest = self.columns();
            ensure!(
                own == longest || own == 0,
                "{name} has {own} attributions where another has {longest}; give one per column, or none"
            );
        }
        if let Some(prior) = &self.prior {
            ensure!(
                prior.len() == self.messages.len(),
                "the prior has {} weights for {} messages; give one each",
                prior.len(),
                self.messages.len()
            );
            let sum: f64 = prior.iter().sum();
            ensure!(
                prior.iter().all(|&weight| weight >= 0.0) && sum > 0.0 && sum.is_finite(),
                "the prior needs weights of 0 or more, not all 0"
            );
        }
        ensure!(
            self.label.is_none_or(|label| label <= 1),
            "the label must be 0, 1 or null"
        );
        Ok(())
    }

    pub fn run(&self) -> Outcome {
        let mut coordinator = Coordinator::default();
        let mut rounds = Vec::new();
        let columns = self.columns();
        for (index, message) in self.messages.iter().enumerate() {
            let head = MessageHead {
                score: message.score,
                confidence: message.confidence,
                instability: message.instability,
                record: message.record,
                objection: message.objection,
            };
            let attribution = message
                .attribution
                .iter()
                .copied()
                .chain(std::iter::repeat(0.0))
                .take(columns);
            coordinator.hear(
                head,
                attribution,
                self.prior.as_ref().map_or(1.0, |prior| prior[index]),
                self.params.evidence,
            );
        }
        let score = coordinator.debate(
            &self.params,
            self.label.map(|label| label == 1),
            Some(&mut rounds),
        );
        Outcome {
            rounds,
            weights: coordinator.weights().to_vec(),
            score,
        }
    }

    /// The consensus attribution under the given weights, as a unit vector.
    pub fn consensus(&self, weights: &[f64]) -> Vec<f64> {
        let mut sum = vec![0.0; self.columns()];
        for (message, weight) in self.messages.iter().zip(weights) {
            for (sum, part) in sum.iter_mut().zip(message.direction()) {
                *sum += weight * part;
            }
        }
        evidence::to_consensus(&mut sum);
        sum
    }
}
