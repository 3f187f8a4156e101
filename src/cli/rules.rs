//! `mad rules`.

use std::path::PathBuf;

use anyhow::Result;

use super::args::Common;
use super::config::Config;
use mad_engine::model::Rule;
use mad_review::{AppliedRule, Fitting, OpenOptions, check_rules, read_rules, write_rules};
use mad_table::output;

#[derive(clap::Args)]
pub struct Args {
    /// The table: a file, several, a folder or a postgres:// URL
    #[arg(required_unless_present = "demo", value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The rules made in mad --demo
    #[arg(long, conflicts_with = "files")]
    demo: bool,
    /// First keep the rules of this file in the store
    #[arg(long, value_name = "FILE.toml")]
    add: Option<PathBuf>,
    /// First withdraw the store's rule with this number; may be repeated
    #[arg(long, value_name = "N")]
    withdraw: Vec<i64>,
    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    #[command(flatten)]
    common: Common,
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    let common = &args.common;
    let status = common.status();
    common.check_output(&args.files, args.output.as_deref())?;
    let added = args.add.as_deref().map_or(Ok(Vec::new()), read_rules)?;
    let is_changing = !added.is_empty() || !args.withdraw.is_empty();
    let options = OpenOptions {
        demo: args.demo,
        deciding: !added.is_empty(),
        ..common.options(&args.files, config)?
    };
    let mut opened = status.showing(|progress| options.open(progress))?;
    if is_changing {
        opened.options.remembering = true;
        let mut review = status.showing(|progress| opened.review(Fitting::Usual, progress))?;
        check_rules(&added, review.analysis().frame())?;
        for &id in &args.withdraw {
            review.withdraw_rule(id)?;
        }
        review.add_rules(
            &added
                .into_iter()
                .map(|kept| kept.rule)
                .collect::<Vec<Rule>>(),
        )?;
        status.notes(&Vec::from_iter(
            review.rules().iter().filter_map(AppliedRule::note),
        ));
    }
    let rules = [opened.rules()?, opened.options.rules.clone()].concat();
    if rules.is_empty() {
        status.note("there are no rules; make one with R in the console, or with --add");
    }
    output::write(args.output.as_deref(), |out| {
        Ok(out.write_all(write_rules(&rules)?.as_bytes())?)
    })
}
