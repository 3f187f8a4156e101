//! The formats: one file each behind [`Reader`], and one line each in [`open`].

mod arff;
mod delimited;
mod excel;
mod json;
mod logs;
mod markup;
pub mod parquet;
mod sheet;

use anyhow::{Result, ensure};

use crate::lines::Lines;
use crate::reader::{NoRows, Reader};
use crate::source::Source;
use crate::{Edition, Request, Table};

/// How an SQLite file starts.
pub const SQLITE_MARK: &[u8; 16] = b"SQLite format 3\0";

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
        !source.bytes.starts_with(SQLITE_MARK),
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
