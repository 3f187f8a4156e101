//! The few numbers that are kept for every row, in place of its trace.

use serde::{Deserialize, Serialize};

/// A column that pushes a row's score up, and its part of the consensus.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Cause {
    pub input: u16,
    pub push: f32,
}

/// The three columns that the consensus blames most.
pub fn causes(consensus: &[f64]) -> [Cause; 3] {
    let mut top = [Cause::default(); 3];
    for (input, &push) in consensus.iter().enumerate() {
        if push as f32 > top[2].push {
            top[2] = Cause {
                input: input as u16,
                push: push as f32,
            };
            top.sort_by(|a, b| b.push.total_cmp(&a.push));
        }
    }
    top
}

/// The outcome of each row's debate.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Scores {
    pub agents: usize,
    pub debated: Vec<f64>,
    pub disagreements: Vec<f32>,
    pub causes: Vec<[Cause; 3]>,
    /// Rows by agents: the score, and the weight that the debate ended with. Zero for one switched off.
    pub by_agent: Vec<f32>,
    pub weights: Vec<f32>,
    /// With `--carry`, rows by agents: the weights that each row began with, and the next would.
    pub carried: Vec<f64>,
}

impl Scores {
    pub(super) fn with_room(agents: usize, rows: usize) -> Self {
        Self {
            agents,
            debated: Vec::with_capacity(rows),
            disagreements: Vec::with_capacity(rows),
            causes: Vec::with_capacity(rows),
            by_agent: Vec::with_capacity(rows * agents),
            weights: Vec::with_capacity(rows * agents),
            carried: Vec::new(),
        }
    }

    pub(super) fn append(&mut self, more: Self) {
        self.debated.extend(more.debated);
        self.disagreements.extend(more.disagreements);
        self.causes.extend(more.causes);
        self.by_agent.extend(more.by_agent);
        self.weights.extend(more.weights);
        self.carried.extend(more.carried);
    }

    /// Each agent's score for a row.
    pub fn of_agents(&self, row: usize) -> &[f32] {
        &self.by_agent[row * self.agents..][..self.agents]
    }

    pub fn weights_of(&self, row: usize) -> &[f32] {
        &self.weights[row * self.agents..][..self.agents]
    }

    pub fn carried(&self, row: usize) -> Option<&[f64]> {
        self.carried
            .get(row * self.agents..(row + 1) * self.agents)
            .filter(|weights| !weights.is_empty())
    }
}
