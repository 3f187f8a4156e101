//! Decisions as CSV or a workbook, beside the rows they belong to.

use std::borrow::Cow;
use std::io::Write;
use std::path::Path;

use anyhow::Result;

use super::Form;
use super::sheet::{Book, Cell, TypedColumn};
use crate::{Filter, Review};
use mad_base::progress::Progress;
use mad_engine::features::{EXPORT_COLUMNS, is_export_column};
use mad_engine::model::Analysis;
use mad_table::FILE_COLUMN;
use mad_table::output::defused;
use mad_table::parquet_writer::{Column, Values};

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

/// Some rows of a review, each with its decision and its score.
pub struct Export<'a> {
    pub(super) review: &'a Review,
    /// What scores the undecided rows.
    pub(super) analysis: Analysis,
    pub rows: Vec<usize>,
}

impl<'a> Export<'a> {
    /// The rows of a filter: `all` of them, or those that are decided.
    pub fn new(
        review: &'a Review,
        filter: &Filter,
        all: bool,
        progress: &Progress,
    ) -> Result<Self> {
        let analysis = if all {
            review.settled(progress)?
        } else {
            review.analysis().clone()
        };
        let rows = review.period().rows().filter(|&row| {
            (all || review.history().decision(row).is_some()) && review.matches(filter, row)
        });
        Ok(Self {
            review,
            rows: rows.collect(),
            analysis,
        })
    }

    /// Writes to a file or standard output: a workbook if the name asks for one, and otherwise CSV.
    pub fn save(&self, path: Option<&Path>, style: Style) -> Result<()> {
        if path.is_some_and(|path| Form::by_name(path).is_ok_and(|form| form == Form::Workbook)) {
            let mut book = Book::new();
            self.add_sheet(&mut book, "Rows")?;
            mad_table::output::write(path, |out| book.write(out))
        } else {
            mad_table::output::write(path, |out| self.write_csv(out, style))
        }
    }

    /// Without those of an earlier export.
    fn own_columns(&self) -> Vec<usize> {
        let names = &self.analysis.frame().table.names;
        (0..names.len())
            .filter(|&column| !is_export_column(&names[column]) || names[column] == FILE_COLUMN)
            .collect()
    }

    fn headings(&self) -> Vec<&str> {
        let names = &self.analysis.frame().table.names;
        self.own_columns()
            .into_iter()
            .map(|column| names[column].as_str())
            .chain(EXPORT_COLUMNS)
            .collect()
    }

    /// The rows as columns, for a program that keeps them in memory.
    pub fn columns(&self) -> Vec<Column<'static>> {
        let table = &self.analysis.frame().table;
        let own = self.own_columns().into_iter().map(|column| {
            Values::Texts(
                self.rows
                    .iter()
                    .map(|&row| table.cell(row, column).to_owned().into())
                    .collect(),
            )
        });
        let mut added = EXPORT_COLUMNS.map(|name| match name {
            "mad_row" | "mad_line" | "mad_label" | "mad_case" => Values::Integers(Vec::new()),
            "mad_score" | "mad_p_value" => Values::Doubles(Vec::new()),
            _ => Values::Texts(Vec::new()),
        });
        for &row in &self.rows {
            for (values, cell) in added.iter_mut().zip(self.added_cells(row, Cell::text)) {
                match (values, cell) {
                    (Values::Integers(values), Cell::Number(count)) => {
                        values.push(Some(count as i64))
                    }
                    (Values::Integers(values), _) => values.push(None),
                    (Values::Doubles(values), Cell::Number(number)) => values.push(number),
                    (Values::Texts(texts), Cell::Text(text)) => {
                        texts.push(text.into_owned().into())
                    }
                    _ => {}
                }
            }
        }
        let named = self.headings().into_iter().zip(own.chain(added));
        named
            .map(|(name, values)| Column::new(name, values))
            .collect()
    }

    fn write_csv(&self, out: &mut dyn Write, style: Style) -> Result<()> {
        out.write_all(style.preamble())?;
        let mut writer = csv::Writer::from_writer(out);
        writer.write_record(
            self.headings()
                .iter()
                .map(|name| style.text(name).into_owned()),
        )?;
        let own = self.own_columns();
        let table = &self.analysis.frame().table;
        for &row in &self.rows {
            for &column in &own {
                writer.write_field(style.text(table.cell(row, column)).as_bytes())?;
            }
            writer.write_record(self.added_cells(row, Cell::text).map(|cell| match cell {
                Cell::Text(text) => style.text(&text).into_owned(),
                Cell::Number(number) | Cell::Date(number) => number.to_string(),
            }))?;
        }
        Ok(writer.flush()?)
    }

    pub(super) fn add_sheet(&self, book: &mut Book, name: &str) -> Result<()> {
        let own: Vec<TypedColumn> = (self.own_columns().into_iter())
            .map(|column| TypedColumn::new(self.analysis.frame(), column))
            .collect();
        let lines = self.rows.iter().map(|&row| {
            let cells = own.iter().map(|column| column.cell(row));
            cells.chain(self.added_cells(row, Cell::stamp)).collect()
        });
        book.add(name, &self.headings(), lines)
    }

    /// A row's cells under [`EXPORT_COLUMNS`]. `time` makes that of the decision's time.
    fn added_cells(
        &self,
        row: usize,
        time: fn(&'a str) -> Cell<'a>,
    ) -> [Cell<'a>; EXPORT_COLUMNS.len()] {
        let history = self.review.history();
        let entry = history.decision(row);
        let score = history.row_score(&self.analysis, row);
        let count_or_blank = |count: Option<usize>| count.map_or(Cell::text(""), Cell::count);
        let is_told = score.explanation.is_empty() || score.mad_finding == "repeat";
        let repeats = (!is_told)
            .then(|| self.review.duplicates().statement(row))
            .flatten();
        let contrast = entry.and_then(|entry| entry.seen.as_ref()?.contrast.clone());
        let sentences: Vec<String> = [Some(score.explanation), contrast, repeats]
            .into_iter()
            .flatten()
            .collect();
        [
            Cell::count(row + 1),
            Cell::count(self.analysis.frame().table.line(row) as usize),
            Cell::text(entry.map_or("", |entry| entry.action.name())),
            count_or_blank(history.label(row).map(usize::from)),
            Cell::text(entry.map_or("", |entry| &entry.reason)),
            Cell::text(history.note(row)),
            Cell::text(entry.map_or("", |entry| &entry.reviewer)),
            time(entry.map_or("", |entry| &entry.at)),
            Cell::Number(score.score),
            Cell::Number(score.p_value),
            Cell::text(sentences.join(" ")),
            Cell::text(history.conflict(row).unwrap_or_default()),
            Cell::text(score.mad_finding),
            count_or_blank(self.review.cases().case_of(row).map(|first| first + 1)),
        ]
    }
}
