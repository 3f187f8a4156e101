//! A row among the others of its entity: a table and a plot, in Triage and in full.

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};

use super::parts::{fitting, footer, highlighted, panel, window, write};
use super::plot;
use super::queue::decision_mark;
use crate::tui::app::App;
use crate::tui::snapshot::{Detail, Snapshot};
use crate::tui::theme::Theme;
use mad_base::text::{clip, grouped, pad};
use mad_engine::explain::{Reason, telling_columns};
use mad_engine::features::Role;

/// From this width the plot stands beside the table.
pub const SIDE_BY_SIDE: usize = 76;
const WIDEST_CELL: usize = 28;
/// The last column is clipped to the room that is left, if there is this much.
const NARROWEST_CELL: usize = 10;

/// Some rows under a heading, with as many of `columns` as fit.
struct Excerpt<'a> {
    snapshot: &'a Snapshot,
    detail: &'a Detail,
    rows: Vec<usize>,
    columns: &'a [usize],
}

impl Excerpt<'_> {
    /// The heading and the cells of each column, padded alike.
    fn texts(&self, mut room: usize) -> Vec<Vec<String>> {
        let frame = self.snapshot.analysis.frame();
        let mut texts = Vec::new();
        for &column in self.columns {
            let role = frame.columns[column].role;
            let name = frame.table.names[column].as_str();
            let cells = self
                .rows
                .iter()
                .map(|&row| frame.table.cell(row, column).trim());
            let most = if role == Role::Text {
                room
            } else {
                WIDEST_CELL
            };
            let wanted = fitting(cells.clone(), fitting([name].into_iter(), 1, 14), most);
            // A clipped number would be another number.
            let least = if role == Role::Number {
                wanted
            } else {
                wanted.min(NARROWEST_CELL)
            };
            if room < least + 2 {
                break;
            }
            let width = wanted.min(room - 2);
            room -= width + 2;
            let padded = |text| match role {
                Role::Number => format!("  {:>width$}", clip(text, width)),
                _ => format!("  {}", pad(text, width)),
            };
            texts.push([name].into_iter().chain(cells).map(padded).collect());
        }
        texts
    }

    fn lines(&self, theme: &Theme, width: usize) -> Vec<Line<'static>> {
        let digits = grouped(self.rows.iter().max().map_or(0, |row| row + 1))
            .len()
            .max(3);
        let texts = self.texts(width.saturating_sub(digits + 2));
        let cells = |line: usize| {
            texts
                .iter()
                .map(|column| column[line].as_str())
                .collect::<String>()
        };
        let mut lines = vec![Line::styled(
            format!("  {:>digits$}{}", "row", cells(0)),
            theme.muted,
        )];
        for (index, &row) in self.rows.iter().enumerate() {
            let is_in_case = self.detail.rows.binary_search(&row).is_ok();
            let style = if row == self.detail.row() {
                Style::new().bold()
            } else {
                Style::new()
            };
            lines.push(Line::from(vec![
                decision_mark(self.snapshot.history.label(row), theme),
                Span::styled(if is_in_case { "●" } else { " " }, theme.alarm),
                Span::styled(
                    format!("{:>digits$}{}", grouped(row + 1), cells(index + 1)),
                    style,
                ),
            ]));
        }
        lines
    }
}

