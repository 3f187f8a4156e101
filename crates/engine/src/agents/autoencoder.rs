//! An autoencoder (Hawkins and others, 2002): a network squeezes the row through a narrow layer, and scores by its error.

use anyhow::Result;
use ndarray::Array2;

use super::kit::lanes::sum_of_squares;
use super::kit::network::{Activation, Network};
use super::registry::{Builtin, Setting, Settings};
use super::{Block, RawScores, Training};

/// Each member's network.
pub struct Autoencoder(pub Vec<Network>);

impl Builtin for Autoencoder {
    const NAME: &str = "autoencoder";
    const ABOUT: &str = "a neural network cannot rebuild it";
    const SETTINGS: &[Setting] = &[
        Setting::members(3),
        Setting::count("hidden", 32, 2, 1024),
        Setting::count("code", 2, 1, 256).when_clean(8.0),
        Setting::count("steps", 150, 1, 1_000_000).when_clean(1500.0),
    ];

    fn fit(training: &Training, settings: &Settings) -> Result<Self> {
        let width = training.rows.width();
        let hidden = settings.count("hidden");
        let members = settings.members(training, |rng| {
            let mut network = Network::new(
                &[
                    width,
                    hidden,
                    settings.count("code").min(width.div_ceil(2)),
                    hidden,
                    width,
                ],
                Activation::Softsign,
                rng,
            );
            network.train(
                &training.sample(20_000, rng),
                settings.count("steps"),
                rng,
                |_, input, output| clipped_errors(input, output),
            );
            Ok(network)
        });
        members.map(Self)
    }

    fn score(&self, block: &Block, evidence: bool) -> RawScores {
        block.poll(&self.0, evidence, |network, attributions| {
            let errors = network.forward(&block.columns).pop().unwrap_or_default() - &block.columns;
            if let Some(attributions) = attributions {
                *attributions += &(&errors * &errors);
            }
            sum_of_squares(&errors).into_iter().map(f32::sqrt).collect()
        })
    }
}

/// Huber's loss, so that the network is not drawn to the anomalies in its sample.
fn clipped_errors(input: &Array2<f32>, output: &Array2<f32>) -> Array2<f32> {
    (output - input).mapv(|error| error.clamp(-1.0, 1.0))
}
