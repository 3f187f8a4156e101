//! A Gaussian mixture with one component for each large cluster. A row scores by its likeliest component.

use anyhow::Result;

use super::kit::clusters::large_clusters;
use super::kit::ellipsoid::{self, Ellipsoid};
use super::kit::lanes::Least;
use super::registry::{Builtin, Setting, Settings};
use super::{Block, RawScores, Training};

/// Each member's components.
pub struct Gmm(pub Vec<Vec<Component>>);

/// One cluster's Gaussian.
pub struct Component {
    pub shape: Ellipsoid,
    /// Twice the negative log-likelihood at the centre.
    pub cost: f32,
}

impl Builtin for Gmm {
    const NAME: &str = "gmm";
    const ABOUT: &str = "fits the shape of no large group of rows";
    const SETTINGS: &[Setting] = &[
        Setting::members(4),
        Setting::count("sample", 1500, 8, 1_000_000).when_clean(4000.0),
        Setting::count("clusters", 8, 1, 256),
        Setting::number("coverage", 0.8, 0.1, 1.0).when_clean(1.0),
    ];

    fn fit(training: &Training, settings: &Settings) -> Result<Self> {
        let members = settings.members(training, |rng| {
            let sample = Block::new(training.sample(settings.count("sample"), rng));
            let groups = ellipsoid::groups(training, rng);
            let clusters = large_clusters(
                &sample.matrix,
                settings.count("clusters"),
                settings.number("coverage"),
                rng,
            )?;
            clusters
                .iter()
                .map(|rows| Component::fit(&sample, rows, &groups))
                .collect()
        });
        members.map(Self)
    }

    fn score(&self, block: &Block, evidence: bool) -> RawScores {
        block.poll(&self.0, evidence, |components, attributions| {
            let mut likeliest = Least::new(block.rows());
            let cheapest = components
                .iter()
                .map(|component| component.cost)
                .fold(f32::MAX, f32::min);
            for (index, component) in components.iter().enumerate() {
                let mut costs = component.shape.distances(block);
                for cost in costs.iter_mut() {
                    *cost += component.cost - cheapest;
                }
                likeliest.offer(&costs, index);
            }
            if let Some(attributions) = attributions {
                for (component, index) in components.iter().zip(0..) {
                    let rows: Vec<usize> = (0..block.rows())
                        .filter(|&row| likeliest.indices[row] == index)
                        .collect();
                    component.shape.attribute(block, &rows, attributions);
                }
            }
            likeliest.values.into_iter().map(f32::sqrt).collect()
        })
    }
}

impl Component {
    fn fit(sample: &Block, rows: &[usize], groups: &[Vec<(usize, f64)>]) -> Result<Self> {
        let shape = Ellipsoid::fit(sample, rows, groups, 0.1)?;
        Ok(Self {
            cost: shape.log_determinant - 2.0 * (rows.len() as f32).ln(),
            shape,
        })
    }
}
