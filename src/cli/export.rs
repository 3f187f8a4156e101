//! `mad export`.

use std::path::PathBuf;

use anyhow::Result;

use super::args::{Common, StyleArgs};
use super::config::Config;
use crate::output;
use crate::report::export;
use crate::review::{Fitting, Opening};
use crate::text::counted;

#[derive(clap::Args)]
pub struct Args {
    #[arg(required_unless_present = "demo")]
    file: Option<PathBuf>,
    /// Export the decisions made in mad --demo
    #[arg(long, conflicts_with = "file")]
    demo: bool,
    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// Every row, with its label if it has one; the result works as --train
    #[arg(long)]
    all: bool,
    #[command(flatten)]
    style: StyleArgs,
    #[command(flatten)]
    common: Common,
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    let common = &args.common;
    let status = args.common.status();
    let file = args.file.unwrap_or_default();
    common.check_output(&file, args.output.as_deref())?;
    let opening = Opening {
        remembering: true,
        demo: args.demo,
        ..common.opening(&file, config)?
    };
    let style = args.style.style(config);
    let written = if args.all {
        let review = common.review(opening, Fitting::Usual)?;
        let analysis = status.showing(|progress| review.analysis().settled(progress))?;
        output::write(args.output.as_deref(), |out| {
            export::write(
                out,
                &analysis.frame().table,
                review.history(),
                Some(&analysis),
                style,
            )
        })?
    } else {
        let mut opened = status.showing(|progress| opening.open(progress))?;
        let (frame, history) = opened.history()?;
        status.notes(&opened.notes);
        output::write(args.output.as_deref(), |out| {
            export::write(out, &frame.table, &history, None, style)
        })?
    };
    status.note(&format!("exported {}", counted(written, "row")));
    Ok(())
}
