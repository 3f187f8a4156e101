//! Gradient-boosted trees (Friedman, 2001), grown by forust. The score is a log-odds.

use std::ops::RangeInclusive;

use anyhow::Result;
use foldhash::HashSet;
use forust_ml::GradientBooster;

use super::kit::forest::Forest;
use super::kit::tree::{Growth, Tree};
use super::registry::{Builtin, Setting, Settings};
use super::{Block, RawScores, Training};

/// Most of the time goes to trying every bin of every column, so wide tables share out this many.
const BINS: usize = 16_384;
const BINS_PER_COLUMN: RangeInclusive<usize> = 32..=256;

/// Each member's starting log-odds and trees.
pub struct Boosting(pub Vec<(f32, Forest)>);

fn flattened(grown: &forust_ml::tree::Tree) -> Tree {
    Tree::grow(0, |index: usize, _| {
        let node = &grown.nodes[index];
        // forust sends values below the split left; our trees send those at or below it.
        let split = (!node.is_leaf).then(|| {
            (
                node.split_feature,
                (node.split_value as f32).next_down(),
                [node.left_child, node.right_child],
            )
        });
        Growth {
            value: node.weight_value,
            split,
        }
    })
}

/// The most bins that a column may have. One with few values, such as a category's marker, leaves its share to the rest.
fn bins(by_column: &[f64], rows: usize) -> usize {
    let counts: Vec<usize> = by_column.chunks_exact(rows).map(distinct_values).collect();
    let mut fitting = BINS_PER_COLUMN
        .filter(|bins| counts.iter().map(|count| count.min(bins)).sum::<usize>() <= BINS);
    fitting.next_back().unwrap_or(*BINS_PER_COLUMN.start())
}

/// The share of the columns that each tree may use.
fn share_of_columns(width: usize) -> f64 {
    if width <= 8 {
        1.0
    } else {
        0.6 * (super::WIDE as f64 / width as f64).sqrt().min(1.0)
    }
}

/// Counts no further than a column can have bins.
fn distinct_values(column: &[f64]) -> usize {
    let mut seen = HashSet::default();
    column
        .iter()
        .filter(|value| seen.insert(value.to_bits()))
        .take(*BINS_PER_COLUMN.end())
        .count()
}

impl Builtin for Boosting {
    const NAME: &str = "boosting";
    const ABOUT: &str = "boosted trees match it to the labelled anomalies";
    const SUPERVISED: bool = true;
    const SETTINGS: &[Setting] = &[
        Setting::members(2),
        Setting::count("trees", 100, 1, 10_000),
        Setting::count("depth", 6, 1, 16),
        Setting::number("rate", 0.1, 0.001, 1.0),
    ];

    fn fit(training: &Training, settings: &Settings) -> Result<Self> {
        let members = settings.members(training, |rng| {
            let (sample, labels) = training.labelled_sample(usize::MAX, 0.95, rng)?;
            let by_column: Vec<f64> = sample
                .features
                .t()
                .iter()
                .map(|&value| value.into())
                .collect();
            let mut booster = GradientBooster::default()
                .set_iterations(settings.count("trees"))
                .set_max_depth(settings.count("depth"))
                .set_learning_rate(settings.number("rate") as f32)
                .set_nbins(bins(&by_column, sample.rows()) as u16)
                .set_min_leaf_weight(0.3)
                .set_colsample_bytree(share_of_columns(sample.width()))
                .set_seed(rand::Rng::r#gen(rng))
                .set_parallel(false);
            let targets: Vec<f64> = labels.into_iter().map(f64::from).collect();
            booster.fit_unweighted(
                &forust_ml::Matrix::new(&by_column, sample.rows(), sample.width()),
                &targets,
                None,
            )?;
            Ok((
                booster.base_score as f32,
                Forest::new(booster.trees.iter().map(flattened).collect()),
            ))
        });
        members.map(Self)
    }

    fn score(&self, block: &Block, evidence: bool) -> RawScores {
        block.poll(&self.0, evidence, |(start, forest), attributions| {
            forest
                .sum(block, attributions)
                .iter()
                .map(|sum| start + sum)
                .collect()
        })
    }
}

#[test]
fn only_columns_of_many_values_cost_the_others_their_bins() {
    let table = |many: usize, markers: usize| -> Vec<f64> {
        let cell = |cell: usize| if cell / 300 < many { cell } else { cell % 2 } as f64;
        (0..300 * (many + markers)).map(cell).collect()
    };
    assert_eq!(
        [(6, 500), (128, 0), (1500, 0)].map(|(many, markers)| bins(&table(many, markers), 300)),
        [256, 128, 32]
    );
}
