//! Local outlier factor (Breunig, Kriegel, Ng and Sander, 2000), with one neighbour from each of `neighbours` subsamples.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::kit::Tally;
use super::kit::lanes::Least;
use super::kit::neighbours::Neighbours;
use super::registry::{Builtin, Setting, Settings};
use super::{Block, Opinion, Training};
use rayon::prelude::*;

#[derive(Serialize, Deserialize)]
pub struct Lof {
    neighbours: Neighbours,
    /// By slot: how near to a point anything counts as being, and the point's own mean reach.
    radii: Vec<f32>,
    reaches: Vec<f32>,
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
        let mean_over_members = |term: &dyn Fn(&Least, usize) -> f32| -> Vec<f32> {
            let of_slot = |slot: &usize| {
                found[slot / 256]
                    .iter()
                    .map(|nearest| term(nearest, slot % 256))
                    .sum::<f32>()
                    / found[0].len() as f32
            };
            slots.iter().map(of_slot).collect()
        };
        let mut radii = mean_over_members(&|nearest, row| nearest.values[row]);
        // Copies of one row have no distance between them, which would make all their neighbours outliers.
        let apart = crate::numeric::mean(
            radii
                .iter()
                .map(|&radius| radius.into())
                .filter(|&radius| radius > 0.01),
        ) as f32;
        for radius in radii.iter_mut() {
            *radius = radius.max(0.3 * apart).max(0.01);
        }
        let reaches = mean_over_members(&|nearest, row| reach(nearest, row, &radii));
        Ok(Self {
            neighbours,
            radii,
            reaches,
        })
    }

    fn opine(&self, block: &Block, evidence: bool) -> Opinion {
        let mut tally = Tally::new(block.rows());
        let mut attributions = block.attributions(evidence);
        let found = self.neighbours.nearest(block);
        let theirs = |row: usize| {
            found
                .iter()
                .map(|nearest| self.reaches[nearest.indices[row] as usize])
                .sum::<f32>()
                / found.len() as f32
        };
        let theirs: Vec<f32> = (0..block.rows()).map(theirs).collect();
        for nearest in &found {
            tally.add(
                &theirs
                    .iter()
                    .enumerate()
                    .map(|(row, theirs)| reach(nearest, row, &self.radii) / theirs)
                    .collect::<Vec<_>>(),
            );
            for attributions in attributions.iter_mut() {
                self.neighbours.attribute(block, nearest, attributions);
            }
        }
        tally.opinion(attributions)
    }
}
