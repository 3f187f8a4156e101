//! What decisions have taught: a change of trust, the learners, and each agent's record.

mod examples;
mod kernel_learners;
mod process;
mod row_features;

use std::sync::Arc;

use super::agent::{Query, by_input};
use super::pool::of_enabled;
use super::priors::{PriorRule, agent_scores, pooled};
use super::{Calibration, Messages, Model, standing};
use crate::agents::feedback::{self, Feedback};
use crate::agents::kit::lanes::column_sums;
use crate::debate::{Evidence, MessageHead, to_direction};
use crate::features::Matrix;
use crate::tuning::learning::{ESCALATED, HALF_SHARE_AT};
use crate::tuning::ledger::{OTHER_OUTLIERS, OTHER_PARTIES};
use crate::tuning::reasons::WORTH_TELLING;
pub use examples::Examples;
pub use kernel_learners::KernelLearners;
pub use row_features::RowFeatures;

/// A score this near to 0 or 1 is squeezed.
const EDGE: f64 = 0.05;
/// Their scores from here up to `ESCALATED` are drawn in, to end at the upper edge.
const HIGH: f64 = 0.7;
/// The score that a version 1 model moves the pool's toward, as far as it doubts it.
const UNKNOWN: f64 = 0.35;

/// The decisions that a model was saved with, and the calibration that goes with them.
#[derive(Clone)]
pub struct Learned {
    pub examples: Arc<Examples>,
    pub calibration: Arc<Calibration>,
    pub method: Method,
}

/// How decisions are learned from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    ThreeLearners,
    /// As in a version 1 model, which must score as it did: `feedback` alone, with its doubt of the pool's score.
    FeedbackAlone(f64),
}

/// What has been fitted on some decisions.
pub struct Learner {
    pub examples: Arc<Examples>,
    pub method: Method,
    /// What each agent's trust is multiplied by.
    pub trust_factors: Vec<f64>,
    /// The learners' share of the prior.
    pub share: f64,
    pub feedback: Feedback,
    /// Under [`Method::ThreeLearners`].
    pub kernel_learners: Option<KernelLearners>,
    /// In a ledger, the parties that decisions have been about, each with the main signals of its decided rows.
    parties: foldhash::HashMap<u64, Vec<Option<usize>>>,
}

/// Into (0, 1), leaving the middle alone and keeping the order of the rest.
fn squeeze(score: f64) -> f64 {
    match score {
        ..EDGE => EDGE * EDGE / (2.0 * EDGE - score),
        _ if score > 1.0 - EDGE => 1.0 - EDGE * EDGE / (score - 1.0 + 2.0 * EDGE),
        _ => score,
    }
}

/// The most surprising of a row's signals, if that is a finding.
fn main_signal(rows: &Matrix, row: usize) -> Option<usize> {
    let surprises = rows.signals.row(row);
    let telling = (0..surprises.len()).filter(|&signal| surprises[signal] >= WORTH_TELLING);
    telling.max_by(|&a, &b| surprises[a].total_cmp(&surprises[b]))
}

impl Method {
    /// The score that corrections are added to.
    fn start(self, pooled: f64) -> f64 {
        match self {
            Self::ThreeLearners => pooled,
            Self::FeedbackAlone(doubt) => pooled + doubt * (UNKNOWN - pooled),
        }
    }

    /// A learner's score, given the pool's.
    fn score(self, pooled: f64, correction: f32) -> f64 {
        let corrected = self.start(pooled) + f64::from(correction);
        if self == Self::ThreeLearners && corrected > HIGH {
            squeeze(HIGH + (corrected - HIGH) * (1.0 - EDGE - HIGH) / (ESCALATED - HIGH))
        } else {
            squeeze(corrected)
        }
    }

    /// The learners' share of the prior.
    fn share(self, decisions: usize) -> f64 {
        let most = match self {
            Self::ThreeLearners => 0.97,
            Self::FeedbackAlone(_) => 0.9,
        };
        (decisions as f64 / (decisions as f64 + HALF_SHARE_AT)).min(most)
    }

    /// A likeness of `feedback` to this power is the one by which rows are called alike.
    pub fn reach(self) -> i32 {
        match self {
            Self::ThreeLearners => kernel_learners::REACH,
            Self::FeedbackAlone(_) => 1,
        }
    }
}

