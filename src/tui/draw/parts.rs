//! Pieces that several panels use.

use std::ops::Range;

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::{Style, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::canvas::{self, Canvas};
use ratatui::widgets::{Block, BorderType, Padding, Paragraph};
use unicode_segmentation::UnicodeSegmentation;
use unicode_width::UnicodeWidthStr;

use crate::tui::app::{App, Cursor};
use crate::tui::keymap::Action;
use crate::tui::theme::Theme;
use mad_base::numeric::extent;
use mad_base::text::{clip, inert};

/// Draws a titled frame, and returns the area inside it.
pub fn panel(frame: &mut Frame, theme: &Theme, title: &str, area: Rect) -> Rect {
    let title = format!(
        " {} ",
        clip(title, usize::from(area.width).saturating_sub(4))
    );
    let block = Block::bordered()
        .border_type(BorderType::Rounded)
        .border_style(theme.muted)
        .padding(Padding::horizontal(u16::from(area.width > 50)));
    let block = block.title(Span::raw(title).bold().not_dim());
    frame.render_widget(&block, area);
    block.inner(area)
}

/// Writes on the bottom border of the panel whose inside is `inner`.
pub fn footer(frame: &mut Frame, theme: &Theme, text: &str, inner: Rect) {
    let area = Rect {
        y: inner.bottom(),
        height: 1,
        ..inner
    }
    .intersection(frame.area());
    frame.render_widget(
        Line::from(Span::styled(format!(" {text} "), theme.muted)).right_aligned(),
        area,
    );
}

pub fn write(frame: &mut Frame, lines: Vec<Line>, area: Rect) {
    frame.render_widget(Paragraph::new(lines), area);
}

/// Writes lines that may not all fit, and says so when they do not.
pub fn scrolled(frame: &mut Frame, app: &mut App, lines: Vec<Line>, area: Rect) {
    let hidden = lines.len().saturating_sub(area.height.into());
    app.scroll = app.scroll.min(hidden.min(u16::MAX.into()) as u16);
    if hidden > 0 {
        let keys = if app.overlay.is_some() {
            [Action::Down, Action::Up]
        } else {
            [Action::ScrollDown, Action::ScrollUp]
        };
        footer(
            frame,
            &app.theme,
            &format!(
                "more: {}",
                keys.map(|action| app.setup.keymap.label(action)).join(" ")
            ),
            area,
        );
    }
    write(
        frame,
        lines
            .into_iter()
            .skip(app.scroll.into())
            .take(area.height.into())
            .collect(),
        area,
    );
}

/// Inert text, broken at spaces where it can be.
pub fn wrapped(text: &str, width: u16, style: Style) -> Vec<Line<'static>> {
    let width = usize::from(width).max(2);
    let mut lines = vec![String::new()];
    for word in inert(text).split_inclusive(' ') {
        let pieces: Vec<&str> = if word.width() > width {
            word.graphemes(true).collect()
        } else {
            vec![word]
        };
        for piece in pieces {
            match lines.last_mut() {
                Some(line) if line.width() + piece.trim_end().width() <= width => {
                    line.push_str(piece)
                }
                _ => lines.push(piece.to_owned()),
            }
        }
    }
    lines
        .into_iter()
        .map(|line| Line::styled(line, style))
        .collect()
}

/// The places of a list that are on screen, moved just enough to keep the cursor among them.
pub fn window(cursor: &mut Cursor, length: usize, height: u16) -> Range<usize> {
    let height = usize::from(height).max(1);
    let margin = (height / 4).min(2);
    cursor.top = cursor
        .top
        .min(cursor.place.saturating_sub(margin))
        .max((cursor.place + margin + 1).saturating_sub(height))
        .min(length.saturating_sub(height));
    cursor.top..length.min(cursor.top + height)
}

pub fn below_heading(area: Rect) -> Rect {
    Rect {
        y: area.y + 1,
        height: area.height.saturating_sub(1),
        ..area
    }
}

