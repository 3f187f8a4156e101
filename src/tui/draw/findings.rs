//! The Findings view: what changed; what was flagged, added up; the rules; and when to stop.

use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};

use super::parts::{fitting, highlighted, panel, scrolled, spark, window, wrapped, write};
use crate::tui::app::{App, Cursor, View};
use crate::tui::snapshot::{Listed, Snapshot};
use crate::tui::theme::Theme;
use mad_base::text::{clip, clip_middle, counted, grouped, pad};
use mad_engine::explain::meaning_of;
use mad_review::{Changes, FirstDigits, Subtotal};

const DIGITS_WIDTH: u16 = 44;
const FIGURE_WIDTH: usize = 17;

/// The widths of the list's columns.
struct Widths {
    name: usize,
    total: usize,
}

pub fn draw(frame: &mut Frame, app: &mut App, snapshot: &Snapshot, area: Rect) {
    let changes = snapshot.facts.changes.as_ref();
    let chart_height = changes.map_or(0, |_| if area.height >= 30 { 7 } else { 4 });
    let foot = 9.min(area.height.saturating_sub(chart_height) / 2);
    let [chart, top, bottom] =
        Layout::vertical([Length(chart_height), Fill(1), Length(foot)]).areas(area);
    if let Some(changes) = changes {
        let inner = panel(frame, &app.theme, "What changed", chart);
        write(frame, what_changed(&app.theme, changes, inner.width), inner);
    }
    list(frame, app, snapshot, top);
    let digits = snapshot.facts.first_digits.as_ref();
    let [stop, law] =
        Layout::horizontal([Fill(1), Length(digits.map_or(0, |_| DIGITS_WIDTH))]).areas(bottom);
    let inner = panel(frame, &app.theme, "When to stop", stop);
    let sentences = snapshot.overview.when_to_stop.iter();
    scrolled(
        frame,
        app,
        sentences
            .flat_map(|text| wrapped(text, inner.width, Style::new()))
            .collect(),
        inner,
    );
    if let Some(digits) = digits {
        let inner = panel(frame, &app.theme, "First digits", law);
        write(frame, first_digits(&app.theme, digits, inner.width), inner);
    }
}

/// A bar for each of the latest periods that there is room for, and the sentence.
fn what_changed(theme: &Theme, changes: &Changes, width: u16) -> Vec<Line<'static>> {
    let counts = changes
        .totals
        .iter()
        .map(|period| counted(period.rows, "row"));
    let labels: Vec<String> = counts
        .chain(changes.totals.iter().map(|period| period.name.clone()))
        .collect();
    let step = fitting(labels.iter().map(String::as_str), 7, 22) + 2;
    let hidden = changes
        .totals
        .len()
        .saturating_sub(usize::from(width) / step);
    let mut lines = vec![Line::default(); 3];
    for (place, (period, height)) in changes
        .totals
        .iter()
        .zip(changes.heights())
        .enumerate()
        .skip(hidden)
    {
        let style = if place + 1 == changes.totals.len() {
            theme.accent
        } else {
            theme.muted
        };
        let cells = [
            spark(height).to_string().repeat(step - 2),
            period.name.clone(),
            counted(period.rows, "row"),
        ];
        for (line, cell) in lines.iter_mut().zip(cells) {
            line.push_span(Span::styled(pad(&clip(&cell, step - 1), step), style));
        }
    }
    lines.extend(wrapped(&changes.sentence(), width, Style::new()));
    lines
}

fn list(frame: &mut Frame, app: &mut App, snapshot: &Snapshot, area: Rect) {
    let theme = app.theme;
    let inner = panel(frame, &theme, "Findings", area);
    let width = usize::from(inner.width);
    let breakdown = &snapshot.overview.breakdown;
    let routines = &snapshot.overview.routines;
    let subtotals = || breakdown.kinds.iter().chain(&breakdown.entities);
    let listed = snapshot.findings();
    let widths = Widths {
        name: fitting(
            subtotals()
                .map(|subtotal| subtotal.name.as_str())
                .chain(routines.iter().map(|routine| routine.name.as_str()))
                .chain(listed.iter().filter_map(|item| match item {
                    Listed::Change(_, change) => Some(change.value.as_str()),
                    _ => None,
                })),
            15,
            width * 2 / 5,
        ),
        total: fitting(
            subtotals()
                .map(|subtotal| subtotal.total.as_str())
                .chain(routines.iter().map(|routine| routine.total.as_str())),
            0,
            width / 4,
        ),
    };
    let place = app.cursors[View::Findings as usize].place;
    let mut lines = Vec::new();
    let mut cursor = Cursor::default();
    for (index, item) in listed.iter().enumerate() {
        if index == 0 || heading(&listed[index - 1]) != heading(item) {
            lines.push(Line::styled(heading_line(item, &widths), theme.muted));
        }
        if index == place {
            cursor.place = lines.len();
        }
        let mark = if index == place { '›' } else { ' ' };
        lines.push(highlighted(
            Line::raw(format!(
                "{mark}{}",
                clip(&item_line(item, &widths), width.saturating_sub(1))
            )),
            index == place,
        ));
    }
    if lines.is_empty() {
        lines.push(Line::raw("No row is flagged or decided."));
    }
    let shown = window(&mut cursor, lines.len(), inner.height);
    app.drawn.page = shown.len();
    write(frame, lines.drain(shown).collect(), inner);
}