impl Learner {
    /// `None` when there is nothing to learn from.
    pub fn fit(
        model: &Model,
        examples: Arc<Examples>,
        enabled: &[bool],
        method: Method,
    ) -> Option<Self> {
        let count = Some(examples.labels.len()).filter(|&count| count > 0)?;
        let trust_factors = examples.trust_factors(enabled.len(), count);
        let trust = standing(&model.main_pool().trust, Some(&trust_factors), enabled);
        let scores = examples.scores_now.chunks_exact(enabled.len()).enumerate();
        let starts: Vec<f64> = scores
            .map(|(row, scores)| {
                let agent_scores = model.main_pool().agent_scores(scores, &examples.rows, row);
                method.start(pooled(&mut trust.clone(), agent_scores))
            })
            .collect();
        let mut feedback = Feedback::new(examples.rows.clone(), &model.local_scale, method.reach());
        let kernel_learners = if method == Method::ThreeLearners {
            let decided = RowFeatures::new(
                model,
                examples.rows.clone(),
                &of_enabled(&examples.scores_now, enabled),
            );
            Some(KernelLearners::fit(
                decided,
                &mut feedback,
                &examples,
                enabled,
                &starts,
            ))
        } else {
            let errors = examples
                .labels
                .iter()
                .zip(starts)
                .map(|(&label, start)| (f64::from(label) - start) as f32);
            feedback.fit_alone(&examples.rows, &errors.collect::<Vec<_>>());
            None
        };
        let mut parties = foldhash::HashMap::<u64, Vec<_>>::default();
        for (row, &party) in examples
            .rows
            .parties
            .iter()
            .enumerate()
            .filter(|(_, party)| **party != 0)
        {
            parties
                .entry(party)
                .or_default()
                .push(main_signal(&examples.rows, row));
        }
        Some(Self {
            share: method.share(count),
            parties,
            examples,
            method,
            trust_factors,
            feedback,
            kernel_learners,
        })
    }

