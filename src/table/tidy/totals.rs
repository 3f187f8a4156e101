//! Subtotals and grand totals, which are told by their sums.
//!
//! A total is the sum of the rows since the start or since an earlier total. Only rows that look
//! different are added up to, so a plain table is never summed.

use anyhow::Result;

use super::{Profile, is_blank, quoted};
use crate::note::Note;
use crate::table::Table;
use crate::table::cell::{Decimal, is_typed, parse_number};
use crate::text::{counted, listed};

const TOTAL_STEMS: [&str; 21] = [
    "total",
    "totaal",
    "totaux",
    "sum",
    "somme",
    "somma",
    "soma",
    "gesamt",
    "ergebnis",
    "razem",
    "celkem",
    "yhteensä",
    "összesen",
    "toplam",
    "итог",
    "всего",
    "計",
    "计",
    "합계",
    "소계",
    "i alt",
];
/// Reading every row's words is slow, so beyond these rows only a blank cell or the end draws a look.
const CLOSELY_READ_ROWS: usize = 2000;
const LAST_ROWS: usize = 10;
/// How many earlier totals a group may reach back over.
const MOST_STARTS: usize = 300;
/// Beyond this, a table is a matrix and no report.
const MOST_COLUMNS: usize = 200;
const DECIMALS: [Decimal; 2] = [Decimal::Point, Decimal::Comma];

/// For each column, the sum so far under each decimal mark.
#[derive(Clone, Default)]
struct Sums {
    totals: Vec<[f64; 2]>,
    rows: usize,
}

/// How a row differs from the usual ones.
#[derive(Clone, Copy)]
struct Look {
    is_sparse: bool,
    is_worded: bool,
}

/// Finds the totals in one source.
#[derive(Default)]
pub struct Totals {
    /// Over every row that is no total.
    running: Sums,
    /// What `running` was at the start, and after each total.
    starts: Vec<Sums>,
    rows_seen: usize,
}

impl Totals {
    pub fn leave_out(&mut self, batch: Table, profile: &Profile, is_last: bool) -> Result<Table> {
        let width = batch.names.len();
        if !(2..=MOST_COLUMNS).contains(&width) {
            return Ok(batch);
        }
        if self.starts.is_empty() {
            self.running.totals = vec![[0.0; 2]; width];
            self.starts.push(self.running.clone());
        }
        let mut totals = Vec::new();
        let mut summed_to = 0;
        for (row, look) in self.suspects(&batch, profile) {
            self.running.add(&batch, summed_to..row, profile);
            summed_to = row;
            if self
                .starts
                .iter()
                .any(|start| self.is_sum_since(start, &batch, row, look, profile))
            {
                totals.push(row);
                summed_to += 1;
                self.starts.push(self.running.clone());
            }
            if self.starts.len() > MOST_STARTS {
                self.starts.remove(1);
            }
        }
        if !is_last {
            self.running.add(&batch, summed_to..batch.rows(), profile);
        }
        self.rows_seen += batch.rows();
        let note = left_out(&batch, &totals);
        let mut batch = batch.without(&totals)?;
        batch.notes.extend(note);
        Ok(batch)
    }

    fn suspects(&self, batch: &Table, profile: &Profile) -> Vec<(usize, Look)> {
        let labels: Vec<usize> = (0..batch.names.len())
            .filter(|&column| column == 0 || !profile.holds_numbers(column))
            .collect();
        let mut is_sparse = vec![false; batch.rows()];
        for &column in labels
            .iter()
            .filter(|&&column| profile.is_usually_filled(column))
        {
            let is_typed = profile.is_typed(column);
            for (is_sparse, cell) in is_sparse.iter_mut().zip(batch.column(column)) {
                *is_sparse |= cell.is_empty()
                    || (is_typed && !cell.bytes().any(|byte| byte.is_ascii_digit()));
            }
        }
        // With names and amounts alone, a total looks like any other row.
        let has_names_alone = labels.iter().all(|&column| !profile.is_typed(column));
        let mut suspects = Vec::new();
        for (row, is_sparse) in is_sparse.into_iter().enumerate() {
            let is_read =
                self.rows_seen + row < CLOSELY_READ_ROWS || row + LAST_ROWS >= batch.rows();
            if is_sparse || is_read {
                let is_worded = labels
                    .iter()
                    .any(|&column| has_total_word(batch.cell(row, column)));
                if is_sparse || is_worded || has_names_alone {
                    suspects.push((
                        row,
                        Look {
                            is_sparse,
                            is_worded,
                        },
                    ));
                }
            }
        }
        suspects
    }

