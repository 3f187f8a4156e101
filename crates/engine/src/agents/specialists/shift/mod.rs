//! An entity that leaves its own past: its level moves or sticks, or it turns up with a large amount.

pub mod arrival;
pub mod level;
pub mod stuck;

use super::ledger::LedgerSignal;
use super::{Question, boxed, chance};
use crate::context::{
    EventHistory, Fields, FindingKind, Grouping, KeyKind, RowInContext, Rows, Signal, Subject, Test,
};
use crate::features::Frame;
use mad_base::numeric::mean;

/// A series has at least this many rows.
const LEAST_ROWS: usize = 12;
const MOST_SERIES: usize = 6;

/// The specialist.
pub struct Shift;

/// One number over time, for each value of a key or else for the whole table.
#[derive(Clone, Copy)]
pub struct Series {
    pub key: Option<usize>,
    pub number: usize,
}

impl Series {
    fn grouping(self) -> Grouping {
        Grouping::by(self.key, Rows::Dated)
    }

    fn columns(self, fields: &Fields) -> Vec<String> {
        let key = self.key.map(|key| fields.keys[key].column.clone());
        super::distinct(
            [fields.numbers[self.number].clone()]
                .into_iter()
                .chain(key)
                .chain(fields.time_column()),
        )
    }

    /// Whose series it is, unless it is the whole table's.
    fn subject(self, at: &RowInContext) -> Option<Subject> {
        Some(at.subject(self.key?))
    }
}

/// Whether most rows are readings of a key that come at a steady pace, one at a time.
pub(super) fn is_read_steadily(event_history: &EventHistory, key: Option<usize>) -> bool {
    let groups = event_history.groups(&Grouping::by(key, Rows::Dated));
    let mut is_steady = Vec::new();
    for group in groups.sample(5000, 500) {
        let times: Vec<f64> = group
            .iter()
            .map(|&event| event_history.events.times[event as usize])
            .collect();
        let gaps = times.windows(2).map(|pair| pair[1] - pair[0]);
        let usual = chance::median(gaps.clone());
        is_steady.push(false);
        is_steady.extend(gaps.map(|gap| {
            group.len() >= LEAST_ROWS && usual > 0.0 && (gap - usual).abs() <= 0.2 * usual
        }));
    }
    mean(is_steady.into_iter().map(f64::from)) > 0.6
}

impl Question for Shift {
    const KIND: FindingKind = FindingKind::Shift;
    const ABOUT: &str =
        "its entity's level has moved or stuck, or the entity is new and its amount large";

    fn propose(event_history: &EventHistory, _: &Frame) -> Vec<Box<dyn Signal>> {
        let fields = &event_history.fields;
        if fields.clock.is_none() {
            return Vec::new();
        }
        let mut keys = fields
            .keys_of(&[KeyKind::Entity, KeyKind::Category])
            .map(Some)
            .chain([None]);
        let mut signals = LedgerSignal::propose(event_history, &[Test::Return, Test::Rise]);
        let Some(key) = keys.find(|&key| is_read_steadily(event_history, key)) else {
            if event_history.ledger.is_none() {
                signals.extend(boxed(arrival::Arrival::propose(event_history)));
            }
            return signals;
        };
        for series in
            (0..fields.numbers.len().min(MOST_SERIES)).map(|number| Series { key, number })
        {
            signals.extend(boxed(level::Level::propose(event_history, series)));
            signals.extend(boxed(stuck::Stuck::propose(event_history, series)));
        }
        signals
    }
}