/// The history in about `height` lines; or, for a case that has none, its rows.
pub fn brief(
    theme: &Theme,
    snapshot: &Snapshot,
    detail: &Detail,
    width: usize,
    height: usize,
) -> Vec<Line<'static>> {
    let Some(row_history) = &detail.row_history else {
        return case_rows(theme, snapshot, detail, width, height);
    };
    let plot = detail.plot.as_ref();
    let is_beside = plot.is_some() && width >= SIDE_BY_SIDE;
    let plot_height = if is_beside || plot.is_none() {
        0
    } else {
        (height * 2 / 5).max(5)
    };
    let table_width = if is_beside { width * 11 / 20 } else { width };
    let places = row_history.window(&detail.rows, height.saturating_sub(plot_height + 2).max(3));
    let rows = row_history.timeline.rows[places]
        .iter()
        .map(|&row| row as usize)
        .collect();
    let mut lines = vec![Line::styled(
        clip(&row_history.title, table_width),
        theme.accent,
    )];
    lines.extend(
        Excerpt {
            snapshot,
            detail,
            rows,
            columns: &row_history.columns,
        }
        .lines(theme, table_width),
    );
    match plot {
        Some(plot) if is_beside => {
            let plotted = plot::lines(
                theme,
                plot,
                &detail.rows,
                width - table_width - 2,
                lines.len().max(7).min(height),
            );
            lines.resize(lines.len().max(plotted.len()), Line::default());
            for (line, right) in lines.iter_mut().zip(plotted) {
                let gap = Span::raw(" ".repeat((table_width + 2).saturating_sub(line.width())));
                *line = spans_of(std::mem::take(line))
                    .chain([gap])
                    .chain(spans_of(right))
                    .collect();
            }
        }
        Some(plot) => lines.extend(plot::lines(theme, plot, &detail.rows, width, plot_height)),
        None => {}
    }
    lines
}

/// A line's spans, each with the line's own style.
fn spans_of(line: Line<'static>) -> impl Iterator<Item = Span<'static>> {
    line.spans
        .into_iter()
        .map(move |span| span.patch_style(line.style))
}

fn case_rows(
    theme: &Theme,
    snapshot: &Snapshot,
    detail: &Detail,
    width: usize,
    height: usize,
) -> Vec<Line<'static>> {
    if detail.rows.len() == 1 {
        return Vec::new();
    }
    let named = Reason::of_row(&snapshot.analysis, detail.row()).columns();
    let columns = &telling_columns(snapshot.analysis.frame(), &named);
    let rows = detail
        .rows
        .iter()
        .copied()
        .take(height.saturating_sub(1))
        .collect();
    Excerpt {
        snapshot,
        detail,
        rows,
        columns,
    }
    .lines(theme, width)
}

pub fn full(frame: &mut Frame, app: &mut App, snapshot: &Snapshot, area: Rect) -> Option<()> {
    let theme = app.theme;
    let row_history = app.shown()?.row_history.as_ref()?;
    let choice = match row_history.choices {
        1 => String::new(),
        choices => format!(" ‹ {} of {choices} ›", row_history.choice + 1),
    };
    let count = row_history.timeline.rows.len();
    let inner = panel(
        frame,
        &theme,
        &format!("History{choice} · {}", row_history.title),
        area,
    );
    let plot_height = if app.shown()?.plot.is_some() {
        inner.height * 2 / 5
    } else {
        0
    };
    let cursor = app.place_in_history()?;
    let places = window(cursor, count, inner.height - plot_height - 1);
    let place = cursor.place;
    app.drawn.page = places.len();

    let detail = app.shown()?;
    let row_history = detail.row_history.as_ref()?;
    let width = usize::from(inner.width);
    let mut lines: Vec<Line> = (detail.plot.iter())
        .flat_map(|plot| plot::lines(&theme, plot, &detail.rows, width, plot_height.into()))
        .collect();
    let rows = row_history.timeline.rows[places.clone()]
        .iter()
        .map(|&row| row as usize)
        .collect();
    let table = Excerpt {
        snapshot,
        detail,
        rows,
        columns: &row_history.columns,
    }
    .lines(&theme, width);
    lines.extend(
        table
            .into_iter()
            .zip(places.start..)
            .map(|(line, below)| highlighted(line, below == place + 1)),
    );
    write(frame, lines, inner);
    footer(
        frame,
        &theme,
        &format!("{} of {}", grouped(place + 1), grouped(count)),
        inner,
    );
    Some(())
}
