//! A value that hardly goes with another that nearly always settles it.

mod recoding;

use rayon::prelude::*;

use super::{Question, columns_of};
use crate::context::{
    EventHistory, Evidence, Fields, Figures, FindingKind, Grouping, KeyKind, Lookup,
    MOST_ROWS_LISTED, RowInContext, Rows, Signal,
};
use crate::features::Frame;
use crate::tuning::pairing::{COPIED, MOST_EXCEPTIONS, WEIGHT};
use mad_base::numeric::mix;
use recoding::Era;
pub use recoding::Recoded;

const LEAST_ROWS: usize = 3;
const SAMPLE: usize = 6000;
const KEYS_PER_SETTLED: usize = 2;
const MOST_SIGNALS: usize = 16;

/// How rare a row's value of `settled` is among the rows that share its `key`.
pub struct Pairing {
    pub key: usize,
    pub settled: usize,
    /// The share of rows that are exceptions to their group.
    pub exceptions: f64,
    pub rules: Lookup<Rule>,
    /// How many rows each exception has, by its group and its value.
    pub counts: Lookup<u32>,
}

/// The value that most rows of one group have.
pub struct Rule {
    pub value: u64,
    /// As written, where it may be kept.
    pub name: Option<String>,
    pub agreeing: usize,
    pub rows: usize,
}

/// The commonest value among some events, and how many have it.
fn commonest(values: &[u64], events: &[u32]) -> (u64, usize) {
    let counts = Lookup::count(events.iter().map(|&event| values[event as usize]));
    counts
        .0
        .into_iter()
        .map(|(value, count)| (value, count as usize))
        .max_by_key(|&(_, count)| count)
        .unwrap_or_default()
}

/// The share of exceptions, if one key settles another far better than the other's commonest value does.
fn exceptions(event_history: &EventHistory, key: usize, settled: usize, era: Era) -> Option<f64> {
    let values = &event_history.events.keys[settled];
    let groups = event_history.groups(&Grouping::by([key], Rows::All));
    let sample = (groups.sample(SAMPLE, 300)).flat_map(|group| era.parts(event_history, group));
    let judged = sample.clone().filter(|group| group.len() >= LEAST_ROWS);
    let events: Vec<u32> = judged.clone().flatten().copied().collect();
    // A group's first row agrees with itself, which proves nothing.
    let tests = events.len() - judged.clone().count();
    let misses: usize = judged
        .map(|group| group.len() - commonest(values, group).1)
        .sum();
    let share = (misses as f64 + 0.5) / (tests as f64 + 1.0);
    let without_key = 1.0 - commonest(values, &events).1 as f64 / events.len() as f64;
    let is_common = events.len() * 5 >= sample.map(<[u32]>::len).sum();
    (is_common && share <= MOST_EXCEPTIONS && share < 0.3 * without_key).then_some(share)
}

impl Question for Pairing {
    const KIND: FindingKind = FindingKind::Pairing;
    const ABOUT: &str = "a value hardly goes with another that nearly always settles it";

    fn propose(event_history: &EventHistory, frame: &Frame) -> Vec<Box<dyn Signal>> {
        let keys: Vec<usize> = event_history
            .fields
            .keys_of(&[KeyKind::Entity, KeyKind::Category, KeyKind::Currency])
            .collect();
        let mut candidates: Vec<Candidate> = (keys.par_iter())
            .flat_map_iter(|&settled| {
                let others = keys.iter().filter(|&&key| key != settled);
                let mut best: Vec<_> = others
                    .filter_map(|&key| Candidate::judge(event_history, key, settled))
                    .collect();
                best.sort_by(|a, b| a.exceptions.total_cmp(&b.exceptions));
                best.into_iter().take(KEYS_PER_SETTLED)
            })
            .collect();
        candidates.sort_by(|a, b| a.exceptions.total_cmp(&b.exceptions));
        candidates.truncate(MOST_SIGNALS);
        (candidates.into_par_iter())
            .map(|candidate| candidate.fit(event_history, frame))
            .collect()
    }
}

/// A key that settles another.
#[derive(Clone, Copy)]
struct Candidate {
    key: usize,
    settled: usize,
    exceptions: f64,
    /// When most of the key's values got new ones of the other, if they did.
    recoded_at: Option<f64>,
}

