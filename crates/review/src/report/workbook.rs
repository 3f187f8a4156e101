//! The report as Excel sheets.

use std::io::Write;

use anyhow::Result;

use super::contents::Report;
use super::export::Export;
use super::figures::rows_labelled;
use super::sheet::{Book, Cell};
use crate::{Changes, Review, Subtotal};
use mad_engine::explain::{Amounts, FindingText};

pub fn write(out: &mut dyn Write, report: &Report) -> Result<()> {
    let review = report.review;
    let mut book = Book::new();
    if let Some(changes) = review.changes() {
        what_changed(&mut book, changes)?;
    }
    summary(&mut book, report)?;
    cases(&mut book, report)?;
    for (name, label) in [("Escalated rows", true), ("Dismissed rows", false)] {
        let export = Export {
            review,
            analysis: review.analysis().clone(),
            rows: rows_labelled(review, label),
        };
        export.add_sheet(&mut book, name)?;
    }
    subtotals(&mut book, "Findings", "kind", &report.breakdown.kinds)?;
    subtotals(&mut book, "Entities", "entity", &report.breakdown.entities)?;
    rules(&mut book, report)?;
    draws(&mut book, report)?;
    left_out(&mut book, report)?;
    if !review.periods().closed.closings.is_empty() {
        closed_periods(&mut book, review)?;
    }
    book.write(out)
}

fn what_changed(book: &mut Book, changes: &Changes) -> Result<()> {
    let mut lines = Vec::new();
    for period in &changes.totals {
        let amount = amount_cell(period.total.clone(), period.sum);
        lines.push(vec![
            Cell::text("period"),
            Cell::text(&period.name),
            Cell::count(period.rows),
            amount,
        ]);
    }
    for (heading, list) in changes.lists() {
        lines.extend(list.iter().map(|change| {
            vec![
                Cell::text(heading),
                Cell::text(&change.value),
                Cell::count(change.rows.len()),
                Cell::Number(change.amount),
                Cell::Number(change.usual),
                Cell::text(&change.currency),
            ]
        }));
    }
    let headings = ["what", "name", "rows", "amount", "usually", "currency"];
    book.add("What changed", &headings, lines.into_iter())
}

fn closed_periods(book: &mut Book, review: &Review) -> Result<()> {
    let line = |what: &'static str, period: &str, row: Cell<'static>, text: String| {
        vec![
            Cell::text(what),
            Cell::text(period.to_owned()),
            row,
            Cell::text(text),
        ]
    };
    let mut lines = Vec::new();
    for closing in &review.periods().closed.closings {
        lines.push(line(
            "closed",
            &closing.record.period,
            Cell::text(""),
            closing.sentence(),
        ));
    }
    for (row, late) in review.late() {
        lines.push(line(
            "late",
            &late.period,
            Cell::count(row + 1),
            FindingText::from(late).sentence(),
        ));
    }
    for gone in review.gone() {
        lines.push(line("gone", &gone.period, Cell::text(""), gone.text()));
    }
    book.add(
        "Closed periods",
        &["what", "period", "row", "details"],
        lines.into_iter(),
    )
}

fn summary(book: &mut Book, report: &Report) -> Result<()> {
    let figures = &report.figures;
    let counts = [
        ("Rows", figures.rows),
        ("Flagged rows", figures.flagged),
        ("Reviewed rows", figures.reviewed),
        ("Escalated rows", figures.escalated),
        ("Dismissed rows", figures.dismissed),
        ("Expected rows", figures.expected),
    ];
    let statements = report.summary.iter().chain(&report.how_to_repeat);
    let mut lines: Vec<Vec<Cell>> = statements
        .map(|(heading, text)| vec![Cell::text(*heading), Cell::text(text)])
        .collect();
    lines.extend(counts.map(|(heading, count)| vec![Cell::text(heading), Cell::count(count)]));
    let bound = report.review.sampling().upper_bound;
    lines.extend(bound.map(|bound| vec![Cell::text("Upper bound"), Cell::Number(bound)]));
    book.add("Summary", &["item", "value"], lines.into_iter())
}

