//! `mad score`.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use super::args::{Common, StyleArgs};
use super::config::Config;
use super::score_writer::{Format, Layout, ScoreWriter};
use super::status::Status;
use crate::model::{Analysis, Drift, Model, Recipe, Stance};
use crate::output;
use crate::progress::Progress;
use crate::review::{History, Opening};
use crate::table::stream::{self, Expected};

/// A stream may never end, so drift is also looked for in each stretch of this many rows.
const DRIFT_ROWS: usize = 50_000;

#[derive(clap::Args)]
pub struct Args {
    file: PathBuf,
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
    #[command(flatten)]
    style: StyleArgs,
    #[command(flatten)]
    common: Common,
}

/// Scores without decisions, other than those a model has learned from.
pub fn analyse(opening: &Opening, status: Status) -> Result<Analysis> {
    let recipe = &opening.recipe;
    let analysis = status.showing(|progress| {
        let mut analysis = recipe.analyse(recipe.table(opening.bytes()?, progress)?, progress)?;
        if analysis.model.learned.is_some() {
            analysis.stance.lessons = Stance::of(&analysis.model).lessons;
            analysis.rescore(&mut None, progress)?;
        }
        Ok(analysis)
    })?;
    status.notes(&[analysis.frame.notes.as_slice(), &analysis.notes].concat());
    Ok(analysis)
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    let common = &args.common;
    let status = args.common.status();
    let path = args.output.as_deref();
    common.check_output(&args.file, path)?;
    let opening = common.opening(&args.file, config)?;
    let format = args
        .format
        .unwrap_or_else(|| Format::by_name(path.unwrap_or(Path::new(""))));
    let layout = Layout {
        format,
        agents: args.with_agents,
        columns: args.with_columns,
        style: args.style.style(config),
    };
    if let (Some(model), false, None) = (&opening.recipe.model, common.uses_decisions(), common.top)
    {
        return output::write(path, |out| {
            score_stream(&opening.recipe, model, layout, out, status)
        });
    }
    let (analysis, history) = if common.uses_decisions() {
        let review = common.review(opening)?;
        (
            status.showing(|progress| review.settled(progress))?,
            review.history,
        )
    } else {
        (analyse(&opening, status)?, Default::default())
    };
    let flagged = output::write(path, |out| {
        let mut writer = ScoreWriter::new(out, layout);
        let flagged = writer.write(&analysis, &history)?;
        writer.finish().map(|()| flagged)
    })?;
    if flagged == 0 && !common.uses_decisions() {
        status.note(&analysis.why_no_flags());
    } else if common.train.is_some() && common.top.is_none() && !common.uses_decisions() {
        let mut drift = Drift::default();
        drift.observe(&analysis);
        for warning in drift
            .warning(&analysis.model, analysis.flagging.alpha)
            .iter()
        {
            status.note(warning);
        }
    }
    Ok(())
}

fn score_stream(
    recipe: &Recipe,
    model: &Model,
    layout: Layout,
    out: &mut dyn Write,
    status: Status,
) -> Result<()> {
    let names: Vec<String> = model
        .columns
        .iter()
        .map(|column| column.name.clone())
        .collect();
    let mut writer = ScoreWriter::new(out, layout);
    let mut stance = Stance::of(model);
    let mut carried = None;
    let mut drift = Drift::default();
    let mut warned = false;
    let mut noted = BTreeSet::new();
    let mut warn = |drift: Drift| {
        if let Some(warning) = drift
            .warning(model, recipe.settings.flagging.alpha)
            .filter(|_| !warned)
        {
            super::status::say(&warning);
            warned = true;
        }
    };
    stream::read(
        &recipe.path,
        &recipe.reading()?,
        &Expected {
            names: &names,
            header: model.header,
        },
        &mut |table| {
            let mut analysis = Analysis::unscored(
                recipe.conform(table, model)?,
                model.clone(),
                None,
                &recipe.settings,
            )?;
            analysis.stance = stance.clone();
            analysis.rescore(&mut carried, &Progress::default())?;
            stance = analysis.stance.clone();
            // Each thing is said once, not for every batch.
            let new = analysis
                .frame
                .notes
                .iter()
                .chain(&analysis.notes)
                .filter(|note| noted.insert(note.gist()));
            status.notes(&new.cloned().collect::<Vec<_>>());
            writer.write(&analysis, &History::default())?;
            drift.observe(&analysis);
            if drift.rows >= DRIFT_ROWS {
                warn(std::mem::take(&mut drift));
            }
            Ok(())
        },
    )?;
    warn(drift);
    ensure!(
        writer.rows > 0,
        "{} has no rows; give a table with a header and some rows",
        crate::table::display_name(&recipe.path)
    );
    writer.finish()
}
