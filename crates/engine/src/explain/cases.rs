//! Which rows are one case: those that rest on one finding, and the odd readings of one incident.

use std::collections::BTreeMap;

use foldhash::HashMap;
use rayon::prelude::*;

use super::reason::{finding, leading_signal, telling_signals};
use crate::context::{CaseLink, Finding, FindingKind, MOST_REMEMBERED, MOST_ROWS_IN_CASE};
use crate::model::Analysis;

/// Odd readings of a series are one incident if no more than this many steps apart.
const LONGEST_LULL: usize = 12;
/// The topic of every incident.
const INCIDENT: u64 = 0;

/// What could join a row to others. Rows are counted through the whole input.
enum Link {
    /// Only links of one topic, a kind of finding on some columns, run together.
    Rows {
        topic: u64,
        rows: Vec<usize>,
    },
    Fact(u64),
    /// The readings before an odd one, the latest first.
    Readings(Vec<usize>),
}

/// The links of a batch's rows, each after its row in the input. Rules and decisions have no say.
fn links(analysis: &Analysis) -> Vec<(usize, Link)> {
    let context = &analysis.model().context;
    if context.signals.is_empty() {
        return Vec::new();
    }
    let event_history = &analysis.encoded().event_history;
    let series = context.series().map(|series| event_history.groups(&series));
    let is_flagged = series.as_ref().map(|_| {
        analysis
            .with_rulings(Default::default())
            .flags(&analysis.scores().debated)
    });
    let rows = (0..analysis.rows()).into_par_iter().with_min_len(1024);
    rows.filter_map(|row| {
        let link = match series.as_ref().zip(is_flagged.as_ref()) {
            Some((series, is_flagged)) if is_flagged[row] || has_shifted(analysis, row) => {
                Link::Readings(event_history.rows_before(series, row, LONGEST_LULL))
            }
            _ => link_by_finding(analysis, row)?,
        };
        Some((event_history.first_row() + row, link))
    })
    .collect()
}

fn case_link_of(analysis: &Analysis, signal: usize) -> CaseLink {
    analysis.model().context.signals[signal].signal.case_link()
}

fn has_shifted(analysis: &Analysis, row: usize) -> bool {
    leading_signal(analysis, row)
        .is_some_and(|signal| case_link_of(analysis, signal) == CaseLink::Series)
}

/// By the leading finding, unless a lesser one names the very rows, as a large payment made twice does.
fn link_by_finding(analysis: &Analysis, row: usize) -> Option<Link> {
    let leader = leading_signal(analysis, row);
    let is_high = || analysis.scores().debated[row] > analysis.threshold(analysis.pool_of(row));
    let lesser = telling_signals(analysis, row)
        .into_iter()
        .filter(|_| is_high());
    let of_events = |signal: usize| {
        let is_linking = case_link_of(analysis, signal) == CaseLink::Events;
        is_linking.then(|| finding(analysis, signal, row))?
    };
    // In a ledger, a month or a batch says too little about one of its rows to take that row's case from another finding.
    let is_ledger = analysis.encoded().event_history.ledger.is_some();
    let names_rows = |finding: &Finding| {
        !is_ledger
            || matches!(
                finding.kind(),
                FindingKind::Repeat | FindingKind::Split | FindingKind::Newcomer
            )
    };
    let found = match leader.and_then(of_events) {
        Some(leading) if !is_ledger || !leading.rows.is_empty() => Some(leading),
        alone => lesser.filter_map(of_events).find(names_rows).or(alone),
    };
    if let Some(finding) = found {
        return Some(Link::Rows {
            topic: finding.topic(),
            rows: finding.rows,
        });
    }
    let signal = leader.filter(|&signal| case_link_of(analysis, signal) == CaseLink::SameFact)?;
    Some(Link::Fact(finding(analysis, signal, row)?.fact()))
}

