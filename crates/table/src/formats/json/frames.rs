//! Whole tables as one JSON value, in the orientations that pandas writes.

use anyhow::{Result, ensure};
use foldhash::{HashMap, HashSet};
use serde_json::value::RawValue;

use super::{Members, Request};
use crate::cell::is_typed;
use crate::limits;

/// A table whose cells are still JSON.
struct Frame<'a> {
    names: Vec<String>,
    /// The rows' own names, if they have any.
    index: Vec<String>,
    /// For each row, its cells after their columns.
    rows: Vec<Vec<(usize, &'a RawValue)>>,
}

pub fn recognises(members: &Members, request: &Request) -> bool {
    let is_row = members.0.iter().any(|(key, _)| {
        request
            .expected
            .names
            .iter()
            .any(|name| name.starts_with(&format!("{key}.")))
    });
    !is_row && Frame::of_object(members).is_some()
}

/// The same table with one object to a line, if the text is one.
pub fn as_lines(text: &str, request: &Request, limit: u64) -> Result<Option<String>> {
    let frame = match serde_json::from_str::<Members>(text) {
        Ok(members) if recognises(&members, request) => Frame::of_object(&members),
        Ok(_) => None,
        Err(_) => serde_json::from_str(text)
            .ok()
            .map(|rows| Frame::of_values(rows, request.reading.header)),
    };
    frame
        .filter(|frame| !frame.rows.is_empty())
        .map(|frame| frame.written(limit))
        .transpose()
}

fn parse<'a, T: serde::Deserialize<'a>>(value: &'a RawValue) -> Option<T> {
    serde_json::from_str(value.get()).ok()
}

/// A name as text. The levels of a nested one are joined.
fn label(value: &RawValue) -> String {
    parse::<String>(value)
        .or_else(|| {
            Some(
                parse::<Vec<&RawValue>>(value)?
                    .into_iter()
                    .map(label)
                    .collect::<Vec<_>>()
                    .join(" "),
            )
        })
        .unwrap_or_else(|| value.get().to_owned())
}

fn is_text(value: &RawValue) -> bool {
    value.get().starts_with('"')
}

fn numbered(rows: Vec<Vec<&RawValue>>) -> Vec<Vec<(usize, &RawValue)>> {
    rows.into_iter()
        .map(|row| row.into_iter().enumerate().collect())
        .collect()
}

impl<'a> Frame<'a> {
    fn of_object(members: &Members<'a>) -> Option<Self> {
        Self::of_split(members)
            .or_else(|| Self::of_objects(members))
            .or_else(|| Self::of_lists(members))
    }

    /// `{"columns": [...], "index": [...], "data": [[...], ...]}`.
    fn of_split(members: &Members<'a>) -> Option<Self> {
        let member = |name: &str| {
            members
                .0
                .iter()
                .find(|(key, _)| key == name)
                .map(|(_, value)| *value)
        };
        let labels = |name: &str| {
            Some(
                parse::<Vec<&RawValue>>(member(name)?)?
                    .into_iter()
                    .map(label)
                    .collect(),
            )
        };
        Some(Self {
            names: labels("columns")?,
            index: labels("index").unwrap_or_default(),
            rows: numbered(parse(member("data")?)?),
        })
    }

    /// `[[...], ...]`, with or without a first row of names.
    fn of_values(mut rows: Vec<Vec<&'a RawValue>>, header: Option<bool>) -> Self {
        let are_words = |row: &Vec<&RawValue>| {
            row.iter()
                .all(|cell| is_text(cell) && !is_typed(&label(cell)))
        };
        let has_header =
            rows.len() > 1 && header.unwrap_or_else(|| are_words(&rows[0]) && !are_words(&rows[1]));
        let width = rows.iter().map(Vec::len).max().unwrap_or(0);
        let mut names: Vec<String> = if has_header {
            rows.remove(0).into_iter().map(label).collect()
        } else {
            Vec::new()
        };
        names.extend((names.len()..width).map(|column| format!("column_{}", column + 1)));
        Self {
            names,
            index: Vec::new(),
            rows: numbered(rows),
        }
    }

