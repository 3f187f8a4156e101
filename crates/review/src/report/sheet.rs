//! Tables as Excel sheets: real numbers and dates, a frozen header and filters. Text is never a formula.

use std::borrow::Cow;
use std::io::Write;

use anyhow::{Context, Result, ensure};
use rust_xlsxwriter::{Format, Workbook, Worksheet};
use unicode_width::UnicodeWidthStr;

use mad_engine::features::{Frame, Role};
use mad_table::cell::{DateOrder, DateStyle, Decimal, parse_date, parse_number, unit_of};

/// Excel's limits, with room for the header.
const MOST_ROWS: usize = 1_048_575;
const MOST_COLUMNS: usize = 16_384;
const LONGEST_TEXT: usize = 32_767;
/// Excel keeps this many digits of a number.
const MOST_DIGITS: usize = 15;
/// Excel's number for 1970-01-01, and the dates that it counts right.
const UNIX_EPOCH: f64 = 25_569.0;
const TRUE_DAYS: std::ops::Range<f64> = 61.0..2_958_466.0;
/// Widths are fitted to this many rows.
const MEASURED_ROWS: usize = 200;
const WIDEST: usize = 70;
const MOST_LINES: usize = 12;
const LINE_POINTS: f64 = 15.0;

/// One value for a sheet.
#[derive(Clone)]
pub enum Cell<'a> {
    Text(Cow<'a, str>),
    Number(f64),
    /// In Excel's days.
    Date(f64),
}

impl<'a> Cell<'a> {
    pub fn text(text: impl Into<Cow<'a, str>>) -> Self {
        Self::Text(text.into())
    }

    pub fn count(count: usize) -> Self {
        Self::Number(count as f64)
    }

    fn date(seconds: f64) -> Option<Self> {
        let days = UNIX_EPOCH + seconds / 86_400.0;
        (TRUE_DAYS.contains(&days) && !(0.0..86_400.0).contains(&seconds))
            .then_some(Self::Date(days))
    }

    /// A time as the store writes it.
    pub fn stamp(at: &'a str) -> Self {
        let parsed = chrono::DateTime::parse_from_rfc3339(at).ok();
        parsed
            .and_then(|at| Self::date(at.timestamp() as f64))
            .unwrap_or(Self::text(at))
    }

    fn width(&self) -> usize {
        match self {
            Self::Text(text) => text.width(),
            Self::Number(_) => 11,
            Self::Date(days) if days.fract() == 0.0 => 10,
            Self::Date(_) => 19,
        }
    }
}

/// One column of a table, whose cells become numbers or dates where that loses nothing.
pub struct TypedColumn<'a> {
    frame: &'a Frame,
    column: usize,
    /// Whether its numbers are all written with the same currency or sign, or all with none.
    has_one_unit: bool,
}

impl<'a> TypedColumn<'a> {
    pub fn new(frame: &'a Frame, column: usize) -> Self {
        let numbers = frame
            .table
            .column(column)
            .zip(frame.values[column].numbers());
        let mut units = numbers
            .filter(|(_, number)| !number.is_nan())
            .map(|(cell, _)| unit_of(cell));
        let first = units.next();
        Self {
            frame,
            column,
            has_one_unit: units.all(|unit| Some(unit) == first),
        }
    }

    /// Whatever would not be read back as the same stays as written, so that its row keeps its decision.
    pub fn cell(&self, row: usize) -> Cell<'a> {
        let written = self.frame.table.cell(row, self.column);
        let value = self.frame.values[self.column].numbers().get(row).copied();
        let typed = match (self.frame.columns[self.column].role, value) {
            (Role::Date, Some(seconds)) if self.keeps_as_date(written, seconds) => {
                Cell::date(seconds)
            }
            (Role::Number, Some(number)) if self.keeps_as_number(written, number) => {
                Some(Cell::Number(number))
            }
            _ => None,
        };
        typed.unwrap_or(Cell::text(written))
    }

    /// A sheet's dates have no zone, and are read back to the second.
    fn keeps_as_date(&self, written: &str, seconds: f64) -> bool {
        [DateOrder::DayFirst, DateOrder::MonthFirst]
            .into_iter()
            .filter_map(|order| parse_date(written, &DateStyle::Written(order)))
            .any(|moment| {
                moment.seconds == seconds
                    && moment.fraction.unwrap_or(0.0) == 0.0
                    && moment.offset.unwrap_or(0) == 0
            })
    }

    fn keeps_as_number(&self, written: &str, number: f64) -> bool {
        let digits: String = written.chars().filter(char::is_ascii_digit).collect();
        let is_padded = matches!(written.trim().as_bytes(), [b'0', b'0'..=b'9', ..]);
        // The 16th and 17th digits of a float that a program printed are noise, unlike those of a long figure.
        let is_printed_float = number.to_string() == written.trim() && number.abs() < 1e9;
        let fits = digits.trim_start_matches('0').len() <= MOST_DIGITS || is_printed_float;
        let readings =
            [Decimal::Point, Decimal::Comma].map(|decimal| parse_number(written, decimal));
        number.is_finite()
            && readings.contains(&Some(number))
            && fits
            && !is_padded
            && (self.has_one_unit || unit_of(written).is_none())
    }
}