impl Candidate {
    fn judge(event_history: &EventHistory, key: usize, settled: usize) -> Option<Self> {
        let recoded_at = recoding::find(event_history, key, settled);
        let era = recoded_at.map_or(Era::Always, Era::EachSideOf);
        Some(Self {
            key,
            settled,
            exceptions: exceptions(event_history, key, settled, era)?,
            recoded_at,
        })
    }

    fn fit(self, event_history: &EventHistory, frame: &Frame) -> Box<dyn Signal> {
        let fit = |era| Pairing::fit(event_history, frame, self, era);
        match self.recoded_at {
            None => Box::new(fit(Era::Always)),
            Some(time) => Box::new(Recoded {
                time,
                before: fit(Era::Before(time)),
                since: fit(Era::Since(time)),
            }),
        }
    }
}

impl Pairing {
    fn fit(event_history: &EventHistory, frame: &Frame, candidate: Candidate, era: Era) -> Self {
        let Candidate {
            key,
            settled,
            exceptions,
            ..
        } = candidate;
        let values = &event_history.events.keys[settled];
        let column = frame
            .table
            .named(&event_history.fields.keys[settled].column)
            .filter(|_| event_history.may_name(settled));
        let mut rules = Vec::new();
        let mut odd = Vec::new();
        for group in event_history
            .groups(&Grouping::by([key], Rows::All))
            .iter()
            .flat_map(|group| era.parts(event_history, group))
            .filter(|group| group.len() >= LEAST_ROWS)
        {
            let (value, agreeing) = commonest(values, group);
            if agreeing * 5 < group.len() * 3 {
                continue;
            }
            let own = event_history.events.keys[key][group[0] as usize];
            let example = group
                .iter()
                .find(|&&event| values[event as usize] == value)
                .and_then(|&event| event_history.row_of(event));
            let name = example
                .zip(column)
                .map(|(row, column)| frame.table.cell(row, column).trim().to_owned());
            rules.push((
                own,
                Rule {
                    value,
                    name,
                    agreeing,
                    rows: group.len(),
                },
            ));
            odd.extend(
                group
                    .iter()
                    .map(|&event| values[event as usize])
                    .filter(|&other| other != value)
                    .map(|other| mix(own, other)),
            );
        }
        Self {
            key,
            settled,
            exceptions,
            rules: rules.into_iter().collect(),
            counts: Lookup::count(odd.into_iter()),
        }
    }

    fn broken_rule(&self, at: &RowInContext) -> Option<&Rule> {
        self.rules
            .get(at.key(self.key))
            .filter(|rule| rule.value != at.key(self.settled))
    }
}

impl Signal for Pairing {
    fn columns(&self, fields: &Fields) -> Vec<String> {
        columns_of(fields, &[self.settled, self.key], [])
    }

    /// The chance of this exception: as often as the group's other rows have it, or else as any exception occurs.
    fn surprise(&self, at: &RowInContext) -> f64 {
        let Some(rule) = self.broken_rule(at) else {
            return 0.0;
        };
        let own = usize::from(at.is_training());
        let alike = self
            .counts
            .count_of(mix(at.key(self.key), at.key(self.settled)))
            .saturating_sub(own);
        let unlike = rule.rows - rule.agreeing;
        // A group with many exceptions makes one more no news.
        let any = self.exceptions + unlike.saturating_sub(alike + own) as f64 / rule.rows as f64;
        -((COPIED * alike as f64 + any) / (rule.rows + 1 - own) as f64).ln() * WEIGHT
    }

    fn evidence(&self, at: &RowInContext) -> Option<Evidence> {
        let rule = self.broken_rule(at)?;
        let figures = Figures::Exception {
            cell: at.named_cell(&at.fields().keys[self.settled].column),
            usual: rule.name.clone(),
            agreeing: rule.agreeing,
            rows: rule.rows,
        };
        let groups = at
            .event_history
            .groups(&Grouping::by([self.key], Rows::All));
        let near = at
            .peers_in(&groups)?
            .nearest(MOST_ROWS_LISTED)
            .events
            .iter()
            .copied();
        let agreeing: Vec<u32> = near
            .filter(|&event| at.events().keys[self.settled][event as usize] == rule.value)
            .collect();
        Some(
            Evidence::new(figures)
                .about([at.subject(self.key)])
                .resting_on(&agreeing),
        )
    }
}
