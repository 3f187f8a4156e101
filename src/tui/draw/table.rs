//! The Table view: how each column was read, and the table's scores as a whole.

use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::canvas::{Canvas, Points};

use super::WIDE;
use super::parts::{
    below_heading, chart, fitting, footer, highlighted, panel, scrolled, spark, window, wrapped,
    write,
};
use crate::tui::app::{App, Target, View};
use crate::tui::snapshot::{HISTOGRAM_BINS, Overview, Snapshot};
use crate::tui::theme::Theme;
use mad_base::text::{clip, grouped, pad};

pub fn draw(frame: &mut Frame, app: &mut App, snapshot: &Snapshot, area: Rect) {
    let theme = app.theme;
    let overview = &snapshot.overview;
    let [top, charts] = Layout::vertical([Fill(1), Length(area.height * 3 / 8)]).areas(area);
    let [list, notes] = if area.width >= WIDE {
        Layout::horizontal([Fill(3), Fill(2)])
    } else {
        Layout::vertical([Fill(1), Length(4)])
    }
    .areas(top);
    columns(frame, app, snapshot, list);
    let inner = panel(frame, &theme, "Notes", notes);
    scrolled(
        frame,
        app,
        snapshot
            .notes
            .iter()
            .flat_map(|note| wrapped(&format!("• {note}"), inner.width, Style::new()))
            .collect(),
        inner,
    );

    let [scores, spread, found] = Layout::horizontal([Fill(1); 3]).areas(charts);
    let inner = panel(frame, &theme, "Rows by score (log)", scores);
    write(frame, histogram(&theme, overview, inner), inner);
    footer(
        frame,
        &theme,
        &if overview.threshold <= 1.0 {
            format!("▲ flagged from {:.2}", overview.threshold.max(0.0))
        } else {
            "none flagged".into()
        },
        inner,
    );

    let inner = panel(frame, &theme, "Disagreement by score", spread);
    let widest = overview
        .scatter
        .iter()
        .map(|point| point.1)
        .fold(0.05, f64::max);
    let (flagged, others): (Vec<_>, Vec<_>) = overview
        .scatter
        .iter()
        .partition(|point| point.0 > overview.threshold);
    let canvas = Canvas::default()
        .x_bounds([0.0, 1.0])
        .y_bounds([0.0, widest])
        .paint(|context| {
            for (coords, style) in [(&others, theme.accent), (&flagged, theme.alarm)] {
                context.draw(&Points {
                    coords,
                    color: style.fg.unwrap_or_default(),
                });
            }
        });
    frame.render_widget(canvas, inner);
    footer(
        frame,
        &theme,
        &format!("↑ sd to {widest:.2}  → 0 to 1"),
        inner,
    );

    let inner = panel(frame, &theme, "Escalations by review", found);
    match overview.found.last() {
        None => write(
            frame,
            wrapped(
                "No decisions yet. When this curve flattens, little is left to find.",
                inner.width,
                theme.muted,
            ),
            inner,
        ),
        Some(escalated) => {
            chart(
                frame,
                &theme,
                &[[0]
                    .iter()
                    .chain(&overview.found)
                    .map(|&found| found as f64)
                    .collect()],
                inner,
            );
            footer(
                frame,
                &theme,
                &format!("{escalated} in {} reviewed", grouped(overview.found.len())),
                inner,
            );
        }
    }
}

fn columns(frame: &mut Frame, app: &mut App, snapshot: &Snapshot, area: Rect) {
    let theme = app.theme;
    let data = &snapshot.analysis.frame();
    let inner = panel(
        frame,
        &theme,
        &format!("Columns · {}", data.table.dialect),
        area,
    );
    let name = fitting(
        data.table.names.iter().map(String::as_str),
        6,
        usize::from(inner.width) / 3,
    );
    let cursor = &mut app.cursors[View::Table as usize];
    let places = window(cursor, data.columns.len(), inner.height.saturating_sub(1));
    let place = cursor.place;
    let line = |index: usize| {
        let column = &data.columns[index];
        let (missing, summary) = &snapshot.facts.columns[index];
        let summary = clip(summary, usize::from(inner.width).saturating_sub(name + 23));
        let text = format!(
            "{} {}  {:9}{:>8}  {summary}",
            if index == place { "›" } else { " " },
            pad(&column.name, name),
            column.role.name(),
            grouped(*missing)
        );
        highlighted(
            Line::styled(
                text,
                if column.is_feature() {
                    Style::new()
                } else {
                    theme.muted
                },
            ),
            index == place,
        )
    };
    let heading = Line::styled(
        format!(
            "  {}  {:9}{:>8}  values",
            pad("column", name),
            "role",
            "missing"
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
        &format!("{} of {}", place + 1, data.columns.len()),
        inner,
    );
    app.drawn.page = places.len();
    app.drawn
        .targets
        .push((below_heading(inner), Target::List(places.start)));
}

fn histogram(theme: &Theme, overview: &Overview, area: Rect) -> Vec<Line<'static>> {
    let width = usize::from(area.width).min(HISTOGRAM_BINS);
    let height = usize::from(area.height).saturating_sub(1);
    let count = |bar: usize| {
        overview.histogram[bar * HISTOGRAM_BINS / width..(bar + 1) * HISTOGRAM_BINS / width]
            .iter()
            .sum::<u32>()
    };
    let sizes: Vec<f64> = (0..width)
        .map(|bar| f64::from(count(bar)).ln_1p())
        .collect();
    let tallest = sizes.iter().copied().fold(0.1, f64::max);
    let first_flagged = (overview.threshold * width as f64) as usize;
    let level = |level: usize| {
        let cell = |(bar, size): (usize, &f64)| {
            let filled = size / tallest * height as f64 - level as f64;
            Span::styled(
                if filled > 0.0 {
                    spark(filled.min(1.0))
                } else {
                    ' '
                }
                .to_string(),
                if bar >= first_flagged {
                    theme.alarm
                } else {
                    theme.accent
                },
            )
        };
        Line::from_iter(sizes.iter().enumerate().map(cell))
    };
    let axis: String = (0..width)
        .map(|bar| {
            if bar == first_flagged {
                '▲'
            } else if bar == 0 {
                '0'
            } else if bar + 1 == width {
                '1'
            } else {
                '─'
            }
        })
        .collect();
    (0..height)
        .rev()
        .map(level)
        .chain([Line::styled(axis, theme.muted)])
        .collect()
}
