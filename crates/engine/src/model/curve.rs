//! Monotone maps from a raw score into [0, 1].

use mad_base::numeric::sigmoid;

/// Straight lines between knots. Above the last it keeps rising toward 1, so that extreme scores keep their order.
#[derive(Clone, Debug)]
pub struct Curve {
    pub inputs: Vec<f64>,
    pub outputs: Vec<f64>,
    /// The distance beyond the last knot at which half the remaining room is used.
    pub reach: f64,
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
        let mut knots = Vec::new();
        let mut rank = 0;
        while rank < count {
            let below = reference.partition_point(|&other| other < reference[rank]);
            knots.push((reference[rank], output(below as f64 / (count + 1) as f64)));
            // Knots are single scores at the ends and spread out toward the middle.
            rank += 1 + (rank / 2).min((count - 1 - rank) / 12);
        }
        Self::through(knots, reference[count - 1] - reference[count / 2])
    }

    /// From 0 toward 1, closing all but 1/e of what is left in each `scale`, and slower far out so that it never arrives.
    pub fn saturating(scale: f64) -> Self {
        let knots = (0..=16)
            .map(|step| f64::from(step) / 4.0)
            .map(|steps| (steps * scale, 1.0 - (-steps).exp()));
        Self::through(knots.collect(), scale)
    }

    pub fn line(from: f64, to: f64, top: f64) -> Self {
        Self::through(vec![(from, 0.0), (to, top)], to - from)
    }

    /// Isotonic regression by pooling adjacent violators. Joining the runs' centres keeps it strictly rising.
    pub fn isotonic(samples: &[Sample]) -> Self {
        let mut samples = samples.to_vec();
        samples.sort_by(|a, b| a.score.total_cmp(&b.score));
        let low = samples[0].score;
        let high = samples[samples.len() - 1].score;
        let mut runs: Vec<Run> = Vec::new();
        for tied in samples.chunk_by(|a, b| a.score == b.score) {
            let mut run = tied.iter().map(Run::of).fold(Run::default(), Run::joined);
            while let Some(last) =
                runs.pop_if(|last| last.labels / last.weight >= run.labels / run.weight)
            {
                run = run.joined(last);
            }
            runs.push(run);
        }
        let centres = runs.iter().map(|run| {
            (
                run.scores / run.weight,
                0.0001 + 0.995 * run.labels / run.weight,
            )
        });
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

/// Neighbouring samples that isotonic regression has pooled: their weight, and their weighted sums.
#[derive(Clone, Copy, Default)]
struct Run {
    weight: f64,
    scores: f64,
    labels: f64,
}

impl Run {
    fn of(sample: &Sample) -> Self {
        Self {
            weight: sample.weight,
            scores: sample.weight * sample.score,
            labels: sample.weight * f64::from(sample.label),
        }
    }

    fn joined(self, other: Self) -> Self {
        Self {
            weight: self.weight + other.weight,
            scores: self.scores + other.scores,
            labels: self.labels + other.labels,
        }
    }
}

/// A rising logistic curve (Platt, 1999).
#[derive(Clone, Copy, Debug)]
pub struct Platt {
    pub slope: f64,
    pub intercept: f64,
}

impl Platt {
    pub fn new(slope: f64, intercept: f64) -> Self {
        Self { slope, intercept }
    }

    /// By Newton's method. linfa's own takes no weights, and fails rather than stop early on a flat likelihood.
    pub fn fit(samples: &[Sample]) -> Self {
        let [normals, anomalies] = [false, true].map(|class| {
            samples
                .iter()
                .filter(|sample| sample.label == class)
                .map(|sample| sample.weight)
                .sum::<f64>()
        });
        // Platt's softened targets keep the slope finite when the classes separate.
        let targets = [1.0 / (normals + 2.0), (anomalies + 1.0) / (anomalies + 2.0)];
        // An agent that points the wrong way is flattened, never turned round.
        let mut curve = Self::new(1e-4, ((anomalies + 1.0) / (normals + 1.0)).ln());
        let mut best = curve.loss(samples, targets);
        for _ in 0..30 {
            let step = curve.newton_step(samples, targets);
            let better = (0..12)
                .map(|halvings| 0.5f64.powi(halvings))
                .map(|size| {
                    Self::new(
                        curve.slope - size * step.slope,
                        curve.intercept - size * step.intercept,
                    )
                })
                .filter(|next| next.slope > 0.0)
                .map(|next| (next, next.loss(samples, targets)))
                .find(|(_, loss)| *loss < best - 1e-4);
            let Some(better) = better else { break };
            (curve, best) = better;
        }
        curve
    }

    /// The cross-entropy, with a target for each class.
    fn loss(self, samples: &[Sample], targets: [f64; 2]) -> f64 {
        let mut loss = 0.0;
        for sample in samples {
            let odds = self.slope * sample.score + self.intercept;
            let target = targets[usize::from(sample.label)];
            loss += sample.weight * (odds.max(0.0) + (-odds.abs()).exp().ln_1p() - target * odds);
        }
        loss
    }

    /// The loss's gradient times the inverse of its curvature.
    fn newton_step(self, samples: &[Sample], targets: [f64; 2]) -> Self {
        let mut gradient = Self::new(0.0, 0.0);
        let mut slope_bend = 1e-9;
        let mut cross_bend = 0.0;
        let mut intercept_bend = 1e-9;
        for sample in samples {
            let chance = self.at(sample.score);
            let error = sample.weight * (chance - targets[usize::from(sample.label)]);
            let bend = sample.weight * chance * (1.0 - chance);
            gradient.slope += error * sample.score;
            gradient.intercept += error;
            slope_bend += bend * sample.score * sample.score;
            cross_bend += bend * sample.score;
            intercept_bend += bend;
        }
        let determinant = slope_bend * intercept_bend - cross_bend * cross_bend;
        Self::new(
            (intercept_bend * gradient.slope - cross_bend * gradient.intercept) / determinant,
            (slope_bend * gradient.intercept - cross_bend * gradient.slope) / determinant,
        )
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
