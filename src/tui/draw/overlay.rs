//! Help, every cell of a row, and the prompt.

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Clear, Paragraph};

use super::parts::{fitting, highlighted, panel, scrolled, wrapped, write};
use super::queue::decision_mark;
use super::row;
use crate::tui::app::App;
use crate::tui::keymap::{ACTIONS, Key};
use crate::tui::snapshot::Snapshot;
use mad_base::text::{clip, grouped, inert, pad};

const GLOSSARY: [&str; 7] = [
    "case: rows that rest on one finding, and are decided together.",
    "score: 0 to 1, higher is stranger. It is the agents' scores, weighted by how the debate went.",
    "p: about the share of ordinary rows that score as high. A row is flagged when it stands out, or when p is at most --alpha.",
    "disputed: the agents disagree enough that a person should look.",
    "conf: how sure an agent is. align: how well its evidence agrees with the others'.",
    "loss: what an agent pays for an unsteady score (pred), for straying from the pool (disp) and for stray evidence (evid). It costs weight.",
    "▲ escalated   ▽ dismissed   ● selected, or in this case   ✎ has a note",
];
const HELP_COLUMN: usize = 48;

pub fn help(frame: &mut Frame, app: &mut App, area: Rect) {
    let inner = panel(frame, &app.theme, "Help", area);
    let rows = ACTIONS
        .len()
        .div_ceil((usize::from(inner.width) / HELP_COLUMN).max(1));
    let mut lines: Vec<Line> = (0..rows)
        .map(|row| {
            ACTIONS
                .iter()
                .skip(row)
                .step_by(rows)
                .flat_map(|action| help_entry(app, action))
                .collect()
        })
        .collect();
    lines.push(Line::default());
    lines.extend(
        GLOSSARY
            .iter()
            .flat_map(|text| wrapped(text, inner.width, Style::new())),
    );
    app.drawn.page = inner.height.into();
    scrolled(frame, app, lines, inner);
}

pub fn cells(frame: &mut Frame, app: &mut App, snapshot: &Snapshot, area: Rect) {
    let theme = app.theme;
    let table = &snapshot.analysis.frame().table;
    let Some(detail) = app.shown() else { return };
    let row = detail.row();
    let inner = panel(
        frame,
        &theme,
        &row::entry_title(snapshot, detail, area.width),
        area,
    );
    let width = usize::from(inner.width);
    let name = fitting(table.names.iter().map(String::as_str), 6, width / 3);
    let own = fitting(table.row(row), 10, width / 3);
    let other = detail
        .similar
        .iter()
        .map(|&similar| fitting(table.row(similar), 10, 24))
        .max()
        .unwrap_or(10)
        .min((width - name - own) / 2 - 3);
    let similar: Vec<usize> = detail
        .similar
        .iter()
        .copied()
        .take((width - name - own - 2) / (other + 2))
        .collect();

    let mut lines = row::reasons(app, snapshot, detail, inner.width);
    let mut heading = vec![Span::styled(
        format!("{}  {}", pad("column", name), pad("this row", own)),
        theme.muted,
    )];
    heading.extend(similar.iter().flat_map(|&row| {
        [
            Span::raw(" "),
            decision_mark(snapshot.history.label(row), &theme),
            Span::styled(
                pad(&format!("like {}", grouped(row + 1)), other),
                theme.muted,
            ),
        ]
    }));
    lines.extend([Line::default(), Line::from(heading)]);
    for (column, title) in table.names.iter().enumerate() {
        // The row's own cell is shown whole; what a similar row shares with it is dimmed.
        let text = table.cell(row, column);
        let pieces = wrapped(&clip(text, 2000), own as u16, Style::new());
        let mut spans = vec![
            Span::raw(pad(title, name) + "  "),
            Span::styled(pad(&pieces[0].to_string(), own), Style::new().bold()),
        ];
        let cells = similar.iter().map(|&row| table.cell(row, column));
        spans.extend(cells.map(|cell| {
            Span::styled(
                format!("  {}", pad(cell, other)),
                if cell == text {
                    theme.muted
                } else {
                    Style::new()
                },
            )
        }));
        lines.push(Line::from(spans));
        lines.extend(
            pieces[1..]
                .iter()
                .map(|piece| Line::styled(format!("{:name$}  {piece}", ""), Style::new().bold())),
        );
    }
    app.drawn.page = inner.height.into();
    app.drawn.row = Some(row);
    scrolled(frame, app, lines, inner);
}

pub fn prompt(frame: &mut Frame, app: &App, body: Rect) {
    let Some(prompt) = &app.prompt else { return };
    let height = (prompt.choices.len() as u16 + 3).min(body.height);
    let area = Rect {
        y: body.bottom() - height,
        height,
        ..body
    };
    frame.render_widget(Clear, area);
    let inner = panel(frame, &app.theme, &prompt.title, area);
    let choice = |(index, choice): (usize, &String)| {
        let is_chosen = prompt.chosen == Some(index);
        highlighted(
            Line::styled(
                format!("{} {}", if is_chosen { "›" } else { " " }, inert(choice)),
                app.theme.muted,
            ),
            is_chosen,
        )
    };
    write(
        frame,
        [Line::styled(">", app.theme.accent.bold())]
            .into_iter()
            .chain(prompt.choices.iter().enumerate().map(choice))
            .collect(),
        inner,
    );
    let field = Rect {
        x: inner.x + 2,
        width: inner.width - 2,
        height: 1,
        ..inner
    };
    let scroll = prompt.input.visual_scroll(usize::from(field.width) - 1);
    frame.render_widget(
        Paragraph::new(inert(prompt.input.value())).scroll((0, scroll as u16)),
        field,
    );
    frame.set_cursor_position((
        field.x + prompt.input.visual_cursor().saturating_sub(scroll) as u16,
        field.y,
    ));
}

fn help_entry(
    app: &App,
    &(action, _, about): &(super::super::keymap::Action, &str, &str),
) -> [Span<'static>; 2] {
    let keys: Vec<String> = app
        .setup
        .keymap
        .keys(action)
        .iter()
        .map(Key::to_string)
        .collect();
    [
        Span::styled(pad(&keys.join(" "), 11), app.theme.accent.bold()),
        Span::raw(pad(about, HELP_COLUMN - 11)),
    ]
}
