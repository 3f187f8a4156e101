//! The money at stake in some rows. Currencies are never added together.

use std::borrow::Cow;
use std::collections::BTreeMap;

use crate::features::Frame;
use mad_base::text::{clip, counted, money};

/// How many currencies a total in words names.
const MOST_CURRENCIES: usize = 6;

/// A table's amount column.
#[derive(Clone, Copy)]
pub struct Amounts<'a> {
    frame: &'a Frame,
    pub column: usize,
}

impl<'a> Amounts<'a> {
    pub fn of(frame: &'a Frame) -> Option<Self> {
        let column = frame.table.named(frame.subject.amount.as_ref()?)?;
        frame.values[column].numbers().first()?;
        Some(Self { frame, column })
    }

    pub fn name(self) -> &'a str {
        &self.frame.table.names[self.column]
    }

    /// 0 where it is missing.
    pub fn of_row(self, row: usize) -> f64 {
        let amount = self.frame.values[self.column].numbers()[row];
        if amount.is_finite() { amount } else { 0.0 }
    }

    /// A size to sort by, and not to show. A credit is as much at stake as a payment.
    pub fn at_stake(self, rows: impl IntoIterator<Item = usize>) -> f64 {
        rows.into_iter()
            .fold(0.0, |sum, row| sum + self.of_row(row).abs())
    }

    /// The sum in each currency. That of amounts which name none is under the empty name.
    pub fn sums(self, rows: impl IntoIterator<Item = usize>) -> BTreeMap<Cow<'a, str>, f64> {
        let mut sums = BTreeMap::new();
        for row in rows.into_iter().filter(|&row| self.of_row(row) != 0.0) {
            *sums
                .entry(self.frame.unit_at(row, self.column))
                .or_default() += self.of_row(row);
        }
        for sum in sums.values_mut() {
            *sum = without_dust(*sum);
        }
        // Where only some cells carry the one sign, as only the first does in accounts, all are in it.
        if sums.len() == 2
            && self.frame.currency.is_none()
            && let Some(bare) = sums.remove("")
            && let Some(sum) = sums.values_mut().next()
        {
            *sum = without_dust(*sum + bare);
        }
        sums
    }

    /// `None` if the rows are in several.
    pub fn sum_in_one_currency(self, rows: &[usize]) -> Option<f64> {
        let sums = self.sums(rows.iter().copied());
        (sums.len() <= 1).then(|| sums.into_values().next().unwrap_or(0.0))
    }

    /// The sum in words, with each currency apart.
    pub fn total(self, rows: impl IntoIterator<Item = usize>) -> String {
        let sums = self.sums(rows);
        let mut parts = Vec::new();
        for (currency, &sum) in sums.iter().take(MOST_CURRENCIES) {
            let part = format!("{} {}", money(sum), clip(currency, 12));
            parts.push(part.trim_end().to_owned());
        }
        if sums.len() > MOST_CURRENCIES {
            parts.push(counted(sums.len() - MOST_CURRENCIES, "more total"));
        }
        if parts.is_empty() {
            "0".into()
        } else {
            parts.join(" + ")
        }
    }
}

/// Adding up cents in binary leaves dust far below any of them.
fn without_dust(sum: f64) -> f64 {
    if sum.abs() < 1e9 {
        (sum * 1e6).round() / 1e6
    } else {
        sum
    }
}
