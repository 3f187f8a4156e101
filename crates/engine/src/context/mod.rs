//! Rows among other rows: entities and time, and the indexes and history that signals read.
//!
//! A *signal* is one question asked of every row, such as "how many rows did this card have within
//! the hour?". Its answer is a surprise in nats: minus the log of the chance of something so extreme.

mod defence;
mod event_history;
mod events;
mod fields;
mod finding;
mod groups;
mod ledger;
mod lookup;
mod objection;
mod peers;
mod row;
#[cfg(test)]
mod time_tests;
mod timeline;
mod trend;

use std::any::Any;
use std::sync::Arc;

use ndarray::{Array2, ArrayViewMut1};
use rayon::prelude::*;

use crate::features::Frame;
use crate::tuning::signals::{MOST_EXCESS, RIVALRY, TAIL_SHARE};
pub use defence::Objections;
pub use event_history::EventHistory;
pub use events::{Events, MOST_REMEMBERED, Precision};
pub use fields::{Clock, Fields, Key, KeyKind, calendar_times};
pub use finding::{
    Cell, CellForm, Evidence, Figures, Finding, FindingKind, GroupSummary, Interval, Movement,
    Subject,
};
pub use groups::{Grouping, Groups, Rows};
pub use ledger::{Ledger, MOST_ROWS_IN_CASE, Test};
pub use lookup::Lookup;
use mad_base::numeric::unsorted_quantile;
pub use objection::{Grounds, Objection, Period, date_of};
pub use peers::Peers;
pub use row::RowInContext;
pub use timeline::Timeline;
pub use trend::Trend;

/// A finding lists at most this many of the rows that it rests on.
pub const MOST_ROWS_LISTED: usize = 50;

/// One question, fitted on a table.
pub trait Signal: Any + Send + Sync {
    /// The names of the columns that it is about, the main one first.
    fn columns(&self, fields: &Fields) -> Vec<String>;

    /// The groups of rows that it reads, which [`RowInContext::peers`] then gives in this order.
    fn groupings(&self, _fields: &Fields) -> Vec<Grouping> {
        Vec::new()
    }

    /// The time around every row that it asks [`RowInContext::near`] for, if it does.
    fn window(&self) -> Option<f64> {
        None
    }

    /// The test of a ledger that it reports. Such a surprise is held to the table already, and counts the money.
    fn ledger_test(&self) -> Option<Test> {
        None
    }

    /// Whether it only asks how large its main column is, which a trend may explain.
    fn is_about_size(&self) -> bool {
        false
    }

    fn case_link(&self) -> CaseLink {
        CaseLink::SameFact
    }

    /// In nats; 0 is nothing to say.
    fn surprise(&self, at: &RowInContext) -> f64;

    /// Called only for a row whose surprise is above 0, and with only the first of its groupings.
    fn evidence(&self, at: &RowInContext) -> Option<Evidence>;
}

/// Which other rows are one case with a row that a signal has found.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CaseLink {
    /// Those that its evidence rests on.
    Events,
    /// Those of which it finds the same fact.
    SameFact,
    /// The odd readings close to it in a series, which is its first grouping.
    Series,
    None,
}

/// A kind of question, and the signals that it has for a table.
#[derive(Clone, Copy)]
pub struct Specialty {
    pub name: &'static str,
    pub propose: fn(&EventHistory, &Frame) -> Vec<Box<dyn Signal>>,
}

/// Which rows are a row's context.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Reach {
    /// All the table's, earlier and later.
    #[default]
    WholeTable,
    /// Those that came before it, in training or in the input.
    Earlier,
}

/// A signal, with what it gives an ordinary row taken off.
pub struct FittedSignal {
    /// The name of its specialist.
    pub kind: &'static str,
    pub signal: Box<dyn Signal>,
    pub typical: f64,
    /// Below 1 for a signal that is surprised far more often than chance allows.
    pub scale: f64,
}

