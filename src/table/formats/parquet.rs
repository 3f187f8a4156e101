//! Parquet.

use std::io::Cursor;

use anyhow::{Context, Result};
use polars::io::mmap::MmapBytesReader;
use polars::io::parquet::metadata::FileMetadataRef;
use polars::prelude::TimeUnit;
use polars::prelude::{
    AnyValue, Column, DataFrame, DataType, NewChunkedArray, ParquetReader, SerReader, StringChunked,
};
use rayon::prelude::*;

use super::Reader;
use crate::fault::contain;
use crate::table::source::Source;
use crate::table::{Dialect, Reading, Table, limits};

const DAMAGED: &str = "its Parquet data is damaged or cut short; fetch or write it again";
/// Each slice starts by skipping through its row group, so it is larger than the batches made from it.
const SLICE_CELLS: usize = 2_000_000;
const BATCH_CELLS: usize = 200_000;

pub fn recognises(start: &[u8]) -> bool {
    // A text header may begin with PAR1 too, but is not followed by a control byte.
    start.starts_with(b"PAR1") && start.iter().take(64).any(|&byte| byte < b'\t')
}

/// What a row group says that it holds.
#[derive(Clone, Copy, Default)]
struct Size {
    rows: u64,
    values: u64,
    bytes: u64,
}

impl Size {
    fn plus(self, other: Self) -> Self {
        Self {
            rows: self.rows.saturating_add(other.rows),
            values: self.values.saturating_add(other.values),
            bytes: self.bytes.saturating_add(other.bytes),
        }
    }
}

fn sizes(metadata: &FileMetadataRef) -> Vec<Size> {
    let mut sizes = Vec::new();
    for group in &metadata.row_groups {
        let mut size = Size {
            rows: group.num_rows() as u64,
            ..Size::default()
        };
        for chunk in group.parquet_columns() {
            size = size.plus(Size {
                rows: 0,
                values: chunk.num_values() as u64,
                bytes: chunk.uncompressed_size() as u64,
            });
        }
        sizes.push(size);
    }
    sizes
}

/// Parquet data. A streamed file is read a slice at a time, and the limits then hold for each row group.
pub struct Parquet {
    data: Box<dyn MmapBytesReader>,
    metadata: FileMetadataRef,
    slice_rows: usize,
    batch_rows: usize,
    limit: u64,
    /// What is left of the last slice.
    waiting: DataFrame,
    rows_given: usize,
}

impl Parquet {
    pub fn open(mut source: Source, reading: &Reading) -> Result<Self> {
        let limit = limits::unpacked_bytes(reading);
        let is_sliced = source.file.is_some();
        let mut data: Box<dyn MmapBytesReader> = match source.file.take() {
            Some(file) => Box::new(file),
            None => {
                source.read_to_end(limit)?;
                Box::new(Cursor::new(source.bytes))
            }
        };
        let mut reader = ParquetReader::new(&mut data);
        let width = contain(|| Ok(reader.schema().context(DAMAGED)?.len().max(1)))?;
        limits::check_columns(width)?;
        let metadata = reader.get_metadata().context(DAMAGED)?.clone();

        let mut sizes = sizes(&metadata);
        if !is_sliced {
            sizes = vec![sizes.into_iter().fold(Size::default(), Size::plus)];
        }
        for size in sizes {
            let cells = size.rows.saturating_mul(width as u64);
            // Lists can put any number of values in one slice.
            let held = if is_sliced {
                size.values.saturating_sub(cells)
            } else {
                size.values.max(cells)
            };
            limits::check_unpacked(size.bytes, limit)?;
            limits::check_cells(held, limit)?;
        }
        Ok(Self {
            slice_rows: if is_sliced {
                SLICE_CELLS / width
            } else {
                metadata.num_rows
            },
            batch_rows: if is_sliced {
                BATCH_CELLS / width
            } else {
                metadata.num_rows
            },
            data,
            metadata,
            limit,
            waiting: DataFrame::empty(),
            rows_given: 0,
        })
    }

    fn next_rows(&mut self) -> Result<Table> {
        if self.waiting.height() == 0 && !self.has_ended() {
            let mut reader = ParquetReader::new(&mut self.data);
            reader.set_metadata(self.metadata.clone());
            let slice = (self.rows_given, self.slice_rows);
            self.waiting = reader.with_slice(Some(slice)).finish().context(DAMAGED)?;
            anyhow::ensure!(self.waiting.height() > 0, DAMAGED);
        }
        let rows = self.waiting.height().min(self.batch_rows);
        let (batch, rest) = self.waiting.split_at(rows as i64);
        self.waiting = rest;
        self.rows_given += rows;
        as_table(&batch, self.rows_given - rows, self.limit)
    }
}

impl Reader for Parquet {
    fn read_batch(&mut self) -> Result<Table> {
        contain(|| self.next_rows())
    }

    fn has_ended(&self) -> bool {
        self.rows_given >= self.metadata.num_rows
    }
}

fn as_table(frame: &DataFrame, rows_before: usize, limit: u64) -> Result<Table> {
    let table = Table {
        names: frame
            .columns()
            .iter()
            .map(|column| column.name().to_string())
            .collect(),
        lines: (1..=frame.height())
            .map(|row| (rows_before + row) as u64)
            .collect(),
        columns: frame.columns().par_iter().map(as_text).collect(),
        dialect: Dialect {
            format: "parquet",
            header: true,
            ..Dialect::default()
        },
        notes: Vec::new(),
    };
    // A dictionary lets a small file repeat one long cell without end.
    let mut total = 0;
    for column in 0..table.names.len() {
        for (cell, &line) in table.column(column).zip(&table.lines) {
            limits::check_cell(cell.len(), line)?;
            total += cell.len() as u64;
        }
    }
    limits::check_unpacked(total, limit)?;
    Ok(table)
}

fn as_text(column: &Column) -> StringChunked {
    let cast = (!column.dtype().is_temporal() && !column.dtype().is_nested())
        .then(|| column.cast(&DataType::String).ok());
    if let Some(text) = cast.flatten().as_ref().and_then(|cast| cast.str().ok()) {
        return text.rechunk().into_owned();
    }
    let series = column.as_materialized_series().rechunk();
    StringChunked::from_iter_values("".into(), series.iter().map(written))
}

fn written(value: AnyValue) -> String {
    match value {
        AnyValue::Null => String::new(),
        AnyValue::Datetime(ticks, unit, zone) => {
            let rate: i64 = per_second(unit);
            let nanos = ticks.rem_euclid(rate) * (1_000_000_000 / rate);
            let moment = chrono::DateTime::from_timestamp(ticks.div_euclid(rate), nanos as u32);
            let suffix = if zone.is_some() { "Z" } else { "" };
            moment.map_or_else(
                || ticks.to_string(),
                |moment| format!("{}{suffix}", moment.naive_utc()),
            )
        }
        AnyValue::Duration(ticks, unit) => (ticks as f64 / per_second(unit) as f64).to_string(),
        AnyValue::Binary(bytes) => bytes.iter().map(|byte| format!("{byte:02x}")).collect(),
        AnyValue::List(items) => format!(
            "[{}]",
            items
                .rechunk()
                .iter()
                .map(written)
                .collect::<Vec<_>>()
                .join(", ")
        ),
        other => other.str_value().into_owned(),
    }
}

fn per_second(unit: TimeUnit) -> i64 {
    match unit {
        TimeUnit::Nanoseconds => 1_000_000_000,
        TimeUnit::Microseconds => 1_000_000,
        TimeUnit::Milliseconds => 1_000,
    }
}
