//! A table with a role for each column, and its cells read accordingly.

use anyhow::{Result, bail, ensure};
use foldhash::HashMap;
use rayon::prelude::*;

use super::subject::Clues;
use super::survey::Survey;
use super::{Books, Name};
use super::{Column, Kind, Notation, Role, Roles, Subject, Values, date_style, infer, sentinel};
use mad_base::fault::bail_usage;
use mad_base::note::{Note, Topic};
use mad_base::numeric::{hash, mix};
use mad_base::text::{clip, counted, folded, listed};
use mad_table::Table;
use mad_table::cell::{DateStyle, parse_date, parse_number};

/// A table whose columns have roles and values.
#[derive(Clone)]
pub struct Frame {
    pub table: Table,
    pub columns: Vec<Column>,
    pub values: Vec<Values>,
    /// The column named by `--id`.
    pub id: Option<usize>,
    pub label: Option<usize>,
    pub subject: Subject,
    /// The column that says what currency the amount is in.
    pub currency: Option<usize>,
    pub books: Books,
    /// Whether `--no-context` was given.
    pub is_judged_alone: bool,
    /// The columns in which a number was taken to mean missing, each with that number.
    pub sentinels: Vec<(usize, f64)>,
    /// The table's notes, and what was guessed about its columns.
    pub notes: Vec<Note>,
}

impl Frame {
    /// Works out the roles from the table itself.
    pub fn infer(table: Table, roles: &Roles) -> Result<Self> {
        let survey = Survey::new(&table, roles)?;
        Self::infer_beside(table, roles, &survey, None)
    }

    /// Reads a training table, and a table to be scored by it. What either proves of its notation
    /// settles what the other leaves open. The outer error is the training table's.
    pub fn infer_pair(
        training: Table,
        training_roles: &Roles,
        scored: Table,
        roles: &Roles,
    ) -> Result<(Self, Result<Self>)> {
        let training_survey = Survey::new(&training, training_roles)?;
        let survey = Survey::new(&scored, roles)?;
        let training =
            Self::infer_beside(training, training_roles, &training_survey, Some(&survey))?;
        let scored = matched_columns(&scored, &training.columns, roles).and_then(|mut columns| {
            let mut notes = Vec::new();
            let notations = survey.notations(Some(&training_survey), &mut notes);
            for ((column, own), surveyed) in columns.iter_mut().zip(notations).zip(&survey.columns)
            {
                column.notation.decimal = own.decimal;
                if surveyed.kind == Kind::Number && own.numbers != super::NumberStyle::Plain {
                    column.notation.numbers = own.numbers;
                }
                if surveyed.kind == Kind::Date {
                    column.notation.dates = own.dates;
                }
            }
            Self::read_as(scored, columns, &training.subject, roles, notes)
        });
        Ok((training, scored))
    }

    /// Reads a new table as a fitted one was read. The fitted notation is kept, so that a row reads
    /// the same in any batch, with a note where it looks wrong.
    pub fn conform(
        table: Table,
        fitted: &[Column],
        subject: &Subject,
        roles: &Roles,
    ) -> Result<Self> {
        let columns = matched_columns(&table, fitted, roles)?;
        let notes = (columns.iter().enumerate())
            .filter_map(|(index, column)| other_notation(&table, index, column))
            .collect();
        Self::read_as(table, columns, subject, roles, notes)
    }

    fn infer_beside(
        table: Table,
        roles: &Roles,
        survey: &Survey,
        peer: Option<&Survey>,
    ) -> Result<Self> {
        let mut stated = roles.stated(&table)?;
        // A time that is a count of seconds or days may lack a name that says so.
        for column in super::roles::find_all(&table, &roles.time)? {
            if stated[column].is_none()
                && survey.columns[column].share(infer::could_count_time) > 0.9
            {
                stated[column] = Some(Role::Date);
            }
        }
        let mut notes = Vec::from_iter(leave_out_partial(&table, roles, &mut stated));
        let (mut columns, mut values): (Vec<Column>, Vec<Values>) = (survey
            .notations(peer, &mut notes))
        .into_par_iter()
        .enumerate()
        .map(|(index, notation)| {
            infer::read_column(
                &table,
                index,
                &survey.columns[index],
                stated[index],
                notation,
            )
        })
        .unzip();
        for ((column, values), stated) in columns.iter().zip(&values).zip(&stated) {
            if let Some(role @ (Role::Number | Role::Date)) = stated
                && values.numbers().iter().all(|value| value.is_nan())
            {
                let role = role.name();
                bail_usage!(
                    "no cell of {} can be read as a {role}; leave out --{role}, or check --decimal and --date-format",
                    clip(&column.name, 40)
                );
            }
        }
        let sentinels = blank_sentinels(&mut columns, &mut values, &stated);
        notes.extend(sentinel_notes(&sentinels, &columns));
        let clues = Clues {
            table: &table,
            columns: &columns,
            values: &values,
            stated: &stated,
        };
        let subject = clues.subject(roles, &mut notes)?;
        for counter in clues.counters_of_time(&subject) {
            columns[counter].role = Role::Ignored;
            values[counter] = Values::Unused;
            let name = clip(&columns[counter].name, 40);
            notes.push(Note::general(format!(
                "not scored, since it only counts the time: {name}; --number overrides"
            )));
        }
        notes.extend(unscored_columns(&columns, &stated));
        let party = super::roles::find_all(&table, roles.party.as_slice())?.pop();
        let mut frame = Self {
            sentinels,
            ..Self::new(table, columns, values, subject, roles, notes)?
        };
        frame.books = Books::find(&frame, roles.party.is_some().then_some(party));
        if let Some(party) = frame.books.party.filter(|_| roles.party.is_none()) {
            frame.notes.push(Note::general(format!(
                "taken for the party who is paid: {}; --party overrides",
                clip(&frame.columns[party].name, 40)
            )));
        }
        Ok(frame)
    }

