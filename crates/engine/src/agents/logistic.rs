//! Logistic regression with an ℓ2 penalty, by linfa. The score is a log-odds.

use anyhow::Result;
use linfa::Dataset;
use linfa::traits::Fit;
use ndarray::{Array1, Axis};

use super::registry::{Builtin, Setting, Settings};
use super::{Block, RawScores, Training, WIDE};

/// Each member's weights and intercept.
pub struct Logistic(pub Vec<(Array1<f32>, f32)>);

impl Builtin for Logistic {
    const NAME: &str = "logistic";
    const ABOUT: &str = "a weighted sum of its columns points to anomalous";
    const SUPERVISED: bool = true;
    const SETTINGS: &[Setting] = &[
        Setting::members(3),
        Setting::number("penalty", 1.0, 0.001, 10_000.0),
    ];

    fn fit(training: &Training, settings: &Settings) -> Result<Self> {
        let members = settings.members(training, |rng| {
            let (sample, labels) = training.labelled_sample(10_000, 0.85, rng)?;
            let params = linfa_logistic::LogisticRegression::default()
                .alpha(settings.number("penalty"))
                .max_iterations(if sample.width() > WIDE { 15 } else { 40 })
                .gradient_tolerance(1e-2);
            let fitted = params.fit(&Dataset::new(
                sample.features.mapv(f64::from),
                Array1::from(labels),
            ))?;
            // linfa chooses for itself which class is the positive one.
            let sign = if fitted.labels().pos.class { 1.0 } else { -1.0 };
            Ok((
                fitted.params().mapv(|weight| (sign * weight) as f32),
                (sign * fitted.intercept()) as f32,
            ))
        });
        members.map(Self)
    }

    fn score(&self, block: &Block, evidence: bool) -> RawScores {
        block.poll(&self.0, evidence, |(weights, intercept), attributions| {
            if let Some(attributions) = attributions {
                *attributions += &(&block.columns * &weights.view().insert_axis(Axis(1)));
            }
            super::kit::lanes::product(weights.view().insert_axis(Axis(0)), &block.columns)
                .iter()
                .map(|sum| sum + intercept)
                .collect()
        })
    }
}
