//! The prior weights of one row's debate.
//!
//! An agent that judges rows alone cannot see what a specialist sees, so its calm is no evidence
//! against a finding, and a specialist's silence is none against an outlier. A specialist therefore
//! has no weight until it finds a row stranger than the others do, and then more the further it goes:
//! (s − m) / (1 − s) times the weight of those others, where s is its score and m their weighted mean.

use super::Messages;

/// How an agent gets its prior weight in a row.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum PriorRule {
    #[default]
    Always,
    WhenSurprised,
    /// With a share of its own, whoever else is heard.
    Reserved,
}

/// An agent's rule for its prior weight, and its score for the row.
pub type AgentScore = (PriorRule, f64);

pub fn agent_scores(agents: &[Messages], row: usize) -> impl Iterator<Item = AgentScore> + Clone {
    agents
        .iter()
        .map(move |messages| (messages.prior_rule, messages.heads[row].score))
}

/// Turns standing weights into those that one row's debate begins with. Their sum stays the same.
pub fn to_priors(weights: &mut [f64], agent_scores: impl Iterator<Item = AgentScore> + Clone) {
    let mut regulars = 0.0;
    let mut regular_weight = 0.0;
    let mut regular_score = 0.0;
    let mut specialist_weight = 0.0;
    for (&weight, (prior_rule, score)) in weights.iter().zip(agent_scores.clone()) {
        match prior_rule {
            PriorRule::Always => {
                regulars += 1.0;
                regular_weight += weight;
                regular_score += weight * score;
            }
            PriorRule::WhenSurprised => specialist_weight += weight,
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

    for (weight, (prior_rule, score)) in weights.iter_mut().zip(agent_scores.clone()) {
        if prior_rule == PriorRule::WhenSurprised {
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
    for (weight, (prior_rule, _)) in weights.iter_mut().zip(agent_scores) {
        if prior_rule != PriorRule::Reserved {
            *weight *= (regular_weight + specialist_weight) / heard;
        }
    }
}

/// The agents' score before any debate.
pub fn pooled(weights: &mut [f64], agent_scores: impl Iterator<Item = AgentScore> + Clone) -> f64 {
    to_priors(weights, agent_scores.clone());
    weights
        .iter()
        .zip(agent_scores)
        .map(|(weight, (_, score))| weight * score)
        .sum()
}

/// With `--carry`, the standing weights after a row. What a specialist had in one row says nothing of the next.
pub fn carry(standing: &mut [f64], ended_with: &[f64], agents: &[Messages]) {
    let carried =
        (0..agents.len()).filter(|&agent| agents[agent].prior_rule != PriorRule::WhenSurprised);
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
    let has_finding = agent_scores.clone().any(is_finding);
    let counted = agent_scores.filter(move |&(prior_rule, _)| {
        prior_rule == PriorRule::Always || (prior_rule == PriorRule::Reserved && !has_finding)
    });
    mad_base::numeric::variance(counted.map(|(_, score)| score))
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
            .filter(|&(prior_rule, _)| prior_rule == PriorRule::Always);
        Self {
            agents: regulars.clone().count() as f32,
            mean: mad_base::numeric::mean(regulars.map(|(_, score)| score)) as f32,
            has_finding: agent_scores.clone().any(is_finding),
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

fn is_finding((prior_rule, score): AgentScore) -> bool {
    prior_rule == PriorRule::WhenSurprised && score >= 0.5
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_parts_give_the_disagreement_with_learners() {
        for specialist in [0.1, 0.9] {
            let agents = [
                (PriorRule::Always, 0.2),
                (PriorRule::Always, 0.5),
                (PriorRule::WhenSurprised, specialist),
            ];
            let all = agents.into_iter().chain([(PriorRule::Reserved, 0.8); 3]);
            let quick = DisagreementParts::new(agents.into_iter()).joined_by(3, 0.8);
            assert!((f64::from(quick) - disagreement(all)).abs() < 1e-6);
        }
    }

    fn pooled_with(specialist: f64) -> f64 {
        let agent_scores = [
            (PriorRule::Always, 0.2),
            (PriorRule::Always, 0.4),
            (PriorRule::WhenSurprised, specialist),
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
        let silent = [(PriorRule::WhenSurprised, 0.0); 2];
        assert_eq!(pooled(&mut [0.5; 2], silent.into_iter()), 0.0);
    }
}
