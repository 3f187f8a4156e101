//! How a column writes its numbers, dates and gaps.

use anyhow::Result;

use crate::fault::bail_usage;
use crate::table::cell::{
    DateOrder, DateStyle, Decimal, Moment, Side, is_missing, is_valid_pattern, parse_date,
    parse_duration, parse_number, side_of,
};
use crate::text::clip;

/// How one column writes its numbers, dates and gaps.
#[derive(Clone, Debug, PartialEq)]
pub struct Notation {
    pub decimal: Decimal,
    pub dates: DateStyle,
    pub numbers: NumberStyle,
    /// The user's own words for a gap, each with its value if it is a number.
    pub gaps: Vec<(String, Option<f64>)>,
}

/// What a column's numbers are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NumberStyle {
    Plain,
    /// Amounts of which only the debits are marked, so that they are the negative ones.
    DebitsMarked,
    /// Lengths of time, in seconds.
    Duration,
}

pub fn date_style(format: &str) -> Result<DateStyle> {
    Ok(match format.to_lowercase().as_str() {
        "dmy" | "day-first" => DateStyle::Written(DateOrder::DayFirst),
        "mdy" | "month-first" => DateStyle::Written(DateOrder::MonthFirst),
        _ if is_valid_pattern(format) => DateStyle::Pattern(format.to_owned()),
        _ => bail_usage!(
            "{} is not a date format; give dmy, mdy, or a pattern such as %d/%m/%Y",
            clip(format, 40)
        ),
    })
}

impl Notation {
    pub fn new(missing: &[String]) -> Self {
        let mut notation = Self {
            decimal: Decimal::Point,
            dates: DateStyle::Written(DateOrder::DayFirst),
            numbers: NumberStyle::Plain,
            gaps: Vec::new(),
        };
        notation.add_gaps(missing);
        notation
    }

    pub fn add_gaps(&mut self, missing: &[String]) {
        for word in missing {
            let value =
                parse_number(word, Decimal::Point).or_else(|| parse_number(word, Decimal::Comma));
            self.gaps.push((word.trim().to_owned(), value));
        }
    }

    pub fn is_gap(&self, cell: &str) -> bool {
        is_missing(cell)
            || self.gaps.iter().any(|(word, value)| {
                word.eq_ignore_ascii_case(cell.trim())
                    || (value.is_some() && *value == self.any_number(cell))
            })
    }

    /// A cell that only the other decimal mark can read is read with that one.
    fn any_number(&self, cell: &str) -> Option<f64> {
        let plain = || {
            parse_number(cell, self.decimal).or_else(|| parse_number(cell, self.decimal.other()))
        };
        match self.numbers {
            NumberStyle::Duration => parse_duration(cell).or_else(plain),
            NumberStyle::DebitsMarked => match side_of(cell) {
                Some((Side::Debit, _)) => plain().map(|size| 0.0 - size.abs()),
                Some((Side::Credit, _)) => plain().map(f64::abs),
                None => plain(),
            },
            NumberStyle::Plain => plain(),
        }
    }

    pub fn number(&self, cell: &str) -> Option<f64> {
        self.any_number(cell)
            .filter(|value| !self.gaps.iter().any(|(_, gap)| *gap == Some(*value)))
    }

    pub fn date(&self, cell: &str) -> Option<Moment> {
        let moment = parse_date(cell, &self.dates)
            .or_else(|| parse_date(cell, &DateStyle::Written(DateOrder::DayFirst)))
            .or_else(|| parse_date(cell, &DateStyle::Written(DateOrder::MonthFirst)));
        moment.filter(|_| self.gaps.is_empty() || !self.is_gap(cell))
    }
}

/// What a column's cells prove about a choice between two readings.
pub struct Proof<T> {
    pub settled: Option<T>,
    /// A cell that the two readings disagree on.
    pub ambiguous: Option<String>,
}

/// Counts the cells that only one of two readings accepts.
pub fn weigh<'a, T: Copy, V: PartialEq>(
    cells: impl Iterator<Item = &'a str>,
    readings: [T; 2],
    read: impl Fn(&str, T) -> Option<V>,
) -> Proof<T> {
    const ENOUGH: usize = 200;
    let mut only = [0usize; 2];
    let mut ambiguous = None;
    for cell in cells {
        match readings.map(|reading| read(cell, reading)) {
            [Some(_), None] => only[0] += 1,
            [None, Some(_)] => only[1] += 1,
            [Some(first), Some(second)] if first != second && ambiguous.is_none() => {
                ambiguous = Some(cell.trim().to_owned())
            }
            _ => {}
        }
        if only[0].abs_diff(only[1]) >= ENOUGH {
            break;
        }
    }
    Proof {
        settled: (only != [0, 0]).then(|| readings[usize::from(only[1] > only[0])]),
        ambiguous,
    }
}

impl<T> Default for Proof<T> {
    fn default() -> Self {
        Self {
            settled: None,
            ambiguous: None,
        }
    }
}
