//! The queue, learning from decisions, and the store. The console and `mad review` are two faces of [`Review`].

mod bound;
mod cache;
mod curiosity;
mod editions;
mod examples;
mod filter;
mod history;
mod hold;
mod identity;
mod insight;
mod lessons;
mod locate;
mod log;
mod open;
mod queue;
mod ranking;
mod recall;
mod rules;
mod sample;
mod store;
mod tally;
#[cfg(test)]
mod tests;

use std::cell::{OnceCell, RefCell};
use std::sync::Arc;

use anyhow::{Context, Result};
use foldhash::{HashMap, HashSet};

use crate::debate::Params;
use crate::explain::{Cases, ExplainedTrace, Twins};
use crate::model::{Analysis, Model, PoolMessages, ReviewerState, Trace};
use crate::note::{Note, Topic};
use crate::progress::Progress;
use crate::text::grouped;
pub use filter::{Filter, Origin, State};
use history::Seen;
pub use history::{Action, Entry, History};
use hold::Hold;
pub use hold::Holder;
pub use insight::{Record, records};
pub use lessons::lessons;
pub use locate::recent_files;
use log::Log;
pub use open::{Fitting, Opened, Opening, Provenance};
pub use queue::{Entries, Order, Unit};
pub use ranking::Ranking;
pub use rules::{AppliedRule, Home, KeptRule, apply_rules, check_rules, read_rules, write_rules};
pub use sample::Sampling;
pub use tally::{FirstDigits, Heap, Tally};

/// How many numbers of the agents' messages are kept, so that a decision does not ask the pool again.
const REMEMBERED_CELLS: usize = 8_000_000;

/// One reviewer at work on one table.
pub struct Review {
    /// Its scores are always those from before any decision; its state is the present one.
    analysis: Analysis,
    history: Arc<History>,
    ranking: Arc<Ranking>,
    reviewer: String,
    /// From the scores before any decision, so that a case stays what it is.
    cases: Arc<Cases>,
    twins: OnceCell<Twins>,
    file_rules: Vec<KeptRule>,
    rules: Arc<[AppliedRule]>,
    sampling: Arc<Sampling>,
    log: Log,
    /// `None` when no decision is to be made.
    hold: Option<RefCell<Hold>>,
    /// The row behind each decision that is learned from, if it is in this table.
    precedents: Vec<Option<usize>>,
    ranker: ranking::Ranker,
    messages: HashMap<usize, PoolMessages>,
    steps: OwnSteps,
    /// How many failed agents the reviewer has been told of.
    failures_told: usize,
    /// The entries that stood on rows in conflict when the reviewer was last told.
    conflicts_told: HashSet<i64>,
    /// The rows that the reviewer has been told are doubtful.
    doubts_told: HashSet<usize>,
}

/// What this review may undo and redo.
#[derive(Default)]
struct OwnSteps {
    /// The last entry from before it began.
    opened_at: i64,
    taken: HashSet<i64>,
    redoable: Vec<i64>,
}

/// What a reviewer says of some rows.
#[derive(Clone, Debug)]
pub struct Decision {
    pub action: Action,
    pub reason: String,
    pub note: String,
}

impl Review {
    fn new(
        analysis: Analysis,
        history: History,
        log: Log,
        hold: Option<Hold>,
        opening: &Opening,
    ) -> Result<Self> {
        let mut review = Self {
            steps: OwnSteps {
                opened_at: history.last_id(),
                ..OwnSteps::default()
            },
            failures_told: analysis.state().sat_out.len(),
            conflicts_told: history
                .conflicts()
                .into_iter()
                .filter_map(|row| Some(history.decision(row)?.id))
                .collect(),
            doubts_told: HashSet::default(),
            history: Arc::new(history),
            ranking: Arc::default(),
            precedents: Vec::new(),
            ranker: ranking::Ranker::default(),
            messages: HashMap::default(),
            cases: Arc::new(Cases::new(&analysis)),
            twins: OnceCell::new(),
            file_rules: opening.rules.clone(),
            rules: Arc::default(),
            sampling: Arc::default(),
            analysis,
            reviewer: opening.reviewer.clone(),
            log,
            hold: hold.map(RefCell::new),
        };
        review.refresh_rules()?;
        review.refresh_sampling()?;
        review.rerank()?;
        review.doubts_told.extend(&review.ranking.doubtful);
        Ok(review)
    }

