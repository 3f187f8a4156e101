//! Before a table is open: the picker, and progress while loading.

use std::path::Path;

use ratatui::Frame;
use ratatui::layout::Constraint::Length;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};

use super::parts::{bar, highlighted, panel, window, write};
use crate::tui::app::{App, Cursor};
use crate::tui::picker::Choice;
use mad_base::text::{clip, pad};

pub fn draw(frame: &mut Frame, app: &mut App, area: Rect) {
    if let Some(progress) = app.progress() {
        let inner = panel(
            frame,
            &app.theme,
            &format!("mad · {}", app.setup.options.file_name()),
            area.centered(Length(56), Length(4)),
        );
        let (stage, share) = progress.status();
        return write(
            frame,
            vec![
                Line::raw(stage),
                Line::styled(bar(share, inner.width.into(), '·'), app.theme.accent),
            ],
            inner,
        );
    }
    let Some(picker) = &app.picker else { return };
    let inner = panel(
        frame,
        &app.theme,
        &format!("mad · open a table · {}", picker.folder.display()),
        area,
    );
    let line = |place: usize| {
        let (kind, text) = match &picker.choices[place] {
            Choice::Demo => (
                "demo",
                "a synthetic expenses ledger with planted anomalies".into(),
            ),
            Choice::Recent(path) => (
                "recent",
                format!(
                    "{}  in {}",
                    last_part(path),
                    path.parent().unwrap_or(path).display()
                ),
            ),
            Choice::File(path) => ("file", last_part(path)),
            Choice::Folder(path) => ("folder", last_part(path) + "/"),
        };
        let mark = if place == picker.cursor { "›" } else { " " };
        let spans = vec![
            Span::styled(format!("{mark} {}", pad(kind, 8)), app.theme.muted),
            Span::raw(clip(&text, usize::from(inner.width) - 10)),
        ];
        highlighted(Line::from(spans), place == picker.cursor)
    };
    let lines = window(
        &mut Cursor {
            place: picker.cursor,
            top: 0,
        },
        picker.choices.len(),
        inner.height,
    )
    .map(line)
    .collect();
    write(frame, lines, inner);
    app.drawn.page = inner.height.into();
}

fn last_part(path: &Path) -> String {
    path.file_name()
        .map_or("..".into(), |name| name.to_string_lossy().into_owned())
}
