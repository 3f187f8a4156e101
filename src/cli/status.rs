//! Notes and progress, on standard error.

use std::cell::OnceCell;
use std::io::{self, IsTerminal, Write};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};

use mad_base::note::{Note, Topic};
use mad_base::progress::Progress;
use mad_base::secret::scrubbed;
use mad_base::text::inert_lines;

/// Notes on single columns can run to hundreds; `mad inspect` has them all.
const MOST_COLUMN_NOTES: usize = 3;

/// Takes the place of standard error for a command that another program has called.
#[derive(Default)]
pub struct Listener {
    pub progress: Progress,
    pub notes: Mutex<Vec<String>>,
}

thread_local! {
    pub static LISTENER: OnceCell<Arc<Listener>> = const { OnceCell::new() };
}

fn listener() -> Option<Arc<Listener>> {
    LISTENER.with(|listener| listener.get().cloned())
}

pub fn say(text: &str) {
    let text = inert_lines(&scrubbed(text));
    match listener() {
        Some(listener) => listener
            .notes
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .push(text),
        None => drop(writeln!(io::stderr(), "mad: {text}")),
    }
}

/// Says notes and shows progress, unless it is to be quiet.
#[derive(Clone, Copy)]
pub struct Status {
    pub quiet: bool,
}

impl Status {
    pub fn note(self, text: &str) {
        if !self.quiet {
            say(text);
        }
    }

    pub fn notes(self, notes: &[Note]) {
        let mut on_gaps = 0;
        for note in notes {
            let is_on_gaps = matches!(note.topic, Topic::Gaps(_));
            on_gaps += usize::from(is_on_gaps);
            if !is_on_gaps || on_gaps <= MOST_COLUMN_NOTES {
                self.note(note);
            }
        }
        if on_gaps > MOST_COLUMN_NOTES {
            self.note(&format!(
                "{} more with cells read as missing; see mad inspect",
                mad_base::text::counted(on_gaps - MOST_COLUMN_NOTES, "column")
            ));
        }
    }

    /// Runs `work`, with a progress bar if it takes a while and someone is watching.
    pub fn showing<T>(self, work: impl FnOnce(&Progress) -> Result<T>) -> Result<T> {
        if let Some(listener) = listener() {
            return work(&listener.progress);
        }
        let progress = &Progress::default();
        if self.quiet || !io::stderr().is_terminal() {
            return work(progress);
        }
        let style = ProgressStyle::with_template("{msg:24} {bar:30} {elapsed}")?;
        std::thread::scope(|scope| {
            let (_working, finished) = channel::<()>();
            scope.spawn(move || {
                let bar = ProgressBar::new(1000).with_style(style);
                while finished.recv_timeout(Duration::from_millis(150))
                    == Err(RecvTimeoutError::Timeout)
                {
                    let (stage, share) = progress.status();
                    bar.set_message(stage);
                    bar.set_position((share * 1000.0) as u64);
                }
                bar.finish_and_clear();
            });
            work(progress)
        })
    }
}
