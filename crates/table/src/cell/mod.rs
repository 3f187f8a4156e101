//! What one cell says: nothing, a number or a date.

mod convention;
mod currency;
mod date;
mod duration;
mod months;
mod number;

pub use convention::{Proof, prove_decimal, prove_order, unambiguous_date, unambiguous_number};
pub use currency::{
    currency_code, is_currency_name, is_wordlike_currency, unit_of, without_any_currency,
};
pub use date::{DateOrder, DateStyle, Moment, is_valid_pattern, is_yearless, parse_date};
pub use duration::{parse_duration, written_duration};
pub use number::{Decimal, Side, any_number, parse_number, side_of};

const MISSING: [&str; 18] = [
    "", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "nat", "null", "(null)", "<na>", "#n/a", "\\n",
    "?", "-", "--", "—", ".",
];

pub fn is_missing(cell: &str) -> bool {
    let cell = cell.trim();
    cell.len() <= 6 && (MISSING.iter().any(|word| word.eq_ignore_ascii_case(cell)) || cell == "–")
}

/// Whether the cell is a number or a date in any notation.
pub fn is_typed(cell: &str) -> bool {
    any_number(cell).is_some()
        || [DateOrder::DayFirst, DateOrder::MonthFirst]
            .into_iter()
            .any(|order| parse_date(cell, &DateStyle::Written(order)).is_some())
}
