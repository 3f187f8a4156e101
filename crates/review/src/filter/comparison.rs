//! One column against one value.

use std::cmp::Ordering;
use std::sync::Arc;

use anyhow::{Result, bail};
use chrono::{DateTime, Months};
use rayon::prelude::*;

use super::{Condition, Doubt, quoted};
use mad_base::numeric::DAY;
use mad_base::text::{clip, folded, near_word};
use mad_engine::features::{Column, Frame, Kind, Values};
use mad_table::cell::{
    DateOrder, DateStyle, Moment, parse_date, parse_number, unambiguous_date, unambiguous_number,
    unit_of,
};

/// The longer of two that begin alike comes first.
const SIGNS: [&str; 8] = [">=", "<=", "!=", "==", ">", "<", "=", "~"];

/// A comparison such as `amount > 500`.
#[derive(Clone, Copy)]
pub struct Comparison<'a> {
    pub column: usize,
    pub sign: &'static str,
    pub value: &'a str,
}

/// What a value is, in its column.
enum Wanted<'a> {
    /// A name or a code, which equals only what is written alike.
    Text(String),
    /// With the currency or unit that it is written with.
    Number(f64, Option<&'a str>),
    /// A second, a day or a month, from its start to before its end.
    Span(f64, f64),
    /// In seconds since midnight, on any day.
    TimeOfDay(f64),
}

/// The first sign in a text, after its place.
pub fn first_sign(text: &str) -> Option<(usize, &'static str)> {
    let found = SIGNS
        .iter()
        .filter_map(|sign| Some((text.find(sign)?, *sign)));
    found.min_by_key(|(at, _)| *at)
}

fn each_row(frame: &Frame, keep: impl Fn(usize) -> bool + Sync + Send) -> Vec<bool> {
    (0..frame.rows()).into_par_iter().map(keep).collect()
}

pub fn anywhere(text: &str, frame: &Frame) -> Condition {
    let wanted = text.to_lowercase();
    Condition::Rows(Arc::new(each_row(frame, |row| {
        let mut cells = frame.table.row(row);
        cells.any(|cell| cell.to_lowercase().contains(&wanted))
    })))
}

/// Digits with zeros in front, or too many for a float to tell from their neighbours.
fn is_code(text: &str) -> bool {
    let text = text.trim();
    text.bytes().all(|byte| byte.is_ascii_digit())
        && (text.len() > 15 || (text.len() > 1 && text.starts_with('0')))
}

/// The time that a date stands for: `2026-03-08` is all of that day, and `2026-03` all of that month.
fn span_of(text: &str, moment: Moment) -> Wanted<'static> {
    let start = moment.seconds;
    if !moment.has_day {
        return Wanted::TimeOfDay(start);
    }
    if text.contains(':') || start % DAY != 0.0 {
        return Wanted::Span(start, start + 1.0);
    }
    let numbers = text
        .split(|c: char| !c.is_ascii_digit())
        .filter(|number| !number.is_empty());
    let has_named_month = text.contains(|c: char| c.is_alphabetic() && !"年月".contains(c));
    let digits: usize = numbers.clone().map(str::len).sum();
    let is_month =
        digits <= 6 && matches!((numbers.count(), has_named_month), (1, true) | (2, false));
    let next_month = DateTime::from_timestamp(start as i64, 0)
        .and_then(|at| at.checked_add_months(Months::new(1)));
    match next_month.filter(|_| is_month) {
        Some(end) => Wanted::Span(start, end.timestamp() as f64),
        None => Wanted::Span(start, start + DAY),
    }
}

impl<'a> Comparison<'a> {
    /// All of a text as a column, a sign and a value, if some row has that value.
    pub fn of_whole(text: &'a str, frame: &Frame) -> Option<Self> {
        let (at, sign) = first_sign(text)?;
        let whole = Self {
            column: frame.table.find(text[..at].trim()).ok()?,
            sign,
            value: text[at + sign.len()..].trim().trim_matches('"'),
        };
        let having = Self {
            sign: if sign == "!=" { "=" } else { sign },
            ..whole
        };
        matches!(having.test(frame), Ok((Condition::Rows(rows), None)) if rows.contains(&true))
            .then_some(whole)
    }

    /// Whether its value could be taken for more than a value.
    pub fn needs_quotes(self) -> bool {
        let is_connective = |word: &str| {
            ["and", "or"]
                .iter()
                .any(|known| word.eq_ignore_ascii_case(known))
        };
        self.value.contains(['"', '\'', '`'])
            || self.value.split([' ', '(', ')']).any(is_connective)
    }

    pub fn written(self, frame: &Frame) -> String {
        format!(
            "{} {} {}",
            quoted(&frame.table.names[self.column]),
            self.sign,
            quoted(self.value)
        )
    }

    fn is_by_order(self) -> bool {
        self.sign.starts_with(['<', '>'])
    }

