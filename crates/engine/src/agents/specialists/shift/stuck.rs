//! A series that keeps one value, though it seldom repeats itself otherwise.

use super::Series;
use crate::context::{
    CaseLink, EventHistory, Evidence, Fields, Figures, Grouping, Lookup, RowInContext, Signal,
};

const LEAST_RUN: usize = 4;
/// It is a finding where it begins, and no longer once it has lasted this many readings.
const LONGEST_RUN: usize = 24;

/// How many readings in a row have been the same.
pub struct Stuck {
    pub series: Series,
    /// For each entity, the share of its readings that begin a repeat of the one before.
    pub repeats: Lookup<f64>,
}

impl Stuck {
    pub fn propose(event_history: &EventHistory, series: Series) -> Option<Self> {
        let values = &event_history.events.numbers[series.number];
        let grouping = series.grouping();
        let mut repeats = Vec::new();
        for group in event_history.groups(&grouping).iter() {
            let runs: Vec<usize> = group
                .chunk_by(|&a, &b| values[a as usize] == values[b as usize])
                .map(<[u32]>::len)
                .collect();
            let share = (runs.iter().filter(|&&run| run > 1).count() as f64 + 1.0)
                / (runs.len() as f64 + 2.0);
            if runs.len() >= super::LEAST_ROWS && share < 0.15 {
                repeats.push((
                    grouping.key_of(&event_history.events, group[0] as usize)?,
                    share,
                ));
            }
        }
        (!repeats.is_empty()).then(|| Self {
            series,
            repeats: repeats.into_iter().collect(),
        })
    }

    /// The readings just before this one that have its value, and how often a value repeats at all.
    fn run<'a>(&self, at: &RowInContext<'a>) -> Option<(&'a [u32], f64)> {
        let earlier = at.peers(0)?.earlier();
        let values = &at.events().numbers[self.series.number];
        let same = earlier
            .iter()
            .rev()
            .take(LONGEST_RUN)
            .take_while(|&&event| values[event as usize] == at.number(self.series.number));
        let count =
            Some(same.count()).filter(|count| (LEAST_RUN - 1..LONGEST_RUN).contains(count))?;
        let share = *self
            .repeats
            .get(at.group_key(self.series.key.as_slice())?)?;
        Some((&earlier[earlier.len() - count..], share))
    }
}

impl Signal for Stuck {
    fn columns(&self, fields: &Fields) -> Vec<String> {
        self.series.columns(fields)
    }

    fn groupings(&self, _: &Fields) -> Vec<Grouping> {
        vec![self.series.grouping()]
    }

    fn surprise(&self, at: &RowInContext) -> f64 {
        // A value that has repeated once is likelier to repeat again, so each further one counts half.
        self.run(at).map_or(0.0, |(same, share)| {
            -share.ln() * (same.len() + 1) as f64 / 2.0
        })
    }

    fn case_link(&self) -> CaseLink {
        CaseLink::Series
    }

    fn evidence(&self, at: &RowInContext) -> Option<Evidence> {
        let (same, share_repeating) = self.run(at)?;
        let figures = Figures::Stuck {
            cell: at.named_cell(&at.fields().numbers[self.series.number]),
            readings: same.len() + 1,
            share_repeating,
        };
        Some(
            Evidence::new(figures)
                .about(self.series.subject(at))
                .resting_on(same),
        )
    }
}
