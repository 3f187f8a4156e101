//! The queue.

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};

use super::parts::{below_heading, footer, highlighted, panel, window, write};
use crate::text::{grouped, pad};
use crate::tui::app::{App, Target, View};
use crate::tui::snapshot::Snapshot;
use crate::tui::theme::Theme;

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
        snapshot.filter.name(),
        snapshot.order.name()
    );
    let inner = panel(frame, &theme, &title, area);
    let digits = grouped(analysis.rows()).len().max(3);
    let room = usize::from(inner.width).saturating_sub(digits + 10);
    let places = window(
        &mut app.cursors[0],
        snapshot.queue.len(),
        inner.height.saturating_sub(1),
    );
    let mut lines = vec![Line::styled(
        format!("  {:>digits$} score  {}", "row", pad("main cause", room)),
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
        let cause = crate::explain::Reason::of_row(analysis, row).headline();
        let note = if snapshot.history.note(row).is_empty() {
            ' '
        } else {
            '✎'
        };
        let text = format!(
            "{:>digits$}  {}{note} {}",
            grouped(row + 1),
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
        app.drawn.listed.insert(row);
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
