//! A table with a role for each column, and its cells read accordingly.

use anyhow::{Result, bail};
use foldhash::{HashMap, HashMapExt};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::infer::{self, Survey};
use super::{Notation, Role, Roles, date_style, is_export_column};
use crate::fault::bail_usage;
use crate::note::{Note, Topic};
use crate::numeric::{hash, mix};
use crate::table::Table;
use crate::table::cell::{DateStyle, parse_date, parse_number};
use crate::text::{clip, counted, folded, listed};

/// How cells are parsed. A constant column has a kind too, since a new row may differ from it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Kind {
    Number,
    Date,
    Category,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Column {
    pub name: String,
    pub role: Role,
    pub kind: Kind,
    pub notation: Notation,
}

impl Column {
    pub fn is_feature(&self) -> bool {
        matches!(
            self.role,
            Role::Number | Role::Category | Role::Date | Role::Constant
        )
    }
}

#[derive(Clone)]
pub enum Values {
    Unused,
    /// Numbers or seconds, with NaN for a gap.
    Numbers(Vec<f64>),
    /// Positions in `names`, where the empty name is the gap.
    Levels {
        codes: Vec<u32>,
        names: Vec<String>,
    },
}

#[derive(Clone)]
pub struct Frame {
    pub table: Table,
    pub columns: Vec<Column>,
    pub values: Vec<Values>,
    /// The column named by `--id`.
    pub id: Option<usize>,
    pub label: Option<usize>,
    /// The table's notes, and what was guessed about its columns.
    pub notes: Vec<Note>,
}

impl Values {
    fn read(table: &Table, column: usize, kind: Kind, notation: &Notation) -> Self {
        let cells = table.column(column);
        match kind {
            Kind::Number => Self::Numbers(
                cells
                    .map(|cell| notation.number(cell).unwrap_or(f64::NAN))
                    .collect(),
            ),
            Kind::Date => Self::Numbers(
                cells
                    .map(|cell| {
                        notation
                            .date(cell)
                            .map_or(f64::NAN, |moment| moment.seconds)
                    })
                    .collect(),
            ),
            Kind::Category => {
                let mut by_cell = HashMap::new();
                let mut by_name = HashMap::new();
                let mut names = Vec::new();
                let mut code_of = |cell: &str| {
                    let name = if notation.is_gap(cell) {
                        ""
                    } else {
                        cell.trim()
                    };
                    *by_name.entry(folded(name)).or_insert_with(|| {
                        names.push(name.to_owned());
                        names.len() as u32 - 1
                    })
                };
                let codes = cells
                    .map(|cell| *by_cell.entry(cell).or_insert_with(|| code_of(cell)))
                    .collect();
                Self::Levels { codes, names }
            }
        }
    }

    /// Visits a hash of the value in each of `rows`.
    pub(super) fn each_hash(&self, rows: &[usize], mut visit: impl FnMut(usize, u64)) {
        match self {
            Self::Numbers(numbers) => rows
                .iter()
                .for_each(|&row| visit(row, mix(numbers[row].to_bits(), 0))),
            Self::Levels { codes, names } => {
                let hashes: Vec<u64> = names.iter().map(|name| hash(folded(name))).collect();
                for &row in rows.iter() {
                    visit(row, hashes[codes[row] as usize]);
                }
            }
            Self::Unused => {}
        }
    }

    pub fn numbers(&self) -> &[f64] {
        if let Self::Numbers(numbers) = self {
            numbers
        } else {
            &[]
        }
    }
}

impl Frame {
    pub fn infer(table: Table, roles: &Roles) -> Result<Self> {
        let stated = stated_roles(&table, roles)?;
        let mut fallback = Notation::new(&roles.missing);
        if let Some(format) = &roles.date_format {
            fallback.dates = date_style(format)?;
        }
        let mut notes = Vec::new();
        let surveys = infer::survey(&table, &fallback);
        let notations = infer::notations(&table, &surveys, roles, &fallback, &mut notes);
        let read = |(index, notation): (usize, Notation)| {
            read_column(&table, index, &surveys[index], stated[index], notation)
        };
        let (columns, values): (Vec<Column>, Vec<Values>) =
            notations.into_par_iter().enumerate().map(read).unzip();
        for (role, taken_for) in [(Role::Id, "ids"), (Role::Text, "free text")] {
            let guessed = columns
                .iter()
                .zip(&stated)
                .filter(|(column, stated)| column.role == role && stated.is_none());
            let names: Vec<&str> = guessed.map(|(column, _)| column.name.as_str()).collect();
            if !names.is_empty() {
                notes.push(Note::general(format!(
                    "not scored, taken for {taken_for}: {}; --number or --category overrides",
                    listed(&names, 5)
                )));
            }
        }
        let find = |wanted: &Option<String>| {
            wanted
                .as_deref()
                .map(|wanted| table.find(wanted))
                .transpose()
        };
        let id = find(&roles.id)?;
        let label = find(&roles.label)?;
        notes.splice(0..0, table.notes.iter().cloned());
        let mut frame = Self {
            table,
            columns,
            values,
            id,
            label,
            notes,
        };
        frame.note_unreadable_cells();
        for (index, column) in frame
            .columns
            .iter()
            .enumerate()
            .filter(|(index, _)| stated[*index].is_some())
        {
            if matches!(column.role, Role::Number | Role::Date)
                && frame.values[index]
                    .numbers()
                    .iter()
                    .all(|value| value.is_nan())
            {
                let role = column.role.name();
                bail_usage!(
                    "no cell of {} can be read as a {role}; leave out --{role}, or check --decimal and --date-format",
                    clip(&column.name, 40)
                );
            }
        }
        Ok(frame)
    }