    pub fn names(&self) -> &'static [&'static str] {
        if self.kernel_learners.is_some() {
            &kernel_learners::NAMES
        } else {
            &[feedback::NAME]
        }
    }

    /// The mean of what the learners add to the pool's score, by a route that is quick enough for a whole table.
    pub fn corrections(&self, rows: &RowFeatures) -> Vec<f32> {
        let mut corrections = self.feedback.corrections(&rows.block, &rows.scales);
        if let Some(kernel_learners) = &self.kernel_learners {
            kernel_learners
                .additive_terms
                .add_to(&mut corrections, rows);
        }
        self.narrowed(corrections, &rows.block.matrix)
    }

    /// In a ledger, a finding is about its party, and decisions on other parties move it little.
    /// Otherwise dismissing one supplier's routine twins would teach that all twins are fine.
    fn narrowed(&self, mut corrections: Vec<f32>, rows: &Matrix) -> Vec<f32> {
        for (row, (correction, party)) in corrections.iter_mut().zip(&rows.parties).enumerate() {
            let signal = main_signal(rows, row);
            // Nor does dismissing a party's twins excuse its sums, though an escalation bears on all its rows.
            let is_taught = (self.parties.get(party)).is_some_and(|decided| {
                *correction > 0.0 || signal.is_none() || decided.contains(&signal)
            });
            if !is_taught {
                *correction *= if signal.is_some() {
                    OTHER_PARTIES
                } else {
                    OTHER_OUTLIERS
                };
            }
        }
        corrections
    }

    /// A learner's score, given the pool's.
    pub fn score(&self, pooled: f64, correction: f32) -> f64 {
        self.method.score(pooled, correction)
    }

    /// Adds the learners' messages to the `agents`', which are in the order of their `trust`, and gives each its record.
    pub(super) fn join(
        &self,
        model: &Model,
        query: &Query,
        agents: &mut Vec<Messages>,
        trust: &[f64],
    ) {
        let scores = (0..query.rows.rows())
            .flat_map(|row| agent_scores(agents, row).map(|agent| agent.score as f32));
        let rows = RowFeatures::new(
            model,
            query.rows.matrix.clone(),
            &scores.collect::<Vec<_>>(),
        );
        let (confidences, shared) = self.feedback.evidence(&rows.block, &rows.scales);
        let shared = by_input(&shared, &model.encoder);
        let Some(kernel_learners) = &self.kernel_learners else {
            let mut own = self.messages(
                &self.corrections(&rows),
                &confidences,
                &shared,
                agents,
                trust,
            );
            let nudged = self
                .feedback
                .corrections(&query.perturbed, &rows.scales.repeat(2));
            for (row, head) in own.heads.iter_mut().enumerate() {
                let pooled = pooled(&mut trust.to_vec(), agent_scores(agents, row));
                let [one_way, other_way] = [row, rows.rows() + row]
                    .map(|copy| (self.score(pooled, nudged[copy]) - head.score).abs());
                head.instability = one_way.midpoint(other_way);
            }
            return agents.push(own);
        };
        let likeness = kernel_learners.likeness(&self.feedback, &rows);
        let by_value: Vec<f32> = (0..rows.rows())
            .flat_map(|row| {
                kernel_learners
                    .additive_terms
                    .by_input(&model.encoder, &rows, row)
            })
            .collect();
        let mut learners = Vec::new();
        for (learner, evidence) in [vec![0.0; shared.len()], by_value, shared]
            .iter()
            .enumerate()
        {
            let nearby =
                column_sums(&likeness.0[learner].mapv(|likeness| likeness.max(0.0).powi(2)));
            let confidences: Vec<f32> = nearby.iter().map(|nearby| 1.0 - (-nearby).exp()).collect();
            learners.push(self.messages(
                &self.narrowed(
                    kernel_learners.corrections(learner, &likeness).to_vec(),
                    &rows.block.matrix,
                ),
                &confidences,
                evidence,
                agents,
                trust,
            ));
        }
        agents.extend(learners);
        for (messages, records) in agents
            .iter_mut()
            .zip(kernel_learners.records(&likeness).rows())
        {
            for (head, &record) in messages.heads.iter_mut().zip(records) {
                head.record = Some(record.into());
            }
        }
    }

    /// One learner's messages. `evidence` is rows by inputs.
    fn messages(
        &self,
        corrections: &[f32],
        confidences: &[f32],
        evidence: &[f32],
        agents: &[Messages],
        trust: &[f64],
    ) -> Messages {
        let mut messages = Messages {
            prior_rule: PriorRule::Reserved,
            ..Messages::default()
        };
        let mut weights = trust.to_vec();
        for (row, evidence) in evidence
            .chunks_exact(evidence.len() / corrections.len())
            .enumerate()
        {
            weights.copy_from_slice(trust);
            messages.heads.push(MessageHead {
                score: self.score(
                    pooled(&mut weights, agent_scores(agents, row)),
                    corrections[row],
                ),
                confidence: f64::from(confidences[row]).clamp(0.0, 1.0),
                ..MessageHead::default()
            });
            // Its score is the others' plus a correction, and so is its evidence. By itself, what a row
            // shares with the decided rows is noise wherever none of them is near.
            let theirs = weights.iter().zip(agents).map(|(weight, theirs)| {
                (weight * theirs.heads[row].score, theirs.attribution(row))
            });
            let raising: Vec<f32> = evidence.iter().map(|part| part.max(0.0)).collect();
            let own = (corrections[row].max(0.0).into(), raising.as_slice());
            messages
                .attributions
                .extend(sum_of_directions(theirs.chain([own]), evidence.len()));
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
    for (length, parts) in attributions.filter(|&(length, _)| length != 0.0) {
        direction.clear();
        direction.extend(parts.iter().map(|&part| f64::from(part)));
        to_direction(&mut direction, Evidence::L2);
        for (sum, part) in sums.iter_mut().zip(&direction) {
            *sum += (length * part) as f32;
        }
    }
    sums
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_learners_score_keeps_its_order_within_0_and_1() {
        let scores: Vec<f64> = (-300..300)
            .map(|hundredths| Method::ThreeLearners.score(0.5, hundredths as f32 / 100.0))
            .collect();
        assert!(scores.is_sorted_by(|lower, higher| lower < higher));
        assert!(scores[0] > 0.0 && scores[599] < 1.0);
        assert_eq!(Method::ThreeLearners.score(0.4, 0.0), 0.4);
    }
}
