//! ECOD (Li and others, 2022): the sum over columns of −ln of the thinner empirical tail.

use anyhow::Result;

use super::kit::marginal::{self, Marginals, tail_steps};
use super::registry::{Builtin, Setting, Settings};
use super::{Block, RawScores, Training};

/// Each member's tail costs.
pub struct Ecod(pub Marginals);

impl Builtin for Ecod {
    const NAME: &str = "ecod";
    const ABOUT: &str = "its values lie far out in either tail";
    const SETTINGS: &[Setting] = &[marginal::MEMBERS, marginal::SAMPLE];

    fn fit(training: &Training, settings: &Settings) -> Result<Self> {
        Marginals::fit(training, settings, |sorted| tail_steps(sorted, f32::max)).map(Self)
    }

    fn score(&self, block: &Block, evidence: bool) -> RawScores {
        self.0.score(block, evidence)
    }
}
