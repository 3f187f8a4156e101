//! The Log view: every entry, and the debate as it stood then.

use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};

use super::parts::{below_heading, footer, highlighted, panel, scrolled, window, wrapped, write};
use super::queue::decision_mark;
use super::rounds;
use crate::tui::app::{App, Target, View};
use crate::tui::snapshot::Snapshot;
use mad_base::text::row_list;
use mad_base::text::{clip, grouped, p_value, pad};
use mad_review::{Action, Entry, History};

/// What has become of an entry, and the reviewer's words.
fn remark(history: &History, entry: &Entry) -> String {
    let state = match entry.row {
        _ if matches!(entry.action, Action::Undo | Action::Redo) => {
            return format!("the step on {}", row_list(&history.rows_of(entry.step)));
        }
        _ if history.is_undone(entry) => "(undone)",
        None => "(row is gone)",
        Some(row) if is_replaced(history, entry, row) => "(changed since)",
        Some(_) => "",
    };
    let words = [entry.reason.as_str(), &entry.note]
        .into_iter()
        .filter(|words| !words.is_empty())
        .collect::<Vec<_>>()
        .join("; ");
    format!("{state} {words}")
}

pub fn draw(frame: &mut Frame, app: &mut App, snapshot: &Snapshot, area: Rect) {
    let theme = app.theme;
    let history = &snapshot.history;
    let Some(current) = app.entry() else {
        let inner = panel(frame, &theme, "Log", area);
        return write(
            frame,
            vec![Line::styled(
                "No decisions yet. Each will be listed here, with the debate as it stood.",
                theme.muted,
            )],
            inner,
        );
    };
    let explained = app
        .recalled
        .as_ref()
        .filter(|(entry, _)| *entry == current)
        .map(|(_, explained)| explained.clone());
    let debaters = snapshot.analysis.scores().agents as u16 + 1;
    let roomy = area.height >= 32;
    let heights = [
        Fill(1),
        Length((area.height / 5).min(8)),
        Length((debaters + if roomy { 6 } else { 3 }).min(area.height * 3 / 7)),
    ];
    let [list, words, debate] = Layout::vertical(heights).areas(area);

    let inner = panel(frame, &theme, "Log · newest first", list);
    let cursor = &mut app.cursors[View::Log as usize];
    let places = window(
        cursor,
        history.entries.len(),
        inner.height.saturating_sub(1),
    );
    let place = cursor.place;
    let line = |index: usize| {
        let entry = &history.entries[history.entries.len() - 1 - index];
        let row = entry.row.map(|row| grouped(row + 1)).unwrap_or_default();
        let when = entry.at.replace('T', " ");
        let remark = clip(
            &remark(history, entry),
            usize::from(inner.width).saturating_sub(51),
        );
        let text = format!(
            " {:9}{row:>8}  {}  {} {remark}",
            entry.action.past(),
            pad(when.get(..16).unwrap_or(&when), 16),
            pad(&entry.reviewer, 10)
        );
        let style = if history.is_undone(entry) || entry.row.is_none() {
            theme.muted
        } else {
            Style::new()
        };
        highlighted(
            Line::from(vec![
                Span::raw(if index == place { "›" } else { " " }),
                decision_mark(entry.action.label(), &theme),
                Span::styled(text, style),
            ]),
            index == place,
        )
    };
    let heading = Line::styled(
        format!(
            "   {:9}{:>8}  {:18}{:11}why",
            "what", "row", "when (UTC)", "who"
        ),
        theme.muted,
    );
    write(
        frame,
        [heading]
            .into_iter()
            .chain(places.clone().map(line))
            .collect(),
        inner,
    );
    footer(
        frame,
        &theme,
        &format!(
            "{} of {}",
            grouped(place + 1),
            grouped(history.entries.len())
        ),
        inner,
    );
    app.drawn.page = places.len();
    app.drawn
        .targets
        .push((below_heading(inner), Target::List(places.start)));

    let figures = explained.as_ref().map(|explained| {
        format!(
            " · score {:.2} · p {}",
            explained.trace.outcome.score,
            p_value(explained.trace.p_value)
        )
    });
    let inner = panel(
        frame,
        &theme,
        &format!("As it stood then{}", figures.unwrap_or_default()),
        words,
    );
    if let Some(explained) = &explained {
        let own = Some(remark(history, &history.entries[current]))
            .filter(|remark| !remark.trim().is_empty());
        let paragraphs = [explained.sentences(None).join(" ")]
            .into_iter()
            .chain(own)
            .chain(explained.criticism());
        scrolled(
            frame,
            app,
            paragraphs
                .flat_map(|text| wrapped(text.trim(), inner.width, Style::new()))
                .collect(),
            inner,
        );
        app.drawn.row = history.entries[current].row;
    }
    rounds::draw(
        frame,
        app,
        explained
            .as_ref()
            .map(|explained| explained.trace.of_those_heard())
            .as_ref(),
        debate,
    );
}

fn is_replaced(history: &History, entry: &Entry, row: usize) -> bool {
    entry.action.label().is_some()
        && history
            .decision(row)
            .is_some_and(|standing| standing.id != entry.id)
}
