//! The queue.

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};

use super::parts::{below_heading, footer, highlighted, panel, window, write};
use crate::tui::app::{App, Target, View};
use crate::tui::snapshot::Snapshot;
use crate::tui::theme::Theme;
use mad_base::text::{clip_middle, grouped, pad};
use mad_engine::explain::{headline, kind_of, party_of};

pub fn decision_mark(label: Option<bool>, theme: &Theme) -> Span<'static> {
    match label {
        Some(true) => Span::styled("▲", theme.alarm),
        Some(false) => Span::styled("▽", theme.calm),
        None => Span::raw(" "),
    }
}

pub fn draw(frame: &mut Frame, app: &mut App, snapshot: &Snapshot, area: Rect) {
    let theme = app.theme;
    let analysis = &snapshot.analysis;
    let title = format!(
        "{}{} · by {}",
        if area.width >= 32 { "Queue · " } else { "" },
        snapshot.filter.name,
        snapshot.order.name()
    );
    let inner = panel(frame, &theme, &title, area);
    let digits = if snapshot.lists_cases() {
        5
    } else {
        grouped(analysis.rows()).len().max(3)
    };
    let room = usize::from(inner.width).saturating_sub(digits + 10);
    let places = window(
        &mut app.cursors[0],
        snapshot.queue.len(),
        inner.height.saturating_sub(1),
    );
    let mut lines = vec![Line::styled(
        format!(
            "  {:>digits$} score  {}",
            if snapshot.lists_cases() {
                "rows"
            } else {
                "row"
            },
            pad("main cause", room)
        ),
        theme.muted,
    )];
    for place in places.clone() {
        let row = snapshot.queue[place] as usize;
        let is_current = place == app.cursors[0].place;
        let label = snapshot.history.label(row);
        // After a decision most ranks rest on estimates, which are never shown.
        let debated = app
            .detail
            .as_ref()
            .filter(|detail| detail.version == snapshot.version)
            .and_then(|detail| detail.scores.get(&row).copied());
        let score = if analysis.state().learner.is_none() || label.is_some() {
            Some(snapshot.ranking.scores[row])
        } else {
            debated
        };
        let (number, cause) = if snapshot.lists_cases() {
            (
                snapshot.entries().rows_with(row).len(),
                cause_and_party(snapshot, row, room),
            )
        } else {
            (row + 1, headline(analysis, row))
        };
        let note = if snapshot.history.note(row).is_empty() {
            ' '
        } else {
            '✎'
        };
        let text = format!(
            "{:>digits$}  {}{note} {}",
            grouped(number),
            score.map_or("   …".into(), |score| format!("{score:.2}")),
            pad(&cause, room)
        );
        let mark = if app.selection.contains(&row) {
            "●"
        } else if is_current {
            "›"
        } else {
            " "
        };
        let style = if label.is_none() && snapshot.ranking.is_flagged[row] {
            Style::new()
        } else {
            theme.muted
        };
        lines.push(highlighted(
            Line::from(vec![
                Span::styled(mark, theme.accent),
                decision_mark(label, &theme),
                Span::styled(text, style),
            ]),
            is_current,
        ));
        app.drawn.listed.insert(snapshot.line_of(row));
    }
    write(frame, lines, inner);
    let selected = if app.selection.is_empty() {
        String::new()
    } else {
        format!("● {} · ", app.selection.len())
    };
    footer(
        frame,
        &theme,
        &format!(
            "{selected}{} of {}",
            grouped(app.cursors[0].place + 1),
            grouped(snapshot.queue.len())
        ),
        inner,
    );
    if app.view == View::Triage {
        app.drawn.page = places.len();
        app.drawn
            .targets
            .push((below_heading(inner), Target::List(places.start)));
    }
}

/// The kind of a case and whom it is about, or else its column.
fn cause_and_party(snapshot: &Snapshot, row: usize, room: usize) -> String {
    let analysis = &snapshot.analysis;
    match (kind_of(analysis, row), party_of(analysis, row)) {
        (kind, Some(party)) if kind != mad_engine::explain::OUTLIER && room >= kind.len() + 6 => {
            format!("{kind} {}", clip_middle(party, room - kind.len() - 1))
        }
        _ => headline(analysis, row),
    }
}
