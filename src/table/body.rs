//! Collects checked rows in one regular dialect, and has polars parse them into columns of text.

use std::io::Cursor;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use polars::prelude::{
    CsvParseOptions, CsvReadOptions, DataType, Field, Schema, SerReader, StringChunked,
};
use rayon::prelude::*;

use super::layout::Layout;
use super::records::Record;
use super::{Dialect, Reading, Table, limits};
use crate::note::{Note, Topic};
use crate::text::{counted, listed};

/// Rows of one kind that were left out or mended: how many, and the line of the first.
#[derive(Default)]
struct Tally {
    count: usize,
    first_line: u64,
}

impl Tally {
    fn add(&mut self, line: u64) {
        if self.count == 0 {
            self.first_line = line;
        }
        self.count += 1;
    }
}

/// Rows that wait to be parsed, and counts of the lines that were no rows.
pub struct Body {
    layout: Layout,
    separator: u8,
    text: Vec<u8>,
    lines: Vec<u64>,
    limit: u64,
    padding: u64,
    empty: Tally,
    comments: Tally,
    headers: Tally,
    short: Tally,
    /// The lines that `--skip-bad-lines` has left out, if it was given.
    bad_lines: Option<Vec<u64>>,
}

impl Body {
    pub fn new(layout: Layout, separator: u8, reading: &Reading) -> Self {
        let [empty, comments, headers, short] = Default::default();
        let limit = limits::unpacked_bytes(reading);
        let mut body = Self {
            layout,
            separator,
            text: vec![],
            lines: vec![],
            limit,
            padding: 0,
            empty,
            comments,
            headers,
            short,
            bad_lines: reading.skip_bad_lines.then(Vec::new),
        };
        body.restart();
        body
    }

    /// For formats that name their own columns.
    pub fn named(names: Vec<String>, reading: &Reading) -> Self {
        Self::new(
            Layout {
                names,
                header: true,
                first_line: 0,
                notes: Vec::new(),
            },
            b',',
            reading,
        )
    }

    /// polars sniffs the first bytes for compression and byte-order marks, so it gets a header of ours.
    fn restart(&mut self) {
        self.text = (0..self.layout.names.len())
            .flat_map(|_| [self.separator, b'"', b'c', b'"'])
            .skip(1)
            .collect();
        self.text.push(b'\n');
    }

    pub fn reserve(&mut self, bytes: usize) {
        self.text.reserve(bytes);
    }

    /// Takes a line as it stands, if it is an ordinary row that needs no splitting here.
    pub fn push_plain(&mut self, text: &str, line: u64) -> bool {
        let bytes = text.as_bytes();
        let plain = line >= self.layout.first_line
            && bytes.len() <= limits::CELL_BYTES
            && bytes.first().is_some_and(|&first| {
                (first.is_ascii_alphanumeric() || first == b'-') && first != self.separator
            })
            && memchr::memchr2(b'"', b'\r', bytes).is_none()
            && memchr::memchr_iter(self.separator, bytes).count() + 1 == self.layout.names.len()
            && !(self.layout.header
                && text.starts_with(&self.layout.names[0])
                && !self.layout.names[0].is_empty());
        if plain {
            self.text.extend_from_slice(bytes);
            self.text.push(b'\n');
            self.lines.push(line);
        }
        plain
    }

    /// Takes a record from a file laid out by hand, where not every line is a row.
    pub fn push(&mut self, record: &Record) -> Result<()> {
        let width = self.layout.names.len();
        let line = record.line;
        let cells = record
            .cells
            .iter()
            .map(|cell| cell.trim_start_matches('\u{feff}'));
        if line < self.layout.first_line {
            return Ok(());
        } else if record.filled() == 0 {
            self.empty.add(line);
        } else if record.is_comment()
            && (record.cells.len() != width
                || (record.filled() == 1 && record.cells[0].starts_with("# ")))
        {
            self.comments.add(line);
        } else if self.layout.header
            && width > 1
            && cells
                .clone()
                .eq(self.layout.names.iter().map(String::as_str))
        {
            self.headers.add(line);
        } else if cells
            .clone()
            .skip(width)
            .any(|cell| !cell.trim().is_empty())
        {
            self.refuse(line, format!(
"line {line} has {} cells but the table has {}; quote cells that hold the delimiter, check --delimiter and --skip-rows",
record.cells.len(), counted(width, "column")))?;
        } else {
            if record.cells.len()
                < self
                    .layout
                    .names
                    .iter()
                    .rposition(|name| !name.is_empty())
                    .map_or(width, |last| last + 1)
            {
                self.short.add(line);
            }
            self.push_row(&record.cells, line)?;
        }
        Ok(())
    }

