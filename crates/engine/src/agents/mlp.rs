//! A multilayer perceptron with two hidden layers. The score is a log-odds.

use anyhow::Result;
use ndarray::Array2;

use super::kit::network::{Activation, Network};
use super::registry::{Builtin, Setting, Settings};
use super::{Block, RawScores, Training};
use mad_base::numeric::sigmoid;

/// Each member's network.
pub struct Mlp(pub Vec<Network>);

impl Builtin for Mlp {
    const NAME: &str = "mlp";
    const ABOUT: &str = "a neural network matches it to the labelled anomalies";
    const SUPERVISED: bool = true;
    const SETTINGS: &[Setting] = &[
        Setting::members(3),
        Setting::count("hidden", 64, 2, 1024),
        Setting::count("epochs", 25, 1, 10_000),
    ];

    fn fit(training: &Training, settings: &Settings) -> Result<Self> {
        let hidden = settings.count("hidden");
        let members = settings.members(training, |rng| {
            let (sample, labels) = training.labelled_sample(usize::MAX, 0.95, rng)?;
            let mut network = Network::new(
                &[sample.width(), hidden, hidden.div_ceil(2), 1],
                Activation::Relu,
                rng,
            );
            let steps = settings.count("epochs") * (sample.rows() / 64).clamp(8, 100);
            network.train(&sample, steps, rng, |rows, _, output| {
                Array2::from_shape_fn(output.dim(), |at| {
                    sigmoid(output[at].clamp(-20.0, 20.0).into()) as f32
                        - f32::from(labels[rows[at.1]])
                })
            });
            Ok(network)
        });
        members.map(Self)
    }

    fn score(&self, block: &Block, evidence: bool) -> RawScores {
        block.poll(&self.0, evidence, |network, attributions| {
            let outputs = network.forward(&block.columns);
            if let Some(attributions) = attributions {
                // The slope of the score, times the feature's distance from its median.
                let slopes = (0..outputs.len())
                    .rev()
                    .fold(Array2::ones((1, block.rows())), |slopes, layer| {
                        network.back(layer, &outputs, &slopes)
                    });
                *attributions += &(slopes * &block.columns);
            }
            outputs[outputs.len() - 1].iter().copied().collect()
        })
    }
}
