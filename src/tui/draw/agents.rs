//! The Agents view: the pool, its record, and the debate's settings.

use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};

use super::parts::{
    bar, below_heading, chart, fitting, footer, highlighted, panel, scrolled, window, wrapped,
    write,
};
use super::{WIDE, queue};
use crate::tui::actions::SETTINGS;
use crate::tui::app::{App, Target, View};
use crate::tui::snapshot::Snapshot;
use mad_base::text::{clip, counted, pad};
use mad_engine::agents::KINDS;

const EFFECTS: [&str; 4] = [
    "how fast weights move in a round",
    "the cost of straying from the pool's score",
    "the cost of blaming other columns",
    "0 is the plain weighted mean",
];

pub fn draw(frame: &mut Frame, app: &mut App, snapshot: &Snapshot, area: Rect) {
    let [left, right] =
        Layout::horizontal([Length(if area.width >= WIDE { 34 } else { 0 }), Fill(1)]).areas(area);
    if left.width > 0 {
        queue::draw(frame, app, snapshot, left);
    }
    let listed = (snapshot.overview.records.len() + SETTINGS.len() + 3) as u16;
    let [top, bottom] =
        Layout::vertical([Length(listed.min(area.height - 7)), Fill(1)]).areas(right);
    pool(frame, app, snapshot, top);
    let [trust, gaps] = Layout::horizontal([
        Fill(1),
        Length((5 * snapshot.overview.gaps.len() as u16 + 8).clamp(34, right.width * 2 / 3)),
    ])
    .areas(bottom);

    let trust = lessons(frame, app, snapshot, trust);
    let decisions = snapshot.overview.found.len();
    let inner = panel(
        frame,
        &app.theme,
        &format!("Trust over {}", counted(decisions, "decision")),
        trust,
    );
    if decisions == 0 {
        write(
            frame,
            wrapped(
                "Each decision moves trust toward the agents that called it best.",
                inner.width,
                app.theme.muted,
            ),
            inner,
        );
    } else {
        chart(
            frame,
            &app.theme,
            &snapshot
                .overview
                .records
                .iter()
                .map(|record| record.trust.clone())
                .collect::<Vec<_>>(),
            inner,
        );
    }
    let inner = panel(frame, &app.theme, "Mean score gap on top rows", gaps);
    let lines = disagreements(app, snapshot);
    scrolled(frame, app, lines, inner);
}

/// Draws what has been learned at the top of `area`, and returns the rest.
fn lessons(frame: &mut Frame, app: &App, snapshot: &Snapshot, area: Rect) -> Rect {
    let lessons = snapshot.overview.lessons.iter();
    let lines: Vec<Line> = lessons
        .flat_map(|lesson| wrapped(lesson, area.width.saturating_sub(2), Default::default()))
        .collect();
    if lines.is_empty() {
        return area;
    }
    let [top, rest] = Layout::vertical([
        Length((lines.len() as u16 + 2).min(area.height.saturating_sub(4))),
        Fill(1),
    ])
    .areas(area);
    let inner = panel(frame, &app.theme, "Learned so far", top);
    write(frame, lines, inner);
    rest
}

