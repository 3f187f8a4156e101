//! One-class support vector machine (Schölkopf and others, 2001), by linfa, on subsamples since its kernel is n × n.
//! The score is −ln of the kernel sum, which keeps rising where the sum itself has vanished.

use anyhow::Result;
use linfa::DatasetBase;
use linfa::dataset::Pr;
use linfa::traits::Fit;

use super::kit::rbf::{self, Bumps};
use super::registry::{Builtin, Setting, Settings};
use super::{Block, RawScores, Training};

/// Each member's support vectors.
pub struct Ocsvm(pub Vec<Bumps>);

impl Builtin for Ocsvm {
    const NAME: &str = "ocsvm";
    const ABOUT: &str = "outside a smooth boundary around the other rows";
    const SETTINGS: &[Setting] = &[
        Setting::members(4),
        Setting::count("sample", 256, 8, 5000),
        Setting::number("nu", 0.5, 0.01, 0.99),
    ];

    fn fit(training: &Training, settings: &Settings) -> Result<Self> {
        let members = settings.members(training, |rng| {
            let sample = training.sample(settings.count("sample"), rng);
            let width = rbf::width(&sample);
            let params = linfa_svm::Svm::<f64, Pr>::params()
                .nu_weight(settings.number("nu"))
                .gaussian_kernel(width)
                .eps(1e-3);
            let machine = params.fit(&DatasetBase::from(sample.features.mapv(f64::from)))?;
            Ok(Bumps::new(&sample, &machine.alpha, width))
        });
        members.map(Self)
    }

    fn score(&self, block: &Block, evidence: bool) -> RawScores {
        block.poll(&self.0, evidence, |bumps, attributions| {
            let height = bumps.height(block, evidence);
            if let (Some(attributions), Some(coefficients)) = (attributions, height.coefficients) {
                *attributions +=
                    &(coefficients / ndarray::aview1(&height.sums)).mapv(|offset| offset * offset);
            }
            height
                .exponents
                .iter()
                .zip(&height.sums)
                .map(|(exponent, sum)| exponent - sum.ln())
                .collect()
        })
    }
}
