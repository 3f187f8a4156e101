//! One draw function per panel. Every string that comes from a user goes through `clip`, `pad` or `wrapped`.

mod agents;
mod bars;
mod debate;
mod evidence;
mod findings;
mod history;
mod log;
mod overlay;
mod parts;
mod plot;
mod queue;
mod rounds;
mod row;
mod start;
mod table;

use std::time::Instant;

use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::widgets::{Paragraph, Wrap};

use super::app::{App, Overlay, View};
use super::snapshot::Snapshot;
use super::theme::to_ascii;

const LEAST_SIZE: (u16, u16) = (60, 18);
/// From this width the queue runs the full height, beside the debate.
const WIDE: u16 = 112;
/// From this size the debate is open until it is folded.
const ROOMY: (u16, u16) = (120, 36);

pub fn draw(frame: &mut Frame, app: &mut App) {
    let area = frame.area();
    app.drawn.row = None;
    app.drawn.targets.clear();
    if area.width < LEAST_SIZE.0 || area.height < LEAST_SIZE.1 {
        let message = format!(
            "The terminal is too small: mad needs {}x{}. Enlarge it, or use mad review.",
            LEAST_SIZE.0, LEAST_SIZE.1
        );
        return frame.render_widget(Paragraph::new(message).wrap(Wrap { trim: true }), area);
    }
    let [header, body, status, hints] = Layout::vertical([
        Length(1),
        Fill(1),
        Length(bars::status_height(app, area.width)),
        Length(1),
    ])
    .areas(area);
    match app.snapshot.clone() {
        None => start::draw(frame, app, header.union(body)),
        Some(snapshot) => {
            bars::header(frame, app, &snapshot, header);
            match (app.overlay, app.view) {
                (Some(Overlay::Help), _) => overlay::help(frame, app, body),
                (Some(Overlay::Cells), _) => overlay::cells(frame, app, &snapshot, body),
                (Some(Overlay::History), _) => {
                    history::full(frame, app, &snapshot, body);
                }
                (None, View::Findings) => findings::draw(frame, app, &snapshot, body),
                (None, View::Triage) => triage(frame, app, &snapshot, body),
                (None, View::Debate) => debate::draw(frame, app, body),
                (None, View::Agents) => agents::draw(frame, app, &snapshot, body),
                (None, View::Table) => table::draw(frame, app, &snapshot, body),
                (None, View::Log) => log::draw(frame, app, &snapshot, body),
            }
        }
    }
    bars::status(frame, app, status);
    bars::hints(frame, app, hints);
    overlay::prompt(frame, app, body);
    if app.drawn.row.is_some() {
        app.drawn.fresh_since.get_or_insert_with(Instant::now);
    }
    if app.setup.preferences.ascii {
        to_ascii(frame.buffer_mut());
    }
}

fn triage(frame: &mut Frame, app: &mut App, snapshot: &Snapshot, area: Rect) {
    let debaters = app.detail.as_ref().map_or(0, |detail| {
        detail.explained.trace.of_those_heard().input.messages.len()
    }) as u16;
    let screen = frame.area();
    let is_open = app
        .wants_debate
        .unwrap_or(screen.width >= ROOMY.0 && screen.height >= ROOMY.1);
    app.drawn.is_debate_open = is_open;
    let story = if area.height >= 44 { 3 } else { 0 };
    let debate = Length(match app.wants_debate {
        _ if !is_open => 1,
        Some(_) => (debaters + 3 + story).min(area.height / 2),
        None => (debaters + 3 + story).min(area.height / 3),
    });
    let (queue, row, rounds);
    if area.width >= WIDE {
        let right;
        [queue, right] =
            Layout::horizontal([Length((area.width / 4).clamp(34, 48)), Fill(1)]).areas(area);
        [row, rounds] = Layout::vertical([Fill(1), debate]).areas(right);
    } else {
        let top;
        [top, rounds] = Layout::vertical([Fill(1), debate]).areas(area);
        [queue, row] =
            Layout::horizontal([Length((area.width / 3).clamp(27, 34)), Fill(1)]).areas(top);
    }
    queue::draw(frame, app, snapshot, queue);
    row::draw(frame, app, snapshot, row);
    let trace = app
        .shown()
        .map(|detail| detail.explained.trace.of_those_heard());
    match trace {
        _ if is_open => rounds::draw(frame, app, trace.as_ref(), rounds),
        Some(trace) => rounds::folded(frame, app, &trace, rounds),
        None => {}
    }
}
