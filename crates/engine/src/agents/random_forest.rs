//! A forest of extremely randomised trees (Geurts, Ernst and Wehenkel, 2006). The score is the log-odds of their vote.

use anyhow::Result;
use rand::Rng as _;
use rayon::prelude::*;

use super::Uncertainty;
use super::kit::forest::Forest;
use super::kit::tree::{self, Growth, Tree};
use super::registry::{Builtin, Setting, Settings};
use super::{Block, RawScores, Training};
use mad_base::numeric::Rng;

/// Keeps a unanimous vote finite.
const SMOOTHING: f32 = 0.004;

/// Trees whose leaves hold their share of anomalies.
pub struct RandomForest(pub Forest);

/// The Gini impurity of a split, weighted by rows.
fn impurity(normal: &[f32], anomalous: &[f32], threshold: f32) -> f32 {
    let normals = count_at_most(normal, threshold);
    let anomalies = count_at_most(anomalous, threshold);
    gini(normals, anomalies) + gini(normal.len() - normals, anomalous.len() - anomalies)
}

fn count_at_most(values: &[f32], threshold: f32) -> usize {
    values
        .iter()
        .map(|&value| u32::from(value <= threshold))
        .sum::<u32>() as usize
}

fn gini(normals: usize, anomalies: usize) -> f32 {
    (normals * anomalies) as f32 / (normals + anomalies) as f32
}

/// The smoothed shares for and against.
fn odds(vote: f32) -> (f32, f32) {
    (vote + SMOOTHING, 1.0 - vote + SMOOTHING)
}

fn grow(sample: &Block, labels: &[bool], deepest: usize, rng: &mut Rng) -> Tree {
    let count = sample.rows();
    let width = sample.matrix.width();

    let wanted = (1.5 * (width as f64).sqrt()).ceil() as usize;
    let mut features: Vec<usize> = (0..width).collect();
    let mut values: Vec<f32> = Vec::with_capacity(count);
    let (mut anomalous, mut normal): (Vec<u32>, Vec<u32>) =
        (0..count as u32).partition(|&row| labels[row as usize]);
    Tree::grow(
        (normal.as_mut_slice(), anomalous.as_mut_slice()),
        |(normal, anomalous), depth| {
            let value = anomalous.len() as f32 / (normal.len() + anomalous.len()) as f32;
            let is_open = !normal.is_empty() && !anomalous.is_empty() && depth < deepest;
            let cuts = (0..if is_open { width } else { 0 }).filter_map(|tried| {
                features.swap(tried, rng.gen_range(tried..width));
                let column = sample.column(features[tried]);
                values.clear();
                for rows in [&*normal, &*anomalous] {
                    values.extend(rows.iter().map(|&row| column[row as usize]));
                }
                let threshold = tree::random_threshold(values.iter().copied(), rng)?;
                Some((
                    impurity(&values[..normal.len()], &values[normal.len()..], threshold),
                    features[tried],
                    threshold,
                ))
            });
            let best = cuts.take(wanted).min_by(|a, b| a.0.total_cmp(&b.0));
            let split = best.map(|(_, feature, threshold)| {
                let [[low_normal, high_normal], [low_anomalous, high_anomalous]] =
                    [normal, anomalous]
                        .map(|rows| tree::split_rows(rows, sample.column(feature), threshold));
                (
                    feature,
                    threshold,
                    [(low_normal, low_anomalous), (high_normal, high_anomalous)],
                )
            });
            Growth { value, split }
        },
    )
}

impl Builtin for RandomForest {
    const NAME: &str = "random-forest";
    const ABOUT: &str = "randomised trees put it among the labelled anomalies";
    const SUPERVISED: bool = true;
    const SETTINGS: &[Setting] = &[
        Setting::count("trees", 150, 5, 10_000),
        Setting::count("depth", 28, 1, 64),
    ];

    fn fit(training: &Training, settings: &Settings) -> Result<Self> {
        let (rows, labels) = training.labelled.ok_or(super::NeedsLabels)?;
        let sample = Block::new(rows.clone());
        let trees = (0..settings.count("trees")).into_par_iter().map(|index| {
            grow(
                &sample,
                labels,
                settings.count("depth"),
                &mut training.rng(index),
            )
        });
        Ok(Self(Forest::new(trees.collect())))
    }

    fn score(&self, block: &Block, evidence: bool) -> RawScores {
        let mut raw = self.0.poll(block, evidence);

        if let Uncertainty::Spread(errors) = &mut raw.uncertainty {
            for (error, &vote) in errors.iter_mut().zip(&raw.scores) {
                *error /= odds(vote).0 * odds(vote).1;
            }
        }
        for vote in raw.scores.iter_mut() {
            *vote = (odds(*vote).0 / odds(*vote).1).ln();
        }
        raw
    }
}
