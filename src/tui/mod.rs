//! The console: key, action, state, and one draw function per panel. Its thread only draws and reads keys.

mod actions;
mod answers;
mod app;
mod backend;
mod casework;
mod clipboard;
mod deciding;
mod draw;
mod keymap;
mod picker;
mod prompt;
mod snapshot;
mod terminal;
#[cfg(test)]
mod tests;
mod theme;
mod worker;

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

use anyhow::Result;
use serde::Deserialize;

use app::{App, Effect};
pub use keymap::Keymap;
use mad_engine::explain::Critic;
use mad_review::report::export::Style;
use mad_review::{OpenOptions, Unit};
use terminal::Screen;
pub use theme::ThemeName;

/// How long a frame waits for the worker, so that a quick answer is drawn at once rather than after a flicker.
const PATIENCE: Duration = Duration::from_millis(8);
const PROGRESS_TICK: Duration = Duration::from_millis(100);

/// The `[console]` table of `config.toml`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Preferences {
    pub theme: ThemeName,
    pub ascii: bool,
    pub mouse: bool,
    queue: Unit,
    escalate_reasons: Vec<String>,
    dismiss_reasons: Vec<String>,
}

impl Default for Preferences {
    fn default() -> Self {
        Self {
            theme: ThemeName::Auto,
            ascii: false,
            mouse: false,
            queue: Unit::Cases,
            escalate_reasons: [
                "suspected fraud",
                "data error",
                "duplicate",
                "needs a second opinion",
            ]
            .map(String::from)
            .into(),
            dismiss_reasons: [
                "known and expected",
                "explained by another record",
                "too small to matter",
            ]
            .map(String::from)
            .into(),
        }
    }
}

/// All that the console is started with.
#[derive(Default)]
pub struct Setup {
    /// Without a path or the demo, the picker opens.
    pub options: OpenOptions,
    pub keymap: Keymap,
    pub preferences: Preferences,
    pub critic: Option<Critic>,
    pub style: Style,
    /// The files that an export may not replace.
    pub inputs: Vec<PathBuf>,
    /// What the queue opens on.
    pub filter: Option<String>,
}

enum Event {
    /// With the time that it was read.
    Input(crossterm::event::Event, Instant),
    Reply(worker::Reply),
    Suspend,
    Terminate,
}

/// Runs until the user quits, and returns the line to say then.
pub fn run(setup: Setup) -> Result<Option<String>> {
    let (sender, events) = channel();
    terminal::forward_signals(sender.clone())?;
    let mut screen = Screen::enter(setup.preferences.mouse)?;
    terminal::forward_input(sender.clone());
    let mut app = App::new(setup, sender);
    let mut held = VecDeque::new();
    loop {
        screen.draw(|frame| draw::draw(frame, &mut app))?;
        let event = held.pop_front().or_else(|| {
            if app.progress().is_some() {
                events.recv_timeout(PROGRESS_TICK).ok()
            } else {
                events.recv().ok()
            }
        });
        match event.and_then(|event| app.handle(event)) {
            Some(Effect::Quit) => return Ok(app.finish(&events)),
            Some(Effect::Fail(error)) => return Err(error),
            Some(Effect::Suspend) => screen.suspend()?,
            Some(Effect::Copy(text)) => match clipboard::copy(&text) {
                Ok(outcome) => app.message = (outcome.into(), false),
                Err(error) => app.complain(format!("{error:#}")),
            },
            None => await_detail(&mut app, &events, &mut held),
        }
    }
}

fn await_detail(app: &mut App, events: &Receiver<Event>, held: &mut VecDeque<Event>) {
    let deadline = Instant::now() + PATIENCE;
    while app.awaits_detail() {
        match events.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
            Ok(detail @ Event::Reply(worker::Reply::Detail(_))) => drop(app.handle(detail)),
            Ok(other) => held.push_back(other),
            Err(_) => return,
        }
    }
}
