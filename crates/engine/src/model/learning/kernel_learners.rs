//! The three learners. Each is a Gaussian process on the pool's residuals that leans on one kernel, and keeps some of the other two:
//! one that had only its own would find far less.

use ndarray::{Array1, Array2, Axis, Zip};
use rayon::prelude::*;

use super::process::GaussianProcess;
use super::row_features::{AdditiveTerms, RowFeatures};
use super::{ESCALATED, Examples, Method};
use crate::agents::feedback::{self, Feedback};
use crate::agents::kit::lanes::column_sums;
use crate::tuning::learning::{DISMISSAL_NOISE, ESCALATION_NOISE, UNPROVEN};
use mad_base::numeric::{descending, mean};

/// In the order of the kernels.
pub const NAMES: [&str; 3] = ["feedback-reason", "feedback-value", feedback::NAME];
/// Each learner's share of each kernel.
const SHARES: [[f32; 3]; 3] = [[0.4, 0.2, 0.4], [0.2, 0.4, 0.4], [0.2, 0.2, 0.6]];
/// Squared distances are divided by this, so that a decision teaches about rows beyond those called alike.
pub const REACH: i32 = 2;
/// Rows are called alike from this mean of the kernels, and this many of them are looked at.
const ALIKE: f32 = 0.45;
const MOST_ALIKE: usize = 7;
/// It takes this many like rows, all decided the other way, to put a decision in doubt.
const CONTRADICTING: usize = 5;
/// They must be at least this alike.
const MUCH_ALIKE: f32 = 0.55;

/// The kernels of the reason, the values and all columns, each as decisions by rows.
pub struct Kernels(pub [Array2<f32>; 3]);

/// What the three learners have made of the decisions.
pub struct KernelLearners {
    decided: RowFeatures,
    processes: Vec<GaussianProcess>,
    pub additive_terms: AdditiveTerms,
    /// The enabled agents and then the learners, by decisions: each one's score before the decision, or NaN.
    pub said: Array2<f32>,
    squared_errors: Array2<f32>,
    /// The examples that the others contradict.
    pub doubtful: Vec<usize>,
}

impl Kernels {
    fn new(decided: &RowFeatures, feedback: &Feedback, rows: &RowFeatures) -> Self {
        Self([
            decided.same_reason(rows),
            decided.same_values(rows),
            feedback.likeness(0..decided.rows(), &rows.block, &rows.scales),
        ])
    }

    fn mixed(&self, shares: [f32; 3]) -> Array2<f32> {
        let mut sum = Array2::zeros(self.0[0].raw_dim());
        for (share, kernel) in shares.into_iter().zip(&self.0) {
            sum.scaled_add(share, kernel);
        }
        sum
    }

    /// The mean of the kernels, at the width at which rows are called alike.
    fn overall(&self) -> Array2<f32> {
        let [reason, values, columns] = &self.0;
        Zip::from(reason)
            .and(values)
            .and(columns)
            .map_collect(|reason, values, columns| {
                ((reason + values + columns.powi(REACH)) / 3.0).max(0.0)
            })
    }
}

/// The decisions that are most like a row, by their `likeness` to it.
fn most_alike(likeness: ndarray::ArrayView1<f32>) -> impl Iterator<Item = usize> {
    let alike: Vec<usize> = (0..likeness.len())
        .filter(|&decision| likeness[decision] >= ALIKE)
        .collect();
    let order = descending(
        &alike
            .iter()
            .map(|&decision| likeness[decision].into())
            .collect::<Vec<f64>>(),
    );
    order.into_iter().map(move |place| alike[place])
}

fn contradicted(overall: &Array2<f32>, labels: &[bool]) -> Vec<usize> {
    let is_contradicted = |&decision: &usize| {
        let others = most_alike(overall.row(decision))
            .filter(|&other| other != decision && overall[(decision, other)] >= MUCH_ALIKE)
            .take(CONTRADICTING + 2);
        let agreeing: Vec<bool> = others
            .map(|other| labels[other] == labels[decision])
            .collect();
        agreeing.len() >= CONTRADICTING && !agreeing.contains(&true)
    };
    (0..labels.len()).filter(is_contradicted).collect()
}

