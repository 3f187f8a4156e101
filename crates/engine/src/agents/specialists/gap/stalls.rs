//! What a whole table shows of its gaps. A feed that stalls holds up every row at once, which says nothing against any
//! of them; and beside the others, a gap may be the longest by far.

use std::collections::BTreeMap;

use super::{DAY, Gap};
use crate::context::{
    CaseLink, EventHistory, Evidence, Fields, Lookup, Period, Reach, RowInContext, Signal,
};
use crate::tuning::gap::{LEAST_HELD_UP, LEAST_RECORD};
use mad_base::numeric::sorted;

const LEAST_ROWS: usize = 5;

/// A [`Gap`] that is fitted on, and asked of, the rows that no stall held up.
pub struct BeyondStalls {
    pub gap: Gap,
    /// When each stall began, by the day on which it ended.
    pub stalls: Lookup<f64>,
    /// How many rows no stall held up, and the second longest of their gaps.
    pub rows: usize,
    pub runner_up: f64,
}

fn day_of(time: f64) -> u64 {
    Period::Day.of(time) as u64
}

fn is_held_up(stalls: &Lookup<f64>, began: f64, ended: f64) -> bool {
    stalls
        .get(day_of(ended))
        .is_some_and(|&since| (since..=ended).contains(&began))
}

impl BeyondStalls {
    /// A stall is a long stretch whose rows mostly ended on one day. `None` unless this is a whole table.
    pub fn fit(event_history: &EventHistory, gap: &Gap) -> Option<Self> {
        if event_history.reach != Reach::WholeTable {
            return None;
        }
        let [starts, ends] = [gap.earlier, gap.later].map(|date| &event_history.dates[date]);
        let mut by_last_day = BTreeMap::<i64, Vec<f64>>::new();
        for (&start, &end) in starts.iter().zip(ends).filter(|(start, end)| start <= end) {
            by_last_day
                .entry(Period::Day.of(end))
                .or_default()
                .push(start);
        }
        let all = sorted(by_last_day.values().flatten().copied());
        let longer_than_usual = 2.0 * (gap.marks[1] + DAY);
        let stalls: Lookup<f64> = (by_last_day.into_iter())
            .filter_map(|(day, own)| {
                let morning = day as f64 * DAY;
                let since = stall_since(sorted(own), &all, morning)?;
                (morning - since > longer_than_usual).then_some((day as u64, since))
            })
            .collect();
        let is_free = |row: usize| !is_held_up(&stalls, starts[row], ends[row]);
        let gap = Gap::fit(event_history, gap.earlier, gap.later, is_free)?;
        let lengths = (0..starts.len())
            .filter(|&row| is_free(row))
            .map(|row| ends[row] - starts[row]);
        let lengths = sorted(lengths.filter(|length| !length.is_nan()));
        Some(Self {
            rows: lengths.len(),
            runner_up: lengths[lengths.len().checked_sub(2)?].max(gap.unit),
            gap,
            stalls,
        })
    }
}

/// The earliest time from which most of `all` the rows that began before `morning` are `own` ones. Both are sorted.
fn stall_since(mut own: Vec<f64>, all: &[f64], morning: f64) -> Option<f64> {
    own.retain(|&start| start < morning);
    let count_before = |time: f64| all.partition_point(|&start| start < time);
    let is_stall = |&place: &usize| {
        let held = own.len() - place;
        let begun = count_before(morning) - count_before(own[place]);
        held >= LEAST_ROWS && held as f64 >= LEAST_HELD_UP * begun as f64
    };
    (0..own.len()).find(is_stall).map(|place| own[place])
}

impl Signal for BeyondStalls {
    fn columns(&self, fields: &Fields) -> Vec<String> {
        self.gap.columns(fields)
    }

    fn case_link(&self) -> CaseLink {
        self.gap.case_link()
    }

    fn surprise(&self, at: &RowInContext) -> f64 {
        let [began, ended] =
            [self.gap.earlier, self.gap.later].map(|date| at.event_history.dates[date][at.row]);
        if is_held_up(&self.stalls, began, ended) {
            return 0.0;
        }
        // One of n rows is the longest, and under a tail as heavy as 1/x it is f times the next once in f tables.
        let fold = (ended - began) / self.runner_up;
        let as_record = if fold >= LEAST_RECORD {
            (self.rows as f64 * fold).ln()
        } else {
            0.0
        };
        self.gap.surprise(at).max(as_record)
    }

    fn evidence(&self, at: &RowInContext) -> Option<Evidence> {
        self.gap.evidence(at)
    }
}
