//! Which row a decision belongs to, whatever has become of the file's order, columns and spelling.
//!
//! A decision keeps its row's cells as written. To find the row again, the columns of its table are
//! first paired with the present ones, and then the rows that agree in all of those are looked up.

mod cell;
mod closed;
mod columns;
mod files;
mod records;
mod rows;
#[cfg(test)]
mod tests;

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use anyhow::{Result, bail};
use foldhash::HashMap;
use rayon::prelude::*;

use crate::Period;
use cell::{as_written, rough_key};
pub use closed::{Comparison, Suspect};
use columns::Pairing;
use mad_base::numeric::{hash, mix};
use mad_base::text::{clip, folded};
use mad_engine::features::is_export_column;
use mad_table::{FILE_COLUMN, Table};
use records::FileRecord;
pub use records::{ColumnRecord, RowRecord, TableRecord};

const WITNESSES: usize = 32;
/// Each of so many files also has a few witnesses of its own.
const WITNESSED_FILES: usize = 60;
const WITNESSES_PER_FILE: usize = 4;
/// How a column is written is judged on about this many cells of the whole table, and at least a few of its own.
const SAMPLE_CELLS: usize = 20_000;

/// Where a decided row is now.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Place {
    At(usize),
    /// Some row may be it, but that is not certain.
    Unsure,
    Gone,
}

/// The rows, sorted by a rough key of their cells in some columns.
type Index = Vec<(u64, u32)>;

/// The present table, ready to have its rows recorded and found.
pub struct Identities {
    table: Table,
    /// The table's columns, without those that an export adds. All positions here are among these.
    own: Vec<usize>,
    /// The column that names each row's file.
    file_column: Option<usize>,
    /// A hash of each row's cells as written.
    hashes: Vec<u64>,
    pub record: TableRecord,
    /// By column. They are only needed once the table has been edited.
    rough_keys: OnceCell<Vec<Vec<u32>>>,
    indexes: RefCell<HashMap<Vec<usize>, Rc<Index>>>,
}

impl Identities {
    pub fn new(table: &Table) -> Self {
        let own: Vec<usize> = (0..table.names.len())
            .filter(|&column| !is_export_column(&table.names[column]))
            .collect();
        let (hashes, columns): (Vec<u64>, Vec<ColumnRecord>) = rayon::join(
            || row_hashes(table, &own),
            || {
                own.par_iter()
                    .map(|&column| describe(table, column))
                    .collect()
            },
        );
        let names = columns.iter().map(|column| hash(&column.name));
        let content = format!("{:016x}", names.chain(hashes.iter().copied()).fold(0, mix));
        let mut identities = Self {
            table: table.clone(),
            own,
            file_column: table.named(FILE_COLUMN),
            hashes,
            record: TableRecord {
                content,
                columns,
                witnesses: Vec::new(),
                edition: Some(TableRecord::PRESENT_EDITION),
            },
            rough_keys: OnceCell::new(),
            indexes: RefCell::default(),
        };
        identities.record.witnesses = identities.records_of(&identities.witness_rows());
        identities
    }

    fn witness_rows(&self) -> Vec<usize> {
        let spread = |rows: &[usize], count: usize| {
            let step = rows.len().div_ceil(count).max(1);
            rows.iter().copied().step_by(step).collect::<Vec<_>>()
        };
        let all: Vec<usize> = (0..self.table.rows()).collect();
        let mut rows = spread(&all, WITNESSES);
        if self.file_column.is_some() {
            let files = all.chunk_by(|&a, &b| self.file_of(a) == self.file_of(b));
            for of_file in files.rev().take(WITNESSED_FILES) {
                rows.extend(spread(of_file, WITNESSES_PER_FILE));
            }
        }
        rows.sort_unstable();
        rows.dedup();
        rows
    }

    pub fn table(&self) -> &Table {
        &self.table
    }

    fn file_of(&self, row: usize) -> Option<&str> {
        Some(self.table.cell(row, self.file_column?))
    }

    /// Equal for rows with the same cells, in whichever copy of the table.
    fn key_of(&self, row: usize) -> u64 {
        self.hashes[row]
    }

    /// Equal for a row however its table is sorted or saved, and for a few others.
    pub fn rough_key_of(&self, row: usize) -> u64 {
        rough_row_key(&self.table, &self.own, row)
    }

    /// Stays the same while a period has the same rows, however they are sorted or saved.
    pub fn rough_content(&self, period: &Period) -> u64 {
        let Self { table, own, .. } = self;
        let rows = (0..table.rows())
            .into_par_iter()
            .filter(|&row| period.contains(row));
        rows.map(|row| rough_row_key(table, own, row))
            .reduce(|| 0, u64::wrapping_add)
    }

    pub fn record_of(&self, row: usize) -> RowRecord {
        self.records_of(&[row]).swap_remove(0)
    }

    pub fn records_of(&self, rows: &[usize]) -> Vec<RowRecord> {
        let mut copies: HashMap<u64, Vec<usize>> = rows
            .iter()
            .map(|&row| (self.hashes[row], Vec::new()))
            .collect();
        // Each decision comes through here, so most rows are turned away by one byte of their hash.
        let mut is_wanted = [false; 256];
        for &hash in copies.keys() {
            is_wanted[usize::from(hash as u8)] = true;
        }
        for (row, &hash) in self.hashes.iter().enumerate() {
            if is_wanted[usize::from(hash as u8)]
                && let Some(copies) = copies.get_mut(&hash)
            {
                copies.push(row);
            }
        }
        let records = rows
            .iter()
            .map(|&row| self.record_among(row, &copies[&self.hashes[row]]));
        records.collect()
    }

