//! CSV and its dialects.

use anyhow::{Result, ensure};

use super::body::Body;
use super::layout::{self, HEAD_RECORDS};
use super::records::Records;
use super::{Delimiter, Dialect, Reading, Table, dialect};

pub fn read(text: String, reading: &Reading) -> Result<Table> {
    let start = text.trim_start().get(..5).unwrap_or("").to_lowercase();
    ensure!(
        !["<?xml", "<!doc", "<html"].contains(&start.as_str()),
        "it is HTML or XML, not a table; save it as CSV or Excel"
    );
    let mut records = dialect::sniff(&text, reading.delimiter, reading.skip_rows.unwrap_or(0));
    let head = records
        .clone()
        .filter(|record| !record.as_ref().is_ok_and(|record| record.filled() == 0));
    let head = head.take(HEAD_RECORDS).collect::<Result<Vec<_>>>()?;
    ensure!(
        !head.is_empty(),
        "it has no rows; check the file, and --skip-rows if you gave it"
    );
    let mut body = Body::new(
        layout::find(&head, reading.header),
        separator(records.delimiter),
        reading,
    );
    body.reserve(text.len() + 1);
    pour(&mut records, &mut body)?;
    let dialect = described(records.delimiter);
    drop(head);
    drop(text);
    body.take(dialect)
}

pub fn described(delimiter: Delimiter) -> Dialect {
    Dialect {
        format: "csv",
        delimiter: Some(delimiter),
        ..Dialect::default()
    }
}

pub fn separator(delimiter: Delimiter) -> u8 {
    match delimiter {
        Delimiter::Byte(byte) => byte,
        Delimiter::Spaces => b',',
    }
}

/// Moves every record into `body`. On an error `records` stays at the record that caused it.
pub fn pour(records: &mut Records, body: &mut Body) -> Result<()> {
    let copyable = records.delimiter != Delimiter::Spaces && records.quote == b'"';
    while !records.rest.is_empty() {
        let (text, rest) = records.peek_line();
        if copyable && body.push_plain(text, records.line) {
            records.rest = rest;
            records.line = records.line + 1;
            continue;
        }
        let mut ahead = records.clone();
        if let Some(record) = ahead.next() {
            body.push(&record?)?;
        }
        *records = ahead;
    }
    Ok(())
}
