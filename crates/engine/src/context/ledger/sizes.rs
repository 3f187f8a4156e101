//! A payment, a day, a week or a month that is far above the party's others.
//!
//! Logarithms of amounts are taken as normal with unknown mean and variance, so the next is Student's t about their
//! mean, with scale s·√(1 + 1/n) (Gelman et al., *Bayesian Data Analysis*, section 3.3). One imaginary observation of
//! a usual spread keeps s from vanishing when a few amounts happen to agree.

use statrs::distribution::{ContinuousCDF, DiscreteCDF, Poisson, StudentsT};

use super::account::{Account, Payment, by_period, total};
use super::{Episode, Test, YEAR};
use crate::context::{Cell, Figures, Grounds, GroupSummary, Objection, Period};
use crate::features::Frame;
use crate::tuning::ledger::{DAYS, MONTHS, PAYMENT_SPREAD, TOTAL_SPREAD, UPPER_HALF, WEEKS};
use mad_base::numeric::{descending, mean, quantile, sorted};

/// Only the largest few of an account can be far above the rest.
const MOST_TRIED: usize = 4;
const DAYS_PER_TRY: usize = 30;
const LEAST_OTHERS: usize = 3;
/// With fewer others than this, the defence says how little a finding rests on.
const THIN: usize = 5;
/// A period's total is a finding only beside this many others, and if it is spread over this many days.
const LEAST_MONTHS: usize = 4;
const LEAST_WEEKS: usize = 8;
const LEAST_DAYS_IN_PERIOD: usize = 3;

/// The chance that Student's t exceeds `t`.
pub fn tail(t: f64, freedom: f64) -> f64 {
    let law = StudentsT::new(0.0, 1.0, freedom)
        .ok()
        .filter(|_| t.is_finite());
    law.map_or(1.0, |law| law.sf(t))
}

/// The chance of so large a value after `others`, which are sorted.
pub fn chance_above(value: f64, others: &[f64], usual_spread: f64) -> f64 {
    let count = others.len() as f64;
    let logs = others.iter().map(|other| other.ln());
    let centre = mean(logs.clone());
    let squares: f64 = logs.clone().map(|log| (log - centre).powi(2)).sum();
    let scale =
        |squares: f64| ((squares + usual_spread.powi(2)) / count * (1.0 + 1.0 / count)).sqrt();
    let plain = tail((value.ln() - centre) / scale(squares), count);
    // Small amounts trail far, and say little about large ones. So the upper half is also judged by itself, mirrored.
    let median = quantile(others, 0.5).ln();
    let upper: f64 = logs.map(|log| 2.0 * (log - median).max(0.0).powi(2)).sum();
    let mirrored = tail((value.ln() - median) / scale(upper), (count + 1.0) / 2.0);
    plain.powf(1.0 - UPPER_HALF) * mirrored.powf(UPPER_HALF)
}

fn without(values: &[f64], place: usize) -> Vec<f64> {
    sorted(values[..place].iter().chain(&values[place + 1..]).copied())
}

/// The chance of a period's total. Several ordinary payments may fall in one period, so it is never less than that
/// of so many rows (Poisson, for those beyond the first) with so high a mean.
fn chance_of_total(periods: &[&[Payment]], place: usize, usual_spread: f64) -> f64 {
    let totals: Vec<f64> = periods.iter().map(|payments| total(payments)).collect();
    let as_one = chance_above(totals[place], &without(&totals, place), usual_spread);
    let further: Vec<f64> = periods
        .iter()
        .map(|payments| payments.len() as f64 - 1.0)
        .collect();
    let rate = (without(&further, place).iter().sum::<f64>() + 1.0) / periods.len() as f64;
    let so_many =
        Poisson::new(rate).map_or(1.0, |law| law.sf((further[place] as u64).saturating_sub(1)));
    let means: Vec<f64> = totals
        .iter()
        .zip(&further)
        .map(|(total, further)| total / (further + 1.0))
        .collect();
    as_one.max(so_many * chance_above(means[place], &without(&means, place), usual_spread))
}

