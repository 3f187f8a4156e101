//! Gradient-boosted trees (Friedman, 2001), grown by forust. The score is a log-odds.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::kit::tree::{self, Growth, Tree};
use super::registry::{Builtin, Setting, Settings};
use super::{Block, Opinion, Training};
use forust_ml::GradientBooster;

/// Most of the time goes to trying every bin of every column, so wide tables share out this many.
const BINS: usize = 8192;

/// Each member's starting log-odds and trees.
#[derive(Serialize, Deserialize)]
pub struct Boosting(Vec<(f32, Vec<Tree>)>);

fn flattened(grown: &forust_ml::tree::Tree) -> Tree {
    Tree::grow(0, |index: usize, _| {
        let node = &grown.nodes[index];
        // forust sends values below the split left; our trees send those at or below it.
        let split = (!node.is_leaf)
            .then(|| (node.split_feature, (node.split_value as f32).next_down(), [node.left_child, node.right_child]));
        Growth { value: node.weight_value, split }
    })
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
            let by_column: Vec<f64> = sample.features.t().iter().map(|&value| value.into()).collect();
            let mut booster = GradientBooster::default()
                .set_iterations(settings.count("trees"))
                .set_max_depth(settings.count("depth"))
                .set_learning_rate(settings.number("rate") as f32)
                .set_nbins((BINS / sample.width()).clamp(32, 256) as u16)
                .set_min_leaf_weight(0.3)
                .set_colsample_bytree(if sample.width() > 8 { 0.6 } else { 1.0 })
                .set_seed(rand::Rng::r#gen(rng))
                .set_parallel(false);
            let targets: Vec<f64> = labels.into_iter().map(f64::from).collect();
            booster.fit_unweighted(
                &forust_ml::Matrix::new(&by_column, sample.rows(), sample.width()),
                &targets,
                None,
            )?;
            Ok((booster.base_score as f32, booster.trees.iter().map(flattened).collect()))
        });
        members.map(Self)
    }

    fn opine(&self, block: &Block, evidence: bool) -> Opinion {
        block.poll(&self.0, evidence, |(start, trees), attributions| {
            tree::sum(trees, block, attributions).iter().map(|sum| start + sum).collect()
        })
    }
}
