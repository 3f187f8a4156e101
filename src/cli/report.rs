//! `mad report`.

use std::path::PathBuf;

use anyhow::{Result, ensure};

use super::Undecided;
use super::args::{Common, PeriodArg};
use super::config::Config;
use mad_review::report::{self, Form};
use mad_review::{Fitting, OpenOptions, PeriodChoice};
use mad_table::output;
use mad_table::{display_name, is_stdin};

#[derive(clap::Args)]
pub struct Args {
    /// The table: a file, several, a folder or a postgres:// URL
    #[arg(required_unless_present = "demo", value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Report on the decisions made in mad --demo
    #[arg(long, conflicts_with = "files")]
    demo: bool,
    /// The file to write, ending in .html, .xlsx or .json
    #[arg(short, long, value_name = "OUT", required_unless_present = "json")]
    output: Option<PathBuf>,
    /// Give the figures as JSON
    #[arg(long)]
    json: bool,
    /// Exit with status 3 if a flagged row is undecided
    #[arg(long)]
    exit_code: bool,
    #[command(flatten)]
    period: PeriodArg,
    #[command(flatten)]
    common: Common,
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    let common = &args.common;
    let path = args.output.as_deref().filter(|path| !is_stdin(path));
    common.check_output(&args.files, path)?;
    let form = match path {
        _ if args.json => Form::Json,
        Some(path) => Form::by_name(path)?,
        None => Form::Page,
    };
    let options = OpenOptions {
        period: args.period.or(PeriodChoice::Open),
        demo: args.demo,
        ..common.options(&args.files, config)?
    };
    let (review, provenance) = common.review_with_provenance(options, Fitting::Usual)?;
    output::write(path, |out| report::write(out, form, &review, &provenance))?;
    if let Some(path) = path {
        common
            .status()
            .note(&format!("wrote {}", display_name(path)));
    }
    ensure!(!(args.exit_code && review.has_open_flags()), Undecided);
    Ok(())
}
