//! A support vector machine with a Gaussian kernel (Cortes and Vapnik, 1995), on subsamples since its kernel is n × n.

use anyhow::Result;

use super::kit::margin;
use super::kit::rbf::{self, Bumps};
use super::registry::{Builtin, Setting, Settings};
use super::{Block, RawScores, Training};

/// Each member's bumps and offset.
pub struct Svm(pub Vec<(Bumps, f32)>);

impl Builtin for Svm {
    const NAME: &str = "svm";
    const ABOUT: &str = "on the anomalous side of a smooth boundary";
    const SUPERVISED: bool = true;
    const SETTINGS: &[Setting] = &[
        Setting::members(3),
        Setting::count("sample", 1200, 8, 10_000),
        Setting::number("c", 3.0, 0.001, 1000.0),
    ];

    fn fit(training: &Training, settings: &Settings) -> Result<Self> {
        let members = settings.members(training, |rng| {
            let (sample, labels) = training.labelled_sample(settings.count("sample"), 0.9, rng)?;
            let width = rbf::width(&sample);
            let sample = Block::new(sample);
            let margin = margin::widest(
                &rbf::kernel(&sample, width),
                &labels,
                settings.number("c") as f32,
            );
            Ok((
                Bumps::new(&sample.matrix, &margin.weights, width),
                margin.offset,
            ))
        });
        members.map(Self)
    }

    fn score(&self, block: &Block, evidence: bool) -> RawScores {
        block.poll(&self.0, evidence, |(bumps, offset), attributions| {
            let height = bumps.height(block, evidence);
            let scales: Vec<f32> = height
                .exponents
                .iter()
                .map(|&exponent| super::kit::lanes::decay(exponent))
                .collect();
            if let (Some(attributions), Some(coefficients)) = (attributions, height.coefficients) {
                // What the row shares with the support vectors that vote on it. A slope would vanish amid the anomalies.
                let shared = &block.columns * &ndarray::aview1(&height.sums) - coefficients;
                *attributions += &(shared * ndarray::aview1(&scales) * &block.columns);
            }
            height
                .sums
                .iter()
                .zip(scales)
                .map(|(sum, scale)| sum * scale - offset)
                .collect()
        })
    }
}
