//! The columns that follow from the amount, and the rows in which they do not.

use foldhash::HashMap;
use serde::Serialize;

use super::{Books, Frame, Kind, Name, Role};
use crate::tuning::relations::{LEAST_AT_RATES, LEAST_KEPT, MOST_RATES};
use mad_base::numeric::{mean, quantile, sorted};

/// Two roundings to the cent.
const ROUNDING: f64 = 0.0201;
const LEAST_ROWS: usize = 20;
/// A relation is first tried on this many rows, and among this many of the number columns.
const SAMPLE_ROWS: usize = 500;
const MOST_COLUMNS: usize = 10;
/// Cents blur the rate of a smaller amount.
const LEAST_AMOUNT_FOR_A_RATE: f64 = 20.0;

/// How the first of a relation's columns follows from the others.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub enum Formula {
    Sum,
    Product,
    /// The second, times one of these.
    Rates(Vec<f64>),
    RunningBalance,
    /// The rows that share a value of the first add up to nothing.
    BalancedDocuments,
}

/// A formula that nearly all rows keep.
#[derive(Clone)]
pub struct Relation {
    pub formula: Formula,
    pub columns: Vec<String>,
    /// Those of them that say nothing new while it holds.
    pub derived: Vec<String>,
    /// The rows that break it in order, each with what its first column should be. For rates that is the
    /// rate that the row has, and for a document what it is out by.
    pub breaches: Vec<(usize, f64)>,
    /// How many rows keep it.
    pub kept: usize,
}

/// What one row shows of a formula.
enum Check {
    Silent,
    Kept,
    Broken(f64),
}

/// A table in which relations are looked for.
struct Search<'a> {
    frame: &'a Frame,
    amount: usize,
    /// The other number columns.
    others: Vec<usize>,
    /// The rows in which some column names another currency than it mostly does. An exchange rate comes between their numbers.
    is_foreign: Vec<bool>,
}

pub(super) fn find(frame: &Frame, amount: usize, books: &Books) -> Vec<Relation> {
    let others = (0..frame.columns.len()).filter(|&column| {
        frame.columns[column].role == Role::Number
            && column != amount
            && Some(column) != books.other_side
    });
    let search = Search {
        frame,
        amount,
        others: others.take(MOST_COLUMNS).collect(),
        is_foreign: foreign_rows(frame),
    };
    let signed = books.signed_amounts(frame);
    let mut relations = search.sums_and_products();
    for &column in &search.others {
        relations.extend(
            search
                .running_balance(column, &signed)
                .or_else(|| search.rates(column)),
        );
    }
    relations.extend(search.balanced_documents(&signed));
    relations
}

fn foreign_rows(frame: &Frame) -> Vec<bool> {
    let mut is_foreign = vec![false; frame.rows()];
    let currencies = (frame.columns.iter().zip(&frame.values))
        .filter(|(column, _)| Name::new(&column.name).suggests_currency());
    for (_, values) in currencies {
        let mut counts = HashMap::<u32, usize>::default();
        for &code in values.codes() {
            *counts.entry(code).or_default() += 1;
        }
        let home = counts.into_iter().max_by_key(|&(code, rows)| (rows, code));
        for (is_foreign, &code) in is_foreign.iter_mut().zip(values.codes()) {
            *is_foreign |= home.is_some_and(|(home, _)| code != home);
        }
    }
    is_foreign
}

fn compare(value: f64, expected: f64) -> Check {
    match (value - expected).abs() {
        gap if !gap.is_finite() => Check::Silent,
        gap if gap <= ROUNDING.min(0.02 * expected.abs()) + 1e-9 * expected.abs() => Check::Kept,
        _ => Check::Broken(expected),
    }
}

