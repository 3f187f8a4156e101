//! The prior weights of one row's debate.
//!
//! An agent that judges rows alone cannot see what a specialist sees, so its calm is no evidence
//! against a finding, and a specialist's silence is none against an outlier. A specialist therefore
//! has no weight until it finds a row stranger than the others do, and then more the further it goes:
//! (s − m) / (1 − s) times the weight of those others, where s is its score and m their weighted mean.
//!
//! The defence scores every row 0. It starts with a small share of the weight that has been objected to, if no finding
//! is left unanswered, and gains the rest in the rounds as the accusers lose it.

use super::Messages;
use crate::tuning::defence::{CONCEDED, OPENING_SHARE};

/// How an agent gets its prior weight in a row.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum PriorRule {
    #[default]
    Always,
    WhenSurprised,
    WhenObjecting,
    /// With a share of its own, whoever else is heard.
    Reserved,
}

impl PriorRule {
    /// Whether such an agent is silent in most rows.
    pub fn is_conditional(self) -> bool {
        matches!(self, Self::WhenSurprised | Self::WhenObjecting)
    }
}

/// What an agent's prior weight in one row depends on.
#[derive(Clone, Copy)]
pub struct AgentScore {
    pub rule: PriorRule,
    pub score: f64,
    pub objection: f64,
}

impl AgentScore {
    /// With no objection.
    pub fn new(rule: PriorRule, score: f64) -> Self {
        Self {
            rule,
            score,
            objection: 0.0,
        }
    }

    fn is_finding(self) -> bool {
        self.rule == PriorRule::WhenSurprised && self.score >= 0.5
    }
}

pub fn agent_scores(agents: &[Messages], row: usize) -> impl Iterator<Item = AgentScore> + Clone {
    agents.iter().map(move |messages| AgentScore {
        rule: messages.prior_rule,
        score: messages.heads[row].score,
        objection: messages.heads[row].objection,
    })
}

/// Turns standing weights into those that one row's debate begins with. Their sum stays the same.
pub fn to_priors(weights: &mut [f64], agent_scores: impl Iterator<Item = AgentScore> + Clone) {
    let mut regulars = 0.0;
    let mut regular_weight = 0.0;
    let mut regular_score = 0.0;
    let mut specialist_weight = 0.0;
    for (&weight, AgentScore { rule, score, .. }) in weights.iter().zip(agent_scores.clone()) {
        match rule {
            PriorRule::Always => {
                regulars += 1.0;
                regular_weight += weight;
                regular_score += weight * score;
            }
            PriorRule::WhenSurprised | PriorRule::WhenObjecting => specialist_weight += weight,
            PriorRule::Reserved => {}
        }
    }
    if specialist_weight == 0.0 {
        return;
    }
    let pooled = if regular_weight > 0.0 {
        regular_score / regular_weight
    } else {
        0.0
    };
    let mut heard = regular_weight;

    for (weight, AgentScore { rule, score, .. }) in weights.iter_mut().zip(agent_scores.clone()) {
        if rule == PriorRule::WhenSurprised {
            let lead = (score - pooled).max(0.0) / (1.0 - score).max(1e-9);
            // A pool of specialists alone needs weights even when all are silent.
            *weight *= if regular_weight > 0.0 {
                regulars * lead
            } else {
                lead + 1e-9
            };
            heard += *weight;
        }
    }
    if let Some(defence) = agent_scores
        .clone()
        .position(|agent| agent.rule == PriorRule::WhenObjecting)
    {
        // Alone in a pool, it has to have the weight.
        let alone = if heard == 0.0 { 1.0 } else { 0.0 };
        weights[defence] = alone + defence_weight(weights, agent_scores.clone());
        heard += weights[defence];
    }
    for (weight, agent) in weights.iter_mut().zip(agent_scores) {
        if agent.rule != PriorRule::Reserved {
            *weight *= (regular_weight + specialist_weight) / heard;
        }
    }
}

fn defence_weight(weights: &[f64], agent_scores: impl Iterator<Item = AgentScore> + Clone) -> f64 {
    if agent_scores
        .clone()
        .any(|agent| agent.is_finding() && agent.objection == 0.0)
    {
        return 0.0;
    }
    let objected = weights
        .iter()
        .zip(agent_scores)
        .map(|(weight, agent)| weight * agent.objection);
    OPENING_SHARE * objected.sum::<f64>()
}