    /// `{"a": [...], "b": [...]}`.
    fn of_lists(members: &Members<'a>) -> Option<Self> {
        let columns: Vec<Vec<&RawValue>> = members
            .0
            .iter()
            .map(|(_, value)| parse(value))
            .collect::<Option<_>>()?;
        let length = columns.first()?.len();
        let are_cells = columns.iter().all(|column| {
            column.len() == length && !column.iter().any(|cell| cell.get().starts_with('{'))
        });
        (are_cells && length > 1).then(|| Self {
            names: members.0.iter().map(|(key, _)| key.clone()).collect(),
            index: Vec::new(),
            rows: (0..length)
                .map(|row| {
                    columns
                        .iter()
                        .map(|column| column[row])
                        .enumerate()
                        .collect()
                })
                .collect(),
        })
    }

    /// An object of columns keyed by row, or of rows keyed by column.
    fn of_objects(members: &Members<'a>) -> Option<Self> {
        let mut frame = Self {
            names: Vec::new(),
            index: Vec::new(),
            rows: Vec::new(),
        };
        let mut columns = HashMap::default();
        for (key, value) in &members.0 {
            let cells = parse::<Members>(value)?.0.into_iter().map(|(name, cell)| {
                let column = *columns.entry(name).or_insert_with_key(|name| {
                    frame.names.push(name.clone());
                    frame.names.len() - 1
                });
                (column, cell)
            });
            frame.rows.push(cells.collect());
            frame.index.push(key.clone());
        }
        let cells: usize = frame.rows.iter().map(Vec::len).sum();
        if cells < 2 || cells * 3 < 2 * frame.names.len() * frame.rows.len() {
            return None;
        }
        let turned = frame.turned();
        let better = if turned.merit() > frame.merit() {
            turned
        } else {
            frame
        };
        (better.rows.len() > 2).then_some(better)
    }

    fn turned(&self) -> Self {
        let mut rows = vec![Vec::new(); self.names.len()];
        for (column, cells) in self.rows.iter().enumerate() {
            for &(row, cell) in cells {
                rows[row].push((column, cell));
            }
        }
        Self {
            names: self.index.clone(),
            index: self.names.clone(),
            rows,
        }
    }

    /// A column keeps to text or to numbers, rows are named by numbers or dates, and tables are long.
    fn merit(&self) -> (bool, bool, usize) {
        let cells = self
            .rows
            .iter()
            .flatten()
            .filter(|(_, cell)| cell.get() != "null");
        let kinds: HashSet<(usize, bool)> = cells
            .map(|(column, cell)| (*column, is_text(cell)))
            .collect();
        (
            kinds.len() <= self.names.len(),
            self.index.iter().all(|name| is_typed(name)),
            self.rows.len(),
        )
    }

    fn written(&self, limit: u64) -> Result<String> {
        let names: Vec<String> = self
            .names
            .iter()
            .map(serde_json::to_string)
            .collect::<Result<_, _>>()?;
        let has_own_index = self
            .index
            .iter()
            .enumerate()
            .any(|(row, name)| *name != row.to_string());
        let mut text = String::new();
        for (row, cells) in self.rows.iter().enumerate() {
            ensure!(
                cells.iter().all(|(column, _)| *column < names.len()),
                "row {} has more values than there are columns; mend it",
                row + 1
            );
            let mut members = Vec::new();
            if let Some(name) = self.index.get(row).filter(|_| has_own_index) {
                members.push(format!("\"index\":{}", serde_json::to_string(name)?));
            }
            members.extend(cells.iter().map(|(column, cell)| {
                format!("{}:{}", names[*column], cell.get().replace('\n', " "))
            }));
            text.extend(["{", &members.join(","), "}\n"]);
            limits::check_unpacked(text.len() as u64, limit)?;
        }
        Ok(text)
    }
}