impl Search<'_> {
    fn numbers(&self, column: usize) -> &[f64] {
        self.frame.values[column].numbers()
    }

    fn names(&self, columns: impl IntoIterator<Item = usize>) -> Vec<String> {
        let columns = columns.into_iter();
        columns
            .map(|column| self.frame.columns[column].name.clone())
            .collect()
    }

    /// The relation, if at least `least` of the rows that can tell keep it.
    fn try_out(
        &self,
        formula: Formula,
        columns: &[usize],
        least: f64,
        check: impl Fn(usize) -> Check,
    ) -> Option<Relation> {
        let tally = |step: usize, least: f64| {
            let (mut kept, mut breaches) = (0, Vec::new());
            for row in (0..self.frame.rows()).step_by(step) {
                match check(row) {
                    Check::Kept => kept += 1,
                    Check::Broken(_) if self.is_foreign[row] => {}
                    Check::Broken(expected) => breaches.push((row, expected)),
                    Check::Silent => {}
                }
            }
            (kept as f64 >= least * (kept + breaches.len()) as f64).then_some((kept, breaches))
        };
        tally(self.frame.rows().div_ceil(SAMPLE_ROWS).max(1), least / 2.0)?;
        let (kept, breaches) = tally(1, least).filter(|(kept, _)| *kept >= LEAST_ROWS)?;
        let is_derived = |&column: &usize| match formula {
            Formula::Product | Formula::BalancedDocuments => false,
            _ => column != self.amount,
        };
        Some(Relation {
            derived: self.names(columns.iter().copied().filter(is_derived)),
            columns: self.names(columns.iter().copied()),
            formula,
            breaches,
            kept,
        })
    }

    fn sums_and_products(&self) -> Vec<Relation> {
        let mut relations = Vec::new();
        for (place, &first) in self.others.iter().enumerate() {
            for &second in &self.others[place + 1..] {
                let amount = self.amount;
                let found = self
                    .of_three(Formula::Sum, [amount, first, second])
                    .or_else(|| self.of_three(Formula::Sum, [first, amount, second]))
                    .or_else(|| self.of_three(Formula::Sum, [second, amount, first]))
                    .or_else(|| self.of_three(Formula::Product, [amount, first, second]));
                relations.extend(found);
            }
        }
        relations
    }

    fn of_three(&self, formula: Formula, columns: [usize; 3]) -> Option<Relation> {
        let [result, first, second] = columns.map(|column| self.numbers(column));
        let is_sum = formula == Formula::Sum;
        // Adding 0 or multiplying by 1 holds of any column and its copy, and so shows nothing.
        let neutral = if is_sum { 0.0 } else { 1.0 };
        let check = |row: usize| match (first[row], second[row]) {
            (first, second) if is_sum => compare(result[row], first + second),
            (first, second) => compare(result[row], first * second),
        };
        let relation = self.try_out(formula, &columns, LEAST_KEPT, check)?;
        let telling =
            (0..result.len()).filter(|&row| first[row] != neutral && second[row] != neutral);
        let kept = mean(telling.map(|row| f64::from(!matches!(check(row), Check::Broken(_)))));
        (kept >= LEAST_AT_RATES).then_some(relation)
    }

    /// A statement may run from the newest row or the oldest, and a card's balance grows as it is spent.
    fn running_balance(&self, column: usize, signed: &[f64]) -> Option<Relation> {
        let balances = self.numbers(column);
        let mut ways = [(-1, 1.0), (-1, -1.0), (1, 1.0), (1, -1.0)].into_iter();
        ways.find_map(|(step, sign)| {
            let check = |row: usize| {
                let before = row
                    .checked_add_signed(step)
                    .and_then(|row| balances.get(row));
                before.map_or(Check::Silent, |before| {
                    compare(balances[row], before + sign * signed[row])
                })
            };
            self.try_out(
                Formula::RunningBalance,
                &[column, self.amount],
                LEAST_KEPT,
                check,
            )
        })
    }

    fn rates(&self, column: usize) -> Option<Relation> {
        let [parts, amounts] = [column, self.amount].map(|column| self.numbers(column));
        let ratios = (parts.iter().zip(amounts))
            .filter(|(part, amount)| part.is_finite() && amount.abs() >= LEAST_AMOUNT_FOR_A_RATE)
            .map(|(part, amount)| part / amount);
        let rates = common_rates(&sorted(ratios))?;
        let check = |row: usize| {
            let (part, amount) = (parts[row], amounts[row]);
            let fits = |rate: &f64| (part - rate * amount).abs() <= ROUNDING + 1e-3 * part.abs();
            match part / amount {
                rate if !rate.is_finite() => Check::Silent,
                _ if rates.iter().any(fits) => Check::Kept,
                rate => Check::Broken(rate),
            }
        };
        self.try_out(
            Formula::Rates(rates.clone()),
            &[column, self.amount],
            LEAST_AT_RATES,
            check,
        )
    }

    fn balanced_documents(&self, signed: &[f64]) -> Option<Relation> {
        let credits = mean(signed.iter().map(|&amount| f64::from(amount < 0.0)));
        if !(0.1..0.9).contains(&credits) {
            return None;
        }
        let mut candidates = (0..self.frame.columns.len()).filter(|&column| {
            let column = &self.frame.columns[column];
            matches!(column.role, Role::Category | Role::Id) && column.kind != Kind::Date
        });
        candidates.find_map(|column| {
            let document = |row: usize| self.frame.table.cell(row, column).trim();
            let mut totals = HashMap::<&str, f64>::default();
            for (row, amount) in signed
                .iter()
                .enumerate()
                .filter(|(_, amount)| amount.is_finite())
            {
                *totals.entry(document(row)).or_default() += amount;
            }
            totals.remove("");
            let check = |row: usize| match totals.get(document(row)) {
                Some(total) if total.abs() > ROUNDING => Check::Broken(total.abs()),
                Some(_) if totals.len() >= LEAST_ROWS => Check::Kept,
                _ => Check::Silent,
            };
            self.try_out(
                Formula::BalancedDocuments,
                &[column, self.amount],
                LEAST_KEPT,
                check,
            )
        })
    }
}

/// The few values that sorted ratios gather at, unless that is only 0.
fn common_rates(ratios: &[f64]) -> Option<Vec<f64>> {
    let mut clusters: Vec<&[f64]> = ratios
        .chunk_by(|a, b| (a * 500.0).round() == (b * 500.0).round())
        .filter(|cluster| cluster.len() >= 5.max(ratios.len() / 200))
        .collect();
    clusters.sort_by_key(|cluster| std::cmp::Reverse(cluster.len()));
    clusters.truncate(MOST_RATES);
    let is_telling = |cluster: &&[f64]| {
        cluster.len() * 20 >= ratios.len() && quantile(cluster, 0.5).abs() > 2e-3
    };
    let rates = clusters.iter().map(|cluster| quantile(cluster, 0.5));
    clusters.iter().any(is_telling).then(|| sorted(rates))
}
