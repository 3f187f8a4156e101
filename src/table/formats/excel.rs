//! Excel and OpenDocument workbooks.

use std::borrow::Cow;
use std::io::{self, Cursor, Read};

use anyhow::{Context, Result, bail};
use calamine::{Data, Reader, SheetVisible, Sheets};

use crate::fault::bail_usage;
use crate::fault::contain;
use crate::note::Note;
use crate::table::body::Body;
use crate::table::layout::{self, HEAD_RECORDS};
use crate::table::records::Record;
use crate::table::source::Source;
use crate::table::{Dialect, Reading, Table, limits};
use crate::text::{clip, folded, listed, suggest};

type Workbook<'a> = Sheets<Cursor<&'a [u8]>>;

const UNREADABLE: &str = "it is not a workbook that can be opened; unzip it if it is an archive, remove its password, or save it again";

pub fn recognises(start: &[u8]) -> bool {
    start.starts_with(b"PK\x03\x04") || start.starts_with(b"\xd0\xcf\x11\xe0")
}

pub fn read(mut source: Source, reading: &Reading) -> Result<Table> {
    let limit = limits::unpacked_bytes(reading);
    source.read_to_end(limit)?;
    contain(|| parse(&source.bytes, reading, limit))
}

fn parse(bytes: &[u8], reading: &Reading, limit: u64) -> Result<Table> {
    if bytes.starts_with(b"PK") {
        check_archive(bytes, limit)?;
    }
    let mut workbook = calamine::open_workbook_auto_from_rs(Cursor::new(bytes))
        .ok()
        .context(UNREADABLE)?;
    let names = workbook.sheet_names();
    let (sheet, mut records) = match &reading.sheet {
        Some(wanted) => {
            let position = wanted
                .parse::<usize>()
                .ok()
                .and_then(|position| names.get(position.checked_sub(1)?));
            let Some(sheet) = names
                .iter()
                .find(|name| folded(name) == folded(wanted))
                .or(position)
            else {
                bail_usage!(
                    "there is no sheet {}; {}",
                    clip(wanted, 40),
                    suggest(wanted, &names)
                );
            };
            (sheet.clone(), records(&mut workbook, sheet, limit)?)
        }
        None => first_with_a_table(&mut workbook, limit)?,
    };
    records.retain(|record| record.line > reading.skip_rows.unwrap_or(0) as u64);
    if records.is_empty() {
        bail!(
            "sheet {} has no rows; choose another with --sheet",
            clip(&sheet, 40)
        );
    }
    let width = records
        .iter()
        .map(|record| record.cells.len())
        .max()
        .unwrap_or(0);
    limits::check_cells(width as u64 * records.len() as u64, limit)?;
    for record in records.iter_mut() {
        record.cells.resize(width, Cow::Borrowed(""));
    }
    let mut layout = layout::find(&records[..records.len().min(HEAD_RECORDS)], reading.header);
    if names.len() > 1 && reading.sheet.is_none() {
        layout.notes.push(Note::general(format!(
            "read sheet {} of {}; --sheet chooses another",
            clip(&sheet, 40),
            listed(&names, 6)
        )));
    }
    let mut body = Body::new(layout, b',', reading);
    records
        .into_iter()
        .try_for_each(|record| body.push(&record))?;
    body.take(Dialect {
        format: "excel",
        sheet: Some(sheet),
        ..Dialect::default()
    })
}

/// The sizes that an archive states can lie, so its members are measured too.
fn check_archive(bytes: &[u8], limit: u64) -> Result<()> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes))
        .ok()
        .context(UNREADABLE)?;
    let mut total = 0u64;
    for index in 0..archive.len() {
        let member = archive.by_index(index).ok().context(UNREADABLE)?;
        limits::check_unpacked(total.saturating_add(member.size()), limit)?;
        total += io::copy(&mut member.take(limit.saturating_add(1)), &mut io::sink())
            .context(UNREADABLE)?;
        limits::check_unpacked(total, limit)?;
    }
    Ok(())
}

