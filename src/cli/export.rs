//! `mad export`.

use std::path::PathBuf;

use anyhow::Result;

use super::args::{Common, PeriodArg, StyleArgs, WhereArg};
use super::config::Config;
use mad_base::text::counted;
use mad_review::report::export::Export;
use mad_review::{Fitting, OpenOptions, PeriodChoice};

#[derive(clap::Args)]
pub struct Args {
    /// The table: a file, several, a folder or a postgres:// URL
    #[arg(required_unless_present = "demo", value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Export the decisions made in mad --demo
    #[arg(long, conflicts_with = "files")]
    demo: bool,
    /// Write to this file instead of standard output; a name ending in .xlsx gives a workbook
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// Every row, with its label if it has one; the result works as --train
    #[arg(long)]
    all: bool,
    #[command(flatten)]
    style: StyleArgs,
    #[command(flatten)]
    only: WhereArg,
    #[command(flatten)]
    period: PeriodArg,
    #[command(flatten)]
    pub common: Common,
}

/// Hands the rows that are asked for to `finish`.
pub fn export<T>(
    args: &Args,
    config: &Config,
    finish: impl FnOnce(&Export) -> Result<T>,
) -> Result<T> {
    let common = &args.common;
    let status = args.common.status();
    let options = OpenOptions {
        period: args.period.or(PeriodChoice::All),
        remembering: true,
        demo: args.demo,
        ..common.options(&args.files, config)?
    };
    let review = common.review(options, Fitting::Usual)?;
    let filter = args.only.filter(review.analysis().frame(), status)?;
    finish(&status.showing(|progress| Export::new(&review, &filter, args.all, progress))?)
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    args.common
        .check_output(&args.files, args.output.as_deref())?;
    export(&args, config, |export| {
        export.save(args.output.as_deref(), args.style.style(config))?;
        args.common
            .status()
            .note(&format!("exported {}", counted(export.rows.len(), "row")));
        Ok(())
    })
}
