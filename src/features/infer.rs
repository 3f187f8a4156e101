//! Works out what each column holds from its cells and its name.

use foldhash::{HashSet, HashSetExt};
use rayon::prelude::*;

use super::notation::{Evidence, weigh};
use super::{Kind, Notation, Role, Values};
use crate::note::Note;
use crate::numeric::extent;
use crate::table::cell::{DateOrder, DateStyle, Decimal, parse_date, parse_number};
use crate::table::{Delimiter, Table};
use crate::text::clip;

const ID_WORDS: [&str; 16] = [
    "id",
    "uid",
    "udi",
    "uuid",
    "guid",
    "no",
    "nr",
    "number",
    "ref",
    "reference",
    "key",
    "code",
    "zip",
    "zipcode",
    "postcode",
    "phone",
];
const MEASURE_WORDS: [&str; 14] = [
    "amount", "value", "price", "cost", "total", "count", "quantity", "qty", "age", "size",
    "score", "x", "y", "of",
];
const SAMPLE_CELLS: usize = 400;

/// A column's sample and what most of it can be read as.
pub struct Survey<'a> {
    sample: Vec<&'a str>,
    pub kind: Kind,
    decimal: Evidence<Decimal>,
    order: Evidence<DateOrder>,
    pattern: Option<String>,
}

pub fn survey<'a>(table: &'a Table, notation: &Notation) -> Vec<Survey<'a>> {
    (0..table.names.len())
        .into_par_iter()
        .map(|column| Survey::new(table, column, notation))
        .collect()
}

impl<'a> Survey<'a> {
    fn new(table: &'a Table, column: usize, notation: &Notation) -> Self {
        let filled = |cell: &&str| !notation.is_gap(cell);
        let stride = table.rows().div_ceil(SAMPLE_CELLS).max(1);
        let mut sample: Vec<&str> = (0..table.rows())
            .step_by(stride)
            .map(|row| table.cell(row, column))
            .filter(filled)
            .collect();
        if stride > 1 && sample.len() < SAMPLE_CELLS / 8 {
            sample = table
                .column(column)
                .filter(filled)
                .take(SAMPLE_CELLS)
                .collect();
        }
        let share = |fits: &dyn Fn(&str) -> bool| {
            sample.iter().filter(|cell| fits(cell)).count() as f64 / sample.len().max(1) as f64
        };
        let fits_pattern = |pattern: &&str| share(&|cell| fits_strictly(cell, pattern)) >= 0.98;
        let stated = match &notation.dates {
            DateStyle::Pattern(pattern) => Some(pattern.as_str())
                .filter(|_| share(&|cell| parse_date(cell, &notation.dates).is_some()) >= 0.8),
            DateStyle::Written(_) => None,
        };
        let pattern = stated.or_else(|| {
            ["%Y%m%d", "%Y%m%d%H%M%S", "%Y%m%dT%H%M%S"]
                .into_iter()
                .find(fits_pattern)
        });
        let numbers = share(&|cell| notation.number(cell).is_some());
        let mut survey = Self {
            kind: Kind::Category,
            decimal: unsettled(),
            order: unsettled(),
            pattern: pattern.map(str::to_owned),
            sample: Vec::new(),
        };
        if pattern.is_some() {
            survey.kind = Kind::Date;
        } else if numbers >= 0.8 || (numbers >= 0.4 && has_one_word_for_gaps(&sample, notation)) {
            survey.kind = Kind::Number;
            let marked = table
                .column(column)
                .filter(|cell| cell.bytes().any(|byte| byte == b'.' || byte == b','));
            survey.decimal = weigh(marked, [Decimal::Point, Decimal::Comma], parse_number);
        } else if share(&|cell| notation.date(cell).is_some()) >= 0.8 {
            survey.kind = Kind::Date;
            let year_last = table
                .column(column)
                .filter(|cell| !cell.bytes().take(4).all(|byte| byte.is_ascii_digit()));
            survey.order = weigh(
                year_last,
                [DateOrder::DayFirst, DateOrder::MonthFirst],
                |cell, order| parse_date(cell, &DateStyle::Written(order)),
            );
        } else if fits_pattern(&"%H.%M.%S") {
            survey.kind = Kind::Date;
            survey.pattern = Some("%H.%M.%S".into());
        }
        Self { sample, ..survey }
    }

