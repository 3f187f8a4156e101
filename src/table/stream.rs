//! Reads a table in batches as its rows arrive, in constant memory.

use std::fs::File;
use std::io::{Cursor, Read};
use std::path::Path;

use anyhow::{Context, Result, bail};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use super::body::Body;
use super::layout::{self, HEAD_RECORDS, Layout};
use super::records::{OpenQuote, Record, Records};
use super::source::{self, Format, GZIP};
use super::{
    Reading, Table, arff, delimited, dialect, display_name, encoding, json, limits, parquet, tidy,
};
use crate::note::Note;
use crate::text::folded;

const BATCH_BYTES: usize = 1 << 20;
/// Files up to this size are read whole, since only that finds every kind of footer.
const SMALL_FILE_BYTES: u64 = 2 << 20;

/// What a stream is expected to hold, which settles its layout from the first line that arrives.
pub struct Expected<'a> {
    pub names: &'a [String],
    pub header: bool,
}

/// Text in whole lines, as it becomes available.
struct Lines {
    input: Box<dyn Read>,
    pending: Vec<u8>,
    legacy: Option<&'static encoding_rs::Encoding>,
    ended: bool,
}

/// Calls `each` with every batch. Formats that cannot be read from the front come as one batch.
pub fn read(
    path: &Path,
    reading: &Reading,
    expected: &Expected,
    each: &mut dyn FnMut(Table) -> Result<()>,
) -> Result<()> {
    let size = path
        .metadata()
        .ok()
        .filter(|file| file.is_file() && !super::is_stdin(path))
        .map(|file| file.len());
    if size.is_some_and(|size| size <= SMALL_FILE_BYTES)
        && path.extension().is_none_or(|ending| ending != "gz")
    {
        return each(Table::read(path, reading)?);
    }
    let context = || format!("cannot read {}", display_name(path));
    let (mut head, mut input) = peek(source::open(path)?).with_context(context)?;
    // Parquet is read from its end, which a pipe does not allow.
    if size.is_some() && source::format(&head) == Format::Parquet {
        let mut batches =
            parquet::Batches::open(File::open(path)?, reading).with_context(context)?;
        while let Some(batch) = batches.next().with_context(context)? {
            each(batch)?;
        }
        return Ok(());
    }
    if head.starts_with(GZIP) {
        (head, input) = peek(Box::new(MultiGzDecoder::new(input))).with_context(context)?;
    }
    let start = String::from_utf8_lossy(&head);
    let start = start.trim_start_matches('\u{feff}').trim_start();
    let json_lines = start.starts_with('{')
        && start
            .lines()
            .next()
            .is_some_and(|line| line.trim_end().ends_with('}'));
    let bare_returns = start.contains('\r') && !start.contains('\n');
    let whole_json = json::recognises(start) && !json_lines;
    if source::format(&head) != Format::Text
        || whole_json
        || arff::recognises(start)
        || start.starts_with('%')
        || bare_returns
    {
        let mut bytes = Vec::new();
        let limit = limits::unpacked_bytes(reading);
        input
            .take(limit.saturating_add(1))
            .read_to_end(&mut bytes)
            .with_context(context)?;
        limits::check_unpacked(bytes.len() as u64, limit).with_context(context)?;
        return each(Table::parse_named(bytes, path, reading)?);
    }
    match encoding::stated(&head, reading.encoding.as_deref()).with_context(context)? {
        Some(known) => {
            input = Box::new(
                DecodeReaderBytesBuilder::new()
                    .encoding(Some(known))
                    .strip_bom(true)
                    .build(input),
            )
        }
        None => encoding::refuse_binary(&head).with_context(context)?,
    }
    let mut lines = Lines {
        input,
        pending: Vec::new(),
        legacy: None,
        ended: false,
    };
    if json_lines {
        read_json_lines(&mut lines, reading, expected, each)
    } else {
        read_delimited(&mut lines, reading, expected, each)
    }
    .with_context(|| format!("while scoring {}", display_name(path)))
}

/// The bytes that have arrived once there is a line of them, and a reader that starts again from the top.
fn peek(mut input: Box<dyn Read>) -> Result<(Vec<u8>, Box<dyn Read>)> {
    let mut head = Vec::new();
    let mut buffer = vec![0; 1 << 16];
    while head.len() < buffer.len() && (head.len() < 4 || !head.contains(&b'\n')) {
        match input.read(&mut buffer)? {
            0 => break,
            count => head.extend_from_slice(&buffer[..count]),
        }
    }
    Ok((head.clone(), Box::new(Cursor::new(head).chain(input))))
}

impl Lines {
    /// Appends the whole lines of one read to `text`, which starts on line `line`.
    fn read_into(&mut self, text: &mut String, line: u64) -> Result<()> {
        let kept = self.pending.len();
        self.pending.resize(kept + BATCH_BYTES, 0);
        let count = self.input.read(&mut self.pending[kept..])?;
        self.pending.truncate(kept + count);
        self.ended = count == 0;
        let whole = if self.ended {
            kept
        } else {
            memchr::memrchr(b'\n', &self.pending).map_or(0, |end| end + 1)
        };
        limits::check_line(self.pending.len() - whole, line)?;
        let bytes = &self.pending[..whole];
        match std::str::from_utf8(bytes) {
            Ok(valid) if self.legacy.is_none() => text.push_str(valid),
            _ => text.push_str(
                &self
                    .legacy
                    .get_or_insert_with(|| encoding::legacy(bytes))
                    .decode_without_bom_handling(bytes)
                    .0,
            ),
        }
        self.pending.drain(..whole);
        Ok(())
    }
}

