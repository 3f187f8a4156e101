//! Totals and footnotes at the end of a table.

use anyhow::Result;
use foldhash::HashSet;

use super::Table;
use super::cell::{Decimal, is_missing, is_typed, parse_number};
use crate::note::Note;
use crate::text::{clip, folded};

const TOTAL_WORDS: [&str; 16] = [
    "total",
    "totals",
    "grand total",
    "subtotal",
    "sub-total",
    "sum",
    "summe",
    "gesamt",
    "gesamtsumme",
    "totaal",
    "totale",
    "total général",
    "suma",
    "итого",
    "合計",
    "合计",
];
const MOST_FOOTER_ROWS: usize = 10;

const DECIMALS: [Decimal; 2] = [Decimal::Point, Decimal::Comma];

/// Holds back the rows that would be a footer if the table ended with them.
#[derive(Default)]
pub struct Footer {
    /// The last rows that were passed on, and then those held back.
    recent: Option<Table>,
    held_back: usize,
    /// For each column and decimal mark, the sum of the rows before the recent ones.
    earlier_sums: Vec<[Sum; 2]>,
    /// Words such as Total that those rows hold, each after its column.
    earlier_words: HashSet<(usize, String)>,
}

/// The sum of a column's numbers, and how many are not zero.
#[derive(Clone, Copy, Default)]
struct Sum {
    total: f64,
    terms: usize,
}

impl Sum {
    fn add(&mut self, cell: &str, decimal: Decimal) {
        if let Some(term) = parse_number(cell, decimal).filter(|&term| term != 0.0) {
            self.total += term;
            self.terms += 1;
        }
    }
}

impl Footer {
    /// The rows so far that are known to be no footer.
    pub fn withhold(&mut self, batch: Table, is_last: bool) -> Result<Table> {
        // Only files laid out for people have footers.
        if !matches!(batch.dialect.format, "csv" | "excel") {
            return Ok(batch);
        }
        let passed_on = self.recent.as_ref().map_or(0, Table::rows) - self.held_back;
        let mut table = match self.recent.take() {
            Some(recent) => recent.followed_by(batch)?,
            None => batch,
        };
        let mut end = table.rows();
        while end > passed_on.max(2) && table.rows() - end < MOST_FOOTER_ROWS {
            let Some(kind) = self.kind_of(&table, end - 1) else {
                break;
            };
            end -= 1;
            if is_last {
                table.notes.push(left_out(&table, end, kind));
            }
        }
        if !is_last {
            let first_recent = end.saturating_sub(MOST_FOOTER_ROWS + 1);
            self.sum_up(&table, first_recent);
            self.held_back = table.rows() - end;
            self.recent = Some(table.slice(first_recent..table.rows()));
        }
        let rows = table.slice(passed_on..end);
        Ok(Table {
            notes: table.notes,
            ..rows
        })
    }

    fn sum_up(&mut self, table: &Table, rows: usize) {
        self.earlier_sums
            .resize(table.names.len(), Default::default());
        for (column, [by_point, by_comma]) in self.earlier_sums.iter_mut().enumerate() {
            for cell in table.column(column).take(rows) {
                if cell.bytes().any(|byte| byte.is_ascii_digit()) {
                    by_point.add(cell, Decimal::Point);
                    by_comma.add(cell, Decimal::Comma);
                } else if is_total_word(cell) {
                    self.earlier_words.insert((column, cell.to_owned()));
                }
            }
        }
    }

    fn kind_of(&self, table: &Table, row: usize) -> Option<&'static str> {
        if self.is_total(table, row) {
            Some("a total")
        } else {
            is_footnote(table, row).then_some("a footnote")
        }
    }

    fn is_total(&self, table: &Table, row: usize) -> bool {
        let words: Vec<(usize, &str)> = filled(table, row)
            .filter(|(_, cell)| !is_typed(cell))
            .collect();
        let looks_like_one = match words[..] {
            [(column, word)] if is_total_word(word) && !self.occurs_above(table, row, column) => {
                return true;
            }
            [(_, word)] => is_total_word(word) || folded(word).contains("total"),
            [] => row >= 4 && filled(table, row).count() < filled(table, row - 1).count(),
            _ => words.iter().any(|(_, word)| is_total_word(word)),
        };
        looks_like_one
            && filled(table, row).any(|(column, _)| self.is_sum_of_those_above(table, row, column))
    }

    fn occurs_above(&self, table: &Table, row: usize, column: usize) -> bool {
        let word = table.cell(row, column);
        self.earlier_words.contains(&(column, word.to_owned()))
            || table.column(column).take(row).any(|cell| cell == word)
    }

    fn is_sum_of_those_above(&self, table: &Table, row: usize, column: usize) -> bool {
        DECIMALS.into_iter().enumerate().any(|(index, decimal)| {
            let Some(total) = parse_number(table.cell(row, column), decimal) else {
                return false;
            };
            let mut sum = self
                .earlier_sums
                .get(column)
                .map_or_else(Sum::default, |sums| sums[index]);
            for cell in table.column(column).take(row) {
                sum.add(cell, decimal);
            }
            sum.terms >= 2 && total != 0.0 && (sum.total - total).abs() <= total.abs() * 1e-6
        })
    }
}

fn filled(table: &Table, row: usize) -> impl Iterator<Item = (usize, &str)> {
    table
        .row(row)
        .enumerate()
        .filter(|(_, cell)| !is_missing(cell))
}

fn left_out(table: &Table, row: usize, kind: &str) -> Note {
    let cells: Vec<&str> = table
        .row(row)
        .filter(|cell| !cell.trim().is_empty())
        .collect();
    let words = clip(&cells.join(" "), 40);
    Note::general(format!(
        "left out line {}, taken for {kind}: \"{words}\"",
        table.line(row)
    ))
}

fn is_lone_text(table: &Table, row: usize) -> bool {
    let first = table.cell(row, 0);
    table.row(row).skip(1).all(|cell| cell.trim().is_empty())
        && !is_typed(first)
        && !is_missing(first)
}

fn is_total_word(cell: &str) -> bool {
    cell.len() < 24 && TOTAL_WORDS.contains(&folded(cell).trim_end_matches([':', ' ']))
}

/// Words alone in the first cell, below a column of numbers or dates, a gap, or much fuller rows.
fn is_footnote(table: &Table, row: usize) -> bool {
    let Some(above) = (0..row)
        .rev()
        .take(MOST_FOOTER_ROWS)
        .find(|&above| !is_lone_text(table, above))
    else {
        return false;
    };
    let words = table.cell(row, 0).split_whitespace().count();
    let after_a_gap = table.line(row) - table.line(above) > (row - above) as u64;
    let is_prose = words >= 3 || table.cell(row, 0).contains([':', '*', '(']);
    is_lone_text(table, row)
        && table.names.len() > 1
        && (is_typed(table.cell(above, 0))
            || after_a_gap
            || (is_prose && !table.cell(above, 0).trim().contains(' ')))
}