    /// `copies` are the rows with the same cells, in order.
    fn record_among(&self, row: usize, copies: &[usize]) -> RowRecord {
        let file = self.file_of(row).map(|name| {
            let in_file = copies
                .iter()
                .filter(|&&other| self.file_of(other) == Some(name));
            FileRecord {
                name: name.to_owned(),
                copies: in_file.clone().count(),
                copy: in_file.filter(|&&other| other < row).count(),
            }
        });
        let cells = self
            .own
            .iter()
            .map(|&column| self.table.cell(row, column).to_owned());
        RowRecord {
            cells: cells.collect(),
            row,
            copies: copies.len(),
            copy: copies.partition_point(|&other| other < row),
            file,
        }
    }

    /// Finds rows that were recorded in the table `then`. `id` is the table's `--id` column.
    pub fn locate(&self, then: &TableRecord, rows: &[&RowRecord], id: Option<usize>) -> Vec<Place> {
        if then.content == self.record.content {
            return rows
                .iter()
                .map(|record| {
                    if record.row < self.hashes.len() {
                        Place::At(record.row)
                    } else {
                        Place::Gone
                    }
                })
                .collect();
        }
        let spread = rows
            .iter()
            .copied()
            .step_by(rows.len().div_ceil(WITNESSES).max(1));
        let mut known: Vec<&RowRecord> = then.witnesses.iter().chain(spread).collect();
        known.sort_by_key(|record| record.row);
        known.dedup_by_key(|record| record.row);
        let id = id.and_then(|id| self.own.iter().position(|&column| column == id));
        rows::locate(&Pairing::find(self, then, &known), &known, rows, id)
    }

    /// For each column of the table `then` that is still there, its folded name and its present one.
    pub fn present_names(&self, then: &TableRecord) -> HashMap<String, String> {
        let pairs = if then.content == self.record.content {
            (0..self.own.len()).map(|column| (column, column)).collect()
        } else {
            Pairing::find(self, then, &then.witnesses.iter().collect::<Vec<_>>()).pairs
        };
        let names = pairs
            .into_iter()
            .map(|(old, new)| (&then.columns[old].name, &self.record.columns[new].name));
        names.map(|(old, new)| (folded(old), new.clone())).collect()
    }

    fn cell(&self, row: usize, column: usize) -> cell::Cell<'_> {
        cell::Cell::new(
            self.table.cell(row, self.own[column]),
            &self.record.columns[column],
        )
    }

    fn rough_keys(&self) -> &[Vec<u32>] {
        let Self { table, own, .. } = self;
        self.rough_keys.get_or_init(|| {
            own.par_iter()
                .map(|&column| {
                    table
                        .column(column)
                        .map(|cell| rough_key(cell) as u32)
                        .collect()
                })
                .collect()
        })
    }

    /// `columns` are sorted.
    fn index(&self, columns: &[usize]) -> Rc<Index> {
        let mut indexes = self.indexes.borrow_mut();
        let index = indexes.entry(columns.to_vec()).or_insert_with(|| {
            let mut index: Index = (0..self.hashes.len() as u32).map(|row| (0, row)).collect();
            for &column in columns {
                for ((key, _), &cell) in index.iter_mut().zip(&self.rough_keys()[column]) {
                    *key = mix(*key, cell.into());
                }
            }
            index.par_sort_unstable();
            Rc::new(index)
        });
        index.clone()
    }
}

/// A decision may follow an id only if no other row has it.
pub fn check_unique(table: &Table, id: usize) -> Result<()> {
    let mut rows = HashMap::default();
    for (row, cell) in table.column(id).enumerate() {
        if let Some(first) = rows.insert(as_written(cell), row) {
            bail!(
                "--id {} is not unique: \"{}\" is on lines {} and {}; choose another column, or leave out --id",
                clip(&table.names[id], 40),
                clip(cell, 40),
                table.line(first),
                table.line(row)
            );
        }
    }
    Ok(())
}

fn rough_row_key(table: &Table, columns: &[usize], row: usize) -> u64 {
    let cells = columns
        .iter()
        .map(|&column| rough_key(table.cell(row, column)));
    mix(cells.fold(0, u64::wrapping_add), 0)
}

fn row_hash(table: &Table, columns: &[usize], row: usize) -> u64 {
    let cells = columns
        .iter()
        .map(|&column| hash(as_written(table.cell(row, column))));
    cells.fold(0, mix)
}

/// [`row_hash`] of every row, which is quicker column by column.
fn row_hashes(table: &Table, columns: &[usize]) -> Vec<u64> {
    let mut hashes = vec![0; table.rows()];
    for &column in columns {
        for (sum, cell) in hashes.iter_mut().zip(table.column(column)) {
            *sum = mix(*sum, hash(as_written(cell)));
        }
    }
    hashes
}

fn describe(table: &Table, column: usize) -> ColumnRecord {
    let wanted = (SAMPLE_CELLS / table.names.len()).max(50);
    let rows = (0..table.rows()).step_by(table.rows().div_ceil(wanted).max(1));
    let sample: Vec<&str> = rows
        .map(|row| as_written(table.cell(row, column)))
        .collect();
    let mut numbers = table
        .column(column)
        .map(|cell| cell.trim().parse::<usize>().ok());
    let first = numbers.next().flatten().filter(|&first| first <= 1);
    let is_counter = first.is_some_and(|first| {
        numbers
            .zip(first + 1..)
            .all(|(number, next)| number == Some(next))
    });
    cell::describe(&table.names[column], &sample, is_counter)
}
