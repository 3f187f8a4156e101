//! ECOD (Li and others, 2022): the sum over columns of −ln of the thinner empirical tail.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::kit::marginal::{self, Marginals, tail_steps};
use super::registry::{Builtin, Setting, Settings};
use super::{Block, Opinion, Training};

#[derive(Serialize, Deserialize)]
pub struct Ecod(Marginals);

impl Builtin for Ecod {
    const NAME: &str = "ecod";
    const ABOUT: &str = "its values lie far out in either tail";
    const SETTINGS: &[Setting] = &[marginal::MEMBERS, marginal::SAMPLE];

    fn fit(training: &Training, settings: &Settings) -> Result<Self> {
        Marginals::fit(training, settings, |sorted| tail_steps(sorted, f32::max)).map(Self)
    }

    fn opine(&self, block: &Block, evidence: bool) -> Opinion {
        self.0.opine(block, evidence)
    }
}
