//! Isolation forest (Liu, Ting and Zhou, 2008). A row scores by how much sooner than usual random cuts isolate it.

use anyhow::Result;
use rand::Rng as _;
use rayon::prelude::*;

use super::kit::forest::Forest;
use super::kit::lanes::flat;
use super::kit::tree::{self, Growth, Tree};
use super::registry::{Builtin, Setting, Settings};
use super::{Block, RawScores, Training};

/// The trees, and each feature's range in training.
pub struct IsolationForest {
    pub forest: Forest,
    pub ranges: Vec<(f32, f32)>,
}

/// The mean depth at which a row is isolated among `rows`.
fn usual_depth(rows: usize) -> f32 {
    match rows as f32 {
        ..=2.0 => rows as f32 - 1.0,
        rows => 2.0 * ((rows - 1.0).ln() + 0.577_215_7) - 2.0 * (rows - 1.0) / rows,
    }
}

fn grow(training: &Training, size: usize, index: usize) -> Tree {
    let mut rng = training.rng(index);
    let sample = Block::new(training.sample(size, &mut rng));
    let count = sample.rows();
    let deepest = (sample.rows() as f64).log2().ceil() as usize;
    // Markers would win most cuts by their number, and say nothing that a category's surprise does not.
    let mut features = training.quantities();
    let mut rows: Vec<u32> = (0..count as u32).collect();
    Tree::grow(rows.as_mut_slice(), |rows, depth| {
        let value = usual_depth(count) - depth as f32 - usual_depth(rows.len());
        for tried in 0..if depth < deepest && rows.len() > 1 {
            features.len()
        } else {
            0
        } {
            let drawn = rng.gen_range(tried..features.len());
            features.swap(tried, drawn);
            let values = &flat(&sample.columns)[features[tried] * count..][..count];
            if let Some(threshold) =
                tree::random_threshold(rows.iter().map(|&row| values[row as usize]), &mut rng)
            {
                return Growth {
                    value,
                    split: Some((
                        features[tried],
                        threshold,
                        tree::split_rows(rows, values, threshold),
                    )),
                };
            }
        }
        Growth { value, split: None }
    })
}

impl Builtin for IsolationForest {
    const NAME: &str = "isolation-forest";
    const ABOUT: &str = "random cuts isolate the row quickly";
    const SETTINGS: &[Setting] = &[
        Setting::count("trees", 100, 5, 10_000),
        Setting::count("sample", 256, 4, 100_000),
    ];

    fn fit(training: &Training, settings: &Settings) -> Result<Self> {
        let trees = (0..settings.count("trees"))
            .into_par_iter()
            .map(|index| grow(training, settings.count("sample"), index));
        let mut ranges = vec![(0.0f32, 0.0f32); training.rows.width()];
        for row in training.rows.flat().chunks_exact(ranges.len()) {
            for (range, &value) in ranges.iter_mut().zip(row) {
                *range = (range.0.min(value), range.1.max(value));
            }
        }
        Ok(Self {
            forest: Forest::new(trees.collect()),
            ranges,
        })
    }

    fn score(&self, block: &Block, evidence: bool) -> RawScores {
        let mut raw = self.forest.poll(block, evidence);
        // No cut falls outside the training range, so what lies beyond it is added here.
        for (feature, (values, (low, high))) in flat(&block.columns)
            .chunks_exact(block.rows())
            .zip(&self.ranges)
            .enumerate()
        {
            for (row, value) in values
                .iter()
                .enumerate()
                .filter(|(_, value)| *value < low || *value > high)
            {
                let beyond = (value - high).max(low - value);
                raw.scores[row] += beyond;
                if evidence {
                    raw.attributions[(feature, row)] += beyond * self.forest.trees().len() as f32;
                }
            }
        }
        raw
    }
}
