//! The periods that were closed and reopened. These types are part of store version 2.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use flate2::Compression;
use flate2::read::DeflateDecoder;
use flate2::write::DeflateEncoder;
use rusqlite::{Row, params};
use serde::{Deserialize, Serialize};

use super::{Store, has_table, now};
use crate::identity::TableRecord;
use crate::period::Span;
use mad_base::text::{clip, counted, money};

/// A closing as the store keeps it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ClosingRecord {
    pub period: String,
    /// Rows that turn up on these days are late. They are written as `--period` takes them.
    pub days: Option<String>,
    /// The same for rows that turn up in this file.
    pub file: Option<String>,
    /// The columns that gave the days.
    pub time: Vec<String>,
    pub closed_by: String,
    pub closed_at: String,
    pub rows: usize,
    /// By currency.
    pub totals: BTreeMap<String, f64>,
    /// How many flagged cases were.
    pub undecided: usize,
    pub sample: Option<SampleRecord>,
    /// The last entry from before it.
    pub last_entry: i64,
    /// The rows of earlier closings that had gone or changed by then: each one's closing, and its place there.
    pub settled: Vec<(i64, usize)>,
    pub table: TableRecord,
}

/// What the period's random samples showed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SampleRecord {
    pub drawn: usize,
    pub escalated: usize,
    pub upper_bound: Option<f64>,
}

/// One closing in the log.
#[derive(Clone, Debug)]
pub struct Closing {
    pub id: i64,
    pub record: ClosingRecord,
    /// By whom, and when.
    pub reopened: Option<(String, String)>,
}

/// The day of a time as the store writes it.
fn day_of(time: &str) -> String {
    clip(time.get(..10).unwrap_or(time), 10)
}

impl Closing {
    pub fn span(&self) -> Option<Span> {
        Span::parse(self.record.days.as_ref()?)
    }

    pub fn day(&self) -> String {
        day_of(&self.record.closed_at)
    }

    /// All that the record says, on one line.
    pub fn sentence(&self) -> String {
        let record = &self.record;
        let mut parts = vec![counted(record.rows, "row")];
        let totals = record.totals.iter().map(|(currency, &sum)| {
            format!("{} {}", money(sum), clip(currency, 12))
                .trim_end()
                .to_owned()
        });
        let totals: Vec<String> = totals.collect();
        parts.extend((!totals.is_empty()).then(|| format!("totalling {}", totals.join(" + "))));
        parts.extend((record.undecided > 0).then(|| {
            format!(
                "with {} undecided",
                counted(record.undecided, "flagged case")
            )
        }));
        parts.extend(record.sample.as_ref().map(|sample| {
            format!(
                "and {} escalated in a random sample of {}",
                sample.escalated, sample.drawn
            )
        }));
        let reopened = (self.reopened.as_ref()).map(|(reviewer, at)| {
            format!("; reopened by {} on {}", clip(reviewer, 40), day_of(at))
        });
        format!(
            "{} was closed by {} on {}: {}{}",
            clip(&record.period, 60),
            clip(&record.closed_by, 40),
            self.day(),
            parts.join(", "),
            reopened.unwrap_or_default()
        )
    }
}

fn closing(row: &Row) -> Result<Closing> {
    let record: ClosingRecord = serde_json::from_str(&row.get::<_, String>("record")?)?;
    let width = record.table.columns.len();
    ensure!(
        record
            .table
            .witnesses
            .iter()
            .all(|row| row.cells.len() == width)
    );
    let reviewer: Option<String> = row.get("reviewer")?;
    Ok(Closing {
        id: row.get("id")?,
        record,
        reopened: reviewer.zip(row.get("reopened_at")?),
    })
}

impl Store {
    /// Every one, reopened or not, oldest first.
    pub fn closings(&self) -> Result<Vec<Closing>> {
        self.read(|connection| {
            if !has_table(connection, "closings")? {
                return Ok(Vec::new());
            }
            let select = "SELECT id, record, reviewer, reopened_at FROM closings \
                          LEFT JOIN reopenings ON closing = id ORDER BY id";
            connection
                .prepare(select)?
                .query_and_then([], closing)?
                .collect()
        })
    }

    /// A hash of each of a closing's rows.
    pub fn closed_keys(&self, closing: &Closing) -> Result<Vec<u64>> {
        self.read(|connection| {
            let select = "SELECT keys FROM closings WHERE id = ?";
            let bytes: Vec<u8> = connection.query_row(select, [closing.id], |row| row.get(0))?;
            let (keys, rest) = bytes.as_chunks();
            ensure!(rest.is_empty());
            Ok(keys.iter().copied().map(u64::from_le_bytes).collect())
        })
    }

    /// The cells of the closing's rows at some `places`, which are in order.
    pub fn closed_cells(&self, closing: &Closing, places: &[usize]) -> Result<Vec<Vec<String>>> {
        self.read(|connection| {
            let select = "SELECT cells FROM closings WHERE id = ?";
            let bytes: Vec<u8> = connection.query_row(select, [closing.id], |row| row.get(0))?;
            let mut reader = csv::ReaderBuilder::new()
                .has_headers(false)
                .from_reader(DeflateDecoder::new(&bytes[..]));
            let mut record = csv::StringRecord::new();
            let mut read = 0;
            let mut rows = Vec::new();
            for &place in places {
                while read <= place {
                    ensure!(reader.read_record(&mut record)?);
                    read += 1;
                }
                ensure!(record.len() == closing.record.table.columns.len());
                rows.push(record.iter().map(String::from).collect());
            }
            Ok(rows)
        })
    }

    /// Returns false, and writes nothing, if anyone has closed a period since the `known` closings were read.
    pub fn add_closing<'a>(
        &self,
        record: &ClosingRecord,
        keys: &[u64],
        rows: impl Iterator<Item = impl Iterator<Item = &'a str>>,
        known: usize,
    ) -> Result<bool> {
        // Quoted, so that a mark of byte order or an empty row is read back as it was.
        let mut writer = csv::WriterBuilder::new()
            .quote_style(csv::QuoteStyle::Always)
            .from_writer(DeflateEncoder::new(Vec::new(), Compression::fast()));
        for cells in rows {
            writer.write_record(cells)?;
        }
        let cells = writer
            .into_inner()
            .map_err(|error| error.into_error())?
            .finish()?;
        let keys: Vec<u8> = keys.iter().flat_map(|key| key.to_le_bytes()).collect();
        self.write(|connection| {
            connection.execute_batch(include_str!("closings.sql"))?;
            let insert = "INSERT INTO closings (record, keys, cells) SELECT ?, ?, ? \
                          WHERE (SELECT count(*) FROM closings) = ?";
            let values = params![serde_json::to_string(record)?, keys, cells, known as i64];
            Ok(connection.execute(insert, values)? == 1)
        })
    }

    pub fn reopen(&self, closings: &[&Closing], reviewer: &str) -> Result<()> {
        self.write(|connection| {
            for closing in closings {
                let insert = "INSERT OR IGNORE INTO reopenings VALUES (?, ?, ?)";
                connection.execute(insert, params![closing.id, reviewer, now()])?;
            }
            Ok(())
        })
    }
}
