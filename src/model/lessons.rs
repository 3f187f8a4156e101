//! What decisions have taught: a change of trust, and the `feedback` agent.

use serde::{Deserialize, Serialize};

use super::jury::of_enabled;
use super::statement::by_input;
use super::{Model, Said, trust};
use crate::agents::Block;
use crate::agents::feedback::Feedback;
use crate::debate::{Claim, Evidence, to_direction};
use crate::features::Matrix;
use crate::numeric::mean;

/// After this many dismissals in a row, the queue looks elsewhere.
const STREAK: usize = 5;
/// By a run of this length, the score that a row starts from has moved `MOST_DOUBT` of the way to `UNKNOWN`.
const LONG_STREAK: usize = 20;
const MOST_DOUBT: f64 = 0.7;
const UNKNOWN: f64 = 0.35;
/// `feedback` has half the prior after this many decisions, and never more than `MOST_SHARE`.
const HALF_SHARE_AT: f64 = 2.0;
const MOST_SHARE: f64 = 0.9;

/// Decided rows, oldest first.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Examples {
    pub rows: Matrix,
    pub labels: Vec<bool>,
    /// For each row, each agent's score as the reviewer saw it, or NaN if the agent was absent.
    pub said_then: Vec<f64>,
    /// For each row, each agent's score now.
    pub said_now: Vec<f32>,
    /// How many of the latest steps were dismissals.
    pub streak: usize,
}

pub struct Lessons {
    /// What each agent's trust is multiplied by.
    pub tilt: Vec<f64>,
    pub feedback: Feedback,
    /// `feedback`'s share of the prior.
    pub share: f64,
    pub looking_elsewhere: bool,
    /// How far `feedback` sets aside the other agents' score, after a run of dismissals has shown it to be no guide.
    doubt: f64,
}

/// Into (0, 1), leaving the middle alone and keeping the order of the rest.
fn squeeze(score: f64) -> f64 {
    const EDGE: f64 = 0.05;
    match score {
        ..EDGE => EDGE * EDGE / (2.0 * EDGE - score),
        _ if score > 1.0 - EDGE => 1.0 - EDGE * EDGE / (score - 1.0 + 2.0 * EDGE),
        _ => score,
    }
}

fn doubted(pooled: f64, doubt: f64) -> f64 {
    pooled + doubt * (UNKNOWN - pooled)
}

impl Examples {
    pub fn only(&self, enabled: &[bool]) -> Self {
        Self {
            said_then: of_enabled(&self.said_then, enabled),
            said_now: of_enabled(&self.said_now, enabled),
            ..self.clone()
        }
    }

    /// These examples and then `later` ones, which replace any about the same rows.
    pub fn followed_by(&self, later: Self, agents: usize) -> Self {
        let replaced: foldhash::HashSet<&u64> = later.rows.keys.iter().collect();
        let kept: Vec<usize> = (0..self.labels.len())
            .filter(|&example| !replaced.contains(&self.rows.keys[example]))
            .collect();
        let cells = || {
            kept.iter()
                .flat_map(|example| example * agents..(example + 1) * agents)
        };
        Self {
            rows: self.rows.select(&kept).followed_by(&later.rows),
            streak: if later.labels.is_empty() {
                self.streak
            } else {
                later.streak
            },
            labels: kept
                .iter()
                .map(|&example| self.labels[example])
                .chain(later.labels)
                .collect(),
            said_then: cells()
                .map(|cell| self.said_then[cell])
                .chain(later.said_then)
                .collect(),
            said_now: cells()
                .map(|cell| self.said_now[cell])
                .chain(later.said_now)
                .collect(),
        }
    }

    /// The multipliers of trust after the first `count` examples.
    pub fn tilt(&self, agents: usize, count: usize) -> Vec<f64> {
        let mut errors = vec![0.0; agents];
        for (said, &label) in self
            .said_then
            .chunks_exact(agents)
            .zip(&self.labels)
            .take(count)
        {
            let error = |score: f64| (score - f64::from(label)).powi(2);
            let usual = mean(
                said.iter()
                    .filter(|score| !score.is_nan())
                    .map(|&score| error(score)),
            );
            for (sum, &score) in errors.iter_mut().zip(said) {
                *sum += if score.is_nan() { usual } else { error(score) } / count as f64;
            }
        }
        let mut tilt = vec![1.0 / agents as f64; agents];
        trust::update(&mut tilt, &errors, count);
        tilt
    }
}

