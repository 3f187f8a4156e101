//! The money at stake in some rows.

use std::collections::BTreeMap;

use crate::features::{Frame, Values};
use crate::table::cell::{is_currency_name, unit_of};
use crate::text::{clip, money};

const MOST_CURRENCIES: usize = 3;

/// A table's amount column.
#[derive(Clone, Copy)]
pub struct Amounts<'a> {
    frame: &'a Frame,
    pub column: usize,
    currencies: Option<usize>,
}

fn holds_currencies(values: &Values) -> bool {
    let Values::Levels { names, .. } = values else {
        return false;
    };
    let currencies = names.iter().take(400).filter(|name| is_currency_name(name));
    2 * currencies.count() >= names.len().max(1)
}

impl<'a> Amounts<'a> {
    pub fn of(frame: &'a Frame) -> Option<Self> {
        let column = frame.table.named(frame.subject.amount.as_ref()?)?;
        frame.values[column].numbers().first()?;
        Some(Self {
            frame,
            column,
            currencies: frame.values.iter().position(holds_currencies),
        })
    }

    pub fn name(self) -> &'a str {
        &self.frame.table.names[self.column]
    }

    /// 0 where it is missing.
    pub fn of_row(self, row: usize) -> f64 {
        let amount = self.frame.values[self.column].numbers()[row];
        if amount.is_finite() { amount } else { 0.0 }
    }

    pub fn sum(self, rows: impl IntoIterator<Item = usize>) -> f64 {
        let sum = rows
            .into_iter()
            .fold(0.0, |sum, row| sum + self.of_row(row));
        // Adding up cents in binary leaves dust far below any of them.
        if sum.abs() < 1e9 {
            (sum * 1e6).round() / 1e6
        } else {
            sum
        }
    }

    /// A credit is as much at stake as a payment.
    pub fn at_stake(self, rows: impl IntoIterator<Item = usize>) -> f64 {
        rows.into_iter()
            .fold(0.0, |sum, row| sum + self.of_row(row).abs())
    }

    fn currency_of(self, row: usize) -> &'a str {
        let table = &self.frame.table;
        match self.currencies {
            Some(column) => table.cell(row, column).trim(),
            None => {
                let cell = table.cell(row, self.column);
                let is_plain = cell.bytes().all(|byte| matches!(byte, b'+'..=b'9'));
                if is_plain {
                    ""
                } else {
                    unit_of(cell).unwrap_or_default()
                }
            }
        }
    }

    /// `None` if the rows are in several.
    pub fn sum_in_one_currency(self, rows: &[usize]) -> Option<f64> {
        let mut currencies = rows.iter().map(|&row| self.currency_of(row));
        let first = currencies.next();
        currencies
            .all(|currency| Some(currency) == first)
            .then(|| self.sum(rows.iter().copied()))
    }

    /// The sum in words, with each currency apart.
    pub fn total(self, rows: impl IntoIterator<Item = usize>) -> String {
        let mut sums: BTreeMap<&str, f64> = BTreeMap::new();
        for row in rows.into_iter().filter(|&row| self.of_row(row) != 0.0) {
            *sums.entry(self.currency_of(row)).or_default() += self.of_row(row);
        }
        let mut parts: Vec<String> = (sums.iter().take(MOST_CURRENCIES))
            .map(|(currency, &sum)| {
                format!("{} {}", money(sum), clip(currency, 12))
                    .trim_end()
                    .to_owned()
            })
            .collect();
        if sums.len() > MOST_CURRENCIES {
            parts.push(format!("{} more", sums.len() - MOST_CURRENCIES));
        }
        if parts.is_empty() {
            "0".into()
        } else {
            parts.join(" + ")
        }
    }
}