pub fn highlighted(line: Line<'_>, is_current: bool) -> Line<'_> {
    // Reversed, a coloured span would become a coloured block.
    if is_current {
        Line::from(line.to_string()).reversed()
    } else {
        line
    }
}

/// A bar of exactly `width` cells, filled to `share`.
pub fn bar(share: f64, width: usize, empty: char) -> String {
    let filled = (share.clamp(0.0, 1.0) * width as f64).round() as usize;
    (0..width)
        .map(|cell| if cell < filled { '▆' } else { empty })
        .collect()
}

pub fn spark(share: f64) -> char {
    ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'][((share * 7.0).ceil() as usize).min(7)]
}

/// The width that fits the longest of `texts`, within bounds.
pub fn fitting<'a>(texts: impl Iterator<Item = &'a str>, least: usize, most: usize) -> usize {
    texts
        .map(|text| inert(text.trim()).width())
        .max()
        .unwrap_or(0)
        .min(most)
        .max(least)
}

/// Lines over equal steps. Each ends in its number, so that they can be told apart without colour.
pub fn chart(frame: &mut Frame, theme: &Theme, series: &[Vec<f64>], area: Rect) {
    labelled_chart(frame, theme, series, |value| value, area);
}

/// The same for series on another scale, which `unscale` undoes for the axis.
pub fn labelled_chart(
    frame: &mut Frame,
    theme: &Theme,
    series: &[Vec<f64>],
    unscale: fn(f64) -> f64,
    area: Rect,
) {
    let values = || series.iter().flatten().copied();
    let (low, high) = extent(values());
    if area.width < 12 || area.height < 2 || low > high {
        return;
    }
    let (low, high) = if high - low < 0.02 {
        ((low - 0.01).max(0.0), high + 0.01)
    } else {
        (low, high)
    };
    let label = |value: f64| {
        let value = unscale(value);
        Line::styled(
            if values().all(|value| value.fract() == 0.0) {
                format!("{value:>4.0}")
            } else {
                format!("{value:.2}")
            },
            theme.muted,
        )
    };
    let gap = std::iter::repeat_n(Line::default(), usize::from(area.height) - 2);
    write(
        frame,
        [label(high)]
            .into_iter()
            .chain(gap)
            .chain([label(low)])
            .collect(),
        area,
    );
    let ends = if series.len() > 1 {
        series.len().min(4) as u16 + 1
    } else {
        0
    };
    let plot = Rect {
        x: area.x + 5,
        width: area.width - 5 - ends,
        ..area
    };
    let paint = |context: &mut canvas::Context| {
        for (index, values) in series.iter().enumerate() {
            let steps = values.len().saturating_sub(1).max(1) as f64;
            let color = theme.series(index).fg.unwrap_or_default();
            for (step, &y1) in values.iter().enumerate().take(steps as usize) {
                context.draw(&canvas::Line {
                    x1: step as f64 / steps,
                    y1,
                    x2: (step + 1) as f64 / steps,
                    y2: *values.get(step + 1).unwrap_or(&y1),
                    color,
                });
            }
        }
    };
    frame.render_widget(
        Canvas::default()
            .x_bounds([0.0, 1.0])
            .y_bounds([low, high])
            .paint(paint),
        plot,
    );
    let mut numbers = vec![Line::default(); area.height.into()];
    for (index, last) in series
        .iter()
        .enumerate()
        .filter_map(|(index, values)| Some((index, values.last()?)))
    {
        let dot =
            ((high - last) / (high - low) * (f64::from(area.height) * 4.0 - 1.0)).round() as usize;
        numbers[dot / 4].push_span(Span::styled((index + 1).to_string(), theme.series(index)));
    }
    write(
        frame,
        numbers,
        Rect {
            x: plot.right(),
            width: ends,
            ..area
        },
    );
}
