//! Excel and OpenDocument workbooks.

use std::io::{self, Cursor, Read};

use anyhow::{Context, Result};
use calamine::{Data, Reader, SheetVisible, Sheets};

use super::sheet::{self, Sheet};
use crate::Request;
use crate::cell::{parse_duration, written_duration};
use crate::source::Source;
use crate::{Edition, Table, limits};
use mad_base::fault::contain;

type Workbook<'a> = Sheets<Cursor<&'a [u8]>>;

const UNREADABLE: &str = "it is not a workbook that can be opened; unzip it if it is an archive, remove its password, or save it again";

pub fn recognises(start: &[u8]) -> bool {
    start.starts_with(b"PK\x03\x04") || start.starts_with(b"\xd0\xcf\x11\xe0")
}

pub fn read(mut source: Source, request: &Request) -> Result<Table> {
    let limit = limits::unpacked_bytes(&request.reading);
    source.read_to_end(limit)?;
    contain(|| parse(&source.bytes, request, limit))
}

fn parse(bytes: &[u8], request: &Request, limit: u64) -> Result<Table> {
    if bytes.starts_with(b"PK") {
        check_archive(bytes, limit)?;
    }
    let mut workbook = calamine::open_workbook_auto_from_rs(Cursor::new(bytes))
        .ok()
        .context(UNREADABLE)?;
    let names = workbook.sheet_names();
    let sheet = match &request.reading.sheet {
        Some(wanted) => read_sheet(
            &mut workbook,
            &names[sheet::choose(wanted, &names)?],
            request,
        )?,
        None => first_with_a_table(&mut workbook, request)?,
    };
    sheet.into_table("excel", &names, request)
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
fn first_with_a_table(workbook: &mut Workbook, request: &Request) -> Result<Sheet> {
    let names: Vec<String> = workbook
        .sheets_metadata()
        .iter()
        .filter(|sheet| {
            sheet.visible == SheetVisible::Visible && sheet.typ == calamine::SheetType::WorkSheet
        })
        .map(|sheet| sheet.name.clone())
        .collect();
    let mut longest = Sheet::new(names.first().map_or("", String::as_str), 0);
    for name in names {
        let sheet = read_sheet(workbook, &name, request)?;
        if sheet.holds_a_table() {
            return Ok(sheet);
        } else if sheet.rows() > longest.rows() {
            longest = sheet;
        }
    }
    Ok(longest)
}

fn read_sheet(workbook: &mut Workbook, name: &str, request: &Request) -> Result<Sheet> {
    let mut sheet = Sheet::new(name, limits::unpacked_bytes(&request.reading));
    if let Sheets::Xlsx(xlsx) = workbook {
        // Cell by cell, because a whole range is allocated out to its farthest corner.
        let mut reader = xlsx.worksheet_cells_reader(name).context(UNREADABLE)?;
        while let Some(cell) = reader
            .next_cell_with_formula_metadata()
            .context(UNREADABLE)?
        {
            let (row, column) = cell.pos;
            let value: Data = cell.value.into();
            if cell.formula.is_some() && value == Data::Empty {
                sheet.uncalculated.push(column as usize);
            }
            place(&mut sheet, row, column as usize, &value, request.edition)?;
        }
    } else {
        let range = workbook.worksheet_range(name).context(UNREADABLE)?;
        let (top, left) = range.start().unwrap_or_default();
        for (row, column, value) in range.used_cells() {
            place(
                &mut sheet,
                top + row as u32,
                left as usize + column,
                value,
                request.edition,
            )?;
        }
    }
    let merges = match workbook {
        _ if request.edition == Edition::First || request.reading.keep_blanks => Vec::new(),
        Sheets::Xlsx(xlsx) => xlsx.merge_cells_by_sheet_name(name).context(UNREADABLE)?,
        Sheets::Xls(xls) => xls.merge_cells_by_sheet_name(name).context(UNREADABLE)?,
        _ => Vec::new(),
    };
    for merge in merges {
        sheet.merge_down(merge.start.0, merge.end.0, merge.start.1 as usize)?;
    }
    Ok(sheet)
}

fn place(sheet: &mut Sheet, row: u32, column: usize, value: &Data, edition: Edition) -> Result<()> {
    let seconds = match value {
        _ if edition == Edition::First => None,
        Data::DateTime(length) if length.is_duration() => {
            sheet.durations.insert(column);
            Some(length.as_f64() * 86_400.0)
        }
        // OpenDocument keeps times of day this way too, so the cells are left to tell.
        Data::DurationIso(length) => parse_duration(length),
        _ => None,
    };
    sheet.place(
        row,
        column,
        seconds.map_or_else(|| written(value), written_duration),
    )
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