/// The signals of a model, with what they read and what they remember of the training rows.
#[derive(Default)]
pub struct Context {
    pub fields: Arc<Fields>,
    pub reach: Reach,
    pub signals: Vec<FittedSignal>,
    pub memory: Arc<Events>,
}

impl FittedSignal {
    /// `rivals` is how many signals its specialist tried, each of which could have been lucky.
    fn fit(kind: &'static str, signal: Box<dyn Signal>, surprises: &[f32], rivals: usize) -> Self {
        if signal.ledger_test().is_some() {
            return Self {
                kind,
                signal,
                typical: 0.0,
                scale: 1.0,
            };
        }
        let mut surprises = surprises.to_vec();
        let median = unsorted_quantile(&mut surprises, 0.5);
        // By chance, a share p of the rows has a surprise above −ln p.
        let share = TAIL_SHARE;
        let allowed = MOST_EXCESS * (0.5 / share).ln();
        let scale = (allowed / (unsorted_quantile(&mut surprises, 1.0 - share) - median).max(1e-9))
            .min(1.0);
        Self {
            kind,
            signal,
            typical: median + RIVALRY * (rivals as f64).ln() / scale,
            scale,
        }
    }

    /// Writes into a column of zeros. Most rows stay so, and are not touched.
    fn fill(&self, mut column: ArrayViewMut1<f32>, surprises: &[f32], history: &EventHistory) {
        for (cell, &surprise) in column.iter_mut().zip(surprises) {
            if f64::from(surprise) > self.typical {
                *cell = self.beyond_typical(surprise);
            }
        }
        if let Some(ledger) = history.ledger.as_ref().filter(|_| self.is_tempered()) {
            ledger.temper(column, |row| history.events.times[history.event_of(row)]);
        }
    }

    /// Whether, in a ledger, its surprises are held to how often the table has them. Those of broken sums are counts already.
    fn is_tempered(&self) -> bool {
        self.signal.ledger_test().is_none() && self.kind != FindingKind::Sums.name()
    }

    fn beyond_typical(&self, surprise: f32) -> f32 {
        (self.scale * (f64::from(surprise) - self.typical)).max(0.0) as f32
    }
}

impl Context {
    /// Also gives the training rows' own event history and surprises.
    pub fn fit(
        frame: &Frame,
        specialties: &[Specialty],
        reach: Reach,
        within: Option<&str>,
    ) -> (Self, EventHistory, Array2<f32>) {
        let fields = if specialties.is_empty() {
            None
        } else {
            Fields::choose(frame, within, reach)
        };
        let Some(fields) = fields.map(Arc::new) else {
            return (
                Self::default(),
                EventHistory::default(),
                Array2::zeros((frame.rows(), 0)),
            );
        };
        let event_history = EventHistory::of_training(fields.clone(), reach, frame);
        let proposals: Vec<_> = specialties
            .par_iter()
            .map(|specialty| (specialty.propose)(&event_history, frame))
            .collect();
        let mut proposed = Vec::new();
        for (specialty, mut own) in specialties.iter().zip(proposals) {
            own.retain(|signal| stays_within(signal.as_ref(), &fields));
            let rivals = own.len();
            proposed.extend(
                own.into_iter()
                    .map(|signal| (specialty.name, rivals, signal)),
            );
        }
        event_history.keep_groups_of(
            proposed.iter().map(|(.., signal)| signal.as_ref()),
            usize::MAX,
        );
        let mut signals = Vec::new();
        let mut surprises = Array2::zeros((frame.rows(), proposed.len()));
        for ((kind, rivals, signal), column) in proposed.into_iter().zip(surprises.columns_mut()) {
            let raw = event_history.surprises(signal.as_ref(), frame);
            let fitted = FittedSignal::fit(kind, signal, &raw, rivals);
            fitted.fill(column, &raw, &event_history);
            signals.push(fitted);
        }
        event_history.keep_groups_of(signals.iter().map(|fitted| fitted.signal.as_ref()), 1);
        let remembers = reach == Reach::Earlier && !signals.is_empty();
        let memory = Arc::new(if remembers {
            event_history.memory().of_training()
        } else {
            Events::default()
        });
        (
            Self {
                fields,
                reach,
                signals,
                memory,
            },
            event_history,
            surprises,
        )
    }

