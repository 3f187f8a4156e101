//! A fitted pool made ready to debate: its voices, its trust and its calibration.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::curve::Sample;
use super::fitting::{HeldOut, LEAST_LABELS};
use super::scoring::debate_all;
use super::statement::Seat;
use super::voice::Voice;
use super::{Calibration, Confidence, Panel, Protocol, Said, Settings, Statement, trust};
use crate::fault::bail_usage;

#[derive(Clone)]
pub struct Jury {
    pub seats: Vec<Seat>,
    pub tuning: Tuning,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Tuning {
    voices: Vec<Voice>,
    pub trust: Vec<f64>,
    /// Empty until the table itself has been scored, if there are no labels.
    pub calibration: Calibration,
    /// The held-out scores of labelled anomalies, and how many there are for each normal row.
    pub anomalies: (Calibration, f64),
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

impl Jury {
    pub fn only(&self, enabled: &[bool]) -> Self {
        let voices = of_enabled(&self.tuning.voices, enabled);
        let trust = of_enabled(&self.tuning.trust, enabled);
        Self {
            seats: of_enabled(&self.seats, enabled),
            tuning: Tuning {
                voices,
                trust,
                ..self.tuning.clone()
            },
        }
    }
}

impl Tuning {
    pub fn said(&self, agent: usize, statement: Statement) -> Said {
        say(&self.voices[agent], statement)
    }
}

fn say(voice: &Voice, statement: Statement) -> Said {
    Said {
        claims: (0..statement.scores.len())
            .map(|row| voice.claim(&statement, row))
            .collect(),
        attributions: statement.attributions,
    }
}

impl Panel {
    pub fn held_out(&self) -> impl Iterator<Item = &HeldOut> {
        self.folds.iter().flatten()
    }

    /// Also gives each agent's messages about the held-out rows. It costs little beside fitting.
    pub fn tune(&self, settings: &Settings) -> Result<(Tuning, Vec<Said>)> {
        let normaliser = settings.normaliser_for(self.protocol);
        let confidence = settings.confidence;
        let needs_labels = normaliser.is_calibrated() || confidence == Confidence::Temperature;
        if needs_labels && self.protocol != Protocol::Supervised {
            bail_usage!(
                "the isotonic and platt normalisers and temperature confidence need {LEAST_LABELS} labelled rows of each class; give --label, or choose another"
            );
        }
        let tune =
            |member: &super::fitting::Member| {
                let mut voice = Voice::new(&member.reference, normaliser, confidence);
                let mut rehearsed: Vec<Voice> = member
                    .rehearsals
                    .iter()
                    .map(|(reference, _)| Voice::new(reference, normaliser, confidence))
                    .collect();
                if needs_labels {
                    let scores = rehearsed.iter().zip(&member.rehearsals).flat_map(
                        |(voice, (_, statement))| {
                            statement.scores.iter().map(|&raw| voice.score(raw))
                        },
                    );
                    let samples = scores
                        .zip(self.held_out())
                        .filter_map(|(score, held)| {
                            Some(Sample {
                                score,
                                label: held.label?,
                                weight: held.weight,
                            })
                        })
                        .collect();
                    Voice::learn(
                        &mut rehearsed.iter_mut().chain([&mut voice]).collect::<Vec<_>>(),
                        samples,
                        normaliser,
                        confidence,
                    );
                }
                let mut said = Said {
                    claims: Vec::new(),
                    attributions: Vec::new(),
                };
                for (voice, (_, statement)) in rehearsed.iter().zip(&member.rehearsals) {
                    said.extend(&say(voice, statement.clone()));
                }
                (voice, said)
            };
        use rayon::prelude::*;
        let (voices, said): (Vec<Voice>, Vec<Said>) = self.members.par_iter().map(tune).unzip();
        let held_out: Vec<HeldOut> = self.held_out().copied().collect();
        let trust = if normaliser.is_calibrated() {
            trust::by_likelihood(&said, &held_out)
        } else {
            trust::by_error(&said, &held_out)
        };
        let scores = debate_all(&said, &trust, &settings.params, settings.carry);
        let of_class = |anomalous: bool| {
            scores
                .iter()
                .zip(&held_out)
                .filter(move |(_, held)| (held.label == Some(true)) == anomalous)
        };
        let [calibration, anomalies] =
            [false, true].map(|class| Calibration::new(of_class(class).map(|(&score, _)| score)));
        let [normal_rows, anomalous_rows] =
            [false, true].map(|class| of_class(class).map(|(_, held)| held.weight).sum::<f64>());
        Ok((
            Tuning {
                voices,
                trust,
                calibration,
                anomalies: (anomalies, anomalous_rows / normal_rows.max(1.0)),
            },
            said,
        ))
    }

    pub fn into_jury(self, settings: &Settings) -> Result<Jury> {
        Ok(Jury {
            tuning: self.tune(settings)?.0,
            seats: self.members.into_iter().map(|member| member.seat).collect(),
        })
    }
}
