//! A source to batches of cells as written, with the dialect that was detected.

mod batches;
mod body;
pub mod cell;
mod dialect;
mod encoding;
mod footer;
mod formats;
mod header;
mod layout;
pub mod limits;
mod lines;
mod records;
mod source;
#[cfg(test)]
mod tests;

use std::path::Path;

use anyhow::{Context, Result};
use polars::prelude::StringChunked;
use serde::Serialize;

use crate::fault::bail_usage;
use crate::note::Note;
use crate::text::{clip, folded, suggest};
pub use batches::Batches;
pub use dialect::Delimiter;
pub use formats::{Expected, Request};
pub use source::{Source, display_name, is_stdin, read_bytes};

/// What the user said about a file's layout. Whatever is left out is detected.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Reading {
    pub delimiter: Option<Delimiter>,
    pub encoding: Option<String>,
    pub header: Option<bool>,
    pub skip_rows: Option<usize>,
    pub sheet: Option<String>,
    pub max_unpacked_mib: Option<u64>,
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
        }
    }
}

/// How a file turned out to be written.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Dialect {
    pub format: &'static str,
    pub encoding: Option<&'static str>,
    pub delimiter: Option<Delimiter>,
    pub sheet: Option<String>,
    pub header: bool,
}

impl std::fmt::Display for Dialect {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(self.format)?;
        if let Some(sheet) = &self.sheet {
            write!(out, ", sheet {}", clip(sheet, 40))?;
        }
        if let Some(encoding) = self.encoding {
            write!(out, ", {encoding}")?;
        }
        if let Some(delimiter) = self.delimiter {
            write!(out, ", delimiter \"{}\"", clip(&delimiter.to_string(), 8))?;
        }
        out.write_str(if self.header { "" } else { ", no header" })
    }
}

/// Rows of cells exactly as they were written: a whole table, or one batch of it.
#[derive(Clone, Default)]
pub struct Table {
    pub names: Vec<String>,
    columns: Vec<StringChunked>,
    /// Where each row starts in its file or sheet, counted from 1.
    lines: Vec<u64>,
    pub dialect: Dialect,
    /// Whatever was guessed or left out.
    pub notes: Vec<Note>,
}

impl Table {
    pub fn read(path: &Path, reading: &Reading) -> Result<Self> {
        Self::parse(read_bytes(path)?, reading).with_context(|| unreadable(path))
    }

    pub fn parse(bytes: Vec<u8>, reading: &Reading) -> Result<Self> {
        let request = Request {
            reading: reading.clone(),
            ..Request::default()
        };
        Batches::open(Source::whole(bytes), &request)?.keep()
    }

    /// These rows and then those of a later batch, with the notes of both.
    fn followed_by(mut self, mut later: Self) -> Result<Self> {
        for (column, more) in self.columns.iter_mut().zip(&later.columns) {
            column.append(more)?;
            column.rechunk_mut();
        }
        self.lines.append(&mut later.lines);
        self.notes.append(&mut later.notes);
        Ok(Self {
            dialect: later.dialect,
            ..self
        })
    }

    /// Some of the rows, without the notes.
    fn slice(&self, rows: std::ops::Range<usize>) -> Self {
        Self {
            names: self.names.clone(),
            columns: self
                .columns
                .iter()
                .map(|column| column.slice(rows.start as i64, rows.len()))
                .collect(),
            lines: self.lines[rows].to_vec(),
            dialect: self.dialect.clone(),
            notes: Vec::new(),
        }
    }

    pub fn rows(&self) -> usize {
        self.lines.len()
    }

    /// The index of the row that a user means by a number from 1.
    pub fn row_index(&self, number: usize) -> Result<usize> {
        match number.checked_sub(1).filter(|&index| index < self.rows()) {
            Some(index) => Ok(index),
            None => bail_usage!(
                "there is no row {number}; rows run from 1 to {}",
                self.rows()
            ),
        }
    }

    pub fn line(&self, row: usize) -> u64 {
        self.lines[row]
    }

    pub fn cell(&self, row: usize, column: usize) -> &str {
        self.columns[column].get(row).unwrap_or("")
    }

    pub fn row(&self, row: usize) -> impl Iterator<Item = &str> {
        (0..self.names.len()).map(move |column| self.cell(row, column))
    }

    pub fn column(&self, column: usize) -> impl Iterator<Item = &str> {
        self.columns[column].iter().map(|cell| cell.unwrap_or(""))
    }

    /// The column of this name, in any letter case.
    pub fn named(&self, name: &str) -> Option<usize> {
        self.names
            .iter()
            .position(|known| known == name)
            .or_else(|| {
                let wanted = folded(name);
                self.names.iter().position(|known| folded(known) == wanted)
            })
    }

    /// The column that a user means by a name or a 1-based position.
    pub fn find(&self, wanted: &str) -> Result<usize> {
        let position = wanted.trim().parse::<usize>().ok();
        match (self.named(wanted), position) {
            (Some(column), _) => Ok(column),
            (None, Some(position)) if (1..=self.names.len()).contains(&position) => {
                Ok(position - 1)
            }
            (None, Some(position)) => {
                bail_usage!(
                    "there is no column {position}; positions run from 1 to {}",
                    self.names.len()
                )
            }
            (None, None) => bail_usage!(
                "there is no column {}; {}",
                clip(wanted, 60),
                suggest(wanted, &self.names)
            ),
        }
    }
}

/// What an error in reading starts with.
pub fn unreadable(path: &Path) -> String {
    format!("cannot read {}", display_name(path))
}
