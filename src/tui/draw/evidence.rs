//! A row's cells beside what is usual, and the rows most like it.

use ratatui::style::Style;
use ratatui::text::{Line, Span};

use super::parts::{bar, fitting, spark};
use super::queue::decision_mark;
use crate::tui::snapshot::{Detail, Snapshot};
use crate::tui::theme::Theme;
use mad_base::text::{grouped, pad};
use mad_engine::explain::CellView;

pub fn cells(theme: &Theme, cells: &[(CellView, f64)], width: u16) -> Vec<Line<'static>> {
    let width = usize::from(width);
    let histogram = if width >= 76 && cells.iter().any(|(cell, _)| cell.histogram.is_some()) {
        14
    } else {
        0
    };
    let name = fitting(
        cells.iter().map(|(cell, _)| cell.name.as_str()),
        6,
        width / 4,
    );
    let value = fitting(
        cells.iter().map(|(cell, _)| cell.value.as_str()),
        8,
        width / 3,
    );
    let usual = fitting(
        cells.iter().map(|(cell, _)| cell.usual.as_str()),
        5,
        width.saturating_sub(name + value + histogram + 7),
    );
    let gap = if width >= name + value + usual + histogram + 14 {
        "  "
    } else {
        " "
    };
    let push = width
        .saturating_sub(name + value + usual + histogram + 3 * gap.len())
        .min(24);
    let heading = [
        pad("column", name),
        pad("this row", value),
        pad("usual", usual + histogram),
        if push >= 16 {
            "pushes the score"
        } else {
            "push"
        }
        .into(),
    ];
    let line = |(cell, share): &(CellView, f64)| {
        let mut spans = vec![
            Span::raw(pad(&cell.name, name) + gap),
            Span::styled(
                pad(&cell.value, value) + gap,
                if cell.oddity.is_some() {
                    Style::new().bold()
                } else {
                    Style::new()
                },
            ),
        ];
        spans.push(Span::raw(pad(&cell.usual, usual)));
        match cell.histogram.filter(|_| histogram > 0) {
            Some((shares, own)) => {
                let tallest = shares.iter().copied().fold(0.01, f32::max);
                let bin = |(bin, share): (usize, &f32)| {
                    if bin == own {
                        Span::styled("●", theme.alarm)
                    } else {
                        Span::styled(spark((share / tallest).into()).to_string(), theme.muted)
                    }
                };
                spans.extend(
                    [Span::raw("  ")]
                        .into_iter()
                        .chain(shares.iter().enumerate().map(bin)),
                );
            }
            None => spans.push(Span::raw(" ".repeat(histogram))),
        }
        spans.push(Span::styled(
            format!("{gap}{}", bar(*share, push, ' ')),
            theme.alarm,
        ));
        Line::from(spans)
    };
    [Line::styled(heading.join(gap), theme.muted)]
        .into_iter()
        .chain(cells.iter().map(line))
        .collect()
}

pub fn similar_rows(
    theme: &Theme,
    snapshot: &Snapshot,
    detail: &Detail,
    width: u16,
) -> Vec<Line<'static>> {
    let analysis = &snapshot.analysis;
    let mut used = 14;
    let column = |(cell, _): &(CellView, f64)| {
        let input = analysis
            .model()
            .encoder
            .names
            .iter()
            .position(|name| name.eq_ignore_ascii_case(&cell.name))?;
        let mut texts: Vec<String> = detail
            .similar
            .iter()
            .map(|&row| mad_engine::explain::view(analysis, row, input).value)
            .collect();
        texts.insert(0, cell.name.clone());
        let size = fitting(texts.iter().map(String::as_str), 1, 22);
        used += size + 2;
        (used <= usize::from(width) + 2).then(|| {
            texts
                .iter()
                .map(|text| pad(text, size) + "  ")
                .collect::<Vec<_>>()
        })
    };
    let columns: Vec<Vec<String>> = detail.evidence.iter().map_while(column).collect();
    let cells = |line: usize| {
        columns
            .iter()
            .map(|column| column[line].as_str())
            .collect::<String>()
    };
    let line = |(index, &row): (usize, &usize)| {
        Line::from(vec![
            decision_mark(snapshot.history.label(row), theme),
            Span::raw(format!("{:>11}  {}", grouped(row + 1), cells(index + 1))),
        ])
    };
    [Line::styled(
        format!("similar rows  {}", cells(0)),
        theme.muted,
    )]
    .into_iter()
    .chain(detail.similar.iter().enumerate().map(line))
    .collect()
}
