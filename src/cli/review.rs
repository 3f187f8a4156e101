//! `mad review`: the console's queue, a line at a time.

use std::io::{self, BufRead, Write};
use std::path::PathBuf;

use anyhow::Result;
use foldhash::HashSet;
use serde_json::json;

use super::args::{Common, CriticArgs, PeriodArg, WhereArg};
use super::config::Config;
use super::status::say;
use mad_base::fault::bail_usage;
use mad_base::text::{clip, counted, grouped};
use mad_engine::explain::{Amounts, ExplainedTrace};
use mad_review::{Action, Decision, Fitting, OpenOptions, PeriodChoice, Review, Unit};
use mad_table::is_stdin;
use mad_table::output;

const CHOICES: &str = "escalate [note], dismiss [note], skip, undo or quit";

#[derive(clap::Args)]
pub struct Args {
    /// The table: a file, several, a folder or a postgres:// URL
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Print one JSON object per row
    #[arg(long)]
    json: bool,
    /// Offer the rows of a case together; an answer decides them all
    #[arg(long)]
    cases: bool,
    /// Review N undecided rows drawn at random, to bound what the queue missed; an unfinished draw is taken up instead
    #[arg(long, value_name = "N", conflicts_with_all = ["cases", "filter"])]
    sample: Option<std::num::NonZeroUsize>,
    #[command(flatten)]
    only: WhereArg,
    #[command(flatten)]
    period: PeriodArg,
    #[command(flatten)]
    common: Common,
    #[command(flatten)]
    critic: CriticArgs,
}

/// What a line of input asks for.
enum Answer {
    Decide(Decision),
    Skip,
    Undo,
    Quit,
}

fn parse(line: &str) -> Option<Answer> {
    let (word, note) = line
        .trim()
        .split_once(char::is_whitespace)
        .unwrap_or((line.trim(), ""));
    let action = match word.to_lowercase().as_str() {
        "escalate" | "e" => Action::Escalate,
        "dismiss" | "d" => Action::Dismiss,
        "skip" | "s" => return Some(Answer::Skip),
        "undo" | "u" => return Some(Answer::Undo),
        "quit" | "q" => return Some(Answer::Quit),
        _ => return None,
    };
    Some(Answer::Decide(Decision {
        action,
        reason: String::new(),
        note: note.trim().to_owned(),
    }))
}

fn as_json(review: &Review, explained: &ExplainedTrace) -> serde_json::Value {
    let trace = &explained.trace;
    let frame = &review.analysis().frame();
    let cells: serde_json::Map<_, _> = frame
        .table
        .names
        .iter()
        .cloned()
        .zip(frame.table.row(trace.row - 1).map(|cell| json!(cell)))
        .collect();
    json!({
        "row": trace.row,
        "score": trace.outcome.score,
        "p_value": trace.p_value,
        "flagged": trace.flagged,
        "verdict": trace.verdict,
        "disagreement": trace.disagreement,
        "explanation": explained.explanation,
        "mad_finding": explained.mad_finding,
        "findings": explained.findings,
        "objections": explained.objections,
        "contrast": explained.contrast,
        "resembles": explained.resembles,
        "looking_elsewhere": review.ranking().curious == Some(trace.row - 1),
        "lessons": explained.lessons,
        "critique": explained.critique,
        "id": frame.id.map(|column| frame.table.cell(trace.row - 1, column)),
        "cells": cells,
    })
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    if args.files.iter().any(|path| is_stdin(path)) {
        bail_usage!(
            "mad review reads its answers from standard input, so the table cannot come from there; save it to a file"
        );
    }
    let critic = args.critic.critic(config)?;
    let mut options = args.common.options(&args.files, config)?;
    options.job.settings.lenient = !args.json;
    let options = OpenOptions {
        period: args.period.or(PeriodChoice::Open),
        deciding: true,
        remembering: true,
        ..options
    };
    let mut review = args.common.review(options.clone(), Fitting::Usual)?;
    let unit = if args.cases { Unit::Cases } else { Unit::Rows };
    let filter = match args.sample {
        Some(size) => review.sample(size.get())?,
        None => args
            .only
            .filter(review.analysis().frame(), args.common.status())?,
    };
    let mut out = output::stdout();
    let mut answers = io::stdin().lock().split(b'\n');
    let mut skipped = HashSet::default();
    while let Some(row) = review.offer(&filter, unit, &skipped)? {
        let rows = review.entries(unit).rows_with(row);
        let mut explained = review.explain(row)?;
        tell_news(&mut review);
        explained.critique = critic.as_ref().and_then(|critic| {
            critic
                .critique(review.analysis(), &explained)
                .inspect_err(|error| say(&error.to_string()))
                .ok()
        });
        if args.json {
            let mut line = as_json(&review, &explained);
            if args.cases {
                line["rows"] = rows.iter().map(|row| row + 1).collect();
            }
            writeln!(out, "{line}")?;
        } else {
            write_case(&mut out, &review, &rows)?;
            super::trace::write_reasons(
                &mut out,
                review.analysis(),
                review.duplicates(),
                &explained,
            )?;
            write!(out, "{CHOICES}? ")?;
        }
        out.flush()?;
        let line = answers.next().transpose()?.map_or("quit".into(), |line| {
            String::from_utf8_lossy(&line).into_owned()
        });
        let before = (!args.json).then(|| review.standing());
        let written = match parse(&line) {
            Some(Answer::Quit) => break,
            Some(Answer::Skip) => {
                skipped.extend(rows);
                Ok(())
            }
            Some(Answer::Decide(decision)) => review.decide(&rows, explained, &decision),
            Some(Answer::Undo) => review.undo().map(|rows| {
                if rows.is_empty() {
                    say("there is nothing to undo")
                }
            }),
            None => {
                say(&format!(
                    "\"{}\" is no answer; give {CHOICES}",
                    clip(&line, 30)
                ));
                Ok(())
            }
        };
        match written {
            // A script takes the next line as its receipt, so none may follow a failure.
            Err(error) if args.json => return Err(error),
            Err(error) => say(&format!("{error:#}")),
            Ok(()) => {}
        }
        if review.refresh()?
            && let Some(before) = before
        {
            writeln!(out, "Saved; {}.\n", review.changes_since(&before))?;
        }
    }
    out.flush()?;
    // A store that has become unreadable has been reported already.
    review.refresh().ok();
    tell_news(&mut review);
    if args.sample.is_some() {
        args.common.status().note(&review.when_to_stop().join(" "));
    }
    args.common.status().note(&review.farewell(&options));
    Ok(())
}

fn tell_news(review: &mut Review) {
    for news in review.take_news() {
        say(&news);
    }
}

/// Says what an answer will decide, if that is more than one row.
fn write_case(out: &mut dyn Write, review: &Review, rows: &[usize]) -> Result<()> {
    if rows.len() > 1 {
        let total = Amounts::of(review.analysis().frame())
            .map(|amounts| format!(", totalling {}", amounts.total(rows.iter().copied())));
        let numbers: Vec<String> = rows.iter().map(|row| grouped(row + 1)).collect();
        writeln!(
            out,
            "Case of {}{}: {}",
            counted(rows.len(), "row"),
            total.unwrap_or_default(),
            numbers.join(" ")
        )?;
    }
    Ok(())
}
