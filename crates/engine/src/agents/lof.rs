//! Local outlier factor (Breunig, Kriegel, Ng and Sander, 2000), with one neighbour from each of `neighbours` subsamples.

use anyhow::Result;
use rayon::prelude::*;

use super::kit::Tally;
use super::kit::lanes::Least;
use super::kit::neighbours::Neighbours;
use super::registry::{Builtin, Setting, Settings};
use super::{Block, RawScores, Training};

/// Sampled rows, with how dense it is around each.
pub struct Lof {
    pub neighbours: Neighbours,
    /// By slot: how near to a point anything counts as being, and the point's own mean reach.
    pub radii: Vec<f32>,
    pub reaches: Vec<f32>,
}

fn reach(nearest: &Least, row: usize, radii: &[f32]) -> f32 {
    nearest.values[row].max(radii[nearest.indices[row] as usize])
}

impl Builtin for Lof {
    const NAME: &str = "lof";
    const ABOUT: &str = "in a sparser place than its neighbours are";
    const SETTINGS: &[Setting] = &[
        Setting::count("neighbours", 16, 2, 256).when_clean(6.0),
        Setting::count("sample", 32, 2, 100_000).when_clean(768.0),
    ];

    fn fit(training: &Training, settings: &Settings) -> Result<Self> {
        let (neighbours, sample) = Neighbours::draw(
            training,
            settings.count("neighbours"),
            settings.count("sample"),
        );
        let slots: Vec<usize> = (0..sample.rows()).collect();
        let found: Vec<Vec<Least>> = slots
            .par_chunks(256)
            .map(|slots| neighbours.nearest(&Block::new(sample.select(slots))))
            .collect();
        let mut radii = by_slot(&found, |nearest, row| nearest.values[row]);
        // Copies of one row have no distance between them, which would make all their neighbours outliers.
        let apart = mad_base::numeric::mean(
            radii
                .iter()
                .map(|&radius| radius.into())
                .filter(|&radius| radius > 0.01),
        ) as f32;
        for radius in radii.iter_mut() {
            *radius = radius.max(0.3 * apart).max(0.01);
        }
        let reaches = by_slot(&found, |nearest, row| reach(nearest, row, &radii));
        Ok(Self {
            neighbours,
            radii,
            reaches,
        })
    }

    fn score(&self, block: &Block, evidence: bool) -> RawScores {
        let mut tally = Tally::new(block.rows());
        let mut attributions = block.attributions(evidence);
        let found = self.neighbours.nearest(block);
        let theirs = mean_over_members(&found, |nearest, row| {
            self.reaches[nearest.indices[row] as usize]
        });
        for nearest in &found {
            tally.add(
                &theirs
                    .iter()
                    .enumerate()
                    .map(|(row, theirs)| reach(nearest, row, &self.radii) / theirs)
                    .collect::<Vec<_>>(),
            );
            if let Some(attributions) = &mut attributions {
                self.neighbours.attribute(block, nearest, attributions);
            }
        }
        tally.raw(attributions)
    }
}

/// For each row of a block, the mean of a term of each member's nearest point.
fn mean_over_members(found: &[Least], term: impl Fn(&Least, usize) -> f32) -> Vec<f32> {
    let rows = 0..found[0].values.len();
    rows.map(|row| found.iter().map(|nearest| term(nearest, row)).sum::<f32>() / found.len() as f32)
        .collect()
}

/// The same over the blocks of the whole sample.
fn by_slot(blocks: &[Vec<Least>], term: impl Fn(&Least, usize) -> f32) -> Vec<f32> {
    blocks
        .iter()
        .flat_map(|found| mean_over_members(found, &term))
        .collect()
}
