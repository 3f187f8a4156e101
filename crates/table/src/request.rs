//! What is known of a table before it is read.

use crate::delimiter::Delimiter;

/// What the user said about a file's layout. Whatever is left out is detected.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Reading {
    pub delimiter: Option<Delimiter>,
    pub encoding: Option<String>,
    pub header: Option<bool>,
    pub skip_rows: Option<usize>,
    pub sheet: Option<String>,
    pub max_unpacked_mib: Option<u64>,
    pub skip_bad_lines: bool,
    pub keep_totals: bool,
    pub keep_blanks: bool,
}

impl Reading {
    /// These choices, and `earlier` ones wherever none is made here.
    pub fn over(&self, earlier: &Self) -> Self {
        Self {
            delimiter: self.delimiter.or(earlier.delimiter),
            encoding: self.encoding.clone().or(earlier.encoding.clone()),
            header: self.header.or(earlier.header),
            skip_rows: self.skip_rows.or(earlier.skip_rows),
            sheet: self.sheet.clone().or(earlier.sheet.clone()),
            max_unpacked_mib: self.max_unpacked_mib.or(earlier.max_unpacked_mib),
            skip_bad_lines: self.skip_bad_lines || earlier.skip_bad_lines,
            keep_totals: self.keep_totals || earlier.keep_totals,
            keep_blanks: self.keep_blanks || earlier.keep_blanks,
        }
    }
}

/// How a model's training table was written, which settles a layout from the first line that arrives.
#[derive(Clone, Default)]
pub struct Expected {
    pub names: Vec<String>,
    pub lacks_header: bool,
    pub encoding: Option<String>,
}

/// All that is known of a table before it is read.
#[derive(Clone, Default)]
pub struct Request {
    pub reading: Reading,
    pub expected: Expected,
    pub edition: Edition,
    /// Whether the file's name says that each line of JSON is one row.
    pub is_json_lines: bool,
}

impl From<&Reading> for Request {
    fn from(reading: &Reading) -> Self {
        Self {
            reading: reading.clone(),
            ..Self::default()
        }
    }
}

/// Whose rules a file is read by.
///
/// A store knows a row by its cells as they were read when it was decided, so a change to the cells or
/// columns that a file gives must spare the earlier editions.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub enum Edition {
    /// Those of the release that wrote store version 1.
    First,
    /// Those of the release that brought store version 2.
    Second,
    #[default]
    Present,
}