    /// Digits that name something: zero-padded, or too long for a measurement.
    pub fn holds_codes(&self) -> bool {
        let digits = || {
            self.sample
                .iter()
                .map(|cell| cell.trim())
                .filter(|cell| cell.bytes().all(|byte| byte.is_ascii_digit()))
        };
        let padded = digits()
            .filter(|cell| cell.len() > 2 && cell.starts_with('0'))
            .count();
        let long = digits().filter(|cell| cell.len() > 15).count();
        digits().count() * 10 >= self.sample.len() * 9
            && (padded * 20 > self.sample.len() || long * 2 > self.sample.len())
    }

    fn words_per_cell(&self) -> f64 {
        crate::numeric::mean(
            self.sample
                .iter()
                .map(|cell| cell.split_whitespace().count() as f64),
        )
    }
}

fn unsettled<T>() -> Evidence<T> {
    Evidence {
        settled: None,
        ambiguous: None,
    }
}

fn fits_strictly(cell: &str, pattern: &str) -> bool {
    let cell = cell.trim();
    let plausible_year =
        !pattern.starts_with("%Y") || cell.starts_with("19") || cell.starts_with("20");
    let length = pattern.len() + 2 * usize::from(pattern.starts_with("%Y"));
    cell.len() == length
        && plausible_year
        && parse_date(cell, &DateStyle::Pattern(pattern.into())).is_some()
}

/// Many different numbers beside one or two words, such as `unknown`.
fn has_one_word_for_gaps(sample: &[&str], notation: &Notation) -> bool {
    let (numbers, words): (HashSet<&str>, HashSet<&str>) = sample
        .iter()
        .partition(|cell| notation.number(cell).is_some());
    words.len() <= 2 && numbers.len() >= 8
}

/// Settles each column's notation by its own cells, else by the other columns', else by `fallback` with a note.
pub fn notations(
    table: &Table,
    surveys: &[Survey],
    stated: &super::Roles,
    fallback: &Notation,
    notes: &mut Vec<Note>,
) -> Vec<Notation> {
    // Formats with real numbers in them always reach us with a point.
    let typed = table.dialect.delimiter.is_none();
    let by_others = surveys.iter().find_map(|survey| survey.decimal.settled);
    let semicolons = table.dialect.delimiter == Some(Delimiter::Byte(b';'));
    let order_by_others = surveys.iter().find_map(|survey| survey.order.settled);
    let settle = |(survey, name): (&Survey, &String)| {
        let mut notation = fallback.clone();
        let example = survey.decimal.ambiguous.as_deref();
        let is_native = typed && example.is_some_and(|cell| cell.parse::<f64>().is_ok());
        let known = stated
            .decimal
            .or(survey.decimal.settled)
            .or(is_native.then_some(Decimal::Point))
            .or(by_others);
        notation.decimal = known.unwrap_or(
            if semicolons && example.is_some_and(|cell| cell.contains(',')) {
                Decimal::Comma
            } else {
                Decimal::Point
            },
        );
        let is_plain = !semicolons && example.is_some_and(|cell| cell.parse::<f64>().is_ok());
        if let (None, Some(cell), false) = (known, example, is_plain) {
            let value = notation.number(cell).unwrap_or_default();
            notes.push(Note::general(format!(
                "{}: {} is read as {value}; pass --decimal if that is wrong",
                clip(name, 40),
                clip(cell, 20)
            )));
        }
        if let Some(pattern) = &survey.pattern {
            notation.dates = DateStyle::Pattern(pattern.clone());
        } else if let (Some(order), None) = (
            survey.order.settled.or(order_by_others),
            &stated.date_format,
        ) {
            notation.dates = DateStyle::Written(order);
        } else if let (Some(cell), None) = (&survey.order.ambiguous, &stated.date_format) {
            notes.push(Note::general(format!(
                "{}: {} is read day first; pass --date-format mdy if the month comes first",
                clip(name, 40),
                clip(cell, 24)
            )));
        }
        notation
    };
    surveys.iter().zip(&table.names).map(settle).collect()
}

