//! The formats: one file each behind [`Reader`], and one line each in [`open`].

mod arff;
mod delimited;
mod excel;
mod json;
mod logs;
mod markup;
mod parquet;
mod sheet;

use anyhow::{Result, ensure};

use super::batches::NoRows;
use super::lines::Lines;
use super::source::Source;
use super::{Reading, Table};

/// Gives a source's rows in batches that all have the same columns.
/// A source that is all at hand comes as one batch.
pub trait Reader {
    /// Waits for the next rows. There may be none.
    fn read_batch(&mut self) -> Result<Table>;

    /// Whether the last batch has been given.
    fn has_ended(&self) -> bool;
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

fn one_batch(table: Table) -> Box<dyn Reader> {
    Box::new(OneBatch(Some(table)))
}

/// A format that cannot be read from the front, and so is one batch.
struct OneBatch(Option<Table>);

impl Reader for OneBatch {
    fn read_batch(&mut self) -> Result<Table> {
        Ok(self.0.take().unwrap_or_default())
    }

    fn has_ended(&self) -> bool {
        self.0.is_none()
    }
}

/// The reader for whichever format the content is in.
pub fn open(source: Source, request: &Request) -> Result<Box<dyn Reader>> {
    if parquet::recognises(&source.bytes) {
        return Ok(match request.edition {
            Edition::First => one_batch(parquet::first_edition::read(source, &request.reading)?),
            Edition::Second | Edition::Present => {
                Box::new(parquet::Parquet::open(source, request)?)
            }
        });
    }
    if excel::recognises(&source.bytes) {
        return excel::read(source, request).map(one_batch);
    }
    ensure!(
        !source.bytes.starts_with(super::sources::SQLITE_MARK),
        "an SQLite database cannot be piped in or gzipped; name its file"
    );
    let lines = Lines::open(source, request)?;
    ensure!(
        !lines.text.trim().is_empty(),
        NoRows("it is empty; give a table with a header and some rows")
    );
    if arff::recognises(&lines.text) {
        return arff::read(lines, &request.reading).map(one_batch);
    }
    if request.reading.delimiter.is_none() {
        if json::recognises(&lines.text) {
            return Ok(Box::new(json::Json::open(lines, request)?));
        }
        if markup::recognises(&lines.text) {
            return markup::read(lines, request).map(one_batch);
        }
        if let Some(format) = logs::recognise(&lines.text, request) {
            return Ok(Box::new(logs::Log::open(lines, format, request)?));
        }
    }
    Ok(Box::new(delimited::Delimited::open(lines, request)?))
}
