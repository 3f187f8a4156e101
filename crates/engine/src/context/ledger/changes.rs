//! A party that is new, is back after a silence, or has lastingly raised its prices.

use super::account::{Account, Customs, Payment, total};
use super::sizes::{chance_above, tail};
use super::{Episode, MOST_ROWS_IN_CASE, Test};
use crate::context::Figures;
use crate::tuning::ledger::{
    LEAST_SILENCE, LEAST_WAIT_CHANCE, NEW_FROM, PAYMENT_SPREAD, PRICE_SPREAD, RETURNS_WITH, RISES,
};
use mad_base::numeric::{DAY, descending, mean, quantile, sorted};

const LEAST_EARLIER: usize = 3;
/// Each side of a rise has at least this many days with payments.
const LEAST_ON_EACH_SIDE: usize = 4;
/// More sums than this add no evidence, since a party that likes round ones keeps to them.
const MOST_SUMS_COUNTED: usize = 4;

/// The party's largest payment yet, after a long silence. With n payments in a time T, and their rate unknown, a
/// further wait of w has the chance (1 + w/T)⁻ⁿ (a Poisson process under a gamma prior).
pub fn returns(account: &Account) -> Vec<Episode> {
    let days = account.days();
    let totals: Vec<f64> = days.iter().map(|day| total(day)).collect();
    let mut largest = 0.0;
    let mut episodes = Vec::new();
    for (place, day) in days.iter().enumerate() {
        let before = days[place.saturating_sub(1)][0].time;
        let silence = day[0].time - before;
        if place >= LEAST_EARLIER
            && silence >= LEAST_SILENCE
            && totals[place] > RETURNS_WITH * largest
        {
            let active = before - days[0][0].time + 30.0 * DAY;
            let waited = (1.0 + silence / active)
                .powf(-(place as f64))
                .max(LEAST_WAIT_CHANCE);
            let earlier = sorted(totals[..place].iter().copied());
            let chance = waited * chance_above(totals[place], &earlier, PAYMENT_SPREAD);
            let figures = || Figures::Return {
                silence,
                total: totals[place],
                earlier: place,
                largest,
            };
            episodes.extend(Episode::new(
                Test::Return,
                day,
                chance,
                totals[place],
                figures,
            ));
        }
        largest = totals[place].max(largest);
    }
    episodes
}

/// The best split of a party's days into earlier and later, by a two-sample t test of the logarithms of their mean
/// amounts, and the chance of that among all the splits (Bonferroni).
pub fn rise(account: &Account) -> Option<Episode> {
    let days = account.days();
    let logs: Vec<f64> = days
        .iter()
        .map(|day| (total(day) / day.len() as f64).ln())
        .collect();
    let count = logs.len() as f64;
    let centre = mean(logs.iter().copied());
    let squares: f64 = logs.iter().map(|log| (log - centre).powi(2)).sum();
    let mut so_far = 0.0;
    let mut statistics = Vec::new();
    for (log, earlier) in logs
        .iter()
        .zip(1..=logs.len().checked_sub(LEAST_ON_EACH_SIDE)?)
    {
        so_far += log - centre;
        let between = so_far * so_far * count / (earlier as f64 * (count - earlier as f64));
        // Prices drift, so no amounts are held more tightly than this, however many agree.
        let variance = (squares - between).max(0.0) / (count - 2.0) + PRICE_SPREAD.powi(2);
        let is_rise = so_far < 0.0 && earlier >= LEAST_ON_EACH_SIDE;
        statistics.push(if is_rise {
            (between / variance).sqrt()
        } else {
            0.0
        });
    }
    let best = *descending(&statistics)
        .first()
        .filter(|&&best| statistics[best] > 0.0)?;
    let (earlier, later) = account
        .payments
        .split_at(days[..=best].iter().map(|day| day.len()).sum());
    let [low, high] =
        [earlier, later].map(|side| sorted(side.iter().map(|payment| payment.amount)));
    // A party that bills for different things at different times has no one price.
    if quantile(&high, 0.1) <= quantile(&low, 0.9) {
        return None;
    }
    let chance = tail(statistics[best], count - 2.0) * count * RISES;
    let [before, after] = [low, high]
        .map(|amounts| amounts[(amounts.len() - 1) / 2].midpoint(amounts[amounts.len() / 2]));
    let figures = || Figures::Rise {
        time: later[0].time,
        before,
        after,
        rows: [earlier.len(), later.len()],
    };
    let first = &later[..later.len().min(MOST_ROWS_IN_CASE)];
    Episode::new(
        Test::Rise,
        first,
        chance,
        (after - before) * later.len() as f64,
        figures,
    )
}

/// A party that first appears late, with sums that are all round, or that each exceed the last (1 in n! orders).
pub fn newcomer(account: &Account, customs: &Customs) -> Option<Episode> {
    let payments = &account.payments;
    let share_before = customs.share_before(payments.first()?.time);
    if share_before < NEW_FROM || payments.len() > MOST_ROWS_IN_CASE {
        return None;
    }
    let mut sums = sorted(payments.iter().map(|payment| payment.amount));
    sums.dedup();
    let zeros = payments
        .iter()
        .map(Payment::roundness)
        .min()
        .filter(|&zeros| zeros > 0 && sums.len() > 1);
    let round = zeros.map_or(1.0, |zeros| {
        let share = customs.round[zeros - 1].max(customs.round[0] / 2.0);
        (2.0 * share)
            .min(1.0)
            .powi(sums.len().min(MOST_SUMS_COUNTED) as i32)
    });
    let totals: Vec<f64> = account.days().into_iter().map(total).collect();
    let is_growing = totals.len() >= 3
        && totals.is_sorted_by(|earlier, later| earlier < later)
        && totals[totals.len() - 1] >= 2.0 * totals[0];
    let orders: f64 = (1..=totals.len()).map(|count| count as f64).product();
    let chance = (1.0 - NEW_FROM) * round / if is_growing { orders } else { 1.0 };
    let figures = || Figures::Newcomer {
        time: payments[0].time,
        rows: payments.len(),
        total: total(payments),
        multiples_of: zeros.map(|zeros| 10f64.powi(zeros as i32)),
        growth: is_growing.then(|| [totals[0], totals[totals.len() - 1]]),
    };
    Episode::new(Test::Newcomer, payments, chance, total(payments), figures)
        .map(Episode::led_by_all)
}
