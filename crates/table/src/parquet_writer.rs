//! Typed columns of results, and Parquet written from them a batch at a time.

use std::borrow::Cow;
use std::io::Write;

use anyhow::Result;
use polars::io::parquet::write::BatchedWriter;
use polars::prelude::{self, DataFrame};

/// One column of a batch.
pub struct Column<'a> {
    pub name: String,
    pub values: Values<'a>,
}

/// A column's values. `None` is a blank.
pub enum Values<'a> {
    Integers(Vec<Option<i64>>),
    Doubles(Vec<f64>),
    Floats(Vec<Option<f32>>),
    Booleans(Vec<bool>),
    Texts(Vec<Cow<'a, str>>),
}

impl<'a> Column<'a> {
    pub fn new(name: &str, values: Values<'a>) -> Self {
        Self {
            name: name.into(),
            values,
        }
    }

    pub fn into_owned(self) -> Column<'static> {
        let values = match self.values {
            Values::Integers(values) => Values::Integers(values),
            Values::Doubles(values) => Values::Doubles(values),
            Values::Floats(values) => Values::Floats(values),
            Values::Booleans(values) => Values::Booleans(values),
            Values::Texts(texts) => Values::Texts(
                texts
                    .into_iter()
                    .map(|text| text.into_owned().into())
                    .collect(),
            ),
        };
        Column {
            name: self.name,
            values,
        }
    }

    fn into_polars(self) -> prelude::Column {
        let name = self.name.into();
        match self.values {
            Values::Integers(values) => prelude::Column::new(name, values),
            Values::Doubles(values) => prelude::Column::new(name, values),
            Values::Floats(values) => prelude::Column::new(name, values),
            Values::Booleans(values) => prelude::Column::new(name, values),
            Values::Texts(texts) => {
                prelude::Column::new(name, texts.iter().map(AsRef::as_ref).collect::<Vec<&str>>())
            }
        }
    }
}

/// A file whose first batch settles its columns.
pub struct ParquetWriter<W: Write>(BatchedWriter<W>);

fn frame(rows: usize, columns: Vec<Column>) -> Result<DataFrame> {
    let columns = columns.into_iter().map(Column::into_polars);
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
