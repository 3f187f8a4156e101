//! The queue, learning from decisions, the store and export. The console and `mad review` are two faces of [`Review`].

mod cache;
pub mod export;
mod history;
mod identity;
mod insight;
mod locate;
mod open;
mod query;
mod ranking;
mod store;
#[cfg(test)]
mod tests;

use std::rc::Rc;
use std::sync::Arc;

use anyhow::{Context, Result};
use foldhash::{HashMap, HashSet};

use crate::debate::Params;
use crate::explain::{Case, Finding};
use crate::model::{Analysis, Calibration, Examples, Heard};
use crate::progress::Progress;
pub use history::{Action, Entry, History};
use identity::Identities;
pub use insight::{Record, records};
pub use locate::recent_files;
pub use open::{Opened, Opening, Sample};
pub use query::{Filter, Order};
pub use ranking::Ranking;
use store::{Draft, Store};

/// How many rows' messages are kept, so that a decision does not ask the pool again.
const REMEMBERED_CELLS: usize = 8_000_000;

pub struct Review {
    /// Its kept numbers are always those from before any decision; its stance is the present one.
    pub analysis: Analysis,
    pub history: Arc<History>,
    pub ranking: Arc<Ranking>,
    pub reviewer: String,
    store: Rc<Store>,
    identities: Arc<Identities>,
    /// What a `--model` had already learned.
    inherited: Option<(Examples, Calibration)>,
    /// The row behind each decision that `feedback` has learned from, if it is in this table.
    precedents: Vec<Option<usize>>,
    ranker: ranking::Ranker,
    heard: HashMap<usize, Heard>,
    /// The last entry from before this review began, and the steps taken in it.
    opened_at: i64,
    own_steps: HashSet<i64>,
    redoable: Vec<i64>,
}

/// What a reviewer says of some rows.
#[derive(Clone, Debug)]
pub struct Ruling {
    pub action: Action,
    pub reason: String,
    pub note: String,
}

impl Review {
    fn new(
        analysis: Analysis,
        store: Rc<Store>,
        identities: Arc<Identities>,
        reviewer: String,
    ) -> Result<Self> {
        let history = History::new(store.entries_after(0)?, &identities);
        let mut review = Self {
            inherited: analysis.model.learned.clone(),
            opened_at: history.last_id(),
            history: Arc::new(history),
            ranking: Arc::default(),
            precedents: Vec::new(),
            ranker: ranking::Ranker::default(),
            heard: HashMap::default(),
            own_steps: HashSet::default(),
            redoable: Vec::new(),
            analysis,
            reviewer,
            store,
            identities,
        };
        review.rerank()?;
        Ok(review)
    }

    /// Becomes `refitted`, a review of the same store, and keeps its own steps to undo and redo.
    pub fn continue_as(&mut self, refitted: Self) {
        let opened_at = self.opened_at;
        let own_steps = std::mem::take(&mut self.own_steps);
        let redoable = std::mem::take(&mut self.redoable);
        *self = Self {
            opened_at,
            own_steps,
            redoable,
            ..refitted
        };
    }

    /// The best open row that is not in `skipped`.
    pub fn next_open(&self, skipped: &HashSet<usize>) -> Option<usize> {
        self.ranking
            .order
            .iter()
            .map(|&row| row as usize)
            .find(|row| self.history.decision(*row).is_none() && !skipped.contains(row))
    }

    /// Makes sure that the pool's messages about `rows` are at hand. An agent that fails sits out if it may.
    fn hear(&mut self, rows: &[usize]) -> Result<()> {
        if (self.heard.len() + rows.len())
            * self.analysis.kept.agents
            * (self.analysis.model.encoder.names.len() + 30)
            > REMEMBERED_CELLS
        {
            self.heard.clear();
        }
        let new: Vec<usize> = rows
            .iter()
            .copied()
            .filter(|row| !self.heard.contains_key(row))
            .collect();
        match self.analysis.hear(&new) {
            Ok(heard) => self.heard.extend(new.into_iter().zip(heard)),
            Err(error) => {
                self.analysis.excuse(error)?;
                self.rescore(&Progress::default())?;
                return self.hear(rows);
            }
        }
        Ok(())
    }

    /// Full debates of `rows` as things stand.
    pub fn traces(&mut self, rows: &[usize]) -> Result<Vec<crate::model::Trace>> {
        self.hear(rows)?;
        Ok(self.analysis.traces(
            rows,
            &rows.iter().map(|row| &self.heard[row]).collect::<Vec<_>>(),
        ))
    }

