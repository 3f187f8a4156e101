//! Agents that judge each feature alone, by a table of costs, and add the costs up.

use anyhow::Result;

use super::Block;
use crate::agents::registry::{Setting, Settings};
use crate::agents::{RawScores, Training};

pub const MEMBERS: Setting = Setting::members(3);
pub const SAMPLE: Setting = Setting::count("sample", 4096, 8, 1_000_000);

/// `costs[i]` is for values between `edges[i - 1]` and `edges[i]`.
pub struct Steps {
    pub edges: Vec<f32>,
    pub costs: Vec<f32>,
}

/// The cost of each value of one feature.
pub struct Marginal {
    pub feature: usize,
    pub steps: Steps,
    pub range: (f32, f32),
    pub mean_cost: f32,
}

/// By member, each feature's costs.
pub struct Marginals(pub Vec<Vec<Marginal>>);

impl Marginal {
    fn fit(feature: usize, mut values: Vec<f32>, steps: impl Fn(&[f32]) -> Steps) -> Self {
        values.sort_unstable_by(f32::total_cmp);
        let marginal = Self {
            feature,
            steps: steps(&values),
            range: (values[0], values[values.len() - 1]),
            mean_cost: 0.0,
        };
        let mean_cost = values
            .iter()
            .map(|&value| marginal.cost(value))
            .sum::<f32>()
            / values.len() as f32;
        Self {
            mean_cost,
            ..marginal
        }
    }
    fn cost(&self, value: f32) -> f32 {
        // Beyond the sample, the cost keeps rising so that wilder values stay above milder ones.
        let beyond = (value - self.range.1).max(self.range.0 - value).max(0.0);
        self.steps.costs[self.steps.edges.partition_point(|&edge| edge < value)] + beyond
    }
}

impl Marginals {
    /// `steps` gets one feature's values in rising order.
    pub fn fit(
        training: &Training,
        settings: &Settings,
        steps: impl Fn(&[f32]) -> Steps + Sync,
    ) -> Result<Self> {
        let members = settings.members(training, |rng| {
            let sample = training.sample(settings.count("sample"), rng);
            let features = training.quantities().into_iter();
            Ok(features
                .map(|feature| {
                    Marginal::fit(feature, sample.features.column(feature).to_vec(), &steps)
                })
                .collect())
        });
        members.map(Self)
    }

    pub fn score(&self, block: &Block, evidence: bool) -> RawScores {
        block.poll(&self.0, evidence, |marginals, mut attributions| {
            let mut sums = vec![0.0; block.rows()];
            for marginal in marginals {
                for (row, (sum, &value)) in sums
                    .iter_mut()
                    .zip(block.columns.row(marginal.feature))
                    .enumerate()
                {
                    let excess = marginal.cost(value) - marginal.mean_cost;
                    *sum += excess;
                    if let Some(credits) = &mut attributions {
                        credits[(marginal.feature, row)] += excess;
                    }
                }
            }
            sums
        })
    }
}

/// Steps from each value's two tail costs: −ln of the share at or below it, and at or above it.
pub fn tail_steps(sorted: &[f32], cost: impl Fn(f32, f32) -> f32) -> Steps {
    let total = sorted.len();
    let mut steps = Steps {
        edges: Vec::new(),
        costs: Vec::new(),
    };
    let mut start = 0;
    while start < total {
        // Steps are single values in the tails and widen toward the middle.
        let last = sorted[start + start.min(total - 1 - start) / 16];
        let end = sorted.partition_point(|&value| value <= last);
        steps
            .costs
            .push(cost(nats(end, total), nats(total - start, total)));
        steps.edges.extend(
            sorted
                .get(end)
                .map(|next| last.midpoint(*next).min(next.next_down())),
        );
        start = end;
    }
    steps
}

fn nats(count: usize, total: usize) -> f32 {
    ((total as f32 + 1.0) / (count as f32 + 0.5)).ln()
}
