//! `mad score`.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Result, ensure};

use super::Undecided;
use super::args::{Common, PeriodArg, StyleArgs};
use super::config::Config;
use super::score_writer::{self, FlagCounts, Format, Layout, ScoreWriter};
use super::status::Status;
use mad_engine::context::Reach;
use mad_engine::explain::{Cases, RunningCases};
use mad_engine::model::{Analysis, Drift};
use mad_review::{
    AppliedRule, Fitting, History, OpenOptions, Period, PeriodChoice, Periods, apply_rules,
};
use mad_table::output;
use mad_table::parquet_writer::Column;

/// A stream may never end, so drift is also looked for in each stretch of this many rows.
const DRIFT_ROWS: usize = 50_000;

#[derive(clap::Args)]
pub struct Args {
    /// The table: a file, several, a folder or a postgres:// URL
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// [default: by the name of OUT, else csv]
    #[arg(long)]
    format: Option<Format>,
    /// Add each agent's score, as score_NAME
    #[arg(long)]
    with_agents: bool,
    /// Add the input's columns
    #[arg(long)]
    with_columns: bool,
    /// Add the other rows that each explanation's findings rest on, as mad_rests_on
    #[arg(long)]
    with_rows: bool,
    /// Exit with status 3 if a flagged row is undecided; implies --reviewed
    #[arg(long)]
    exit_code: bool,
    #[command(flatten)]
    style: StyleArgs,
    #[command(flatten)]
    period: PeriodArg,
    #[command(flatten)]
    pub common: Common,
}

/// Scores without decisions, other than those a model has learned from.
pub fn analyse(options: &OpenOptions, status: Status) -> Result<Analysis> {
    let job = &options.job;
    let analysis = status.showing(|progress| job.analyse(job.read(progress)?, progress))?;
    status.notes(&analysis.notes());
    under_rules(options, &analysis, status)
}

fn under_rules(options: &OpenOptions, analysis: &Analysis, status: Status) -> Result<Analysis> {
    let (ruled, applied) = apply_rules(&options.rules, analysis)?;
    status.notes(&Vec::from_iter(
        applied.iter().filter_map(AppliedRule::note),
    ));
    Ok(ruled)
}

/// The same for a period. Only `open` needs the store, and then only for what is closed.
fn analyse_period(options: &OpenOptions, status: Status) -> Result<Scored> {
    let job = &options.job;
    let (analysis, periods) = status.showing(|progress| {
        if options.period != PeriodChoice::Open {
            return Ok((
                job.analyse(job.read(progress)?, progress)?,
                Periods::new(options.file_name()),
            ));
        }
        let opened = OpenOptions {
            forget: true,
            ..options.clone()
        }
        .open(progress)?;
        let analysis = job.analyse(opened.table.clone(), progress)?;
        let periods = opened.periods(analysis.frame())?;
        Ok((analysis, periods))
    })?;
    status.notes(&analysis.notes());
    let cases = Cases::new(&analysis);
    let (period, scoped) = periods.apply(&options.period, &analysis, &cases)?;
    Ok(Scored {
        cases: case_numbers(&analysis, &cases),
        analysis: under_rules(options, &scoped, status)?,
        history: Arc::default(),
        period: Arc::new(period),
    })
}

/// A whole table's scores, and which of them to write.
struct Scored {
    analysis: Analysis,
    cases: Vec<Option<usize>>,
    history: Arc<History>,
    period: Arc<Period>,
}

impl Args {
    fn options(&self, config: &Config) -> Result<OpenOptions> {
        Ok(OpenOptions {
            period: self.period.or(PeriodChoice::All),
            ..self.common.options(&self.files, config)?
        })
    }

    fn layout(&self, config: &Config) -> Layout {
        let by_name = || Format::by_name(self.output.as_deref().unwrap_or(Path::new("")));
        Layout {
            format: self.format.unwrap_or_else(by_name),
            agents: self.with_agents,
            columns: self.with_columns,
            other_rows: self.with_rows,
            style: self.style.style(config),
        }
    }

    fn uses_decisions(&self, options: &OpenOptions) -> bool {
        self.common.uses_decisions() || (self.exit_code && !options.job.location.is_piped())
    }

