//! `mad agents`.

use std::io::Write;

use anyhow::Result;
use clap::ValueEnum;

use crate::agents::{KINDS, feedback};
use crate::model::{Protocol, Settings};

pub fn list(out: &mut dyn Write) -> Result<()> {
    writeln!(out, "{:18}a row is strange when...", "agent")?;
    for kind in KINDS {
        writeln!(
            out,
            "{:18}{}{}",
            kind.name,
            kind.about,
            if kind.supervised {
                " (needs labels)"
            } else {
                ""
            }
        )?;
        let defaults = kind
            .settings
            .iter()
            .map(|setting| match setting.when_clean {
                other if other != setting.default => {
                    format!(
                        "{} = {} ({other} on normal rows)",
                        setting.name, setting.default
                    )
                }
                _ => format!("{} = {}", setting.name, setting.default),
            });
        writeln!(out, "{:20}{}", "", defaults.collect::<Vec<_>>().join(", "))?;
    }
    writeln!(
        out,
        "{:18}it resembles rows that you escalated (joins by itself after the first decision)",
        feedback::NAME
    )?;
    writeln!(
        out,
        "\nDefault pools (rarity only where there are categories):"
    )?;
    for &protocol in Protocol::value_variants() {
        let names: Vec<String> = Settings::default()
            .pool_for(protocol, true)?
            .into_iter()
            .map(|spec| spec.name)
            .collect();
        writeln!(
            out,
            "  {:16}{}",
            crate::text::value_name(&protocol),
            names.join(",")
        )?;
    }
    Ok(writeln!(
        out,
        "\nChoose with --agents a,b,c. Settings, and agents of your own, go in a --pool file."
    )?)
}
