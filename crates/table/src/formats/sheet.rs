//! A sheet of cells, from a workbook or a page, made into a table.

use std::borrow::Cow;
use std::collections::BTreeSet;

use anyhow::{Result, ensure};

use crate::Request;
use crate::body::Body;
use crate::cell::{any_number, is_missing};
use crate::layout::{self, HEAD_RECORDS, Layout, PREAMBLE_LINES};
use crate::records::Record;
use crate::{Declared, Dialect, Edition, Name, Table, limits};
use mad_base::fault::bail_usage;
use mad_base::note::Note;
use mad_base::text::{clip, counted, folded, listed, suggest};

/// A sheet's rows, collected from its cells within the limits.
pub struct Sheet {
    pub name: String,
    records: Vec<Record<'static>>,
    cells: u64,
    bytes: u64,
    limit: u64,
    /// The columns with a cell that is formatted as a length of time.
    pub durations: BTreeSet<usize>,
    /// The column of each formula that was saved without its value.
    pub uncalculated: Vec<usize>,
    /// The record and the column of each cell that only repeats a merged one above it.
    merged: Vec<(usize, usize)>,
}

impl Sheet {
    pub fn new(name: &str, limit: u64) -> Self {
        Self {
            name: name.to_owned(),
            records: Vec::new(),
            cells: 0,
            bytes: 0,
            limit,
            durations: BTreeSet::new(),
            uncalculated: Vec::new(),
            merged: Vec::new(),
        }
    }

    /// Rows count from 0, and must come in order.
    pub fn place(&mut self, row: u32, column: usize, text: String) -> Result<()> {
        let line = u64::from(row) + 1;
        if text.trim().is_empty() {
            return Ok(());
        }
        if self.records.last().is_none_or(|record| record.line != line) {
            self.records.push(Record::on_line(line, Vec::new()));
        }
        self.set(self.records.len() - 1, column, text)
    }

    fn set(&mut self, record: usize, column: usize, text: String) -> Result<()> {
        limits::check_columns(column + 1)?;
        let cells = &mut self.records[record].cells;
        self.cells += (column + 1).saturating_sub(cells.len()) as u64;
        self.bytes += text.len() as u64;
        // Each cell is held twice over while the sheet is read.
        limits::check_cells(self.cells * 2, self.limit)?;
        limits::check_unpacked(self.bytes * 2, self.limit)?;
        cells.resize(cells.len().max(column + 1), Cow::Borrowed(""));
        cells[column] = text.into();
        Ok(())
    }

    /// Gives a cell that is merged down to `last_row` to each of its rows.
    pub fn merge_down(&mut self, row: u32, last_row: u32, column: usize) -> Result<()> {
        let Ok(first) = self
            .records
            .binary_search_by_key(&(u64::from(row) + 1), |record| record.line)
        else {
            return Ok(());
        };
        let Some(text) = self.records[first]
            .cells
            .get(column)
            .filter(|text| !text.is_empty())
            .cloned()
        else {
            return Ok(());
        };
        let end = self
            .records
            .partition_point(|record| record.line <= u64::from(last_row) + 1);
        for record in first + 1..end {
            self.set(record, column, text.to_string())?;
            self.merged.push((record, column));
        }
        Ok(())
    }

    /// Cover sheets have fewer rows of several cells.
    pub fn holds_a_table(&self) -> bool {
        self.records
            .iter()
            .filter(|record| record.filled() > 1)
            .count()
            >= 10
    }

    pub fn rows(&self) -> usize {
        self.records.len()
    }

