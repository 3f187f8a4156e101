//! Works out what each column holds from its cells and its name.

use foldhash::{HashSet, HashSetExt};

use super::survey::ColumnSurvey;
use super::{Column, Kind, Notation, Role, Values};
use crate::numeric::extent;
use crate::table::Table;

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
/// Reads one column under the role that it was given, or else the one that it shows.
pub fn read_column(
    table: &Table,
    index: usize,
    survey: &ColumnSurvey,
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
        && (survey.holds_codes() || (is_named_like_id(&name) && all_whole(&values)))
    {
        kind = Kind::Category;
        values = Values::read(table, index, kind, &notation);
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

fn is_named_like_id(name: &str) -> bool {
    let words = words(name);
    words
        .last()
        .is_some_and(|last| ID_WORDS.contains(&last.as_str()))
        || (words.len() == 2 && words[0] == "id")
}

fn all_whole(values: &Values) -> bool {
    values
        .numbers()
        .iter()
        .all(|value| value.is_nan() || (value.fract() == 0.0 && *value >= 0.0))
}

fn role(name: &str, survey: &ColumnSurvey, kind: Kind, values: &Values) -> Role {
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
