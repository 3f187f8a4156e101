//! When two cells say the same thing, on any reading that their columns allow.

use chrono::{DateTime, Datelike, Timelike};

use super::ColumnRecord;
use mad_base::numeric::{hash, mix};
use mad_base::text::folded;
use mad_table::cell::{
    DateOrder, DateStyle, Decimal, Moment, is_missing, parse_date, parse_number, unit_of,
};

const DECIMALS: [Decimal; 2] = [Decimal::Point, Decimal::Comma];
const ORDERS: [DateOrder; 2] = [DateOrder::DayFirst, DateOrder::MonthFirst];
/// A spreadsheet keeps 15 digits of a number, so a smaller relative difference does not count.
const PRECISION: f64 = 1e-14;

/// A cell, with what is known of its column.
#[derive(Clone, Copy)]
pub struct Cell<'a> {
    text: &'a str,
    column: &'a ColumnRecord,
}

/// The cell without padding, or the apostrophe that an export puts before a formula.
pub fn as_written(cell: &str) -> &str {
    let formula = cell
        .strip_prefix('\'')
        .filter(|rest| mad_table::output::looks_like_formula(rest));
    formula.unwrap_or(cell).trim()
}

fn number(text: &str, decimal: Decimal) -> Option<f64> {
    // Longer whole numbers are ids, which a float would run together.
    let is_id = text.len() > 15 && text.bytes().all(|byte| byte.is_ascii_digit());
    parse_number(text, decimal).filter(|_| !is_id)
}

fn date(text: &str, order: DateOrder) -> Option<Moment> {
    parse_date(text, &DateStyle::Written(order))
}

fn is_padded(text: &str) -> bool {
    text.len() > 1 && text.starts_with('0') && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Equal for any two cells that [`Cell::could_be`] accepts, and for few others.
pub fn rough_key(cell: &str) -> u64 {
    let text = as_written(cell);
    if let Some(value) = DECIMALS
        .into_iter()
        .find_map(|decimal| number(text, decimal))
    {
        // Only the leading digits, since 1,500 may be 1.5 or 1500.
        let digits = (value * 10f64.powf(8.0 - value.abs().log10().floor())).round() as i64;
        return mix(
            if digits.abs() == 1_000_000_000 {
                digits / 10
            } else {
                digits
            } as u64,
            1,
        );
    }
    let moment = ORDERS.into_iter().find_map(|order| date(text, order));
    match moment.and_then(|moment| DateTime::from_timestamp(moment.seconds as i64, 0)) {
        Some(at) => {
            let day_and_month = 32 * at.day().min(at.month()) + at.day().max(at.month());
            mix(
                mix(at.year() as u64, day_and_month.into()),
                at.num_seconds_from_midnight().into(),
            )
        }
        None if is_missing(text) => 0,
        None => hash(folded(text)),
    }
}

/// Of two readings, whether cells prove the second; `None` if they prove neither or both.
fn proves_second(accepted: impl Iterator<Item = [bool; 2]>) -> Option<bool> {
    let mut needs = [false; 2];
    for [first, second] in accepted {
        needs[0] |= first && !second;
        needs[1] |= second && !first;
    }
    (needs[0] != needs[1]).then_some(needs[1])
}

/// What a sample of a column's cells shows of how it is written.
pub fn describe(name: &str, sample: &[&str], is_counter: bool) -> ColumnRecord {
    let (numbers, others): (Vec<&str>, Vec<&str>) = sample.iter().partition(|text| {
        DECIMALS
            .into_iter()
            .any(|decimal| number(text, decimal).is_some())
    });
    let units: foldhash::HashSet<&str> = numbers.iter().filter_map(|text| unit_of(text)).collect();
    ColumnRecord {
        name: name.to_owned(),
        has_decimal_comma: proves_second(
            numbers
                .iter()
                .map(|text| DECIMALS.map(|mark| number(text, mark).is_some())),
        ),
        has_month_first: proves_second(
            others
                .iter()
                .map(|text| ORDERS.map(|order| date(text, order).is_some())),
        ),
        units: units.len().min(2) as u8,
        is_padded: numbers.iter().any(|text| is_padded(text)),
        is_counter,
    }
}

/// The reading that a column proves, if the cell has it; else whichever it has.
fn plausible<T: Copy>(readings: [Option<T>; 2], proves_second: Option<bool>) -> Vec<T> {
    match proves_second.and_then(|second| readings[usize::from(second)]) {
        Some(proven) => vec![proven],
        None => readings.into_iter().flatten().collect(),
    }
}

fn agree_where_given<T: PartialEq>(a: Option<T>, b: Option<T>) -> bool {
    a.is_none() || b.is_none() || a == b
}

impl<'a> Cell<'a> {
    pub fn new(cell: &'a str, column: &'a ColumnRecord) -> Self {
        Self {
            text: as_written(cell),
            column,
        }
    }

    pub fn is_written_as(self, other: Self) -> bool {
        self.text == other.text
    }

    /// Whether one may be the other, saved again.
    pub fn could_be(self, other: Self) -> bool {
        self.is_written_as(other)
            || (is_missing(self.text) && is_missing(other.text))
            || folded(self.text) == folded(other.text)
            || self.is_same_number(other)
            || self.is_same_moment(other)
    }

    fn numbers(self) -> Vec<f64> {
        plausible(
            DECIMALS.map(|decimal| number(self.text, decimal)),
            self.column.has_decimal_comma,
        )
    }

    fn moments(self) -> Vec<Moment> {
        plausible(
            ORDERS.map(|order| date(self.text, order)),
            self.column.has_month_first,
        )
    }

    fn is_same_number(self, other: Self) -> bool {
        // A column loses or gains its one unit, or its zeros, as a whole.
        let is_same_unit = unit_of(self.text) == unit_of(other.text)
            || self.column.units + other.column.units == 1;
        let is_other_code = self.column.is_padded && other.column.is_padded;
        let theirs = other.numbers();
        is_same_unit
            && !is_other_code
            && (self.numbers().iter()).any(|own| {
                theirs.iter().any(|their| {
                    own == their || (own - their).abs() <= PRECISION * own.abs().min(their.abs())
                })
            })
    }

    fn is_same_moment(self, other: Self) -> bool {
        let theirs = other.moments();
        self.moments().iter().any(|own| {
            theirs.iter().any(|their| {
                own.seconds == their.seconds
                    && agree_where_given(own.fraction, their.fraction)
                    && agree_where_given(own.offset, their.offset)
            })
        })
    }
}
