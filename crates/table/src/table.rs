//! Rows of cells as written, and how their file turned out to be laid out.

use anyhow::Result;
use polars::prelude::{BooleanChunked, ChunkFilter, NewChunkedArray, StringChunked};
use serde::Serialize;

use crate::cell::DateStyle;
use crate::delimiter::Delimiter;
use crate::left_out::{self, LeftOut, Omission};
use mad_base::fault::bail_usage;
use mad_base::note::Note;
use mad_base::text::{clip, counted, folded, suggest};

/// How a file turned out to be written.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Dialect {
    pub format: &'static str,
    pub encoding: Option<&'static str>,
    pub delimiter: Option<Delimiter>,
    pub sheet: Option<String>,
    pub header: bool,
    /// How many files make up the table, if it is a folder or several.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub files: Option<usize>,
    /// The columns that some of those files lack.
    #[serde(skip)]
    pub partial: Vec<String>,
    /// By the column's name.
    #[serde(skip)]
    pub declared: Vec<(String, Declared)>,
}

/// What a file says that a column holds, where its cells might suggest something else.
#[derive(Clone, Debug, PartialEq)]
pub enum Declared {
    Category,
    Duration,
    Date(DateStyle),
}

impl std::fmt::Display for Dialect {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        if let Some(files) = self.files {
            write!(out, "{} of ", counted(files, "file"))?;
        }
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
    pub(crate) columns: Vec<StringChunked>,
    /// Where each row starts in its file or sheet, counted from 1.
    pub(crate) lines: Vec<u64>,
    /// The rows that take up several lines: the first and the last of each.
    pub(crate) long_rows: Vec<(u64, u64)>,
    pub left_out: LeftOut,
    pub dialect: Dialect,
    /// Whatever was guessed.
    pub(crate) notes: Vec<Note>,
}

impl Table {
    /// These rows and then those of a later batch, with the notes of both.
    pub(crate) fn followed_by(mut self, mut later: Self) -> Result<Self> {
        for (column, more) in self.columns.iter_mut().zip(&later.columns) {
            column.append(more)?;
        }
        self.lines.append(&mut later.lines);
        self.long_rows.append(&mut later.long_rows);
        self.left_out.append(later.left_out);
        self.notes.append(&mut later.notes);
        Ok(Self {
            dialect: later.dialect,
            ..self
        })
    }

    /// The same table with each column in one piece, so that any cell is quick to reach.
    pub(crate) fn compacted(mut self) -> Self {
        for column in &mut self.columns {
            column.rechunk_mut();
        }
        self
    }

    /// Whatever was guessed or left out.
    pub fn notes(&self) -> Vec<Note> {
        [self.left_out.notes(), self.notes.clone()].concat()
    }

    /// The notes that are not about lines.
    pub fn guesses(&self) -> &[Note] {
        &self.notes
    }

    /// Lists some rows as left out. [`Self::without`] removes them.
    pub(crate) fn leave_out(&mut self, rows: &[usize], reason: Omission) {
        for &row in rows {
            let first = self.line(row);
            let long = self.long_rows.binary_search_by_key(&first, |lines| lines.0);
            let last = long.map_or(first, |index| self.long_rows[index].1);
            let text = left_out::text_of(self.row(row));
            self.left_out.add(first..=last, reason, &text);
        }
    }

    pub(crate) fn without(mut self, rows: &[usize]) -> Result<Self> {
        if rows.is_empty() {
            return Ok(self);
        }
        let mut is_kept = vec![true; self.rows()];
        for &row in rows {
            is_kept[row] = false;
        }
        let mask = BooleanChunked::from_slice("".into(), &is_kept);
        for column in &mut self.columns {
            *column = column.filter(&mask)?;
        }
        let mut is_kept = is_kept.into_iter();
        self.lines.retain(|_| is_kept.next() == Some(true));
        Ok(self)
    }

    pub fn declared(&self, column: usize) -> Option<&Declared> {
        let mut declared = self.dialect.declared.iter();
        declared
            .find(|(name, _)| name.trim() == self.names[column])
            .map(|(_, kind)| kind)
    }

    /// Some of the rows, without the notes.
    pub(crate) fn slice(&self, rows: std::ops::Range<usize>) -> Self {
        Self {
            names: self.names.clone(),
            columns: self
                .columns
                .iter()
                .map(|column| column.slice(rows.start as i64, rows.len()))
                .collect(),
            lines: self.lines[rows.clone()].to_vec(),
            long_rows: (self.long_rows.iter().copied())
                .filter(|(first, _)| self.lines[rows.clone()].binary_search(first).is_ok())
                .collect(),
            left_out: LeftOut::default(),
            dialect: self.dialect.clone(),
            notes: Vec::new(),
        }
    }

    #[inline]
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

    #[inline]
    pub fn line(&self, row: usize) -> u64 {
        self.lines[row]
    }

    #[inline]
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
