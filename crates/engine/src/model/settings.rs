//! What can be chosen about fitting and flagging.

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use super::{Defaults, Protocol};
use crate::agents::{DEFENCE, KINDS, Kind, Spec};
use crate::context::Specialty;
use crate::debate::Params;
use crate::features::{Encoder, Frame, Matrix};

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
#[derive(Clone, Copy, Debug, Default)]
pub struct Flagging {
    /// `None` flags the rows that stand out, or with labels those within [`Flagging::USUAL_ALPHA`].
    pub alpha: Option<f64>,
    /// Flags this many rows instead, and any tied with the last.
    pub top: Option<usize>,
}

impl Flagging {
    pub const USUAL_ALPHA: f64 = 0.01;
    pub fn new(alpha: Option<f64>, top: Option<usize>) -> anyhow::Result<Self> {
        match alpha.unwrap_or(Self::USUAL_ALPHA) {
            share if share > 0.0 && share < 1.0 => Ok(Self { alpha, top }),
            alpha => mad_base::fault::bail_usage!(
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
    /// The entity whose own rows are all of a row's context, so that a table can be scored in parts.
    pub within: Option<String>,
}

impl Protocol {
    /// The agents that its default pool has whatever the table.
    pub fn usual_agents(self) -> &'static [&'static str] {
        match self {
            Self::Unsupervised => &["isolation-forest", "knn", "rank-knn", "mcd", "gmm"],
            Self::Normals => &["knn", "rank-knn", "lof", "gmm"],
            Self::Supervised => &["boosting", "random-forest", "svm", "logistic", "mlp", "gmm"],
        }
    }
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

    /// The name, in a table, of the entity that context stays within.
    pub fn entity_within<'a>(&self, frame: &'a Frame) -> anyhow::Result<Option<&'a str>> {
        let Some(given) = &self.within else {
            return Ok(None);
        };
        let name = &frame.table.names[frame.table.find(given)?];
        if frame.is_judged_alone || !frame.subject.is_entity(name) {
            mad_base::fault::bail_usage!(
                "--within needs an entity; give the column to --entity too"
            );
        }
        let mut others = frame.columns.iter().filter(|column| column.name != *name);
        if !others.any(|column| column.is_feature()) {
            mad_base::fault::bail_usage!("--within needs another column to score; see mad inspect");
        }
        Ok(Some(name))
    }

    /// The specialists whose signals are worked out: all, unless the user chose the pool.
    pub fn specialties(&self) -> Vec<Specialty> {
        let is_wanted = |kind: &&Kind| {
            self.pool
                .as_ref()
                .is_none_or(|pool| pool.iter().any(|spec| spec.kind() == kind.name))
        };
        KINDS
            .iter()
            .filter(is_wanted)
            .filter_map(|kind| kind.specialty)
            .collect()
    }

    /// Whether objections are looked for. Where there are labels of both classes, they tell what is routine.
    pub fn has_defence(&self, protocol: Protocol) -> bool {
        match &self.pool {
            Some(pool) => pool.iter().any(|spec| spec.kind() == DEFENCE),
            None => protocol != Protocol::Supervised,
        }
    }

    pub fn pool_for(
        &self,
        protocol: Protocol,
        encoder: &Encoder,
        matrix: &Matrix,
    ) -> anyhow::Result<Vec<Spec>> {
        if let Some(pool) = &self.pool {
            return Ok(pool.clone());
        }
        let mut names = protocol.usual_agents().to_vec();
        if protocol != Protocol::Supervised {
            names.extend(encoder.has_markers().then_some("rarity"));
            names.extend(encoder.signals.iter().map(|signal| signal.kind));
            names.dedup();
            names.extend((matrix.objections.ncols() > 0).then_some(DEFENCE));
        }
        names.into_iter().map(Spec::named).collect()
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
