//! `mad trace`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;

use super::args::{Common, CriticArgs};
use super::config::Config;
use mad_base::text::{grouped, inert, p_value, pad};
use mad_engine::explain::{self, Duplicates, ExplainedTrace};
use mad_engine::model::Analysis;
use mad_review::Fitting;
use mad_table::output;

#[derive(clap::Args)]
pub struct Args {
    /// The table: a file, several, a folder or a postgres:// URL
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The row, counted from 1
    #[arg(long, value_name = "N")]
    row: usize,
    /// Print JSON that mad debate can replay
    #[arg(long)]
    json: bool,
    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    #[command(flatten)]
    pub common: Common,
    #[command(flatten)]
    critic: CriticArgs,
}

/// The row's debate, and the analysis that it is from.
pub fn explain(args: &Args, config: &Config) -> Result<(ExplainedTrace, Analysis)> {
    let common = &args.common;
    let critic = args.critic.critic(config)?;
    let options = common.options(&args.files, config)?;
    let (mut explained, analysis) = if common.uses_decisions() {
        let mut review = common.review(options, Fitting::Usual)?;
        let row = review.analysis().frame().table.row_index(args.row)?;
        (review.explain(row)?, review.analysis().clone())
    } else {
        let analysis = super::score::analyse(&options, common.status())?;
        (
            ExplainedTrace::of_row(&analysis, analysis.frame().table.row_index(args.row)?)?,
            analysis,
        )
    };
    if let Some(critic) = critic {
        explained.critique = critic
            .critique(&analysis, &explained)
            .inspect_err(|error| super::status::say(&error.to_string()))
            .ok();
    }
    Ok((explained, analysis))
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    args.common
        .check_output(&args.files, args.output.as_deref())?;
    let (explained, analysis) = explain(&args, config)?;
    output::write(args.output.as_deref(), |out| {
        if args.json {
            return Ok(writeln!(
                out,
                "{}",
                serde_json::to_string_pretty(&explained)?
            )?);
        }
        write_reasons(
            out,
            &analysis,
            &Duplicates::new(analysis.frame()),
            &explained,
        )?;
        write_rounds(out, &explained)
    })
}

/// The part of a trace that a reviewer decides on, as plain lines.
pub fn write_reasons(
    out: &mut dyn Write,
    analysis: &Analysis,
    duplicates: &Duplicates,
    explained: &ExplainedTrace,
) -> Result<()> {
    let trace = &explained.trace;
    let row = explained.trace.row - 1;
    let id = analysis
        .frame()
        .naming_column()
        .map(|column| {
            format!(
                " ({})",
                inert(analysis.frame().table.cell(row, column).trim())
            )
        })
        .unwrap_or_default();
    let state = if trace.flagged {
        "flagged"
    } else {
        "not flagged"
    };
    writeln!(
        out,
        "Row {}{id}: score {:.3}, p {}, {state}, {}",
        grouped(trace.row),
        trace.outcome.score,
        p_value(trace.p_value),
        trace.verdict.name()
    )?;
    for sentence in explained.sentences(duplicates.statement(row)) {
        writeln!(out, "{}", inert(&sentence))?;
    }
    for (cell, _) in explain::evidence(analysis, explained, 5) {
        writeln!(
            out,
            "  {}: {} ({})",
            inert(&cell.name),
            cell.value,
            cell.usual
        )?;
    }
    Ok(explained
        .criticism()
        .iter()
        .try_for_each(|line| writeln!(out, "{}", inert(line)))?)
}

fn write_rounds(out: &mut dyn Write, explained: &ExplainedTrace) -> Result<()> {
    let trace = &explained.trace.of_those_heard();
    let params = &explained.trace.input.params;
    let width = trace
        .input
        .messages
        .iter()
        .map(|message| message.agent.len())
        .max()
        .unwrap_or(0)
        .clamp(5, 24);
    for (index, round) in trace.outcome.rounds.iter().enumerate() {
        writeln!(out, "\nRound {}, from score {:.3}", index + 1, round.score)?;
        writeln!(
            out,
            "{}  score   conf  align   pred  λ·disp  γ·evid   loss  weight",
            pad("agent", width)
        )?;
        for (agent, message) in trace.input.messages.iter().enumerate() {
            let alignment =
                round.alignment[agent].map_or("-".into(), |alignment| format!("{alignment:.2}"));
            let dispute = params.lambda * round.dispute[agent];
            let evidence = params.gamma * round.evidence[agent];
            write!(
                out,
                "{}  {:.3}  {:.3}  {alignment:>5}  ",
                pad(&message.agent, width),
                message.score,
                message.confidence
            )?;
            write!(
                out,
                "{:.3}   {dispute:.3}   {evidence:.3}  {:.3}  ",
                round.prediction[agent], round.loss[agent]
            )?;
            writeln!(
                out,
                "{:.3} → {:.3}",
                round.weights[agent],
                trace.outcome.weights_before(index + 1)[agent]
            )?;
        }
        writeln!(out, "{}", explain::round_story(trace, index))?;
    }
    writeln!(out, "\nFinal score {:.3}", trace.outcome.score)?;
    for (message, weight) in trace.input.messages.iter().zip(&trace.outcome.weights) {
        writeln!(
            out,
            "{}  {weight:.3} × {:.3}  {}",
            pad(&message.agent, width),
            message.score,
            message.rationale.as_deref().unwrap_or_default()
        )?;
    }
    Ok(())
}
