//! The queue, learning from decisions, and the store. The console and `mad review` are two faces of [`Review`].
//!
//! This crate is part of `mad`, and promises nothing from one release to the next. Use `mad_triage`.

mod bound;
mod breakdown;
mod cache;
mod curiosity;
mod editions;
mod estimate;
mod examples;
mod filter;
mod history;
mod hold;
mod identity;
mod insight;
mod lessons;
mod locate;
mod log;
mod messages;
mod news;
mod open;
mod period;
mod placing;
mod proposals;
mod queue;
mod ranking;
mod recall;
pub mod report;
mod routines;
mod rules;
mod sample;
mod store;
mod sweep;
#[cfg(test)]
mod tests;
mod tuning;
mod variety;

use std::cell::{OnceCell, RefCell};
use std::sync::Arc;

use anyhow::{Context, Result};

pub use breakdown::{Breakdown, FirstDigits, Subtotal};
pub use cache::set_program;
pub use filter::{Filter, Origin, State};
use history::Seen;
pub use history::{Action, Entry, History};
use hold::Hold;
pub use hold::Holder;
pub use insight::{Record, records};
pub use lessons::lessons;
pub use locate::recent_files;
use log::DecisionLog;
use mad_base::note::{Note, Topic};
use mad_base::progress::Progress;
use mad_base::text::counted;
use mad_engine::debate::Params;
use mad_engine::explain::{Cases, Duplicates, ExplainedTrace};
use mad_engine::model::{Analysis, Late, Model, ReviewerState, Rule, Trace};
use messages::MessageCache;
use news::News;
pub use open::{Demo, Fitting, OpenOptions, Opened, Provenance};
pub use period::{Change, Changes, GoneRow, Period, PeriodChoice, PeriodTotal, Periods, Span};
pub use proposals::Proposal;
pub use queue::{Entries, Order, Unit};
use ranking::Ranker;
pub use ranking::Ranking;
pub use routines::Routine;
use rules::RuleBook;
pub use rules::{
    AppliedRule, KeptRule, RuleSource, apply_rules, check_rules, read_rules, write_rules,
};
pub use sample::Sampling;
pub use store::Closing;

