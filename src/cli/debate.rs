//! `mad debate`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use serde_json::Value;

use mad_engine::debate::Input;
use mad_table::output;
use mad_table::{display_name, read_bytes};

#[derive(clap::Args)]
pub struct Args {
    /// JSON with params, messages, and optionally prior and label; a trace will do
    input: PathBuf,
    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
}

pub fn run(args: &Args) -> Result<()> {
    args.output
        .iter()
        .try_for_each(|path| output::check(path, std::slice::from_ref(&args.input)))?;
    let bytes = read_bytes(&args.input)?;
    let input =
        parse(&bytes).with_context(|| format!("cannot debate {}", display_name(&args.input)))?;
    output::write(args.output.as_deref(), |out| {
        Ok(writeln!(
            out,
            "{}",
            serde_json::to_string_pretty(&input.run())?
        )?)
    })
}

fn parse(bytes: &[u8]) -> Result<Input> {
    const SHAPE: &str =
        r#"give {"messages": [{"agent", "score", "confidence", "instability", "attribution"}, …]}"#;
    let value: Value = serde_json::from_slice(bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes))
        .context("it is not JSON")?;
    let input: Input =
        serde_json::from_value(value).map_err(|error| anyhow::anyhow!("{error}; {SHAPE}"))?;
    input.check()?;
    Ok(input)
}
