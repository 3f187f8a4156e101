//! Keeps each labelled row away from the pool that scores it.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use mad_base::numeric::{copy_numbers, mix};

pub const FOLDS: u8 = 4;
/// Fewer equal rows than this are taken for one row written several times, whose label is the same
/// label. More are separate events, which must be able to learn from each other.
pub const LEAST_SEPARATE_COPIES: u32 = 6;

/// Which of a model's pools scores each row, so that no row is scored by agents that saw its label.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct FoldAssignment(Vec<u8>);

impl FoldAssignment {
    /// Deals rows into folds by their keys. Equal rows stay together unless there are many and
    /// `part_copies` is set.
    pub fn deal(keys: &[u64], part_copies: bool) -> Self {
        let mut counts = HashMap::<u64, u32>::default();
        for &key in keys {
            *counts.entry(key).or_default() += 1;
        }
        let folds = keys.iter().zip(copy_numbers(keys)).map(|(&key, copy)| {
            let is_parted = part_copies && counts[&key] >= LEAST_SEPARATE_COPIES;
            let first = mix(key, 1) % u64::from(FOLDS);
            ((first + if is_parted { copy.into() } else { 0 }) % u64::from(FOLDS)) as u8
        });
        Self(folds.collect())
    }

    /// For another table, some of whose rows are rows of this one. The others get pool 0, which has
    /// seen every label, and the folds' pools follow it.
    pub fn of_shared_rows(&self, same_as: &[Option<usize>]) -> Self {
        Self(
            same_as
                .iter()
                .map(|row| row.map_or(0, |row| self.0[row] + 1))
                .collect(),
        )
    }

    /// By default, every row gets the first pool.
    pub fn pool_of(&self, row: usize) -> usize {
        self.0.get(row).map_or(0, |&pool| pool.into())
    }

    /// The rows that a fold's pool may be fitted on.
    pub fn rows_outside(&self, fold: u8) -> Vec<usize> {
        (0..self.0.len())
            .filter(|&row| self.0[row] != fold)
            .collect()
    }
}
