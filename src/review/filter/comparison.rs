//! One column against one value.

use std::sync::Arc;

use anyhow::{Result, bail};
use rayon::prelude::*;

use super::{Condition, quoted};
use crate::features::{Column, Frame, Kind};
use crate::text::{clip, folded};

/// The longer of two that begin alike comes first.
const SIGNS: [&str; 8] = [">=", "<=", "!=", "==", ">", "<", "=", "~"];

/// A comparison such as `amount > 500`.
#[derive(Clone, Copy)]
pub struct Comparison<'a> {
    pub column: usize,
    pub sign: &'static str,
    pub value: &'a str,
}

/// The first sign in a text, after its place.
pub fn first_sign(text: &str) -> Option<(usize, &'static str)> {
    let found = SIGNS
        .iter()
        .filter_map(|sign| Some((text.find(sign)?, *sign)));
    found.min_by_key(|(at, _)| *at)
}

fn of_rows(frame: &Frame, keep: impl Fn(usize) -> bool + Sync + Send) -> Condition {
    Condition::Rows(Arc::new(
        (0..frame.rows()).into_par_iter().map(keep).collect(),
    ))
}

pub fn anywhere(text: &str, frame: &Frame) -> Condition {
    let wanted = text.to_lowercase();
    of_rows(frame, |row| {
        frame
            .table
            .row(row)
            .any(|cell| cell.to_lowercase().contains(&wanted))
    })
}

/// A cell as a number or in seconds.
fn size(cell: &str, column: &Column) -> Option<f64> {
    if column.kind == Kind::Date {
        column.notation.date(cell).map(|moment| moment.seconds)
    } else {
        column.notation.number(cell)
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
        matches!(having.condition(frame), Ok(Condition::Rows(rows)) if rows.contains(&true))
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

    pub fn condition(self, frame: &Frame) -> Result<Condition> {
        let Self { sign, value, .. } = self;
        let column = &frame.columns[self.column];
        let wanted = folded(value);
        let bound = size(value, column);
        if sign.starts_with(['<', '>']) && bound.is_none() {
            let needed = if column.kind == Kind::Date {
                "date"
            } else {
                "number"
            };
            bail!(
                "{sign} needs a {needed}, and \"{}\" is none",
                clip(value, 20)
            );
        }
        Ok(of_rows(frame, |row| {
            let cell = frame.table.cell(row, self.column);
            let order = bound.and_then(|bound| size(cell, column)?.partial_cmp(&bound));
            match sign {
                "~" => folded(cell).contains(&wanted),
                "=" | "==" | "!=" => {
                    order.map_or_else(|| folded(cell) == wanted, |order| order.is_eq())
                        != (sign == "!=")
                }
                _ => order.is_some_and(|order| {
                    (order.is_eq() && sign.ends_with('='))
                        || (order.is_gt() && sign.starts_with('>'))
                        || (order.is_lt() && sign.starts_with('<'))
                }),
            }
        }))
    }
}
