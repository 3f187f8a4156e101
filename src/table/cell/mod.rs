//! What one cell says: nothing, a number or a date.

mod date;
mod number;

pub use date::{DateOrder, DateStyle, Moment, is_valid_pattern, parse_date};
pub use number::{Decimal, is_currency_name, parse_number, unit_of};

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
    [Decimal::Point, Decimal::Comma]
        .into_iter()
        .any(|decimal| parse_number(cell, decimal).is_some())
        || [DateOrder::DayFirst, DateOrder::MonthFirst]
            .into_iter()
            .any(|order| parse_date(cell, &DateStyle::Written(order)).is_some())
}
