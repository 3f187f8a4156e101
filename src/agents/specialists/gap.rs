//! An unusual time between two of a row's dates.

use super::{DAY, Question, boxed, chance};
use crate::context::Tie;
use crate::context::{Account, Fields, Scene, Signal, Standpoint};
use crate::features::Frame;
use crate::numeric::{quantile, sorted};
use crate::text::{clip, duration};

/// The surprise of dates in the wrong order, beyond how rare that is.
const OUT_OF_ORDER: f64 = 6.0;
const LEAST_SPREAD: f64 = 0.1;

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
    const NAME: &str = "gap";
    const ABOUT: &str = "the time between two of its dates is unusual";

    fn propose(scene: &Scene, _: &Frame) -> Vec<Box<dyn Signal>> {
        let count = scene.dates.len();
        let pairs = (0..count).flat_map(|earlier| (0..count).map(move |later| (earlier, later)));
        boxed(pairs.filter_map(|(earlier, later)| Self::fit(scene, earlier, later)))
    }
}

impl Gap {
    fn fit(scene: &Scene, earlier: usize, later: usize) -> Option<Self> {
        let dates = [earlier, later].map(|date| &scene.dates[date]);
        let gaps = sorted(
            dates[1]
                .iter()
                .zip(dates[0])
                .map(|(later, earlier)| later - earlier)
                .filter(|gap| !gap.is_nan()),
        );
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

    fn gap(&self, at: &Standpoint) -> f64 {
        at.scene.dates[self.later][at.row] - at.scene.dates[self.earlier][at.row]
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

    fn surprise(&self, at: &Standpoint) -> f64 {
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

    fn tie(&self) -> Tie {
        Tie::None
    }

    fn account(&self, at: &Standpoint) -> Option<Account> {
        let apart = match self.gap(at) {
            0.0 => "the same as".into(),
            gap => format!(
                "{} {}",
                duration(gap),
                if gap > 0.0 { "after" } else { "before" }
            ),
        };
        let [low, high] = [self.marks[0], self.marks[2]].map(|mark| {
            if mark < 0.0 {
                format!("{} before", duration(mark))
            } else {
                duration(mark)
            }
        });
        let [later, earlier] =
            [self.later, self.earlier].map(|date| clip(&at.fields().dates[date], 30));
        let text = format!(
            "{later} is {apart} {earlier}; usually{} it is {low} to {high} after",
            at.in_training()
        );
        Some(Account {
            text,
            events: Vec::new(),
        })
    }
}
