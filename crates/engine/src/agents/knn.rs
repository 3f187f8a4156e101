//! Distance to the nearest rows (Ramaswamy, Rastogi and Shim, 2000), one from each of `neighbours` subsamples.
//! Small subsamples keep a cluster of anomalies from vouching for itself (Sugiyama and Borgwardt, 2013).

use anyhow::Result;

use super::kit::neighbours::Neighbours;
use super::registry::{Builtin, Setting, Settings};
use super::{Block, RawScores, Training};

/// The sampled rows that distances are measured to.
pub struct Knn(pub Neighbours);

impl Builtin for Knn {
    const NAME: &str = "knn";
    const ABOUT: &str = "far from its nearest rows";
    const SETTINGS: &[Setting] = &[
        Setting::count("neighbours", 20, 2, 256).when_clean(3.0),
        Setting::count("sample", 24, 2, 100_000).when_clean(2048.0),
    ];

    fn fit(training: &Training, settings: &Settings) -> Result<Self> {
        Ok(Self(
            Neighbours::draw(
                training,
                settings.count("neighbours"),
                settings.count("sample"),
            )
            .0,
        ))
    }

    fn score(&self, block: &Block, evidence: bool) -> RawScores {
        self.0.score(block, evidence)
    }
}
