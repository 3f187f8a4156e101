//! Bytes to a table of cells as written, with the dialect that was detected.

mod arff;
mod body;
pub mod cell;
mod delimited;
mod dialect;
mod encoding;
mod excel;
mod json;
mod layout;
pub mod limits;
mod parquet;
mod records;
mod source;
pub mod stream;
#[cfg(test)]
mod tests;
mod tidy;

use std::path::Path;

use anyhow::{Context, Result, ensure};
use polars::prelude::{NewChunkedArray, StringChunked};
use serde::{Deserialize, Serialize};

use crate::fault::{bail_usage, contain};
use crate::note::Note;
use crate::text::{clip, folded, suggest};
pub use dialect::Delimiter;
use source::Format;
pub use source::{display_name, is_stdin, read_bytes};

/// What the user said about a file's layout. Whatever is left out is detected.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Reading {
    pub delimiter: Option<Delimiter>,
    pub encoding: Option<String>,
    pub header: Option<bool>,
    pub skip_rows: Option<usize>,
    pub sheet: Option<String>,
    pub max_unpacked_mib: Option<u64>,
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
        self.sheet
            .iter()
            .try_for_each(|sheet| write!(out, ", sheet {}", clip(sheet, 40)))?;
        self.encoding
            .iter()
            .try_for_each(|encoding| write!(out, ", {encoding}"))?;
        self.delimiter.iter().try_for_each(|delimiter| {
            write!(out, ", delimiter \"{}\"", clip(&delimiter.to_string(), 8))
        })?;
        out.write_str(if self.header { "" } else { ", no header" })
    }
}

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
        Self::parse_named(read_bytes(path)?, path, reading)
    }

    pub fn parse_named(bytes: Vec<u8>, path: &Path, reading: &Reading) -> Result<Self> {
        Self::parse(bytes, reading).with_context(|| format!("cannot read {}", display_name(path)))
    }

    pub fn parse(bytes: Vec<u8>, reading: &Reading) -> Result<Self> {
        let bytes = source::unpack(bytes, reading)?;
        let mut table = match source::format(&bytes) {
            Format::Parquet => contain(|| parquet::read(bytes, reading))?,
            Format::Workbook => contain(|| excel::read(&bytes, reading))?,
            Format::Text => Self::parse_text(bytes, reading)?,
        };
        ensure!(
            table.rows() > 0,
            "it has a header but no rows; if that line is data, pass --no-header"
        );
        tidy::tidy(&mut table);
        Ok(table)
    }

    fn parse_text(bytes: Vec<u8>, reading: &Reading) -> Result<Self> {
        let decoded = encoding::decode(bytes, reading.encoding.as_deref())?;
        let text = decoded.text;
        ensure!(
            !text.trim().is_empty(),
            "it is empty; give a table with a header and some rows"
        );
        let mut table = if reading.delimiter.is_none() && json::recognises(&text) {
            json::read(&text, reading)?
        } else if arff::recognises(&text) {
            arff::read(&text, reading)?
        } else {
            delimited::read(text, reading)?
        };
        table.dialect.encoding = Some(decoded.encoding.name());
        table.notes.splice(0..0, decoded.note.map(Note::general));
        Ok(table)
    }

    /// A table of the given rows, each as long as `names`.
    pub fn from_rows<S: AsRef<str>>(names: &[String], rows: &[Vec<S>]) -> Self {
        let column = |index: usize| {
            let cells = rows
                .iter()
                .map(|row| row.get(index).map_or("", AsRef::as_ref));
            StringChunked::from_iter_values("".into(), cells)
        };
        Self {
            names: names.to_vec(),
            columns: (0..names.len()).map(column).collect(),
            lines: (1..=rows.len() as u64).collect(),
            dialect: Dialect {
                format: "memory",
                header: true,
                ..Dialect::default()
            },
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