    pub fn analysis(&self) -> &Analysis {
        &self.analysis
    }

    pub fn history(&self) -> &Arc<History> {
        &self.history
    }

    pub fn ranking(&self) -> &Arc<Ranking> {
        &self.ranking
    }

    pub fn cases(&self) -> &Arc<Cases> {
        &self.cases
    }

    pub fn twins(&self) -> &Twins {
        self.twins.get_or_init(|| Twins::new(self.analysis.frame()))
    }

    pub fn rules(&self) -> &Arc<[AppliedRule]> {
        &self.rules
    }

    pub fn sampling(&self) -> &Arc<Sampling> {
        &self.sampling
    }

    /// Whatever was guessed, left out or could not be done.
    pub fn notes(&self) -> Vec<Note> {
        let no_flags = (self.ranking.flagged == 0 && self.rules.is_empty())
            .then(|| Note::new(Topic::Pressing, self.analysis.why_no_flags()));
        self.analysis
            .notes()
            .into_iter()
            .chain(no_flags)
            .chain(self.history.notes())
            .chain(self.rules.iter().filter_map(AppliedRule::note))
            .collect()
    }

    /// What the reviewer has not been told yet: agents that failed, and decisions opposite to their own.
    pub fn take_news(&mut self) -> Vec<String> {
        let failures = &self.analysis.state().sat_out;
        let mut news = crate::note::texts(failures.get(self.failures_told..).unwrap_or_default());
        self.failures_told = failures.len();
        for row in self.history.conflicts() {
            if self
                .history
                .latest_of_each(row)
                .any(|entry| entry.reviewer == self.reviewer)
                && let (Some(standing), Some(conflict)) =
                    (self.history.decision(row), self.history.conflict(row))
                && self.conflicts_told.insert(standing.id)
            {
                news.push(format!(
                    "conflict on row {}: {conflict}; the later decision stands",
                    grouped(row + 1)
                ));
            }
        }
        news
    }

    /// The decisions that have become doubtful since the reviewer was last told.
    pub fn take_doubts(&mut self) -> Option<String> {
        let doubtful = self.ranking.doubtful.iter().copied();
        let rows: Vec<usize> = doubtful
            .filter(|&row| self.doubts_told.insert(row))
            .collect();
        (!rows.is_empty()).then(|| {
            format!(
                "rows most like {} were decided the other way; see the filter doubtful",
                crate::text::row_list(&rows)
            )
        })
    }

    /// Becomes `refitted`, a review of the same store, and keeps its own steps to undo and redo.
    pub fn continue_as(&mut self, refitted: Self) {
        *self = Self {
            steps: std::mem::take(&mut self.steps),
            ..refitted
        };
    }

    /// Switches off the agent that caused `error`, if it may sit out.
    fn excuse(&mut self, error: anyhow::Error) -> Result<()> {
        let state = self
            .analysis
            .state()
            .excusing(self.analysis.model(), error)?;
        self.rescore(&state, &Progress::default())
    }

    /// Makes sure that the agents' messages about `rows` are at hand.
    fn ask(&mut self, rows: &[usize]) -> Result<()> {
        let cells_per_row =
            self.analysis.scores().agents * (self.analysis.model().encoder.names.len() + 30);
        if (self.messages.len() + rows.len()) * cells_per_row > REMEMBERED_CELLS {
            self.messages.clear();
        }
        let new: Vec<usize> = rows
            .iter()
            .copied()
            .filter(|row| !self.messages.contains_key(row))
            .collect();
        match self.analysis.ask(&new) {
            Ok(messages) => self.messages.extend(new.into_iter().zip(messages)),
            Err(error) => {
                self.excuse(error)?;
                return self.ask(rows);
            }
        }
        Ok(())
    }

    /// Full debates of `rows` as things stand.
    pub fn traces(&mut self, rows: &[usize]) -> Result<Vec<Trace>> {
        self.ask(rows)?;
        let messages: Vec<&PoolMessages> = rows.iter().map(|row| &self.messages[row]).collect();
        Ok(self.analysis.traces(rows, &messages))
    }