/// The party's largest few rows. The rows of one day are not independent, so they count for less.
pub fn large_payments(account: &Account, frame: &Frame) -> Vec<Episode> {
    let days = account.days().len();
    if days <= LEAST_OTHERS {
        return Vec::new();
    }
    let amounts: Vec<f64> = account
        .payments
        .iter()
        .map(|payment| payment.amount)
        .collect();
    let rows_per_day = amounts.len() as f64 / days as f64;
    let largest = descending(&amounts);
    let episodes = largest
        .iter()
        .take(MOST_TRIED + days.min(600) / DAYS_PER_TRY)
        .filter_map(|&place| {
            let (others, payment) = (without(&amounts, place), account.payments[place]);
            let chance = chance_above(payment.amount, &others, PAYMENT_SPREAD) * rows_per_day;
            let excess = payment.amount - quantile(&others, 0.5);
            Episode::new(Test::Size, &[payment], chance, excess, || {
                one_row(&payment, &others, frame)
            })
        });
    episodes.map(noting_thin).collect()
}

fn noting_thin(episode: Episode) -> Episode {
    let Figures::LargePayment {
        others: GroupSummary {
            rows: rows @ ..THIN,
            ..
        },
        ..
    } = episode.figures
    else {
        return episode;
    };
    // The chance has allowed for this already, so it adds nothing to the loss.
    let thin = Objection {
        grounds: Grounds::Thin { rows },
        strength: 0.0,
        rows: Vec::new(),
    };
    Episode {
        objection: Some(thin),
        ..episode
    }
}

/// The cell that has a row's amount, which may be in the column of money in.
pub fn amount_cell(frame: &Frame, row: usize) -> Cell {
    let mut sides = frame
        .amount_column()
        .into_iter()
        .chain(frame.books.other_side);
    let column = sides.find(|&column| frame.values[column].numbers()[row].is_normal());
    let column = column.unwrap_or_default();
    Cell {
        column: frame.columns[column].name.clone(),
        text: frame.table.cell(row, column).trim().to_owned(),
    }
}

fn one_row(payment: &Payment, others: &[f64], frame: &Frame) -> Figures {
    let cell = amount_cell(frame, payment.row);
    let column = frame.table.named(&cell.column).unwrap_or_default();
    let sign = frame.values[column]
        .numbers()
        .get(payment.row)
        .map_or(1.0, |amount| amount.signum());
    Figures::LargePayment {
        cell,
        others: GroupSummary {
            quartiles: [0.25, 0.5, 0.75].map(|share| sign * quantile(others, share)),
            rows: others.len(),
            is_running: false,
        },
        largest: sign * others[others.len() - 1],
    }
}

/// The party's largest day, week and month, unless one payment makes them so.
pub fn totals(account: &Account) -> Vec<Episode> {
    let periods = [
        (Period::Day, LEAST_OTHERS, 1, DAYS),
        (Period::Week, LEAST_WEEKS, LEAST_DAYS_IN_PERIOD, WEEKS),
        (Period::Month, LEAST_MONTHS, LEAST_DAYS_IN_PERIOD, MONTHS),
    ];
    let episodes = periods
        .into_iter()
        .filter_map(|(period, least_others, least_days, factor)| {
            let periods = by_period(&account.payments, period);
            let totals: Vec<f64> = periods.iter().map(|payments| total(payments)).collect();
            let place = *descending(&totals)
                .first()
                .filter(|_| totals.len() > least_others)?;
            let (others, payments) = (without(&totals, place), periods[place]);
            let is_spread = by_period(payments, Period::Day).len() >= least_days
                && payments
                    .iter()
                    .all(|payment| payment.amount <= totals[place] / 2.0);
            if !is_spread {
                return None;
            }
            let (test, spread) = match period {
                Period::Day => (Test::Batch, PAYMENT_SPREAD),
                _ => (Test::Total, TOTAL_SPREAD),
            };
            // The factors suit a year. Each further one is another chance of a record.
            let [first, last] = [periods[0], periods[periods.len() - 1]].map(|own| own[0].time);
            let years = ((last - first) / YEAR).max(1.0);
            let chance = chance_of_total(&periods, place, spread) * factor * years;
            let figures = || Figures::PeriodTotal {
                period,
                time: payments[0].time,
                total: totals[place],
                rows: payments.len(),
                others: others.len(),
                range: [others[0], others[others.len() - 1]],
            };
            Episode::new(
                test,
                payments,
                chance,
                totals[place] - quantile(&others, 0.5),
                figures,
            )
        });
    episodes.collect()
}