impl Lessons {
    pub fn new(model: &Model, examples: &Examples, enabled: &[bool]) -> Option<Self> {
        let count = examples.labels.len();
        let agents = enabled.len();
        if count == 0 {
            return None;
        }
        let tilt = examples.tilt(agents, count);
        let trust = super::scoring::standing(&model.juries[0].tuning.trust, Some(&tilt), enabled);
        let pooled = |said: &[f32]| {
            said.iter()
                .zip(&trust)
                .map(|(&score, trust)| score * *trust as f32)
                .sum::<f32>()
        };
        let looking_elsewhere = examples.streak >= STREAK;
        // A dry run says less when the scores have found anomalies before.
        let run =
            (examples.streak + 1).saturating_sub(STREAK) as f64 / (LONG_STREAK + 1 - STREAK) as f64;
        let doubt = MOST_DOUBT * run.min(1.0) * examples.streak.min(count) as f64 / count as f64;
        let error = |(said, &label): (&[f32], &bool)| {
            (f64::from(label) - doubted(pooled(said).into(), doubt)) as f32
        };
        let errors: Vec<f32> = examples
            .said_now
            .chunks_exact(agents)
            .zip(&examples.labels)
            .map(error)
            .collect();
        Some(Self {
            feedback: Feedback::fit(examples.rows.clone(), &model.yardstick, &errors),
            share: (count as f64 / (count as f64 + HALF_SHARE_AT)).min(MOST_SHARE),
            tilt,
            looking_elsewhere,
            doubt,
        })
    }

    /// `feedback`'s score, given the other agents' trust-weighted one.
    pub fn score(&self, pooled: f64, correction: f32) -> f64 {
        squeeze(doubted(pooled, self.doubt) + f64::from(correction))
    }

    /// `others` are the other agents' messages, each with its trust.
    pub fn said(
        &self,
        model: &Model,
        block: &Block,
        perturbed: &Block,
        others: &[(f64, &Said)],
    ) -> Said {
        let pooled = |row: usize| {
            others
                .iter()
                .map(|(trust, said)| trust * said.claims[row].score)
                .sum()
        };
        let pooled: Vec<f64> = (0..block.rows()).map(pooled).collect();
        let scales = model.yardstick.scales(block);
        let corrections = self.feedback.corrections(block, &scales);
        let nudged = self.feedback.corrections(perturbed, &scales.repeat(2));
        let (confidences, shared) = self.feedback.evidence(block, &scales);
        let claim = |row: usize| {
            let score = self.score(pooled[row], corrections[row]);
            let moved = |copy: usize| {
                (self.score(pooled[row], nudged[copy * block.rows() + row]) - score).abs()
            };
            Claim {
                score,
                confidence: f64::from(confidences[row]).clamp(0.0, 1.0),
                instability: moved(0).midpoint(moved(1)),
            }
        };
        let mut shared = by_input(&shared, &model.encoder);
        let inputs = model.encoder.names.len();
        for part in shared.iter_mut() {
            *part = part.max(0.0);
        }
        let mut attributions = vec![0.0; shared.len()];
        let mut direction = Vec::with_capacity(inputs);
        // Its score is the others' plus a correction, and so is its evidence. By itself, what a row shares
        // with the decided rows is noise wherever none of them is near.
        for (row, (sums, shared)) in attributions
            .chunks_exact_mut(inputs)
            .zip(shared.chunks_exact(inputs))
            .enumerate()
        {
            let theirs = others
                .iter()
                .map(|(trust, said)| (trust * said.claims[row].score, said.attribution(row)));
            for (size, parts) in theirs.chain([(corrections[row].max(0.0).into(), shared)]) {
                direction.clear();
                direction.extend(parts.iter().map(|&part| f64::from(part)));
                to_direction(&mut direction, Evidence::L2);
                for (sum, part) in sums.iter_mut().zip(&direction) {
                    *sum += (size * part) as f32;
                }
            }
        }
        Said {
            claims: (0..block.rows()).map(claim).collect(),
            attributions,
        }
    }
}
