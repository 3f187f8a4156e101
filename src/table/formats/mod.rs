//! The formats: one file each behind [`Reader`], and one line each in [`open`].

mod arff;
mod delimited;
mod excel;
mod json;
mod parquet;

use anyhow::{Result, ensure};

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
        return Ok(Box::new(parquet::Parquet::open(source, &request.reading)?));
    }
    if excel::recognises(&source.bytes) {
        return Ok(Box::new(OneBatch(Some(excel::read(
            source,
            &request.reading,
        )?))));
    }
    let lines = Lines::open(source, request)?;
    ensure!(
        !lines.text.trim().is_empty(),
        "it is empty; give a table with a header and some rows"
    );
    if request.reading.delimiter.is_none() && json::recognises(&lines.text) {
        return Ok(Box::new(json::Json::open(lines, request)?));
    }
    if arff::recognises(&lines.text) {
        return Ok(Box::new(OneBatch(Some(arff::read(
            lines,
            &request.reading,
        )?))));
    }
    Ok(Box::new(delimited::Delimited::open(lines, request)?))
}
