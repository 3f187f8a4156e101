//! Minimum covariance determinant (Rousseeuw and Van Driessen, 1999): the Mahalanobis distance from the tightest `support` of the rows.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::kit::ellipsoid::{self, Ellipsoid};
use super::registry::{Builtin, Setting, Settings};
use super::{Block, Opinion, Training};

const CONCENTRATION_STEPS: usize = 6;

#[derive(Serialize, Deserialize)]
pub struct Mcd(Vec<Ellipsoid>);

impl Builtin for Mcd {
    const NAME: &str = "mcd";
    const ABOUT: &str = "breaks the way the columns usually move together";
    const SETTINGS: &[Setting] = &[
        Setting::members(4),
        Setting::count("sample", 1500, 8, 1_000_000),
        Setting::number("support", 0.75, 0.5, 1.0).when_clean(0.99),
    ];

    fn fit(training: &Training, settings: &Settings) -> Result<Self> {
        let members = settings.members(training, |rng| {
            let sample = Block::new(training.sample(settings.count("sample"), rng));
            let groups = ellipsoid::groups(training, rng);
            let tightest = |distances: &[f32]| {
                let mut rows: Vec<usize> = (0..sample.rows()).collect();
                rows.sort_by(|&a, &b| distances[a].total_cmp(&distances[b]));
                rows.truncate((settings.number("support") * rows.len() as f64).ceil() as usize);
                Ellipsoid::fit(&sample, &rows, &groups, 0.05)
            };
            // Features are centred on their medians, so the shortest rows are a robust start.
            (0..CONCENTRATION_STEPS).try_fold(tightest(&sample.norms)?, |fitted, _| {
                tightest(&fitted.distances(&sample))
            })
        });
        members.map(Self)
    }

    fn opine(&self, block: &Block, evidence: bool) -> Opinion {
        let rows: Vec<usize> = (0..block.rows()).collect();
        block.poll(&self.0, evidence, |member, attributions| {
            for attributions in attributions {
                member.attribute(block, &rows, attributions);
            }
            member.distances(block).into_iter().map(f32::sqrt).collect()
        })
    }
}
