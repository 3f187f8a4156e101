//! Other ways to combine the same agents. Those that need labels learn from the validation rows.

use anyhow::Result;
use linfa::Dataset;
use linfa::traits::Fit;
use linfa_logistic::{FittedLogisticRegression, LogisticRegression};
use ndarray::{Array1, Array2, Axis};

use super::metrics::Truth;
use mad_base::numeric::{descending, mean, rng};
use mad_engine::agents::Block;
use mad_engine::agents::kit::network::{Activation, Network};
use mad_engine::features::Matrix;
use mad_engine::model::Messages;

const GATE_UNITS: usize = 16;
const GATE_STEPS: usize = 400;

/// Some rows, with what the agents said of them.
pub struct Sample {
    pub messages: Vec<Messages>,
    pub matrix: Matrix,
    pub truth: Truth,
}

impl Sample {
    pub fn scores_of(&self, agent: usize) -> Vec<f64> {
        self.messages[agent]
            .heads
            .iter()
            .map(|head| head.score)
            .collect()
    }

    pub fn mean(&self) -> Vec<f64> {
        (0..self.matrix.rows())
            .map(|row| {
                mean(
                    self.messages
                        .iter()
                        .map(|messages| messages.heads[row].score),
                )
            })
            .collect()
    }

    /// Rows by agents; probabilities are given as log-odds.
    fn inputs(&self, calibrated: bool) -> Array2<f64> {
        Array2::from_shape_fn((self.matrix.rows(), self.messages.len()), |(row, agent)| {
            stacking_input(calibrated, self.messages[agent].heads[row].score)
        })
    }

    /// The mixed score of each of `rows` under the gate's logits, after its slope in each logit.
    fn mix(&self, rows: &[usize], logits: &Array2<f32>) -> (Array2<f32>, Array1<f32>) {
        let mut weights = logits.mapv(|logit| logit.clamp(-20.0, 20.0).exp());
        weights /= &weights.sum_axis(Axis(0));
        let scores = Array2::from_shape_fn(weights.dim(), |(agent, at)| {
            self.messages[agent].heads[rows[at]].score as f32
        });
        let mixed = (&weights * &scores).sum_axis(Axis(0));
        (weights * (scores - &mixed), mixed)
    }
}

/// The combinations that were fitted on the validation rows.
pub struct Baselines {
    /// The agents, from the best on the validation rows down.
    pub ranked: Vec<usize>,
    stack: FittedLogisticRegression<f64, bool>,
    gate: Network,
    calibrated: bool,
}

impl Baselines {
    pub fn fit(validation: &Sample, calibrated: bool) -> Result<Self> {
        let labels = &validation.truth.labels;
        let agents = validation.messages.len();
        let merits: Vec<f64> = (0..agents)
            .map(|agent| validation.truth.ranking(&validation.scores_of(agent))[0])
            .collect();
        let stack = LogisticRegression::default()
            .gradient_tolerance(1e-2)
            .fit(&Dataset::new(
                validation.inputs(calibrated),
                Array1::from(labels.clone()),
            ))?;

        let share = mean(labels.iter().map(|&label| f64::from(label))) as f32;
        let rng = &mut rng(0, 0);
        let mut gate = Network::new(
            &[validation.matrix.width(), GATE_UNITS, agents],
            Activation::Softsign,
            rng,
        );
        gate.train(&validation.matrix, GATE_STEPS, rng, |rows, _, logits| {
            let (slopes, mixed) = validation.mix(rows, logits);
            // Scores that are not probabilities are judged with the classes balanced, or the lowest scorer would win.
            let error = |(&row, &score): (&usize, &f32)| {
                class_weight(calibrated, share, labels[row])
                    * if labels[row] {
                        -1.0 / (score + 0.01)
                    } else {
                        1.0 / (1.01 - score)
                    }
            };
            slopes * &Array1::from_iter(rows.iter().zip(&mixed).map(error))
        });
        Ok(Self {
            ranked: descending(&merits),
            stack,
            gate,
            calibrated,
        })
    }

    pub fn scores(&self, sample: &Sample) -> [(&'static str, Vec<f64>); 4] {
        // linfa chooses for itself which class is the positive one.
        let stacked = self
            .stack
            .predict_probabilities(&sample.inputs(self.calibrated))
            .mapv(|chance| {
                if self.stack.labels().pos.class {
                    chance
                } else {
                    1.0 - chance
                }
            });
        let logits = self
            .gate
            .forward(&Block::new(sample.matrix.clone()).columns)
            .pop()
            .unwrap_or_default();
        let gated = sample
            .mix(&(0..sample.matrix.rows()).collect::<Vec<_>>(), &logits)
            .1;
        [
            ("mean", sample.mean()),
            ("best-single", sample.scores_of(self.ranked[0])),
            ("stacking", stacked.to_vec()),
            (
                "gating",
                gated
                    .iter()
                    .map(|&score| f64::from(score).min(1.0))
                    .collect(),
            ),
        ]
    }
}

fn stacking_input(calibrated: bool, score: f64) -> f64 {
    if calibrated {
        ((score + 1e-4) / (1.0 - score + 1e-4)).ln()
    } else {
        10.0 * score
    }
}

fn class_weight(calibrated: bool, share: f32, label: bool) -> f32 {
    if calibrated {
        1.0
    } else {
        0.5 / if label { share } else { 1.0 - share }
    }
}