    /// A full debate of each open row. A decided row keeps the one it was decided on, which its own
    /// label never reached.
    fn explain_all(&mut self, rows: &[usize]) -> Result<Vec<ExplainedTrace>> {
        let mut all = Vec::new();
        for trace in self.traces(rows)? {
            all.push(match self.history.decision(trace.row - 1) {
                Some(entry) => {
                    let mut stored = self.stored_trace(entry)?;
                    stored.trace.row = trace.row;
                    stored
                }
                None => self.with_lessons(ExplainedTrace::new(&self.analysis, trace)),
            });
        }
        Ok(all)
    }

    /// One row's debate, with a counterfactual if the row is open.
    pub fn explain(&mut self, row: usize) -> Result<ExplainedTrace> {
        let explained = self
            .explain_all(&[row])?
            .pop()
            .context("the row has no debate")?;
        if self.history.decision(row).is_some() {
            return Ok(explained);
        }
        explained.in_depth(&self.analysis).or_else(|error| {
            self.excuse(error)?;
            self.explain(row)
        })
    }

    pub fn stored_trace(&self, entry: &Entry) -> Result<ExplainedTrace> {
        self.log.store.trace(entry.id)
    }

    /// Writes one decision on `rows`, of which the reviewer was `shown` one or none.
    pub fn decide(
        &mut self,
        rows: &[usize],
        shown: ExplainedTrace,
        decision: &Decision,
    ) -> Result<()> {
        let row = shown.trace.row - 1;
        let others: Vec<usize> = rows.iter().copied().filter(|&other| other != row).collect();
        let mut traces = Vec::new();
        for some in others.chunks(1024) {
            traces.extend(self.explain_all(some)?);
        }
        traces.extend(rows.contains(&row).then_some(shown));
        self.record(&traces, decision)
    }

    /// Writes one step to disk. It is not learned from until [`Review::refresh`].
    fn record(&mut self, traces: &[ExplainedTrace], decision: &Decision) -> Result<()> {
        let step = self.log.append(decision, traces, &self.reviewer)?;
        self.steps.taken.insert(step);
        self.steps.redoable.clear();
        Ok(())
    }

    /// Steps that were taken elsewhere meanwhile are left alone, under whatever name.
    fn may_undo(&self, entry: &Entry) -> bool {
        entry.reviewer == self.reviewer
            && (entry.step <= self.steps.opened_at || self.steps.taken.contains(&entry.step))
    }

    /// Takes back this reviewer's latest step, and returns its rows.
    pub fn undo(&mut self) -> Result<Vec<usize>> {
        self.refresh()?;
        let latest = self.history.live().rev().find(|entry| self.may_undo(entry));
        let Some(step) = latest.map(|entry| entry.step) else {
            return Ok(Vec::new());
        };
        self.log.store.amend(Action::Undo, step, &self.reviewer)?;
        self.steps.redoable.push(step);
        Ok(self.history.rows_of(step))
    }

    pub fn redo(&mut self) -> Result<Vec<usize>> {
        let Some(&step) = self.steps.redoable.last() else {
            return Ok(Vec::new());
        };
        self.log.store.amend(Action::Redo, step, &self.reviewer)?;
        self.steps.redoable.pop();
        Ok(self.history.rows_of(step))
    }

    /// Learns from whatever has been written since the last call, by anyone. False if nothing has.
    pub fn refresh(&mut self) -> Result<bool> {
        let new = self
            .log
            .entries_after(self.history.last_id(), self.analysis.frame())?
            .entries;
        let has_decisions = !new.is_empty();
        if has_decisions {
            Arc::make_mut(&mut self.history).extend(new);
        }
        let has_rules = self.refresh_rules()?;
        let has_draws = self.refresh_sampling()?;
        if has_decisions || has_rules {
            self.rerank()?;
        }
        Ok(has_decisions || has_rules || has_draws)
    }

    /// Debates the table again with other settings or agents.
    pub fn adjust(
        &mut self,
        params: Params,
        enabled: Vec<bool>,
        progress: &Progress,
    ) -> Result<()> {
        self.rescore(
            &ReviewerState {
                params,
                enabled,
                ..self.analysis.state().clone()
            },
            progress,
        )
    }

    fn rescore(&mut self, state: &ReviewerState, progress: &Progress) -> Result<()> {
        self.analysis = self.analysis.rescored(state.unlearned(), progress)?;
        self.cases = Arc::new(Cases::new(&self.analysis));
        self.messages.clear();
        self.ranker.forget_scores();
        self.rerank()
    }

    /// The model with what the decisions have taught.
    pub fn into_model(self) -> Model {
        self.analysis.to_model()
    }
}
