//! Collects checked rows in one regular dialect, and has polars parse them into columns of text.

use std::io::Cursor;
use std::ops::RangeInclusive;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use polars::prelude::{
    CsvParseOptions, CsvReadOptions, DataType, Field, Schema, SerReader, StringChunked,
};
use rayon::prelude::*;

use crate::layout::{Layout, LineSorter};
use crate::records::Record;
use crate::{Dialect, LeftOut, Omission, Reading, Table, limits};
use mad_base::note::{Note, Topic};
use mad_base::text::counted;

/// Rows that wait to be parsed, and the lines among them that were no rows.
pub struct Body {
    layout: Layout,
    sorter: LineSorter,
    separator: u8,
    text: Vec<u8>,
    lines: Vec<u64>,
    long_rows: Vec<(u64, u64)>,
    pub left_out: LeftOut,
    limit: u64,
    padding: u64,
    /// The lines that had too few cells.
    short_lines: Vec<u64>,
    skips_bad_lines: bool,
}

impl Body {
    pub fn new(layout: Layout, separator: u8, reading: &Reading) -> Self {
        let mut body = Self {
            sorter: LineSorter::new(&layout, separator, !reading.keep_totals),
            layout,
            separator,
            text: Vec::new(),
            lines: Vec::new(),
            long_rows: Vec::new(),
            left_out: LeftOut::default(),
            limit: limits::unpacked_bytes(reading),
            padding: 0,
            short_lines: Vec::new(),
            skips_bad_lines: reading.skip_bad_lines,
        };
        body.restart();
        body
    }

    /// For formats that name their own columns.
    pub fn named(names: Vec<String>, reading: &Reading) -> Self {
        Self::new(Layout::named(names), b',', reading)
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
            && self.sorter.is_among_rows()
            && !bytes.starts_with(b"---")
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
        let names = &self.layout.names;
        let (width, line) = (names.len(), record.line);
        if let Some(reason) = self.sorter.omission(record, &self.layout) {
            let text = match reason {
                Omission::Ruled => String::new(),
                _ => record.text(),
            };
            self.left_out.add(line..=record.last_line, reason, &text);
            return Ok(());
        }
        let mut beyond = record.cells.iter().skip(width);
        if beyond.any(|cell| !cell.trim().is_empty()) {
            let fault = format!(
                "line {line} has {} cells but the table has {}; quote cells that hold the delimiter, \
                 check --delimiter and --skip-rows",
                record.cells.len(),
                counted(width, "column")
            );
            return self.refuse(line..=record.last_line, &record.text(), fault);
        }
        let last_named = names.iter().rposition(|name| !name.is_empty());
        if record.cells.len() < last_named.map_or(width, |last| last + 1) {
            self.short_lines.push(line);
        }
        if record.last_line > line {
            self.long_rows.push((line, record.last_line));
        }
        self.push_row(&record.cells, line)
    }

    /// Leaves out lines that are no row if that was asked for, and else fails with their `fault`.
    pub fn refuse(&mut self, lines: RangeInclusive<u64>, text: &str, fault: String) -> Result<()> {
        if !self.skips_bad_lines {
            bail!("{fault}, or leave out such lines with --skip-bad-lines");
        }
        self.left_out.add(lines, Omission::Bad, text);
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
            long_rows: std::mem::take(&mut self.long_rows),
            left_out: std::mem::take(&mut self.left_out),
            dialect: Dialect {
                header: self.layout.header,
                ..dialect
            },
            notes: self.take_notes(),
        })
    }

    fn take_notes(&mut self) -> Vec<Note> {
        let mut notes = std::mem::take(&mut self.layout.notes);
        let short = std::mem::take(&mut self.short_lines);
        if let Some(first) = short.first() {
            let rows = counted(short.len(), "short row");
            let text = format!("filled with missing cells {rows}, from line {first}");
            notes.push(Note::new(Topic::ShortRows, text));
        }
        notes
    }
}
