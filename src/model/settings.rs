//! What can be chosen about fitting and flagging.

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use super::{Defaults, Protocol};
use crate::agents::Spec;
use crate::debate::Params;

/// How raw scores become 0 to 1.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum NormaliserKind {
    Tail,
    Rank,
    MinMax,
    ZSigmoid,
    Isotonic,
    Platt,
}

/// What an agent's confidence means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Confidence {
    #[default]
    Bootstrap,
    Margin,
    Temperature,
    Conformal,
}

/// Which rows are flagged.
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

/// Everything that the user can choose about a run, beside how the table is read.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// `None` for the protocol's default, like the normaliser.
    pub pool: Option<Vec<Spec>>,
    pub normaliser: Option<NormaliserKind>,
    pub confidence: Confidence,
    pub params: Params,
    pub carry: bool,
    pub flagging: Flagging,
    pub seed: u64,
    /// Lets an external agent that fails sit out, as a built-in one always may.
    pub lenient: bool,
}

impl NormaliserKind {
    /// Whether it makes probabilities, for which it needs labels.
    pub fn is_calibrated(self) -> bool {
        matches!(self, Self::Isotonic | Self::Platt)
    }
}

impl Settings {
    /// The part that a model keeps.
    pub fn defaults(&self) -> Defaults {
        Defaults {
            params: self.params,
            carry: self.carry,
            alpha: self.flagging.alpha,
        }
    }

    /// These settings, with a model's in place of that part.
    pub fn under(
        self,
        Defaults {
            params,
            carry,
            alpha,
        }: Defaults,
    ) -> Self {
        Self {
            params,
            carry,
            flagging: Flagging {
                alpha,
                ..self.flagging
            },
            ..self
        }
    }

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

    pub fn normaliser_for(&self, protocol: Protocol) -> NormaliserKind {
        self.normaliser
            .unwrap_or(if protocol == Protocol::Supervised {
                NormaliserKind::Platt
            } else {
                NormaliserKind::Tail
            })
    }
}