    fn read_as(
        table: Table,
        columns: Vec<Column>,
        subject: &Subject,
        roles: &Roles,
        notes: Vec<Note>,
    ) -> Result<Self> {
        let values = (columns.par_iter().enumerate())
            .map(|(index, column)| match column.is_feature() {
                true => Values::read(&table, index, column.kind, &column.notation),
                false => Values::Unused,
            })
            .collect();
        // The subject's columns, as this table spells their names.
        let subject = Subject {
            entities: own_names(&table, &subject.entities),
            time: own_names(&table, &subject.time),
            amount: own_names(&table, subject.amount.as_slice()).pop(),
        };
        Self::new(table, columns, values, subject, roles, notes)
    }

    fn new(
        table: Table,
        columns: Vec<Column>,
        values: Vec<Values>,
        subject: Subject,
        roles: &Roles,
        guesses: Vec<Note>,
    ) -> Result<Self> {
        let gaps = values
            .iter()
            .enumerate()
            .filter_map(|(index, values)| unreadable_cells(&table, index, values));
        Ok(Self {
            currency: super::currency::find(&table, &columns, subject.amount.as_deref()),
            notes: table
                .notes()
                .into_iter()
                .chain(guesses)
                .chain(gaps)
                .collect(),
            id: roles
                .id
                .as_deref()
                .map(|wanted| table.find(wanted))
                .transpose()?,
            label: columns.iter().position(|column| column.role == Role::Label),
            table,
            columns,
            values,
            subject,
            is_judged_alone: roles.no_context,
            sentinels: Vec::new(),
            books: Books::default(),
        })
    }

    pub fn rows(&self) -> usize {
        self.table.rows()
    }

    pub fn check_scorable(&self) -> Result<()> {
        ensure!(
            self.columns.iter().any(Column::is_feature),
            "no column can be scored: all are ids, free text or left out; see mad inspect, \
             and name some with --number or --category"
        );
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
        Some(mad_base::numeric::extent(finite)).filter(|(low, high)| low <= high)
    }

    /// The column that names rows best: `--id`, or the first one taken for an id.
    pub fn naming_column(&self) -> Option<usize> {
        self.id.or_else(|| {
            self.columns
                .iter()
                .position(|column| column.role == Role::Id)
        })
    }

    /// A hash of each row's scored cells and free text, whatever the order of the columns.
    pub fn row_hashes(&self) -> Vec<u64> {
        let mut sums = vec![0u64; self.rows()];
        for (index, column) in self.columns.iter().enumerate() {
            let name = hash(folded(&column.name));
            let hashes = match column.role {
                Role::Text => self
                    .table
                    .column(index)
                    .map(|cell| hash(folded(cell)))
                    .collect(),
                _ => self.values[index].hashes(),
            };
            for (sum, cell) in sums.iter_mut().zip(hashes) {
                *sum = sum.wrapping_add(mix(name, cell));
            }
        }
        sums
    }
}

/// The table's columns as `fitted` has them, matched by name, under any notation that the user states.
fn matched_columns(table: &Table, fitted: &[Column], roles: &Roles) -> Result<Vec<Column>> {
    let mut known: HashMap<String, &Column> = fitted
        .iter()
        .map(|column| (folded(&column.name), column))
        .collect();
    let stated_dates = roles.date_format.as_deref().map(date_style).transpose()?;
    let unknown = Column {
        name: String::new(),
        role: Role::Ignored,
        kind: Kind::Category,
        notation: Notation::new(&[]),
    };
    let mut columns = Vec::new();
    for name in &table.names {
        let mut column = Column {
            name: name.clone(),
            ..known.remove(&folded(name)).unwrap_or(&unknown).clone()
        };
        column.notation.add_gaps(&roles.missing);
        column.notation.decimal = roles.decimal.unwrap_or(column.notation.decimal);
        if let Some(dates) = &stated_dates {
            column.notation.dates = dates.clone();
        }
        columns.push(column);
    }
    if let Some(lacking) = fitted
        .iter()
        .find(|column| column.is_feature() && known.contains_key(&folded(&column.name)))
    {
        bail!(
            "the column {} was there in training but is not in this table; add it, or fit again with --ignore",
            clip(&lacking.name, 60)
        );
    }
    Ok(columns)
}