    fn score_whole(&self, options: OpenOptions) -> Result<Scored> {
        let status = self.common.status();
        if !self.uses_decisions(&options) {
            return analyse_period(&options, status);
        }
        let review = self.common.review(options, Fitting::Usual)?;
        Ok(Scored {
            cases: case_numbers(&review.analysis().with_learner(None), review.cases()),
            analysis: status.showing(|progress| review.settled(progress))?,
            history: review.history().clone(),
            period: review.period().clone(),
        })
    }

    /// What the command would write.
    pub fn columns(&self, config: &Config) -> Result<Vec<Column<'static>>> {
        let Scored {
            analysis,
            cases,
            history,
            period,
        } = self.score_whole(self.options(config)?)?;
        Ok(score_writer::columns(
            &analysis,
            &history,
            &cases,
            &period,
            self.layout(config),
        ))
    }
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    let common = &args.common;
    let status = args.common.status();
    let path = args.output.as_deref();
    common.check_output(&args.files, path)?;
    let options = args.options(config)?;
    let (uses_decisions, layout) = (args.uses_decisions(&options), args.layout(config));
    let is_whole = options.period == PeriodChoice::All;
    if options.job.model.is_some() && !uses_decisions && common.top.is_none() && is_whole {
        let flags = output::write(path, |out| score_stream(&options, layout, out, status))?;
        ensure!(!args.exit_code || flags.undecided == 0, Undecided);
        return Ok(());
    }
    let Scored {
        analysis,
        cases,
        history,
        period,
    } = args.score_whole(options)?;
    let flags = output::write(path, |out| {
        let mut writer = ScoreWriter::new(out, layout);
        writer.write(&analysis, &history, &cases, &period)?;
        writer.finish()
    })?;
    if flags.all == 0 && !uses_decisions && analysis.rulings().is_empty() {
        status.note(&analysis.why_no_flags());
    } else if common.train.is_some() && common.top.is_none() && !uses_decisions && is_whole {
        let mut drift = Drift::default();
        drift.observe(&analysis);
        if let Some(warning) = drift.warning(&analysis) {
            status.note(&warning);
        }
    }
    ensure!(!args.exit_code || flags.undecided == 0, Undecided);
    Ok(())
}

/// The case of each row. What is judged against earlier rows alone has the cases of a stream.
fn case_numbers(analysis: &Analysis, cases: &Cases) -> Vec<Option<usize>> {
    if analysis.model().context.reach == Reach::Earlier {
        return RunningCases::default().next_batch(&analysis.within(Default::default()));
    }
    (0..analysis.rows()).map(|row| cases.case_of(row)).collect()
}

fn score_stream(
    options: &OpenOptions,
    layout: Layout,
    out: &mut dyn Write,
    status: Status,
) -> Result<FlagCounts> {
    let job = &options.job;
    let mut cases = RunningCases::default();
    let mut writer = ScoreWriter::new(out, layout);
    let mut noted = BTreeSet::new();
    let mut is_first = true;
    let mut watch = DriftWatch::default();
    let last = job.stream(|batch| {
        // Each thing is said once, not for every batch.
        let mut notes = batch.notes();
        let (ruled, applied) = apply_rules(&options.rules, batch)?;
        if std::mem::take(&mut is_first) {
            notes.extend(applied.iter().filter_map(AppliedRule::note));
        }
        notes.retain(|note| noted.insert(note.gist()));
        status.notes(&notes);
        writer.write(
            &ruled,
            &History::default(),
            &cases.next_batch(batch),
            &Period::whole(batch.rows()),
        )?;
        watch.drift.observe(batch);
        if watch.drift.rows >= DRIFT_ROWS {
            watch.end_stretch(batch);
        }
        Ok(())
    })?;
    watch.end_stretch(&last);
    writer.finish()
}

/// Warns of the first stretch of a stream that has drifted.
#[derive(Default)]
struct DriftWatch {
    drift: Drift,
    has_warned: bool,
}

impl DriftWatch {
    fn end_stretch(&mut self, latest: &Analysis) {
        if let Some(warning) = std::mem::take(&mut self.drift)
            .warning(latest)
            .filter(|_| !self.has_warned)
        {
            super::status::say(&warning);
            self.has_warned = true;
        }
    }
}
