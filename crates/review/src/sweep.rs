//! In a long table a decision re-ranks only the rows that could come next. Which those are is settled by a sweep: an
//! estimate of every row, from the first so many decisions. How many depends on the decisions alone, and never on timing.

use crate::estimate::Candidates;
use crate::examples::{examples, teaching};
use crate::ranking::{Ranking, fit_learner, in_order, order_of};
use crate::tuning::ranking::{LONG_TABLE, ROWS_PER_DECISION, SPARE_ROWS};
use crate::{Entry, History};
use mad_engine::model::{Analysis, Calibration, Flagging};

/// What a sweep has left for the decisions that follow it.
pub(crate) struct Sweep {
    /// The entries that it learned from.
    learned_from: Vec<i64>,
    /// The best rows by its estimates, and the sample, in rising order.
    chosen: Vec<usize>,
    /// Those, and the other rows that had been decided.
    pub candidates: Candidates,
    calibration: Calibration,
}

/// The most rows that may be flagged.
fn most_flagged(analysis: &Analysis) -> usize {
    let alpha = analysis.state().flagging.alpha;
    (alpha.unwrap_or(Flagging::USUAL_ALPHA) * analysis.rows() as f64) as usize
}

/// Whether a table is ranked by sweeps. Rules, periods and `--top` need every row's present score.
pub(crate) fn is_worth_it(analysis: &Analysis, history: &History) -> bool {
    analysis.rows() > LONG_TABLE
        && history.standing().next().is_some()
        && 10 * most_flagged(analysis) < analysis.rows()
        && analysis.scorer().is_self_calibrated
        && analysis.rulings().is_empty()
        && analysis.state().flagging.top.is_none()
}

/// How many of the decisions the latest sweep has learned from. The first decisions and escalations teach the most, so
/// sweeps follow the 1st, 4th, 16th and so on of each. After that a longer table has fewer, to cost the same a decision.
fn decisions_swept(labels: impl Iterator<Item = bool>, rows: usize) -> usize {
    let is_power_of_four =
        |count: usize| count.is_power_of_two() && count.ilog2().is_multiple_of(2);
    let interval = rows.div_ceil(ROWS_PER_DECISION);
    let (mut swept, mut escalations) = (0, 0);
    for (count, is_escalated) in (1..).zip(labels) {
        escalations += usize::from(is_escalated);
        if is_power_of_four(count)
            || (is_escalated && is_power_of_four(escalations))
            || count - swept == interval
        {
            swept = count;
        }
    }
    swept
}

fn learned_from<'a>(analysis: &Analysis, history: &'a History) -> Vec<(usize, &'a Entry)> {
    let mut decisions = teaching(history);
    let labels = decisions
        .iter()
        .map(|(_, entry)| entry.action.label() == Some(true));
    decisions.truncate(decisions_swept(labels, analysis.rows()));
    decisions
}

fn with_decided(chosen: &[usize], history: &History) -> Vec<usize> {
    let decided = history.standing().map(|(row, _)| row);
    let others = decided.filter(|row| chosen.binary_search(row).is_err());
    let mut rows: Vec<usize> = chosen.iter().copied().chain(others).collect();
    rows.sort();
    rows
}

impl Sweep {
    /// Fills `ranking` with its estimates of `everything`, and puts its candidates first. They include the `sample`.
    pub fn new(
        analysis: &Analysis,
        history: &History,
        everything: &Candidates,
        sample: &[usize],
        ranking: &mut Ranking,
    ) -> Self {
        let decisions = learned_from(analysis, history);
        let learned_from: Vec<i64> = decisions.iter().map(|(_, entry)| entry.id).collect();
        if let Some(learner) = fit_learner(analysis, history, examples(analysis, decisions).0) {
            let taught = analysis.with_learner(Some(learner.clone()));
            everything.estimate(
                &taught,
                &learner,
                &mut ranking.scores,
                &mut ranking.disagreements,
            );
        }
        let order = order_of(&everything.rows, &ranking.scores, &analysis.matrix().keys);
        let best = order
            .iter()
            .take(most_flagged(analysis) + SPARE_ROWS + learned_from.len());
        let mut chosen: Vec<usize> = best
            .map(|&row| row as usize)
            .chain(sample.iter().copied())
            .collect();
        chosen.sort_unstable();
        chosen.dedup();
        let candidates = Candidates::new(analysis, with_decided(&chosen, history));

        let mut is_candidate = vec![false; order.len()];
        for &row in &candidates.rows {
            is_candidate[row] = true;
        }
        ranking.order.clear();
        ranking
            .order
            .extend(candidates.rows.iter().map(|&row| row as u32));
        ranking
            .order
            .extend(order.iter().filter(|&&row| !is_candidate[row as usize]));
        ranking.is_flagged.fill(false);
        Self {
            calibration: Calibration::of_descending(in_order(&ranking.scores, &order)),
            learned_from,
            chosen,
            candidates,
        }
    }

    /// Whether a new sweep would come to the same.
    pub fn is_current(&self, analysis: &Analysis, history: &History) -> bool {
        let ids = learned_from(analysis, history)
            .into_iter()
            .map(|(_, entry)| entry.id);
        ids.eq(self.learned_from.iter().copied())
            && with_decided(&self.chosen, history) == self.candidates.rows
    }

    /// Its calibration, brought up to date by the candidates' scores, from the highest down.
    pub fn calibration(
        &self,
        analysis: &Analysis,
        scores: impl Iterator<Item = f64>,
    ) -> Calibration {
        let head = scores.take(most_flagged(analysis) + SPARE_ROWS / 2);
        self.calibration.with_head(head.collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sweeps_follow_the_first_decisions_and_escalations_and_then_keep_a_pace() {
        let swept = |decisions| {
            decisions_swept(
                (1..=decisions).map(|count| count == 7),
                10 * ROWS_PER_DECISION,
            )
        };
        let mut sweeps: Vec<usize> = (1..=50).map(swept).collect();
        sweeps.dedup();
        assert_eq!(sweeps, [1, 4, 7, 16, 26, 36, 46]);
    }
}
