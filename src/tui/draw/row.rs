//! The row under the cursor: the reason first, then its cells beside what is usual.

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::Line;

use super::parts::{panel, scrolled, wrapped};
use super::queue::decision_mark;
use super::{evidence, history};
use crate::tui::app::App;
use crate::tui::keymap::Action;
use crate::tui::snapshot::{Detail, Snapshot};
use crate::tui::theme::Theme;
use mad_base::text::{clip, counted, grouped, p_value, row_list};
use mad_engine::explain::{Amounts, ExplainedTrace, naming_columns};
use mad_engine::features::Role;

/// A text takes at most this many lines; the whole of it is one key away.
const TEXT_LINES: usize = 3;

/// Says what a key would decide: a case, or the row.
pub fn entry_title(snapshot: &Snapshot, detail: &Detail, width: u16) -> String {
    if detail.rows.len() == 1 {
        return title(snapshot, &detail.explained, width);
    }
    let explained = &detail.explained;
    let mut parts = vec![
        format!("Case of {}", counted(detail.rows.len(), "row")),
        explained.mad_finding.clone(),
    ];
    parts.extend(
        Amounts::of(snapshot.analysis.frame())
            .map(|amounts| amounts.total(detail.rows.iter().copied())),
    );
    parts.push(format!("score {:.2}", explained.trace.outcome.score));
    parts.join(" · ")
}

pub fn title(snapshot: &Snapshot, explained: &ExplainedTrace, width: u16) -> String {
    let trace = &explained.trace;
    let frame = &snapshot.analysis.frame();
    let id = frame
        .naming_column()
        .filter(|_| width >= 70)
        .map(|column| format!(" · {}", clip(frame.table.cell(trace.row - 1, column), 20)));
    let verdict = if trace.flagged {
        trace.verdict.name()
    } else {
        "not flagged"
    };
    format!(
        "Row {}{} · score {:.2} · p {} · {verdict}",
        grouped(trace.row),
        id.unwrap_or_default(),
        trace.outcome.score,
        p_value(trace.p_value)
    )
}

pub fn draw(frame: &mut Frame, app: &mut App, snapshot: &Snapshot, area: Rect) {
    let Some(detail) = app.shown() else {
        panel(
            frame,
            &app.theme,
            &format!("Row {} · debating…", grouped(app.row().unwrap_or(0) + 1)),
            area,
        );
        return;
    };
    let row = detail.row();
    let inner = panel(
        frame,
        &app.theme,
        &entry_title(snapshot, detail, area.width),
        area,
    );
    let gap = (inner.height > 14).then(Line::default);
    let mut lines = main_reason(app, snapshot, detail, inner.width);
    lines.extend(critique(app, &detail.explained, inner.width));
    let lesser = lesser_reasons(detail, inner.width);
    let names = names(&app.theme, snapshot, row, inner.width);
    let left = usize::from(inner.height).saturating_sub(lines.len() + names.len());
    let history = history::brief(
        &app.theme,
        snapshot,
        detail,
        inner.width.into(),
        history_height(left, inner.width),
    );
    // The history is the evidence for a decision, so it comes before what only adds to the reason.
    if history.is_empty() {
        lines.extend(lesser.into_iter().chain(names));
    } else {
        lines.extend(
            names
                .into_iter()
                .chain(gap.clone().filter(|_| left > 16))
                .chain(history)
                .chain(gap.clone())
                .chain(lesser),
        );
    }
    lines.extend(gap.clone());
    let criticism = remarks(app, &detail.explained, inner.width);
    let similar = evidence::similar_rows(&app.theme, snapshot, detail, inner.width);
    // Weak evidence gives way to the critic and the similar rows, as long as the main cells fit.
    let room =
        usize::from(inner.height).saturating_sub(lines.len() + criticism.len() + similar.len() + 3);
    let shown = room.max(
        usize::from(inner.height)
            .saturating_sub(lines.len() + 1)
            .clamp(3, 8),
    );
    lines.extend(evidence::cells(
        &app.theme,
        &detail.evidence[..detail.evidence.len().min(shown)],
        inner.width,
    ));
    for section in [criticism, similar]
        .into_iter()
        .filter(|section| !section.is_empty())
    {
        lines.extend(gap.clone().into_iter().chain(section));
    }
    scrolled(frame, app, lines, inner);
    app.drawn.row = Some(row);
}

fn history_height(left: usize, width: u16) -> usize {
    if usize::from(width) >= history::SIDE_BY_SIDE {
        (left / 2).clamp(8, 14)
    } else {
        left.clamp(10, 18)
    }
}