    fn is_sum_since(
        &self,
        start: &Sums,
        batch: &Table,
        row: usize,
        look: Look,
        profile: &Profile,
    ) -> bool {
        let terms = self.running.rows - start.rows;
        let mut digits = 0;
        let mut other_digits = 0;
        for column in (0..batch.names.len()).filter(|&column| profile.holds_numbers(column)) {
            let cell = batch.cell(row, column);
            let is_sum = (0..DECIMALS.len()).any(|mark| {
                let sum = self.running.totals[column][mark] - start.totals[column][mark];
                parse_number(cell, DECIMALS[mark]).is_some_and(|total| agrees(total, sum, look))
            });
            if is_sum {
                digits = digits.max(telling_digits(cell));
            } else {
                other_digits = other_digits.max(telling_digits(cell));
            }
        }
        let has_date = || {
            (0..batch.names.len())
                .any(|column| profile.holds_dates(column) && is_typed(batch.cell(row, column)))
        };
        let has_words = || {
            batch
                .row(row)
                .any(|cell| !is_blank(cell) && !is_typed(cell))
                || profile.holds_numbers(0)
        };
        // The less a row looks like a total, the less room is left for chance.
        digits > 0
            && match (look.is_worded, look.is_sparse) {
                (true, true) => terms >= 1 && (digits >= 3 || !has_date()),
                (true, false) => terms >= 2 && !has_date(),
                (false, true) if terms == 1 => {
                    self.starts.len() > 1 && other_digits == 0 && digits >= 3 && !has_date()
                }
                (false, true) => {
                    digits >= 4
                        || (digits + terms >= 6
                            && other_digits == 0
                            && !has_date()
                            && (digits >= 3 || !has_words()))
                }
                (false, false) => terms >= 3 && digits >= 4 && digits >= other_digits,
            }
    }
}

impl Sums {
    fn add(&mut self, batch: &Table, rows: std::ops::Range<usize>, profile: &Profile) {
        self.rows += rows.len();
        for (column, totals) in self
            .totals
            .iter_mut()
            .enumerate()
            .filter(|(column, _)| profile.holds_numbers(*column))
        {
            for row in rows.clone() {
                let cell = batch.cell(row, column);
                for (total, decimal) in totals.iter_mut().zip(DECIMALS) {
                    *total += parse_number(cell, decimal)
                        .filter(|term| term.is_finite())
                        .unwrap_or(0.0);
                }
            }
        }
    }
}

/// A row that is called a total may be a few cents out, from rounding.
fn agrees(total: f64, sum: f64, look: Look) -> bool {
    let cents = if look.is_worded && total.abs() >= 10.0 {
        0.025
    } else {
        0.0
    };
    total != 0.0 && total.is_finite() && (total - sum).abs() <= total.abs() * 1e-9 + cents
}

/// Round numbers agree by chance, so zeros do not count.
fn telling_digits(cell: &str) -> usize {
    cell.bytes()
        .filter(|byte| matches!(byte, b'1'..=b'9'))
        .count()
}

fn has_total_word(cell: &str) -> bool {
    if cell.len() > 80 || is_blank(cell) {
        return false;
    }
    let cell = cell.to_lowercase();
    TOTAL_STEMS.iter().any(|stem| cell.contains(stem))
}

fn left_out(batch: &Table, totals: &[usize]) -> Option<Note> {
    let example = quoted(batch, *totals.first()?);
    let lines: Vec<String> = totals
        .iter()
        .map(|&row| batch.line(row).to_string())
        .collect();
    let what = match &lines[..] {
        [line] => format!("line {line}, a total of the rows above it: {example}"),
        _ => format!(
            "{} of the rows above them, such as {example}, on lines {}",
            counted(lines.len(), "total"),
            listed(&lines, 6)
        ),
    };
    Some(Note::general(format!(
        "left out {what}; --keep-totals overrides"
    )))
}
