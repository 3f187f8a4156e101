//! `mad fit`.

use std::path::PathBuf;

use anyhow::Result;

use super::args::Common;
use super::config::Config;
use mad_base::fault::bail_usage;
use mad_base::note::Note;
use mad_base::progress::Progress;
use mad_engine::model::{Basis, Model};
use mad_engine::saved;
use mad_review::{Fitting, OpenOptions};
use mad_table::display_name;
use mad_table::output;

#[derive(clap::Args)]
pub struct Args {
    /// The table: a file, several, a folder or a postgres:// URL
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The model file to write
    #[arg(short, long, value_name = "MODEL")]
    output: PathBuf,
    /// Let a row see only the rows of this entity, so that a table can be scored in parts
    #[arg(long, value_name = "COL", help_heading = "Context", conflicts_with_all = ["reviewed", "store"])]
    within: Option<String>,
    #[command(flatten)]
    pub common: Common,
}

pub fn model(args: &Args, config: &Config) -> Result<Model> {
    let common = &args.common;
    let status = args.common.status();
    if common.top.is_some() {
        bail_usage!("a model flags by --alpha; give --top when scoring");
    }
    let mut options = common.options(&args.files, config)?;
    options.job.settings.within = args.within.clone();
    if !options.rules.is_empty() {
        status.note("a model holds no rules; give --rules again when scoring");
    }
    if common.uses_decisions() {
        return Ok(common.review(options, Fitting::ForSaving)?.into_model());
    }
    let (model, notes) = status.showing(|progress| fit(&options, progress))?;
    status.notes(&notes);
    Ok(model)
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    let status = args.common.status();
    args.common.check_output(&args.files, Some(&args.output))?;
    let model = model(&args, config)?;
    let bytes = saved::write_model(&model)?;
    output::write(Some(&args.output), |out| Ok(out.write_all(&bytes)?))?;
    status.note(&format!(
        "wrote {}, with {}",
        display_name(&args.output),
        model.agents().join(", ")
    ));
    Ok(())
}

fn fit(options: &OpenOptions, progress: &Progress) -> Result<(Model, Vec<Note>)> {
    let job = &options.job;
    let (frame, basis) = job.prepare(job.read(progress)?)?;
    mad_review::check_rules(&options.rules, &frame)?;
    let read_notes = frame.notes.clone();
    let (model, notes) = match basis {
        Basis::Own(labels) => job.fit(frame, labels.as_ref(), progress)?,
        Basis::Train(training, labels) => job.fit(*training, labels.as_ref(), progress)?,
        Basis::Model(_) => bail_usage!(
            "--model is already fitted; add --reviewed to save what its decisions have taught"
        ),
    };
    Ok((model, [read_notes, notes].concat()))
}
