//! The one route from batches of rows to debated scores, for files, pipes and the console alike.

use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use rayon::prelude::*;

use super::agent::Query;
use super::messages::debate;
use super::priors::{agent_scores, carry, to_priors};
use super::{Analysis, Encoded, Model, PoolMessages, ReviewerState, Scores, causes, disagreement};
use crate::debate::{Coordinator, Input};
use crate::features::Matrix;
use mad_base::note::Note;
use mad_base::progress::Progress;

/// From this many of a model's labelled rows in one batch, it is no coincidence.
const LEAST_RECOGNISED: usize = 10;

/// Scores one table, batch after batch. A whole table is one batch.
#[derive(Clone)]
pub struct Scorer {
    pub model: Arc<Model>,
    pub state: ReviewerState,
    /// Whether p-values come from the scored rows themselves.
    pub is_self_calibrated: bool,
    /// What there is to say about how the model was fitted.
    pub notes: Vec<Note>,
}

/// The messages about those rows of one block that one pool scores.
struct Part {
    rows: Vec<usize>,
    messages: PoolMessages,
}

impl Scorer {
    /// Debates every row in full. With `--carry`, the first starts from the `carried` weights.
    /// An agent that fails sits out if it may.
    pub fn score(
        mut self,
        rows: Arc<Encoded>,
        carried: Option<Vec<f64>>,
        progress: &Progress,
    ) -> Result<Analysis> {
        let scores = loop {
            match self.debate_rows(&rows, carried.clone(), progress) {
                Ok(scores) => break scores,
                Err(error) => self.state = self.state.excusing(&self.model, error)?,
            }
        };
        if self.is_self_calibrated && self.state.learner.is_none() {
            self.model = Arc::new(self.model.calibrated_on(&scores.debated));
        }
        if let Some(note) = self
            .seen_labels(&rows.matrix)
            .filter(|note| !self.notes.contains(note))
        {
            self.notes.push(note);
        }
        Ok(Analysis::new(self, rows, scores))
    }

    fn seen_labels(&self, matrix: &Matrix) -> Option<Note> {
        let mut recognised = matrix
            .keys
            .iter()
            .filter(|key| self.model.labelled_keys.binary_search(key).is_ok());
        recognised.nth(LEAST_RECOGNISED - 1)?;
        Some(Note::general(
            "the model was fitted on the labels of some of these rows, which flatters their scores; \
             --label or --train in place of --model keeps each row's label from its score",
        ))
    }

    /// The enabled agents' messages about some rows, from one pool.
    pub fn ask(&self, pool: usize, matrix: &Matrix, rows: &[usize]) -> Result<PoolMessages> {
        self.answer(pool, &Query::new(matrix, rows, &self.model.encoder))
    }

    fn answer(&self, pool: usize, query: &Query) -> Result<PoolMessages> {
        let fitted = &self.model.pools[pool];
        let mut agents = Vec::new();
        for agent in self.state.enabled_agents() {
            let answer = fitted.agents[agent].answer(query, &self.model.encoder)?;
            agents.push(fitted.normalisers[agent].messages(answer));
        }
        Ok(PoolMessages { pool, agents })
    }

    /// Adds what decisions have taught, if there are any.
    pub fn with_learner(
        &self,
        mut messages: PoolMessages,
        matrix: &Matrix,
        rows: &[usize],
    ) -> PoolMessages {
        if let Some(learner) = &self.state.learner {
            let standing = self.state.standing(&self.model.pools[messages.pool].trust);
            let trust: Vec<f64> = self
                .state
                .enabled_agents()
                .map(|agent| standing[agent])
                .collect();
            let query = Query::new(matrix, rows, &self.model.encoder);
            learner.join(&self.model, &query, &mut messages.agents, &trust);
        }
        messages
    }

    /// One row's debate, ready to run. `carried` replaces the pool's trust.
    pub fn input(&self, messages: &PoolMessages, row: usize, carried: Option<&[f64]>) -> Input {
        let debaters = messages.agents.iter().zip(self.state.debaters(&self.model));
        let mut prior = self
            .state
            .prior(carried.unwrap_or(&self.model.pools[messages.pool].trust));
        to_priors(&mut prior, agent_scores(&messages.agents, row));
        Input {
            params: self.state.params,
            messages: debaters
                .map(|(messages, name)| messages.message(row, name))
                .collect(),
            prior: Some(prior),
            label: None,
        }
    }

