//! CSV and its dialects.

use anyhow::{Result, ensure};

use crate::Request;
use crate::body::Body;
use crate::cell::is_typed;
use crate::layout::{self, HEAD_RECORDS, Layout, PREAMBLE_LINES};
use crate::lines::Lines;
use crate::reader::Reader;
use crate::records::{OpenQuote, Record, Records};
use crate::{Delimiter, Dialect, Edition, Omission, Table, dialect, limits};
use mad_base::text::folded;

/// Delimited text whose dialect and header have been found.
pub struct Delimited {
    lines: Lines,
    body: Body,
    delimiter: Delimiter,
    quote: u8,
    edition: Edition,
    has_quoted_lines: bool,
    /// The number of the first line that has not been used.
    line: u64,
    has_begun: bool,
}

impl Delimited {
    pub fn open(mut lines: Lines, request: &Request) -> Result<Self> {
        let reading = &request.reading;
        loop {
            let preamble = long_preamble(&lines.text, request);
            let skipped = reading.skip_rows.or(preamble).unwrap_or(0);
            let records = dialect::sniff(&lines.text, reading.delimiter, skipped, request.edition);
            let is_all = lines.has_ended() || lines.text.len() > limits::LINE_BYTES;
            let mut head = head(records.clone(), is_all)?;
            if request.edition > Edition::First && lacks_name_of_row_names(&head, &records) {
                head[0].cells.insert(0, "".into());
            }
            let Some(layout) = settle_layout(&head, request, is_all)? else {
                lines.read_more()?;
                continue;
            };
            let Records {
                delimiter,
                quote,
                line,
                rest,
                edition,
                has_quoted_lines,
            } = records;
            let used = lines.text.len() - rest.len();
            let separator = match delimiter {
                Delimiter::Byte(byte) => byte,
                Delimiter::Spaces | Delimiter::Aligned => b',',
            };
            let mut body = Body::new(layout, separator, reading);
            for (text, line) in lines.text[..used].lines().zip(1..) {
                body.left_out.add(line..=line, Omission::AboveTable, text);
            }
            lines.text.drain(..used);
            return Ok(Self {
                lines,
                body,
                delimiter,
                quote,
                edition,
                has_quoted_lines,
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
            edition: self.edition,
            has_quoted_lines: self.has_quoted_lines,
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
    let sees_rules = records.edition < Edition::Present;
    let mut head = Vec::new();
    for record in records {
        match record {
            Err(error) if error.is::<OpenQuote>() && !is_all => break,
            Err(error) => return Err(error),
            Ok(record) if record.filled() == 0 || (record.is_ruled() && !sees_rules) => {}
            Ok(record) => head.push(record),
        }
        if head.len() == HEAD_RECORDS {
            break;
        }
    }
    Ok(head)
}

/// How many lines come before the header, if they are too many to judge the dialect from the top.
fn long_preamble(text: &str, request: &Request) -> Option<usize> {
    const TAIL_LINES: usize = 20;
    let reading = &request.reading;
    if request.edition == Edition::First
        || reading.skip_rows.is_some()
        || reading.header == Some(false)
    {
        return None;
    }
    let lines = text.lines().take(PREAMBLE_LINES).count();
    let tail = dialect::sniff(
        text,
        reading.delimiter,
        lines.checked_sub(TAIL_LINES)?,
        request.edition,
    );
    let widths = tail
        .clone()
        .take(TAIL_LINES)
        .map_while(Result::ok)
        .map(|record| record.filled());
    let width = widths.max().filter(|&width| width > 1)?;
    let records = Records {
        rest: text,
        line: 1,
        ..tail
    };
    layout::header_below_preamble(records.map_while(Result::ok), width, request.edition)
        .map(|line| line as usize - 1)
}

/// R leaves the first column, of row names, out of the header. It also quotes the names, which tells
/// its files from those with a stray comma on each line.
fn lacks_name_of_row_names(head: &[Record], records: &Records) -> bool {
    let [header, rows @ ..] = head else {
        return false;
    };
    let mut seen = foldhash::HashSet::default();
    let is_named_row = |row: &'_ Record| {
        row.cells.len() == header.cells.len() + 1
            && row.cells.iter().skip(1).any(|cell| is_typed(cell))
    };
    rows.len() >= 2
        && header.filled() >= 2
        && !header.is_comment()
        && !header
            .cells
            .iter()
            .any(|name| is_typed(name) || name.is_empty())
        && (records.rest.starts_with('"')
            || records.delimiter == Delimiter::Byte(b'\t')
            || (records.delimiter.is_run() && rows[0].cells[0].parse::<u64>().is_ok()))
        && rows
            .iter()
            .all(|row| is_named_row(row) && seen.insert(&row.cells[0]))
        && rows
            .iter()
            .any(|row| row.cells.last().is_some_and(|last| !last.trim().is_empty()))
}

/// The layout, as soon as the lines so far show it.
fn settle_layout(head: &[Record], request: &Request, is_all: bool) -> Result<Option<Layout>> {
    let Request {
        reading,
        expected,
        edition,
        ..
    } = request;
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
        Some(_) if is_enough => Some(layout::find(head, Some(true), *edition)),
        None if is_enough => Some(layout::find(head, reading.header, *edition)),
        Some(header) => Some(Layout::under(header)),
        None if expected.lacks_header => {
            Some(layout::find(head, reading.header.or(Some(false)), *edition))
        }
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
    let is_copyable = !records.delimiter.is_run() && records.quote == b'"';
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
