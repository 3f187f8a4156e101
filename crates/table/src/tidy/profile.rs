//! What a table's first rows hold, by which to tell the rows that are something else.

use crate::Table;
use crate::cell::{any_number, is_missing, is_typed};

const ROWS: usize = 60;

/// Counts of one column's cells.
#[derive(Clone, Copy, Default)]
struct Counts {
    filled: usize,
    numbers: usize,
    dates: usize,
}

/// The counts of each column, over the first rows.
#[derive(Default)]
pub struct Profile {
    rows: usize,
    columns: Vec<Counts>,
}

impl Profile {
    pub fn observe(&mut self, batch: &Table) {
        let rows = batch.rows().min(ROWS - self.rows);
        self.rows += rows;
        self.columns.resize(batch.names.len(), Counts::default());
        for (column, counts) in self.columns.iter_mut().enumerate() {
            for cell in batch
                .column(column)
                .take(rows)
                .filter(|cell| !is_missing(cell))
            {
                let is_number = any_number(cell).is_some();
                counts.filled += 1;
                counts.numbers += usize::from(is_number);
                counts.dates += usize::from(!is_number && is_typed(cell));
            }
        }
    }

    pub fn holds_numbers(&self, column: usize) -> bool {
        self.columns[column].numbers * 2 > self.columns[column].filled
    }

    pub fn holds_dates(&self, column: usize) -> bool {
        self.columns[column].dates * 2 > self.columns[column].filled
    }

    pub fn is_typed(&self, column: usize) -> bool {
        self.holds_numbers(column) || self.holds_dates(column)
    }

    pub fn is_usually_filled(&self, column: usize) -> bool {
        self.columns[column].filled * 20 >= self.rows * 11
    }
}