/// Blank for a table without an amount.
fn amount_of(report: &Report, rows: &[usize]) -> Cell<'static> {
    let amounts = Amounts::of(report.review.analysis().frame());
    amounts.map_or(Cell::text(""), |amounts| {
        amount_cell(
            amounts.total(rows.iter().copied()),
            amounts.sum_in_one_currency(rows),
        )
    })
}

/// Sums of several currencies can only be told in words.
fn amount_cell(total: String, sum: Option<f64>) -> Cell<'static> {
    sum.map_or(Cell::text(total), Cell::Number)
}

fn cases(book: &mut Book, report: &Report) -> Result<()> {
    let headings = [
        "case",
        "finding",
        "rows",
        "amount",
        "reason",
        "notes",
        "escalated",
        "row numbers",
    ];
    let lines = report.cases.iter().enumerate().map(|(index, case)| {
        let numbers: Vec<String> = case.rows.iter().map(|row| (row + 1).to_string()).collect();
        vec![
            Cell::count(index + 1),
            Cell::text(&case.kind),
            Cell::count(case.rows.len()),
            amount_of(report, &case.rows),
            Cell::text(&case.sentence),
            Cell::text(case.remarks.join("; ")),
            Cell::text(&case.signature),
            Cell::text(numbers.join(" ")),
        ]
    });
    book.add("Cases", &headings, lines)
}

fn subtotals(book: &mut Book, name: &str, heading: &str, subtotals: &[Subtotal]) -> Result<()> {
    let lines = subtotals.iter().map(|subtotal| {
        vec![
            Cell::text(&subtotal.name),
            Cell::count(subtotal.flagged),
            amount_cell(subtotal.total.clone(), subtotal.sum),
            Cell::count(subtotal.reviewed),
            Cell::count(subtotal.escalated),
        ]
    });
    book.add(
        name,
        &[
            heading,
            "flagged rows",
            "their amount",
            "reviewed",
            "escalated",
        ],
        lines,
    )
}

fn rules(book: &mut Book, report: &Report) -> Result<()> {
    let lines = report.review.rules().iter().map(|applied| {
        let rule = &applied.kept.rule;
        vec![
            Cell::text(rule.kind.name()),
            Cell::text(rule.extent()),
            Cell::text(&rule.note),
            applied
                .misfit
                .as_ref()
                .map_or(Cell::count(applied.rows.len()), Cell::text),
            amount_of(report, &applied.rows),
            Cell::text(applied.kept.home.to_string()),
        ]
    });
    book.add(
        "Rules",
        &["kind", "condition", "note", "rows", "amount", "origin"],
        lines,
    )
}

fn draws(book: &mut Book, report: &Report) -> Result<()> {
    let headings = [
        "drawn at (UTC)",
        "by",
        "undecided rows",
        "drawn",
        "decided",
        "escalated",
        "stale",
    ];
    let lines = report.review.sampling().draws.iter().map(|placed| {
        vec![
            Cell::stamp(&placed.draw.at),
            Cell::text(&placed.draw.reviewer),
            Cell::count(placed.draw.population),
            Cell::count(placed.drawn()),
            Cell::count(placed.decided),
            Cell::count(placed.escalated),
            Cell::text(if placed.is_stale { "yes" } else { "no" }),
        ]
    });
    book.add("Sample", &headings, lines)
}

fn left_out(book: &mut Book, report: &Report) -> Result<()> {
    let table = &report.review.analysis().frame().table;
    let mut lines = Vec::new();
    for left_out in table.left_out.all() {
        lines.push(vec![
            Cell::text(left_out.file.as_deref().unwrap_or_default()),
            Cell::count(left_out.from as usize),
            Cell::count(left_out.to as usize),
            Cell::text(left_out.noun()),
            Cell::text(&left_out.text),
        ]);
    }
    for note in table.guesses() {
        lines.push(["", "", "", "note", note].map(Cell::text).into());
    }
    let headings = [
        "file",
        "from line",
        "to line",
        "left out as",
        "what it says",
    ];
    book.add("Left out", &headings, lines.into_iter())
}
