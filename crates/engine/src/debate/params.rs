//! The debate's settings.

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

pub const MOST_ROUNDS: usize = 1000;

/// How a loss is kept within 0 to 1.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Bound {
    Clip,
    Sigmoid,
    Tanh,
}

/// The form in which attributions are compared.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Evidence {
    L2,
    TopK,
    Sign,
    None,
}

/// η, λ, γ and the other choices of the method.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Params {
    pub eta: f64,
    pub lambda: f64,
    pub gamma: f64,
    pub rounds: usize,
    pub bound: Bound,
    pub evidence: Evidence,
}

impl Default for Params {
    fn default() -> Self {
        Self {
            eta: 1.0,
            lambda: 0.5,
            gamma: 0.5,
            rounds: 3,
            bound: Bound::Clip,
            evidence: Evidence::L2,
        }
    }
}

impl Params {
    pub fn check(&self) -> Result<(), String> {
        for (name, value) in [
            ("eta", self.eta),
            ("lambda", self.lambda),
            ("gamma", self.gamma),
        ] {
            if !(0.0..=1e6).contains(&value) {
                return Err(format!(
                    "{name} is {value}; give a number from 0 to 1,000,000"
                ));
            }
        }
        if self.rounds > MOST_ROUNDS {
            return Err(format!(
                "rounds is {}; give a number from 0 to {MOST_ROUNDS}",
                self.rounds
            ));
        }
        Ok(())
    }
}

impl Bound {
    pub fn apply(self, loss: f64) -> f64 {
        match self {
            Self::Clip => loss.clamp(0.0, 1.0),
            Self::Sigmoid => mad_base::numeric::sigmoid(loss),
            Self::Tanh => loss.tanh(),
        }
    }
}
