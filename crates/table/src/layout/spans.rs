//! Headers of two rows, of which the upper spans several columns.

use foldhash::HashSet;

use super::{Head, Layout, MOST_SUMMARY_RECORDS};
use crate::records::Record;
use mad_base::note::Note;

impl Head<'_> {
    pub(super) fn two_row_header(&self) -> Option<Layout> {
        let last = self.records.len().min(MOST_SUMMARY_RECORDS);
        let lower = (1..last).find(|&index| self.heads_data(index))?;
        let [above, below] = [lower - 1, lower].map(|index| &self.records[index]);
        if above.line + 1 != below.line || above.is_comment() || !spans(above, below) {
            return None;
        }
        let note = Note::general(format!(
            "lines {} and {} name the columns together; --skip-rows {} leaves out the first",
            above.line, below.line, above.line
        ));
        Some(Layout {
            names: joined(above, below),
            header_lines: above.line..below.last_line + 1,
            notes: vec![note],
            ..Layout::under(below)
        })
    }
}

fn cell<'a>(record: &'a Record, column: usize) -> &'a str {
    record.cells.get(column).map_or("", |cell| cell.trim())
}

/// Whether the upper row spans columns, and the lower one cannot name them alone, as it could below a title.
fn spans(upper: &Record, lower: &Record) -> bool {
    let columns = 0..lower.cells.len();
    let has_span = columns.clone().skip(1).any(|column| {
        let [left, own] = [column - 1, column].map(|column| cell(upper, column));
        !left.is_empty()
            && (own.is_empty() || own == left)
            && !cell(lower, column - 1).is_empty()
            && !cell(lower, column).is_empty()
    });
    let names: HashSet<&str> = columns
        .clone()
        .map(|column| cell(lower, column))
        .filter(|name| !name.is_empty())
        .collect();
    let has_stub = columns.into_iter().any(|column| {
        let [above, below] = [upper, lower].map(|record| cell(record, column));
        !above.is_empty() && (below.is_empty() || below == above)
    });
    has_span && upper.filled() >= 2 && (names.len() < lower.filled() || has_stub)
}

fn joined(upper: &Record, lower: &Record) -> Vec<String> {
    let mut span = "";
    let mut names = Vec::new();
    for column in 0..lower.cells.len().max(upper.cells.len()) {
        let [above, below] = [upper, lower].map(|record| cell(record, column));
        if below.is_empty() || below == above {
            span = "";
            names.push(above.to_owned());
            continue;
        }
        if !above.is_empty() {
            span = above;
        }
        names.push(format!("{span} {below}").trim().to_owned());
    }
    names
}
