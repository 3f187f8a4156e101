//! The decisions on one table, and the steps that one reviewer may take back.

use std::sync::Arc;

use anyhow::Result;
use foldhash::HashSet;

use crate::identity::Identities;
use crate::placing::Placer;
use crate::store::Store;
use crate::{Action, Decision, Entry, History};
use mad_engine::explain::ExplainedTrace;
use mad_engine::features::Frame;

/// One reviewer's view of a store's decisions. What is written shows in the history after [`Self::refresh`].
pub struct DecisionLog {
    placer: Placer,
    history: Arc<History>,
    reviewer: String,
    steps: OwnSteps,
}

/// What this review may undo and redo.
#[derive(Default)]
struct OwnSteps {
    /// The last entry from before it began.
    opened_at: i64,
    taken: HashSet<i64>,
    redoable: Vec<i64>,
}

impl DecisionLog {
    pub fn new(placer: Placer, history: History, reviewer: &str) -> Self {
        Self {
            placer,
            steps: OwnSteps {
                opened_at: history.last_id(),
                ..OwnSteps::default()
            },
            history: Arc::new(history),
            reviewer: reviewer.into(),
        }
    }

    pub fn history(&self) -> &Arc<History> {
        &self.history
    }

    pub fn reviewer(&self) -> &str {
        &self.reviewer
    }

    pub fn store(&self) -> &Store {
        &self.placer.store
    }

    pub fn identities(&self) -> &Identities {
        &self.placer.identities
    }

    /// Whether a step was taken in this review.
    pub fn has_taken(&self, step: i64) -> bool {
        self.steps.taken.contains(&step)
    }

    pub fn take_over_steps(&mut self, earlier: &mut Self) {
        self.steps = std::mem::take(&mut earlier.steps);
    }

    /// Takes in what anyone has written since the last call. False if nobody has.
    pub fn refresh(&mut self, frame: &Frame) -> Result<bool> {
        let new = self
            .placer
            .entries_after(self.history.last_id(), frame)?
            .entries;
        if new.is_empty() {
            return Ok(false);
        }
        Arc::make_mut(&mut self.history).extend(new);
        Ok(true)
    }

    /// Writes one decision on the rows of some traces, as one step.
    pub fn append(&mut self, decision: &Decision, traces: &[ExplainedTrace]) -> Result<()> {
        let rows: Vec<usize> = traces
            .iter()
            .map(|explained| explained.trace.row - 1)
            .collect();
        let records = self.identities().records_of(&rows);
        let recorded: Vec<_> = records.into_iter().zip(traces).collect();
        let step = self.store().append(
            decision,
            &recorded,
            &self.identities().record,
            &self.reviewer,
        )?;
        self.steps.taken.insert(step);
        self.steps.redoable.clear();
        Ok(())
    }

    /// Steps that were taken elsewhere meanwhile are left alone, under whatever name.
    fn may_undo(&self, entry: &Entry) -> bool {
        entry.reviewer == self.reviewer
            && (entry.step <= self.steps.opened_at || self.has_taken(entry.step))
    }

    /// Takes back this reviewer's latest step, and returns its rows.
    pub fn undo(&mut self) -> Result<Vec<usize>> {
        let latest = self.history.live().rev().find(|entry| self.may_undo(entry));
        let Some(step) = latest.map(|entry| entry.step) else {
            return Ok(Vec::new());
        };
        self.store().amend(Action::Undo, step, &self.reviewer)?;
        self.steps.redoable.push(step);
        Ok(self.history.rows_of(step))
    }

    pub fn redo(&mut self) -> Result<Vec<usize>> {
        let Some(&step) = self.steps.redoable.last() else {
            return Ok(Vec::new());
        };
        self.store().amend(Action::Redo, step, &self.reviewer)?;
        self.steps.redoable.pop();
        Ok(self.history.rows_of(step))
    }
}
