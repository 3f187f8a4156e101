//! Finds the header and the first row of data below whatever a person put above them.

mod lines;
mod preamble;
mod spans;

use super::cell::{any_number, is_missing, is_typed};
use super::records::Record;
use super::{Edition, Omission};
pub use lines::LineSorter;
use mad_base::note::Note;
pub use preamble::{PREAMBLE_LINES, header_below_preamble};

/// How many records [`find`] wants to see.
pub const HEAD_RECORDS: usize = 100;
/// How far down a header of two rows, or one below a summary, is looked for.
const MOST_SUMMARY_RECORDS: usize = 12;

/// Where a table's data starts, and what its columns are called.
#[derive(Default)]
pub struct Layout {
    /// As written, or empty strings when there is no header.
    pub names: Vec<String>,
    pub header: bool,
    /// The lines that name the columns. Any between them and the data are units.
    header_lines: std::ops::Range<u64>,
    /// Records that start before this line are not data.
    pub first_line: u64,
    /// Which columns hold numbers or dates, as far as that is known.
    typed: Vec<bool>,
    /// The letters of each line above the table.
    titles: Vec<String>,
    pub notes: Vec<Note>,
}

/// The first records that are not blank, and what their columns hold further down.
struct Head<'a> {
    records: &'a [Record<'a>],
    typed: Vec<bool>,
    usual_filled: usize,
    edition: Edition,
}

pub fn find(records: &[Record], header: Option<bool>, edition: Edition) -> Layout {
    let head = Head::new(records, edition);
    let layout = if edition == Edition::First || header == Some(false) {
        find_plain(&head, header)
    } else if let Some(layout) = head.two_row_header() {
        layout
    } else if let Some(top) = head.second_header().or_else(|| head.header_of_dates()) {
        Layout::under(&records[top])
    } else {
        find_plain(&head, header)
    };
    let above = records
        .iter()
        .take_while(|record| record.line < layout.header_lines.start);
    Layout {
        titles: above
            .map(lines::letters_of)
            .filter(|letters| letters.len() > 3)
            .collect(),
        typed: head.typed,
        ..layout
    }
}

impl Layout {
    pub fn under(header: &Record) -> Self {
        Self {
            header_lines: header.line..header.last_line + 1,
            first_line: header.last_line + 1,
            ..Self::named(header.cells.iter().map(|name| name.to_string()).collect())
        }
    }

    /// For formats that name their own columns.
    pub fn named(names: Vec<String>) -> Self {
        Self {
            names,
            header: true,
            ..Self::default()
        }
    }

    /// What a line before the first row is.
    fn omission_above(&self, line: u64) -> Omission {
        if line < self.header_lines.start {
            Omission::AboveTable
        } else if line < self.header_lines.end {
            Omission::Header
        } else {
            Omission::Units
        }
    }
}

/// For a header of one row of words, or none.
fn find_plain(head: &Head, header: Option<bool>) -> Layout {
    let records = head.records;
    let first_data = (0..records.len()).find(|&index| head.is_data(index));
    let top = head.top(first_data);
    let has_header = header.unwrap_or_else(|| match first_data {
        Some(first) => top < first || head.counts_up(top),
        None => !head.repeats_below(top),
    });
    let mut layout = if has_header {
        Layout::under(&records[top])
    } else {
        let line = records[top].line;
        Layout {
            names: vec![String::new(); commonest_width(&records[top..])],
            header_lines: line..line,
            first_line: line,
            ..Layout::default()
        }
    };
    if has_header && head.is_units(top + 1) {
        layout.first_line = records[top + 1].last_line + 1;
    }
    let notes = &mut layout.notes;
    if header.is_none() && !has_header {
        notes.push(Note::general(
            "no header found, so columns are named by position; pass --header if the first line is one",
        ));
    } else if header.is_none() && first_data == Some(top) {
        notes.push(Note::general(
            "the first line is taken for a header although it holds numbers; pass --no-header if it is data",
        ));
    }
    layout
}

