//! Groups that are named once, in the first columns, with blanks below the name.

use anyhow::Result;
use foldhash::HashSet;
use polars::prelude::{NewChunkedArray, StringChunked};

use super::{Profile, is_blank};
use crate::{Omission, Table};
use mad_base::note::Note;
use mad_base::text::{folded, listed};

const TELLING_ROWS: usize = 2000;
const MOST_LEVELS: usize = 4;
/// Under such a name, a blank is a blank.
const OPTIONAL: [&str; 12] = [
    "note", "comment", "remark", "memo", "flag", "error", "warning", "alert", "label", "bemerk",
    "komment", "observa",
];

/// Fills in the groups of one source.
#[derive(Default)]
pub struct Groups {
    /// The latest name at each level, once the first rows have shown how many levels there are.
    latest: Option<Vec<String>>,
}

impl Groups {
    pub fn fill(&mut self, mut batch: Table, profile: &Profile) -> Result<Table> {
        let is_first = self.latest.is_none();
        let latest = self
            .latest
            .get_or_insert_with(|| vec![String::new(); levels(&batch, profile)]);
        let levels = latest.len();
        if levels == 0 {
            return Ok(batch);
        }
        let headings: Vec<usize> = (0..batch.rows())
            .filter(|&row| batch.row(row).skip(levels).all(is_blank))
            .collect();
        batch.leave_out(&headings, Omission::GroupHeading);
        for (column, latest) in latest.iter_mut().enumerate() {
            let mut name = latest.as_str();
            let names = batch.column(column).map(|cell| {
                if !is_blank(cell) {
                    name = cell;
                }
                name
            });
            let filled = StringChunked::from_iter_values("".into(), names);
            *latest = name.to_owned();
            batch.columns[column] = filled;
        }
        if is_first {
            batch.notes.push(Note::general(format!(
                "a blank takes the name above it in {}, where each group is named once; --keep-blanks overrides",
                listed(&batch.names[..levels], MOST_LEVELS)
            )));
        }
        batch.without(&headings)
    }
}

/// How many of the first columns name groups. The column after them must be an ordinary one.
fn levels(table: &Table, profile: &Profile) -> usize {
    let most = MOST_LEVELS.min(table.names.len().saturating_sub(1));
    let levels = (0..most)
        .take_while(|&column| names_groups(table, column, profile))
        .count();
    let has_details = (levels..table.names.len()).any(|column| profile.is_usually_filled(column));
    if has_details && table.dialect.header {
        levels
    } else {
        0
    }
}

/// Named at the start of every outer group, never twice within one, and mostly blank.
fn names_groups(table: &Table, column: usize, profile: &Profile) -> bool {
    let name = folded(&table.names[column]);
    if profile.holds_numbers(column) || OPTIONAL.iter().any(|word| name.contains(word)) {
        return false;
    }
    let rows = table.rows().min(TELLING_ROWS);
    let mut seen = HashSet::default();
    let mut named = 0;
    for row in 0..rows {
        if (0..column).any(|outer| !is_blank(table.cell(row, outer))) {
            seen.clear();
        }
        let cell = table.cell(row, column);
        if !is_blank(cell) {
            named += 1;
            if !seen.insert(cell) {
                return false;
            }
        } else if seen.is_empty() && !table.row(row).skip(column).all(is_blank) {
            return false;
        }
    }
    named >= 2 && named * 2 <= rows && rows >= 6
}
