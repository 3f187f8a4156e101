//! The header, the status line and the hint bar.

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::{Style, Stylize};
use ratatui::text::{Line, Span};
use unicode_width::UnicodeWidthStr;

use super::parts::{bar, wrapped, write};
use crate::tui::app::{App, Overlay, Target, View};
use crate::tui::keymap::Action;
use crate::tui::snapshot::Snapshot;
use mad_base::text::{clip, counted, grouped, percent};
use mad_review::Origin;

/// The header keeps this much of the file's name before it adds figures.
const SHORTEST_NAME: usize = 14;

pub fn header(frame: &mut Frame, app: &mut App, snapshot: &Snapshot, area: Rect) {
    let theme = app.theme;
    let period = &snapshot.period;
    let period_name = (!period.is_whole()).then(|| format!("  {}", clip(&period.name(), 30)));
    let period_name = period_name.unwrap_or_default();
    let width = usize::from(area.width).saturating_sub(period_name.width());
    let is_wide = width >= 128;
    let keys = [
        Action::TriageView,
        Action::DebateView,
        Action::AgentsView,
        Action::TableView,
        Action::LogView,
        Action::FindingsView,
    ];
    let tabs: Vec<Span> = View::ALL
        .into_iter()
        .zip(keys)
        .map(|view| tab(app, width, view))
        .collect();
    let mut x = area
        .right()
        .saturating_sub(tabs.iter().map(Span::width).sum::<usize>() as u16);
    let [escalated, dismissed] = snapshot.overview.decided.map(grouped);
    let breakdown = &snapshot.overview.breakdown;
    let flagged = if snapshot.lists_cases() {
        counted(breakdown.cases, "case")
    } else {
        format!("{} flagged", grouped(snapshot.ranking.flagged))
    };
    let mut facts = vec![
        Span::styled(period_name, theme.accent.bold()),
        Span::styled(
            format!("  {}  {flagged}  ", counted(period.count, "row")),
            Style::new(),
        ),
        Span::styled(
            format!("▲ {escalated}{}  ", if is_wide { " escalated" } else { "" }),
            theme.alarm,
        ),
        Span::styled(
            format!("▽ {dismissed}{}", if is_wide { " dismissed" } else { "" }),
            theme.calm,
        ),
    ];
    let room_beside = |facts: &[Span]| {
        usize::from(x).saturating_sub(6 + facts.iter().map(Span::width).sum::<usize>())
    };
    if let Some(share) = breakdown.reviewed_share.map(percent) {
        let phrases = [
            format!("  reviewed {share} of flagged amount"),
            format!("  {share} of amount"),
        ];
        let spare = room_beside(&facts).saturating_sub(SHORTEST_NAME);
        facts.extend(
            phrases
                .into_iter()
                .find(|phrase| phrase.len() <= spare)
                .map(|phrase| Span::styled(phrase, theme.muted)),
        );
    }
    let room = room_beside(&facts);
    let name = [
        Span::styled(" mad ", theme.accent.bold()),
        Span::raw(clip(&app.setup.options.file_name(), room)).bold(),
    ];
    frame.render_widget(
        Line::from_iter(name.into_iter().chain(facts)),
        Rect { width: x, ..area },
    );
    for (tab, view) in tabs.into_iter().zip(View::ALL) {
        let place = Rect {
            x,
            width: tab.width() as u16,
            ..area
        }
        .intersection(area);
        app.drawn.targets.push((place, Target::View(view)));
        frame.render_widget(tab, place);
        x = place.right();
    }
}

/// A failure is shown whole; other news gets one line.
pub fn status_height(app: &App, width: u16) -> u16 {
    if app.message.1 {
        wrapped(&app.message.0, width - 4, Style::new())
            .len()
            .min(4) as u16
    } else {
        1
    }
}

pub fn status(frame: &mut Frame, app: &App, area: Rect) {
    let area = Rect {
        x: area.x + 1,
        width: area.width - 2,
        ..area
    };
    let lines = match (
        app.progress().filter(|_| app.snapshot.is_some()),
        &app.message,
    ) {
        (Some(progress), _) => {
            let (stage, share) = progress.status();
            vec![Line::styled(
                format!(
                    "{} {stage}… {} cancels",
                    bar(share, 20, '·'),
                    app.setup.keymap.label(Action::Back)
                ),
                app.theme.accent,
            )]
        }
        (None, (text, true)) => wrapped(&format!("! {text}"), area.width, app.theme.alarm.bold()),
        (None, (text, false)) => vec![Line::raw(clip(text, area.width.into()))],
    };
    write(frame, lines, area);
}

