//! Turns an agent's raw numbers into its score, confidence and instability.

use super::Messages;
use super::curve::{Curve, Platt, Sample};
use super::{Confidence, NormaliserKind, RawMessages};
use crate::agents::Uncertainty;
use crate::debate::MessageHead;
use crate::tuning::scores::SURPRISE_RATE;
use mad_base::numeric::{mean, variance};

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
    /// Whether they are surprises in nats already.
    pub is_surprise: bool,
}

/// One step from a raw score toward a normalised one.
#[derive(Clone, Debug)]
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

/// How an agent's confidence is worked out.
#[derive(Clone, Debug)]
pub enum ConfidenceRule {
    Bootstrap,
    Margin,
    /// From the score's log-odds to the chance of an anomaly.
    Temperature(Platt),
    /// From the raw score to its rank.
    Conformal(Curve),
}

/// Makes one agent's raw answers into messages.
#[derive(Clone, Debug)]
pub struct Normaliser {
    /// Applied in order.
    pub maps: Vec<Map>,
    pub confidence: ConfidenceRule,
}

fn log_odds(score: f64) -> f64 {
    ((score + 1e-6) / (1.0 - score + 1e-6)).ln()
}

impl Normaliser {
    /// The part of a normaliser that needs no labels.
    pub fn new(reference: &Reference, kind: NormaliserKind, confidence: Confidence) -> Self {
        let scores = reference.scores.as_slice();
        let map = match kind {
            NormaliserKind::Platt | NormaliserKind::Isotonic if reference.supervised => None,
            NormaliserKind::Tail if reference.is_surprise => Some(Map::Curve(Curve::saturating(
                (reference.span as f64 + 1.0).ln() / SURPRISE_RATE,
            ))),
            NormaliserKind::Tail | NormaliserKind::Platt | NormaliserKind::Isotonic => {
                Some(Map::Curve(Curve::by_rank(scores, |rank| {
                    TAIL_TOP * (1.0 - rank).recip().ln() / (reference.span as f64 + 1.0).ln()
                })))
            }
            NormaliserKind::Rank => {
                Some(Map::Curve(Curve::by_rank(scores, |rank| RANK_TOP * rank)))
            }
            NormaliserKind::MinMax => Some(Map::Curve(Curve::line(
                scores[0],
                scores[scores.len() - 1],
                TAIL_TOP,
            ))),
            NormaliserKind::ZSigmoid => {
                let slope = variance(scores.iter().copied()).sqrt().max(1e-6).recip();
                Some(Map::Logistic(Platt::new(
                    slope,
                    -slope * mean(scores.iter().copied()),
                )))
            }
        };
        let confidence = match confidence {
            Confidence::Bootstrap => ConfidenceRule::Bootstrap,
            Confidence::Margin | Confidence::Temperature => ConfidenceRule::Margin,
            Confidence::Conformal => ConfidenceRule::Conformal(Curve::by_rank(scores, |rank| rank)),
        };
        Self {
            maps: map.into_iter().collect(),
            confidence,
        }
    }

    /// Fits the parts that need labels to one agent's held-out `samples`, and adds them to each of its normalisers.
    pub fn learn(
        normalisers: &mut [&mut Self],
        mut samples: Vec<Sample>,
        kind: NormaliserKind,
        confidence: Confidence,
    ) {
        let link = match kind {
            NormaliserKind::Platt => Some(Map::Logistic(Platt::fit(&samples))),
            NormaliserKind::Isotonic => Some(Map::Curve(Curve::isotonic(&samples))),
            _ => None,
        };
        for normaliser in normalisers.iter_mut() {
            normaliser.maps.extend(link.clone());
        }
        if confidence == Confidence::Temperature {
            for sample in samples.iter_mut() {
                sample.score = log_odds(
                    link.as_ref()
                        .map_or(sample.score, |link| link.at(sample.score)),
                );
            }
            let tempered = Platt::fit(&samples);
            for normaliser in normalisers.iter_mut() {
                normaliser.confidence = ConfidenceRule::Temperature(tempered);
            }
        }
    }

    pub fn score(&self, raw: f32) -> f64 {
        self.maps
            .iter()
            .fold(raw.into(), |score, map| map.at(score))
    }

    fn head(&self, answer: &RawMessages, row: usize) -> MessageHead {
        let raw = answer.scores[row];
        if answer.prior_rule.is_conditional() && raw == 0.0 {
            return MessageHead::default();
        }
        let score = self.score(raw);
        let confidence = match (&self.confidence, &answer.uncertainty) {
            (ConfidenceRule::Bootstrap, Uncertainty::Spread(errors)) => {
                let spread = (self.score(raw + errors[row]) - self.score(raw - errors[row])) / 2.0;
                1.0 / (1.0 + (spread / HALF_SURE_SPREAD).powi(2))
            }
            (ConfidenceRule::Bootstrap, Uncertainty::Stated(stated)) => {
                f64::from(stated[row]).clamp(0.0, 1.0)
            }
            (ConfidenceRule::Bootstrap | ConfidenceRule::Margin, _) => (2.0 * score - 1.0).abs(),
            (ConfidenceRule::Temperature(platt), _) => {
                0.5 + (platt.at(log_odds(score)) - 0.5).abs()
            }
            (ConfidenceRule::Conformal(ranks), _) => (2.0 * ranks.at(raw.into()) - 1.0).abs(),
        };
        let rows = answer.scores.len();
        let [one_way, other_way] =
            [row, rows + row].map(|copy| (self.score(answer.perturbed[copy]) - score).abs());
        MessageHead {
            score,
            confidence,
            instability: (one_way + other_way) / 2.0,
            record: None,
            objection: answer.objections[row],
        }
    }

    pub fn messages(&self, answer: RawMessages) -> Messages {
        Messages {
            prior_rule: answer.prior_rule,
            heads: (0..answer.scores.len())
                .map(|row| self.head(&answer, row))
                .collect(),
            attributions: answer.attributions,
        }
    }
}
