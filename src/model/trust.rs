//! The agents' standing trust, moved by the debate's own exponential update.

use super::Said;
use super::fitting::HeldOut;
use crate::debate::reweight;
use crate::numeric::{mean, rescale};

/// The rate of the first few labels.
const RATE: f64 = 0.8;
/// However many labels there are, they count for fewer than this, so that no agent ends with all the weight.
const SATURATION: f64 = 100.0;
/// The share of trust that is spread evenly, so that an agent can always be heard again.
const FLOOR: f64 = 0.03;
const PASSES: usize = 25;

/// Moves `trust` by each agent's mean squared error over some labels.
/// Unlike clipped cross-entropy, that still tells agents apart at the top of the queue.
pub fn update(trust: &mut [f64], mean_errors: &[f64], labels: usize) {
    let before = trust.to_vec();
    reweight(
        trust,
        mean_errors,
        RATE * labels as f64 * SATURATION / (labels as f64 + SATURATION),
    );
    keep_floor(trust, before);
}

fn keep_floor(trust: &mut [f64], before: Vec<f64>) {
    for (trust, before) in trust.iter_mut().zip(before) {
        *trust += FLOOR * (before - *trust);
    }
}

/// For scores that are not probabilities. The classes count alike, or the lowest scorer would always win.
pub fn by_error(said: &[Said], rows: &[HeldOut]) -> Vec<f64> {
    let class = |label: bool| (0..rows.len()).filter(move |&row| rows[row].label == Some(label));
    let error = |agent: &Said, label: bool| {
        mean(class(label).map(|row| (agent.claims[row].score - f64::from(label)).powi(2)))
    };
    let errors: Vec<f64> = said
        .iter()
        .map(|agent| error(agent, true).midpoint(error(agent, false)))
        .collect();
    let mut trust = vec![1.0 / said.len() as f64; said.len()];
    update(
        &mut trust,
        &errors,
        2 * class(true).count().min(class(false).count()),
    );
    trust
}

/// For probabilities. An agent's loss is its slope in the cross-entropy of the whole pool (exponentiated gradient),
/// so trust goes to agents that add something, not all to the best one.
pub fn by_likelihood(said: &[Said], rows: &[HeldOut]) -> Vec<f64> {
    let labelled = || {
        rows.iter()
            .enumerate()
            .filter_map(|(row, held)| Some((row, held.label?, held.weight)))
    };
    let size = |class: bool| {
        labelled()
            .filter(|(_, label, _)| *label == class)
            .map(|(_, _, weight)| weight)
            .sum::<f64>()
    };
    let rarer = size(true).min(size(false)) + 20.0;
    let mut trust = vec![1.0; said.len()];
    rescale(&mut trust);
    let even = trust.clone();
    for _ in 0..PASSES {
        let mut losses = vec![0.0; said.len()];
        for (row, label, weight) in labelled() {
            let likelihood = |agent: &Said| {
                1e-4 + if label {
                    agent.claims[row].score
                } else {
                    1.0 - agent.claims[row].score
                }
            };
            let pooled: f64 = said
                .iter()
                .zip(&trust)
                .map(|(agent, trust)| trust * likelihood(agent))
                .sum();
            for (loss, agent) in losses.iter_mut().zip(said) {
                *loss -= weight * (likelihood(agent) / pooled - 1.0) / rarer;
            }
        }
        for loss in losses.iter_mut() {
            *loss = loss.clamp(-1.0, 1.0);
        }
        reweight(&mut trust, &losses, 1.0);
    }
    keep_floor(&mut trust, even);
    trust
}