pub fn hints(frame: &mut Frame, app: &App, area: Rect) {
    use Action::*;
    const DECIDE: [Hint; 3] = [
        (&[Escalate], "escalate"),
        (&[Dismiss], "dismiss"),
        (&[Undo], "undo"),
    ];
    const ROWS: [Hint; 2] = [(&[Up, Down], "row"), (&[Previous, Next], "round")];
    let own: Vec<Hint> = match (app.overlay, app.view) {
        _ if app.prompt.is_some() => {
            return frame.render_widget(
                Line::styled(" Enter accept  Esc cancel", app.theme.muted),
                area,
            );
        }
        _ if app.snapshot.is_none() && app.progress().is_some() => vec![(&[Back], "cancel")],
        _ if app.snapshot.is_none() => vec![(&[Up, Down], "choose"), (&[Open], "open")],
        (Some(Overlay::Help), _) => vec![(&[Up, Down], "scroll"), (&[Back], "close")],
        (Some(Overlay::Cells), _) => {
            [&DECIDE[..], &[(&[Up, Down], "scroll"), (&[Back], "close")]].concat()
        }
        (Some(Overlay::History), _) => vec![
            (&[Up, Down], "row"),
            (&[Previous, Next], "entity"),
            (&[Open], "go to row"),
            (&[Back], "close"),
        ],
        (_, View::Findings) => vec![
            (&[Up, Down], "choose"),
            (&[Open], "show"),
            (&[Sample], "sample"),
            (&[Report], "report"),
            (&[Period], "period"),
            (&[Rule], "make rule"),
            (&[WithdrawRule], "withdraw rule"),
        ],
        (_, View::Triage) if !app.selection.is_empty() => {
            vec![
                (&[Escalate], "escalate all"),
                (&[Dismiss], "dismiss all"),
                (&[Select], "select"),
                (&[Back], "clear"),
            ]
        }
        (_, View::Triage) => [&DECIDE[..], &triage_hints(app)].concat(),
        (_, View::Debate) => [&ROWS[..], &DECIDE].concat(),
        (_, View::Agents) => vec![
            (&[Up, Down], "choose"),
            (&[Select], "on/off"),
            (&[Previous, Next], "change"),
            (&[Train], "train on decisions"),
        ],
        (_, View::Table) => vec![(&[Up, Down], "column"), (&[Open], "change its role")],
        (_, View::Log) => vec![
            (&[Up, Down], "entry"),
            (&[Escalate, Dismiss], "change"),
            (&[Open], "go to row"),
            (&[Previous, Next], "round"),
            (&[Export], "export"),
        ],
    };
    let always: [Hint; 2] = [(&[Help], "help"), (&[Quit], "quit")];
    let always: Vec<Span> = always[usize::from(app.snapshot.is_none())..]
        .iter()
        .flat_map(|hint| hint_spans(app, hint))
        .collect();
    let mut used: usize = always.iter().map(|span| span.content.width()).sum();
    let fitting = own
        .iter()
        .map(|hint| hint_spans(app, hint))
        .take_while(|hint| {
            used += hint.iter().map(Span::width).sum::<usize>();
            used <= area.width.into()
        });
    frame.render_widget(Line::from_iter(fitting.flatten().chain(always)), area);
}

/// What else the queue offers, the most useful first.
fn triage_hints(app: &App) -> Vec<Hint> {
    use Action::*;
    let origin = app
        .snapshot
        .as_ref()
        .map(|snapshot| &snapshot.filter.origin);
    let has_cases = app
        .snapshot
        .as_ref()
        .is_some_and(|snapshot| !snapshot.cases.is_empty());
    let hints: [(bool, Hint); 13] = [
        (
            matches!(origin, Some(Origin::Written(_))),
            (&[Rule], "rule"),
        ),
        (!matches!(origin, Some(Origin::State(_))), (&[Back], "back")),
        (
            app.shown()
                .is_some_and(|detail| detail.row_history.is_some()),
            (&[History], "history"),
        ),
        (has_cases, (&[Cases], "rows/cases")),
        (true, (&[Up, Down], "row")),
        (true, (&[Filter], "filter")),
        (true, (&[Report], "report")),
        (true, (&[Period], "period")),
        (true, (&[Export], "export")),
        (true, (&[Open], "cells")),
        (true, (&[Note], "note")),
        (true, (&[Search], "search")),
        (true, (&[LookAlikes], "look-alikes")),
    ];
    hints
        .into_iter()
        .filter_map(|(applies, hint)| applies.then_some(hint))
        .collect()
}

fn tab(app: &App, width: usize, (view, key): (View, Action)) -> Span<'static> {
    let theme = &app.theme;
    let key = app.setup.keymap.label(key);
    let text = if width >= 120 || view == app.view {
        format!(" {key} {view:?} ")
    } else {
        format!(" {key} ")
    };
    Span::styled(
        text,
        if view == app.view {
            theme.accent.reversed().bold()
        } else {
            theme.muted
        },
    )
}

fn hint_spans(app: &App, (actions, what): &Hint) -> [Span<'static>; 2] {
    let keys: Vec<String> = actions
        .iter()
        .map(|&action| app.setup.keymap.label(action))
        .collect();
    let keys = keys.join(if keys.iter().all(|key| key.is_ascii()) {
        " "
    } else {
        ""
    });
    [
        Span::styled(format!(" {keys} "), app.theme.accent.bold()),
        Span::styled(format!("{what} "), app.theme.muted),
    ]
}

/// Some keys, and what they do.
type Hint = (&'static [Action], &'static str);
