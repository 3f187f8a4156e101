//! Rows that resemble or repeat another.

use foldhash::HashMap;
use rayon::prelude::*;

use crate::features::{Frame, Matrix, Role};

/// The `count` rows nearest to `row`, with their distances.
pub fn nearest(matrix: &Matrix, row: usize, count: usize) -> Vec<(usize, f32)> {
    let own = matrix.row(row);
    let mut all: Vec<(usize, f32)> = matrix
        .flat()
        .par_chunks_exact(own.len())
        .enumerate()
        .with_min_len(4096)
        .map(|(other, values)| {
            (
                other,
                values.iter().zip(own).map(|(a, b)| (a - b) * (a - b)).sum(),
            )
        })
        .collect();
    all.swap_remove(row);
    if all.len() > count {
        all.select_nth_unstable_by(count, closer);
        all.truncate(count);
    }
    all.sort_by(closer);
    all.into_iter()
        .map(|(other, square)| (other, square.sqrt()))
        .collect()
}

fn closer(a: &(usize, f32), b: &(usize, f32)) -> std::cmp::Ordering {
    a.1.total_cmp(&b.1).then(a.0.cmp(&b.0))
}

/// The rows that are much nearer to `row` than it is to a typical one.
pub fn look_alikes(matrix: &Matrix, row: usize) -> Vec<usize> {
    const MOST: usize = 200;
    let reach = 0.25
        * matrix
            .row(row)
            .iter()
            .map(|value| value * value)
            .sum::<f32>()
            .sqrt();
    nearest(matrix, row, MOST)
        .into_iter()
        .filter(|(_, distance)| *distance <= reach)
        .map(|(other, _)| other)
        .collect()
}

/// Which rows are equal in every cell but their ids.
pub struct Twins {
    hashes: Vec<u64>,
    /// The rows of each hash that several have.
    groups: HashMap<u64, Vec<usize>>,
    has_ids: bool,
}

impl Twins {
    pub fn new(frame: &Frame) -> Self {
        let hashes = frame.row_hashes();
        let mut counts: HashMap<u64, u32> =
            HashMap::with_capacity_and_hasher(hashes.len(), Default::default());
        for &hash in hashes.iter() {
            *counts.entry(hash).or_default() += 1;
        }
        let mut groups: HashMap<u64, Vec<usize>> = HashMap::default();
        for (row, &hash) in hashes
            .iter()
            .enumerate()
            .filter(|(_, hash)| counts[hash] > 1)
        {
            groups.entry(hash).or_default().push(row);
        }
        Self {
            hashes,
            groups,
            has_ids: frame.columns.iter().any(|column| column.role == Role::Id),
        }
    }

    pub fn has_twin(&self, row: usize) -> bool {
        self.groups.contains_key(&self.hashes[row])
    }

    pub fn statement(&self, row: usize) -> Option<String> {
        let group = self.groups.get(&self.hashes[row])?;
        let first: Vec<usize> = group
            .iter()
            .copied()
            .filter(|&other| other != row)
            .take(4)
            .collect();
        let extent = if self.has_ids {
            "in all but its id"
        } else {
            "in every scored column"
        };
        Some(format!(
            "It repeats {} {extent}.",
            crate::text::row_list_of(&first, group.len() - 1)
        ))
    }
}
