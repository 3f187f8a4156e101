//! Decisions as CSV, beside the rows they belong to.

use std::borrow::Cow;
use std::io::Write;

use anyhow::Result;

use crate::explain::RowScore;
use crate::features::{EXPORT_COLUMNS, is_export_column};
use crate::model::Analysis;
use crate::output::defused;
use crate::review::History;
use crate::table::Table;

/// How cells are written for a spreadsheet.
#[derive(Clone, Copy, Default)]
pub struct Style {
    /// Leaves cells that a spreadsheet would run as they are.
    pub keep_formulas: bool,
    /// Starts with the byte-order mark by which Excel knows UTF-8.
    pub bom: bool,
}

impl Style {
    pub fn text<'a>(&self, cell: &'a str) -> Cow<'a, str> {
        if self.keep_formulas {
            Cow::Borrowed(cell)
        } else {
            defused(cell)
        }
    }

    pub fn preamble(&self) -> &'static [u8] {
        if self.bom { b"\xef\xbb\xbf" } else { b"" }
    }
}

/// Writes the decided rows, or every row when given the analysis that scores the others. Returns how many.
pub fn write(
    out: &mut dyn Write,
    table: &Table,
    history: &History,
    all: Option<&Analysis>,
    style: Style,
) -> Result<usize> {
    out.write_all(style.preamble())?;
    let mut writer = csv::Writer::from_writer(out);
    let own: Vec<usize> = (0..table.names.len())
        .filter(|&column| !is_export_column(&table.names[column]))
        .collect();
    let names = own
        .iter()
        .map(|&column| table.names[column].as_str())
        .chain(EXPORT_COLUMNS);
    writer.write_record(names.map(|name| style.text(name).into_owned()))?;
    let mut written = 0;
    for row in 0..table.rows() {
        let decided = history
            .decision(row)
            .and_then(|entry| entry.seen.as_ref())
            .map(|seen| seen.row_score.clone());
        let Some(score) = decided.or_else(|| all.map(|analysis| RowScore::new(analysis, row)))
        else {
            continue;
        };
        let added = added_cells(table, history, row, score);
        let cells = own
            .iter()
            .map(|&column| table.cell(row, column))
            .chain(added.iter().map(String::as_str));
        writer.write_record(cells.map(|cell| style.text(cell).into_owned()))?;
        written += 1;
    }
    writer.flush()?;
    Ok(written)
}

/// A row's cells under [`EXPORT_COLUMNS`].
fn added_cells(
    table: &Table,
    history: &History,
    row: usize,
    score: RowScore,
) -> [String; EXPORT_COLUMNS.len()] {
    let entry = history.decision(row);
    [
        (row + 1).to_string(),
        table.line(row).to_string(),
        entry.map_or("", |entry| entry.action.name()).into(),
        history
            .label(row)
            .map_or("", |label| if label { "1" } else { "0" })
            .into(),
        entry.map_or("", |entry| &entry.reason).into(),
        history.note(row).into(),
        entry.map_or("", |entry| &entry.reviewer).into(),
        entry.map_or("", |entry| &entry.at).into(),
        score.score.to_string(),
        score.p_value.to_string(),
        score.explanation,
        history.conflict(row).unwrap_or_default(),
        score.mad_finding,
    ]
}
