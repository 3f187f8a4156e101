//! Rare categories, pairs of categories that do not go together, and numbers that are unusual overall or for their category.
//! The oddest few cells set the score, so that one wrong cell is not lost among many ordinary ones.

use std::collections::BTreeMap;

use anyhow::Result;
use ndarray::Array1;

use super::registry::{Builtin, Setting, Settings};
use super::{Block, RawScores, Training};
use crate::features::{FeatureKind, Matrix};

/// Each category is paired with at most this many others, which keeps the cost linear.
const PARTNERS: usize = 8;
/// A wide table's categories get fewer partners.
const MOST_PAIRS: usize = 512;

/// The fitted agent.
pub struct Rarity {
    /// The first feature of each category.
    pub category_features: Vec<usize>,
    pub members: Vec<Counts>,
}

/// What one member counted in its sample.
pub struct Counts {
    pub rows: f32,
    /// What each feature's squared size counts for, which varies with how spread out this member's sample is.
    pub weights: Array1<f32>,
    pub singles: Vec<Tally>,
    pub pairs: Vec<Pair>,
    /// The sample's keys, sorted, so that a row is not counted as its own precedent.
    pub keys: Vec<u64>,
}

/// How often the values of two categories occur together.
pub struct Pair {
    pub first: usize,
    pub second: usize,
    pub tally: Tally,
}

/// Counts, sorted by key.
pub struct Tally(pub Vec<(u64, f32)>);

impl Tally {
    fn of(keys: impl Iterator<Item = u64>) -> Self {
        let mut counts = BTreeMap::new();
        for key in keys {
            *counts.entry(key).or_insert(0.0) += 1.0;
        }
        Self(counts.into_iter().collect())
    }

    fn count(&self, key: u64) -> f32 {
        self.0
            .binary_search_by_key(&key, |entry| entry.0)
            .map_or(0.0, |found| self.0[found].1)
    }
}

fn pair_key(matrix: &Matrix, row: usize, first: usize, second: usize) -> u64 {
    u64::from(matrix.levels[(row, first)]) << 32 | u64::from(matrix.levels[(row, second)])
}

/// Each feature's mean size, kept away from zero.
fn spreads(rows: &Matrix) -> Array1<f32> {
    let sums = rows
        .features
        .fold_axis(ndarray::Axis(0), 0.0, |sum, size| sum + size.abs());
    sums.mapv(|sum| 0.1 + sum / rows.rows() as f32)
}

impl Counts {
    fn of(sample: &Matrix, training: &Training, usual_spreads: &Array1<f32>) -> Self {
        let mut weights = (usual_spreads / spreads(sample)).mapv(|ratio| ratio.powi(2));
        for (weight, feature) in weights.iter_mut().zip(training.features) {
            if feature.kind == FeatureKind::Marker {
                *weight = 0.0;
            }
        }
        let categories = training.categories.len();
        let partners = (MOST_PAIRS / categories.max(1)).clamp(1, PARTNERS);
        let mut pairs = Vec::new();
        for first in 0..categories {
            for second in first + 1..categories.min(first + 1 + partners) {
                let tally =
                    Tally::of((0..sample.rows()).map(|row| pair_key(sample, row, first, second)));
                pairs.push(Pair {
                    first,
                    second,
                    tally,
                });
            }
        }
        let mut keys = sample.keys.clone();
        keys.sort_unstable();
        Self {
            rows: sample.rows() as f32,
            weights,
            singles: sample
                .levels
                .columns()
                .into_iter()
                .take(categories)
                .map(|levels| Tally::of(levels.iter().map(|&level| level.into())))
                .collect(),
            pairs,
            keys,
        }
    }

    /// For each category of a row, how much rarer than chance its worst pairing is.
    fn mismatches(&self, matrix: &Matrix, row: usize) -> Vec<f32> {
        let own = f32::from(self.keys.binary_search(&matrix.keys[row]).is_ok());
        let singles: Vec<f32> = self
            .singles
            .iter()
            .zip(matrix.levels.row(row))
            .map(|(tally, &level)| tally.count(level.into()))
            .collect();
        let mut worst = vec![0.0f32; singles.len()];
        for &Pair {
            first,
            second,
            ref tally,
        } in &self.pairs
        {
            let seen = (tally.count(pair_key(matrix, row, first, second)) - own).max(0.0);
            let size =
                1.4 * ((singles[first] * singles[second] / self.rows + 0.3) / (seen + 0.3)).ln();
            worst[first] = worst[first].max(size);
            worst[second] = worst[second].max(size);
        }
        worst
    }
}

impl Builtin for Rarity {
    const NAME: &str = "rarity";
    const ABOUT: &str = "a rare value or pairing, or a number unusual for its category";
    const SETTINGS: &[Setting] = &[
        Setting::members(3),
        Setting::count("sample", 20_000, 8, 1_000_000),
    ];

    fn fit(training: &Training, settings: &Settings) -> Result<Self> {
        let usual_spreads = spreads(training.rows);
        Ok(Self {
            category_features: training
                .categories
                .iter()
                .map(|&input| training.first_feature(input))
                .collect(),
            members: settings.members(training, |rng| {
                Ok(Counts::of(
                    &training.sample(settings.count("sample"), rng),
                    training,
                    &usual_spreads,
                ))
            })?,
        })
    }

    fn score(&self, block: &Block, evidence: bool) -> RawScores {
        block.poll(&self.members, evidence, |counts, attributions| {
            let mut sizes = &block.columns
                * &block.columns
                * counts.weights.view().insert_axis(ndarray::Axis(1));
            for row in (0..block.rows()).filter(|_| !counts.pairs.is_empty()) {
                for (&feature, mismatch) in self
                    .category_features
                    .iter()
                    .zip(counts.mismatches(&block.matrix, row))
                {
                    sizes[(feature, row)] += mismatch * mismatch;
                }
            }
            if let Some(attributions) = attributions {
                *attributions += &sizes;
            }
            super::kit::lanes::sum_of_squares(&sizes)
                .into_iter()
                .map(|fourth| fourth.sqrt().sqrt())
                .collect()
        })
    }
}