/// The agents' score without a debate, but with what objections would cost them in one.
pub fn pooled(weights: &mut [f64], agent_scores: impl Iterator<Item = AgentScore> + Clone) -> f64 {
    to_priors(weights, agent_scores.clone());
    if agent_scores.clone().any(|agent| agent.objection > 0.0) {
        let objections: Vec<f64> = agent_scores.clone().map(|agent| agent.objection).collect();
        crate::debate::reweight(weights, &objections, CONCEDED);
    }
    weights
        .iter()
        .zip(agent_scores)
        .map(|(weight, agent)| weight * agent.score)
        .sum()
}

/// With `--carry`, the standing weights after a row. What a specialist had in one row says nothing of the next.
pub fn carry(standing: &mut [f64], ended_with: &[f64], agents: &[Messages]) {
    let carried = (0..agents.len()).filter(|&agent| !agents[agent].prior_rule.is_conditional());
    let before: f64 = carried.clone().map(|agent| standing[agent]).sum();
    let after: f64 = carried.clone().map(|agent| ended_with[agent]).sum();
    let scale = if carried.clone().count() == agents.len() {
        1.0
    } else {
        before / after.max(1e-300)
    };
    for agent in carried {
        standing[agent] = ended_with[agent] * scale;
    }
}

/// The variance of the scores of those who judge the row alone. To stand apart is a specialist's job,
/// and a learner starts from what the specialists say.
pub fn disagreement(agent_scores: impl Iterator<Item = AgentScore> + Clone) -> f64 {
    let has_finding = agent_scores.clone().any(AgentScore::is_finding);
    let counted = agent_scores.filter(move |agent| {
        agent.rule == PriorRule::Always || (agent.rule == PriorRule::Reserved && !has_finding)
    });
    mad_base::numeric::variance(counted.map(|agent| agent.score))
}

/// What is needed to give a row's [`disagreement`] again when learners join it.
#[derive(Clone, Copy)]
pub struct DisagreementParts {
    agents: f32,
    mean: f32,
    variance: f32,
    has_finding: bool,
}

impl DisagreementParts {
    pub fn new(agent_scores: impl Iterator<Item = AgentScore> + Clone) -> Self {
        let regulars = agent_scores
            .clone()
            .filter(|agent| agent.rule == PriorRule::Always);
        Self {
            agents: regulars.clone().count() as f32,
            mean: mad_base::numeric::mean(regulars.map(|agent| agent.score)) as f32,
            has_finding: agent_scores.clone().any(AgentScore::is_finding),
            variance: disagreement(agent_scores) as f32,
        }
    }

    /// With some `learners` who all give one score.
    pub fn joined_by(self, learners: usize, score: f32) -> f32 {
        if self.has_finding {
            return self.variance;
        }
        let share = self.agents / (self.agents + learners as f32);
        share * (self.variance + (1.0 - share) * (score - self.mean).powi(2))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_parts_give_the_disagreement_with_learners() {
        for specialist in [0.1, 0.9] {
            let agents = [
                AgentScore::new(PriorRule::Always, 0.2),
                AgentScore::new(PriorRule::Always, 0.5),
                AgentScore::new(PriorRule::WhenSurprised, specialist),
            ];
            let all = agents
                .into_iter()
                .chain([AgentScore::new(PriorRule::Reserved, 0.8); 3]);
            let quick = DisagreementParts::new(agents.into_iter()).joined_by(3, 0.8);
            assert!((f64::from(quick) - disagreement(all)).abs() < 1e-6);
        }
    }

    fn pooled_with(specialist: f64) -> f64 {
        let agent_scores = [
            AgentScore::new(PriorRule::Always, 0.2),
            AgentScore::new(PriorRule::Always, 0.4),
            AgentScore::new(PriorRule::WhenSurprised, specialist),
        ];
        pooled(&mut [1.0 / 3.0; 3], agent_scores.into_iter())
    }

    #[test]
    fn a_silent_specialist_changes_nothing_and_a_lone_one_is_heard() {
        assert!((pooled_with(0.0) - 0.3).abs() < 1e-12);
        assert!((pooled_with(0.25) - 0.3).abs() < 1e-12);
        assert!(pooled_with(0.5) > 0.3);
        assert!(pooled_with(0.97) > 0.9);
    }

    #[test]
    fn specialists_alone_give_a_silent_row_zero() {
        let silent = [AgentScore::new(PriorRule::WhenSurprised, 0.0); 2];
        assert_eq!(pooled(&mut [0.5; 2], silent.into_iter()), 0.0);
    }
}
