//! Downloads that overlap. A row that two files share is counted once, if an id or a running balance shows it to be the same.

use std::collections::BTreeMap;
use std::ops::Range;

use anyhow::Result;
use foldhash::{HashMap, HashSet};

use super::FILE_COLUMN;
use crate::cell::{DateOrder, DateStyle, any_number, is_missing, is_typed, parse_date};
use crate::left_out::{LeftOut, Omission, text_of};
use crate::{Name, Table};

/// Fewer shared rows may be one invoice that was paid again, unless they are where the files meet.
const LEAST_SHARED: usize = 3;
const TELLING_CELLS: usize = 500;

/// The rows of a later file whose ids an earlier one has.
#[derive(Default)]
struct Meeting {
    same_ids: usize,
    /// Those that agree in every cell: the earlier row, and the later.
    same_rows: Vec<(usize, usize)>,
}

/// A whole table of several files, with each shared row left in the first file that has it.
pub fn without_overlap(mut table: Table) -> Result<Table> {
    let Some(file_column) = table.dialect.files.and(table.named(FILE_COLUMN)) else {
        return Ok(table);
    };
    let files = files_of(&table, file_column);
    let id = (files.len() > 1).then(|| identifying_column(&table, &files[0], file_column));
    let Some(id) = id.flatten() else {
        return Ok(table);
    };
    let is_compared = |&column: &usize| {
        column != file_column
            && !table.dialect.partial.contains(&table.names[column])
            && !files.iter().all(|file| counts_lines(&table, file, column))
    };
    let compared: Vec<usize> = (0..table.names.len()).filter(is_compared).collect();
    let mut repeated = Vec::new();
    for ((earlier, later), meeting) in meetings(&table, &files, id, &compared) {
        if meeting.is_overlap(&files[earlier], &files[later]) {
            repeated.extend(meeting.same_rows.iter().map(|&(_, row)| row));
        }
    }
    repeated.sort_unstable();
    for &row in &repeated {
        let mut line = LeftOut::default();
        let cells = compared.iter().map(|&column| table.cell(row, column));
        line.add(
            table.line(row)..=table.line(row),
            Omission::Overlap,
            &text_of(cells),
        );
        let line = line.of_file(table.cell(row, file_column));
        table.left_out.append(line);
    }
    Ok(table.without(&repeated)?.compacted())
}

fn files_of(table: &Table, file_column: usize) -> Vec<Range<usize>> {
    let mut files: Vec<Range<usize>> = Vec::new();
    let mut previous = None;
    for (row, name) in table.column(file_column).enumerate() {
        match files.last_mut() {
            Some(file) if previous == Some(name) => file.end = row + 1,
            _ => files.push(row..row + 1),
        }
        previous = Some(name);
    }
    files
}

/// Whether a column only numbers a file's own rows.
fn counts_lines(table: &Table, file: &Range<usize>, column: usize) -> bool {
    let number = |row| table.cell(row, column).trim().parse::<usize>().ok();
    let first = number(file.start).filter(|&first| first <= 1);
    first.is_some_and(|first| {
        file.clone()
            .zip(first..)
            .all(|(row, next)| number(row) == Some(next))
    })
}

/// The column that best tells a file's rows apart, of those that are named as an id or a balance, or hold unique codes.
fn identifying_column(table: &Table, file: &Range<usize>, file_column: usize) -> Option<usize> {
    let rows = file.start..file.end.min(file.start + TELLING_CELLS);
    let candidates = (0..table.names.len()).filter_map(|column| {
        let cells = rows.clone().map(|row| table.cell(row, column).trim());
        let distinct: HashSet<&str> = cells.filter(|cell| !is_missing(cell)).collect();
        let name = Name::new(&table.names[column]);
        let is_named = !name.suggests_entity()
            && (name.suggests_document() || name.suggests_balance() || name.is("id uid uuid guid"));
        let is_code = |cell: &&str| {
            !is_typed(cell) && !cell.contains(' ') && cell.contains(|c: char| c.is_ascii_digit())
        };
        let is_unique_code =
            distinct.len() == rows.len() && !name.suggests_entity() && distinct.iter().all(is_code);
        let tells = (is_named && 2 * distinct.len() >= rows.len()) || is_unique_code;
        (tells && column != file_column).then_some((distinct.len(), column))
    });
    candidates.max().map(|(_, column)| column)
}

/// By the places of the earlier file and the later.
fn meetings(
    table: &Table,
    files: &[Range<usize>],
    id: usize,
    compared: &[usize],
) -> BTreeMap<(usize, usize), Meeting> {
    /// An id that more rows than this have tells none of them apart.
    const MOST_LINES: usize = 200;
    let file_of = |row: usize| files.partition_point(|file| file.end <= row);
    let mut ids: Vec<(u64, usize)> = (table.column(id).enumerate())
        .filter(|(_, cell)| !is_missing(cell))
        .map(|(row, cell)| (key_of(cell), row))
        .collect();
    ids.sort_unstable();
    let mut meetings = BTreeMap::<_, Meeting>::new();
    for same in ids
        .chunk_by(|a, b| a.0 == b.0)
        .filter(|same| (2..=MOST_LINES).contains(&same.len()))
    {
        // An earlier row stands for one row of each later file.
        let mut claimed = HashMap::<usize, usize>::default();
        for &(_, row) in same {
            let file = file_of(row);
            let earlier = same
                .iter()
                .map(|&(_, other)| other)
                .take_while(|&other| other < files[file].start);
            let twin = earlier.clone().find(|&other| {
                claimed.get(&other) != Some(&file)
                    && (compared.iter())
                        .all(|&column| are_same(table.cell(other, column), table.cell(row, column)))
            });
            let Some(other) = twin.or(earlier.clone().next()) else {
                continue;
            };
            let meeting = meetings.entry((file_of(other), file)).or_default();
            meeting.same_ids += 1;
            if twin.is_some() {
                claimed.insert(other, file);
                meeting.same_rows.push((other, row));
            }
        }
    }
    meetings
}

fn key_of(cell: &str) -> u64 {
    any_number(cell).map_or_else(|| mad_base::numeric::hash(cell.trim()), f64::to_bits)
}

/// Whether two cells say the same, as a workbook and a CSV file may write it.
fn are_same(first: &str, second: &str) -> bool {
    let is_same_date = |order| {
        let [first, second] =
            [first, second].map(|cell| parse_date(cell, &DateStyle::Written(order)));
        first
            .zip(second)
            .is_some_and(|(first, second)| first.seconds == second.seconds)
    };
    // Longer whole numbers are ids, which a float would run together.
    let is_same_number =
        first.len() <= 15 && any_number(first).is_some() && any_number(first) == any_number(second);
    first.trim() == second.trim()
        || is_same_number
        || is_same_date(DateOrder::DayFirst)
        || is_same_date(DateOrder::MonthFirst)
}

impl Meeting {
    /// Numbers that restart in each file meet too, but then their rows differ.
    fn is_overlap(&self, earlier: &Range<usize>, later: &Range<usize>) -> bool {
        let is_at_an_end = |row: usize, file: &Range<usize>| {
            (row - file.start).min(file.end - 1 - row) < self.same_rows.len()
        };
        let is_where_they_meet = (self.same_rows.iter())
            .all(|&(first, second)| is_at_an_end(first, earlier) && is_at_an_end(second, later));
        2 * self.same_rows.len() > self.same_ids
            && (self.same_rows.len() >= LEAST_SHARED || is_where_they_meet)
    }
}
