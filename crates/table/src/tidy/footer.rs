//! Footnotes at the end of a table.

use anyhow::Result;

use super::labels::{Wording, wording};
use super::{Profile, is_blank};
use crate::cell::{is_missing, is_typed};
use crate::{Omission, Table};

const MOST_FOOTER_ROWS: usize = 10;

/// Holds back the rows that would be a footer if the table ended with them.
#[derive(Default)]
pub struct Footer {
    /// The last rows that were passed on, and then those held back.
    recent: Option<Table>,
    held_back: usize,
}

impl Footer {
    /// The rows so far that are known to be no footer.
    pub fn withhold(&mut self, batch: Table, profile: &Profile, is_last: bool) -> Result<Table> {
        let passed_on = self.recent.as_ref().map_or(0, Table::rows) - self.held_back;
        let mut table = match self.recent.take() {
            Some(recent) => recent.followed_by(batch)?.compacted(),
            None => batch,
        };
        let mut end = table.rows();
        while end > passed_on.max(2) && table.rows() - end < MOST_FOOTER_ROWS {
            let omission = match end - 1 {
                row if is_footnote(&table, row, profile) => Omission::Footnote,
                row if is_closing_total(&table, row, profile) => Omission::Total,
                _ => break,
            };
            end -= 1;
            if is_last {
                table.leave_out(&[end], omission);
            }
        }
        if !is_last {
            self.held_back = table.rows() - end;
            self.recent = Some(table.slice(end.saturating_sub(MOST_FOOTER_ROWS + 1)..table.rows()));
        }
        let rows = table.slice(passed_on..end);
        Ok(Table {
            notes: table.notes,
            left_out: table.left_out,
            ..rows
        })
    }
}

/// The total of rows that have since been filtered adds up to nothing here, but has no other word and no date.
fn is_closing_total(table: &Table, row: usize, profile: &Profile) -> bool {
    let words: Vec<&str> = table
        .row(row)
        .filter(|cell| !is_missing(cell) && !is_typed(cell))
        .collect();
    let is_sparse = table.row(row).enumerate().any(|(column, cell)| {
        profile.is_usually_filled(column)
            && (is_blank(cell) || (profile.is_typed(column) && !is_typed(cell)))
    });
    let has_date = table
        .row(row)
        .enumerate()
        .any(|(column, cell)| profile.holds_dates(column) && is_typed(cell));
    is_sparse && !has_date && words.len() == 1 && wording(words.into_iter()) == Wording::OnlyTotal
}

/// Words from the first cell on, and nothing of what the columns hold.
fn is_remark(table: &Table, row: usize, profile: &Profile) -> bool {
    let first = table.cell(row, 0);
    let mut typed = (0..table.names.len())
        .filter(|&column| profile.is_typed(column))
        .map(|column| table.cell(row, column));
    let is_lone = table.row(row).skip(1).all(is_blank);
    let has_no_value = typed.clone().next().is_some()
        && typed.all(|cell| is_blank(cell) || !(is_typed(cell) || is_missing(cell)));
    !is_typed(first) && !is_missing(first) && (is_lone || has_no_value)
}

/// A remark below a column of numbers or dates, a gap, or much shorter cells.
fn is_footnote(table: &Table, row: usize, profile: &Profile) -> bool {
    if table.names.len() == 1 || !is_remark(table, row, profile) {
        return false;
    }
    let mut earlier = (0..row).rev().take(MOST_FOOTER_ROWS);
    let Some(above) = earlier.find(|&above| !is_remark(table, above, profile)) else {
        return false;
    };
    let [first, first_above] = [row, above].map(|row| table.cell(row, 0).trim());
    let is_prose = first.split_whitespace().count() >= 3 || first.contains([':', '*', '(']);
    let is_after_a_gap = table.line(row) - table.line(above) > (row - above) as u64;
    if table.row(row).skip(1).all(is_blank) {
        is_typed(first_above) || is_after_a_gap || (is_prose && !first_above.contains(' '))
    } else {
        (is_typed(first_above) && first.contains(' ')) || (is_after_a_gap && is_prose)
    }
}
