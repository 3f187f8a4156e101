//! Progress of long work, shared with whoever shows it and may cancel it.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use anyhow::{Result, ensure};

#[derive(Default)]
pub struct Progress {
    stage: Mutex<String>,
    done: AtomicUsize,
    total: AtomicUsize,
    /// For a stage that is begun several times over: how many times came before, and how many are to come.
    repeats: [AtomicUsize; 2],
    cancelled: AtomicBool,
}

impl Progress {
    pub fn begin(&self, stage: &str, total: usize) -> Result<()> {
        if let Ok(mut current) = self.stage.lock() {
            stage.clone_into(&mut current);
        }
        self.done.store(0, Relaxed);
        self.total.store(total, Relaxed);
        self.advance(0)
    }

    /// Runs `work` for each of `count` turns, which each begin the same stage, as one stretch of progress.
    pub fn repeat<T>(&self, count: usize, work: impl Fn(usize) -> Result<T>) -> Result<Vec<T>> {
        let set = |before, after| {
            self.repeats
                .iter()
                .zip([before, after])
                .for_each(|(at, turns)| at.store(turns, Relaxed))
        };
        let turn = |index| {
            self.done.store(0, Relaxed);
            set(index, count - 1 - index);
            work(index)
        };
        let results = (0..count).map(turn).collect();
        set(0, 0);
        results
    }

    /// Fails once the work has been cancelled, so that `?` unwinds it.
    pub fn advance(&self, steps: usize) -> Result<()> {
        self.done.fetch_add(steps, Relaxed);
        ensure!(!self.cancelled.load(Relaxed), "cancelled");
        Ok(())
    }

    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// The stage, and the share of it that is done.
    pub fn status(&self) -> (String, f64) {
        let stage = self
            .stage
            .lock()
            .map(|stage| stage.clone())
            .unwrap_or_default();
        let share =
            (self.done.load(Relaxed) as f64 / self.total.load(Relaxed).max(1) as f64).min(1.0);
        let [before, after] = self
            .repeats
            .each_ref()
            .map(|turns| turns.load(Relaxed) as f64);
        (stage, (before + share) / (before + 1.0 + after))
    }
}