/// One reviewer at work on one table. It keeps its parts in step: each decision or rule leads to a new ranking.
pub struct Review {
    /// Its scores are always those from before any decision; its state is the present one.
    analysis: Analysis,
    /// From the scores before any decision, so that a case stays what it is.
    cases: Arc<Cases>,
    duplicates: OnceCell<Duplicates>,
    periods: Periods,
    period: Arc<Period>,
    changes: OnceCell<Option<Changes>>,
    log: DecisionLog,
    rules: RuleBook,
    sampling: Arc<Sampling>,
    ranker: Ranker,
    ranking: Arc<Ranking>,
    messages: MessageCache,
    /// `None` when no decision is to be made.
    hold: Option<RefCell<Hold>>,
    news: News,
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
        log: DecisionLog,
        hold: Option<Hold>,
        periods: Periods,
        options: &OpenOptions,
    ) -> Result<Self> {
        let cases = Arc::new(Cases::new(&analysis));
        let (period, analysis) = periods.apply(&options.period, &analysis, &cases)?;
        let mut review = Self {
            cases,
            periods,
            period: Arc::new(period),
            changes: OnceCell::new(),
            duplicates: OnceCell::new(),
            rules: RuleBook::new(options.rules.clone()),
            sampling: Arc::default(),
            ranker: Ranker::default(),
            ranking: Arc::default(),
            messages: MessageCache::default(),
            hold: hold.map(RefCell::new),
            news: News::since(&analysis, log.history()),
            analysis,
            log,
        };
        review.refresh_rules()?;
        review.refresh_sampling()?;
        review.rerank()?;
        review.take_doubts();
        Ok(review)
    }

    pub fn analysis(&self) -> &Analysis {
        &self.analysis
    }

    pub fn history(&self) -> &Arc<History> {
        self.log.history()
    }

    pub fn ranking(&self) -> &Arc<Ranking> {
        &self.ranking
    }

    pub fn cases(&self) -> &Arc<Cases> {
        &self.cases
    }

    pub fn period(&self) -> &Arc<Period> {
        &self.period
    }

    pub fn periods(&self) -> &Periods {
        &self.periods
    }

    /// The period beside the earlier ones.
    pub fn changes(&self) -> Option<&Changes> {
        let changes = || self.periods.changes(&self.period, &self.analysis);
        self.changes.get_or_init(changes).as_ref()
    }

    /// Turns to another period. A wrong choice changes nothing.
    pub fn set_period(&mut self, choice: &PeriodChoice) -> Result<()> {
        let (period, analysis) = self.periods.apply(choice, &self.analysis, &self.cases)?;
        (self.period, self.analysis) = (Arc::new(period), analysis);
        self.changes = OnceCell::new();
        self.rules.forget();
        self.sampling = Arc::default();
        self.ranker = Ranker::default();
        self.refresh_rules()?;
        self.refresh_sampling()?;
        self.rerank()
    }

    /// The period's decided rows, each with the decision that stands, oldest first.
    pub fn decisions(&self) -> impl DoubleEndedIterator<Item = (usize, &Entry)> {
        self.history()
            .standing()
            .filter(|&(row, _)| self.period.contains(row))
    }

    /// How many of those are of one kind.
    pub fn count(&self, action: Action) -> usize {
        self.decisions()
            .filter(|(_, entry)| entry.action == action)
            .count()
    }

    /// The period's rows that were added to a closed one or edited, in order.
    pub fn late(&self) -> impl Iterator<Item = (usize, &Late)> {
        let all = self.periods.closed.late.iter();
        all.map(|(&row, late)| (row, late))
            .filter(|&(row, _)| self.period.contains(row))
    }

    /// The closed rows that the table no longer has, of those that belong in this period's report.
    pub fn gone(&self) -> impl Iterator<Item = &GoneRow> {
        self.periods.closed.gone_from(&self.period)
    }

    pub fn duplicates(&self) -> &Duplicates {
        self.duplicates
            .get_or_init(|| Duplicates::new(self.analysis.frame()))
    }

    pub fn rules(&self) -> &Arc<[AppliedRule]> {
        self.rules.applied()
    }

    pub fn sampling(&self) -> &Arc<Sampling> {
        &self.sampling
    }

    /// Whatever was guessed, left out or could not be done.
    pub fn notes(&self) -> Vec<Note> {
        let no_flags = (self.ranking.flagged == 0 && self.rules().is_empty())
            .then(|| Note::new(Topic::Pressing, self.analysis.why_no_flags()));
        self.analysis
            .notes()
            .into_iter()
            .chain(no_flags)
            .chain(self.history().notes())
            .chain(self.rules().iter().filter_map(AppliedRule::note))
            .chain(self.periods.closed.notes.iter().cloned())
            .chain(self.note_on_closed_periods())
            .collect()
    }

    fn note_on_closed_periods(&self) -> Option<Note> {
        let (late, gone) = (self.periods.closed.late.len(), self.gone().count());
        let mut parts = Vec::new();
        parts.extend((late > 0).then(|| format!("{} added or edited", counted(late, "row"))));
        parts.extend((gone > 0).then(|| format!("{} gone", counted(gone, "row"))));
        let text = format!("closed periods have changed: {}", parts.join(", and "));
        (!parts.is_empty()).then(|| Note::new(Topic::Pressing, text))
    }

    /// What the reviewer has not been told yet: agents that failed, and decisions opposite to their own.
    pub fn take_news(&mut self) -> Vec<String> {
        self.news.failures_and_conflicts(&self.analysis, &self.log)
    }

    /// The decisions that have become doubtful since the reviewer was last told.
    pub fn take_doubts(&mut self) -> Option<String> {
        self.news.doubts(&self.ranking)
    }

    /// Becomes `refitted`, a review of the same store, and keeps its own steps to undo and redo.
    pub fn continue_as(&mut self, mut refitted: Self) {
        refitted.log.take_over_steps(&mut self.log);
        *self = refitted;
    }

    /// Switches off the agent that caused `error`, if it may sit out.
    fn excuse(&mut self, error: anyhow::Error) -> Result<()> {
        let state = self
            .analysis
            .state()
            .excusing(self.analysis.model(), error)?;
        self.rescore(&state, &Progress::default())
    }

    /// Full debates of `rows` as things stand.
    pub fn traces(&mut self, rows: &[usize]) -> Result<Vec<Trace>> {
        self.messages.traces(&self.analysis, rows).or_else(|error| {
            self.excuse(error)?;
            self.traces(rows)
        })
    }

    /// A full debate of each open row. A decided row keeps the one it was decided on, which its own
    /// label never reached.
    fn explain_all(&mut self, rows: &[usize]) -> Result<Vec<ExplainedTrace>> {
        let mut all = Vec::new();
        for trace in self.traces(rows)? {
            all.push(match self.history().decision(trace.row - 1) {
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
        if self.history().decision(row).is_some() {
            return Ok(explained);
        }
        explained.in_depth(&self.analysis).or_else(|error| {
            self.excuse(error)?;
            self.explain(row)
        })
    }

    pub fn stored_trace(&self, entry: &Entry) -> Result<ExplainedTrace> {
        self.log.store().trace(entry.id)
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
        self.log.append(decision, &traces)
    }

    /// Takes back this reviewer's latest step, and returns its rows.
    pub fn undo(&mut self) -> Result<Vec<usize>> {
        self.refresh()?;
        self.log.undo()
    }

    pub fn redo(&mut self) -> Result<Vec<usize>> {
        self.log.redo()
    }

    /// Keeps rules in the store, all of them or none, in words that will keep their meaning. Returns them so.
    pub fn add_rules(&mut self, rules: &[Rule]) -> Result<Vec<Rule>> {
        let lasting = rules::in_lasting_words(rules, self.analysis.frame())?;
        self.log.store().add_rules(&lasting, self.log.reviewer())?;
        self.refresh().map(|_| lasting)
    }

    pub fn withdraw_rule(&mut self, id: i64) -> Result<()> {
        self.log.store().withdraw_rule(id, self.log.reviewer())?;
        self.refresh().map(drop)
    }

    /// The rows of the draw that is still being decided, or else of a new one of at most `size`.
    pub fn sample(&mut self, size: usize) -> Result<Filter> {
        self.refresh()?;
        if self.sampling.unfinished().is_none() {
            sample::draw(&self.log, &self.period, size)?;
            self.refresh()?;
        }
        let rows = self
            .sampling
            .unfinished()
            .map_or(&[][..], |draw| &draw.rows);
        Ok(Filter::of_rows(
            "sample",
            Origin::Sample,
            rows,
            self.analysis.rows(),
        ))
    }

    /// Learns from whatever has been written since the last call, by anyone. False if nothing has.
    pub fn refresh(&mut self) -> Result<bool> {
        let has_decisions = self.log.refresh(self.analysis.frame())?;
        let has_rules = self.refresh_rules()?;
        let has_draws = self.refresh_sampling()?;
        if has_decisions || has_rules {
            self.rerank()?;
        }
        Ok(has_decisions || has_rules || has_draws)
    }

    fn refresh_rules(&mut self) -> Result<bool> {
        let Some(rulings) = self
            .rules
            .refresh(self.log.store().rules()?, &self.analysis)?
        else {
            return Ok(false);
        };
        self.analysis = self.analysis.with_rulings(rulings);
        Ok(true)
    }

    /// Returns whether there is a new draw.
    fn refresh_sampling(&mut self) -> Result<bool> {
        let known = self.sampling.draws.len();
        self.sampling = Arc::new(self.sampling.refreshed(&self.log, &self.period)?);
        Ok(self.sampling.draws.len() > known)
    }

    /// Learns from the standing decisions.
    fn rerank(&mut self) -> Result<()> {
        let ranked = self.ranker.rank(
            &self.analysis,
            self.log.history(),
            &self.cases,
            &mut self.rules,
            &mut self.messages,
            Arc::make_mut(&mut self.ranking),
        );
        match ranked {
            Ok(analysis) => self.analysis = analysis,
            Err(error) => self.excuse(error)?,
        }
        Ok(())
    }

    /// The analysis with every row debated in full under what has been learned, and the rules applied to that.
    pub fn settled(&self, progress: &Progress) -> Result<Analysis> {
        let settled = self.analysis.settled(progress)?;
        Ok(self
            .rules
            .clone()
            .apply_to_findings(&settled, self.history(), rules::is_shown_by_score))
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
        self.messages = MessageCache::default();
        self.ranker = Ranker::default();
        self.rerank()
    }

    /// The model with what the decisions have taught.
    pub fn into_model(self) -> Model {
        self.analysis.to_model()
    }
}
