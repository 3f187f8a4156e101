//! Dates to what an analyst checks: the weekday, the hour, and the distance from the other dates.

use super::category::Surprise;
use super::number::squash;
use mad_base::numeric::DAY;
use mad_base::numeric::{quantile, sorted};
use mad_table::cell::is_yearless;

/// New rows are expected to be later than the training rows, by up to this much.
const HORIZON: f64 = 3.0 * 365.0 * DAY;

/// Turns one column of dates into how unusual each is.
#[derive(Clone, Debug)]
pub struct DateEncoder {
    /// The span that holds nine dates in ten.
    pub usual: (f64, f64),
    /// Absent unless the dates span enough weeks to show a weekly habit.
    pub weekdays: Option<Surprise>,
    /// Absent when the dates have no times.
    pub hours: Option<Surprise>,
    /// False for times of day.
    pub has_days: bool,
    pub missing_share: f64,
    /// Training days far after the rest, which stay strange although new rows may be as late.
    pub stray_days: Vec<f64>,
}

/// Monday is 0.
pub fn weekday_of(seconds: f64) -> usize {
    (whole(seconds).div_euclid(DAY as i64) + 3).rem_euclid(7) as usize
}

pub fn hour_of(seconds: f64) -> usize {
    whole(seconds).div_euclid(3600).rem_euclid(24) as usize
}

/// The remainders of integers are many times quicker than those of floats.
fn whole(seconds: f64) -> i64 {
    seconds.floor() as i64
}

impl DateEncoder {
    pub fn fit(values: impl Iterator<Item = f64>, missing_share: f64) -> Self {
        let values = sorted(values.filter(|value| !value.is_nan()));

        let usual = (quantile(&values, 0.05), quantile(&values, 0.95));
        let has_days = values.iter().any(|seconds| !(0.0..DAY).contains(seconds));
        let has_times = values.iter().any(|seconds| seconds % DAY != 0.0);
        let mut code = Self {
            weekdays: (usual.1 - usual.0 >= 10.0 * DAY && !is_yearless(usual.0))
                .then(|| tally(&values, 7, weekday_of)),
            hours: (has_times && (!has_days || usual.1 - usual.0 >= DAY))
                .then(|| tally(&values, 24, hour_of)),
            usual,
            has_days,
            missing_share,
            stray_days: Vec::new(),
        };
        let late = values.iter().filter(|&&seconds| code.beyond(seconds) > 0.0);
        code.stray_days = late.map(|seconds| (seconds / DAY).floor()).collect();
        code.stray_days.dedup();
        code
    }

    /// How far outside the usual span a date lies, in spans, after a margin. Negative before it.
    fn beyond(&self, seconds: f64) -> f64 {
        let span = (self.usual.1 - self.usual.0).max(DAY);
        ((seconds - self.usual.1) / span - 0.25).max(0.0)
            - ((self.usual.0 - seconds) / span - 0.25).max(0.0)
    }

    fn is_stray(&self, seconds: f64) -> bool {
        self.stray_days
            .binary_search_by(|day| day.total_cmp(&(seconds / DAY).floor()))
            .is_ok()
    }

    pub fn distance(&self, seconds: f64) -> f64 {
        let is_just_later =
            seconds > self.usual.1 && seconds < self.usual.1 + HORIZON && !self.is_stray(seconds);
        if seconds.is_nan() || is_just_later {
            0.0
        } else {
            3.0 * squash(3.0 * self.beyond(seconds))
        }
    }
}

fn tally(dates: &[f64], outcomes: usize, outcome_of: fn(f64) -> usize) -> Surprise {
    let mut counts = vec![0; outcomes];
    for &seconds in dates {
        counts[outcome_of(seconds)] += 1;
    }
    Surprise::fit(counts)
}