fn pool(frame: &mut Frame, app: &mut App, snapshot: &Snapshot, area: Rect) {
    let theme = app.theme;
    let records = &snapshot.overview.records;
    let stance = &snapshot.analysis.state();
    let inner = panel(frame, &theme, "Pool and settings", area);
    let name = fitting(records.iter().map(|record| record.name.as_str()), 12, 20);
    let agents = stance.enabled.len();
    let place = app.cursors[View::Agents as usize].place;
    let share = stance
        .learner
        .as_ref()
        .map_or(0.0, |learner| learner.share / learner.names().len() as f64);
    let room = usize::from(inner.width).saturating_sub(name + 42);
    let mark = |index: usize| if index == place { "›" } else { " " };
    let agent = |index: usize| {
        let record = &records[index];
        let is_on = app.wanted.1.get(index).copied().unwrap_or(true);
        let trust = record.trust.last().copied().unwrap_or(share);
        let [dismissed, escalated] = record
            .mean_scores
            .map(|score| score.map_or("-".into(), |score| format!("{score:.2}")));
        let agent = snapshot.analysis.model().main_pool().agents.get(index);
        let about = agent.map_or(
            "learns from decisions; this is its share of the prior",
            |agent| {
                KINDS
                    .iter()
                    .find(|kind| kind.name == agent.kind)
                    .map_or(&agent.kind, |kind| kind.about)
            },
        );
        let label = if index < agents {
            format!(
                "{} {} {}",
                mark(index),
                if is_on { "● on " } else { "○ off" },
                index + 1
            )
        } else {
            " ".repeat(9)
        };
        Line::from(vec![
            Span::styled(
                format!(
                    "{label:11}{} {}",
                    pad(&record.name, name),
                    bar(trust, 8, '·')
                ),
                if is_on {
                    theme.series(index)
                } else {
                    theme.muted
                },
            ),
            Span::raw(format!(" {trust:.2}  {escalated:>6}  {dismissed:>6}  ")),
            Span::styled(clip(about, if room > 20 { room } else { 0 }), theme.muted),
        ])
    };
    let params = app.wanted.0;
    let values = [
        params.eta,
        params.lambda,
        params.gamma,
        params.rounds as f64,
    ];
    let setting = |index: usize| {
        let text = format!(
            "{} {}  ‹ {:^4} ›  ",
            mark(agents + index),
            pad(SETTINGS[index], 12),
            values[index]
        );
        Line::from(vec![
            Span::raw(text),
            Span::styled(EFFECTS[index], theme.muted),
        ])
    };
    let line = |index: usize| match index.checked_sub(agents) {
        None => highlighted(agent(index), index == place),
        Some(other) if other < SETTINGS.len() => highlighted(setting(other), index == place),
        Some(_) => agent(index - SETTINGS.len()),
    };
    let mut cursor = app.cursors[View::Agents as usize];
    let places = window(
        &mut cursor,
        records.len() + SETTINGS.len(),
        inner.height.saturating_sub(1),
    );
    let heading = Line::styled(
        format!(
            "{:11}{} trust         mean ▲  mean ▽",
            "",
            pad("agent", name)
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
        "mean score on rows escalated ▲ and dismissed ▽",
        inner,
    );
    app.cursors[View::Agents as usize] = cursor;
    app.drawn.page = places.len();
    app.drawn
        .targets
        .push((below_heading(inner), Target::List(places.start)));
}

fn disagreements(app: &App, snapshot: &Snapshot) -> Vec<Line<'static>> {
    let gaps = &snapshot.overview.gaps;
    let theme = &app.theme;
    let on: Vec<usize> = (0..gaps.len())
        .filter(|&agent| snapshot.analysis.state().enabled[agent])
        .collect();
    let widest = on
        .iter()
        .flat_map(|&a| on.iter().map(move |&b| gaps[a][b]))
        .fold(0.0, f64::max);
    let number = |agent: usize, width: usize| {
        Span::styled(format!("{:>width$}", agent + 1), theme.series(agent))
    };
    let cell = |a: usize, b: usize| match gaps[a][b] {
        _ if a == b => Span::styled("    ·", theme.muted),
        gap => Span::styled(
            format!(" {gap:.2}"),
            if gap == widest {
                theme.alarm.bold()
            } else {
                Style::new()
            },
        ),
    };
    let heading = Line::from_iter(
        [Span::raw("  ")]
            .into_iter()
            .chain(on.iter().map(|&agent| number(agent, 5))),
    );
    [heading]
        .into_iter()
        .chain(on.iter().map(|&a| {
            Line::from_iter(
                [number(a, 2)]
                    .into_iter()
                    .chain(on.iter().map(|&b| cell(a, b))),
            )
        }))
        .collect()
}
