//! Minimum covariance determinant (Rousseeuw and Van Driessen, 1999): the Mahalanobis distance from the tightest `support` of the rows.

use anyhow::Result;

use super::kit::ellipsoid::{self, Ellipsoid};
use super::registry::{Builtin, Setting, Settings};
use super::{Block, RawScores, Training};

const CONCENTRATION_STEPS: usize = 6;

/// Each member's tightest ellipsoid.
pub struct Mcd(pub Vec<Ellipsoid>);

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
            let support = settings.number("support");
            // Features are centred on their medians, so the shortest rows are a robust start.
            let mut fitted =
                Ellipsoid::fit(&sample, &nearest(&sample.norms, support), &groups, 0.05)?;
            for _ in 0..CONCENTRATION_STEPS {
                fitted = Ellipsoid::fit(
                    &sample,
                    &nearest(&fitted.distances(&sample), support),
                    &groups,
                    0.05,
                )?;
            }
            Ok(fitted)
        });
        members.map(Self)
    }

    fn score(&self, block: &Block, evidence: bool) -> RawScores {
        let rows: Vec<usize> = (0..block.rows()).collect();
        block.poll(&self.0, evidence, |member, attributions| {
            if let Some(attributions) = attributions {
                member.attribute(block, &rows, attributions);
            }
            member.distances(block).into_iter().map(f32::sqrt).collect()
        })
    }
}

/// The share of the rows with the least distances.
fn nearest(distances: &[f32], share: f64) -> Vec<usize> {
    let mut rows: Vec<usize> = (0..distances.len()).collect();
    rows.sort_by(|&a, &b| distances[a].total_cmp(&distances[b]));
    rows.truncate((share * rows.len() as f64).ceil() as usize);
    rows
}
