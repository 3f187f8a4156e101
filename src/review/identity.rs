//! Which row a decision belongs to, whatever has become of the file's order and spelling.

use anyhow::{Result, bail};
use foldhash::{HashMap, HashSet};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::Entry;
use crate::features::{Frame, Notation, is_export_column};
use crate::numeric::{copy_numbers, hash};
use crate::table::cell::{is_missing, parse_number};
use crate::text::{clip, folded};

#[derive(Clone, Debug)]
pub struct Identity {
    /// A hash of the row's cells, and which copy of them it is.
    pub cells: String,
    /// The `--id` column and the row's value in it.
    pub id: Option<(String, String)>,
}

#[derive(Serialize, Deserialize)]
pub struct Identities {
    contents: Vec<u64>,
    copies: Vec<u32>,
    /// The `--id` column's name, and a hash of each row's value.
    ids: Option<(String, Vec<u64>)>,
}

/// Stores keep sums of these hashes, so a change here needs a migration.
/// It goes by what a cell means and not by its column's role, so `1.50` is still `1.5` after a spreadsheet has saved it.
fn cell_hash(cell: &str, notation: &Notation, seed: u64) -> u64 {
    let number = || {
        parse_number(cell, notation.decimal)
            .or_else(|| parse_number(cell, notation.decimal.other()))
    };
    // Longer whole numbers are ids, which a float would run together.
    let meaning = number().filter(|number| {
        number.abs() < 1e15 || !cell.trim().bytes().all(|byte| byte.is_ascii_digit())
    });
    match meaning.or_else(|| notation.date(cell).map(|moment| moment.seconds)) {
        // A spreadsheet keeps 15 digits of a number, so the last bits cannot count.
        Some(value) if value.fract() != 0.0 => xxh3_64_with_seed(
            &(value.to_bits().wrapping_add(1 << 15) >> 16).to_le_bytes(),
            seed,
        ),
        Some(value) => xxh3_64_with_seed(&value.to_le_bytes(), seed),
        None if is_missing(cell) => 0,
        None => xxh3_64_with_seed(folded(cell).as_bytes(), seed),
    }
}

fn id_hashes(frame: &Frame, column: usize) -> Result<Vec<u64>> {
    let hashes: Vec<u64> = frame
        .table
        .column(column)
        .map(|cell| hash(cell.trim()))
        .collect();
    let Some(repeat) = copy_numbers(&hashes).iter().position(|&copy| copy > 0) else {
        return Ok(hashes);
    };
    let first = hashes
        .iter()
        .position(|&other| other == hashes[repeat])
        .unwrap_or(0);
    bail!(
        "--id {} is not unique: \"{}\" is on lines {} and {}; choose another column, or leave out --id",
        clip(&frame.table.names[column], 40),
        clip(frame.table.cell(repeat, column), 40),
        frame.table.line(first),
        frame.table.line(repeat)
    )
}

impl Identities {
    pub fn new(frame: &Frame) -> Result<Self> {
        let own = frame
            .columns
            .iter()
            .enumerate()
            .filter(|(_, column)| !is_export_column(&column.name));
        let columns: Vec<_> = own
            .map(|(index, column)| {
                (
                    index,
                    column.notation.without_gaps(),
                    hash(folded(&column.name)),
                )
            })
            .collect();
        let content = |row: usize| {
            columns.iter().fold(0u64, |sum, (index, notation, seed)| {
                sum.wrapping_add(cell_hash(frame.table.cell(row, *index), notation, *seed))
            })
        };
        let contents: Vec<u64> = (0..frame.rows())
            .into_par_iter()
            .with_min_len(256)
            .map(content)
            .collect();
        let ids = frame
            .id
            .map(|column| {
                id_hashes(frame, column).map(|hashes| (folded(&frame.table.names[column]), hashes))
            })
            .transpose()?;
        Ok(Self {
            copies: copy_numbers(&contents),
            contents,
            ids,
        })
    }

    fn cells(&self, row: usize) -> String {
        format!("{:016x}-{}", self.contents[row], self.copies[row])
    }

    pub fn of(&self, frame: &Frame, row: usize) -> Identity {
        let id = self.ids.as_ref().zip(frame.id).map(|((name, _), column)| {
            (
                name.clone(),
                frame.table.cell(row, column).trim().to_owned(),
            )
        });
        Identity {
            cells: self.cells(row),
            id,
        }
    }

    /// Finds each entry's row: by id where both sides have the same id column, and else by cells.
    pub fn locate(&self, entries: &mut [Entry]) {
        let id_of = |identity: &Identity| {
            identity
                .id
                .as_ref()
                .zip(self.ids.as_ref())
                .filter(|(theirs, ours)| theirs.0 == ours.0)
                .map(|(theirs, _)| hash(&theirs.1))
        };
        let identities = || entries.iter().filter_map(|entry| entry.identity.as_ref());
        let contents: HashSet<u64> = identities()
            .filter_map(|identity| u64::from_str_radix(identity.cells.get(..16)?, 16).ok())
            .collect();
        let ids: HashSet<u64> = identities().filter_map(id_of).collect();
        let by_cells: HashMap<String, usize> = (0..self.contents.len())
            .filter(|&row| contents.contains(&self.contents[row]))
            .map(|row| (self.cells(row), row))
            .collect();
        let by_id: HashMap<u64, usize> = self
            .ids
            .iter()
            .flat_map(|(_, hashes)| hashes.iter().copied().zip(0..))
            .filter(|(id, _)| ids.contains(id))
            .collect();
        for entry in entries {
            let find = |identity: &Identity| match id_of(identity) {
                Some(id) => by_id.get(&id),
                None => by_cells.get(&identity.cells),
            };
            entry.row = entry.identity.as_ref().and_then(find).copied();
        }
    }
}