/// A workbook that is being written. Its rows wait in temporary files, not in memory.
pub struct Book {
    workbook: Workbook,
    formats: Formats,
}

struct Formats {
    heading: Format,
    wrapped: Format,
    day: Format,
    moment: Format,
}

impl Book {
    pub fn new() -> Self {
        Self {
            workbook: Workbook::new(),
            formats: Formats {
                heading: Format::new().set_bold().set_background_color("#E8E8E8"),
                wrapped: Format::new().set_text_wrap(),
                day: Format::new().set_num_format("yyyy-mm-dd"),
                moment: Format::new().set_num_format("yyyy-mm-dd hh:mm:ss"),
            },
        }
    }

    pub fn add<'a>(
        &mut self,
        name: &str,
        headings: &[&str],
        rows: impl ExactSizeIterator<Item = Vec<Cell<'a>>>,
    ) -> Result<()> {
        let count = rows.len();
        ensure!(
            count <= MOST_ROWS && headings.len() <= MOST_COLUMNS,
            "a sheet holds 1,048,575 rows and 16,384 columns at most; write CSV, or fewer rows with --where"
        );
        let sheet = self
            .workbook
            .add_worksheet_with_constant_memory()
            .context("cannot use the temporary folder; set TMPDIR to another")?;
        sheet.set_name(name)?.set_freeze_panes(1, 0)?;
        sheet.set_landscape().set_print_fit_to_pages(1, 0);
        sheet.autofilter(0, 0, count as u32, headings.len() as u16 - 1)?;
        for (column, heading) in headings.iter().enumerate() {
            sheet.write_string_with_format(
                0,
                column as u16,
                fitted(heading),
                &self.formats.heading,
            )?;
        }
        // The filter's button takes some room.
        let mut widths: Vec<usize> = headings.iter().map(|heading| heading.width() + 3).collect();
        for (row, cells) in rows.enumerate() {
            // LibreOffice does not fit a row to its wrapped text by itself.
            let widest = cells.iter().map(Cell::width).max().unwrap_or(0);
            if widest > WIDEST {
                let lines = widest.div_ceil(WIDEST * 9 / 10).min(MOST_LINES);
                sheet.set_row_height(row as u32 + 1, LINE_POINTS * lines as f64)?;
            }
            for (column, cell) in cells.iter().enumerate() {
                if row < MEASURED_ROWS {
                    widths[column] = widths[column].max(cell.width());
                }
                self.formats
                    .put(sheet, row as u32 + 1, column as u16, cell)?;
            }
        }
        for (column, width) in widths.into_iter().enumerate() {
            sheet.set_column_width(column as u16, width.min(WIDEST) as f64 + 1.0)?;
        }
        Ok(())
    }

    pub fn write(mut self, out: &mut dyn Write) -> Result<()> {
        Ok(out.write_all(&self.workbook.save_to_buffer()?)?)
    }
}

impl Formats {
    fn put(&self, sheet: &mut Worksheet, row: u32, column: u16, cell: &Cell) -> Result<()> {
        match cell {
            Cell::Text(text) if text.len() > WIDEST => {
                sheet.write_string_with_format(row, column, fitted(text), &self.wrapped)
            }
            Cell::Text(text) => sheet.write_string(row, column, fitted(text)),
            Cell::Number(number) => sheet.write_number(row, column, *number),
            Cell::Date(days) if days.fract() == 0.0 => {
                sheet.write_number_with_format(row, column, *days, &self.day)
            }
            Cell::Date(days) => sheet.write_number_with_format(row, column, *days, &self.moment),
        }?;
        Ok(())
    }
}

/// As much of a text as a cell holds, which Excel counts in UTF-16.
fn fitted(text: &str) -> String {
    if text.encode_utf16().count() <= LONGEST_TEXT {
        return text.into();
    }
    let mut used = 1;
    let kept = text.chars().take_while(|c| {
        used += c.len_utf16();
        used <= LONGEST_TEXT
    });
    kept.chain(['…']).collect()
}