/// Passes over cover sheets and hidden ones.
fn first_with_a_table(
    workbook: &mut Workbook,
    limit: u64,
) -> Result<(String, Vec<Record<'static>>)> {
    let visible = workbook
        .sheets_metadata()
        .iter()
        .filter(|sheet| sheet.visible == SheetVisible::Visible);
    let names: Vec<String> = visible
        .filter(|sheet| sheet.typ == calamine::SheetType::WorkSheet)
        .map(|sheet| sheet.name.clone())
        .collect();
    let mut longest = (names.first().cloned().unwrap_or_default(), Vec::new());
    for name in names {
        let records = records(workbook, &name, limit)?;
        if records.iter().filter(|record| record.filled() > 1).count() >= 10 {
            return Ok((name, records));
        } else if records.len() > longest.1.len() {
            longest = (name, records);
        }
    }
    Ok(longest)
}

/// A sheet's rows, collected from its cells within the limits.
struct Grid {
    records: Vec<Record<'static>>,
    cells: u64,
    bytes: u64,
    limit: u64,
}

impl Grid {
    fn place(&mut self, row: u32, column: usize, value: &Data) -> Result<()> {
        let text = written(value);
        let line = u64::from(row) + 1;
        if text.trim().is_empty() {
            return Ok(());
        }
        limits::check_columns(column + 1)?;
        if self.records.last().is_none_or(|record| record.line != line) {
            self.records.push(Record {
                line,
                cells: Vec::new(),
            });
        }
        let last = self.records.len() - 1;
        let cells = &mut self.records[last].cells;
        self.cells += (column + 1).saturating_sub(cells.len()) as u64;
        self.bytes += text.len() as u64;
        // Each cell is held twice over while the sheet is read.
        limits::check_cells(self.cells * 2, self.limit)?;
        limits::check_unpacked(self.bytes * 2, self.limit)?;
        cells.resize(cells.len().max(column + 1), Cow::Borrowed(""));
        cells[column] = text.into();
        Ok(())
    }
}

fn records(workbook: &mut Workbook, sheet: &str, limit: u64) -> Result<Vec<Record<'static>>> {
    let mut grid = Grid {
        records: Vec::new(),
        cells: 0,
        bytes: 0,
        limit,
    };
    if let Sheets::Xlsx(xlsx) = workbook {
        // Cell by cell, because a whole range is allocated out to its farthest corner.
        let mut reader = xlsx.worksheet_cells_reader(sheet).context(UNREADABLE)?;
        while let Some(cell) = reader.next_cell().context(UNREADABLE)? {
            let (row, column) = cell.get_position();
            grid.place(row, column as usize, &cell.get_value().clone().into())?;
        }
    } else {
        let range = workbook.worksheet_range(sheet).context(UNREADABLE)?;
        let (top, left) = range.start().unwrap_or_default();
        for (row, column, value) in range.used_cells() {
            grid.place(top + row as u32, left as usize + column, value)?;
        }
    }
    Ok(grid.records)
}

fn written(value: &Data) -> String {
    match value {
        // A whole number is exact, and may be an id.
        Data::Float(number) if number.fract() == 0.0 && number.abs() <= 2f64.powi(53) => {
            number.to_string()
        }
        // Excel itself keeps 15 digits; the rest is noise from binary fractions.
        Data::Float(number) => format!("{number:.14e}")
            .parse::<f64>()
            .unwrap_or(*number)
            .to_string(),
        Data::DateTime(moment) => match moment.as_datetime() {
            Some(at) if (0.0..1.0).contains(&moment.as_f64()) => at.time().to_string(),
            Some(at) if !moment.is_duration() && at.time() == chrono::NaiveTime::MIN => {
                at.date().to_string()
            }
            Some(at) if !moment.is_duration() => at.to_string(),
            _ => moment.as_f64().to_string(),
        },
        other => other.to_string(),
    }
}
