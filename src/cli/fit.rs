//! `mad fit`.

use std::path::PathBuf;

use anyhow::Result;

use super::args::Common;
use super::config::Config;
use crate::fault::bail_usage;
use crate::model::{Model, Source};
use crate::output;
use crate::table::display_name;

#[derive(clap::Args)]
pub struct Args {
    file: PathBuf,
    /// The model file to write
    #[arg(short, long, value_name = "MODEL")]
    output: PathBuf,
    #[command(flatten)]
    common: Common,
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    let common = &args.common;
    let status = args.common.status();
    if common.top.is_some() {
        bail_usage!("a model flags by --alpha; give --top when scoring");
    }
    common.check_output(&args.file, Some(&args.output))?;
    let opening = common.opening(&args.file, config)?;
    let mut model = if common.uses_decisions() {
        let mut model = common.review(opening)?.analysis.model_in_use();
        model.juries.truncate(1);
        model
    } else {
        let recipe = &opening.recipe;
        let (model, notes) = status.showing(|progress| {
            let (frame, source) = recipe.prepare(recipe.table(opening.bytes()?, progress)?)?;
            let read_notes = frame.notes.clone();
            let (model, notes) = match source {
                Source::Own(labels) => Model::fit(frame, labels.as_ref(), &recipe.settings, progress)?,
                Source::Train(training, labels) => Model::fit(*training, labels.as_ref(), &recipe.settings, progress)?,
                Source::Model(_) => {
                    bail_usage!("--model is already fitted; add --reviewed to save what its decisions have taught")
                }
            };
            Ok((Model { reading: recipe.reading()?, ..model }, [read_notes, notes].concat()))
        })?;
        status.notes(&notes);
        model
    };
    model.alpha = common.pool.alpha.unwrap_or(model.alpha);
    let bytes = model.to_bytes()?;
    output::write(Some(&args.output), |out| Ok(out.write_all(&bytes)?))?;
    status.note(&format!(
        "wrote {}, with {}",
        display_name(&args.output),
        model.agents().join(", ")
    ));
    Ok(())
}
