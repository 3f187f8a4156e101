//! A new chart of accounts changes what goes with what for everyone at once. Each side of it has its own rules.

use super::{Pairing, SAMPLE};
use crate::context::{
    EventHistory, Evidence, Fields, Grouping, Reach, RowInContext, Rows, Signal, Subject,
};
use crate::tuning::pairing::{LEAST_RECODED, MOST_EXCEPTIONS};

const LEAST_GROUPS: usize = 4;

/// A [`Pairing`] for the rows before a recoding, and one for the others.
pub struct Recoded {
    pub time: f64,
    pub before: Pairing,
    pub since: Pairing,
}

/// Which of a group's rows are taken together.
#[derive(Clone, Copy)]
pub enum Era {
    Always,
    Before(f64),
    Since(f64),
    EachSideOf(f64),
}

impl Era {
    /// A group's events are in the order of time.
    pub fn parts<'a>(self, event_history: &EventHistory, group: &'a [u32]) -> [&'a [u32]; 2] {
        let (Self::Before(time) | Self::Since(time) | Self::EachSideOf(time)) = self else {
            return [group, &[]];
        };
        let times = &event_history.events.times;
        let (before, since) =
            group.split_at(group.partition_point(|&event| times[event as usize] < time));
        match self {
            Self::Before(_) => [before, &[]],
            Self::Since(_) => [since, &[]],
            _ => [before, since],
        }
    }
}

/// The time at which most of a key's groups changed their value of `settled`, which they seldom do otherwise.
pub fn find(event_history: &EventHistory, key: usize, settled: usize) -> Option<f64> {
    if event_history.reach != Reach::WholeTable || !event_history.fields.has_calendar() {
        return None;
    }
    let events = &event_history.events;
    let groups = event_history.groups(&Grouping::by([key], Rows::Dated));
    // The waits between each group's rows, by whether the value changed in them.
    let mut waits: [Vec<(f64, f64)>; 2] = Default::default();
    for pair in groups
        .sample(SAMPLE, SAMPLE / 10)
        .flat_map(|group| group.windows(2))
    {
        let [first, second] = [pair[0], pair[1]].map(|event| event as usize);
        let has_changed = events.keys[settled][first] != events.keys[settled][second];
        waits[usize::from(has_changed)].push((events.times[first], events.times[second]));
    }
    let [steady, changed] = waits.map(Waits::new);
    if changed.ends.len() as f64 > 2.0 * MOST_EXCEPTIONS * steady.ends.len() as f64 {
        return None;
    }
    let time = *changed
        .ends
        .iter()
        .max_by_key(|&&time| changed.across(time))?;
    let [steady, changed] = [steady, changed].map(|waits| waits.across(time));
    (changed >= LEAST_GROUPS && changed as f64 >= LEAST_RECODED * (steady + changed) as f64)
        .then_some(time)
}

/// Stretches of time. Their starts and their ends are each sorted.
struct Waits {
    starts: Vec<f64>,
    ends: Vec<f64>,
}

impl Waits {
    fn new(waits: Vec<(f64, f64)>) -> Self {
        let (mut starts, mut ends): (Vec<f64>, Vec<f64>) = waits.into_iter().unzip();
        starts.sort_unstable_by(f64::total_cmp);
        ends.sort_unstable_by(f64::total_cmp);
        Self { starts, ends }
    }

    /// How many start before a time, and end at it or later.
    fn across(&self, time: f64) -> usize {
        self.starts.partition_point(|&start| start < time)
            - self.ends.partition_point(|&end| end < time)
    }
}

impl Recoded {
    fn side(&self, at: &RowInContext) -> (&Pairing, Subject) {
        if at.time() < self.time {
            (&self.before, Subject::Before(self.time))
        } else {
            (&self.since, Subject::Since(self.time))
        }
    }
}

impl Signal for Recoded {
    fn columns(&self, fields: &Fields) -> Vec<String> {
        self.before.columns(fields)
    }

    fn surprise(&self, at: &RowInContext) -> f64 {
        self.side(at).0.surprise(at)
    }

    fn evidence(&self, at: &RowInContext) -> Option<Evidence> {
        let (pairing, side) = self.side(at);
        let mut evidence = pairing.evidence(at)?;
        evidence.subject.push(side);
        Some(evidence)
    }
}