impl<'a> Head<'a> {
    fn new(records: &'a [Record<'a>], edition: Edition) -> Self {
        let later = &records[records.len() / 2..];
        let width = later
            .iter()
            .map(|record| record.cells.len())
            .max()
            .unwrap_or(0);
        let typed = (0..width).map(|column| is_mostly_typed(later, column));
        let mut filled: Vec<usize> = later.iter().map(Record::filled).collect();
        filled.sort_unstable();
        Self {
            records,
            typed: typed.collect(),
            usual_filled: filled[filled.len() / 2],
            edition,
        }
    }

    fn is_full(&self, index: usize) -> bool {
        self.records[index].filled() * 2 > self.usual_filled
    }

    fn recurs(&self, index: usize, column: usize) -> bool {
        let cell = self.records[index].cells[column].trim();
        let below = self.records[index + 1..]
            .iter()
            .filter(|record| record.cells != self.records[index].cells);
        !cell.is_empty()
            && below
                .filter_map(|record| record.cells.get(column))
                .any(|other| other.trim() == cell)
    }

    /// How many of a record's cells fit, and how many clash with, the numbers and dates below them.
    fn fit(&self, index: usize) -> (usize, usize) {
        let mut fits = 0;
        let mut clashes = 0;
        for (column, cell) in self.records[index].cells.iter().enumerate() {
            if self.typed.get(column) == Some(&true) && !is_missing(cell) {
                fits += usize::from(is_typed(cell));
                clashes += usize::from(!is_typed(cell) && !self.recurs(index, column));
            }
        }
        (fits, clashes)
    }

    fn is_data(&self, index: usize) -> bool {
        let (fits, clashes) = self.fit(index);
        // A line such as `Account:,1234` fits by chance, and gives itself away by the full header below it.
        let header_below = (index + 1..self.records.len().min(index + 12)).any(|below| {
            let (fits, clashes) = self.fit(below);
            fits == 0
                && clashes > 0
                && self.records[below].filled()
                    > self.records[index].filled().max(self.usual_filled - 1)
                && self.records[below].cells.len() >= self.records[index].cells.len()
                && self.records[index].filled() <= 2
        });
        fits > 0 && clashes == 0 && self.is_full(index) && !header_below
    }

    /// Whether a record has words over numbers or dates, and data directly below it.
    fn heads_data(&self, index: usize) -> bool {
        let (fits, clashes) = self.fit(index);
        fits == 0 && clashes > 0 && index + 1 < self.records.len() && self.is_data(index + 1)
    }

    /// The header below a short table, such as an account's summary, whose rows pass for data.
    fn second_header(&self) -> Option<usize> {
        let first_data = (0..self.records.len()).find(|&index| self.is_data(index))?;
        let last = (self.records.len() / 2).min(MOST_SUMMARY_RECORDS);
        (first_data + 1..=last).rev().find(|&index| {
            let record = &self.records[index];
            let is_after_a_gap = record.line > self.records[index - 1].line + 1;
            let mut names: Vec<_> = record
                .cells
                .iter()
                .filter(|cell| !is_missing(cell))
                .collect();
            names.dedup();
            self.heads_data(index)
                && (is_after_a_gap || self.fit(index).1 >= 2)
                && names.len() >= self.usual_filled
                && !(0..record.cells.len()).any(|column| self.recurs(index, column))
                && !self.records[..index]
                    .iter()
                    .any(|above| above.cells == record.cells)
        })
    }

    /// A header that has dates over columns of numbers.
    fn header_of_dates(&self) -> Option<usize> {
        let top = (0..self.records.len()).find(|&index| {
            self.is_full(index)
                && self.records[index]
                    .cells
                    .iter()
                    .filter(|cell| is_typed(cell))
                    .count()
                    >= 2
        })?;
        let below = &self.records[top + 1..];
        let dates = self.records[top]
            .cells
            .iter()
            .enumerate()
            .filter(|(_, cell)| is_typed(cell) && any_number(cell).is_none());
        let over_numbers = dates.filter(|(column, _)| {
            let mut cells = below
                .iter()
                .filter_map(|record| record.cells.get(*column))
                .filter(|cell| !is_missing(cell))
                .take(5)
                .peekable();
            cells.peek().is_some() && cells.all(|cell| any_number(cell).is_some())
        });
        (over_numbers.count() >= 2).then_some(top)
    }

    /// The header, or the first record of a table that has none.
    fn top(&self, first_data: Option<usize>) -> usize {
        let Some(first_data) = first_data else {
            let fullest = (0..self.records.len().min(12))
                .map(|index| self.records[index].filled())
                .max()
                .unwrap_or(0);
            return (0..self.records.len())
                .filter(|&index| {
                    self.is_full(index) && (self.records[index].filled() > 1 || fullest == 1)
                })
                .find(|&index| !self.is_remark(index))
                .unwrap_or(0);
        };
        let could_name =
            (0..first_data).filter(|&index| self.is_full(index) && self.fit(index).1 > 0);
        could_name
            .max_by_key(|&index| self.merit_as_header(index))
            .unwrap_or_else(|| {
                // Without a header, sparse rows at the top are still rows.
                (0..first_data)
                    .rev()
                    .take_while(|&index| self.is_sparse_row(index))
                    .last()
                    .unwrap_or(first_data)
            })
    }

    fn merit_as_header(&self, index: usize) -> impl Ord {
        let record = &self.records[index];
        let spans_table = record.filled().min(self.usual_filled);
        let is_before_a_gap = self.records[index + 1].line > record.line + 1;
        (
            spans_table,
            !record.is_comment(),
            !is_before_a_gap,
            self.fit(index).0 == 0,
            self.edition == Edition::Present && !record.cells.iter().any(|cell| is_typed(cell)),
            std::cmp::Reverse(index),
        )
    }

    fn is_sparse_row(&self, index: usize) -> bool {
        self.fit(index).1 == 0 && self.records[index].filled() > 1 && !self.is_remark(index)
    }

    fn is_remark(&self, index: usize) -> bool {
        self.records[index]
            .cells
            .first()
            .is_some_and(|cell| cell.starts_with("# "))
    }

    /// Years, or the `0,1,2` that pandas writes for unnamed columns.
    fn counts_up(&self, index: usize) -> bool {
        is_run(&self.records[index]) && !self.records[index + 1..].iter().any(is_run)
    }

    fn repeats_below(&self, index: usize) -> bool {
        let width = self.records[index].cells.len();
        (0..width)
            .filter(|&column| self.recurs(index, column))
            .count()
            * 2
            >= width.max(1)
    }

    fn is_units(&self, index: usize) -> bool {
        let Some(record) = self.records.get(index) else {
            return false;
        };
        let (fits, clashes) = self.fit(index);
        let is_heading = record.filled() == 1
            && !record.cells[0].trim().is_empty()
            && !is_bracketed(&record.cells[0]);
        if is_heading && self.edition == Edition::Present {
            return false;
        }
        let mut words: Vec<_> = record
            .cells
            .iter()
            .zip(&self.typed)
            .filter(|(cell, typed)| **typed && !is_missing(cell))
            .collect();
        words.dedup();
        let only_under_numbers = words.len()
            == record.cells.iter().filter(|cell| !is_missing(cell)).count()
            && self.typed.len() >= 3;
        record.is_ruled()
            || (fits == 0
                && clashes > 0
                && (words.len() >= 2
                    || only_under_numbers
                    || words.iter().all(|(cell, _)| is_bracketed(cell))))
    }
}

