//! The row under the cursor: the reason first, then its cells beside what is usual.

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};

use super::parts::{bar, fitting, panel, scrolled, spark, wrapped};
use super::queue::decision_mark;
use crate::explain::{CellView, ExplainedTrace};
use crate::text::{clip, grouped, p_value, pad};
use crate::tui::app::App;
use crate::tui::snapshot::{Detail, Snapshot};
use crate::tui::theme::Theme;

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
        &title(snapshot, &detail.explained, area.width),
        area,
    );
    let gap = (inner.height > 14).then(Line::default);
    let mut lines = reasons(app, snapshot, detail, inner.width);
    lines.extend(gap.clone());
    let criticism = criticism(app, &detail.explained, inner.width);
    let similar = similar_rows(&app.theme, snapshot, detail, inner.width);
    // Weak evidence gives way to the critic and the similar rows, as long as the main cells fit.
    let room =
        usize::from(inner.height).saturating_sub(lines.len() + criticism.len() + similar.len() + 3);
    let shown = room.max(
        usize::from(inner.height)
            .saturating_sub(lines.len() + 1)
            .clamp(3, 8),
    );
    lines.extend(evidence(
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

pub fn reasons(app: &App, snapshot: &Snapshot, detail: &Detail, width: u16) -> Vec<Line<'static>> {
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
    let sentences = detail.explained.sentences(detail.repeats.clone());
    lines.extend(wrapped(&sentences[0], width, Style::new().bold()));
    lines.extend(wrapped(&sentences[1..].join(" "), width, Style::new()));
    lines
}

/// The language model's words, or its state, and then the rule-based critic's.
pub fn criticism(app: &App, explained: &ExplainedTrace, width: u16) -> Vec<Line<'static>> {
    let row = explained.trace.row - 1;
    let model = match (&explained.critique, app.critiques.get(&row)) {
        (Some(critique), _) | (None, Some(Ok(critique))) => critique.lines(),
        (None, Some(Err(failure))) => vec![failure.clone()],
        (None, None) => {
            Vec::from_iter((app.asked == Some(row)).then(|| "The critic is reading…".into()))
        }
    };
    let model = model
        .iter()
        .flat_map(|line| wrapped(line, width, app.theme.accent));
    model
        .chain(
            explained
                .remarks
                .iter()
                .flat_map(|remark| wrapped(&format!("! {remark}"), width, app.theme.caution)),
        )
        .collect()
}

fn evidence(theme: &Theme, cells: &[(CellView, f64)], width: u16) -> Vec<Line<'static>> {
    let width = usize::from(width);
    let histogram = if width >= 76 && cells.iter().any(|(cell, _)| cell.histogram.is_some()) {
        14
    } else {
        0
    };
    let name = fitting(
        cells.iter().map(|(cell, _)| cell.name.as_str()),
        6,
        width / 4,
    );
    let value = fitting(
        cells.iter().map(|(cell, _)| cell.value.as_str()),
        8,
        width / 3,
    );
    let usual = fitting(
        cells.iter().map(|(cell, _)| cell.usual.as_str()),
        5,
        width.saturating_sub(name + value + histogram + 7),
    );
    let gap = if width >= name + value + usual + histogram + 14 {
        "  "
    } else {
        " "
    };
    let push = width
        .saturating_sub(name + value + usual + histogram + 3 * gap.len())
        .min(24);
    let heading = [
        pad("column", name),
        pad("this row", value),
        pad("usual", usual + histogram),
        if push >= 16 {
            "pushes the score"
        } else {
            "push"
        }
        .into(),
    ];
    let line = |(cell, share): &(CellView, f64)| {
        let mut spans = vec![
            Span::raw(pad(&cell.name, name) + gap),
            Span::styled(
                pad(&cell.value, value) + gap,
                if cell.oddity.is_some() {
                    Style::new().bold()
                } else {
                    Style::new()
                },
            ),
        ];
        spans.push(Span::raw(pad(&cell.usual, usual)));
        match cell.histogram.filter(|_| histogram > 0) {
            Some((shares, own)) => {
                let tallest = shares.iter().copied().fold(0.01, f32::max);
                let bin = |(bin, share): (usize, &f32)| {
                    if bin == own {
                        Span::styled("●", theme.alarm)
                    } else {
                        Span::styled(spark((share / tallest).into()).to_string(), theme.muted)
                    }
                };
                spans.extend(
                    [Span::raw("  ")]
                        .into_iter()
                        .chain(shares.iter().enumerate().map(bin)),
                );
            }
            None => spans.push(Span::raw(" ".repeat(histogram))),
        }
        spans.push(Span::styled(
            format!("{gap}{}", bar(*share, push, ' ')),
            theme.alarm,
        ));
        Line::from(spans)
    };
    [Line::styled(heading.join(gap), theme.muted)]
        .into_iter()
        .chain(cells.iter().map(line))
        .collect()
}

fn similar_rows(
    theme: &Theme,
    snapshot: &Snapshot,
    detail: &Detail,
    width: u16,
) -> Vec<Line<'static>> {
    let analysis = &snapshot.analysis;
    let mut used = 14;
    let column = |(cell, _): &(CellView, f64)| {
        let input = analysis
            .model()
            .encoder
            .names
            .iter()
            .position(|name| name.eq_ignore_ascii_case(&cell.name))?;
        let mut texts: Vec<String> = detail
            .similar
            .iter()
            .map(|&row| crate::explain::view(analysis, row, input).value)
            .collect();
        texts.insert(0, cell.name.clone());
        let size = fitting(texts.iter().map(String::as_str), 1, 22);
        used += size + 2;
        (used <= usize::from(width) + 2).then(|| {
            texts
                .iter()
                .map(|text| pad(text, size) + "  ")
                .collect::<Vec<_>>()
        })
    };
    let columns: Vec<Vec<String>> = detail.evidence.iter().map_while(column).collect();
    let cells = |line: usize| {
        columns
            .iter()
            .map(|column| column[line].as_str())
            .collect::<String>()
    };
    let line = |(index, &row): (usize, &usize)| {
        Line::from(vec![
            decision_mark(snapshot.history.label(row), theme),
            Span::raw(format!("{:>11}  {}", grouped(row + 1), cells(index + 1))),
        ])
    };
    [Line::styled(
        format!("similar rows  {}", cells(0)),
        theme.muted,
    )]
    .into_iter()
    .chain(detail.similar.iter().enumerate().map(line))
    .collect()
}
