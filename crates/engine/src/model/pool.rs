//! A fitted pool, ready to debate.

use anyhow::Result;
use rayon::prelude::*;

use super::curve::Sample;
use super::fitting::{CrossFitted, HeldOut, LEAST_LABELS};
use super::normaliser::Normaliser;
use super::priors::AgentScore;
use super::{
    Calibration, Confidence, CrossFit, FittedAgent, Messages, NormaliserKind, Protocol, Settings,
    debate_all, trust,
};
use crate::agents::DEFENCE;
use crate::features::Matrix;
use mad_base::fault::bail_usage;

/// Fitted agents, each with its normaliser and its trust, and the calibration of their debate.
#[derive(Clone)]
pub struct Pool {
    pub agents: Vec<FittedAgent>,
    pub normalisers: Vec<Normaliser>,
    pub trust: Vec<f64>,
    /// The held-out scores of normal rows. Without labels, the scores of the whole table take their place.
    pub calibration: Calibration,
    /// The held-out scores of labelled anomalies.
    pub anomalies: Calibration,
    pub anomalies_per_normal: f64,
}

/// The items whose agents are enabled, of a list that may hold several rounds of them.
pub fn of_enabled<T: Clone>(items: &[T], enabled: &[bool]) -> Vec<T> {
    items
        .iter()
        .zip(enabled.iter().cycle())
        .filter(|(_, enabled)| **enabled)
        .map(|(item, _)| item.clone())
        .collect()
}

impl Pool {
    /// Also gives each agent's messages about the held-out rows. It costs little beside fitting.
    pub fn calibrate(fit: &CrossFit, settings: &Settings) -> Result<(Self, Vec<Messages>)> {
        let kind = settings.normaliser_for(fit.protocol);
        if needs_labels(kind, settings.confidence) && fit.protocol != Protocol::Supervised {
            bail_usage!(
                "the isotonic and platt normalisers and temperature confidence need {LEAST_LABELS} \
                 labelled rows of each class; give --label, or choose another"
            );
        }
        let held_out: Vec<HeldOut> = fit.held_out().copied().collect();
        // A default pool's specialists come last. With labels they are those that the labels say nothing of.
        let is_unjudged = |agent: &FittedAgent| {
            kind.is_calibrated() && settings.pool.is_none() && agent.prior_rule().is_conditional()
        };
        let judged = fit
            .agents
            .iter()
            .filter(|fitted| !is_unjudged(&fitted.agent))
            .count();
        let (normalisers, messages): (Vec<Normaliser>, Vec<Messages>) = fit
            .agents
            .par_iter()
            .map(|fitted| match is_unjudged(&fitted.agent) {
                true => normalise(
                    fitted,
                    &held_out,
                    NormaliserKind::Tail,
                    Confidence::Bootstrap,
                ),
                false => normalise(fitted, &held_out, kind, settings.confidence),
            })
            .unzip();
        let trust = if kind.is_calibrated() {
            let mut trust = trust::by_likelihood(&messages[..judged], &held_out);
            if judged < messages.len() {
                trust.resize(messages.len(), 1.0 / judged.max(1) as f64);
                mad_base::numeric::rescale(&mut trust);
            }
            trust
        } else {
            trust::by_error(trust::starting(fit), &messages, &held_out)
        };
        let scores = debate_all(&messages, &trust, &settings.params, settings.carry);
        let (calibration, normal_rows) = class_scores(&scores, &held_out, false);
        let (anomalies, anomalous_rows) = class_scores(&scores, &held_out, true);
        let pool = Self {
            agents: fit
                .agents
                .iter()
                .map(|fitted| fitted.agent.clone())
                .collect(),
            normalisers,
            trust,
            calibration,
            anomalies,
            anomalies_per_normal: anomalous_rows / normal_rows.max(1.0),
        };
        Ok((pool, messages))
    }

    /// A row's kept `scores`, one for each agent, with the objections to them.
    pub fn agent_scores<'a>(
        &'a self,
        scores: &'a [f32],
        matrix: &'a Matrix,
        row: usize,
    ) -> impl Iterator<Item = AgentScore> + Clone {
        let has_objections = matrix.has_objections(row);
        self.agents
            .iter()
            .zip(scores)
            .map(move |(agent, &score)| AgentScore {
                rule: agent.prior_rule(),
                score: score.into(),
                objection: if has_objections && score > 0.0 {
                    agent.objection(matrix, row)
                } else {
                    0.0
                },
            })
    }

    /// The defence's among a row's final `weights`, or 0 in a pool without one.
    pub fn defence_weight(&self, weights: &[f32]) -> f32 {
        let defence = self.agents.iter().position(|agent| agent.kind == DEFENCE);
        defence.map_or(0.0, |agent| weights[agent])
    }

    pub fn only(&self, enabled: &[bool]) -> Self {
        Self {
            agents: of_enabled(&self.agents, enabled),
            normalisers: of_enabled(&self.normalisers, enabled),
            trust: of_enabled(&self.trust, enabled),
            ..self.clone()
        }
    }
}

fn needs_labels(kind: NormaliserKind, confidence: Confidence) -> bool {
    kind.is_calibrated() || confidence == Confidence::Temperature
}

/// One class's scores, and how many rows they stand for.
fn class_scores(scores: &[f64], held_out: &[HeldOut], anomalous: bool) -> (Calibration, f64) {
    let members = scores
        .iter()
        .zip(held_out)
        .filter(|(_, held)| (held.label == Some(true)) == anomalous);
    (
        Calibration::new(members.clone().map(|(&score, _)| score)),
        members.map(|(_, held)| held.weight).sum(),
    )
}

/// An agent's normaliser, and its messages about the held-out rows.
fn normalise(
    agent: &CrossFitted,
    held_out: &[HeldOut],
    kind: NormaliserKind,
    confidence: Confidence,
) -> (Normaliser, Messages) {
    let mut whole = Normaliser::new(&agent.reference, kind, confidence);
    let mut by_fold: Vec<Normaliser> = agent
        .folds
        .iter()
        .map(|fold| Normaliser::new(&fold.reference, kind, confidence))
        .collect();
    if needs_labels(kind, confidence) {
        let scores = (by_fold.iter().zip(&agent.folds)).flat_map(|(normaliser, fold)| {
            fold.answer.scores.iter().map(|&raw| normaliser.score(raw))
        });
        let samples = (scores.zip(held_out))
            .filter_map(|(score, held)| {
                Some(Sample {
                    score,
                    label: held.label?,
                    weight: held.weight,
                })
            })
            .collect();
        let mut all: Vec<&mut Normaliser> = by_fold.iter_mut().chain([&mut whole]).collect();
        Normaliser::learn(&mut all, samples, kind, confidence);
    }
    let mut messages = Messages::default();
    for (normaliser, fold) in by_fold.iter().zip(&agent.folds) {
        messages.extend(&normaliser.messages(fold.answer.clone()));
    }
    (whole, messages)
}
