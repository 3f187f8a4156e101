//! A scored table, with what it takes to trace any of its rows again.

use std::sync::Arc;

use anyhow::Result;

use super::priors::{AgentScore, pooled};
use super::standing;
use super::{
    Calibration, Defaults, Encoded, Flags, FoldAssignment, Learned, Learner, Model, PoolMessages,
    ReviewerState, Rulings, Scope, Scorer, Scores, Trace, disagreement,
};
use crate::debate::Input;
use crate::features::{Aligned, Frame, Matrix};
use mad_base::note::Note;
use mad_base::progress::Progress;
use mad_base::text::grouped;

/// A table or a batch with its scores. It never changes: another state gives another analysis.
#[derive(Clone)]
pub struct Analysis {
    scorer: Scorer,
    rows: Arc<Encoded>,
    scores: Arc<Scores>,
    flags: Flags,
    /// As they were before any decision.
    flags_before: Flags,
    rulings: Arc<Rulings>,
}

impl Analysis {
    /// `scores` are those that the scorer gives the rows.
    pub fn new(scorer: Scorer, rows: Arc<Encoded>, scores: Scores) -> Self {
        let flags = Flags::new(&scorer, &scores, &scores.debated, &Scope::default());
        Self {
            flags,
            flags_before: flags,
            scorer,
            rows,
            scores: Arc::new(scores),
            rulings: Arc::default(),
        }
    }

    /// The analysis of the batch that follows this one.
    pub fn next_batch(&self, frame: Frame, progress: &Progress) -> Result<Self> {
        let rows = Encoded::new(
            frame,
            self.model(),
            FoldAssignment::default(),
            Some(&self.rows.event_history),
        )?;
        let carried = self.scores.carried(self.rows()).map(<[f64]>::to_vec);
        self.scorer.clone().score(Arc::new(rows), carried, progress)
    }

    /// The same rows, all debated again under another state.
    pub fn rescored(&self, state: ReviewerState, progress: &Progress) -> Result<Self> {
        let scorer = Scorer {
            state,
            ..self.scorer.clone()
        };
        let rescored = Self {
            rulings: self.rulings.clone(),
            ..scorer.score(self.rows.clone(), None, progress)?
        };
        Ok(rescored.within(self.rulings.scope.clone()))
    }

    /// The same scores, with the flags that these rules leave.
    pub fn with_rulings(&self, mut rulings: Rulings) -> Self {
        rulings.scope = self.rulings.scope.clone();
        Self {
            rulings: Arc::new(rulings),
            ..self.clone()
        }
    }

    /// The same scores, with only the rows of a scope flagged, as before any decision.
    pub fn within(&self, scope: Arc<Scope>) -> Self {
        if scope.is_everything() && self.rulings.scope.is_everything() {
            return self.clone();
        }
        let unlearned = self.with_learner(None);
        let flags = Flags::new(
            &unlearned.scorer,
            &self.scores,
            &self.scores.debated,
            &scope,
        );
        let mut rulings = Rulings::clone(&self.rulings);
        rulings.scope = scope;
        Self {
            flags,
            flags_before: flags,
            rulings: Arc::new(rulings),
            ..self.clone()
        }
    }

    pub fn rulings(&self) -> &Rulings {
        &self.rulings
    }

    /// The same kept scores, with traces that a learner takes part in.
    pub fn with_learner(&self, learner: Option<Arc<Learner>>) -> Self {
        self.with_state(ReviewerState {
            learner,
            calibration: None,
            ..self.state().clone()
        })
    }

    /// The same, with p-values and flags for the scores that its learner leads to.
    pub fn recalibrated(&self, calibration: Option<Arc<Calibration>>, scores: &[f64]) -> Self {
        let flags = match self.flags_before {
            Flags::StandingOut(standout) => Flags::standing_out(&self.scorer, standout),
            _ => Flags::new(&self.scorer, &self.scores, scores, self.rulings.scope()),
        };
        Self {
            flags,
            ..self.with_state(ReviewerState {
                calibration,
                ..self.state().clone()
            })
        }
    }

    /// The same, with every row debated in full under what has been learned, and the same flags.
    pub fn settled(&self, progress: &Progress) -> Result<Self> {
        if self.state().learner.is_none() {
            return Ok(self.clone());
        }
        Ok(Self {
            flags: self.flags,
            ..self.rescored(self.state().clone(), progress)?
        })
    }

