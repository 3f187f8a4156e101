//! `mad agents`.

use std::io::Write;

use anyhow::Result;
use clap::ValueEnum;

use mad_engine::agents::{KINDS, feedback};
use mad_engine::model::Protocol;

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
        if !kind.settings.is_empty() {
            writeln!(out, "{:20}{}", "", defaults.collect::<Vec<_>>().join(", "))?;
        }
    }
    writeln!(
        out,
        "{:18}it resembles rows that you escalated (joins by itself after the first decision,\n{0:18.0}with feedback-reason and feedback-value)",
        feedback::NAME
    )?;
    writeln!(
        out,
        "\nDefault pools (the first two also have rarity where there are categories,\nand each specialist that the table gives something to ask):"
    )?;
    for &protocol in Protocol::value_variants() {
        let names = protocol.usual_agents();
        writeln!(
            out,
            "  {:16}{}",
            mad_base::text::value_name(&protocol),
            names.join(",")
        )?;
    }
    Ok(writeln!(
        out,
        "\nChoose with --agents a,b,c. Settings, and agents of your own, go in a --pool file."
    )?)
}