fn own_names(table: &Table, names: &[String]) -> Vec<String> {
    names
        .iter()
        .filter_map(|name| Some(table.names[table.named(name)?].clone()))
        .collect()
}

/// Whether a row has a cell in such a column tells only its file. One that says who, when or how much is needed all the same.
fn leave_out_partial(table: &Table, roles: &Roles, stated: &mut [Option<Role>]) -> Option<Note> {
    let mut names = Vec::new();
    for (role, written) in stated.iter_mut().zip(&table.names) {
        let name = Name::new(written);
        let has_whole_rival = |suits: fn(&Name) -> bool| {
            let mut whole = table
                .names
                .iter()
                .filter(|other| !table.dialect.partial.contains(other));
            whole.any(|other| suits(&Name::new(other)))
        };
        let parts: [fn(&Name) -> bool; 3] = [Name::suggests_payee, Name::suggests_time, |name| {
            name.money_rank() > 0
        }];
        let is_needed = roles.time.contains(written)
            || parts
                .into_iter()
                .any(|suits| suits(&name) && !has_whole_rival(suits));
        if role.is_none() && table.dialect.partial.contains(written) && !is_needed {
            *role = Some(Role::Ignored);
            names.push(written);
        }
    }
    (!names.is_empty()).then(|| {
        Note::general(format!(
            "not scored, since some files lack it: {}; --number or --category overrides",
            listed(&names, 5)
        ))
    })
}

/// Makes gaps of the numbers that stand for one. Money is never taken so, since -200 is a likely refund.
fn blank_sentinels(
    columns: &mut [Column],
    values: &mut [Values],
    stated: &[Option<Role>],
) -> Vec<(usize, f64)> {
    let columns = columns.par_iter_mut().zip(values).enumerate();
    columns
        .filter(|(index, (column, _))| {
            column.role == Role::Number
                && stated[*index].is_none()
                && Name::new(&column.name).money_rank() == 0
        })
        .filter_map(|(index, (column, values))| {
            let Values::Numbers(numbers) = values else {
                return None;
            };
            let sentinel = sentinel::find(numbers)?;
            for number in numbers.iter_mut().filter(|number| **number == sentinel) {
                *number = f64::NAN;
            }
            column
                .notation
                .gaps
                .push((sentinel.to_string(), Some(sentinel)));
            Some((index, sentinel))
        })
        .collect()
}

fn sentinel_notes(sentinels: &[(usize, f64)], columns: &[Column]) -> Vec<Note> {
    let mut names = std::collections::BTreeMap::<String, Vec<&str>>::new();
    for (column, value) in sentinels {
        names
            .entry(value.to_string())
            .or_default()
            .push(&columns[*column].name);
    }
    let notes = names.into_iter().map(|(value, names)| {
        Note::general(format!(
            "{value} is taken to mean missing in {}; --number overrides",
            listed(&names, 5)
        ))
    });
    notes.collect()
}

fn unscored_columns(columns: &[Column], stated: &[Option<Role>]) -> Vec<Note> {
    let mut notes = Vec::new();
    for (role, taken_for) in [(Role::Id, "ids, and not scored"), (Role::Text, "free text")] {
        let guessed = columns
            .iter()
            .zip(stated)
            .filter(|(column, stated)| column.role == role && stated.is_none());
        let names: Vec<&str> = guessed.map(|(column, _)| column.name.as_str()).collect();
        if !names.is_empty() {
            let names = listed(&names, 5);
            notes.push(Note::general(format!(
                "taken for {taken_for}: {names}; --number or --category overrides"
            )));
        }
    }
    notes
}

fn unreadable_cells(table: &Table, column: usize, values: &Values) -> Option<Note> {
    let numbers = values.numbers();
    let mut rows = (0..numbers.len())
        .filter(|&row| numbers[row].is_nan() && !table.cell(row, column).trim().is_empty());
    let first = rows.next()?;
    let text = format!(
        "{}: {} read as missing, such as \"{}\" on line {}",
        clip(&table.names[column], 40),
        counted(rows.count() + 1, "cell"),
        clip(table.cell(first, column), 24),
        table.line(first)
    );
    Some(Note::new(Topic::Gaps(column), text))
}

/// A note about the first cell that only another notation than the column's can read.
fn other_notation(table: &Table, index: usize, column: &Column) -> Option<Note> {
    let notation = &column.notation;
    let mut cells = table.column(index);
    let (flag, cell) = match (column.kind, &notation.dates) {
        _ if !column.is_feature() => return None,
        (Kind::Number, _) => (
            "--decimal",
            cells.find(|cell| {
                parse_number(cell, notation.decimal).is_none() && notation.number(cell).is_some()
            })?,
        ),
        (Kind::Date, DateStyle::Written(_)) => (
            "--date-format",
            cells.find(|cell| {
                parse_date(cell, &notation.dates).is_none() && notation.date(cell).is_some()
            })?,
        ),
        _ => return None,
    };
    let text = format!(
        "{}: {} is not written as it was in training; pass {flag}",
        clip(&column.name, 40),
        clip(cell, 24)
    );
    Some(Note::new(Topic::Notation(index), text))
}
