//! The decided rows that are learned from.

use crate::features::Matrix;
use crate::model::pool::of_enabled;
use crate::model::trust;
use mad_base::numeric::mean;

/// Decided rows, oldest first.
#[derive(Clone, Default)]
pub struct Examples {
    pub rows: Matrix,
    pub labels: Vec<bool>,
    /// For each row, each agent's score as the reviewer saw it, or NaN if the agent was absent.
    pub scores_then: Vec<f64>,
    /// For each row, each agent's score now.
    pub scores_now: Vec<f32>,
}

impl Examples {
    pub fn only(&self, enabled: &[bool]) -> Self {
        Self {
            scores_then: of_enabled(&self.scores_then, enabled),
            scores_now: of_enabled(&self.scores_now, enabled),
            ..self.clone()
        }
    }

    /// The last `room` of these examples and then `later` ones, which replace any about the same rows.
    pub fn followed_by(&self, later: Self, agents: usize, room: usize) -> Self {
        let replaced: foldhash::HashSet<&u64> = later.rows.keys.iter().collect();
        let mut kept: Vec<usize> = (0..self.labels.len())
            .filter(|&example| !replaced.contains(&self.rows.keys[example]))
            .collect();
        kept.drain(..kept.len().saturating_sub(room));
        let cells = kept
            .iter()
            .flat_map(|example| example * agents..(example + 1) * agents);
        Self {
            rows: self.rows.select(&kept).followed_by(&later.rows),
            labels: kept
                .iter()
                .map(|&example| self.labels[example])
                .chain(later.labels)
                .collect(),
            scores_then: cells
                .clone()
                .map(|cell| self.scores_then[cell])
                .chain(later.scores_then)
                .collect(),
            scores_now: cells
                .map(|cell| self.scores_now[cell])
                .chain(later.scores_now)
                .collect(),
        }
    }

    /// The multipliers of trust after the first `count` examples.
    pub fn trust_factors(&self, agents: usize, count: usize) -> Vec<f64> {
        let mut errors = vec![0.0; agents];
        for (scores, &label) in self
            .scores_then
            .chunks_exact(agents)
            .zip(&self.labels)
            .take(count)
        {
            let squares = scores
                .iter()
                .map(|score| (score - f64::from(label)).powi(2));
            let usual = mean(squares.clone().filter(|square| !square.is_nan()));
            for (sum, square) in errors.iter_mut().zip(squares) {
                *sum += if square.is_nan() { usual } else { square } / count as f64;
            }
        }
        let mut trust_factors = vec![1.0 / agents as f64; agents];
        trust::update(&mut trust_factors, &errors, count);
        trust_factors
    }
}
