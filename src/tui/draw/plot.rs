//! A plot over time as lines of text, so that it scrolls with them.

use ratatui::text::{Line, Span};
use unicode_width::UnicodeWidthStr;

use crate::tui::theme::Theme;
use mad_base::text::clip;
use mad_engine::explain::Plot;

/// The first braille pattern, which is blank, and the bit of each dot by its row and column.
const BRAILLE: u32 = 0x2800;
const DOTS: [[u32; 2]; 4] = [[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]];
/// So few points are each given a cell, since a single dot is easily missed.
const FEW_POINTS: usize = 80;

/// What falls in one character of the plot.
#[derive(Clone, Copy, Default)]
struct Cell {
    dots: u32,
    is_marked: bool,
}

/// `marked` are rows, in order. The height counts the title and the axis.
pub fn lines(
    theme: &Theme,
    plot: &Plot,
    marked: &[usize],
    width: usize,
    height: usize,
) -> Vec<Line<'static>> {
    let margin = plot
        .values
        .iter()
        .map(|value| value.width())
        .max()
        .unwrap_or(0);
    let columns = width.saturating_sub(margin + 2).max(1);
    let rows = height.saturating_sub(2).max(1);
    let mut grid = vec![vec![Cell::default(); columns]; rows];
    for point in &plot.points {
        let across = (point.across * (2 * columns - 1) as f64).round() as usize;
        let down = ((1.0 - point.up) * (4 * rows - 1) as f64).round() as usize;
        let cell = &mut grid[(down / 4).min(rows - 1)][(across / 2).min(columns - 1)];
        cell.dots |= DOTS[down % 4][across % 2];
        cell.is_marked |= marked.binary_search(&point.row).is_ok();
    }
    let [low, high] = &plot.values;
    let mut lines = vec![Line::styled(clip(&plot.title, width), theme.muted)];
    for (index, cells) in grid.iter().enumerate() {
        let label = match index {
            _ if low == high && index == rows / 2 => low,
            _ if low == high => "",
            0 => high,
            _ if index == rows - 1 => low,
            _ => "",
        };
        let marks = cells.iter().map(|cell| match cell.dots {
            _ if cell.is_marked => Span::styled("●", theme.alarm),
            0 => Span::raw(" "),
            _ if plot.points.len() <= FEW_POINTS => Span::raw("·"),
            dots => Span::raw(char::from_u32(BRAILLE + dots).unwrap_or('·').to_string()),
        });
        lines.push(
            [Span::styled(format!("{label:>margin$} ┤"), theme.muted)]
                .into_iter()
                .chain(marks)
                .collect(),
        );
    }
    let [first, last] = &plot.times;
    let rule = "─".repeat(columns.saturating_sub(first.width() + last.width() + 2));
    lines.push(Line::styled(
        format!("{:margin$} └{first} {rule} {last}", ""),
        theme.muted,
    ));
    lines
}
