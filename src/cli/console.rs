//! `mad FILE`, `mad --demo` and bare `mad`.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use anyhow::Result;

use super::args::{Common, CriticArgs, PeriodArg, StyleArgs, WhereArg};
use super::config::Config;
use crate::tui::{self, Setup, ThemeName};
use mad_base::fault::bail_usage;
use mad_review::{OpenOptions, PeriodChoice};
use mad_table::display_name;

#[derive(clap::Args)]
pub struct Args {
    /// A table: CSV, Parquet, Excel, JSON, ARFF, a log or SQLite; several files or a folder; or a postgres:// URL. Without one, a picker opens
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Open the built-in sample, a synthetic expenses ledger
    #[arg(long, conflicts_with = "files")]
    demo: bool,
    /// Colours [default: auto, which uses the terminal's own]
    #[arg(long)]
    theme: Option<ThemeName>,
    /// Draw with ASCII only
    #[arg(long)]
    ascii: bool,
    /// Use the mouse, at the cost of selecting text with it
    #[arg(long)]
    mouse: bool,
    #[command(flatten)]
    period: PeriodArg,
    #[command(flatten)]
    common: Common,
    #[command(flatten)]
    only: WhereArg,
    #[command(flatten)]
    critic: CriticArgs,
}

pub fn run(args: Args, config: Config) -> Result<()> {
    let mut options = OpenOptions {
        period: args.period.or(PeriodChoice::Open),
        demo: args.demo,
        deciding: true,
        remembering: true,
        ..args.common.options(&args.files, &config)?
    };
    options.job.settings.lenient = true;
    options.check_store()?;
    let location = &options.job.location;
    if let Some(file) = location.first_missing() {
        anyhow::bail!(
            "there is no file {}; check the path, or see mad --help for the commands",
            display_name(file)
        );
    }
    if !io::stdout().is_terminal() || std::env::var_os("TERM").is_some_and(|term| term == "dumb") {
        let file = if args.files.is_empty() {
            "FILE".into()
        } else {
            location.shell_words()
        };
        bail_usage!(
            "the console needs a terminal; try mad score {file} for scores, or mad review {file} to decide line by line"
        );
    } else if location.is_stdin() && io::stdin().is_terminal() {
        bail_usage!("nothing is piped in; pipe a table to mad -, or name a file");
    }
    let critic = args.critic.critic(&config)?;
    let style = StyleArgs::default().style(&config);
    let inputs = args.common.inputs(&args.files);
    let mut preferences = config.console;
    preferences.theme = args.theme.unwrap_or(preferences.theme);
    preferences.ascii |= args.ascii;
    preferences.mouse |= args.mouse;
    let farewell = tui::run(Setup {
        options,
        keymap: config.keys,
        preferences,
        critic,
        style,
        inputs,
        filter: args.only.filter,
    })?;
    for line in farewell.iter() {
        super::status::say(line);
    }
    Ok(())
}
