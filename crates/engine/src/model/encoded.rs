//! A table as a model sees it: its rows as features, and among their context.

use std::sync::Arc;

use anyhow::Result;

use super::{FoldAssignment, Model, Protocol, Settings};
use crate::context::{Context, EventHistory, FindingKind, Objections, Reach};
use crate::features::{Aligned, Encoder, Frame, Matrix};

/// A table as one model sees it.
pub struct Encoded {
    pub frame: Frame,
    pub event_history: EventHistory,
    pub objections: Objections,
    pub aligned: Aligned,
    pub matrix: Matrix,
    pub folds: FoldAssignment,
}

/// What turns rows into a matrix, fitted on one table, and what it makes of that table.
pub struct Encoding {
    pub context: Arc<Context>,
    pub encoder: Arc<Encoder>,
    pub event_history: EventHistory,
    pub objections: Objections,
    pub aligned: Aligned,
    pub matrix: Matrix,
}

impl Encoded {
    /// `before` is the event history of the batch that this one follows.
    pub fn new(
        frame: Frame,
        model: &Model,
        folds: FoldAssignment,
        before: Option<&EventHistory>,
    ) -> Result<Self> {
        let aligned = model.encoder.align(&frame)?;
        let event_history = model.context.event_history(&frame, before);
        let signals = model.context.surprises(&event_history, &frame);
        let matrix = model.encoder.encode_frame(&frame, &aligned, signals);
        Ok(Self {
            frame,
            event_history,
            objections: Objections::default(),
            aligned,
            matrix,
            folds,
        })
    }

    /// A table whose matrix has been kept.
    pub fn restore(
        frame: Frame,
        model: &Model,
        folds: FoldAssignment,
        matrix: Matrix,
    ) -> Result<Self> {
        let event_history = model.context.event_history(&frame, None);
        let objections = match matrix.objections.ncols() {
            0 => Objections::default(),
            _ => Objections::find(&model.context, &event_history, &frame, &matrix.signals),
        };
        Ok(Self {
            aligned: model.encoder.align(&frame)?,
            frame,
            event_history,
            objections,
            matrix,
            folds,
        })
    }
}

/// glibc keeps what is freed for small requests, and all that follow the context's are large.
fn release_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it touches no memory that is in use.
    unsafe {
        libc::malloc_trim(0);
    }
}

impl Encoding {
    /// The encoder is fitted on `rows`. Signals read no label, so they are fitted on all.
    pub fn fit(
        frame: &Frame,
        rows: &[usize],
        protocol: Protocol,
        reach: Reach,
        settings: &Settings,
    ) -> Result<Self> {
        let within = settings.entity_within(frame)?;
        let is_whole = reach == Reach::WholeTable;
        // A column that follows from others is left to `sums`, if that is asked.
        let has_sums = is_whole
            && (settings.specialties().iter())
                .any(|specialty| specialty.name == FindingKind::Sums.name());
        let derived = frame.books.derived().filter(|_| has_sums);
        let unscored: Vec<&str> = derived.map(String::as_str).chain(within).collect();
        let (encoder, (context, event_history, signals)) = rayon::join(
            // Fitted on some of the entities, it would take all the others for strangers.
            || Encoder::fit(frame, rows, &unscored),
            || Context::fit(frame, &settings.specialties(), reach, within),
        );
        let objections =
            if is_whole && settings.has_defence(protocol) && !context.signals.is_empty() {
                Objections::find(&context, &event_history, frame, &signals)
            } else {
                Objections::default()
            };
        release_freed_memory();
        let encoder = encoder.with_signals(context.columns(), protocol == Protocol::Supervised);
        let aligned = encoder.align(frame)?;
        let matrix = Matrix {
            objections: objections.strengths(frame.rows(), context.signals.len()),
            parties: (event_history.ledger.as_ref())
                .map_or_else(Vec::new, |ledger| ledger.parties.clone()),
            ..encoder.encode_frame(frame, &aligned, signals)
        };
        Ok(Self {
            context: Arc::new(context),
            encoder: Arc::new(encoder),
            objections,
            event_history,
            aligned,
            matrix,
        })
    }

    /// `frame` is the table that this was fitted on.
    pub fn into_encoded(self, frame: Frame, folds: FoldAssignment) -> Encoded {
        Encoded {
            frame,
            event_history: self.event_history,
            objections: self.objections,
            aligned: self.aligned,
            matrix: self.matrix,
            folds,
        }
    }
}
