//! COPOD (Li and others, 2020): tail probabilities from the empirical copula, favouring each column's longer tail.

use anyhow::Result;

use super::kit::marginal::{self, Marginals, Steps, tail_steps};
use super::registry::{Builtin, Setting, Settings};
use super::{Block, RawScores, Training};

/// Each member's tail costs.
pub struct Copod(pub Marginals);

impl Builtin for Copod {
    const NAME: &str = "copod";
    const ABOUT: &str = "its values lie far out in their longer tails";
    const SETTINGS: &[Setting] = &[marginal::MEMBERS, marginal::SAMPLE];

    fn fit(training: &Training, settings: &Settings) -> Result<Self> {
        Marginals::fit(training, settings, steps).map(Self)
    }

    fn score(&self, block: &Block, evidence: bool) -> RawScores {
        self.0.score(block, evidence)
    }
}

fn steps(sorted: &[f32]) -> Steps {
    let mean = sorted.iter().sum::<f32>() / sorted.len() as f32;
    let leans_high = sorted
        .iter()
        .map(|value| (value - mean).powi(3))
        .sum::<f32>()
        >= 0.0;
    tail_steps(sorted, |low, high| {
        low.midpoint(high).max(if leans_high { high } else { low })
    })
}