fn heading(item: &Listed) -> &'static str {
    match item {
        Listed::Change(heading, _) => heading,
        Listed::Gone(_) => "gone from closed periods",
        Listed::Proposal(_) => "proposed rules",
        Listed::Kind(_) => "kind",
        Listed::Entity(_) => "most at stake",
        Listed::Routine(_) => "routine",
        Listed::Rule(_) => "rules",
    }
}

fn heading_line(item: &Listed, Widths { name, total }: &Widths) -> String {
    match item {
        Listed::Rule(_) | Listed::Proposal(_) | Listed::Gone(_) => format!(" {}", heading(item)),
        Listed::Change(..) => format!(
            " {} {:>FIGURE_WIDTH$} {:>FIGURE_WIDTH$}",
            pad(heading(item), *name),
            "now",
            "usually"
        ),
        Listed::Routine(_) => format!(
            " {}    rows  {:>total$}  why it is not in the queue",
            pad(heading(item), *name),
            clip("amount", *total)
        ),
        _ => format!(
            " {} flagged  {:>total$}  escalated",
            pad(heading(item), *name),
            clip("amount", *total)
        ),
    }
}

fn item_line(item: &Listed, widths: &Widths) -> String {
    match item {
        Listed::Kind(subtotal) => format!(
            "{}  {}",
            subtotal_line(subtotal, widths),
            meaning_of(&subtotal.name).unwrap_or_default()
        ),
        Listed::Change(_, change) => {
            let [amount, usual] = change.figures();
            let name = pad(&clip_middle(&change.value, widths.name), widths.name);
            format!("{name} {amount:>FIGURE_WIDTH$} {usual:>FIGURE_WIDTH$}")
        }
        Listed::Gone(gone) => format!("{}: {}", gone.period, gone.text()),
        Listed::Proposal(proposal) => format!("{} · {}", proposal.condition, proposal.effect),
        Listed::Entity(subtotal) => subtotal_line(subtotal, widths),
        Listed::Routine(routine) => format!(
            "{} {:>7}  {:>3$}  {4}",
            pad(&clip_middle(&routine.name, widths.name), widths.name),
            grouped(routine.rows.len()),
            clip(&routine.total, widths.total),
            widths.total,
            routine.text
        ),
        Listed::Rule(applied) => {
            let rule = &applied.kept.rule;
            let parts = [
                &format!("{}: {}", rule.kind.name(), rule.extent()),
                &applied.effect(),
                &rule.note,
            ];
            parts
                .into_iter()
                .filter(|part| !part.is_empty())
                .cloned()
                .collect::<Vec<_>>()
                .join(" · ")
        }
    }
}

fn subtotal_line(subtotal: &Subtotal, &Widths { name, total }: &Widths) -> String {
    let escalated = match subtotal.reviewed {
        0 => "-".into(),
        reviewed => format!("{} of {}", grouped(subtotal.escalated), grouped(reviewed)),
    };
    format!(
        "{} {:>7}  {:>total$}  {escalated:>9}",
        pad(&clip_middle(&subtotal.name, name), name),
        grouped(subtotal.flagged),
        clip(&subtotal.total, total)
    )
}

fn first_digits(theme: &Theme, digits: &FirstDigits, width: u16) -> Vec<Line<'static>> {
    let line = |name: &str, cell: &dyn Fn(usize) -> String| {
        pad(name, 6)
            + &(1..=9)
                .map(|digit| format!("{:>4}", cell(digit)))
                .collect::<String>()
    };
    let percent = |share: f64| format!("{:.0}%", 100.0 * share);
    let mut lines = vec![
        Line::styled(line("digit", &|digit| digit.to_string()), theme.muted),
        Line::raw(line("found", &|digit| percent(digits.shares[digit - 1]))),
        Line::styled(
            line("law", &|digit| percent(FirstDigits::expected(digit))),
            theme.muted,
        ),
    ];
    lines.extend(wrapped(&digits.sentence(), width, Style::new()));
    lines
}