    /// A full debate of each open row. A decided row keeps the one it was decided on, which its own label never reached.
    pub fn cases(&mut self, rows: &[usize]) -> Result<Vec<Case>> {
        let case = |trace: crate::model::Trace, review: &Self| match review
            .history
            .decision(trace.row - 1)
        {
            Some(entry) => review.stored_case(entry).map(|stored| Case {
                trace: crate::model::Trace {
                    row: trace.row,
                    ..stored.trace
                },
                ..stored
            }),
            None => Ok(review.with_precedents(Case::new(&review.analysis, trace))),
        };
        self.traces(rows)?
            .into_iter()
            .map(|trace| case(trace, self))
            .collect()
    }

    /// One row's case, with a counterfactual if the row is open.
    pub fn case(&mut self, row: usize) -> Result<Case> {
        let case = self.cases(&[row])?.pop().context("the row has no debate")?;
        if self.history.decision(row).is_some() {
            return Ok(case);
        }
        case.with_counterfactual(&self.analysis).or_else(|error| {
            self.analysis.excuse(error)?;
            self.rescore(&Progress::default())?;
            self.case(row)
        })
    }

    pub fn stored_case(&self, entry: &Entry) -> Result<Case> {
        self.store.case(entry.id)
    }

    /// Writes one step to disk. It is not learned from until [`Review::refresh`].
    pub fn record(&mut self, cases: &[Case], ruling: &Ruling) -> Result<()> {
        let draft = |case| Draft {
            case,
            ruling,
            identity: self.identities.of(&self.analysis.frame, case.trace.row - 1),
        };
        let step = self
            .store
            .append(&cases.iter().map(draft).collect::<Vec<_>>(), &self.reviewer)?;
        self.own_steps.insert(step);
        self.redoable.clear();
        Ok(())
    }

    /// Takes back this reviewer's latest step, and returns its rows. Steps taken elsewhere meanwhile are left alone.
    pub fn undo(&mut self) -> Result<Vec<usize>> {
        self.refresh()?;
        let is_own = |entry: &&Entry| {
            entry.reviewer == self.reviewer
                && (entry.step <= self.opened_at || self.own_steps.contains(&entry.step))
        };
        let Some(step) = self
            .history
            .live()
            .rev()
            .find(is_own)
            .map(|entry| entry.step)
        else {
            return Ok(Vec::new());
        };
        self.store.amend(Action::Undo, step, &self.reviewer)?;
        self.redoable.push(step);
        Ok(self.history.rows_of(step))
    }

    pub fn redo(&mut self) -> Result<Vec<usize>> {
        let Some(&step) = self.redoable.last() else {
            return Ok(Vec::new());
        };
        self.store.amend(Action::Redo, step, &self.reviewer)?;
        self.redoable.pop();
        Ok(self.history.rows_of(step))
    }

    /// Learns from whatever has been written since the last call, by anyone. False if nothing has.
    pub fn refresh(&mut self) -> Result<bool> {
        let new = self.store.entries_after(self.history.last_id())?;
        if new.is_empty() {
            return Ok(false);
        }
        Arc::make_mut(&mut self.history).extend(new, &self.identities);
        self.rerank().map(|()| true)
    }

    /// Debates the table again with other settings or agents.
    pub fn adjust(
        &mut self,
        params: Params,
        enabled: Vec<bool>,
        progress: &Progress,
    ) -> Result<()> {
        let before = self.analysis.clone();
        self.analysis.stance.params = params;
        self.analysis.stance.enabled = enabled;
        self.rescore(progress)
            .inspect_err(|_| self.analysis = before)
    }

    fn rescore(&mut self, progress: &Progress) -> Result<()> {
        self.analysis.stance.lessons = None;
        self.analysis.rescore(&mut None, progress)?;
        self.heard.clear();
        self.ranker.forget_scores();
        self.rerank()
    }

    /// The analysis with every row debated in full under what has been learned.
    pub fn settled(&self, progress: &Progress) -> Result<Analysis> {
        let mut analysis = self.analysis.clone();
        if analysis.stance.lessons.is_some() {
            analysis.rescore(&mut None, progress)?;
            analysis.flags = self.analysis.flags;
        }
        Ok(analysis)
    }
}

/// A row's finding: the one it was decided on, or else the present one.
pub fn finding(analysis: &Analysis, history: &History, row: usize) -> Finding {
    history
        .decision(row)
        .and_then(|entry| entry.seen.as_ref())
        .map_or_else(|| Finding::new(analysis, row), |seen| seen.finding.clone())
}
