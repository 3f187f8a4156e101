//! Turns an agent's raw numbers into its score, confidence and instability.

use serde::{Deserialize, Serialize};

use super::curve::{Curve, Platt, Sample};
use super::{Confidence, Normaliser, Statement};
use crate::agents::Doubt;
use crate::debate::Claim;
use crate::numeric::{mean, variance};

/// Where the greatest reference score lands. The room above is for scores beyond it.
const TAIL_TOP: f64 = 0.9;
const RANK_TOP: f64 = 0.999;
/// The spread of a score over an agent's members at which its confidence is one half.
const HALF_SURE_SPREAD: f64 = 0.05;

/// An agent's raw scores on normal rows, sorted.
#[derive(Clone)]
pub struct Reference {
    pub scores: Vec<f64>,
    /// The n of the tail normaliser. Folds take the final pool's, so that all speak on one scale.
    pub span: usize,
    /// Whether the scores are log-odds already.
    pub supervised: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Map {
    Curve(Curve),
    Logistic(Platt),
}

impl Map {
    fn at(&self, input: f64) -> f64 {
        match self {
            Self::Curve(curve) => curve.at(input),
            Self::Logistic(platt) => platt.at(input),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Sureness {
    Bootstrap,
    Margin,
    /// From the score's log-odds to the chance of an anomaly.
    Temperature(Platt),
    /// From the raw score to its rank.
    Conformal(Curve),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Voice {
    /// Applied in order.
    maps: Vec<Map>,
    sureness: Sureness,
}

fn log_odds(score: f64) -> f64 {
    ((score + 1e-6) / (1.0 - score + 1e-6)).ln()
}

impl Voice {
    /// The part of a voice that needs no labels.
    pub fn new(reference: &Reference, normaliser: Normaliser, confidence: Confidence) -> Self {
        let scores = reference.scores.as_slice();
        let map = match normaliser {
            Normaliser::Platt | Normaliser::Isotonic if reference.supervised => None,
            Normaliser::Tail | Normaliser::Platt | Normaliser::Isotonic => {
                Some(Map::Curve(Curve::by_rank(scores, |rank| {
                    TAIL_TOP * (1.0 - rank).recip().ln() / (reference.span as f64 + 1.0).ln()
                })))
            }
            Normaliser::Rank => Some(Map::Curve(Curve::by_rank(scores, |rank| RANK_TOP * rank))),
            Normaliser::MinMax => Some(Map::Curve(Curve::line(
                scores[0],
                scores[scores.len() - 1],
                TAIL_TOP,
            ))),
            Normaliser::ZSigmoid => {
                let slope = variance(scores.iter().copied()).sqrt().max(1e-6).recip();
                Some(Map::Logistic(Platt::new(
                    slope,
                    -slope * mean(scores.iter().copied()),
                )))
            }
        };
        let sureness = match confidence {
            Confidence::Bootstrap => Sureness::Bootstrap,
            Confidence::Margin | Confidence::Temperature => Sureness::Margin,
            Confidence::Conformal => Sureness::Conformal(Curve::by_rank(scores, |rank| rank)),
        };
        Self {
            maps: map.into_iter().collect(),
            sureness,
        }
    }

    /// Fits the parts that need labels to one agent's held-out `samples`, and adds them to each of its voices.
    pub fn learn(
        voices: &mut [&mut Self],
        mut samples: Vec<Sample>,
        normaliser: Normaliser,
        confidence: Confidence,
    ) {
        let link = match normaliser {
            Normaliser::Platt => Some(Map::Logistic(Platt::fit(&samples))),
            Normaliser::Isotonic => Some(Map::Curve(Curve::isotonic(&samples))),
            _ => None,
        };
        for voice in voices.iter_mut() {
            voice.maps.extend(link.clone());
        }
        if confidence == Confidence::Temperature {
            for sample in samples.iter_mut() {
                sample.score = log_odds(
                    link.as_ref()
                        .map_or(sample.score, |link| link.at(sample.score)),
                );
            }
            let tempered = Platt::fit(&samples);
            for voice in voices.iter_mut() {
                voice.sureness = Sureness::Temperature(tempered);
            }
        }
    }

    pub fn score(&self, raw: f32) -> f64 {
        self.maps
            .iter()
            .fold(raw.into(), |score, map| map.at(score))
    }

    pub fn claim(&self, statement: &Statement, row: usize) -> Claim {
        let raw = statement.scores[row];
        let score = self.score(raw);
        let confidence = match (&self.sureness, &statement.doubt) {
            (Sureness::Bootstrap, Doubt::Spread(errors)) => {
                let spread = (self.score(raw + errors[row]) - self.score(raw - errors[row])) / 2.0;
                1.0 / (1.0 + (spread / HALF_SURE_SPREAD).powi(2))
            }
            (Sureness::Bootstrap, Doubt::Stated(stated)) => f64::from(stated[row]).clamp(0.0, 1.0),
            (Sureness::Bootstrap | Sureness::Margin, _) => (2.0 * score - 1.0).abs(),
            (Sureness::Temperature(platt), _) => 0.5 + (platt.at(log_odds(score)) - 0.5).abs(),
            (Sureness::Conformal(ranks), _) => (2.0 * ranks.at(raw.into()) - 1.0).abs(),
        };
        let moved = |copy: usize| {
            (self.score(statement.perturbed[copy * statement.scores.len() + row]) - score).abs()
        };
        Claim {
            score,
            confidence,
            instability: (moved(0) + moved(1)) / 2.0,
        }
    }
}
