//! An agent as the user asks for it, before it is fitted.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};

use super::black_box::{BlackBox, Occluder};
use super::external::Program;
use super::registry::{Kind, Settings};
use super::{Agent, Detector, KINDS, Training, feedback};
use mad_base::fault::{bail_usage, contain};
use mad_base::numeric::{hash, mix};
use mad_base::text::{clip, is_active, suggest};

/// An agent that is yet to be fitted, under its name in the pool.
#[derive(Clone)]
pub struct Spec {
    pub name: String,
    pub source: Source,
}

/// Where an agent's code is.
#[derive(Clone)]
pub enum Source {
    Builtin(Kind, BTreeMap<String, f64>),
    External(Program),
    /// From a program that uses the library.
    Custom(Arc<dyn Fn() -> Box<dyn Agent> + Send + Sync>),
}

impl Spec {
    pub fn named(name: &str) -> Result<Self> {
        let wanted = name.trim().to_lowercase().replace('_', "-");
        match Kind::named(&wanted) {
            Some(kind) => Ok(Self {
                name: wanted,
                source: Source::Builtin(kind, BTreeMap::new()),
            }),
            None if wanted == feedback::NAME => {
                bail_usage!(
                    "feedback joins by itself once there are decisions; leave it out of the pool"
                )
            }
            None => {
                bail_usage!(
                    "there is no agent {}; {}",
                    clip(name, 40),
                    suggest(name, &KINDS.map(|kind| kind.name))
                )
            }
        }
    }

    /// Traces and stores tell agents apart by name.
    pub fn check_names(pool: &[Self]) -> Result<()> {
        for (index, Self { name, .. }) in pool.iter().enumerate() {
            if name == feedback::NAME || pool[..index].iter().any(|other| other.name == *name) {
                bail_usage!(
                    "the name {} is taken by another agent; give each its own",
                    clip(name, 40)
                );
            }
        }
        Ok(())
    }

    /// From one `[[agent]]` table of a pool file.
    pub fn parse(mut table: toml::Table) -> Result<Self> {
        let kind = take_text(&mut table, "kind")?
            .context("it has no kind; add one such as kind = \"knn\"")?;
        let name = take_text(&mut table, "name")?;
        let mut spec = if kind == "python" || kind == "command" {
            let program = Program::parse(&kind, table)?;
            Self {
                name: program.default_name(),
                source: Source::External(program),
            }
        } else {
            let mut spec = Self::named(&kind)?;
            table
                .iter()
                .try_for_each(|(key, value)| spec.set(key, value))?;
            spec
        };
        spec.name = name.unwrap_or(spec.name);
        ensure!(
            !spec.name.is_empty() && !spec.name.contains(is_active),
            "its name must be one line of plain text"
        );
        Ok(spec)
    }

    fn set(&mut self, key: &str, value: &toml::Value) -> Result<()> {
        let Source::Builtin(kind, chosen) = &mut self.source else {
            return Ok(());
        };
        let names: Vec<&str> = kind.settings.iter().map(|setting| setting.name).collect();
        let setting = kind.settings.iter().find(|setting| setting.name == key);
        let setting = setting.with_context(|| {
            format!(
                "{} has no setting {}; {}",
                kind.name,
                clip(key, 40),
                suggest(key, &names)
            )
        })?;
        let number = value
            .as_float()
            .or(value.as_integer().map(|whole| whole as f64));
        let number = number.filter(|number| {
            setting.range.contains(number) && !(setting.whole && number.fract() != 0.0)
        });
        let sort = if setting.whole {
            "a whole number"
        } else {
            "a number"
        };
        let least = setting.range.start();
        let most = setting.range.end();
        chosen.insert(
            key.to_owned(),
            number.with_context(|| format!("{key} must be {sort} from {least} to {most}"))?,
        );
        Ok(())
    }

    /// As one `[[agent]]` table of a pool file.
    pub fn to_table(&self) -> Result<toml::Table> {
        let mut table = match &self.source {
            Source::Builtin(_, chosen) => toml::Table::try_from(chosen)?,
            Source::External(program) => toml::Table::try_from(program)?,
            Source::Custom(_) => toml::Table::new(),
        };
        table.insert("kind".into(), self.kind().into());
        table.insert("name".into(), self.name.clone().into());
        Ok(table)
    }

    pub fn kind(&self) -> &'static str {
        match &self.source {
            Source::Builtin(kind, _) => kind.name,
            Source::External(program) => program.kind(),
            Source::Custom(_) => "custom",
        }
    }

    /// The kind, with the class of a Python agent: what a saved state must match to be loaded.
    pub fn identity(&self) -> String {
        match &self.source {
            Source::External(Program {
                class: Some(class), ..
            }) => format!("python {class}"),
            _ => self.kind().to_owned(),
        }
    }

    pub fn is_builtin(&self) -> bool {
        matches!(self.source, Source::Builtin(..))
    }

    pub fn fit(&self, training: &Training) -> Result<Box<dyn Detector>> {
        contain(|| match &self.source {
            Source::Builtin(kind, chosen) => {
                let training = Training {
                    seed: mix(training.seed, hash(&self.name)),
                    ..*training
                };
                (kind.fit)(&training, &Settings::new(kind, chosen, training.clean))
            }
            Source::External(program) => {
                BlackBox::fit(Box::new(program.start(training)?), training)
            }
            Source::Custom(make) => BlackBox::fit(make(), training),
        })
    }

    /// Gives an agent from outside the state that it saved.
    pub fn resume(&self, occluder: Occluder, state: &[u8]) -> Result<Box<dyn Detector>> {
        let agent: Box<dyn Agent> = match &self.source {
            Source::Builtin(..) => bail!("it is built in"),
            Source::External(program) => Box::new(program.resume()?),
            Source::Custom(make) => make(),
        };
        BlackBox::resume(agent, occluder, state)
    }
}

impl std::fmt::Debug for Spec {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.to_table().ok().fmt(out)
    }
}

fn take_text(table: &mut toml::Table, key: &str) -> Result<Option<String>> {
    match table.remove(key) {
        Some(toml::Value::String(text)) => Ok(Some(text)),
        Some(_) => bail!("{key} must be text in quotes"),
        None => Ok(None),
    }
}
