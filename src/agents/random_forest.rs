//! A forest of extremely randomised trees (Geurts, Ernst and Wehenkel, 2006). The score is the log-odds of their vote.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::Doubt;
use super::kit::lanes::flat;
use super::kit::tree::{self, Growth, Tree};
use super::registry::{Builtin, Setting, Settings};
use super::{Block, Opinion, Training};
use crate::numeric::Rng;
use rand::Rng as _;
use rayon::prelude::*;

/// Keeps a unanimous vote finite.
const SMOOTHING: f32 = 0.004;

#[derive(Serialize, Deserialize)]
pub struct RandomForest(Vec<Tree>);

/// The Gini impurity of a split, weighted by rows.
fn impurity(rows: &[u32], values: &[f32], threshold: f32, labels: &[bool], anomalies: usize) -> f32 {
    let (mut low, mut low_anomalies) = (0, 0);
    for &row in rows {
        let is_low = values[row as usize] <= threshold;
        low += usize::from(is_low);
        low_anomalies += usize::from(is_low & labels[row as usize]);
    }
    let side = |rows: usize, anomalies: usize| (anomalies * (rows - anomalies)) as f32 / rows as f32;
    side(low, low_anomalies) + side(rows.len() - low, anomalies - low_anomalies)
}

fn grow(sample: &Block, labels: &[bool], deepest: usize, rng: &mut Rng) -> Tree {
    let (count, width) = (sample.rows(), sample.matrix.width());
    let column = |feature: usize| &flat(&sample.columns)[feature * count..][..count];
    let wanted = (1.5 * (width as f64).sqrt()).ceil() as usize;
    let (mut features, mut rows): (Vec<usize>, Vec<u32>) = ((0..width).collect(), (0..count as u32).collect());
    Tree::grow(rows.as_mut_slice(), |rows, depth| {
        let anomalies = rows.iter().filter(|&&row| labels[row as usize]).count();
        let value = anomalies as f32 / rows.len() as f32;
        let is_open = anomalies > 0 && anomalies < rows.len() && depth < deepest;
        let cuts = (0..if is_open { width } else { 0 }).filter_map(|tried| {
            features.swap(tried, rng.gen_range(tried..width));
            let values = column(features[tried]);
            let threshold = tree::random_threshold(rows, values, rng)?;
            Some((impurity(rows, values, threshold, labels, anomalies), features[tried], threshold))
        });
        let best = cuts.take(wanted).min_by(|a, b| a.0.total_cmp(&b.0));
        Growth {
            value,
            split: best.map(|(_, feature, threshold)| {
                (feature, threshold, tree::split_rows(rows, column(feature), threshold))
            }),
        }
    })
}

impl Builtin for RandomForest {
    const NAME: &str = "random-forest";
    const ABOUT: &str = "randomised trees put it among the labelled anomalies";
    const SUPERVISED: bool = true;
    const SETTINGS: &[Setting] = &[Setting::count("trees", 150, 5, 10_000), Setting::count("depth", 28, 1, 64)];

    fn fit(training: &Training, settings: &Settings) -> Result<Self> {
        let (rows, labels) = training.labelled.ok_or(super::NeedsLabels)?;
        let sample = Block::new(rows.clone());
        let trees = (0..settings.count("trees"))
            .into_par_iter()
            .map(|index| grow(&sample, labels, settings.count("depth"), &mut training.rng(index)));
        Ok(Self(trees.collect()))
    }

    fn opine(&self, block: &Block, evidence: bool) -> Opinion {
        let mut opinion = tree::poll(&self.0, block, evidence);
        let odds = |vote: f32| (vote + SMOOTHING, 1.0 - vote + SMOOTHING);
        if let Doubt::Spread(errors) = &mut opinion.doubt {
            errors.iter_mut().zip(&opinion.scores).for_each(|(error, &vote)| *error /= odds(vote).0 * odds(vote).1);
        }
        opinion.scores.iter_mut().for_each(|vote| *vote = (odds(*vote).0 / odds(*vote).1).ln());
        opinion
    }
}