    /// Reads a new table as a fitted one was read, matching columns by name.
    /// `notations` are the table's own, where it is known to have been written apart from the fitted one.
    pub fn conform(
        table: Table,
        fitted: &[Column],
        roles: &Roles,
        own_notation: bool,
    ) -> Result<Self> {
        let mut notes = table.notes.clone();
        let mut columns: Vec<Column> = (table.names.iter())
            .map(|name| Column {
                name: name.clone(),
                role: Role::Ignored,
                kind: Kind::Category,
                notation: Notation::new(&[]),
            })
            .collect();
        let positions: HashMap<String, usize> = table
            .names
            .iter()
            .map(|name| folded(name))
            .zip(0..)
            .collect();
        for known in fitted {
            match positions.get(&folded(&known.name)) {
                Some(&index) => {
                    columns[index] = Column {
                        name: table.names[index].clone(),
                        ..known.clone()
                    }
                }
                None if known.is_feature() => bail!(
                    "the column {} was there in training but is not in this table; add it, or fit again with --ignore",
                    clip(&known.name, 60)
                ),
                None => {}
            }
        }
        let mut fallback = Notation::new(&roles.missing);
        let stated_dates = roles.date_format.as_deref().map(date_style).transpose()?;
        fallback.dates = stated_dates.clone().unwrap_or(fallback.dates);
        let own = own_notation.then(|| {
            infer::notations(
                &table,
                &infer::survey(&table, &fallback),
                roles,
                &fallback,
                &mut notes,
            )
        });
        for (index, column) in columns.iter_mut().enumerate() {
            column.notation.add_gaps(&roles.missing);
            column.notation.decimal = roles
                .decimal
                .or(own.as_ref().map(|own| own[index].decimal))
                .unwrap_or(column.notation.decimal);
            let own_dates = own
                .as_ref()
                .map(|own| own[index].dates.clone())
                .filter(|dates| *dates != fallback.dates);
            column.notation.dates = own_dates
                .or(stated_dates.clone())
                .unwrap_or(column.notation.dates.clone());
        }
        let read = |(index, column): (usize, &Column)| match column.is_feature() {
            true => Values::read(&table, index, column.kind, &column.notation),
            false => Values::Unused,
        };
        let values = columns.par_iter().enumerate().map(read).collect();
        let id = roles
            .id
            .as_deref()
            .map(|wanted| table.find(wanted))
            .transpose()?;
        let label = columns.iter().position(|column| column.role == Role::Label);
        let mut frame = Self {
            table,
            columns,
            values,
            id,
            label,
            notes,
        };
        frame.note_unreadable_cells();
        if !own_notation {
            frame.note_other_notations();
        }
        Ok(frame)
    }

    pub fn rows(&self) -> usize {
        self.table.rows()
    }

    pub fn check_scorable(&self) -> Result<()> {
        if !self.columns.iter().any(Column::is_feature) {
            bail!(
                "no column can be scored: all are ids, free text or left out; see mad inspect, and name some with --number or --category"
            );
        }
        Ok(())
    }

    pub fn missing(&self, column: usize) -> usize {
        match &self.values[column] {
            Values::Numbers(numbers) => numbers.iter().filter(|value| value.is_nan()).count(),
            _ => self
                .table
                .column(column)
                .filter(|cell| self.columns[column].notation.is_gap(cell))
                .count(),
        }
    }

    /// The least and greatest finite values of a number column.
    pub fn range(&self, column: usize) -> Option<(f64, f64)> {
        let finite = self.values[column]
            .numbers()
            .iter()
            .copied()
            .filter(|value| value.is_finite());
        finite
            .map(|value| (value, value))
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
    }

    /// The column that names rows best: `--id`, or the first one taken for an id.
    pub fn naming_column(&self) -> Option<usize> {
        self.id.or_else(|| {
            self.columns
                .iter()
                .position(|column| column.role == Role::Id)
        })
    }

    /// A hash of each row's scored cells, and of its free text if asked, whatever the order of the columns.
    pub fn row_hashes(&self, with_text: bool) -> Vec<u64> {
        let mut hashes = vec![0u64; self.rows()];
        let rows = (0..self.rows()).collect::<Vec<_>>();
        for (index, column) in self.columns.iter().enumerate() {
            let name = hash(folded(&column.name));
            let mut add =
                |row: usize, cell: u64| hashes[row] = hashes[row].wrapping_add(mix(name, cell));
            self.values[index].each_hash(&rows, &mut add);
            if with_text && column.role == Role::Text {
                for (row, cell) in self.table.column(index).enumerate() {
                    add(row, hash(folded(cell)));
                }
            }
        }
        hashes
    }

