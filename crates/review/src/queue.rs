//! The queue: the rows that a filter takes, in an order, alone or as cases.

use anyhow::Result;
use foldhash::HashSet;
use rayon::prelude::*;

use crate::filter::{Fact, Filter, State};
use crate::{History, Holder, Review};
use mad_engine::explain::{Amounts, Cases, LATE, WATCH, kind_of};
use mad_engine::model::{Analysis, RuleKind, Verdict};

const MOST_HELD_ROWS: usize = 50;

/// What the queue is sorted by.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Order {
    Score,
    Disagreement,
    Row,
    Amount,
}

impl Order {
    pub fn name(self) -> &'static str {
        ["score", "disagreement", "row", "amount"][self as usize]
    }

    pub fn next(self, has_amount: bool) -> Self {
        match self {
            Self::Score => Self::Disagreement,
            Self::Disagreement => Self::Row,
            Self::Row if has_amount => Self::Amount,
            Self::Row | Self::Amount => Self::Score,
        }
    }
}

/// What one entry of the queue is.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Unit {
    #[default]
    Cases,
    Rows,
}

/// Tells which rows are one entry. The rows of a case are, as long as they stand alike: a decision
/// on the case never overwrites one that was made apart.
#[derive(Clone, Copy)]
pub struct Entries<'a> {
    pub analysis: &'a Analysis,
    pub history: &'a History,
    pub cases: &'a Cases,
    pub unit: Unit,
}

/// Equal for the rows of one entry.
#[derive(PartialEq, Eq, Hash)]
struct EntryKey {
    case: usize,
    label: Option<bool>,
    is_expected: bool,
}

impl Entries<'_> {
    /// `None` for a row that stands alone, as a late one does.
    fn key(self, row: usize) -> Option<EntryKey> {
        Some(EntryKey {
            case: self.cases.case_of(row).filter(|_| {
                self.unit == Unit::Cases && self.analysis.rulings().late(row).is_none()
            })?,
            label: self.history.label(row),
            is_expected: self.analysis.rulings().is_expected(row),
        })
    }

    pub fn are_one(self, row: usize, other: usize) -> bool {
        row == other
            || (self.cases.first_with(row) == self.cases.first_with(other)
                && self
                    .key(row)
                    .is_some_and(|key| self.key(other) == Some(key)))
    }

    /// The rows of a row's entry, in order.
    pub fn rows_with(self, row: usize) -> Vec<usize> {
        if self.unit == Unit::Rows {
            return vec![row];
        }
        let mut rows = self.cases.rows_with(row);
        rows.retain(|&other| self.are_one(row, other));
        rows
    }

    /// The amount of a row's entry, or 0 in a table without one.
    pub fn at_stake(self, row: usize) -> f64 {
        Amounts::of(self.analysis.frame())
            .map_or(0.0, |amounts| amounts.at_stake(self.rows_with(row)))
    }

    /// Keeps the first row of each entry.
    fn keep_leaders(self, rows: &mut Vec<u32>) {
        let mut seen = HashSet::default();
        rows.retain(|&row| self.key(row as usize).is_none_or(|key| seen.insert(key)));
    }
}

