//! `mad eval`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::args::{PoolArgs, ReadingArgs};
use super::config::Config;
use super::status::Status;
use crate::eval::{self, Protocol, Results, Study, Summary};
use mad_base::fault::bail_usage;
use mad_engine::features::Frame;
use mad_engine::model::Description;
use mad_table::display_name;
use mad_table::output;

#[derive(clap::Args)]
pub struct Args {
    /// Tables that all have the --label column
    #[arg(required = true)]
    files: Vec<PathBuf>,
    /// What the agents may learn from; 60% of each class trains and the rest tests
    #[arg(long, default_value = "supervised")]
    protocol: Protocol,
    /// How many splits of each table
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u64).range(1..=1000))]
    seeds: u64,
    /// Judge this column of ready scores instead, on all rows
    #[arg(long, value_name = "COL", conflicts_with_all = ["ablations", "corruptions", "tune"])]
    scores: Option<String>,
    /// The column whose groups or quartiles the slice gap compares [default: the pattern of missing cells]
    #[arg(long, value_name = "COL")]
    slice: Option<String>,
    /// Also vary each part of the method in turn
    #[arg(long)]
    ablations: bool,
    /// Also spoil the test rows: noise, gaps, drift, wrong categories
    #[arg(long)]
    corruptions: bool,
    /// Search eta, lambda, gamma and rounds on validation rows, and write the best as a pool file
    #[arg(long, value_name = "FILE.toml")]
    tune: Option<PathBuf>,
    /// Write one HTML page of plots; implies --ablations and --corruptions
    #[arg(long, value_name = "FILE.html", num_args = 0..=1, default_missing_value = "mad-report.html")]
    report: Option<PathBuf>,
    /// Write every measurement as CSV
    #[arg(long, value_name = "FILE.csv")]
    csv: Option<PathBuf>,
    /// Print JSON instead of tables
    #[arg(long)]
    json: bool,
    /// Write to this file instead of standard output; a name ending in .json or .csv chooses that form
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// Print no notes or progress
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    reading: ReadingArgs,
    #[command(flatten)]
    pool: PoolArgs,
    #[command(flatten)]
    rules: super::args::RulesArg,
}

/// The file's own name, unless another of the files has it too.
fn table_name(path: &Path, files: &[PathBuf]) -> String {
    let is_unique = files
        .iter()
        .filter(|other| other.file_name() == path.file_name())
        .count()
        == 1;
    display_name(
        path.file_name()
            .filter(|_| is_unique && path.exists())
            .map_or(path, Path::new),
    )
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    let status = Status { quiet: args.quiet };
    let description = Description::from(args.reading.clone());
    if description.roles.label.is_none() {
        bail_usage!("mad eval measures against labels; name their column with --label");
    }
    let inputs: Vec<PathBuf> = args
        .files
        .iter()
        .chain(&args.pool.pool)
        .chain(&args.rules.rules)
        .cloned()
        .collect();
    [&args.output, &args.csv, &args.report, &args.tune]
        .into_iter()
        .flatten()
        .try_for_each(|path| output::check(path, &inputs))?;
    let study = Study {
        protocol: args.protocol,
        settings: args.pool.settings(config, None)?,
        seeds: args.seeds,
        slice: args.slice.clone(),
        ablations: args.ablations || args.report.is_some(),
        corruptions: args.corruptions || args.report.is_some(),
        tune: args.tune.is_some(),
    };
    if !args.rules.read()?.is_empty() {
        status.note("rules change no score, so they have no part in these figures");
    }
    let mut results = Results::default();
    for path in &args.files {
        let table = args
            .reading
            .location(std::slice::from_ref(path))?
            .read(&(&description.reading).into())?;
        let name = table_name(path, &args.files);
        let measure = |progress: &_| {
            let frame = Frame::infer(table, &description.roles)?;
            let labels = description
                .labels_of(&frame)?
                .context("there are no labels")?;
            results
                .notes
                .extend(frame.notes.iter().map(|note| note.of_file(&name)));
            match &args.scores {
                Some(column) => study.judge_column(
                    &name,
                    &frame,
                    &labels,
                    frame.table.find(column)?,
                    &mut results,
                ),
                None => frame
                    .check_scorable()
                    .and_then(|()| study.run(&name, &frame, &labels, &mut results, progress)),
            }
        };
        status
            .showing(measure)
            .with_context(|| format!("cannot measure on {}", display_name(path)))?;
    }
    status.notes(&results.notes);
    write(
        &args,
        &study,
        &Summary::new(results, args.scores.is_none().then_some(args.protocol)),
    )
}

fn write(args: &Args, study: &Study, summary: &Summary) -> Result<()> {
    args.report
        .iter()
        .try_for_each(|path| save(path, eval::html(summary)?))?;
    args.csv
        .iter()
        .try_for_each(|path| output::write(Some(path), |out| eval::csv(out, summary)))?;
    if let (Some(path), Some(best)) = (&args.tune, summary.results.grid.best()) {
        save(
            path,
            eval::tuning::pool_file(&summary.results.agents, &study.settings, best)?,
        )?;
    }
    let ending = args
        .output
        .as_deref()
        .and_then(Path::extension)
        .unwrap_or_default();
    output::write(args.output.as_deref(), |out| match () {
        _ if args.json || ending == "json" => Ok(writeln!(
            out,
            "{}",
            serde_json::to_string_pretty(&summary.to_json())?
        )?),
        _ if ending == "csv" => eval::csv(out, summary),
        _ => eval::tables(out, summary),
    })
}

fn save(path: &Path, text: String) -> Result<()> {
    output::write(Some(path), |out| Ok(out.write_all(text.as_bytes())?))
}