    fn with_state(&self, state: ReviewerState) -> Self {
        Self {
            scorer: Scorer {
                state,
                ..self.scorer.clone()
            },
            ..self.clone()
        }
    }

    pub fn scorer(&self) -> &Scorer {
        &self.scorer
    }

    pub fn model(&self) -> &Model {
        &self.scorer.model
    }

    pub fn state(&self) -> &ReviewerState {
        &self.scorer.state
    }

    pub fn encoded(&self) -> &Arc<Encoded> {
        &self.rows
    }

    pub fn frame(&self) -> &Frame {
        &self.rows.frame
    }

    pub fn aligned(&self) -> &Aligned {
        &self.rows.aligned
    }

    pub fn matrix(&self) -> &Matrix {
        &self.rows.matrix
    }

    pub fn scores(&self) -> &Scores {
        &self.scores
    }

    pub fn rows(&self) -> usize {
        self.rows.matrix.rows()
    }

    /// Some rows as the learners see them.
    pub fn row_features(&self, rows: &[usize]) -> super::RowFeatures {
        let scores = rows.iter().flat_map(|&row| {
            self.state()
                .enabled_agents()
                .map(move |agent| self.scores.of_agents(row)[agent])
        });
        super::RowFeatures::new(
            self.model(),
            self.matrix().select(rows),
            &scores.collect::<Vec<_>>(),
        )
    }

    pub fn pool_of(&self, row: usize) -> usize {
        self.rows.folds.pool_of(row)
    }

    /// What there is to say about the table, the fitting and the agents.
    pub fn notes(&self) -> Vec<Note> {
        [
            self.frame().notes.as_slice(),
            &self.scorer.notes,
            &self.state().sat_out,
            self.rows.event_history.note().as_slice(),
        ]
        .concat()
    }

    /// A model that scores other tables as this one is scored, without the agents that are switched off.
    pub fn to_model(&self) -> Model {
        let state = self.state();
        let learned =
            state
                .learner
                .as_ref()
                .zip(state.calibration.clone())
                .map(|(learner, calibration)| Learned {
                    examples: Arc::new(learner.examples.only(&state.enabled)),
                    calibration,
                    method: learner.method,
                });
        Model {
            pools: vec![Arc::new(self.model().main_pool().only(&state.enabled))],
            defaults: Defaults {
                params: state.params,
                carry: state.carry,
                alpha: state.flagging.alpha,
            },
            learned,
            ..self.model().clone()
        }
    }

    fn calibration_of(&self, pool: usize) -> &Calibration {
        self.state()
            .calibration
            .as_deref()
            .unwrap_or(&self.model().pools[pool].calibration)
    }

    /// The score above which a row of this pool is flagged.
    pub fn threshold(&self, pool: usize) -> f64 {
        self.flags.threshold(self.calibration_of(pool))
    }

    /// The p-value of a score for this row, and whether it is flagged.
    pub fn judge(&self, row: usize, score: f64) -> (f64, bool) {
        let calibration = self.calibration_of(self.pool_of(row));
        let p_value = calibration.p_value(score);
        let by_score = self.flags.is_flagged(score, p_value, calibration);
        (p_value, self.rulings.flag(row, by_score))
    }

    /// Whether a row would be flagged but for the objections to it.
    pub fn is_rebutted(&self, row: usize) -> bool {
        let pool = &self.model().pools[self.pool_of(row)];
        let threshold = self.flags_before.threshold(&pool.calibration);
        if !self.matrix().has_objections(row) || self.scores.debated[row] > threshold {
            return false;
        }
        let agent_scores = pool.agent_scores(self.scores.of_agents(row), self.matrix(), row);
        if agent_scores.clone().all(|agent| agent.objection == 0.0) {
            return false;
        }
        let unanswered = agent_scores.map(|agent| AgentScore::new(agent.rule, agent.score));
        pooled(
            &mut standing(&pool.trust, None, &self.state().enabled),
            unanswered,
        ) > threshold
    }

    /// Tells whether a row is flagged at a score, more quickly than [`Self::judge`].
    pub fn flagger(&self) -> impl Fn(usize, f64) -> bool {
        let thresholds: Vec<f64> = (0..self.model().pools.len())
            .map(|pool| self.threshold(pool))
            .collect();
        move |row, score| {
            self.rulings
                .flag(row, score > thresholds[self.pool_of(row)])
        }
    }