/// The words of `invoiceNo` or `Invoice_no.`, in lower case.
fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    for (c, before) in name.chars().zip(std::iter::once(' ').chain(name.chars())) {
        if c.is_uppercase() && before.is_lowercase() {
            spaced.push(' ');
        }
        spaced.push(if c.is_alphanumeric() { c } else { ' ' });
    }
    spaced.split_whitespace().map(str::to_lowercase).collect()
}

pub fn is_named_like_id(name: &str) -> bool {
    let words = words(name);
    words
        .last()
        .is_some_and(|last| ID_WORDS.contains(&last.as_str()))
        || (words.len() == 2 && words[0] == "id")
}

pub fn all_whole(values: &Values) -> bool {
    values
        .numbers()
        .iter()
        .all(|value| value.is_nan() || (value.fract() == 0.0 && *value >= 0.0))
}

pub fn role(name: &str, survey: &Survey, kind: Kind, values: &Values) -> Role {
    match values {
        Values::Numbers(numbers) => {
            let mut present = numbers.iter().filter(|value| !value.is_nan());
            let first = present.next();
            if present.all(|value| Some(value) == first)
                && (first.is_none() || !numbers.iter().any(|value| value.is_nan()))
            {
                Role::Constant
            } else if kind == Kind::Date {
                Role::Date
            } else if is_row_counter(name, numbers) {
                Role::Id
            } else {
                Role::Number
            }
        }
        Values::Levels { codes, names } => {
            let gaps = codes
                .iter()
                .filter(|&&code| names[code as usize].is_empty())
                .count();
            let filled = codes.len() - gaps;
            let distinct = names.len() - usize::from(gaps > 0);
            let share = distinct as f64 / filled.max(1) as f64;
            let has_digits = survey
                .sample
                .iter()
                .all(|cell| cell.contains(|c: char| c.is_ascii_digit()));
            let code_like = is_named_like_id(name) || (has_digits && survey.words_per_cell() < 1.5);
            match names.len() {
                0 | 1 => Role::Constant,
                _ if code_like && share >= 0.7 && filled >= 5 => Role::Id,
                _ if filled >= 10 && share >= 0.9 && survey.words_per_cell() < 1.5 => Role::Id,
                _ if filled >= 10
                    && (share >= 0.9 || (share >= 0.5 && survey.words_per_cell() >= 5.0)) =>
                {
                    Role::Text
                }
                _ => Role::Category,
            }
        }
        Values::Unused => Role::Ignored,
    }
}

/// Distinct whole numbers with hardly a gap between them, in any order.
fn is_row_counter(name: &str, numbers: &[f64]) -> bool {
    if numbers.len() < 10
        || words(name)
            .iter()
            .any(|word| MEASURE_WORDS.contains(&word.as_str()))
    {
        return false;
    }
    let (low, high) = extent(numbers.iter().copied());
    let rising = numbers.windows(2).all(|pair| pair[0] < pair[1]);
    let is_index =
        ["column_1", "index", "row", "unnamed: 0"].contains(&name.to_lowercase().as_str());
    let slack = if is_index {
        f64::MAX
    } else if rising {
        1.25
    } else {
        1.0
    };
    let mut seen = HashSet::new();
    (high - low + 1.0) / numbers.len() as f64 <= slack
        && (rising || slack == 1.0 || name != "column_1" || high - low < numbers.len() as f64)
        && numbers
            .iter()
            .all(|value| value.fract() == 0.0 && seen.insert(value.to_bits()))
}
