//! What can be chosen about fitting and flagging.

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use super::Protocol;
use crate::agents::Spec;
use crate::debate::Params;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Normaliser {
    Tail,
    Rank,
    MinMax,
    ZSigmoid,
    Isotonic,
    Platt,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Confidence {
    #[default]
    Bootstrap,
    Margin,
    Temperature,
    Conformal,
}

#[derive(Clone, Copy, Debug)]
pub struct Flagging {
    pub alpha: f64,
    /// Flags this many rows instead, and any tied with the last.
    pub top: Option<usize>,
}

impl Default for Flagging {
    fn default() -> Self {
        Self {
            alpha: 0.01,
            top: None,
        }
    }
}

impl Flagging {
    pub fn new(alpha: Option<f64>, top: Option<usize>) -> anyhow::Result<Self> {
        match alpha.unwrap_or(Self::default().alpha) {
            alpha if alpha > 0.0 && alpha < 1.0 => Ok(Self { alpha, top }),
            alpha => crate::fault::bail_usage!(
                "alpha is {alpha}; give a share between 0 and 1, such as 0.01"
            ),
        }
    }
}

#[derive(Clone, Default)]
pub struct Settings {
    /// `None` for the protocol's default, like the normaliser.
    pub pool: Option<Vec<Spec>>,
    pub normaliser: Option<Normaliser>,
    pub confidence: Confidence,
    pub params: Params,
    pub carry: bool,
    pub flagging: Flagging,
    pub seed: u64,
    /// Lets an external agent that fails sit out, as a built-in one always may.
    pub lenient: bool,
}

impl Normaliser {
    /// Whether it makes probabilities, for which it needs labels.
    pub fn is_calibrated(self) -> bool {
        matches!(self, Self::Isotonic | Self::Platt)
    }
}

impl Settings {
    pub fn pool_for(&self, protocol: Protocol, has_categories: bool) -> anyhow::Result<Vec<Spec>> {
        let names: &[&str] = match protocol {
            Protocol::Unsupervised => &["isolation-forest", "knn", "mcd", "gmm"],
            Protocol::Normals => &["knn", "lof", "gmm"],
            Protocol::Supervised => &["boosting", "random-forest", "svm", "logistic", "mlp", "gmm"],
        };
        let rarity = (has_categories && protocol != Protocol::Supervised).then_some(&"rarity");
        self.pool.clone().map_or_else(
            || {
                names
                    .iter()
                    .chain(rarity)
                    .map(|name| Spec::named(name))
                    .collect()
            },
            Ok,
        )
    }

    pub fn normaliser_for(&self, protocol: Protocol) -> Normaliser {
        self.normaliser
            .unwrap_or(if protocol == Protocol::Supervised {
                Normaliser::Platt
            } else {
                Normaliser::Tail
            })
    }
}
