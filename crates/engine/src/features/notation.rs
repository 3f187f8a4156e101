//! How a column writes its numbers, dates and gaps.

use anyhow::Result;

use mad_base::fault::bail_usage;
use mad_base::text::clip;
use mad_table::cell::{
    DateOrder, DateStyle, Decimal, Moment, Side, is_missing, is_valid_pattern, parse_date,
    parse_duration, parse_number, side_of, without_any_currency,
};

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

    /// For a column that is known to hold numbers, where `RM12` is no room.
    pub fn number_among_numbers(&self, cell: &str) -> Option<f64> {
        self.number(cell)
            .or_else(|| self.number(&without_any_currency(cell)?))
    }

    pub fn date(&self, cell: &str) -> Option<Moment> {
        let moment = parse_date(cell, &self.dates)
            .or_else(|| parse_date(cell, &DateStyle::Written(DateOrder::DayFirst)))
            .or_else(|| parse_date(cell, &DateStyle::Written(DateOrder::MonthFirst)));
        moment.filter(|_| self.gaps.is_empty() || !self.is_gap(cell))
    }
}