    /// Whether each row is flagged at its score.
    pub fn flags(&self, scores: &[f64]) -> Vec<bool> {
        let is_flagged = self.flagger();
        (0..scores.len())
            .map(|row| is_flagged(row, scores[row]))
            .collect()
    }

    /// For each pool that scores any of `rows`, their positions in that list.
    fn by_pool(&self, rows: &[usize]) -> Vec<(usize, Vec<usize>)> {
        let mut groups: Vec<_> = (0..self.model().pools.len())
            .map(|pool| (pool, Vec::new()))
            .collect();
        for (position, &row) in rows.iter().enumerate() {
            groups[self.pool_of(row)].1.push(position);
        }
        groups.retain(|(_, positions)| !positions.is_empty());
        groups
    }

    /// The agents' messages about each of `rows`. They do not depend on any decision.
    pub fn ask(&self, rows: &[usize]) -> Result<Vec<PoolMessages>> {
        let mut each = vec![PoolMessages::default(); rows.len()];
        for (pool, positions) in self.by_pool(rows) {
            let own: Vec<usize> = positions.iter().map(|&position| rows[position]).collect();
            let messages = self.scorer.ask(pool, self.matrix(), &own)?;
            for (index, position) in positions.into_iter().enumerate() {
                each[position] = messages.about(index);
            }
        }
        Ok(each)
    }

    /// Full debates of `rows`, from what [`Analysis::ask`] gave for them.
    pub fn traces(&self, rows: &[usize], messages: &[&PoolMessages]) -> Vec<Trace> {
        let mut traces = Vec::new();
        for (_, positions) in self.by_pool(rows) {
            let own: Vec<usize> = positions.iter().map(|&position| rows[position]).collect();
            let joined = PoolMessages::join(positions.iter().map(|&position| messages[position]));
            let all = self.scorer.with_learner(joined, self.matrix(), &own);
            for (index, position) in positions.into_iter().enumerate() {
                traces.push((position, self.conclude(own[index], &all, index)));
            }
        }
        traces.sort_by_key(|(position, _)| *position);
        traces.into_iter().map(|(_, trace)| trace).collect()
    }

    pub fn trace(&self, row: usize) -> Result<Trace> {
        let messages = self.ask(&[row])?;
        Ok(self.traces(&[row], &[&messages[0]]).swap_remove(0))
    }

    /// Traces rows that are not in the table, as if each stood in `row`'s place.
    pub fn trace_instead(&self, row: usize, others: &Matrix) -> Result<Vec<Trace>> {
        let rows: Vec<usize> = (0..others.rows()).collect();
        let messages = self.scorer.with_learner(
            self.scorer.ask(self.pool_of(row), others, &rows)?,
            others,
            &rows,
        );
        Ok(rows
            .iter()
            .map(|&index| self.conclude(row, &messages, index))
            .collect())
    }

    fn conclude(&self, row: usize, messages: &PoolMessages, index: usize) -> Trace {
        let input: Input = self.scorer.input(messages, index, self.scores.carried(row));
        let outcome = input.run();
        let (p_value, flagged) = self.judge(row, outcome.score);
        let disagreement =
            disagreement(super::priors::agent_scores(&messages.agents, index)) as f32;
        Trace {
            row: row + 1,
            p_value,
            flagged,
            verdict: self.rulings.verdict(row, flagged, disagreement),
            disagreement,
            columns: self.model().encoder.names.clone(),
            input,
            outcome,
        }
    }

    /// Why no row is flagged, for when none is.
    pub fn why_no_flags(&self) -> String {
        let flagging = self.state().flagging;
        let alpha = flagging.alpha.unwrap_or(super::Flagging::USUAL_ALPHA);
        let is_by_alpha =
            flagging.top.is_none() && (flagging.alpha.is_some() || self.model().standout.is_none());
        let count = self.calibration_of(0).count;
        let is_own = self.scorer.is_self_calibrated;
        let needed = (f64::from(1 + u8::from(is_own)) / alpha).ceil() as usize - 1;
        let keys = &self.matrix().keys;
        if is_own && keys.iter().all(|&key| key == keys[0]) {
            "nothing is flagged: every scored column is constant, so no row differs from another"
                .into()
        } else if count < needed && is_by_alpha {
            format!(
                "nothing can be flagged: p ≤ {alpha} takes {} rows to compare with, and there are {}; \
                 see the top rows, or pass --top 10",
                grouped(needed),
                grouped(count)
            )
        } else {
            "nothing is flagged: no row stands out enough; see the top rows, or pass --top 10"
                .into()
        }
    }
}