    fn wanted(self, column: &Column) -> Wanted<'a> {
        let value = self.value;
        let is_by_size = self.is_by_order() || (column.kind == Kind::Number && !is_code(value));
        let typed = match column.kind {
            _ if self.sign == "~" => None,
            Kind::Date => column
                .notation
                .date(value)
                .map(|moment| span_of(value, moment)),
            _ if is_by_size => {
                let number = column.notation.number_among_numbers(value);
                number.map(|number| Wanted::Number(number, unit_of(value)))
            }
            _ => None,
        };
        typed.unwrap_or_else(|| Wanted::Text(folded(value)))
    }

    /// How a row's cell lies to the value, if the two can be compared.
    fn order(self, frame: &Frame, row: usize, wanted: &Wanted) -> Option<Ordering> {
        let cell = frame.table.cell(row, self.column);
        let notation = &frame.columns[self.column].notation;
        match wanted {
            Wanted::Text(text) if self.sign == "~" => {
                folded(cell).contains(text).then_some(Ordering::Equal)
            }
            Wanted::Text(text) => (folded(cell) == *text).then_some(Ordering::Equal),
            Wanted::Number(number, unit) => {
                let own = frame.unit_at(row, self.column);
                let is_other_unit = unit.is_some_and(|unit| {
                    !own.is_empty() && own != unit && unit_of(cell) != Some(unit)
                });
                if is_other_unit {
                    return None;
                }
                notation.number_among_numbers(cell)?.partial_cmp(number)
            }
            Wanted::Span(start, end) => {
                let seconds = notation.date(cell)?.seconds;
                seconds.partial_cmp(&seconds.clamp(*start, end - 1.0))
            }
            Wanted::TimeOfDay(time) => notation
                .date(cell)?
                .seconds
                .rem_euclid(DAY)
                .partial_cmp(time),
        }
    }

    /// The rows that it holds for, and any sign that it is not what was meant.
    pub fn test(self, frame: &Frame) -> Result<(Condition, Option<Doubt>)> {
        let column = &frame.columns[self.column];
        let wanted = self.wanted(column);
        if self.is_by_order() && matches!(wanted, Wanted::Text(_)) {
            let needed = if column.kind == Kind::Date {
                "date"
            } else {
                "number"
            };
            bail!(
                "{} needs a {needed}, and \"{}\" is none",
                self.sign,
                clip(self.value, 20)
            );
        }
        let orders: Vec<Option<Ordering>> = (0..frame.rows())
            .into_par_iter()
            .map(|row| self.order(frame, row, &wanted))
            .collect();
        let is_idle = orders.iter().all(Option::is_none);
        let doubt = is_idle.then(|| self.doubt(frame, &wanted)).flatten();
        let is_void = doubt.as_ref().is_some_and(|doubt| doubt.is_mistake);
        let rows = orders.into_iter().map(|order| match (self.sign, order) {
            ("!=", order) => !is_void && order != Some(Ordering::Equal),
            (_, None) => false,
            (sign, Some(Ordering::Equal)) => sign.ends_with(['=', '~']),
            (sign, Some(Ordering::Greater)) => sign.starts_with('>'),
            (sign, Some(Ordering::Less)) => sign.starts_with('<'),
        });
        Ok((Condition::Rows(Arc::new(rows.collect())), doubt))
    }

    /// What to say when no cell could be set against the value.
    fn doubt(self, frame: &Frame, wanted: &Wanted) -> Option<Doubt> {
        let column = &frame.columns[self.column];
        let (name, value) = (clip(&column.name, 40), clip(self.value, 60));
        let is_filled = frame
            .table
            .column(self.column)
            .any(|cell| !column.notation.is_gap(cell));
        if !is_filled || column.notation.is_gap(self.value) {
            return None;
        }
        let is_by_value = self.sign != "~" && !is_code(self.value);
        Some(match (wanted, column.kind) {
            (Wanted::Text(_), Kind::Number) if is_by_value => {
                Doubt::mistake(format!("{name} holds numbers, and \"{value}\" is none"))
            }
            (Wanted::Text(_), Kind::Date) if is_by_value => {
                Doubt::mistake(format!("{name} holds dates, and \"{value}\" is none"))
            }
            (Wanted::Text(_), _) => {
                let advice = match &frame.values[self.column] {
                    _ if self.needs_quotes() => Some(
                        "what follows and or or is no condition, so it is part of the value".into(),
                    ),
                    Values::Levels { names, .. } => near_word(self.value, names)
                        .map(|near| format!("did you mean {}?", clip(near, 60))),
                    _ => None,
                };
                let advice = advice
                    .map(|advice| format!("; {advice}"))
                    .unwrap_or_default();
                Doubt::remark(format!("no row has \"{value}\" in {name}{advice}"))
            }
            (Wanted::Number(_, Some(unit)), Kind::Number) => {
                Doubt::remark(format!("no {name} is in {}", clip(unit, 12)))
            }
            _ => Doubt::mistake(format!(
                "{name} holds no numbers, so {} {value} can never hold; use = or ~",
                self.sign
            )),
        })
    }

    /// The value in a form with one reading, if it has another in a file that is saved another way.
    pub fn unambiguous_value(self, frame: &Frame) -> Option<String> {
        let column = &frame.columns[self.column];
        let notation = &column.notation;
        match self.wanted(column) {
            Wanted::Number(..) => {
                let [own, other] = [notation.decimal, notation.decimal.other()]
                    .map(|mark| parse_number(self.value, mark));
                (own? != other?).then(|| unambiguous_number(self.value, notation.decimal))?
            }
            Wanted::Span(..) => {
                let [day_first, month_first] = [DateOrder::DayFirst, DateOrder::MonthFirst]
                    .map(|order| parse_date(self.value, &DateStyle::Written(order)));
                (day_first? != month_first?)
                    .then(|| unambiguous_date(notation.date(self.value)?))?
            }
            Wanted::Text(_) | Wanted::TimeOfDay(_) => None,
        }
    }
}
