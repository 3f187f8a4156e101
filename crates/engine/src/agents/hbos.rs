//! Histogram-based outlier score (Goldstein and Dengel, 2012): the sum over columns of −ln of the height of the bin.

use anyhow::Result;

use super::kit::marginal::{self, Marginals, Steps};
use super::registry::{Builtin, Setting, Settings};
use super::{Block, RawScores, Training};

/// Each member's histograms.
pub struct Hbos(pub Marginals);

impl Builtin for Hbos {
    const NAME: &str = "hbos";
    const ABOUT: &str = "its values fall in thin bins of their histograms";
    const SETTINGS: &[Setting] = &[
        marginal::MEMBERS,
        marginal::SAMPLE,
        Setting::count("bins", 12, 2, 1000),
    ];

    fn fit(training: &Training, settings: &Settings) -> Result<Self> {
        let bins = settings.count("bins");
        Marginals::fit(training, settings, |sorted| histogram(sorted, bins)).map(Self)
    }

    fn score(&self, block: &Block, evidence: bool) -> RawScores {
        self.0.score(block, evidence)
    }
}

fn histogram(sorted: &[f32], bins: usize) -> Steps {
    let low = sorted[0];
    let high = sorted[sorted.len() - 1];
    // An empty bin at each end takes whatever lies outside the sample.
    let mut edges: Vec<f32> = (0..=bins)
        .map(|bin| low + (high - low) * bin as f32 / bins as f32)
        .collect();
    edges[0] = low - 0.1;
    edges[bins] = edges[bins].max(high) + 0.1;
    let mut counts = vec![0.0; bins + 2];
    for &value in sorted {
        counts[edges.partition_point(|&edge| edge < value)] += 1.0;
    }
    Steps {
        edges,
        costs: counts
            .iter()
            .map(|count| -(count / sorted.len() as f32 + 0.003).ln())
            .collect(),
    }
}
