//! Leaves out what surrounds a table's data, and gives each column a name of its own.

use std::collections::HashSet;

use super::Table;
use super::cell::{Decimal, is_missing, is_typed, parse_number};
use crate::note::Note;
use crate::text::{clip, counted, folded, listed};

const TOTAL_WORDS: [&str; 16] = [
    "total",
    "totals",
    "grand total",
    "subtotal",
    "sub-total",
    "sum",
    "summe",
    "gesamt",
    "gesamtsumme",
    "totaal",
    "totale",
    "total général",
    "suma",
    "итого",
    "合計",
    "合计",
];
const MOST_FOOTER_ROWS: usize = 10;

pub fn tidy(table: &mut Table) {
    drop_empty_unnamed_columns(table);
    drop_footer(table);
    name_columns(table);
}

fn drop_empty_unnamed_columns(table: &mut Table) {
    let unused = |&column: &usize| {
        table.names[column].trim().is_empty()
            && table.column(column).all(|cell| cell.trim().is_empty())
    };
    let mut unused: Vec<usize> = (0..table.names.len()).filter(unused).collect();
    if !table.dialect.header {
        // Positions are the only names here, so only columns at the end can go.
        let width = table.names.len();
        let count = unused.len();
        unused = unused
            .into_iter()
            .enumerate()
            .filter(|(index, column)| width - column == count - index)
            .map(|(_, column)| column)
            .collect();
    }
    if unused.is_empty() || unused.len() == table.names.len() {
        return;
    }
    for &column in unused.iter().rev() {
        table.names.remove(column);
        table.columns.remove(column);
    }
    table.notes.push(Note::general(format!(
        "left out {}",
        counted(unused.len(), "empty unnamed column")
    )));
}

fn drop_footer(table: &mut Table) {
    // Only files laid out for people have footers.
    if !matches!(table.dialect.format, "csv" | "excel") {
        return;
    }
    for _ in 0..MOST_FOOTER_ROWS {
        let last = table.rows() - 1;
        let kind = match last {
            0 | 1 => return,
            _ if is_total(table, last) => "a total",
            _ if is_footnote(table, last) => "a footnote",
            _ => return,
        };
        let words = clip(
            &table
                .row(last)
                .filter(|cell| !cell.trim().is_empty())
                .collect::<Vec<_>>()
                .join(" "),
            40,
        );
        table.notes.push(Note::general(format!(
            "left out line {}, taken for {kind}: \"{words}\"",
            table.line(last)
        )));
        table.lines.pop();
        table.columns = table
            .columns
            .iter()
            .map(|column| column.slice(0, last))
            .collect();
    }
}

pub fn is_total_word(cell: &str) -> bool {
    cell.len() < 24 && TOTAL_WORDS.contains(&folded(cell).trim_end_matches([':', ' ']))
}

fn is_total(table: &Table, row: usize) -> bool {
    let filled = || {
        table
            .row(row)
            .enumerate()
            .filter(|(_, cell)| !is_missing(cell))
    };
    let words: Vec<(usize, &str)> = filled().filter(|(_, cell)| !is_typed(cell)).collect();
    let adds_up = || filled().any(|(column, _)| is_sum_of_those_above(table, row, column));
    match words[..] {
        [(column, word)] if is_total_word(word) => {
            !table.column(column).take(row).any(|cell| cell == word) || adds_up()
        }
        [(_, word)] => folded(word).contains("total") && adds_up(),
        [] => {
            filled().count() < table.row(row - 1).filter(|cell| !is_missing(cell)).count()
                && row >= 4
                && adds_up()
        }
        _ => words.iter().any(|(_, word)| is_total_word(word)) && adds_up(),
    }
}

fn is_sum_of_those_above(table: &Table, row: usize, column: usize) -> bool {
    [Decimal::Point, Decimal::Comma].into_iter().any(|decimal| {
        let Some(total) = parse_number(table.cell(row, column), decimal) else {
            return false;
        };
        let terms = table
            .column(column)
            .take(row)
            .filter_map(|cell| parse_number(cell, decimal))
            .filter(|&term| term != 0.0);
        let (count, sum) = terms.fold((0, 0.0), |(count, sum), term| (count + 1, sum + term));
        count >= 2 && total != 0.0 && (sum - total).abs() <= total.abs() * 1e-6
    })
}

/// Words alone in the first cell, below a column of numbers or dates, a gap, or much fuller rows.
fn is_footnote(table: &Table, row: usize) -> bool {
    let is_lone_text = |row: usize| {
        let first = table.cell(row, 0);
        table.row(row).skip(1).all(|cell| cell.trim().is_empty())
            && !is_typed(first)
            && !is_missing(first)
    };
    let Some(above) = (0..row)
        .rev()
        .take(MOST_FOOTER_ROWS)
        .find(|&above| !is_lone_text(above))
    else {
        return false;
    };
    let words = table.cell(row, 0).split_whitespace().count();
    let after_a_gap = table.line(row) - table.line(above) > (row - above) as u64;
    let is_prose = words >= 3 || table.cell(row, 0).contains([':', '*', '(']);
    is_lone_text(row)
        && table.names.len() > 1
        && (is_typed(table.cell(above, 0))
            || after_a_gap
            || (is_prose && !table.cell(above, 0).trim().contains(' ')))
}

pub fn name_columns(table: &mut Table) {
    let mut taken: HashSet<String> = HashSet::new();
    let written: HashSet<String> = table.names.iter().map(|name| folded(name)).collect();
    let mut renamed = Vec::new();
    for (index, name) in table.names.iter_mut().enumerate() {
        let bare = name.trim();
        let bare = bare
            .strip_prefix('\'')
            .and_then(|rest| rest.strip_suffix('\''))
            .unwrap_or(bare);
        let bare = bare
            .strip_prefix("# ")
            .filter(|rest| index == 0 && !rest.contains(' '))
            .unwrap_or(bare);
        let base = if bare.is_empty() {
            format!("column_{}", index + 1)
        } else {
            bare.to_owned()
        };
        *name = base.clone();
        let mut copy = 1;
        while (copy > 1 && written.contains(&folded(name))) || !taken.insert(folded(name)) {
            copy = (copy + 1).max(if copy > 8 { index + 1 } else { 0 });
            *name = format!("{base}_{copy}");
        }
        if copy > 1 {
            renamed.push(name.clone());
        }
    }
    if !renamed.is_empty() {
        table.notes.push(Note::general(format!(
            "columns that share a name are told apart as {}",
            listed(&renamed, 4)
        )));
    }
}
