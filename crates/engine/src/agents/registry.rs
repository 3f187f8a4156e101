//! The built-in agents, and the settings that each takes.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use anyhow::Result;

use super::specialists::{Question, Specialist};
use super::*;
use crate::context::Specialty;

/// The agent that takes the weight which objections cost the others.
pub const DEFENCE: &str = "defence";

pub const KINDS: [Kind; 34] = [
    Kind::of::<isolation_forest::IsolationForest>(),
    Kind::of::<knn::Knn>(),
    Kind::of::<rank_knn::RankKnn>(),
    Kind::of::<lof::Lof>(),
    Kind::of::<mcd::Mcd>(),
    Kind::of::<gmm::Gmm>(),
    Kind::of::<cblof::Cblof>(),
    Kind::of::<ocsvm::Ocsvm>(),
    Kind::of::<hbos::Hbos>(),
    Kind::of::<ecod::Ecod>(),
    Kind::of::<copod::Copod>(),
    Kind::of::<pca::Pca>(),
    Kind::of::<autoencoder::Autoencoder>(),
    Kind::of::<rarity::Rarity>(),
    Kind::of::<boosting::Boosting>(),
    Kind::of::<random_forest::RandomForest>(),
    Kind::of::<svm::Svm>(),
    Kind::of::<logistic::Logistic>(),
    Kind::of::<mlp::Mlp>(),
    Kind::specialist::<specialists::burst::Burst>(),
    Kind::specialist::<specialists::shared::Shared>(),
    Kind::specialist::<specialists::usual::Usual>(),
    Kind::specialist::<specialists::shift::Shift>(),
    Kind::specialist::<specialists::repeat::Repeat>(),
    Kind::specialist::<specialists::split::Split>(),
    Kind::specialist::<specialists::pairing::Pairing>(),
    Kind::specialist::<specialists::gap::Gap>(),
    Kind::specialist::<specialists::shape::Shape>(),
    Kind::specialist::<specialists::text::Text>(),
    Kind::specialist::<specialists::ledger::Total>(),
    Kind::specialist::<specialists::ledger::Newcomer>(),
    Kind::specialist::<specialists::sums::Sums>(),
    Kind::specialist::<specialists::silence::Silence>(),
    Kind {
        name: DEFENCE,
        about: "scores a row 0 where the table shows that its findings are routine",
        settings: &[],
        supervised: false,
        specialty: None,
        fit: |_, _| Ok(Box::new(Specialist(Vec::new()))),
    },
];

/// A detector that comes with `mad`.
pub trait Builtin: Sized + Send + Sync + 'static {
    const NAME: &str;
    const ABOUT: &str;
    const SETTINGS: &[Setting];
    const SUPERVISED: bool = false;
    /// In a table without labels, it starts with the trust of this many other agents.
    const STARTING_TRUST: f64 = 1.0;
    /// See [`Detector::reads_exact_values`].
    const READS_EXACT_VALUES: bool = false;

    fn fit(training: &Training, settings: &Settings) -> Result<Self>;

    fn score(&self, block: &Block, evidence: bool) -> RawScores;
}

impl<T: Builtin> Detector for T {
    fn score(&self, block: &Block, evidence: bool) -> Result<RawScores> {
        Ok(Builtin::score(self, block, evidence))
    }

    fn is_supervised(&self) -> bool {
        T::SUPERVISED
    }

    fn reads_exact_values(&self) -> bool {
        T::READS_EXACT_VALUES
    }

    fn starting_trust(&self) -> f64 {
        T::STARTING_TRUST
    }
}

/// A built-in agent as the user can name it.
#[derive(Clone, Copy)]
pub struct Kind {
    pub name: &'static str,
    pub about: &'static str,
    pub settings: &'static [Setting],
    pub supervised: bool,
    /// Only a specialist has one.
    pub specialty: Option<Specialty>,
    pub(super) fit: fn(&Training, &Settings) -> Result<Box<dyn Detector>>,
}

impl Kind {
    const fn of<T: Builtin>() -> Self {
        Self {
            name: T::NAME,
            about: T::ABOUT,
            settings: T::SETTINGS,
            supervised: T::SUPERVISED,
            specialty: None,
            fit: |training, settings| Ok(Box::new(T::fit(training, settings)?)),
        }
    }

    const fn specialist<Q: Question>() -> Self {
        Self {
            name: Q::NAME,
            about: Q::ABOUT,
            settings: &[],
            supervised: false,
            specialty: Some(Specialty {
                name: Q::NAME,
                propose: Q::propose,
            }),
            fit: |training, _| Ok(Box::new(Specialist::fit(Q::NAME, training)?)),
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        KINDS.into_iter().find(|kind| kind.name == name)
    }
}

/// A number that a pool file may set, with its default and its range.
pub struct Setting {
    pub name: &'static str,
    pub default: f64,
    /// The default when the training rows are known to be normal.
    pub when_clean: f64,
    pub range: RangeInclusive<f64>,
    pub whole: bool,
}

impl Setting {
    pub const fn count(name: &'static str, default: u32, least: u32, most: u32) -> Self {
        Self {
            whole: true,
            ..Self::number(name, default as f64, least as f64, most as f64)
        }
    }

    pub const fn number(name: &'static str, default: f64, least: f64, most: f64) -> Self {
        Self {
            name,
            default,
            when_clean: default,
            range: least..=most,
            whole: false,
        }
    }

    pub const fn members(default: u32) -> Self {
        Self::count("members", default, 2, 256)
    }

    pub const fn when_clean(self, when_clean: f64) -> Self {
        Self { when_clean, ..self }
    }
}

/// A value for each of an agent's settings, already checked.
pub struct Settings(BTreeMap<&'static str, f64>);

impl Settings {
    pub(super) fn new(kind: &Kind, chosen: &BTreeMap<String, f64>, clean: bool) -> Self {
        let mut values = BTreeMap::new();
        for setting in kind.settings {
            let default = if clean {
                setting.when_clean
            } else {
                setting.default
            };
            values.insert(
                setting.name,
                chosen.get(setting.name).copied().unwrap_or(default),
            );
        }
        Self(values)
    }

    pub fn number(&self, name: &str) -> f64 {
        self.0[name]
    }

    pub fn count(&self, name: &str) -> usize {
        self.0[name] as usize
    }

    /// Fits each member on a generator of its own.
    pub fn members<T: Send>(
        &self,
        training: &Training,
        fit: impl Fn(&mut Rng) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        use rayon::prelude::*;
        (0..training.members(self.count("members")))
            .into_par_iter()
            .map(|member| fit(&mut training.rng(member)))
            .collect()
    }
}
