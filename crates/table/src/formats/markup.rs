//! Tables in HTML and in Excel 2003's XML, which systems often save under the name `.xls`.

use anyhow::{Context, Result};
use html5gum::{DefaultEmitter, StartTag, Token, Tokenizer};

use super::sheet::{self, Sheet};
use crate::Request;
use crate::lines::Lines;
use crate::{Table, limits};

/// Layout tables nest a few deep, and no more.
const MOST_OPEN_TABLES: usize = 64;

pub fn recognises(text: &str) -> bool {
    let start: String = text
        .trim_start()
        .chars()
        .take(12)
        .collect::<String>()
        .to_lowercase();
    let marks = [
        "<?xml", "<!doc", "<!--", "<html", "<table", "<head", "<body", "<meta", "<style", "<div",
    ];
    marks.iter().any(|mark| start.starts_with(mark))
}

pub fn read(mut lines: Lines, request: &Request) -> Result<Table> {
    lines.read_to_end()?;
    let mut sheets = parse(&lines.text, limits::unpacked_bytes(&request.reading))?;
    let names: Vec<String> = sheets.iter().map(|sheet| sheet.name.clone()).collect();
    let longest = (0..sheets.len())
        .rev()
        .max_by_key(|&index| sheets[index].rows());
    let longest =
        longest.context("it is HTML or XML with no table in it; save it as CSV or Excel")?;
    let chosen = request
        .reading
        .sheet
        .as_ref()
        .map_or(Ok(longest), |wanted| sheet::choose(wanted, &names))?;
    let table = sheets
        .swap_remove(chosen)
        .into_table("html", &names, request)?;
    Ok(lines.stamp(table))
}

/// A cell whose text is being collected.
struct OpenCell {
    column: usize,
    text: String,
}

/// A cell that reaches down over further rows.
struct Merge {
    row: u32,
    last_row: u32,
    column: usize,
}

/// A table whose end has not come.
struct OpenTable {
    sheet: Sheet,
    rows_begun: u32,
    next_column: usize,
    cell: Option<OpenCell>,
    merges: Vec<Merge>,
    /// For each column, how many rows have begun by the time that it is free of a cell above.
    taken_until: Vec<u32>,
}

impl OpenTable {
    fn new(sheet: Sheet) -> Self {
        Self {
            sheet,
            rows_begun: 0,
            next_column: 0,
            cell: None,
            merges: Vec::new(),
            taken_until: Vec::new(),
        }
    }

    fn row(&self) -> u32 {
        self.rows_begun.saturating_sub(1)
    }

    fn begin_row(&mut self) -> Result<()> {
        self.end_cell()?;
        self.rows_begun += 1;
        self.next_column = 0;
        Ok(())
    }

    fn begin_cell(&mut self, tag: &StartTag<()>) -> Result<()> {
        self.end_cell()?;
        while self
            .taken_until
            .get(self.next_column)
            .is_some_and(|&until| until > self.rows_begun)
        {
            self.next_column += 1;
        }
        let column = number(tag, "ss:index").map_or(self.next_column, |index| {
            usize::from(index.saturating_sub(1))
        });
        let [across, down] =
            [("colspan", "ss:mergeacross"), ("rowspan", "ss:mergedown")].map(|(span, more)| {
                number(tag, span)
                    .map(|span| span.saturating_sub(1))
                    .or(number(tag, more))
                    .unwrap_or(0)
            });
        self.next_column = column + usize::from(across) + 1;
        limits::check_columns(self.next_column)?;
        if down > 0 {
            self.taken_until
                .resize(self.taken_until.len().max(self.next_column), 0);
            self.taken_until[column..self.next_column].fill(self.rows_begun + u32::from(down) + 1);
            self.merges.push(Merge {
                row: self.row(),
                last_row: self.row() + u32::from(down),
                column,
            });
        }
        self.cell = Some(OpenCell {
            column,
            text: String::new(),
        });
        Ok(())
    }

    fn add_text(&mut self, text: &[u8]) {
        if let Some(cell) = &mut self.cell {
            cell.text.push_str(&String::from_utf8_lossy(text));
        }
    }

    fn end_cell(&mut self) -> Result<()> {
        let Some(OpenCell { column, text }) = self.cell.take() else {
            return Ok(());
        };
        self.sheet.place(
            self.row(),
            column,
            text.split_whitespace().collect::<Vec<_>>().join(" "),
        )
    }

    fn end(mut self) -> Result<Sheet> {
        self.end_cell()?;
        for merge in self.merges {
            self.sheet
                .merge_down(merge.row, merge.last_row, merge.column)?;
        }
        Ok(self.sheet)
    }
}

fn attribute(tag: &StartTag<()>, name: &str) -> Option<String> {
    Some(String::from_utf8_lossy(tag.attributes.get(name.as_bytes())?).into_owned())
}

fn number(tag: &StartTag<()>, name: &str) -> Option<u16> {
    attribute(tag, name)?.trim().parse().ok()
}

fn local(name: &[u8]) -> &[u8] {
    name.strip_prefix(b"ss:").unwrap_or(name)
}

/// The tables that have rows, each named as its worksheet is or else by its position.
fn parse(text: &str, limit: u64) -> Result<Vec<Sheet>> {
    let mut emitter = DefaultEmitter::default();
    emitter.naively_switch_states(!text.contains("<Worksheet") && !text.contains("<ss:Worksheet"));
    let mut open: Vec<OpenTable> = Vec::new();
    let mut sheets = Vec::new();
    let mut worksheet = String::new();
    let mut is_hidden = false;
    for Ok(token) in Tokenizer::new_with_emitter(text, emitter) {
        let depth = open.len();
        match (token, open.last_mut()) {
            (Token::StartTag(tag), table) => match (local(&tag.name), table) {
                (b"worksheet", _) => worksheet = attribute(&tag, "ss:name").unwrap_or_default(),
                (b"table", _) if depth < MOST_OPEN_TABLES => {
                    open.push(OpenTable::new(Sheet::new(&worksheet, limit)))
                }
                (b"script" | b"style" | b"comment", _) => is_hidden = !tag.self_closing,
                (b"tr" | b"row", Some(table)) => table.begin_row()?,
                (b"td" | b"th" | b"cell", Some(table)) => table.begin_cell(&tag)?,
                (b"br" | b"p" | b"div", Some(table)) => table.add_text(b" "),
                _ => {}
            },
            (Token::EndTag(tag), table) => match (local(&tag.name), table) {
                (b"script" | b"style" | b"comment", _) => is_hidden = false,
                (b"td" | b"th" | b"cell", Some(table)) => table.end_cell()?,
                (b"table", Some(_)) => sheets.extend(open.pop().map(OpenTable::end).transpose()?),
                _ => {}
            },
            (Token::String(text), Some(table)) if !is_hidden => table.add_text(&text),
            _ => {}
        }
    }
    for table in open {
        sheets.push(table.end()?);
    }
    sheets.retain(|sheet| sheet.rows() > 0);
    for (sheet, position) in sheets
        .iter_mut()
        .zip(1..)
        .filter(|(sheet, _)| sheet.name.is_empty())
    {
        sheet.name = format!("{position}");
    }
    Ok(sheets)
}