impl Review {
    pub fn entries(&self, unit: Unit) -> Entries<'_> {
        Entries {
            analysis: &self.analysis,
            history: self.history(),
            cases: &self.cases,
            unit,
        }
    }

    pub fn has_open_flags(&self) -> bool {
        let mut flags = self.ranking.is_flagged.iter().enumerate();
        flags.any(|(row, &is_flagged)| is_flagged && self.history().decision(row).is_none())
    }

    fn is_disputed(&self, row: usize) -> bool {
        let rulings = self.analysis.rulings();
        rulings.verdict(row, false, self.ranking.disagreements[row]) == Verdict::Disputed
    }

    /// The kind of a row's main reason, if it has one. A decided row keeps the one that it was decided on.
    pub fn finding_of(&self, row: usize) -> Option<&str> {
        match self
            .history()
            .decision(row)
            .and_then(|entry| entry.seen.as_ref())
        {
            _ if self.analysis.rulings().late(row).is_some() => Some(LATE),
            _ if self.analysis.rulings().kind_of(row) == Some(RuleKind::Watch) => Some(WATCH),
            Some(seen) => Some(&seen.row_score.mad_finding),
            None => (self.ranking.is_flagged[row] || self.is_disputed(row))
                .then(|| kind_of(&self.analysis, row)),
        }
    }

    fn knows(&self, fact: Fact, row: usize) -> bool {
        match fact {
            Fact::Finding(kind) => self.finding_of(row) == Some(kind),
            Fact::State(State::Open) => self.history().decision(row).is_none(),
            Fact::State(State::Flagged) => self.ranking.is_flagged[row],
            Fact::State(State::Disputed) => self.is_disputed(row),
            Fact::State(State::Decided) => self.history().decision(row).is_some(),
            Fact::State(State::Escalated) => self.history().label(row) == Some(true),
            Fact::State(State::Dismissed) => self.history().label(row) == Some(false),
            Fact::State(State::Doubtful) => self.ranking.doubtful.contains(&row),
            Fact::State(State::Duplicates) => self.duplicates().has_twin(row),
            Fact::State(State::Expected) => self.analysis.rulings().is_expected(row),
            Fact::State(State::Rebutted) => self.is_rebutted(row),
            Fact::State(State::All) => true,
        }
    }

    pub fn matches(&self, filter: &Filter, row: usize) -> bool {
        filter
            .condition
            .holds(row, &|fact, row| self.knows(fact, row))
    }

    /// The rows that a filter puts in the queue, best first.
    fn queued<'a>(&'a self, filter: &'a Filter, unit: Unit) -> impl Iterator<Item = usize> + 'a {
        let hides_expected = !filter.shows_expected() && !self.analysis.rulings().is_empty();
        let curious = self
            .ranking
            .curious
            .filter(|_| filter.is(State::Flagged) && self.has_open_flags());
        let head = match unit {
            Unit::Cases => &self.ranking.varied[..],
            Unit::Rows => &[],
        };
        head.iter()
            .chain(&self.ranking.order[head.len()..])
            .map(|&row| row as usize)
            .filter(move |&row| {
                let is_hidden = hides_expected
                    && self.analysis.rulings().is_expected(row)
                    && self.history().decision(row).is_none();
                let is_in_reach =
                    filter.looks_beyond_period() || self.analysis.rulings().scope().contains(row);
                is_in_reach && !is_hidden && (self.matches(filter, row) || curious == Some(row))
            })
    }

    /// The leading row of each entry.
    pub fn queue(&self, filter: &Filter, order: Order, unit: Unit) -> Vec<u32> {
        let entries = self.entries(unit);
        let mut queue: Vec<u32> = self.queued(filter, unit).map(|row| row as u32).collect();
        entries.keep_leaders(&mut queue);
        match (order, Amounts::of(self.analysis.frame())) {
            (Order::Score, _) | (Order::Amount, None) => {}
            (Order::Row, _) => queue.sort_unstable(),
            (Order::Disagreement, _) => {
                sort_descending(&mut queue, |row| self.ranking.disagreements[row].into())
            }
            (Order::Amount, Some(amounts)) => {
                sort_descending(&mut queue, |row| amounts.at_stake(entries.rows_with(row)))
            }
        }
        queue
    }

    /// Keeps a row's entry from being offered to anyone else, in place of the last one.
    pub fn hold(&self, row: usize, unit: Unit) -> Result<(), Holder> {
        let Some(hold) = &self.hold else {
            return Ok(());
        };
        let case = self.cases.rows_with(row);
        let rows = if case.len() > MOST_HELD_ROWS {
            // Each hold is an open file, so whoever has any row of a large case holds the same few.
            case
        } else {
            self.entries(unit).rows_with(row)
        };
        let mut keys: Vec<u64> = rows
            .into_iter()
            .map(|row| self.log.identities().rough_key_of(row))
            .collect();
        keys.sort_unstable();
        keys.truncate(MOST_HELD_ROWS);
        hold.borrow_mut().take(&keys)
    }

    /// Holds the first of `rows` that is open and before no one else.
    pub fn hold_first(&self, rows: impl IntoIterator<Item = usize>, unit: Unit) -> Option<usize> {
        rows.into_iter()
            .find(|&row| self.history().decision(row).is_none() && self.hold(row, unit).is_ok())
    }

    /// Holds the filter's best open row that is neither `skipped` nor before someone else.
    pub fn offer(
        &mut self,
        filter: &Filter,
        unit: Unit,
        skipped: &HashSet<usize>,
    ) -> Result<Option<usize>> {
        loop {
            let rows = self
                .queued(filter, unit)
                .filter(|row| !skipped.contains(row));
            let Some(row) = self.hold_first(rows, unit) else {
                return Ok(None);
            };
            // Whoever held it last may have just decided it.
            self.refresh()?;
            if self.history().decision(row).is_none() {
                return Ok(Some(row));
            }
        }
    }
}

/// Ties keep their order.
fn sort_descending(queue: &mut [u32], size: impl Fn(usize) -> f64) {
    let mut sized: Vec<(f64, u32)> = queue.iter().map(|&row| (size(row as usize), row)).collect();
    sized.par_sort_by(|a, b| b.0.total_cmp(&a.0));
    for (place, (_, row)) in queue.iter_mut().zip(sized) {
        *place = row;
    }
}