    fn note_unreadable_cells(&mut self) {
        for (index, column) in self.columns.iter().enumerate() {
            let gaps = self.values[index]
                .numbers()
                .iter()
                .enumerate()
                .filter(|(_, value)| value.is_nan());
            let written = |&row: &usize| !self.table.cell(row, index).trim().is_empty();
            let mut rows = gaps.map(|(row, _)| row).filter(written);
            if let Some(first) = rows.next() {
                self.notes.push(Note::new(
                    Topic::Gaps(index),
                    format!(
                        "{}: {} read as missing, such as \"{}\" on line {}",
                        clip(&column.name, 40),
                        counted(rows.count() + 1, "cell"),
                        clip(self.table.cell(first, index), 24),
                        self.table.line(first)
                    ),
                ));
            }
        }
    }

    /// A fitted notation is kept so that a row reads the same in any batch; this warns when it looks wrong.
    fn note_other_notations(&mut self) {
        for (index, column) in self
            .columns
            .iter()
            .enumerate()
            .filter(|(_, column)| column.is_feature())
        {
            let notation = &column.notation;
            let (flag, is_other): (_, &dyn Fn(&str) -> bool) = match (column.kind, &notation.dates)
            {
                (Kind::Number, _) => ("--decimal", &|cell| {
                    parse_number(cell, notation.decimal).is_none()
                        && notation.number(cell).is_some()
                }),
                (Kind::Date, DateStyle::Written(_)) => ("--date-format", &|cell| {
                    parse_date(cell, &notation.dates).is_none() && notation.date(cell).is_some()
                }),
                _ => continue,
            };
            if let Some(cell) = self
                .table
                .column(index)
                .take(200)
                .find(|cell| is_other(cell))
            {
                self.notes.push(Note::new(
                    Topic::Notation(index),
                    format!(
                        "{}: {} is not written as it was in training; pass {flag}",
                        clip(&column.name, 40),
                        clip(cell, 24)
                    ),
                ));
            }
        }
    }
}

fn read_column(
    table: &Table,
    index: usize,
    survey: &Survey,
    stated: Option<Role>,
    notation: Notation,
) -> (Column, Values) {
    let name = table.names[index].clone();
    let mut kind = match stated {
        Some(Role::Number) => Kind::Number,
        Some(Role::Category) => Kind::Category,
        Some(Role::Date) => Kind::Date,
        Some(role) => {
            return (
                Column {
                    name,
                    role,
                    kind: survey.kind,
                    notation,
                },
                Values::Unused,
            );
        }
        None => survey.kind,
    };
    let mut values = Values::read(table, index, kind, &notation);
    if stated.is_none()
        && kind == Kind::Number
        && (survey.holds_codes() || (infer::is_named_like_id(&name) && infer::all_whole(&values)))
    {
        kind = Kind::Category;
        values = Values::read(table, index, kind, &notation);
    }
    let column = Column {
        role: stated.unwrap_or_else(|| infer::role(&name, survey, kind, &values)),
        name,
        kind,
        notation,
    };
    let values = if column.is_feature() {
        values
    } else {
        Values::Unused
    };
    (column, values)
}

fn stated_roles(table: &Table, roles: &Roles) -> Result<Vec<Option<Role>>> {
    let mut stated = vec![None; table.names.len()];
    let lists: [(Role, &[String]); 6] = [
        (Role::Number, &roles.number),
        (Role::Category, &roles.category),
        (Role::Date, &roles.date),
        (Role::Ignored, &roles.ignore),
        (Role::Id, roles.id.as_slice()),
        (Role::Label, roles.label.as_slice()),
    ];
    for (role, list) in lists {
        // A name may itself hold a comma, so a list is split only when it is not one.
        let whole_or_parts = |entry: &'_ String| match table.named(entry) {
            Some(column) => vec![Ok(column)],
            None => entry
                .split(',')
                .filter(|part| !part.trim().is_empty())
                .map(|part| table.find(part))
                .collect(),
        };
        for column in list.iter().flat_map(whole_or_parts) {
            let column = column?;
            if let Some(other) = stated[column]
                .replace(role)
                .filter(|&other| other != role && other != Role::Ignored)
            {
                bail_usage!(
                    "{} cannot be both {} and {}; give it one role",
                    clip(&table.names[column], 40),
                    other.name(),
                    role.name()
                );
            }
        }
    }
    for (role, _) in stated.iter_mut().zip(&table.names).filter(|(role, name)| {
        is_export_column(name) && !matches!(role, Some(Role::Label | Role::Id))
    }) {
        *role = Some(Role::Ignored);
    }
    Ok(stated)
}
