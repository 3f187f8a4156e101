//! Lines that only name the rows below them, in a column that holds something else.

use anyhow::Result;
use polars::prelude::{NewChunkedArray, StringChunked};

use super::{Profile, is_blank};
use crate::cell::{is_missing, is_typed};
use crate::{Omission, Table};
use mad_base::note::Note;

/// The column that gives each row its heading.
const COLUMN: &str = "heading";
const TELLING_ROWS: usize = 2000;

/// Moves the headings of one source into a column of their own.
pub struct Headings {
    /// Where they stand.
    column: usize,
    latest: String,
    is_noted: bool,
}

impl Headings {
    /// `None` unless the first rows have some.
    pub fn find(first: &Table, profile: &Profile) -> Option<Self> {
        let rows = first.rows().min(TELLING_ROWS);
        let column = (0..rows).find_map(|row| lone_column(first, row))?;
        let has_values = (0..first.names.len()).any(|other| {
            other != column && profile.is_typed(other) && profile.is_usually_filled(other)
        });
        if !has_values || !first.dialect.header || first.named(COLUMN).is_some() {
            return None;
        }
        let (lone, others): (Vec<usize>, Vec<usize>) =
            (0..rows).partition(|&row| lone_column(first, row) == Some(column));
        let cells: foldhash::HashSet<&str> =
            others.iter().map(|&row| first.cell(row, column)).collect();
        // A row that has lost its other cells is like the rest of its column, and is seldom the first.
        let are_apart = lone
            .iter()
            .all(|&row| !cells.contains(first.cell(row, column)));
        let are_headings = lone[0] == 0
            && (lone.len() >= 2 || profile.is_typed(column))
            && lone.len() <= others.len()
            && are_apart;
        are_headings.then_some(Self {
            column,
            latest: String::new(),
            is_noted: false,
        })
    }

    pub fn fill(&mut self, mut batch: Table) -> Result<Table> {
        let mut headings = Vec::new();
        let mut cells = Vec::with_capacity(batch.rows());
        let mut latest = self.latest.as_str();
        for row in 0..batch.rows() {
            if lone_column(&batch, row) == Some(self.column) {
                headings.push(row);
                latest = batch.cell(row, self.column).trim();
            }
            cells.push(latest);
        }
        let column = StringChunked::from_iter_values("".into(), cells.into_iter());
        self.latest = latest.to_owned();
        batch.leave_out(&headings, Omission::GroupHeading);
        batch.names.push(COLUMN.into());
        batch.columns.push(column);
        if !std::mem::replace(&mut self.is_noted, true) {
            batch.notes.push(Note::general(format!(
                "each row has the heading above it in the column {COLUMN}; --keep-blanks overrides"
            )));
        }
        batch.without(&headings)
    }
}

/// The column of a row's only cell, if that holds words.
fn lone_column(table: &Table, row: usize) -> Option<usize> {
    let mut filled = table
        .row(row)
        .enumerate()
        .filter(|(_, cell)| !is_blank(cell));
    let (column, cell) = filled.next()?;
    (filled.next().is_none() && !is_typed(cell) && !is_missing(cell)).then_some(column)
}