fn read_json_lines(
    lines: &mut Lines,
    reading: &Reading,
    expected: &Expected,
    each: &mut dyn FnMut(Table) -> Result<()>,
) -> Result<()> {
    let mut line = 0;
    let mut names = expected.names.to_vec();
    while !lines.ended {
        let mut text = String::new();
        lines.read_into(&mut text, line + 1)?;
        if !text.trim().is_empty() {
            let batch = json::read(&text, reading)
                .with_context(|| format!("counting lines from line {}", line + 1))?;
            if line == 0 {
                // A key that many objects in a row leave out is a column that the table lacks.
                names.retain(|name| batch.rows() < HEAD_RECORDS || batch.named(name).is_some());
                let extra: Vec<String> = batch
                    .names
                    .iter()
                    .filter(|name| !names.iter().any(|known| folded(known) == folded(name)))
                    .cloned()
                    .collect();
                names.extend(extra);
            }
            // An object may leave out any key, so every batch gets the same columns.
            let sources: Vec<Option<usize>> = names.iter().map(|name| batch.named(name)).collect();
            let cells = |row| {
                sources
                    .iter()
                    .map(|source| source.map_or("", |column| batch.cell(row, column)))
                    .collect()
            };
            let table = Table::from_rows(
                &names,
                &(0..batch.rows()).map(cells).collect::<Vec<Vec<&str>>>(),
            );
            each(Table {
                lines: batch.lines.iter().map(|at| at + line).collect(),
                dialect: batch.dialect.clone(),
                ..table
            })?;
        }
        line += text.matches('\n').count() as u64;
    }
    Ok(())
}

fn read_delimited(
    lines: &mut Lines,
    reading: &Reading,
    expected: &Expected,
    each: &mut dyn FnMut(Table) -> Result<()>,
) -> Result<()> {
    let mut text = String::new();
    let (layout, delimiter, quote, mut line) = loop {
        lines.read_into(&mut text, 1)?;
        let records = dialect::sniff(&text, reading.delimiter, reading.skip_rows.unwrap_or(0));
        let head: Vec<Record> = records
            .clone()
            .map_while(Result::ok)
            .filter(|record| record.filled() > 0)
            .take(HEAD_RECORDS)
            .collect();
        if let Some(layout) = settle_layout(
            &head,
            reading,
            expected,
            lines.ended || text.len() > limits::LINE_BYTES,
        ) {
            let found = (layout, records.delimiter, records.quote, records.line);
            text.drain(..text.len() - records.rest.len());
            break found;
        } else if lines.ended || text.len() > limits::LINE_BYTES {
            bail!("it has no rows; give a table with a header and some rows");
        }
    };
    let mut body = Body::new(layout, delimited::separator(delimiter), reading);
    loop {
        // A possible total waits for the next read, which shows whether it is the last row.
        let last = text.trim_end().rfind('\n').map_or(0, |end| end + 1);
        let mut tail = Records {
            rest: &text[last..],
            line,
            delimiter,
            quote,
        }
        .map_while(Result::ok);
        let is_total = tail.next().is_some_and(|record| {
            record.cells.iter().any(|cell| tidy::is_total_word(cell))
                && record.cells.iter().all(|cell| {
                    tidy::is_total_word(cell)
                        || super::cell::is_missing(cell)
                        || super::cell::is_typed(cell)
                })
        });
        let ready = if is_total { last } else { text.len() };
        let mut records = Records {
            rest: &text[..ready],
            line,
            delimiter,
            quote,
        };
        match delimited::pour(&mut records, &mut body) {
            Err(error) if error.is::<OpenQuote>() && !lines.ended => {
                limits::check_line(records.rest.len(), records.line)?
            }
            poured => poured?,
        }
        line = records.line;
        text.drain(..ready - records.rest.len());
        let mut batch = body.take(delimited::described(delimiter))?;
        tidy::name_columns(&mut batch);
        if is_total && lines.ended {
            batch.notes.push(Note::general(format!(
                "left out line {line}, taken for a total"
            )));
        }
        each(batch)?;
        if lines.ended {
            return Ok(());
        }
        lines.read_into(&mut text, line)?;
    }
}

/// The layout, as soon as the lines so far show it.
fn settle_layout(
    head: &[Record],
    reading: &Reading,
    expected: &Expected,
    no_more: bool,
) -> Option<Layout> {
    let known: Vec<String> = expected.names.iter().map(|name| folded(name)).collect();
    let names_columns = |record: &&Record| {
        record
            .cells
            .iter()
            .filter(|cell| known.contains(&folded(cell)))
            .count()
            * 2
            > known.len()
    };
    match head
        .iter()
        .find(names_columns)
        .filter(|_| reading.header != Some(false))
    {
        Some(header) if head.len() < HEAD_RECORDS && !no_more => {
            let names = header.cells.iter().map(|name| name.to_string()).collect();
            Some(Layout {
                names,
                header: true,
                first_line: header.line + 1,
                notes: Vec::new(),
            })
        }
        Some(_) => Some(layout::find(head, Some(true))),
        None if head.is_empty() => None,
        None if !expected.header => Some(layout::find(head, reading.header.or(Some(false)))),
        None => (no_more || head.len() == HEAD_RECORDS).then(|| layout::find(head, reading.header)),
    }
}
