//! Several sums within days, each just under one round limit, judged by how seldom the party is near it otherwise.

use std::collections::BTreeMap;

use super::account::{Account, Payment, total};
use super::{Episode, Test};
use crate::context::Figures;
use crate::tuning::ledger::{
    ABOVE_LIMIT, EQUAL_PARTS, FURTHER_PART, JUST_UNDER, LIMITS, NEAR_BY_CHANCE, SPLIT_WINDOW,
};
use mad_base::numeric::{DAY, sorted};

/// This many payments on each side of a split show the party's prices at that time.
const AROUND: usize = 3;
/// A payment within this share of a limit is about at it.
const ABOUT_THE_LIMIT: f64 = 0.15;

/// The limit that an amount is just under, and how much less often people set such a one than 1 or 5.
fn limit_above(amount: f64) -> Option<(f64, f64)> {
    let decade = 10f64.powf(amount.log10().floor());
    let mut limits = LIMITS
        .into_iter()
        .map(|(digits, odds)| (digits * decade, odds));
    limits.find(|&(limit, _)| limit >= 100.0 && (JUST_UNDER * limit..limit).contains(&amount))
}

pub fn find(account: &Account) -> Vec<Episode> {
    let mut by_limit = BTreeMap::<u64, (f64, Vec<Payment>)>::new();
    for payment in &account.payments {
        if let Some((limit, odds)) = limit_above(payment.amount) {
            by_limit
                .entry(limit as u64)
                .or_insert((odds, Vec::new()))
                .1
                .push(*payment);
        }
    }
    let mut episodes = Vec::new();
    for (limit, (odds, near)) in by_limit {
        let above = account
            .payments
            .iter()
            .filter(|payment| payment.amount >= limit as f64)
            .count();
        let odds = odds * (1.0 + ABOVE_LIMIT * above as f64 / account.payments.len() as f64);
        let mut rest = &near[..];
        while let Some(first) = rest.first() {
            let parts =
                &rest[..rest.partition_point(|part| part.time - first.time <= SPLIT_WINDOW)];
            let episode = of_parts(account, parts, near.len(), limit as f64, odds);
            rest = &rest[if episode.is_some() { parts.len() } else { 1 }..];
            episodes.extend(episode);
        }
    }
    episodes
}

/// `near` is how many of all the party's payments are just under this limit.
fn of_parts(
    account: &Account,
    parts: &[Payment],
    near: usize,
    limit: f64,
    odds: f64,
) -> Option<Episode> {
    let [first, .., last] = parts else {
        return None;
    };
    if parts.len() > super::MOST_ROWS_IN_CASE {
        return None;
    }
    let mut sums = sorted(parts.iter().map(|part| part.amount));
    sums.dedup();
    // A part that was refunded and booked again is there once, and equal parts may be one price.
    let equal = (parts.len() - sums.len()).min(2) as f64;
    sums.retain(|&sum| account.refunds_of(sum).is_empty());
    let further = sums.len() as f64 - 1.0 + EQUAL_PARTS * equal;
    if sums.is_empty() || further < 1.0 {
        return None;
    }
    let others = account.payments.len() - parts.len();
    let habit = ((near - parts.len()) as f64 + 0.1) / (others as f64 + 2.0) + NEAR_BY_CHANCE;
    // Among many payments in those days, a few are near any limit.
    let [start, end] = [first.time, last.time.next_up()].map(|bound| {
        account
            .payments
            .partition_point(|payment| payment.time < bound)
    });
    // Where prices move, the party may be near the limit only at this time.
    let around = account.payments[start.saturating_sub(AROUND)..start].iter();
    let around = around.chain(account.payments[end..].iter().take(AROUND));
    let at_that_price = around
        .filter(|payment| (payment.amount / limit - 1.0).abs() < ABOUT_THE_LIMIT)
        .count();
    let habit = habit.max(at_that_price.saturating_sub(1) as f64 / (2 * AROUND) as f64);
    let crowd = ((end - start) as f64 * habit / parts.len() as f64).max(FURTHER_PART);
    let days = ((last.time - first.time) / (3.0 * DAY)).max(1.0);
    let chance = odds * habit * (crowd * days).min(1.0).powf(further);
    let figures = || Figures::Split {
        parts: parts.len(),
        within: last.after(first),
        limit,
        total: total(parts),
    };
    Episode::new(Test::Split, parts, chance, total(parts), figures).map(Episode::led_by_all)
}
