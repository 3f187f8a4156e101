//! Parquet.

use std::io::Cursor;

use anyhow::{Context, Result};
use polars::prelude::{AnyValue, Column, DataType, NewChunkedArray, ParquetReader, SerReader, StringChunked};
use rayon::prelude::*;

use super::{Dialect, Reading, Table, limits};

const DAMAGED: &str = "its Parquet data is damaged or cut short; fetch or write it again";

pub fn read(bytes: Vec<u8>, reading: &Reading) -> Result<Table> {
    let limit = limits::unpacked_bytes(reading);
    let mut reader = ParquetReader::new(Cursor::new(bytes));
    let width = reader.schema().context(DAMAGED)?.len();
    limits::check_columns(width)?;
    let metadata = reader.get_metadata().context(DAMAGED)?;
    let chunks = || metadata.row_groups.iter().flat_map(|group| group.parquet_columns());
    let sum = |sizes: &mut dyn Iterator<Item = i64>| sizes.fold(0u64, |sum, size| sum.saturating_add(size as u64));
    limits::check_unpacked(sum(&mut chunks().map(|chunk| chunk.uncompressed_size())), limit)?;
    let cells = (metadata.num_rows as u64).saturating_mul(width as u64);
    limits::check_cells(cells.max(sum(&mut chunks().map(|chunk| chunk.num_values()))), limit)?;

    let frame = reader.finish().context(DAMAGED)?;
    let columns = frame.columns().par_iter().map(as_text).collect::<Vec<_>>();
    let table = Table {
        names: frame.columns().iter().map(|column| column.name().to_string()).collect(),
        lines: (1..=frame.height() as u64).collect(),
        columns,
        dialect: Dialect { format: "parquet", header: true, ..Dialect::default() },
        notes: Vec::new(),
    };
    // A dictionary lets a small file repeat one long cell without end.
    let mut total = 0;
    for column in 0..table.names.len() {
        for (cell, row) in table.column(column).zip(1..) {
            limits::check_cell(cell.len(), row)?;
            total += cell.len() as u64;
        }
    }
    limits::check_unpacked(total, limit)?;
    Ok(table)
}

fn as_text(column: &Column) -> StringChunked {
    let cast =
        (!column.dtype().is_temporal() && !column.dtype().is_nested()).then(|| column.cast(&DataType::String).ok());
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
            moment.map_or_else(|| ticks.to_string(), |moment| format!("{}{suffix}", moment.naive_utc()))
        }
        AnyValue::Duration(ticks, unit) => (ticks as f64 / per_second(unit) as f64).to_string(),
        AnyValue::Binary(bytes) => bytes.iter().map(|byte| format!("{byte:02x}")).collect(),
        AnyValue::List(items) => format!("[{}]", items.rechunk().iter().map(written).collect::<Vec<_>>().join(", ")),
        other => other.str_value().into_owned(),
    }
}
