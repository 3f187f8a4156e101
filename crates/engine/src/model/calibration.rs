//! Conformal p-values.

use rayon::prelude::*;

/// Beyond this many, the lower calibration scores are thinned, which can only raise a p-value.
const EXACT_SCORES: usize = 400_000;

/// The scores that a row's score is compared with.
#[derive(Clone, Debug, Default)]
pub struct Calibration {
    /// From the highest down: all of the first `EXACT_SCORES`, then every `stride`th.
    pub scores: Vec<f64>,
    pub stride: usize,
    pub count: usize,
}

impl Calibration {
    pub fn new(scores: impl Iterator<Item = f64>) -> Self {
        let mut scores: Vec<f64> = scores.collect();
        scores.par_sort_unstable_by(|a, b| b.total_cmp(a));
        Self::of_descending(scores)
    }

    pub fn of_descending(mut scores: Vec<f64>) -> Self {
        let count = scores.len();
        let stride = scores.len().div_ceil(EXACT_SCORES / 8).max(1);
        if count > EXACT_SCORES {
            scores = scores[..EXACT_SCORES]
                .iter()
                .chain(scores[EXACT_SCORES..].iter().step_by(stride))
                .copied()
                .collect();
        }
        Self {
            scores,
            stride,
            count,
        }
    }

    /// The same, with other highest scores. The rest are scaled to follow on from them.
    pub fn with_head(&self, mut head: Vec<f64>) -> Self {
        head.truncate(self.scores.len().min(EXACT_SCORES));
        let Some(&last) = head.last() else {
            return self.clone();
        };
        let scale = last / self.scores[head.len() - 1].max(f64::MIN_POSITIVE);
        let rest = self.scores[head.len()..].iter();
        head.extend(rest.map(|score| (score * scale).min(last)));
        Self {
            scores: head,
            ..*self
        }
    }

    pub fn at_least(&self, score: f64) -> usize {
        let kept = self.scores.partition_point(|&other| other >= score);
        (kept.min(EXACT_SCORES) + kept.saturating_sub(EXACT_SCORES) * self.stride).min(self.count)
    }

    pub fn p_value(&self, score: f64) -> f64 {
        (1 + self.at_least(score)) as f64 / (1 + self.count) as f64
    }

    /// The calibration score that a row must exceed to be flagged.
    pub fn threshold(&self, alpha: f64) -> f64 {
        let flagged = self
            .scores
            .partition_point(|&score| self.p_value(score) <= alpha);
        if self.p_value(f64::MAX) <= alpha {
            self.scores.get(flagged).copied().unwrap_or(-1.0)
        } else {
            f64::MAX
        }
    }

    /// The same p-value at each rank of a table whose scores have changed. Both lists run from the highest down.
    pub fn moved(&self, before: &[f64], after: &[f64]) -> Self {
        let mut scores = Vec::with_capacity(self.scores.len());
        for &score in &self.scores {
            scores.push(
                match after.get(before.partition_point(|&other| other > score)) {
                    None => -1.0,
                    Some(&new) if score >= before[0] => new.max(score),
                    Some(&new) => new,
                },
            );
        }
        Self { scores, ..*self }
    }
}
