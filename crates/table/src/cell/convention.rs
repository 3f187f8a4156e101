//! The two conventions that a single cell may leave open: the decimal mark, and whether day or month comes first.

use chrono::{DateTime, FixedOffset, NaiveTime};

use super::{DateOrder, DateStyle, Decimal, Moment, parse_date, parse_number};

/// What a column's cells prove about a choice between two readings.
pub struct Proof<T> {
    pub settled: Option<T>,
    /// A cell that the two readings disagree on.
    pub ambiguous: Option<String>,
}

impl<T> Default for Proof<T> {
    fn default() -> Self {
        Self {
            settled: None,
            ambiguous: None,
        }
    }
}

/// Counts the cells that only one of two readings accepts.
fn weigh<'a, T: Copy, V: PartialEq>(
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

pub fn prove_decimal<'a>(cells: impl Iterator<Item = &'a str>) -> Proof<Decimal> {
    let marked = cells.filter(|cell| cell.bytes().any(|byte| byte == b'.' || byte == b','));
    weigh(marked, [Decimal::Point, Decimal::Comma], parse_number)
}

pub fn prove_order<'a>(cells: impl Iterator<Item = &'a str>) -> Proof<DateOrder> {
    let year_last = cells.filter(|cell| !cell.bytes().take(4).all(|byte| byte.is_ascii_digit()));
    weigh(
        year_last,
        [DateOrder::DayFirst, DateOrder::MonthFirst],
        |cell, order| parse_date(cell, &DateStyle::Written(order)),
    )
}

/// A number that is written with `decimal`, as it is read the same under either mark. Its unit and sign stay.
pub fn unambiguous_number(cell: &str, decimal: Decimal) -> Option<String> {
    parse_number(cell, decimal)?;
    let start = cell.find(|c: char| c.is_ascii_digit())?;
    let end = cell.rfind(|c: char| c.is_ascii_digit())? + 1;
    let mut digits = cell[start..end]
        .replace(decimal.other().mark(), "")
        .replace(',', ".");
    // 1.250 could be a thousand and more, and 1.2500 cannot.
    if parse_number(&digits, Decimal::Comma).is_some() && digits.contains('.') {
        digits.push('0');
    }
    Some(format!("{}{digits}{}", &cell[..start], &cell[end..]))
}

/// A moment with its year first, which has only one reading.
pub fn unambiguous_date(moment: Moment) -> Option<String> {
    let at = DateTime::from_timestamp(moment.seconds as i64, 0).filter(|_| moment.has_day)?;
    if at.time() == NaiveTime::MIN && moment.fraction.is_none() && moment.offset.is_none() {
        return Some(at.format("%F").to_string());
    }
    let mut text = at.format("%F %T").to_string();
    if let Some(fraction) = moment.fraction {
        text.push_str(fraction.to_string().trim_start_matches('0'));
    }
    if let Some(offset) = moment.offset {
        text.push_str(&FixedOffset::east_opt(offset)?.to_string());
    }
    Some(text)
}