    /// Each signal's kind and columns.
    pub fn columns(&self) -> impl Iterator<Item = (&'static str, Vec<String>)> {
        self.signals
            .iter()
            .map(|fitted| (fitted.kind, fitted.signal.columns(&self.fields)))
    }

    /// A table, or a batch that comes after the events `before`, among the rows that it may see.
    pub fn event_history(&self, frame: &Frame, before: Option<&EventHistory>) -> EventHistory {
        match (self.reach, before) {
            _ if self.signals.is_empty() => EventHistory::default(),
            (Reach::WholeTable, _) => {
                EventHistory::of_training(self.fields.clone(), self.reach, frame)
            }
            (Reach::Earlier, None) => EventHistory::first(self.fields.clone(), &self.memory, frame),
            (Reach::Earlier, Some(before)) => before.followed_by(frame),
        }
    }

    /// Rows by signals.
    pub fn surprises(&self, event_history: &EventHistory, frame: &Frame) -> Array2<f32> {
        let mut surprises = Array2::zeros((frame.rows(), self.signals.len()));
        for (fitted, column) in self.signals.iter().zip(surprises.columns_mut()) {
            fitted.fill(
                column,
                &event_history.surprises(fitted.signal.as_ref(), frame),
                event_history,
            );
        }
        surprises
    }

    /// One row's surprises if some of its numbers, each after its column's name, were others.
    pub fn surprises_if(
        &self,
        event_history: &EventHistory,
        frame: &Frame,
        row: usize,
        edits: &[(&str, f64)],
    ) -> Vec<f32> {
        let edits: Vec<(usize, f64)> = edits
            .iter()
            .filter_map(|&(name, value)| Some((self.fields.number_named(name)?, value)))
            .collect();
        let mut surprises = Vec::new();
        for fitted in &self.signals {
            let groups: Vec<_> = event_history.groups_of(fitted.signal.as_ref()).collect();
            let at = RowInContext {
                edits: &edits,
                ..event_history.row_in_context(frame, &groups, row)
            };
            surprises.push(fitted.beyond_typical(fitted.signal.surprise(&at) as f32));
        }
        surprises
    }

    /// The grouping into steady series of readings, if the table has any.
    pub fn series(&self) -> Option<Grouping> {
        let mut signals = self.signals.iter().map(|fitted| &fitted.signal);
        let reader = signals.find(|signal| signal.case_link() == CaseLink::Series)?;
        reader.groupings(&self.fields).into_iter().next()
    }

    pub fn finding(
        &self,
        signal: usize,
        event_history: &EventHistory,
        frame: &Frame,
        row: usize,
    ) -> Option<Finding> {
        let signal = &self.signals[signal].signal;
        let groups: Vec<_> = event_history.groups_of(signal.as_ref()).take(1).collect();
        let at = event_history.row_in_context(frame, &groups, row);
        let evidence = signal.evidence(&at)?;
        let mut rows = at.rows_of(&evidence.events);
        rows.sort_by_key(|&other| other.abs_diff(at.row_in_input()));
        rows.truncate(MOST_ROWS_LISTED);
        rows.sort_unstable();
        Some(Finding {
            subject: evidence.subject,
            columns: signal.columns(&self.fields),
            rows,
            figures: evidence.figures,
            at_stake: evidence.at_stake,
            looks_back: at.looks_back(),
        })
    }
}

/// Whether a signal still means the same when a row sees only the rows of its own entity.
fn stays_within(signal: &dyn Signal, fields: &Fields) -> bool {
    let main = signal.groupings(fields).into_iter().next();
    let confined = fields.within.zip(main);
    confined.is_none_or(|(entity, main)| main.by_cells || main.keys.contains(&entity))
}
