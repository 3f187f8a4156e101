//! `mad review`: the console's queue, a line at a time.

use std::io::{self, BufRead, Write};
use std::path::PathBuf;

use anyhow::Result;
use foldhash::HashSet;
use serde_json::json;

use super::args::{Common, CriticArgs};
use super::config::Config;
use super::status::say;
use crate::explain::{ExplainedTrace, Twins};
use crate::fault::bail_usage;
use crate::output;
use crate::review::{Action, Decision, Fitting, Opening, Review};
use crate::table::is_stdin;
use crate::text::clip;

const CHOICES: &str = "escalate [note], dismiss [note], skip, undo or quit";

#[derive(clap::Args)]
pub struct Args {
    file: PathBuf,
    /// Print one JSON object per row
    #[arg(long)]
    json: bool,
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
        "findings": explained.findings,
        "resembles": explained.resembles,
        "looking_elsewhere": review.ranking().curious == Some(trace.row - 1),
        "lessons": explained.lessons,
        "critique": explained.critique,
        "id": frame.id.map(|column| frame.table.cell(trace.row - 1, column)),
        "cells": cells,
    })
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    if is_stdin(&args.file) {
        bail_usage!(
            "mad review reads its answers from standard input, so the table cannot come from there; save it to a file"
        );
    }
    let critic = args.critic.critic(config)?;
    let mut opening = args.common.opening(&args.file, config)?;
    opening.job.settings.lenient = !args.json;
    let opening = Opening {
        deciding: true,
        remembering: true,
        ..opening
    };
    let mut review = args.common.review(opening, Fitting::Usual)?;
    let twins = (!args.json).then(|| Twins::new(review.analysis().frame()));
    let mut out = output::stdout();
    let mut answers = io::stdin().lock().split(b'\n');
    let mut skipped = HashSet::default();
    while let Some(row) = review.offer(&skipped)? {
        let mut explained = review.explain(row)?;
        tell_news(&mut review);
        explained.critique = critic.as_ref().and_then(|critic| {
            critic
                .critique(review.analysis(), &explained)
                .inspect_err(|error| say(&error.to_string()))
                .ok()
        });
        match &twins {
            None => writeln!(out, "{}", as_json(&review, &explained))?,
            Some(twins) => {
                super::trace::write_reasons(&mut out, review.analysis(), twins, &explained)
                    .and_then(|()| Ok(write!(out, "{CHOICES}? ")?))?
            }
        }
        out.flush()?;
        let line = answers.next().transpose()?.map_or("quit".into(), |line| {
            String::from_utf8_lossy(&line).into_owned()
        });
        let before = review.standing();
        let written = match parse(&line) {
            Some(Answer::Quit) => break,
            Some(Answer::Skip) => {
                skipped.insert(row);
                Ok(())
            }
            Some(Answer::Decide(decision)) => review.record(&[explained], &decision),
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
        if review.refresh()? && !args.json {
            writeln!(out, "Saved; {}.\n", review.changes_since(&before))?;
        }
    }
    out.flush()?;
    // A store that has become unreadable has been reported already.
    review.refresh().ok();
    tell_news(&mut review);
    args.common
        .status()
        .note(&review.farewell(&args.file, args.common.store.as_deref(), false));
    Ok(())
}

fn tell_news(review: &mut Review) {
    for news in review.take_news() {
        say(&news);
    }
}
