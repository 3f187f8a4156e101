//! A row's nearest neighbour in each of several subsamples, which together stand for its k nearest.

use ndarray::{Array2, s};
use rand::seq::SliceRandom;

use super::Block;
use super::lanes::{Least, distances, flat, flat_mut, keep_nearest};
use crate::agents::{RawScores, Training};
use crate::features::Matrix;

/// How many points are measured at a time, so that their distances stay in the cache.
const TILE: usize = 32;

/// Several subsamples, one after another.
pub struct Neighbours {
    pub points: Array2<f32>,
    pub norms: Vec<f32>,
    pub per_member: usize,
    /// By key, the slots that hold one copy of a row. It is left out when that row is scored.
    pub own_slots: Vec<(u64, u32)>,
}

impl Neighbours {
    /// Also gives the rows that were drawn, slot by slot.
    pub fn draw(training: &Training, members: usize, size: usize) -> (Self, Matrix) {
        let rows = training.rows.rows();
        // Members share out the rows, unless that would leave each with too few to mean anything.
        let per_member = size.min((rows / members).max(16)).min(rows - rows / 5);
        let mut rng = training.rng(0);
        let mut deck: Vec<usize> = (0..rows).collect();
        let mut drawn = Vec::new();
        while drawn.len() < members * per_member {
            deck.shuffle(&mut rng);
            drawn.extend(
                &deck[..(rows / per_member * per_member).min(members * per_member - drawn.len())],
            );
        }
        let sample = Block::new(training.rows.select(&drawn));
        let mut first_copy = foldhash::HashMap::default();
        let slots = drawn.iter().zip(&sample.matrix.keys).zip(0..);
        let mut own_slots: Vec<(u64, u32)> = slots
            .filter(|((row, key), _)| *first_copy.entry(**key).or_insert(**row) == **row)
            .map(|((_, &key), slot)| (key, slot))
            .collect();
        own_slots.sort_unstable();
        (
            Self {
                points: sample.matrix.features.clone(),
                norms: sample.norms,
                per_member,
                own_slots,
            },
            sample.matrix,
        )
    }

    /// For each member, the distance to each row's nearest point, and that point's slot.
    pub fn nearest(&self, block: &Block) -> Vec<Least> {
        let mut skipped = Vec::new();
        for (row, &key) in block.matrix.keys.iter().enumerate() {
            let slots = &self.own_slots[self.own_slots.partition_point(|own| own.0 < key)..];
            skipped.extend(
                slots
                    .iter()
                    .take_while(|own| own.0 == key)
                    .map(|own| (own.1 as usize, row)),
            );
        }
        skipped.sort_unstable();
        let mut skipped = skipped.into_iter().peekable();
        let mut members = Vec::new();
        for first in (0..self.norms.len()).step_by(self.per_member) {
            let mut least = Least::new(block.rows());
            for start in (first..first + self.per_member).step_by(TILE) {
                let end = (start + TILE).min(first + self.per_member);
                if skipped.peek().is_none_or(|&(slot, _)| slot >= end) {
                    let width = self.points.ncols();
                    let points = &flat(&self.points)[start * width..end * width];
                    keep_nearest(
                        points,
                        &self.norms[start..end],
                        start as u32,
                        block,
                        &mut least,
                    );
                    continue;
                }
                let mut tile = distances(
                    self.points.slice(s![start..end, ..]),
                    &self.norms[start..end],
                    &block.columns,
                    &block.norms,
                );
                while let Some((slot, row)) = skipped.next_if(|(slot, _)| *slot < end) {
                    tile[(slot - start, row)] = f32::MAX;
                }
                least.offer(flat(&tile), start);
            }
            for distance in least.values.iter_mut() {
                *distance = distance.sqrt();
            }
            members.push(least);
        }
        members
    }

    /// Each row's mean distance to its nearest point in each member.
    pub fn score(&self, block: &Block, evidence: bool) -> RawScores {
        block.poll(self.nearest(block), evidence, |nearest, attributions| {
            if let Some(attributions) = attributions {
                self.attribute(block, &nearest, attributions);
            }
            nearest.values
        })
    }

    pub fn attribute(&self, block: &Block, nearest: &Least, attributions: &mut Array2<f32>) {
        attribute_distance(&self.points, block, nearest, attributions);
    }
}

/// Shares each row's distance to its nearest point among the features.
pub fn attribute_distance(
    points: &Array2<f32>,
    block: &Block,
    nearest: &Least,
    attributions: &mut Array2<f32>,
) {
    let rows = block.rows();
    let width = points.ncols();
    let points = flat(points);
    let shares: Vec<f32> = nearest
        .values
        .iter()
        .map(|distance| (distance + 0.01).recip())
        .collect();
    let features = flat_mut(attributions)
        .chunks_exact_mut(rows)
        .zip(flat(&block.columns).chunks_exact(rows));
    for (feature, (credits, values)) in features.enumerate() {
        for (((credit, value), &slot), share) in credits
            .iter_mut()
            .zip(values)
            .zip(&nearest.indices)
            .zip(&shares)
        {
            *credit += (value - points[slot as usize * width + feature]).powi(2) * share;
        }
    }
}
