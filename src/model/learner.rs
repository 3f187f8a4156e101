//! What decisions have taught: a change of trust, and the `feedback` agent.

use std::sync::Arc;

use super::agent::{Question, by_input};
use super::pool::of_enabled;
use super::seating::{Seat, pooled, voices};
use super::{Calibration, Messages, Model, standing, trust};
use crate::agents::feedback::Feedback;
use crate::debate::{Evidence, MessageHead, to_direction};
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
#[derive(Clone, Default)]
pub struct Examples {
    pub rows: Matrix,
    pub labels: Vec<bool>,
    /// For each row, each agent's score as the reviewer saw it, or NaN if the agent was absent.
    pub scores_then: Vec<f64>,
    /// For each row, each agent's score now.
    pub scores_now: Vec<f32>,
}

/// The decisions that a model was saved with, and the calibration that goes with them.
#[derive(Clone)]
pub struct Learned {
    pub examples: Arc<Examples>,
    pub calibration: Arc<Calibration>,
    /// Above 0 only in a version 1 model that was saved during a run of dismissals.
    pub doubt: f64,
}

/// What has been fitted on some decisions.
pub struct Learner {
    pub examples: Arc<Examples>,
    /// What each agent's trust is multiplied by.
    pub tilt: Vec<f64>,
    pub feedback: Feedback,
    /// `feedback`'s share of the prior.
    pub share: f64,
    /// How far `feedback` sets aside the other agents' score.
    pub doubt: f64,
}

/// The doubt after a run of dismissals has shown the agents' score to be no guide.
/// A dry run says less when the scores have found anomalies before.
pub fn doubt_after(streak: usize, decisions: usize) -> f64 {
    let run = (streak + 1).saturating_sub(STREAK) as f64 / (LONG_STREAK + 1 - STREAK) as f64;
    MOST_DOUBT * run.min(1.0) * streak.min(decisions) as f64 / decisions.max(1) as f64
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
            scores_then: of_enabled(&self.scores_then, enabled),
            scores_now: of_enabled(&self.scores_now, enabled),
            ..self.clone()
        }
    }

    /// These examples and then `later` ones, which replace any about the same rows.
    pub fn followed_by(&self, later: Self, agents: usize) -> Self {
        let replaced: foldhash::HashSet<&u64> = later.rows.keys.iter().collect();
        let kept: Vec<usize> = (0..self.labels.len())
            .filter(|&example| !replaced.contains(&self.rows.keys[example]))
            .collect();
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
    pub fn tilt(&self, agents: usize, count: usize) -> Vec<f64> {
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
        let mut tilt = vec![1.0 / agents as f64; agents];
        trust::update(&mut tilt, &errors, count);
        tilt
    }
}

impl Learner {
    /// `None` when there is nothing to learn from.
    pub fn fit(
        model: &Model,
        examples: Arc<Examples>,
        enabled: &[bool],
        doubt: f64,
    ) -> Option<Self> {
        let count = examples.labels.len();
        if count == 0 {
            return None;
        }
        let tilt = examples.tilt(enabled.len(), count);
        let trust = standing(&model.main_pool().trust, Some(&tilt), enabled);
        let mut errors = Vec::new();
        for (scores, &label) in examples
            .scores_now
            .chunks_exact(enabled.len())
            .zip(&examples.labels)
        {
            let seats = model.main_pool().agents.iter().map(|agent| agent.seat());
            let pooled = pooled(
                &mut trust.clone(),
                seats.zip(scores.iter().map(|&score| score.into())),
            );
            errors.push((f64::from(label) - doubted(pooled, doubt)) as f32);
        }
        Some(Self {
            feedback: Feedback::fit(examples.rows.clone(), &model.local_scale, &errors),
            share: (count as f64 / (count as f64 + HALF_SHARE_AT)).min(MOST_SHARE),
            examples,
            tilt,
            doubt,
        })
    }

    /// `feedback`'s score, given the other agents' trust-weighted one.
    pub fn score(&self, pooled: f64, correction: f32) -> f64 {
        squeeze(doubted(pooled, self.doubt) + f64::from(correction))
    }

    /// `others` are the other agents' messages, in the order of their `trust`.
    pub(super) fn messages(
        &self,
        model: &Model,
        question: &Question,
        others: &[Messages],
        trust: &[f64],
    ) -> Messages {
        let rows = question.rows.rows();
        let scales = model.local_scale.scales(&question.rows);
        let corrections = self.feedback.corrections(&question.rows, &scales);
        let nudged = self
            .feedback
            .corrections(&question.perturbed, &scales.repeat(2));
        let (confidences, shared) = self.feedback.evidence(&question.rows, &scales);
        let shared: Vec<f32> = by_input(&shared, &model.encoder)
            .into_iter()
            .map(|part| part.max(0.0))
            .collect();

        let mut messages = Messages {
            seat: Seat::Reserved,
            ..Messages::default()
        };
        let mut weights = trust.to_vec();
        for (row, shared) in shared.chunks_exact(model.encoder.names.len()).enumerate() {
            weights.copy_from_slice(trust);
            let pooled = pooled(&mut weights, voices(others, row));
            let score = self.score(pooled, corrections[row]);
            let [one_way, other_way] =
                [row, rows + row].map(|copy| (self.score(pooled, nudged[copy]) - score).abs());
            messages.heads.push(MessageHead {
                score,
                confidence: f64::from(confidences[row]).clamp(0.0, 1.0),
                instability: one_way.midpoint(other_way),
            });
            // Its score is the others' plus a correction, and so is its evidence. By itself, what a row
            // shares with the decided rows is noise wherever none of them is near.
            let theirs = weights
                .iter()
                .zip(others)
                .map(|(trust, theirs)| (trust * theirs.heads[row].score, theirs.attribution(row)));
            let own = (corrections[row].max(0.0).into(), shared);
            messages
                .attributions
                .extend(sum_of_directions(theirs.chain([own]), shared.len()));
        }
        messages
    }
}

/// Adds up attributions, each scaled to the length that comes before it.
fn sum_of_directions<'a>(
    attributions: impl Iterator<Item = (f64, &'a [f32])>,
    inputs: usize,
) -> Vec<f32> {
    let mut sums = vec![0.0; inputs];
    let mut direction = Vec::with_capacity(inputs);
    for (length, parts) in attributions {
        direction.clear();
        direction.extend(parts.iter().map(|&part| f64::from(part)));
        to_direction(&mut direction, Evidence::L2);
        for (sum, part) in sums.iter_mut().zip(&direction) {
            *sum += (length * part) as f32;
        }
    }
    sums
}
