//! Tells a table's rows from the other lines of a file that was laid out for people.

use super::Layout;
use crate::Omission;
use crate::cell::{is_missing, is_typed};
use crate::records::Record;

/// What the lines just read say about the next.
#[derive(Clone, Copy, PartialEq)]
enum Section {
    Own,
    /// After an empty line, where another table may start.
    Gap,
    /// Below the header of another table.
    Other,
}

/// Goes through the lines of one source in order.
pub struct LineSorter {
    section: Section,
    seeks_other_tables: bool,
    /// Whether each row of the table starts and ends with a bar.
    is_boxed: bool,
}

impl LineSorter {
    pub fn new(layout: &Layout, separator: u8, seeks_other_tables: bool) -> Self {
        let has_blank_ends = matches!(&layout.names[..], [first, _, .., last] if first.is_empty() && last.is_empty());
        Self {
            is_boxed: separator == b'|' && layout.header && has_blank_ends,
            section: Section::Own,
            seeks_other_tables,
        }
    }

    /// Whether a line that looks like any row is one.
    pub fn is_among_rows(&self) -> bool {
        self.section == Section::Own
    }

    /// Why a record is no row, if it is none.
    pub fn omission(&mut self, record: &Record, layout: &Layout) -> Option<Omission> {
        if record.filled() == 0 {
            if self.section == Section::Own && self.seeks_other_tables {
                self.section = Section::Gap;
            }
            Some(Omission::Empty)
        } else if record.line < layout.first_line {
            self.section = Section::Own;
            Some(layout.omission_above(record.line))
        } else if is_comment(record, layout) {
            Some(Omission::Comment)
        } else if record.is_ruled() {
            Some(Omission::Ruled)
        } else if repeats_header(record, layout) {
            self.section = Section::Own;
            Some(Omission::RepeatedHeader)
        } else if (self.is_boxed && record.cells.len() == 1) || repeats_title(record, layout) {
            Some(Omission::PageHeading)
        } else {
            self.section = self.section_of(record, layout);
            (self.section == Section::Other).then_some(Omission::OtherTable)
        }
    }

    /// A line that fits the table is one of its rows, wherever it stands.
    fn section_of(&self, record: &Record, layout: &Layout) -> Section {
        match self.section {
            Section::Gap if record.filled() == 1 => Section::Gap,
            Section::Gap if is_other_header(record, layout) => Section::Other,
            Section::Other if !fits(record, layout) => Section::Other,
            _ => Section::Own,
        }
    }
}

fn is_comment(record: &Record, layout: &Layout) -> bool {
    let first = &record.cells[0];
    // #1001 is the number of an order.
    let is_numbered = first.as_bytes().get(1).is_some_and(u8::is_ascii_digit);
    let is_lone_remark = record.filled() == 1 && first.starts_with("# ");
    record.is_comment()
        && !is_numbered
        && (record.cells.len() != layout.names.len() || is_lone_remark)
}

fn repeats_header(record: &Record, layout: &Layout) -> bool {
    let cells = record.cells.iter();
    let cells = cells.map(|cell| cell.trim_start_matches('\u{feff}').trim());
    layout.header && layout.names.len() > 1 && cells.eq(layout.names.iter().map(|name| name.trim()))
}

/// A printed list starts each page with its title again, but for the date or the page's number.
fn repeats_title(record: &Record, layout: &Layout) -> bool {
    let is_like_a_row = record.cells.len() == layout.names.len() && record.filled() > 1;
    !is_like_a_row && layout.titles.contains(&letters_of(record)) && !fits(record, layout)
}

pub fn letters_of(record: &Record) -> String {
    let characters = record.cells.iter().flat_map(|cell| cell.chars());
    characters.filter(|c| c.is_alphabetic()).collect()
}

/// The filled cells that stand in columns of numbers or dates.
fn under_values<'a>(record: &'a Record, layout: &'a Layout) -> impl Iterator<Item = &'a str> {
    let cells = record.cells.iter().zip(&layout.typed);
    cells
        .filter(|(cell, typed)| **typed && !is_missing(cell))
        .map(|(cell, _)| cell.as_ref())
}

fn is_other_header(record: &Record, layout: &Layout) -> bool {
    under_values(record, layout).next().is_some() && !record.cells.iter().any(|cell| is_typed(cell))
}

/// Whether a record has values in the table's columns of values, and nothing beyond its last column.
fn fits(record: &Record, layout: &Layout) -> bool {
    let mut beyond = record.cells.iter().skip(layout.names.len());
    let (values, words): (Vec<&str>, Vec<&str>) =
        under_values(record, layout).partition(|cell| is_typed(cell));
    values.len() > words.len() && record.filled() > 1 && beyond.all(|cell| cell.trim().is_empty())
}