/// The row's id and entities, and then each of its texts.
fn names(theme: &Theme, snapshot: &Snapshot, row: usize, width: u16) -> Vec<Line<'static>> {
    let frame = snapshot.analysis.frame();
    let mut columns = naming_columns(frame);
    columns.retain(|&column| !frame.table.cell(row, column).trim().is_empty());
    let (texts, parties): (Vec<usize>, Vec<usize>) = columns
        .iter()
        .partition(|&&column| frame.columns[column].role == Role::Text);
    let named = |column: usize| {
        format!(
            "{} {}",
            clip(&frame.table.names[column], 20),
            frame.table.cell(row, column).trim()
        )
    };
    let parties: Vec<String> = parties
        .into_iter()
        .map(|column| clip(&named(column), 64))
        .collect();
    let texts = texts
        .into_iter()
        .map(|column| clip(&named(column), TEXT_LINES * usize::from(width) * 9 / 10));
    let paragraphs = [parties.join(" · ")]
        .into_iter()
        .chain(texts)
        .filter(|text| !text.is_empty());
    paragraphs
        .flat_map(|text| wrapped(&text, width, theme.muted))
        .collect()
}

pub fn reasons(app: &App, snapshot: &Snapshot, detail: &Detail, width: u16) -> Vec<Line<'static>> {
    [
        main_reason(app, snapshot, detail, width),
        lesser_reasons(detail, width),
    ]
    .concat()
}

fn lesser_reasons(detail: &Detail, width: u16) -> Vec<Line<'static>> {
    wrapped(
        &detail.explained.sentences(detail.repeats.clone())[1..].join(" "),
        width,
        Style::new(),
    )
}

/// What has been decided and noted, why the row is here, and which rows are its case.
fn main_reason(app: &App, snapshot: &Snapshot, detail: &Detail, width: u16) -> Vec<Line<'static>> {
    let row = detail.row();
    let theme = &app.theme;
    let mut lines = Vec::new();
    if let Some(entry) = snapshot.history.decision(row) {
        let mark = decision_mark(entry.action.label(), theme);
        let reason = if entry.reason.is_empty() {
            String::new()
        } else {
            format!(": {}", entry.reason)
        };
        lines.extend(wrapped(
            &format!(
                "{} {} by {}{reason}",
                mark.content,
                entry.action.past(),
                entry.reviewer
            ),
            width,
            mark.style,
        ));
    }
    let conflict = snapshot
        .history
        .conflict(row)
        .map(|sides| format!("Conflict: {sides}."));
    let holder = detail
        .held_by
        .as_ref()
        .map(|name| format!("{name} has this row before them too."));
    for warning in conflict.iter().chain(&holder) {
        lines.extend(wrapped(warning, width, theme.accent));
    }
    if !snapshot.history.note(row).is_empty() {
        lines.extend(wrapped(
            &format!("✎ {}", snapshot.history.note(row)),
            width,
            theme.accent,
        ));
    }
    lines.extend(wrapped(
        &detail.explained.explanation,
        width,
        Style::new().bold(),
    ));
    if detail.rows.len() > 1 {
        let key = app.setup.keymap.label(Action::OpenCase);
        let case = format!(
            "● {}, led by {}; {key} opens",
            row_list(&detail.rows),
            grouped(row + 1)
        );
        lines.extend(wrapped(&case, width, Style::new()));
    }
    lines
}

/// What both critics say.
pub fn criticism(app: &App, explained: &ExplainedTrace, width: u16) -> Vec<Line<'static>> {
    [
        critique(app, explained, width),
        remarks(app, explained, width),
    ]
    .concat()
}

/// The rule-based critic's words.
fn remarks(app: &App, explained: &ExplainedTrace, width: u16) -> Vec<Line<'static>> {
    explained
        .remarks
        .iter()
        .flat_map(|remark| wrapped(&format!("! {remark}"), width, app.theme.caution))
        .collect()
}

/// The language model's words, or its state.
fn critique(app: &App, explained: &ExplainedTrace, width: u16) -> Vec<Line<'static>> {
    let row = explained.trace.row - 1;
    let model = match (&explained.critique, app.critiques.get(&row)) {
        (Some(critique), _) | (None, Some(Ok(critique))) => critique.lines(),
        (None, Some(Err(failure))) => vec![failure.clone()],
        (None, None) => {
            Vec::from_iter((app.asked == Some(row)).then(|| "The critic is reading…".into()))
        }
    };
    model
        .iter()
        .flat_map(|line| wrapped(line, width, app.theme.accent))
        .collect()
}