/// The readings back to the last odd one, if that is near.
fn back_to_odd(readings: &[usize], is_odd: impl Fn(usize) -> bool) -> &[usize] {
    let last = readings.iter().position(|&row| is_odd(row));
    &readings[..last.map_or(0, |last| last + 1)]
}

/// The cases of a whole table. Each has at least two rows, and goes by its first. A long one comes in parts.
#[derive(Default)]
pub struct Cases {
    /// Empty when there are none.
    first_of: Vec<Option<u32>>,
    members: HashMap<usize, Vec<usize>>,
    /// For each part of a long one, the first row of the whole.
    runs: HashMap<usize, usize>,
}

/// Rows that are being gathered into one case.
struct GrowingCase {
    topic: u64,
    rows: Vec<usize>,
}

/// The cases so far, and the one that each row is in.
#[derive(Default)]
struct CaseBuilder {
    all: Vec<GrowingCase>,
    of_row: HashMap<usize, usize>,
}

impl CaseBuilder {
    /// Puts some rows with `row`. A row that another topic has claimed stays there.
    fn join(&mut self, topic: u64, row: usize, others: &[usize]) {
        let mut own = *self.of_row.entry(row).or_insert_with(|| {
            self.all.push(GrowingCase {
                topic,
                rows: vec![row],
            });
            self.all.len() - 1
        });
        if self.all[own].topic != topic {
            return;
        }
        for &other in others {
            match self.of_row.get(&other) {
                None => self.put(vec![other], own),
                Some(&theirs) if theirs != own && self.all[theirs].topic == topic => {
                    own = self.merge(own, theirs)
                }
                Some(_) => {}
            }
        }
    }

    /// Moves the smaller into the larger, and returns that.
    fn merge(&mut self, first: usize, second: usize) -> usize {
        let mut pair = [first, second];
        pair.sort_by_key(|&case| self.all[case].rows.len());
        let rows = std::mem::take(&mut self.all[pair[0]].rows);
        self.put(rows, pair[1]);
        pair[1]
    }

    fn put(&mut self, rows: Vec<usize>, case: usize) {
        self.of_row.extend(rows.iter().map(|&row| (row, case)));
        self.all[case].rows.extend(rows);
    }
}

impl Cases {
    pub fn new(analysis: &Analysis) -> Self {
        // A case is the same whichever period is under review.
        let analysis = &analysis.within(Default::default());
        let mut links = links(analysis);
        // The strongest finding claims its rows first.
        let scores = &analysis.scores().debated;
        let keys = &analysis.matrix().keys;
        links.sort_by(|(a, _), (b, _)| {
            scores[*b]
                .total_cmp(&scores[*a])
                .then(keys[*a].cmp(&keys[*b]))
        });
        let odd: foldhash::HashSet<usize> = links
            .iter()
            .filter(|(_, link)| matches!(link, Link::Readings(_)))
            .map(|&(row, _)| row)
            .collect();
        // In a ledger, such a row would lead a weaker finding's case, under a sentence about itself alone.
        let is_ledger = analysis.encoded().event_history.ledger.is_some();
        let mut has_stronger_fact = foldhash::HashSet::<usize>::default();
        let mut builder = CaseBuilder::default();
        let mut by_fact: BTreeMap<u64, Vec<usize>> = BTreeMap::new();
        for (row, link) in &links {
            match link {
                Link::Rows { topic, rows } => {
                    let mut rows = rows.clone();
                    rows.retain(|other| !has_stronger_fact.contains(other));
                    builder.join(*topic, *row, &rows)
                }
                Link::Readings(before) => builder.join(
                    INCIDENT,
                    *row,
                    back_to_odd(before, |other| odd.contains(&other)),
                ),
                Link::Fact(fact) => {
                    has_stronger_fact.extend(is_ledger.then_some(*row));
                    by_fact.entry(*fact).or_default().push(*row)
                }
            }
        }
        for (fact, mut rows) in by_fact {
            rows.retain(|row| !builder.of_row.contains_key(row));
            if let Some((&first, others)) = rows.split_first() {
                builder.join(fact, first, others);
            }
        }

        let mut cases = Self::default();
        for GrowingCase { mut rows, .. } in
            builder.all.into_iter().filter(|case| case.rows.len() > 1)
        {
            rows.sort_unstable();
            cases.first_of.resize(analysis.rows(), None);
            let parts = rows.len().div_ceil(MOST_ROWS_IN_CASE);
            for part in (0..parts)
                .map(|part| &rows[part * rows.len() / parts..(part + 1) * rows.len() / parts])
            {
                for &row in part {
                    cases.first_of[row] = Some(part[0] as u32);
                }
                cases.members.insert(part[0], part.to_vec());
                cases.runs.extend((parts > 1).then_some((part[0], rows[0])));
            }
        }
        cases
    }

