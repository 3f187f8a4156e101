//! The agents' standing trust, moved by the debate's own exponential update.

use super::fitting::HeldOut;
use super::{CrossFit, FittedAgent, Messages, Protocol};
use crate::debate::reweight;
use crate::tuning::trust::{FLOOR, RATE, SATURATION};
use mad_base::numeric::{mean, rescale};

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

/// Each agent's trust before any label. Those that judge rows alone share what even shares would give them together.
pub fn starting(fit: &CrossFit) -> Vec<f64> {
    let own = |agent: &FittedAgent| match fit.protocol {
        Protocol::Unsupervised => agent.detector.starting_trust(),
        _ => 1.0,
    };
    let agents = fit.agents.iter().map(|fitted| &fitted.agent);
    let is_regular = |agent: &&FittedAgent| !agent.prior_rule().is_conditional();
    let usual = mean(agents.clone().filter(is_regular).map(own));
    let relative = agents.map(|agent| {
        if is_regular(&agent) {
            own(agent) / usual
        } else {
            1.0
        }
    });
    relative
        .map(|trust| trust / fit.agents.len() as f64)
        .collect()
}

/// For scores that are not probabilities. The classes count alike, or the lowest scorer would always win.
pub fn by_error(mut trust: Vec<f64>, agents: &[Messages], rows: &[HeldOut]) -> Vec<f64> {
    let [normal, anomalous] = [false, true].map(|class| {
        (0..rows.len())
            .filter(|&row| rows[row].label == Some(class))
            .collect::<Vec<usize>>()
    });
    let errors: Vec<f64> = (agents.iter())
        .map(|messages| {
            mean_square(messages, &anomalous, 1.0).midpoint(mean_square(messages, &normal, 0.0))
        })
        .collect();
    update(&mut trust, &errors, 2 * anomalous.len().min(normal.len()));
    trust
}

fn mean_square(messages: &Messages, rows: &[usize], truth: f64) -> f64 {
    mean(
        rows.iter()
            .map(|&row| (messages.heads[row].score - truth).powi(2)),
    )
}

fn likelihood(score: f64, label: bool) -> f64 {
    1e-4 + if label { score } else { 1.0 - score }
}

/// For probabilities. An agent's loss is its slope in the cross-entropy of the whole pool (exponentiated gradient),
/// so trust goes to agents that add something, not all to the best one.
pub fn by_likelihood(agents: &[Messages], rows: &[HeldOut]) -> Vec<f64> {
    let [normal, anomalous] = [false, true].map(|class| {
        rows.iter()
            .filter(|held| held.label == Some(class))
            .map(|held| held.weight)
            .sum::<f64>()
    });
    let rarer = anomalous.min(normal) + 20.0;
    let mut trust = vec![1.0; agents.len()];
    rescale(&mut trust);
    let even = trust.clone();
    for _ in 0..PASSES {
        let mut losses = vec![0.0; agents.len()];
        for (row, held) in rows.iter().enumerate() {
            let Some(label) = held.label else { continue };
            let likelihoods = agents
                .iter()
                .map(|messages| likelihood(messages.heads[row].score, label));
            let pooled: f64 = likelihoods
                .clone()
                .zip(&trust)
                .map(|(likelihood, trust)| trust * likelihood)
                .sum();
            for (loss, likelihood) in losses.iter_mut().zip(likelihoods) {
                *loss -= held.weight * (likelihood / pooled - 1.0) / rarer;
            }
        }
        for loss in &mut losses {
            *loss = loss.clamp(-1.0, 1.0);
        }
        reweight(&mut trust, &losses, 1.0);
    }
    keep_floor(&mut trust, even);
    trust
}
