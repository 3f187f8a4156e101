//! CSV and its dialects.

use anyhow::{Result, ensure};

use super::{Reader, Request};
use crate::table::body::Body;
use crate::table::layout::{self, HEAD_RECORDS, Layout};
use crate::table::lines::Lines;
use crate::table::records::{OpenQuote, Record, Records};
use crate::table::{Delimiter, Dialect, Table, dialect, limits};
use crate::text::folded;

/// Delimited text whose dialect and header have been found.
pub struct Delimited {
    lines: Lines,
    body: Body,
    delimiter: Delimiter,
    quote: u8,
    /// The number of the first line that has not been used.
    line: u64,
    has_begun: bool,
}

impl Delimited {
    pub fn open(mut lines: Lines, request: &Request) -> Result<Self> {
        let start = lines
            .text
            .trim_start()
            .get(..5)
            .unwrap_or("")
            .to_lowercase();
        ensure!(
            !["<?xml", "<!doc", "<html"].contains(&start.as_str()),
            "it is HTML or XML, not a table; save it as CSV or Excel"
        );
        let reading = &request.reading;
        loop {
            let records = dialect::sniff(
                &lines.text,
                reading.delimiter,
                reading.skip_rows.unwrap_or(0),
            );
            let is_all = lines.has_ended() || lines.text.len() > limits::LINE_BYTES;
            let Some(layout) = settle_layout(&head(records.clone(), is_all)?, request, is_all)?
            else {
                lines.read_more()?;
                continue;
            };
            let Records {
                delimiter,
                quote,
                line,
                rest,
            } = records;
            let used = lines.text.len() - rest.len();
            lines.text.drain(..used);
            let separator = match delimiter {
                Delimiter::Byte(byte) => byte,
                Delimiter::Spaces => b',',
            };
            let body = Body::new(layout, separator, reading);
            return Ok(Self {
                lines,
                body,
                delimiter,
                quote,
                line,
                has_begun: false,
            });
        }
    }
}

impl Reader for Delimited {
    fn read_batch(&mut self) -> Result<Table> {
        if std::mem::replace(&mut self.has_begun, true) {
            self.lines.read_more()?;
        }
        let text = std::mem::take(&mut self.lines.text);
        let mut records = Records {
            rest: &text,
            line: self.line,
            delimiter: self.delimiter,
            quote: self.quote,
        };
        self.body.reserve(text.len() + 1);
        match pour(&mut records, &mut self.body) {
            Err(error) if error.is::<OpenQuote>() && !self.lines.has_ended() => {
                limits::check_line(records.rest.len(), records.line)?;
            }
            poured => poured?,
        }
        self.line = records.line;
        self.lines.text = records.rest.to_owned();
        // The text is as large as the table, so it goes before the columns are made.
        drop(text);
        let dialect = Dialect {
            format: "csv",
            delimiter: Some(self.delimiter),
            ..Dialect::default()
        };
        let batch = self.body.take(dialect)?;
        Ok(self.lines.stamp(batch))
    }

    fn has_ended(&self) -> bool {
        self.has_begun && self.lines.has_ended()
    }
}

/// The first records that are not blank. Unless the text `is_all`, a quote may still be closed later.
fn head(records: Records<'_>, is_all: bool) -> Result<Vec<Record<'_>>> {
    let mut head = Vec::new();
    for record in records {
        match record {
            Err(error) if error.is::<OpenQuote>() && !is_all => break,
            Err(error) => return Err(error),
            Ok(record) if record.filled() == 0 => {}
            Ok(record) => head.push(record),
        }
        if head.len() == HEAD_RECORDS {
            break;
        }
    }
    Ok(head)
}

/// The layout, as soon as the lines so far show it.
fn settle_layout(head: &[Record], request: &Request, is_all: bool) -> Result<Option<Layout>> {
    let Request { reading, expected } = request;
    if head.is_empty() {
        ensure!(
            !is_all,
            "it has no rows; check the file, and --skip-rows if you gave it"
        );
        return Ok(None);
    }
    let known_header =
        header_naming(head, &expected.names).filter(|_| reading.header != Some(false));
    let is_enough = is_all || head.len() == HEAD_RECORDS;
    Ok(match known_header {
        Some(_) if is_enough => Some(layout::find(head, Some(true))),
        None if is_enough => Some(layout::find(head, reading.header)),
        Some(header) => Some(Layout {
            names: header.cells.iter().map(|name| name.to_string()).collect(),
            header: true,
            first_line: header.line + 1,
            notes: Vec::new(),
        }),
        None if expected.lacks_header => Some(layout::find(head, reading.header.or(Some(false)))),
        None => None,
    })
}

/// The first record that holds most of `names`.
fn header_naming<'a>(head: &'a [Record<'a>], names: &[String]) -> Option<&'a Record<'a>> {
    if names.is_empty() {
        return None;
    }
    let known: foldhash::HashSet<String> = names.iter().map(|name| folded(name)).collect();
    head.iter().find(|record| {
        let named = record
            .cells
            .iter()
            .filter(|cell| known.contains(&folded(cell)));
        named.count() * 2 > known.len()
    })
}

/// Moves every record into `body`. On an error `records` stays at the record that caused it.
fn pour(records: &mut Records, body: &mut Body) -> Result<()> {
    let is_copyable = records.delimiter != Delimiter::Spaces && records.quote == b'"';
    while !records.rest.is_empty() {
        let (text, rest) = records.peek_line();
        if is_copyable && body.push_plain(text, records.line) {
            records.rest = rest;
            records.line += 1;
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
