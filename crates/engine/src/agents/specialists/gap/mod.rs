//! An unusual time between two of a row's dates.

mod stalls;

use super::{DAY, Question, chance};
use crate::context::{
    CaseLink, EventHistory, Evidence, Fields, Figures, FindingKind, RowInContext, Signal,
};
use crate::features::Frame;
use crate::tuning::gap::{LEAST_SPREAD, OUT_OF_ORDER};
use mad_base::numeric::{quantile, sorted};
pub use stalls::BeyondStalls;

/// How far the time from one date to a later one is from the usual, by ratio.
pub struct Gap {
    pub earlier: usize,
    pub later: usize,
    /// The gap that a tenth, half and nine tenths of the rows are under, in seconds.
    pub marks: [f64; 3],
    /// The finest difference that both columns can show.
    pub unit: f64,
    /// The share of rows whose dates are the other way round.
    pub reversed: f64,
}

impl Question for Gap {
    const KIND: FindingKind = FindingKind::Gap;
    const ABOUT: &str = "the time between two of its dates is unusual";

    fn propose(event_history: &EventHistory, _: &Frame) -> Vec<Box<dyn Signal>> {
        let count = event_history.dates.len();
        let pairs = (0..count).flat_map(|earlier| (0..count).map(move |later| (earlier, later)));
        let mut signals = Vec::new();
        for (earlier, later) in pairs {
            let Some(gap) = Self::fit(event_history, earlier, later, |_| true) else {
                continue;
            };
            signals.push(match BeyondStalls::fit(event_history, &gap) {
                Some(signal) => Box::new(signal) as Box<dyn Signal>,
                None => Box::new(gap),
            });
        }
        signals
    }
}

impl Gap {
    /// Fits on the rows that `counts` takes.
    fn fit(
        event_history: &EventHistory,
        earlier: usize,
        later: usize,
        counts: impl Fn(usize) -> bool,
    ) -> Option<Self> {
        let dates = [earlier, later].map(|date| &event_history.dates[date]);
        let rows = (0..dates[0].len()).filter(|&row| counts(row));
        let gaps = rows.map(|row| dates[1][row] - dates[0][row]);
        let gaps = sorted(gaps.filter(|gap| !gap.is_nan()));
        let has_bare_dates = dates.iter().any(|dates| {
            dates
                .iter()
                .all(|seconds| seconds.is_nan() || seconds % DAY == 0.0)
        });
        let unit = if has_bare_dates { DAY } else { 1.0 };
        let marks = [0.1, 0.5, 0.9].map(|share| quantile(&gaps, share));
        let reversed =
            (gaps.partition_point(|&gap| gap <= -unit) as f64 + 0.5) / (gaps.len() as f64 + 1.0);
        // Each pair is taken in its usual order. Two that are one moment written twice have no gap.
        (gaps.len() >= 20 && marks[1] >= 0.0 && marks[2] >= unit && marks[0] + marks[2] > 0.0)
            .then_some(Self {
                earlier,
                later,
                marks,
                unit,
                reversed,
            })
    }

    fn gap(&self, at: &RowInContext) -> f64 {
        at.event_history.dates[self.later][at.row] - at.event_history.dates[self.earlier][at.row]
    }

    fn scaled(&self, gap: f64) -> f64 {
        (gap / self.unit).asinh()
    }
}

impl Signal for Gap {
    fn columns(&self, fields: &Fields) -> Vec<String> {
        vec![
            fields.dates[self.later].clone(),
            fields.dates[self.earlier].clone(),
        ]
    }

    fn surprise(&self, at: &RowInContext) -> f64 {
        let gap = self.gap(at);
        let [low, middle, high] = self.marks.map(|mark| self.scaled(mark));
        // A tenth of a bell curve lies beyond 1.28 spreads. Each side has its own.
        let spread = (if gap > self.marks[1] {
            high - middle
        } else {
            middle - low
        })
        .max(LEAST_SPREAD)
            / 1.28;
        let by_size = chance::of_distance((self.scaled(gap) - middle) / spread);
        if gap <= -self.unit && self.reversed < 0.02 {
            by_size.max(OUT_OF_ORDER - self.reversed.ln())
        } else {
            by_size
        }
    }

    fn case_link(&self) -> CaseLink {
        CaseLink::None
    }

    fn evidence(&self, at: &RowInContext) -> Option<Evidence> {
        let dates = &at.fields().dates;
        Some(Evidence::new(Figures::Gap {
            later: dates[self.later].clone(),
            earlier: dates[self.earlier].clone(),
            gap: self.gap(at),
            usual: [self.marks[0], self.marks[2]],
        }))
    }
}
