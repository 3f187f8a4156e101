//! `config.toml` and pool files.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use toml::Spanned;

use super::args::{CriticArgs, DebateArgs, StyleArgs};
use crate::tui::{Keymap, Preferences};
use mad_engine::agents::Spec;
use mad_engine::debate::Params;
use mad_engine::model::Flagging;
use mad_table::display_name;
use mad_table::toml_file::{self, line_at, parse};

pub const DEFAULT: &str = include_str!("../../assets/config.toml");

/// The whole of `config.toml`.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    pub defaults: Defaults,
    pub debate: DebateArgs,
    pub critic: CriticArgs,
    pub export: StyleArgs,
    pub console: Preferences,
    pub keys: Keymap,
}

/// Its `[defaults]` table.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Defaults {
    #[serde(deserialize_with = "agent_names")]
    pub agents: Option<Vec<String>>,
    pub pool: Option<PathBuf>,
    pub seed: Option<u64>,
    pub threads: Option<u16>,
    #[serde(deserialize_with = "alpha")]
    pub alpha: Option<f64>,
    pub reviewer: Option<String>,
}

/// Checking while parsing lets a mistake be named with its line.
fn checked<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    source: D,
    check: impl Fn(&T) -> Result<(), String>,
) -> Result<Option<T>, D::Error> {
    let value = T::deserialize(source)?;
    check(&value)
        .map(|()| Some(value))
        .map_err(D::Error::custom)
}

pub fn rate<'de, D: Deserializer<'de>>(source: D) -> Result<Option<f64>, D::Error> {
    checked(source, |&eta| {
        Params {
            eta,
            ..Params::default()
        }
        .check()
        .map_err(|complaint| complaint.replacen("eta", "it", 1))
    })
}

pub fn rounds<'de, D: Deserializer<'de>>(source: D) -> Result<Option<usize>, D::Error> {
    checked(source, |&rounds| {
        Params {
            rounds,
            ..Params::default()
        }
        .check()
    })
}

fn alpha<'de, D: Deserializer<'de>>(source: D) -> Result<Option<f64>, D::Error> {
    checked(source, |&alpha| {
        Flagging::new(Some(alpha), None)
            .map(drop)
            .map_err(|error| error.to_string())
    })
}

fn agent_names<'de, D: Deserializer<'de>>(source: D) -> Result<Option<Vec<String>>, D::Error> {
    checked(source, |names: &Vec<String>| {
        names.iter().try_for_each(|name| {
            Spec::named(name)
                .map(drop)
                .map_err(|error| error.to_string())
        })
    })
}

impl Config {
    pub fn load() -> Result<Self> {
        let Some(folder) =
            mad_table::output::folders().map(|folders| folders.config_dir().to_owned())
        else {
            return Ok(Self::default());
        };
        let path = folder.join("config.toml");
        if !path.exists() {
            return Ok(Self::default());
        }
        let mut config: Self = parse(&toml_file::read(&path)?)
            .with_context(|| format!("mistake in {}", display_name(&path)))?;
        // Never relative to the current folder, where anyone's file could name a command to run.
        config.defaults.pool = config.defaults.pool.map(|pool| folder.join(pool));
        Ok(config)
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PoolFile {
    #[serde(default)]
    agent: Vec<Spanned<toml::Table>>,
    #[serde(default)]
    debate: DebateArgs,
}

pub fn read_pool(path: &Path) -> Result<(Vec<Spec>, DebateArgs)> {
    parse_pool(&toml_file::read(path)?)
        .with_context(|| format!("mistake in {}", display_name(path)))
}

fn parse_pool(text: &str) -> Result<(Vec<Spec>, DebateArgs)> {
    let file: PoolFile = parse(text)?;
    ensure!(
        !file.agent.is_empty(),
        "it has no agents; add an [[agent]] table with a kind"
    );
    let mut pool = Vec::new();
    for table in &file.agent {
        let line = line_at(text, table.span().start);
        pool.push(
            Spec::parse(table.get_ref().clone())
                .with_context(|| format!("the agent at line {line}"))?,
        );
    }
    // Several of one kind need no names: knn, knn-2.
    for index in (0..pool.len())
        .rev()
        .filter(|&index| !file.agent[index].get_ref().contains_key("name"))
    {
        let earlier = pool[..index]
            .iter()
            .filter(|other| other.name == pool[index].name)
            .count();
        if earlier > 0 {
            pool[index].name += &format!("-{}", earlier + 1);
        }
    }
    Spec::check_names(&pool)?;
    Ok((pool, file.debate))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sample_config_equals_the_defaults() {
        let sample: Config = parse(DEFAULT).unwrap();
        let none = Config::default();
        assert_eq!(
            (&sample.keys, &sample.console, sample.export),
            (&none.keys, &none.console, none.export)
        );
        assert_eq!(
            sample
                .debate
                .params(Params {
                    eta: 9.0,
                    lambda: 9.0,
                    gamma: 9.0,
                    rounds: 9,
                    ..Params::default()
                })
                .unwrap(),
            Params::default()
        );
        assert_eq!(sample.defaults.alpha, None);
    }

    #[test]
    fn a_mistake_is_named_with_its_line() {
        let mistakes = [
            "[debate]\n\neta = -1",
            "[keys]\n\nescalat = [\"e\"]",
            "[keys]\n\nquit = [\"hyper-q\"]",
            "[defaults]\n\nalpha = 2",
            "[console]\n\ntheme = 3",
        ];
        for text in mistakes {
            let message = parse::<Config>(text).unwrap_err().to_string();
            assert!(message.starts_with("line 3: "), "{message}");
        }
    }

    #[test]
    fn every_shipped_pool_parses() {
        let pools: Vec<_> = Path::new("assets/pools")
            .read_dir()
            .unwrap()
            .map(|file| read_pool(&file.unwrap().path()).unwrap().0)
            .collect();
        assert!(pools.len() >= 13 && pools.iter().all(|pool| !pool.is_empty()));
    }
}
