//! Arguments, configuration, and one file per command.

mod agents;
mod args;
mod assets;
mod close;
mod config;
mod console;
mod debate;
#[allow(missing_docs)]
pub mod embedded;
mod eval;
mod export;
mod fit;
mod inspect;
mod plan;
mod report;
mod review;
mod rules;
mod score;
mod score_writer;
mod status;
mod trace;

use std::ffi::OsString;
use std::io::{self, Write};

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};

use config::Config;
use mad_base::fault::{Usage, contain};
use mad_base::secret;
use mad_base::text::inert;
use mad_table::output;

/// Triage the anomalies in a table: detectors debate each row, you decide, and the queue learns.
///
/// `mad FILE` opens the console. Rows are numbered from 1, over data rows. FILE may be - for standard input.
#[derive(Parser)]
#[command(
    name = "mad",
    version,
    args_conflicts_with_subcommands = true,
    max_term_width = 110
)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    console: console::Args,
}

#[derive(Subcommand)]
enum Command {
    /// Score every row, in input order
    Score(score::Args),
    /// Show one row's debate
    Trace(trace::Args),
    /// Work through the queue line by line, for screen readers and scripts
    Review(review::Args),
    /// Write the reviewed rows as CSV or a workbook
    Export(export::Args),
    /// Write what was found, decided and left, as a page, a workbook or JSON
    Report(report::Args),
    /// Close a period, so that the next review opens on what is new and any change to this one is flagged
    Close(close::Args),
    /// Print the store's expected and watch rules, or add or withdraw some
    Rules(rules::Args),
    /// Show how a file is read, and what each column is taken for
    Inspect(inspect::Args),
    /// Run the coordinator alone on messages from a JSON file
    Debate(debate::Args),
    /// Write a fitted model, for --model
    Fit(fit::Args),
    /// Measure the debate against baselines on labelled tables
    Eval(eval::Args),
    /// List the built-in agents and their settings
    Agents,
    /// Write the sample ledger, the Spark job and the example pools into a folder
    Assets { folder: std::path::PathBuf },
    /// Print the default config.toml
    Config,
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
    /// Print the manual page
    Man,
}

/// What `--exit-code` ends a command with, once its work is done.
#[derive(Debug)]
struct Undecided;

impl std::fmt::Display for Undecided {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str("a flagged row is undecided")
    }
}

fn print(bytes: &[u8]) -> Result<()> {
    Ok(io::stdout().write_all(bytes)?)
}

fn is_shared(argument: &clap::Arg, command: &clap::Command) -> bool {
    argument.get_help_heading().is_some()
        && command
            .get_arguments()
            .any(|other| other.get_id() == argument.get_id())
}

fn manual() -> Result<Vec<u8>> {
    let mut page = Vec::new();
    let command = Cli::command();
    clap_mangen::Man::new(command.clone()).render(&mut page)?;
    for subcommand in command
        .get_subcommands()
        .filter(|subcommand| subcommand.get_arguments().next().is_some())
    {
        // Flags that the commands share are described once, above.
        let own = subcommand.clone().mut_args(|argument| {
            if is_shared(&argument, &command) {
                argument.hide(true)
            } else {
                argument
            }
        });
        let mut section = Vec::new();
        clap_mangen::Man::new(own).render_options_section(&mut section)?;
        page.extend(
            String::from_utf8_lossy(&section)
                .replace(
                    ".SH OPTIONS",
                    &format!(".SH \"MAD {}\"", subcommand.get_name().to_uppercase()),
                )
                .bytes(),
        );
    }
    Ok(page)
}

fn run(cli: Cli) -> Result<()> {
    // The console takes the signals itself, since it has a terminal to give back.
    let Some(command) = cli.command else {
        return console::run(cli.console, Config::load()?);
    };
    mad_base::cleanup::watch_signals();
    match command {
        Command::Score(args) => score::run(args, &Config::load()?),
        Command::Trace(args) => trace::run(args, &Config::load()?),
        Command::Review(args) => review::run(args, &Config::load()?),
        Command::Export(args) => export::run(args, &Config::load()?),
        Command::Report(args) => report::run(args, &Config::load()?),
        Command::Close(args) => close::run(args, &Config::load()?),
        Command::Rules(args) => rules::run(args, &Config::load()?),
        Command::Fit(args) => fit::run(args, &Config::load()?),
        Command::Eval(args) => eval::run(args, &Config::load()?),
        Command::Inspect(args) => inspect::run(args),
        Command::Debate(args) => debate::run(&args),
        Command::Agents => output::write(None, agents::list),
        Command::Assets { folder } => assets::write(&folder),
        Command::Config => print(config::DEFAULT.as_bytes()),
        Command::Man => print(&manual()?),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "mad", &mut script);
            print(&script)
        }
    }
}

fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.chain().any(|cause| {
        let in_csv = cause.downcast_ref::<csv::Error>().and_then(|error| {
            if let csv::ErrorKind::Io(error) = error.kind() {
                Some(error)
            } else {
                None
            }
        });
        cause
            .downcast_ref::<io::Error>()
            .or(in_csv)
            .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
    })
}

/// clap quotes a wrong argument as it came, so its complaint is made about harmless copies.
fn parse_arguments(given: &[OsString]) -> Cli {
    let arguments: Vec<String> = (given.iter())
        .map(|argument| argument.to_string_lossy().into_owned())
        .collect();
    secret::remember(&arguments);
    let error = match Cli::try_parse_from(given) {
        Ok(cli) => return cli,
        Err(error) => error,
    };
    let harmless = arguments
        .iter()
        .map(|argument| inert(&secret::scrubbed(argument)).into_owned());
    match Cli::try_parse_from(harmless) {
        Err(harmless) => harmless.exit(),
        Ok(_) => clap::Error::new(error.kind())
            .with_cmd(&Cli::command())
            .exit(),
    }
}

/// Returns the exit status.
pub fn main(arguments: Vec<OsString>) -> u8 {
    // Every panic becomes an error through `contain`, so the default report would only repeat it, perhaps over the console.
    if std::env::var_os("MAD_DEBUG").is_none() {
        std::panic::set_hook(Box::new(|_| {}));
    }
    // A file-size limit then fails a write as a full disk does, rather than killing us.
    #[cfg(unix)]
    signal_hook::flag::register(
        signal_hook::consts::SIGXFSZ,
        std::sync::Arc::new(std::sync::atomic::AtomicBool::new(false)),
    )
    .ok();
    let cli = parse_arguments(&arguments);
    let outcome = contain(|| run(cli));
    // The console's worker may be in the middle of an export.
    mad_base::cleanup::remove_temporaries();
    match outcome {
        Ok(()) => 0,
        Err(error) if is_closed_pipe(&error) => 0,
        Err(error) if error.is::<Undecided>() => 3,
        Err(error) => {
            status::say(&format!("{error:#}"));
            if error.is::<Usage>() { 2 } else { 1 }
        }
    }
}