/// One who said nothing of a row gets the others' mean error on it.
fn squared_errors(said: &Array2<f32>, labels: &[bool]) -> Array2<f32> {
    let mut errors = said.clone();
    for (mut column, &label) in errors.columns_mut().into_iter().zip(labels) {
        column.mapv_inplace(|score| (score - f32::from(label)).powi(2));
        let usual = mean(
            column
                .iter()
                .filter(|error| !error.is_nan())
                .map(|&error| error.into()),
        ) as f32;
        column.mapv_inplace(|error| if error.is_nan() { usual } else { error });
    }
    errors
}

impl KernelLearners {
    /// `pooled` are the pool's scores of the decided rows. Gives `feedback` the learners' mean coefficients for its kernel.
    pub fn fit(
        decided: RowFeatures,
        feedback: &mut Feedback,
        examples: &Examples,
        enabled: &[bool],
        pooled: &[f64],
    ) -> Self {
        let labels = &examples.labels;
        let errors: Vec<f32> = labels
            .iter()
            .zip(pooled)
            .map(|(&label, pooled)| (ESCALATED * f64::from(label) - pooled) as f32)
            .collect();
        let noises: Vec<f32> = labels
            .iter()
            .map(|&label| {
                if label {
                    ESCALATION_NOISE
                } else {
                    DISMISSAL_NOISE
                }
            })
            .collect();
        let likeness = Kernels::new(&decided, feedback, &decided);
        let processes: Vec<GaussianProcess> = (0..3)
            .into_par_iter()
            .map(|learner| GaussianProcess::fit(&likeness.mixed(SHARES[learner]), &errors, &noises))
            .collect();
        let [by_reason, by_value, by_columns] = [0, 1, 2].map(|kernel| {
            let mut coefficients = Array1::zeros(labels.len());
            for (learner, process) in processes.iter().enumerate() {
                coefficients.scaled_add(
                    SHARES[learner][kernel] / NAMES.len() as f32,
                    &process.coefficients,
                );
            }
            coefficients
        });
        feedback.coefficients = by_columns.to_vec();

        let agents: Vec<usize> = (0..enabled.len()).filter(|&agent| enabled[agent]).collect();
        let said = Array2::from_shape_fn(
            (agents.len() + NAMES.len(), labels.len()),
            |(voice, decision)| match agents.get(voice) {
                Some(agent) => examples.scores_then[decision * enabled.len() + agent] as f32,
                None => Method::ThreeLearners.score(
                    pooled[decision],
                    processes[voice - agents.len()].predictions[decision],
                ) as f32,
            },
        );
        Self {
            additive_terms: AdditiveTerms::new(&decided, &by_reason, &by_value),
            doubtful: contradicted(&likeness.overall(), labels),
            squared_errors: squared_errors(&said, labels),
            said,
            processes,
            decided,
        }
    }

    pub fn likeness(&self, feedback: &Feedback, rows: &RowFeatures) -> Kernels {
        Kernels::new(&self.decided, feedback, rows)
    }

    /// What one learner adds to the pool's score of each row.
    pub fn corrections(&self, learner: usize, likeness: &Kernels) -> Array1<f32> {
        let coefficients = self.processes[learner]
            .coefficients
            .view()
            .insert_axis(Axis(0));
        crate::agents::kit::lanes::product(coefficients, &likeness.mixed(SHARES[learner]))
            .remove_axis(Axis(0))
    }

    /// Agents and learners by rows: each one's mean squared error on the decided rows, weighted by how like the row they are.
    pub fn records(&self, likeness: &Kernels) -> Array2<f32> {
        let weights = likeness.overall().mapv_into(|likeness| likeness * likeness);
        crate::agents::kit::lanes::product(self.squared_errors.view(), &weights)
            / (column_sums(&weights) + UNPROVEN)
    }

    /// The decisions that are most like the first of some rows.
    pub fn precedents(likeness: &Kernels) -> Vec<usize> {
        most_alike(likeness.overall().column(0))
            .take(MOST_ALIKE)
            .collect()
    }

    /// How unsure `feedback` is of each row, as a standard deviation.
    pub fn uncertainties(&self, likeness: &Kernels, rows: &RowFeatures) -> Vec<f32> {
        let own @ [of_reason, ..] = SHARES[2];
        let explained = self.processes[2].explained(likeness.mixed(own));
        let variance =
            |row: usize| 1.0 - of_reason * (1.0 - rows.strength_of_reason(row)) - explained[row];
        (0..rows.rows())
            .map(|row| variance(row).max(0.0).sqrt())
            .collect()
    }
}
