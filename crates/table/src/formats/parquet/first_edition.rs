//! Parquet as it was read for store version 1, whose decisions know their rows by these spellings. Frozen.

use std::io::Cursor;

use anyhow::Result;
use polars::prelude::{
    AnyValue, Column, DataType, NewChunkedArray, ParquetReader, SerReader, StringChunked, TimeUnit,
};

use crate::source::Source;
use crate::{Dialect, Reading, Table, limits};
use mad_base::fault::contain;

/// For a file that has passed the limits already, as it is read now.
pub fn read(mut source: Source, reading: &Reading) -> Result<Table> {
    source.read_to_end(limits::unpacked_bytes(reading))?;
    contain(|| {
        let frame = ParquetReader::new(Cursor::new(source.bytes)).finish()?;
        Ok(Table {
            names: frame
                .columns()
                .iter()
                .map(|column| column.name().to_string())
                .collect(),
            lines: (1..=frame.height() as u64).collect(),
            columns: frame.columns().iter().map(as_text).collect(),
            dialect: Dialect {
                format: "parquet",
                header: true,
                ..Dialect::default()
            },
            ..Table::default()
        })
    })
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
