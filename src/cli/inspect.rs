//! `mad inspect`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use serde_json::{Value, json};

use super::args::{ReadingArgs, RulesArg};
use mad_base::text::{counted, grouped, inert, pad};
use mad_engine::explain::{column_summary, relation_text};
use mad_engine::features::{Frame, Role};
use mad_engine::model::Description;
use mad_table::cell::any_number;
use mad_table::output;

#[derive(clap::Args)]
pub struct Args {
    /// The table: a file, several, a folder or a postgres:// URL
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// Leave the notes out of the listing
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    reading: ReadingArgs,
    #[command(flatten)]
    rules: RulesArg,
}

pub fn run(args: Args) -> Result<()> {
    let location = args.reading.location(&args.files)?;
    let inputs: Vec<PathBuf> = location
        .files()
        .into_iter()
        .chain(args.rules.rules.clone())
        .collect();
    args.output
        .iter()
        .try_for_each(|path| output::check(path, &inputs))?;
    let description = Description::from(args.reading);
    let frame = Frame::infer(
        location.read(&(&description.reading).into())?,
        &description.roles,
    )?;
    mad_review::check_rules(&args.rules.read()?, &frame)?;
    output::write(args.output.as_deref(), |out| match args.json {
        true => Ok(writeln!(
            out,
            "{}",
            serde_json::to_string_pretty(&as_json(&frame))?
        )?),
        false => describe(out, &frame, &location.name(), args.quiet),
    })
}

fn column_as_json(frame: &Frame, index: usize) -> Value {
    let column = &frame.columns[index];
    let mut facts =
        json!({"name": column.name, "role": column.role, "missing": frame.missing(index)});
    if frame.subject.is_entity(&column.name) {
        facts["entity"] = json!(true);
    }
    if column.role == Role::Number {
        let (min, max) = frame.range(index).unzip();
        facts["min"] = json!(min);
        facts["max"] = json!(max);
    }
    // These fields tell what the file holds, so a number that is only guessed to mean missing counts in them.
    if let Some(&(_, sentinel)) = frame.sentinels.iter().find(|(column, _)| *column == index) {
        let uses = frame
            .table
            .column(index)
            .filter(|cell| any_number(cell) == Some(sentinel))
            .count();
        facts["missing"] = json!(frame.missing(index).saturating_sub(uses));
        facts[if sentinel < 0.0 { "min" } else { "max" }] = json!(sentinel);
        facts["sentinel"] = json!(sentinel);
    }
    facts
}

fn as_json(frame: &Frame) -> Value {
    let columns: Vec<Value> = (0..frame.columns.len())
        .map(|index| column_as_json(frame, index))
        .collect();
    let relations = (frame.books.relations.iter())
        .map(|relation| json!({"columns": relation.columns, "text": relation_text(relation)}));
    json!({
        "rows": frame.rows(),
        "columns": columns,
        "time": frame.subject.time,
        "amount": frame.subject.amount,
        "party": frame.books.party.map(|column| &frame.columns[column].name),
        "relations": relations.collect::<Vec<_>>(),
        "dialect": frame.table.dialect,
        "left_out": frame.table.left_out,
        "notes": mad_base::note::texts(&frame.notes),
    })
}

fn describe(out: &mut dyn Write, frame: &Frame, name: &str, quiet: bool) -> Result<()> {
    writeln!(
        out,
        "{name}: {}, {}; {}\n",
        counted(frame.rows(), "row"),
        counted(frame.columns.len(), "column"),
        frame.table.dialect
    )?;
    let width = frame
        .columns
        .iter()
        .map(|column| column.name.chars().count())
        .max()
        .unwrap_or(0)
        .clamp(6, 36);
    writeln!(
        out,
        "{:>5}  {}  {:9}{:>8}  values",
        "",
        pad("column", width),
        "role",
        "missing"
    )?;
    for (index, column) in frame.columns.iter().enumerate() {
        let missing = grouped(frame.missing(index));
        let summary = column_summary(frame, index);
        writeln!(
            out,
            "{:>5}  {}  {:9}{missing:>8}  {summary}",
            index + 1,
            pad(&column.name, width),
            column.role.name()
        )?;
    }
    if !frame.books.relations.is_empty() {
        writeln!(out, "\nRelations:")?;
    }
    for relation in &frame.books.relations {
        writeln!(out, "  {}", relation_text(relation))?;
    }
    if !frame.table.left_out.all().is_empty() {
        writeln!(out, "\nNot rows: {}", frame.table.left_out.summary())?;
    }
    for lines in frame.table.left_out.all() {
        writeln!(out, "  {}", inert(&lines.to_string()))?;
    }
    for note in frame.notes.iter().filter(|_| !quiet) {
        writeln!(out, "note: {}", inert(note))?;
    }
    Ok(())
}
