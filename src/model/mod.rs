//! A fitted pool with its normalisers, trust and calibration: scores a table, traces a row, saves and loads.

mod analysis;
mod calibration;
mod curve;
mod drift;
mod file;
mod fitting;
mod jury;
mod lessons;
mod recipe;
mod scoring;
mod settings;
mod statement;
#[cfg(test)]
mod tests;
mod trace;
mod training;
mod trust;
mod voice;

use std::sync::Arc;

use crate::agents::feedback::Yardstick;
use crate::debate::Params;
use crate::features::{Column, Encoder};
use crate::table::Reading;
pub use analysis::Analysis;
pub use calibration::{Calibration, Flags};
pub use drift::Drift;
pub use fitting::{LEAST_LABELS, Panel, Plan, Protocol};
pub use jury::{Jury, Tuning};
pub use lessons::{Examples, Lessons};
pub use recipe::{Description, Recipe};
pub use scoring::{Cause, Heard, Kept, Stance, causes, debate_all, standing};
pub use settings::{Confidence, Flagging, Normaliser, Settings};
pub use statement::{AgentFailure, Said, Statement};
pub use trace::{Trace, Verdict, disagreement};
pub use training::Source;

#[derive(Clone)]
pub struct Model {
    /// How the training table was read.
    pub reading: Reading,
    pub header: bool,
    pub id: Option<String>,
    pub columns: Vec<Column>,
    pub encoder: Arc<Encoder>,
    /// One, unless rows with labels are being scored: then each is judged by a jury that never saw its label.
    pub juries: Vec<Arc<Jury>>,
    pub protocol: Protocol,
    pub params: Params,
    pub carry: bool,
    pub alpha: f64,
    pub yardstick: Yardstick,
    /// The decisions that were learned from, and the calibration that goes with them.
    pub learned: Option<(Examples, Calibration)>,
}

impl Model {
    pub fn agents(&self) -> Vec<&str> {
        self.juries[0]
            .seats
            .iter()
            .map(|seat| seat.name.as_str())
            .collect()
    }
}
