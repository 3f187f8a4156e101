//! Monotone maps from a raw score into [0, 1].

use serde::{Deserialize, Serialize};

use crate::numeric::sigmoid;

/// Straight lines between knots. Above the last it keeps rising toward 1, so that extreme scores keep their order.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Curve {
    inputs: Vec<f64>,
    outputs: Vec<f64>,
    /// The distance beyond the last knot at which half the remaining room is used.
    reach: f64,
}

impl Curve {
    /// Knots must rise. Of those with equal inputs the first is kept.
    fn through(mut knots: Vec<(f64, f64)>, reach: f64) -> Self {
        knots.dedup_by_key(|knot| knot.0);
        let (inputs, outputs) = knots.into_iter().unzip();
        Self {
            inputs,
            outputs,
            reach: reach.max(1e-3),
        }
    }

    /// Maps each of the sorted `reference` scores to `output` of the share of them below it.
    pub fn by_rank(reference: &[f64], output: impl Fn(f64) -> f64) -> Self {
        let count = reference.len();
        // Knots are single scores at the ends and spread out toward the middle.
        let next = |&rank: &usize| {
            Some(rank + 1 + (rank / 2).min((count - 1 - rank) / 12)).filter(|&next| next < count)
        };
        let knot = |rank: usize| {
            (
                reference[rank],
                output(
                    reference.partition_point(|&other| other < reference[rank]) as f64
                        / (count + 1) as f64,
                ),
            )
        };
        Self::through(
            std::iter::successors(Some(0), next).map(knot).collect(),
            reference[count - 1] - reference[count / 2],
        )
    }

    pub fn line(from: f64, to: f64, top: f64) -> Self {
        Self::through(vec![(from, 0.0), (to, top)], to - from)
    }

    /// Isotonic regression by pooling adjacent violators. Joining the pools' centres keeps it strictly rising.
    pub fn isotonic(samples: &[Sample]) -> Self {
        let mut samples = samples.to_vec();
        samples.sort_by(|a, b| a.score.total_cmp(&b.score));
        let low = samples[0].score;
        let high = samples[samples.len() - 1].score;
        // Each pool is its weight, and the weighted sums of its scores and labels.
        let mut pools: Vec<[f64; 3]> = Vec::new();
        for tied in samples.chunk_by(|a, b| a.score == b.score) {
            let sum = |term: fn(&Sample) -> f64| {
                tied.iter().map(|sample| sample.weight * term(sample)).sum()
            };
            let mut pool = [
                sum(|_| 1.0),
                sum(|sample| sample.score),
                sum(|sample| sample.label.into()),
            ];
            while let Some(last) = pools.pop_if(|last| last[2] / last[0] >= pool[2] / pool[0]) {
                pool = std::array::from_fn(|part| pool[part] + last[part]);
            }
            pools.push(pool);
        }
        let centres = pools
            .iter()
            .map(|[weight, scores, labels]| (scores / weight, 0.0001 + 0.995 * labels / weight));
        Self::through(
            [(low - 1e-6, 0.0)].into_iter().chain(centres).collect(),
            high - low,
        )
    }

    pub fn at(&self, input: f64) -> f64 {
        let above = self.inputs.partition_point(|&knot| knot <= input);
        let Some(below) = above.checked_sub(1) else {
            return 0.0;
        };
        let from = self.inputs[below];
        let floor = self.outputs[below];
        match self.inputs.get(above) {
            Some(to) => floor + (self.outputs[above] - floor) * (input - from) / (to - from),
            None => floor + (1.0 - floor) * (input - from) / (input - from + self.reach),
        }
    }
}

/// A score with its row's label, standing for `weight` rows.
#[derive(Clone, Copy)]
pub struct Sample {
    pub score: f64,
    pub label: bool,
    pub weight: f64,
}

/// A rising logistic curve (Platt, 1999).
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Platt {
    slope: f64,
    intercept: f64,
}

impl Platt {
    pub fn new(slope: f64, intercept: f64) -> Self {
        Self { slope, intercept }
    }

    /// By Newton's method. linfa's own takes no weights, and fails rather than stop early on a flat likelihood.
    pub fn fit(samples: &[Sample]) -> Self {
        let total = |label: bool| {
            samples
                .iter()
                .filter(|sample| sample.label == label)
                .map(|sample| sample.weight)
                .sum::<f64>()
        };
        let anomalies = total(true);
        let normals = total(false);
        // Platt's softened targets keep the slope finite when the classes separate.
        let target = |sample: &Sample| {
            if sample.label {
                (anomalies + 1.0) / (anomalies + 2.0)
            } else {
                1.0 / (normals + 2.0)
            }
        };
        let loss = |curve: Self| -> f64 {
            let term = |sample: &Sample| {
                let odds = curve.slope * sample.score + curve.intercept;
                sample.weight
                    * (odds.max(0.0) + (-odds.abs()).exp().ln_1p() - target(sample) * odds)
            };
            samples.iter().map(term).sum()
        };
        // An agent that points the wrong way is flattened, never turned round.
        let flat = Self {
            slope: 1e-4,
            intercept: ((anomalies + 1.0) / (normals + 1.0)).ln(),
        };
        let mut curve = flat;
        let mut best = loss(flat);
        for _ in 0..30 {
            let mut by_slope = 0.0;
            let mut by_intercept = 0.0;
            let mut ss = 1e-9;
            let mut si = 0.0;
            let mut ii = 1e-9;
            for sample in samples {
                let chance = curve.at(sample.score);
                let x = sample.score;
                let error = sample.weight * (chance - target(sample));
                let bend = sample.weight * chance * (1.0 - chance);
                by_slope = by_slope + error * x;
                by_intercept = by_intercept + error;
                ss = ss + bend * x * x;
                si = si + bend * x;
                ii = ii + bend;
            }
            let determinant = ss * ii - si * si;
            let step = (
                (ii * by_slope - si * by_intercept) / determinant,
                (ss * by_intercept - si * by_slope) / determinant,
            );
            let tries = (0..12)
                .map(|halvings| 0.5f64.powi(halvings))
                .map(|size| Self {
                    slope: curve.slope - size * step.0,
                    intercept: curve.intercept - size * step.1,
                });
            match tries
                .filter(|next| next.slope > 0.0)
                .map(|next| (next, loss(next)))
                .find(|(_, loss)| *loss < best - 1e-4)
            {
                Some(better) => (curve, best) = better,
                None => break,
            }
        }
        curve
    }

    pub fn at(&self, score: f64) -> f64 {
        // Squeezing extreme odds keeps them from all rounding to exactly 0 or 1.
        let odds = self.slope * score + self.intercept;
        sigmoid(if odds.abs() > 12.0 {
            (12.0 + (odds.abs() - 11.0).ln()).copysign(odds)
        } else {
            odds
        })
    }
}
