//! Progress of long work, shared with whoever shows it and may cancel it.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use anyhow::{Result, ensure};

/// How far the present stage of some work has come.
#[derive(Default)]
pub struct Progress {
    stage: Mutex<String>,
    done: AtomicUsize,
    total: AtomicUsize,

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
        (stage, share)
    }
}
