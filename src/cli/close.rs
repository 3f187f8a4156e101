//! `mad close`.

use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;

use super::args::Common;
use super::config::Config;
use mad_base::text::listed;
use mad_review::{Closing, Fitting, OpenOptions, PeriodChoice};
use mad_table::output;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("task").required(true).args(["period", "list", "reopen"]))]
pub struct Args {
    /// The table: a file, several, a folder or a postgres:// URL
    #[arg(required_unless_present = "demo", value_name = "FILE")]
    files: Vec<PathBuf>,
    /// A period of mad --demo
    #[arg(long, conflicts_with = "files")]
    demo: bool,
    /// The period to close, such as 2026-03, 2026-Q1, latest, open or a file's name
    #[arg(long, value_name = "EXPR")]
    period: Option<String>,
    /// Close it though flagged cases are undecided; the record says how many were
    #[arg(long, conflicts_with_all = ["list", "reopen"])]
    force: bool,
    /// List the closings and reopenings
    #[arg(long)]
    list: bool,
    /// List the closings that stand, as JSON
    #[arg(long, conflicts_with_all = ["period", "reopen"])]
    json: bool,
    /// Reopen the closings that lie within this period
    #[arg(long, value_name = "EXPR")]
    reopen: Option<String>,
    #[command(flatten)]
    common: Common,
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    let common = &args.common;
    let status = common.status();
    let options = OpenOptions {
        demo: args.demo,
        deciding: args.period.is_some(),
        remembering: args.period.is_some(),
        period: args.period.as_deref().map_or(PeriodChoice::All, Into::into),
        ..common.options(&args.files, config)?
    };
    if args.list {
        let closings = status
            .showing(|progress| options.open(progress))?
            .closings()?;
        if closings.is_empty() {
            status.note("no period has been closed");
        }
        return list(&closings, args.json);
    }
    let review = common.review(options, Fitting::Usual)?;
    let news = match args.reopen.as_deref() {
        Some(period) => vec![format!(
            "reopened {}",
            listed(&review.reopen(&period.into())?, 24)
        )],
        None => review.close(args.force)?,
    };
    for line in news {
        status.note(&line);
    }
    Ok(())
}

fn list(closings: &[Closing], as_json: bool) -> Result<()> {
    output::write(None, |out| {
        if !as_json {
            return Ok((closings.iter())
                .try_for_each(|closing| writeln!(out, "{}", closing.sentence()))?);
        }
        let standing = closings.iter().filter(|closing| closing.reopened.is_none());
        let records = standing.map(|Closing { record, .. }| {
            json!({
                "period": record.period,
                "rows": record.rows,
                "closed_by": record.closed_by,
                "closed_at": record.closed_at,
                "undecided": record.undecided,
                "totals": record.totals,
                "sample": record.sample,
            })
        });
        Ok(writeln!(
            out,
            "{:#}",
            serde_json::Value::from_iter(records)
        )?)
    })
}
