//! Agents' messages about many rows, held by agent.

use rayon::prelude::*;

use super::priors::{PriorRule, agent_scores, carry, to_priors};
use crate::debate::{Coordinator, Message, MessageHead, Params};

/// One agent's messages about some rows.
#[derive(Clone, Default)]
pub struct Messages {
    pub prior_rule: PriorRule,
    pub heads: Vec<MessageHead>,
    /// Rows by inputs.
    pub attributions: Vec<f32>,
}

/// The messages of one pool's enabled agents about some rows.
#[derive(Clone, Default)]
pub struct PoolMessages {
    pub pool: usize,
    pub agents: Vec<Messages>,
}

impl Messages {
    pub fn extend(&mut self, more: &Self) {
        self.prior_rule = more.prior_rule;
        self.heads.extend(&more.heads);
        self.attributions.extend(&more.attributions);
    }

    pub fn attribution(&self, row: usize) -> &[f32] {
        let inputs = self.attributions.len() / self.heads.len();
        &self.attributions[row * inputs..][..inputs]
    }

    /// The message about one row, as a trace has it.
    pub fn message(&self, row: usize, agent: &str) -> Message {
        let MessageHead {
            score,
            confidence,
            instability,
            record,
            objection,
        } = self.heads[row];
        let attribution = self
            .attribution(row)
            .iter()
            .map(|&part| part.into())
            .collect();
        Message {
            agent: agent.to_owned(),
            score,
            confidence,
            instability,
            record,
            objection,
            attribution,
            rationale: None,
        }
    }

    fn about(&self, row: usize) -> Self {
        Self {
            prior_rule: self.prior_rule,
            heads: vec![self.heads[row]],
            attributions: self.attribution(row).to_vec(),
        }
    }
}

impl PoolMessages {
    pub fn about(&self, row: usize) -> Self {
        Self {
            pool: self.pool,
            agents: self
                .agents
                .iter()
                .map(|messages| messages.about(row))
                .collect(),
        }
    }

    /// `parts` are all of one pool.
    pub fn join<'a>(mut parts: impl Iterator<Item = &'a Self>) -> Self {
        let mut all = parts.next().cloned().unwrap_or_default();
        for part in parts {
            for (messages, more) in all.agents.iter_mut().zip(&part.agents) {
                messages.extend(more);
            }
        }
        all
    }
}

/// Debates one row, and leaves its final weights in the coordinator.
pub fn debate(
    coordinator: &mut Coordinator,
    agents: &[Messages],
    row: usize,
    prior: &[f64],
    params: &Params,
) -> f64 {
    coordinator.clear();
    for (messages, &prior) in agents.iter().zip(prior) {
        let attribution = messages.attribution(row).iter().map(|&part| part.into());
        coordinator.hear(messages.heads[row], attribution, prior, params.evidence);
    }
    to_priors(coordinator.weights_mut(), agent_scores(agents, row));
    coordinator.debate(params, None, None)
}

/// Just the scores, for messages that are already in hand.
pub fn debate_all(
    agents: &[Messages],
    prior: &[f64],
    params: &Params,
    is_carried: bool,
) -> Vec<f64> {
    let rows = 0..agents[0].heads.len();
    if !is_carried {
        return (rows.into_par_iter().with_min_len(512))
            .map_init(Coordinator::default, |coordinator, row| {
                debate(coordinator, agents, row, prior, params)
            })
            .collect();
    }
    let mut coordinator = Coordinator::default();
    let mut prior = prior.to_vec();
    let mut scores = Vec::new();
    for row in rows {
        scores.push(debate(&mut coordinator, agents, row, &prior, params));
        carry(&mut prior, coordinator.weights(), agents);
    }
    scores
}
