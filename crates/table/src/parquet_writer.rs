//! Writes Parquet, a batch of columns at a time.

use std::io::Write;

use anyhow::Result;
use polars::io::parquet::write::BatchedWriter;
use polars::prelude::{self, DataFrame, NamedFrom, Series};

/// One column of a batch.
pub struct Column(prelude::Column);

impl Column {
    /// `values` are a `Vec` of numbers, booleans or texts, each of which may be optional.
    pub fn new<T, Kind: ?Sized>(name: &str, values: T) -> Self
    where
        Series: NamedFrom<T, Kind>,
    {
        Self(prelude::Column::new(name.into(), values))
    }
}

/// A file whose first batch settles its columns.
pub struct ParquetWriter<W: Write>(BatchedWriter<W>);

fn frame(rows: usize, columns: Vec<Column>) -> Result<DataFrame> {
    let columns = columns.into_iter().map(|column| column.0);
    Ok(DataFrame::new(rows, columns.collect())?)
}

impl<W: Write> ParquetWriter<W> {
    pub fn begin(out: W, rows: usize, columns: Vec<Column>) -> Result<Self> {
        let first = frame(rows, columns)?;
        let mut writer = prelude::ParquetWriter::new(out).batched(first.schema())?;
        writer.write_batch(&first)?;
        Ok(Self(writer))
    }

    pub fn write(&mut self, rows: usize, columns: Vec<Column>) -> Result<()> {
        Ok(self.0.write_batch(&frame(rows, columns)?)?)
    }

    pub fn finish(self) -> Result<()> {
        Ok(self.0.finish().map(drop)?)
    }
}