    pub fn is_empty(&self) -> bool {
        self.members.is_empty()
    }

    /// The rows of each, in no order.
    pub fn all(&self) -> impl Iterator<Item = &[usize]> {
        self.members.values().map(Vec::as_slice)
    }

    /// The first row of a row's case, if it is in one.
    pub fn case_of(&self, row: usize) -> Option<usize> {
        self.first_of.get(row)?.map(|first| first as usize)
    }

    /// Equal for the rows of a run that is too long for one case.
    pub fn run_of(&self, row: usize) -> Option<usize> {
        self.runs.get(&self.case_of(row)?).copied()
    }

    /// The first row of a row's case, or the row if it stands alone.
    pub fn first_with(&self, row: usize) -> usize {
        self.case_of(row).unwrap_or(row)
    }

    /// The rows of a row's case in order, or the row if it stands alone.
    pub fn rows_with(&self, row: usize) -> Vec<usize> {
        self.case_of(row)
            .map_or_else(|| vec![row], |first| self.members[&first].clone())
    }
}

/// Finds cases batch by batch. A case starts at the row that reveals it, and goes by that row.
#[derive(Default)]
pub struct RunningCases {
    /// The topic and the case of each linked row.
    by_row: HashMap<usize, (u64, Option<usize>)>,
    /// Of each fact: the last row that it was found of, and its case.
    by_fact: HashMap<u64, (usize, Option<usize>)>,
    forgotten_before: usize,
}

impl RunningCases {
    /// The case of each row of the next batch.
    pub fn next_batch(&mut self, analysis: &Analysis) -> Vec<Option<usize>> {
        let first_row = analysis.encoded().event_history.first_row();
        let mut cases = vec![None; analysis.rows()];
        for (row, link) in links(analysis) {
            self.forget_before(row.saturating_sub(2 * MOST_REMEMBERED));
            cases[row - first_row] = match link {
                Link::Rows { topic, rows } => self.follow(topic, row, &rows),
                Link::Readings(before) => {
                    let is_odd = |other| {
                        self.by_row
                            .get(&other)
                            .is_some_and(|&(topic, _)| topic == INCIDENT)
                    };
                    self.follow(INCIDENT, row, back_to_odd(&before, is_odd))
                }
                Link::Fact(fact) => {
                    let earlier = self.by_fact.get(&fact);
                    let case = earlier.map(|(_, case)| case.unwrap_or(row));
                    self.by_fact.insert(fact, (row, case));
                    case
                }
            };
        }
        cases
    }

    fn follow(&mut self, topic: u64, row: usize, others: &[usize]) -> Option<usize> {
        let known = others.iter().filter_map(|other| self.by_row.get(other));
        let joined = known
            .filter(|(theirs, _)| *theirs == topic)
            .find_map(|&(_, case)| case);
        let case = joined.or((!others.is_empty()).then_some(row));
        self.by_row.insert(row, (topic, case));
        case
    }

    /// Keeps an endless stream's memory in bounds.
    fn forget_before(&mut self, row: usize) {
        if row >= self.forgotten_before + MOST_REMEMBERED {
            self.by_row.retain(|&other, _| other >= row);
            self.by_fact.retain(|_, (last, _)| *last >= row);
            self.forgotten_before = row;
        }
    }
}