    /// Leaves out a line that is no row if that was asked for, and else fails with its `fault`.
    pub fn refuse(&mut self, line: u64, fault: String) -> Result<()> {
        match &mut self.bad_lines {
            Some(lines) => lines.push(line),
            None => bail!("{fault}, or leave out such lines with --skip-bad-lines"),
        }
        Ok(())
    }

    /// Takes a row whatever it holds.
    pub fn push_row<S: AsRef<str>>(&mut self, cells: &[S], line: u64) -> Result<()> {
        let width = self.layout.names.len();
        self.padding += width.saturating_sub(cells.len()) as u64;
        limits::check_cells(self.padding, self.limit)?;
        for column in 0..width {
            let cell = cells.get(column).map_or("", AsRef::as_ref);
            limits::check_cell(cell.len(), line)?;
            if width == 1
                || cell
                    .bytes()
                    .any(|byte| byte == self.separator || matches!(byte, b'"' | b'\n' | b'\r'))
            {
                self.text.push(b'"');
                self.text
                    .extend_from_slice(cell.replace('"', "\"\"").as_bytes());
                self.text.push(b'"');
            } else {
                self.text.extend_from_slice(cell.as_bytes());
            }
            self.text.push(if column + 1 == width {
                b'\n'
            } else {
                self.separator
            });
        }
        self.lines.push(line);
        Ok(())
    }

    /// The rows pushed since the last call.
    pub fn take(&mut self, dialect: Dialect) -> Result<Table> {
        let width = self.layout.names.len();
        limits::check_columns(width)?;
        let schema: Schema = (0..width)
            .map(|column| Field::new(column.to_string().into(), DataType::String))
            .collect();
        let text = std::mem::take(&mut self.text);
        self.restart();
        let frame = CsvReadOptions::default()
            .with_has_header(true)
            .with_infer_schema_length(Some(0))
            .with_schema(Some(Arc::new(schema)))
            .with_parse_options(CsvParseOptions::default().with_separator(self.separator))
            .into_reader_with_file_handle(Cursor::new(text))
            .finish()
            .context("its rows could not be parsed")?;
        anyhow::ensure!(
            frame.height() == self.lines.len(),
            "{} were found but {} parsed",
            counted(self.lines.len(), "row"),
            frame.height()
        );
        let columns = frame
            .into_columns()
            .into_par_iter()
            .map(|column| Ok(column.str()?.rechunk().into_owned()))
            .collect::<Result<Vec<StringChunked>>>()?;
        Ok(Table {
            names: self.layout.names.clone(),
            columns,
            lines: std::mem::take(&mut self.lines),
            dialect: Dialect {
                header: self.layout.header,
                ..dialect
            },
            notes: self.take_notes(),
        })
    }

    fn take_notes(&mut self) -> Vec<Note> {
        let mut notes = std::mem::take(&mut self.layout.notes);
        notes.extend(
            self.bad_lines
                .as_mut()
                .and_then(|lines| bad_lines_note(&std::mem::take(lines))),
        );
        let tallies = [
            (&mut self.empty, "left out", "empty row"),
            (&mut self.comments, "left out", "comment line"),
            (&mut self.headers, "left out", "repeated header"),
            (&mut self.short, "filled with missing cells", "short row"),
        ];
        for (sort, (tally, verb, noun)) in tallies.into_iter().enumerate() {
            if let Tally {
                count: count @ 1..,
                first_line: line,
            } = std::mem::take(tally)
            {
                notes.push(Note::new(
                    Topic::OddLines(sort),
                    format!("{verb} {}, from line {line}", counted(count, noun)),
                ));
            }
        }
        notes
    }
}

pub fn bad_lines_note(lines: &[u64]) -> Option<Note> {
    const MOST_LISTED: usize = 50;
    let numbers: Vec<String> = lines.iter().map(u64::to_string).collect();
    (!lines.is_empty()).then(|| {
        Note::general(format!(
            "left out {}: {}",
            counted(lines.len(), "bad line"),
            listed(&numbers, MOST_LISTED)
        ))
    })
}
