//! Messages to losses to weights: one row's debate. Pure arithmetic.

mod evidence;
mod params;
#[cfg(test)]
mod tests;
mod trace;

pub use evidence::to_direction;
pub use params::{Bound, Evidence, Params};
pub use trace::{Input, Message, Outcome, Round};

/// The floor under a probability in the cross-entropy.
const EPSILON: f64 = 1e-6;

/// What one agent says about a row, apart from its attribution.
#[derive(Clone, Copy, Debug, Default)]
pub struct MessageHead {
    pub score: f64,
    pub confidence: f64,
    pub instability: f64,
    pub record: Option<f64>,
    pub objection: f64,
}

/// Holds one row's debate. It is cleared and reused, so that a table costs no allocation per row.
#[derive(Default)]
pub struct Coordinator {
    heads: Vec<MessageHead>,
    /// The agents' attributions as unit vectors, one after another.
    directions: Vec<f64>,
    has_evidence: Vec<bool>,
    consensus: Vec<f64>,
    weights: Vec<f64>,
    losses: Vec<f64>,
}

/// One agent's loss in one round, and its parts.
struct Loss {
    alignment: Option<f64>,
    prediction: f64,
    dispute: f64,
    evidence: f64,
    total: f64,
}

impl Coordinator {
    pub fn clear(&mut self) {
        self.heads.clear();
        self.directions.clear();
        self.has_evidence.clear();
        self.weights.clear();
    }

    /// Takes an agent's message and its prior weight. All attributions of a row are of one length.
    pub fn hear(
        &mut self,
        head: MessageHead,
        attribution: impl Iterator<Item = f64>,
        prior: f64,
        form: Evidence,
    ) {
        let start = self.directions.len();
        self.directions.extend(attribution);
        self.has_evidence
            .push(evidence::to_direction(&mut self.directions[start..], form));
        self.heads.push(head);
        self.weights.push(prior);
    }

    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    pub fn weights_mut(&mut self) -> &mut [f64] {
        &mut self.weights
    }

    /// Runs every round and returns the row's score. Each round is recorded in `rounds`, if given.
    pub fn debate(
        &mut self,
        params: &Params,
        label: Option<bool>,
        mut rounds: Option<&mut Vec<Round>>,
    ) -> f64 {
        mad_base::numeric::rescale(&mut self.weights);
        for _ in 0..params.rounds {
            let score = self.score();
            let has_consensus = self.find_consensus();
            let mut round = rounds.is_some().then(|| Round {
                weights: self.weights.clone(),
                score,
                ..Round::default()
            });
            self.losses.clear();
            for agent in 0..self.heads.len() {
                // Whoever has no weight stays without, and most specialists have none in most rows.
                if round.is_none() && self.weights[agent] == 0.0 {
                    self.losses.push(0.0);
                    continue;
                }
                let loss = self.loss(agent, score, has_consensus, params, label);
                self.losses.push(loss.total);
                if let Some(round) = &mut round {
                    round.record(&loss);
                }
            }
            reweight(&mut self.weights, &self.losses, params.eta);
            if let Some(rounds) = &mut rounds {
                rounds.extend(round.take());
            }
        }
        self.score()
    }

    /// The consensus under the final weights. Where the debate weighed another form of evidence, it is taken
    /// afresh from the `attributions`, so that a row is always explained by their sizes.
    pub fn blame(
        &mut self,
        params: &Params,
        attributions: impl Iterator<Item = impl Iterator<Item = f64>>,
    ) -> &[f64] {
        if params.evidence != Evidence::L2 {
            self.directions.clear();
            for attribution in attributions {
                let start = self.directions.len();
                self.directions.extend(attribution);
                evidence::to_direction(&mut self.directions[start..], Evidence::L2);
            }
        }
        self.find_consensus();
        &self.consensus
    }

    fn score(&self) -> f64 {
        self.weights
            .iter()
            .zip(&self.heads)
            .map(|(weight, head)| weight * head.score)
            .sum::<f64>()
            .min(1.0)
    }

    fn direction(&self, agent: usize) -> &[f64] {
        let columns = self.directions.len() / self.heads.len();
        &self.directions[agent * columns..][..columns]
    }

    fn find_consensus(&mut self) -> bool {
        let columns = self.directions.len() / self.heads.len();
        self.consensus.clear();
        self.consensus.resize(columns, 0.0);
        for (direction, weight) in self
            .directions
            .chunks_exact(columns.max(1))
            .zip(&self.weights)
            .filter(|(_, weight)| **weight != 0.0)
        {
            for (sum, part) in self.consensus.iter_mut().zip(direction) {
                *sum += weight * part;
            }
        }
        evidence::to_consensus(&mut self.consensus)
    }

    fn loss(
        &self,
        agent: usize,
        score: f64,
        has_consensus: bool,
        params: &Params,
        label: Option<bool>,
    ) -> Loss {
        let head = self.heads[agent];
        let alignment = (has_consensus && self.has_evidence[agent])
            .then(|| evidence::dot(self.direction(agent), &self.consensus).clamp(-1.0, 1.0));
        let prediction = match label {
            None => head.record.unwrap_or(head.instability),
            Some(true) => -head.score.max(EPSILON).ln(),
            Some(false) => -(1.0 - head.score).max(EPSILON).ln(),
        };
        let dispute = head.confidence * (head.score - score).powi(2);
        let evidence = alignment.map_or(0.0, |alignment| head.confidence * (1.0 - alignment));
        let own = prediction + params.lambda * dispute + params.gamma * evidence;
        let total = params.bound.apply(own + head.objection);
        Loss {
            alignment,
            prediction,
            dispute,
            evidence,
            total,
        }
    }
}

/// The exponential update: αᵢ ← αᵢ exp(−η lossᵢ), rescaled to sum to 1.
pub fn reweight(weights: &mut [f64], losses: &[f64], eta: f64) {
    // Measuring from the best agent that still has weight changes nothing, and keeps a large η from underflowing.
    let least = weights
        .iter()
        .zip(losses)
        .filter(|(weight, _)| **weight > 0.0)
        .fold(f64::MAX, |least, (_, &loss)| least.min(loss));
    for (weight, loss) in weights
        .iter_mut()
        .zip(losses)
        .filter(|(weight, _)| **weight != 0.0)
    {
        *weight *= (-eta * (loss - least).max(0.0)).exp();
    }
    mad_base::numeric::rescale(weights);
}
