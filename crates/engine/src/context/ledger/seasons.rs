//! Large sums that only time has brought: all prices have moved, or the bill comes every year.

use super::account::Account;
use super::{Episode, Test, YEAR, tests_of_size};
use crate::context::defence::MOST_CITED;
use crate::context::{EventHistory, Grounds, Objection};
use crate::features::Frame;
use crate::tuning::ledger::{ANNIVERSARY, LIKE_AMOUNT};

/// Keeps the episodes that the account would have in steady prices too, and makes none rarer than it is in those.
pub fn allow_for_trend(
    episodes: &mut Vec<Episode>,
    account: &Account,
    history: &EventHistory,
    frame: &Frame,
) {
    let Some(trend) = history.trend_of(0).filter(|_| !episodes.is_empty()) else {
        return;
    };
    let steadied = account.with_amounts(|payment| trend.without_trend(payment.row, payment.amount));
    let remaining = tests_of_size(&steadied, frame);
    episodes.retain_mut(|episode| {
        let same = remaining.iter().find(|other| {
            other.test == episode.test && other.rows.iter().any(|row| episode.rows.contains(row))
        });
        same.inspect(|other| episode.rarity = episode.rarity.min(other.rarity))
            .is_some()
    });
}

/// Objects to each large payment that has its like at the same time of other years.
pub fn cite_other_years(episodes: &mut [Episode], account: &Account, party: &str) {
    let of_one_payment = |episode: &&mut Episode| matches!(episode.test, Test::Size | Test::Return);
    for episode in episodes.iter_mut().filter(of_one_payment) {
        if let Some(yearly) = in_other_years(account, episode.rows[0], party) {
            episode.objection = Some(yearly);
        }
    }
}

/// The objection that a month's largest payment is yearly: most of the party's like ones fall on its anniversaries.
pub fn in_other_years(account: &Account, row: usize, party: &str) -> Option<Objection> {
    let [peaks, _] = &account.monthly_peaks;
    let own = peaks.iter().find(|peak| peak.row == row)?;
    let least = (LIKE_AMOUNT * own.amount).floor();
    let like = peaks
        .iter()
        .filter(|peak| peak.row != row && peak.amount >= least);
    let mut anniversaries: Vec<(i64, usize)> = Vec::new();
    for peak in like.clone() {
        let years = ((peak.time - own.time) / YEAR).round();
        if years != 0.0 && (peak.time - own.time - years * YEAR).abs() <= ANNIVERSARY {
            anniversaries.push((years as i64, peak.row));
        }
    }
    anniversaries.sort_unstable();
    anniversaries.dedup_by_key(|(years, _)| *years);
    (2 * anniversaries.len() > like.count()).then(|| Objection {
        grounds: Grounds::Yearly {
            column: party.into(),
            least,
            years: anniversaries.len(),
        },
        strength: 1.0,
        rows: anniversaries
            .iter()
            .take(MOST_CITED)
            .map(|&(_, row)| row)
            .collect(),
    })
}