fn commonest_width(records: &[Record]) -> usize {
    let widths = records.iter().map(|record| record.cells.len());
    widths
        .clone()
        .max_by_key(|&width| {
            (
                widths.clone().filter(|&other| other == width).count(),
                width,
            )
        })
        .unwrap_or(1)
}

fn is_mostly_typed(records: &[Record], column: usize) -> bool {
    let cells = records
        .iter()
        .filter_map(|record| record.cells.get(column))
        .filter(|cell| !is_missing(cell))
        .take(20);
    cells.clone().filter(|cell| is_typed(cell)).count() * 10 > cells.count() * 6
}

/// Whether a record's numbers count up by one, from 0 or from a year.
fn is_run(record: &Record) -> bool {
    let numbers: Vec<&str> = record
        .cells
        .iter()
        .map(|cell| cell.trim())
        .filter(|cell| is_typed(cell))
        .collect();
    let Some(first @ ..2100) = numbers
        .first()
        .and_then(|first| first.parse::<usize>().ok())
    else {
        return false;
    };
    let is_unbroken = numbers
        .iter()
        .zip(first..)
        .all(|(cell, number)| *cell == number.to_string());
    let is_from_zero = first == 0 && numbers.len() >= 3 && numbers.len() == record.filled();
    is_unbroken && (is_from_zero || (first >= 1900 && numbers.len() >= 2))
}

fn is_bracketed(cell: &str) -> bool {
    cell.trim().starts_with(['(', '[']) && cell.trim().ends_with([')', ']'])
}
