//! Cluster-based local outlier factor (He, Xu and Deng, 2003), unweighted: the distance to the nearest large cluster.

use anyhow::Result;
use ndarray::{Array2, Axis};

use super::kit::clusters::large_clusters;
use super::kit::lanes::{Least, distances, flat};
use super::kit::neighbours::attribute_distance;
use super::registry::{Builtin, Setting, Settings};
use super::{Block, RawScores, Training};

/// Each member's centres.
pub struct Cblof(pub Vec<Array2<f32>>);

impl Builtin for Cblof {
    const NAME: &str = "cblof";
    const ABOUT: &str = "far from every large cluster";
    const SETTINGS: &[Setting] = &[
        Setting::members(4),
        Setting::count("sample", 1500, 8, 1_000_000),
        Setting::count("clusters", 8, 1, 256).when_clean(32.0),
        Setting::number("coverage", 0.8, 0.1, 1.0).when_clean(1.0),
    ];

    fn fit(training: &Training, settings: &Settings) -> Result<Self> {
        let members = settings.members(training, |rng| {
            let sample = training.sample(settings.count("sample"), rng);
            let clusters = large_clusters(
                &sample,
                settings.count("clusters"),
                settings.number("coverage"),
                rng,
            )?;
            let centres = clusters.iter().flat_map(|rows| {
                sample.select(rows).features.sum_axis(Axis(0)) / rows.len() as f32
            });
            Ok(Array2::from_shape_vec(
                (clusters.len(), sample.width()),
                centres.collect(),
            )?)
        });
        members.map(Self)
    }

    fn score(&self, block: &Block, evidence: bool) -> RawScores {
        block.poll(&self.0, evidence, |centres, attributions| {
            let norms: Vec<f32> = centres
                .rows()
                .into_iter()
                .map(|centre| centre.dot(&centre))
                .collect();
            let mut nearest = Least::new(block.rows());
            nearest.offer(
                flat(&distances(
                    centres.view(),
                    &norms,
                    &block.columns,
                    &block.norms,
                )),
                0,
            );
            for distance in nearest.values.iter_mut() {
                *distance = distance.sqrt();
            }
            if let Some(attributions) = attributions {
                attribute_distance(centres, block, &nearest, attributions);
            }
            nearest.values
        })
    }
}
