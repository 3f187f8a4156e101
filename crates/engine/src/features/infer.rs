//! Works out what each column holds from its cells and its name.

use foldhash::HashSet;
use rayon::prelude::*;

use super::Name;
use super::codes::are_codes;
use super::survey::ColumnSurvey;
use super::{Column, Kind, Notation, Role, Values, is_placeholder};
use mad_base::numeric::{extent, hash, mean};
use mad_base::text::folded;
use mad_table::Table;
use mad_table::cell::DateStyle;

/// The names that programs give to the row numbers that they save.
const INDEX_NAMES: [&str; 5] = [
    "column_1",
    "index",
    "row",
    "unnamed: 0",
    "__index_level_0__",
];
/// A column that repeats none of this many cells is likely to hold ids.
const TELLING_CELLS: usize = 2000;
/// Seconds since 1970, from 1990 to 2040.
const LIKELY_EPOCHS: std::ops::Range<f64> = 6.3e8..2.2e9;
const LIKELY_SERIALS: std::ops::Range<f64> = 25_569.0..55_000.0;

/// Reads one column under the role that it was given, or else the one that it shows.
pub fn read_column(
    table: &Table,
    index: usize,
    survey: &ColumnSurvey,
    stated: Option<Role>,
    mut notation: Notation,
) -> (Column, Values) {
    let name = table.names[index].clone();
    let words = Name::new(&name);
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
    let may_change = survey.kind == Kind::Number
        && !survey.is_of_durations()
        && matches!(stated, None | Some(Role::Date));
    let numbers = may_change.then(|| Values::read(table, index, Kind::Number, &notation));
    if let Some(values) = &numbers {
        let is_named_time = kind == Kind::Date || words.suggests_time();
        // Account numbers may be as long as a time in milliseconds, and in order too.
        let is_named_code = words.suggests_code() || words.suggests_entity();
        if (is_named_time || !is_named_code)
            && let Some(style) = counted_dates(values.numbers(), is_named_time)
        {
            kind = Kind::Date;
            notation.dates = style;
        } else if stated.is_none()
            && (survey.holds_codes() || are_codes(table, index, &words, values.numbers()))
        {
            kind = Kind::Category;
        }
    }
    let is_guessed_category = kind == Kind::Category && stated.is_none();
    if is_guessed_category && let Some(role) = role_without_values(table, index, survey, &notation)
    {
        return (
            Column {
                name,
                role,
                kind,
                notation,
            },
            Values::Unused,
        );
    }
    let mut values = numbers
        .filter(|_| kind == Kind::Number)
        .unwrap_or_else(|| Values::read(table, index, kind, &notation));
    if kind == Kind::Date {
        let placeholders = placeholder_dates(table, index, &values, &notation);
        if !placeholders.is_empty() {
            notation.add_gaps(&placeholders);
            values = Values::read(table, index, kind, &notation);
        }
    }
    let role = stated.unwrap_or_else(|| role(&name, survey, kind, &values));
    let column = Column {
        name,
        role,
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

/// The role of a long column of ids or text, found without the cost of keeping each of its values.
fn role_without_values(
    table: &Table,
    column: usize,
    survey: &ColumnSurvey,
    notation: &Notation,
) -> Option<Role> {
    let mut seen = HashSet::default();
    let mut first = table.column(column).take(TELLING_CELLS);
    if table.rows() <= TELLING_CELLS || !first.all(|cell| seen.insert(cell)) {
        return None;
    }
    let mut hashes: Vec<u64> = (0..table.rows())
        .into_par_iter()
        .map(|row| table.cell(row, column))
        .filter(|cell| !notation.is_gap(cell) && !is_placeholder(cell))
        .map(|cell| hash(folded(cell)))
        .collect();
    let filled = hashes.len();
    hashes.par_sort_unstable();
    hashes.dedup();
    let recurrence = Recurrence {
        filled,
        distinct: hashes.len(),
    };
    let role = role_of_words(&Name::new(&table.names[column]), survey, &recurrence);
    (role != Role::Category).then_some(role)
}

pub fn could_count_time(cell: &str) -> bool {
    cell.trim().parse().is_ok_and(|count: f64| {
        count >= LIKELY_EPOCHS.start && counted_dates(&[count], true).is_some()
    })
}

pub(super) fn present(numbers: &[f64]) -> impl Iterator<Item = f64> + Clone {
    numbers.iter().copied().filter(|value| !value.is_nan())
}

/// How numbers count time, if they do. Unless the name says so, they must be whole days or in order.
fn counted_dates(numbers: &[f64], is_named: bool) -> Option<DateStyle> {
    // Zero stands for no date.
    let values = present(numbers).filter(|&value| value != 0.0);
    let first = values.clone().next()?;
    if is_named && values.clone().all(|value| LIKELY_SERIALS.contains(&value)) {
        return Some(DateStyle::Serial);
    }
    let per_second = [1.0, 1e3, 1e6, 1e9]
        .into_iter()
        .find(|rate| LIKELY_EPOCHS.contains(&(first / rate)))?;
    let are_likely = mean(
        values
            .clone()
            .map(|value| f64::from(LIKELY_EPOCHS.contains(&(value / per_second)))),
    ) > 0.98;
    let are_days = values
        .clone()
        .all(|value| value % (86_400.0 * per_second) == 0.0);
    let (low, high) = extent(values.clone());
    let steps = values.clone().zip(values.skip(1));
    let are_in_order = numbers.len() >= 20
        && mean(
            steps
                .clone()
                .map(|(before, after)| f64::from(before < after)),
        ) > 0.1
        && (high - low) / per_second > 2.0 * numbers.len() as f64
        && mean(steps.map(|(before, after)| f64::from(before <= after))) > 0.98;
    (are_likely && (is_named || are_days || are_in_order)).then_some(DateStyle::Epoch(per_second))
}

/// The ways in which a column of dates writes "no date".
fn placeholder_dates(
    table: &Table,
    column: usize,
    values: &Values,
    notation: &Notation,
) -> Vec<String> {
    let suspects = values
        .numbers()
        .iter()
        .enumerate()
        .filter(|(_, seconds)| !(1.0..4e9).contains(*seconds) && !seconds.is_nan());
    let cells: HashSet<&str> = suspects
        .map(|(row, _)| table.cell(row, column).trim())
        .collect();
    let placeholders = cells.into_iter().filter(|cell| {
        notation
            .date(cell)
            .is_some_and(|moment| moment.is_placeholder())
    });
    let mut placeholders: Vec<String> = placeholders.map(str::to_owned).collect();
    placeholders.sort();
    placeholders.truncate(8);
    placeholders
}

fn role(name: &str, survey: &ColumnSurvey, kind: Kind, values: &Values) -> Role {
    match values {
        Values::Numbers(numbers) if is_constant(numbers) => Role::Constant,
        Values::Numbers(_) if kind == Kind::Date => Role::Date,
        Values::Numbers(numbers) if is_row_counter(name, numbers) => Role::Id,
        Values::Numbers(_) => Role::Number,
        Values::Levels { names, .. } if names.len() <= 1 => Role::Constant,
        Values::Levels { codes, names } => {
            role_of_words(&Name::new(name), survey, &Recurrence::of(codes, names))
        }
        Values::Unused => Role::Ignored,
    }
}

fn is_constant(numbers: &[f64]) -> bool {
    let first = present(numbers).next();
    first.is_none() || numbers.iter().all(|&value| Some(value) == first)
}

/// How often a column's values come again, leaving aside those that name nobody.
pub struct Recurrence {
    pub filled: usize,
    pub distinct: usize,
}

impl Recurrence {
    pub fn of(codes: &[u32], names: &[String]) -> Self {
        let is_real: Vec<bool> = names.iter().map(|name| !is_placeholder(name)).collect();
        Self {
            filled: codes.iter().filter(|&&code| is_real[code as usize]).count(),
            distinct: is_real.iter().filter(|&&is_real| is_real).count(),
        }
    }

    /// Whether it recurs as an entity does. That may be rare: most cards pay once.
    pub fn suits_entity(&self, name: &Name) -> bool {
        let repeats = self.filled - self.distinct;
        if name.suggests_entity() {
            return self.distinct >= 2 && repeats >= 3;
        }
        !name.suggests_document()
            && self.distinct >= 20
            && repeats >= 5
            && repeats * 25 >= self.filled
    }
}

fn role_of_words(name: &Name, survey: &ColumnSurvey, recurrence: &Recurrence) -> Role {
    let Recurrence { filled, distinct } = *recurrence;
    let share = distinct as f64 / filled.max(1) as f64;
    let words = survey.words_per_cell();
    let has_digits = survey
        .sample
        .iter()
        .all(|cell| cell.contains(|c: char| c.is_ascii_digit()));
    let is_code = name.suggests_code() || (has_digits && words < 1.5);
    match () {
        _ if (is_code || words < 1.5 || name.suggests_entity())
            && recurrence.suits_entity(name) =>
        {
            Role::Category
        }
        _ if is_code && share >= 0.7 && filled >= 5 => Role::Id,
        _ if filled >= 10 && share >= 0.9 && words < 1.5 => Role::Id,
        _ if filled >= 10 && (share >= 0.9 || (share >= 0.5 && words >= 5.0)) => Role::Text,
        _ => Role::Category,
    }
}

/// Distinct whole numbers with hardly a gap between them, in any order.
fn is_row_counter(name: &str, numbers: &[f64]) -> bool {
    if numbers.len() < 10 || Name::new(name).suggests_measure() {
        return false;
    }
    let (low, high) = extent(numbers.iter().copied());
    let is_rising = numbers.windows(2).all(|pair| pair[0] < pair[1]);
    let is_index =
        INDEX_NAMES.contains(&name.to_lowercase().as_str()) && (is_rising || name != "column_1");
    let slack = if is_rising { 1.25 } else { 1.0 };
    let mut seen = HashSet::default();
    (is_index || (high - low + 1.0) / numbers.len() as f64 <= slack)
        && numbers
            .iter()
            .all(|value| value.fract() == 0.0 && seen.insert(value.to_bits()))
}
