//! Parquet.

use std::fs::File;
use std::io::Cursor;

use anyhow::{Context, Result};
use polars::io::mmap::MmapBytesReader;
use polars::io::parquet::metadata::FileMetadataRef;
use polars::prelude::{
    AnyValue, Column, DataFrame, DataType, NewChunkedArray, ParquetReader, SerReader, StringChunked,
};
use rayon::prelude::*;

use super::{Dialect, Reading, Table, limits, tidy};
use crate::fault::contain;

const DAMAGED: &str = "its Parquet data is damaged or cut short; fetch or write it again";
/// Each slice starts by skipping through its row group, so it is larger than the batches made from it.
const SLICE_CELLS: usize = 2_000_000;
const BATCH_CELLS: usize = 200_000;

/// The file's metadata, and its number of columns.
fn survey(reader: &mut ParquetReader<impl MmapBytesReader>) -> Result<(FileMetadataRef, usize)> {
    let width = reader.schema().context(DAMAGED)?.len();
    limits::check_columns(width)?;
    Ok((reader.get_metadata().context(DAMAGED)?.clone(), width))
}

/// For each row group, its rows, its values and its unpacked bytes.
fn sizes(metadata: &FileMetadataRef) -> impl Iterator<Item = [u64; 3]> {
    metadata.row_groups.iter().map(|group| {
        let chunks = group.parquet_columns().iter();
        let sizes = chunks.map(|chunk| {
            [
                0,
                chunk.num_values() as u64,
                chunk.uncompressed_size() as u64,
            ]
        });
        sizes.fold([group.num_rows() as u64, 0, 0], added)
    })
}

fn added(a: [u64; 3], b: [u64; 3]) -> [u64; 3] {
    std::array::from_fn(|index| a[index].saturating_add(b[index]))
}

pub fn read(bytes: Vec<u8>, reading: &Reading) -> Result<Table> {
    let mut reader = ParquetReader::new(Cursor::new(bytes));
    let limit = limits::unpacked_bytes(reading);
    let (metadata, width) = survey(&mut reader)?;
    let [_, values, bytes] = sizes(&metadata).fold([0; 3], added);
    limits::check_unpacked(bytes, limit)?;
    limits::check_cells(
        (metadata.num_rows as u64)
            .saturating_mul(width as u64)
            .max(values),
        limit,
    )?;
    as_table(&reader.finish().context(DAMAGED)?, 0, limit)
}

/// A file of any length, read a slice at a time. The limits hold for each row group rather than for the whole.
pub struct Batches {
    file: File,
    metadata: FileMetadataRef,
    width: usize,
    limit: u64,
    /// What is left of the last slice, and how many rows came before that.
    waiting: DataFrame,
    given: usize,
}

impl Batches {
    pub fn open(file: File, reading: &Reading) -> Result<Self> {
        let (metadata, width) = contain(|| survey(&mut ParquetReader::new(file.try_clone()?)))?;
        let limit = limits::unpacked_bytes(reading);
        for [rows, values, bytes] in sizes(&metadata) {
            limits::check_unpacked(bytes, limit)?;
            // Lists can put any number of values in one slice.
            limits::check_cells(
                values.saturating_sub(rows.saturating_mul(width as u64)),
                limit,
            )?;
        }
        Ok(Self {
            file,
            metadata,
            width: width.max(1),
            limit,
            waiting: DataFrame::empty(),
            given: 0,
        })
    }

    pub fn next(&mut self) -> Result<Option<Table>> {
        contain(|| {
            if self.waiting.height() == 0 && self.given < self.metadata.num_rows {
                let mut reader = ParquetReader::new(self.file.try_clone()?);
                reader.set_metadata(self.metadata.clone());
                let slice = (self.given, SLICE_CELLS / self.width);
                self.waiting = reader.with_slice(Some(slice)).finish().context(DAMAGED)?;
                anyhow::ensure!(self.waiting.height() > 0, DAMAGED);
            }
            let rows = self.waiting.height().min(BATCH_CELLS / self.width);
            if rows == 0 {
                return Ok(None);
            }
            let batch;
            (batch, self.waiting) = self.waiting.split_at(rows as i64);
            let mut table = as_table(&batch, self.given, self.limit)?;
            self.given += rows;
            tidy::name_columns(&mut table);
            Ok(Some(table))
        })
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
    use polars::prelude::TimeUnit::{Microseconds, Milliseconds, Nanoseconds};
    let per_second = |unit| match unit {
        Nanoseconds => 1_000_000_000,
        Microseconds => 1_000_000,
        Milliseconds => 1_000,
    };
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
