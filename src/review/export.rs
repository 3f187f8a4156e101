//! Decisions as CSV, beside the rows they belong to.

use std::borrow::Cow;
use std::io::Write;

use anyhow::Result;

use super::History;
use crate::features::{EXPORT_COLUMNS, is_export_column};
use crate::model::Analysis;
use crate::output::defused;
use crate::table::Table;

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
    let mut write = |cells: &mut dyn Iterator<Item = &str>| {
        writer.write_record(cells.map(|cell| style.text(cell).into_owned()))
    };
    write(
        &mut own
            .iter()
            .map(|&column| table.names[column].as_str())
            .chain(EXPORT_COLUMNS),
    )?;
    let mut written = 0;
    for row in 0..table.rows() {
        let entry = history.decision(row);
        let stored = entry
            .and_then(|entry| entry.seen.as_ref())
            .map(|seen| seen.finding.clone());
        let Some(finding) =
            stored.or_else(|| all.map(|analysis| super::finding(analysis, history, row)))
        else {
            continue;
        };
        let label = history
            .label(row)
            .map_or("", |label| if label { "1" } else { "0" });
        let (decision, reason, reviewer, at) = entry.map_or(("", "", "", ""), |entry| {
            (
                entry.action.name(),
                &entry.reason,
                &entry.reviewer,
                &entry.at,
            )
        });
        let number = (row + 1).to_string();
        let line = table.line(row).to_string();
        let score = finding.score.to_string();
        let p_value = finding.p_value.to_string();
        let added = [
            &number,
            &line,
            decision,
            label,
            reason,
            history.note(row),
            reviewer,
            at,
            &score,
            &p_value,
            &finding.explanation,
        ];
        write(
            &mut own
                .iter()
                .map(|&column| table.cell(row, column))
                .chain(added),
        )?;
        written += 1;
    }
    writer.flush()?;
    Ok(written)
}