    fn debate_rows(
        &self,
        rows: &Encoded,
        carried: Option<Vec<f64>>,
        progress: &Progress,
    ) -> Result<Scores> {
        let count = rows.matrix.rows();
        let agents = &self.model.main_pool().agents;
        let sizes = self
            .state
            .enabled_agents()
            .map(|agent| agents[agent].block_rows(rows.matrix.width()));
        let size = sizes.max().unwrap_or(1) * self.model.pools.len();
        let blocks: Vec<Range<usize>> = (0..count)
            .step_by(size)
            .map(|start| start..count.min(start + size))
            .collect();

        progress.begin("Debating each row", count)?;
        let mut carried = carried.unwrap_or_else(|| self.model.main_pool().trust.clone());
        let mut scores = Scores::with_room(agents.len(), count);
        // Waves bound the memory that waits to be appended, and let `--carry` debate in order while
        // the agents answer in parallel.
        for wave in blocks.chunks(rayon::current_num_threads() * 32) {
            let answers = wave
                .par_iter()
                .with_max_len(1)
                .map(|block| self.ask_block(rows, block.clone(), progress));
            let debated: Vec<Scores> = if self.state.carry {
                let answers: Vec<Vec<Part>> = answers.collect::<Result<_>>()?;
                answers
                    .iter()
                    .map(|parts| self.debate_block(parts, Some(&mut carried)))
                    .collect()
            } else {
                answers
                    .map(|parts| Ok(self.debate_block(&parts?, None)))
                    .collect::<Result<_>>()?
            };
            for block in debated {
                scores.append(block);
            }
        }
        scores
            .carried
            .extend(self.state.carry.then_some(carried).into_iter().flatten());
        Ok(scores)
    }

    fn ask_block(
        &self,
        table: &Encoded,
        block: Range<usize>,
        progress: &Progress,
    ) -> Result<Vec<Part>> {
        progress.advance(block.len())?;
        let mut parts = Vec::new();
        for pool in 0..self.model.pools.len() {
            let rows: Vec<usize> = block
                .clone()
                .filter(|&row| table.folds.pool_of(row) == pool)
                .collect();
            if !rows.is_empty() {
                let messages =
                    self.with_learner(self.ask(pool, &table.matrix, &rows)?, &table.matrix, &rows);
                parts.push(Part { rows, messages });
            }
        }
        Ok(parts)
    }

    /// Debates the rows of one block, in the table's order.
    fn debate_block(&self, parts: &[Part], mut carried: Option<&mut Vec<f64>>) -> Scores {
        let state = &self.state;
        let mut order = Vec::new();
        for (part, Part { rows, .. }) in parts.iter().enumerate() {
            order.extend(
                rows.iter()
                    .enumerate()
                    .map(|(index, &row)| (row, part, index)),
            );
        }
        order.sort_unstable();
        let mut priors: Vec<Vec<f64>> = parts
            .iter()
            .map(|part| state.prior(&self.model.pools[part.messages.pool].trust))
            .collect();
        let mut scores = Scores::with_room(state.enabled.len(), order.len());
        let mut coordinator = Coordinator::default();
        for (_, part, index) in order {
            let agents = &parts[part].messages.agents;
            if let Some(carried) = &carried {
                priors[part] = state.prior(carried);
                scores.carried.extend_from_slice(carried);
            }
            scores.debated.push(debate(
                &mut coordinator,
                agents,
                index,
                &priors[part],
                &state.params,
            ));
            scores
                .disagreements
                .push(disagreement(agent_scores(agents, index)) as f32);

            let start = scores.by_agent.len();
            scores.by_agent.resize(start + scores.agents, 0.0);
            scores.weights.resize(start + scores.agents, 0.0);
            for ((agent, messages), &weight) in state
                .enabled_agents()
                .zip(agents)
                .zip(coordinator.weights())
            {
                scores.by_agent[start + agent] = messages.heads[index].score as f32;
                scores.weights[start + agent] = weight as f32;
            }
            if let Some(carried) = &mut carried {
                carry(&mut priors[part], coordinator.weights(), agents);
                for (agent, &weight) in state.enabled_agents().zip(&priors[part]) {
                    carried[agent] = weight;
                }
            }
            let attributions = agents
                .iter()
                .map(|messages| messages.attribution(index).iter().map(|&part| part.into()));
            scores
                .causes
                .push(causes(coordinator.blame(&state.params, attributions)));
        }
        scores
    }
}