    /// `names` are those of all the sheets beside it.
    pub fn into_table(
        self,
        format: &'static str,
        names: &[String],
        request: &Request,
    ) -> Result<Table> {
        let reading = &request.reading;
        let Self {
            name, mut records, ..
        } = self;
        let mut notes = Vec::new();
        let preamble = long_preamble(&records, request);
        let skipped = reading.skip_rows.or(preamble).unwrap_or(0) as u64;
        let top = records.partition_point(|record| record.line <= skipped);
        ensure!(
            top < records.len(),
            "sheet {} has no rows; choose another with --sheet",
            clip(&name, 40)
        );
        let width = records[top..]
            .iter()
            .map(|record| record.cells.len())
            .max()
            .unwrap_or(0);
        limits::check_cells(width as u64 * records.len() as u64, self.limit)?;
        for record in &mut records[top..] {
            record.cells.resize(width, Cow::Borrowed(""));
        }
        let mut layout = layout::find(
            &records[top..records.len().min(top + HEAD_RECORDS)],
            reading.header,
            request.edition,
        );
        if names.len() > 1 && reading.sheet.is_none() {
            notes.push(Note::general(format!(
                "read sheet {} of {}; --sheet chooses another",
                clip(&name, 40),
                listed(names, 6)
            )));
        }
        notes.extend(uncalculated_note(&self.uncalculated, &layout.names));
        if request.edition == Edition::Present {
            notes.extend(count_merged_amounts_once(
                &mut records,
                &self.merged,
                &layout,
            ));
        }
        layout.notes.extend(notes);
        let durations = self
            .durations
            .iter()
            .filter_map(|&column| layout.names.get(column));
        let declared = durations
            .map(|name| (name.clone(), Declared::Duration))
            .collect();
        let mut body = Body::new(layout, b',', reading);
        let mut next_line = 1;
        for record in records {
            if next_line < record.line {
                body.push(&Record {
                    line: next_line,
                    last_line: record.line - 1,
                    cells: Vec::new(),
                })?;
            }
            body.push(&record)?;
            next_line = record.line + 1;
        }
        body.take(Dialect {
            format,
            sheet: Some(name),
            declared,
            ..Dialect::default()
        })
    }
}

/// Blanks the repeats of merged cells that are quantities. A merged name or code belongs to each of its rows.
fn count_merged_amounts_once(
    records: &mut [Record],
    merged: &[(usize, usize)],
    layout: &Layout,
) -> Option<Note> {
    let columns: BTreeSet<usize> = merged.iter().map(|&(_, column)| column).collect();
    let amounts: Vec<usize> = columns
        .into_iter()
        .filter(|&column| holds_quantities(records, column, layout))
        .collect();
    let mut names = BTreeSet::new();
    for &(record, column) in merged {
        if records[record].line >= layout.first_line && amounts.contains(&column) {
            records[record].cells[column] = Cow::Borrowed("");
            names.insert(&layout.names[column]);
        }
    }
    (!names.is_empty()).then(|| {
        Note::general(format!(
            "a merged figure is counted once, in its first row, in {}",
            listed(&Vec::from_iter(names), 4)
        ))
    })
}

fn holds_quantities(records: &[Record], column: usize, layout: &Layout) -> bool {
    let Some(name) = layout.names.get(column).map(|name| Name::new(name)) else {
        return false;
    };
    let cells = records
        .iter()
        .filter(|record| record.line >= layout.first_line)
        .filter_map(|record| record.cells.get(column))
        .filter(|cell| !is_missing(cell));
    let (numbers, words): (Vec<_>, Vec<_>) = cells.partition(|cell| any_number(cell).is_some());
    let are_whole = (numbers.iter()).all(|cell| cell.bytes().all(|byte| byte.is_ascii_digit()));
    let is_named_so = name.money_rank() > 0 || name.suggests_measure();
    numbers.len() > words.len() && !name.suggests_code() && (is_named_so || !are_whole)
}

/// The sheet that a user means by a name or a position from 1.
pub fn choose(wanted: &str, names: &[String]) -> Result<usize> {
    let position = wanted
        .parse::<usize>()
        .ok()
        .and_then(|position| position.checked_sub(1))
        .filter(|&index| index < names.len());
    match names
        .iter()
        .position(|name| folded(name) == folded(wanted))
        .or(position)
    {
        Some(index) => Ok(index),
        None => bail_usage!(
            "there is no sheet {}; {}",
            clip(wanted, 40),
            suggest(wanted, names)
        ),
    }
}

fn long_preamble(records: &[Record], request: &Request) -> Option<usize> {
    let reading = &request.reading;
    if request.edition == Edition::First
        || reading.skip_rows.is_some()
        || reading.header == Some(false)
    {
        return None;
    }
    let head = &records[..records.len().min(PREAMBLE_LINES)];
    let width = head
        .iter()
        .rev()
        .take(20)
        .map(Record::filled)
        .max()
        .filter(|&width| width > 1)?;
    layout::header_below_preamble(head.iter().cloned(), width, request.edition)
        .map(|line| line as usize - 1)
}

fn uncalculated_note(cells: &[usize], names: &[String]) -> Option<Note> {
    let columns: BTreeSet<&usize> = cells.iter().collect();
    let names: Vec<&String> = columns
        .into_iter()
        .filter_map(|&column| names.get(column))
        .collect();
    (!cells.is_empty()).then(|| {
        Note::general(format!(
            "{} never calculated, and so missing, in {}; open the workbook in a spreadsheet program and save it",
            counted(cells.len(), "formula"),
            listed(&names, 4)
        ))
    })
}
