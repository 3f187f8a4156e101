//! The kernel on all columns at once, by which a decision moves the scores of the rows near it.
//!
//! Its kernel widens where rows are sparse (Zelnik-Manor and Perona, 2004). Anomalies lie far from each other
//! as well as from the rest, so with one width for all, a decision on one would teach nothing about the next.

use ndarray::{Array2, s};
use rayon::prelude::*;

use super::Block;
use super::kit::lanes::{decay, distances, flat, into_kernel, kernel_sums, product};
use crate::features::Matrix;

pub const NAME: &str = "feedback";
pub const SCALE_ROWS: usize = 192;
/// The nearest of this many random rows is about as far as the nearest twentieth of the table.
const SCALE_GROUP: usize = 24;
/// How far a decision may be from the truth, against a prior variance of 1.
const NOISE: f32 = 0.3;
/// Caps one decision's coefficient, which bounds the harm of a wrong one.
const STRONGEST: f32 = 2.5;
const SWEEPS: usize = 24;
const TILE: usize = 48;

/// Measures how sparse the table is around a row.
#[derive(Clone, Default)]
pub struct LocalScale {
    pub points: Array2<f32>,
    pub norms: Vec<f32>,
    pub floor: f32,
}

impl LocalScale {
    pub fn new(sample: Matrix) -> Self {
        let floor = 0.04 * super::kit::rbf::width(&sample) as f32;
        let sample = Block::new(sample);
        Self {
            points: sample.matrix.features,
            norms: sample.norms,
            floor,
        }
    }

    /// One over the distance within which about a twentieth of the table lies.
    pub fn scales(&self, block: &Block) -> Vec<f32> {
        let all = distances(
            self.points.view(),
            &self.norms,
            &block.columns,
            &block.norms,
        );
        let mut sums = vec![0.0; block.rows()];
        let groups = flat(&all).chunks(SCALE_GROUP * block.rows());
        let count = groups.len() as f32;
        for group in groups {
            let mut nearest = super::kit::lanes::Least::new(block.rows());
            nearest.offer(group, 0);
            for (sum, distance) in sums.iter_mut().zip(nearest.values) {
                *sum += distance.sqrt();
            }
        }
        sums.iter()
            .map(|sum| ((sum / count).powi(2) + self.floor).sqrt().recip())
            .collect()
    }
}

/// The decided rows, and how each moves those like it.
#[derive(Clone)]
pub struct Feedback {
    points: Array2<f32>,
    norms: Vec<f32>,
    scales: Vec<f32>,
    /// Each decision's dual coefficient: positive raises the rows that resemble it.
    pub coefficients: Vec<f32>,
}

impl Feedback {
    /// With no coefficients yet. Its kernel divides squared distances by `reach`.
    pub fn new(decided: Matrix, local_scale: &LocalScale, reach: i32) -> Self {
        let block = Block::new(decided);
        let scales = local_scale.scales(&block);
        Self {
            scales: scales.iter().map(|scale| scale / reach as f32).collect(),
            coefficients: vec![0.0; block.rows()],
            norms: block.norms,
            points: block.matrix.features,
        }
    }

    /// Fits the coefficients as a version 1 model does. `errors` are each decided row's label minus the other agents' score.
    pub fn fit_alone(&mut self, decided: &Matrix, errors: &[f32]) {
        let rows: Vec<usize> = (0..decided.rows()).collect();
        let blocks: Vec<Block> = rows
            .chunks(256)
            .map(|rows| Block::new(decided.select(rows)))
            .collect();
        let panels: Vec<Array2<f32>> = blocks
            .par_iter()
            .zip(self.scales.par_chunks(256))
            .map(|(block, scales)| self.likeness(0..errors.len(), block, scales))
            .collect();
        // Coordinate descent within bounds stays stable although this kernel need not be positive definite.
        let mut unexplained = errors.to_vec();
        for _ in 0..SWEEPS {
            for (index, coefficient) in self.coefficients.iter_mut().enumerate() {
                let step = ((unexplained[index] + *coefficient) / (1.0 + NOISE))
                    .clamp(-STRONGEST, STRONGEST)
                    - *coefficient;
                if step.abs() > 1e-3 {
                    *coefficient += step;
                    for (unexplained, panel) in unexplained.chunks_mut(256).zip(&panels) {
                        let likeness = &flat(panel)[index * panel.ncols()..];
                        for (unexplained, likeness) in unexplained.iter_mut().zip(likeness) {
                            *unexplained -= step * likeness;
                        }
                    }
                }
            }
        }
    }

    pub fn decisions(&self) -> usize {
        self.coefficients.len()
    }

    /// Decisions by rows, from 0 to 1.
    pub fn likeness(
        &self,
        decisions: std::ops::Range<usize>,
        block: &Block,
        scales: &[f32],
    ) -> Array2<f32> {
        let mut kernel = distances(
            self.points.slice(s![decisions.clone(), ..]),
            &self.norms[decisions.clone()],
            &block.columns,
            &block.norms,
        );
        into_kernel(
            &mut kernel,
            &vec![0.0; block.rows()],
            &self.scales[decisions],
            scales,
        );
        kernel
    }

    /// Sums `weights` (outputs by decisions) over the decisions, each times its likeness to the row.
    fn gather(&self, weights: &Array2<f32>, block: &Block, scales: &[f32]) -> Array2<f32> {
        let mut sums = Array2::zeros((weights.nrows(), block.rows()));
        for start in (0..self.decisions()).step_by(TILE) {
            let tile = start..(start + TILE).min(self.decisions());
            sums += &product(
                weights.slice(s![.., tile.clone()]),
                &self.likeness(tile, block, scales),
            );
        }
        sums
    }

    /// What to add to the other agents' score.
    pub fn corrections(&self, block: &Block, scales: &[f32]) -> Vec<f32> {
        let points: Vec<(f32, f32)> = self
            .scales
            .iter()
            .copied()
            .zip(self.coefficients.iter().copied())
            .collect();
        kernel_sums(flat(&self.points), &points, flat(&block.columns), scales)
    }

    /// Each row's confidence, which grows with the decisions nearby, and attributions: what the row
    /// has in common with the decided rows that it resembles.
    pub fn evidence(&self, block: &Block, scales: &[f32]) -> (Vec<f32>, Array2<f32>) {
        let weights = Array2::from_shape_fn(
            (1 + self.points.ncols(), self.decisions()),
            |(row, decision)| match row {
                0 => 1.0,
                _ => self.coefficients[decision].abs() * self.points[(decision, row - 1)],
            },
        );
        let sums = self.gather(&weights, block, scales);
        (
            sums.row(0)
                .iter()
                .map(|&nearby| 1.0 - decay(nearby))
                .collect(),
            &block.columns * &sums.slice(s![1.., ..]),
        )
    }
}
