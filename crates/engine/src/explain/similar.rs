//! Rows that resemble or repeat another.

use foldhash::HashMap;
use rayon::prelude::*;

use crate::features::{Frame, Kind, Matrix, Role};
use mad_base::numeric::{hash, mix};
use mad_base::text::folded;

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
pub struct Duplicates {
    hashes: Vec<u64>,
    /// The rows of each hash that several have.
    groups: HashMap<u64, Vec<usize>>,
    /// Whether ids are all that is not compared.
    is_all_but_ids: bool,
}

impl Duplicates {
    pub fn new(frame: &Frame) -> Self {
        let mut hashes = frame.row_hashes();
        let mut counts: HashMap<u64, u32> =
            HashMap::with_capacity_and_hasher(hashes.len(), Default::default());
        for &hash in hashes.iter() {
            *counts.entry(hash).or_default() += 1;
        }
        let mut groups: HashMap<u64, Vec<usize>> = HashMap::default();
        for (row, hash) in hashes.iter_mut().enumerate() {
            if counts[hash] > 1 {
                *hash = mix(*hash, beyond_values(frame, row));
                groups.entry(*hash).or_default().push(row);
            }
        }
        groups.retain(|_, rows| rows.len() > 1);
        let with_role = |role| {
            frame
                .columns
                .iter()
                .filter(move |column| column.role == role)
        };
        let is_some_left_out = (with_role(Role::Ignored).chain(with_role(Role::Label)))
            .any(|column| !crate::features::is_export_column(&column.name));
        Self {
            hashes,
            groups,
            is_all_but_ids: with_role(Role::Id).count() > 0 && !is_some_left_out,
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
        let extent = if self.is_all_but_ids {
            "in all but its id"
        } else {
            "in every scored column"
        };
        Some(format!(
            "It repeats {} {extent}.",
            mad_base::text::row_list_of(&first, group.len() - 1)
        ))
    }
}

/// A hash of what a row's scored cells say beyond the values that they are read as: a unit, a zone,
/// a fraction of a second, or words in place of a number.
fn beyond_values(frame: &Frame, row: usize) -> u64 {
    /// Above this a float runs whole numbers together.
    const EXACT: f64 = 1e15;
    let mut sum = 0;
    for (index, column) in frame.columns.iter().enumerate() {
        let Some(value) = frame.values[index].numbers().get(row) else {
            continue;
        };
        let cell = frame.table.cell(row, index);
        let rest = match (column.kind, column.notation.date(cell)) {
            (Kind::Date, Some(moment)) => mix(
                moment.instant().to_bits(),
                moment.fraction.unwrap_or(0.0).to_bits(),
            ),
            (Kind::Number, _) if value.abs() < EXACT => hash(frame.unit_at(row, index).as_bytes()),
            _ if column.notation.is_gap(cell) => 0,
            _ => hash(folded(cell)),
        };
        sum = mix(sum, rest);
    }
    sum
}
