//! Rows as signals see them: a time, hashed keys and numbers.

use rayon::prelude::*;

use super::fields::{self, Fields, Time};
use crate::features::Frame;
use mad_base::numeric::mix;

/// A row that looks back sees at most this many rows before it, and a model remembers as many.
pub const MOST_REMEMBERED: usize = 100_000;

/// How well an event's time is known.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Precision {
    Unknown,
    /// Some time that day.
    Day,
    Exact,
}

/// An event's row in the input, if it has one, in half the room of an `Option`.
#[derive(Clone, Copy, Debug)]
pub struct InputRow(usize);

impl InputRow {
    const NONE: Self = Self(usize::MAX);

    pub fn get(self) -> Option<usize> {
        (self.0 != Self::NONE.0).then_some(self.0)
    }
}

/// Events, column by column.
#[derive(Clone, Debug, Default)]
pub struct Events {
    /// An event whose time is unknown has that of the one before it.
    pub times: Vec<f64>,
    pub precisions: Vec<Precision>,
    /// Of the row's cells without its ids, by which a training row is known when it comes again.
    pub hashes: Vec<u64>,
    /// In the order of [`Fields::keys`] and [`Fields::numbers`].
    pub keys: Vec<Vec<u64>>,
    pub numbers: Vec<Vec<f64>>,

    pub rows: Vec<InputRow>,
    /// Whether what the signals learned has counted it.
    pub is_training: Vec<bool>,
}

fn picked<T: Copy>(values: &[T], events: &[u32]) -> Vec<T> {
    events.iter().map(|&event| values[event as usize]).collect()
}

impl Events {
    /// A table's rows in their own order. Times that are unknown are NaN.
    pub(super) fn read(fields: &Fields, frame: &Frame, first_row: usize) -> Self {
        let unknown = Time {
            instant: f64::NAN,
            as_written: f64::NAN,
            precision: Precision::Unknown,
        };
        let times = fields
            .clock
            .as_ref()
            .map_or_else(|| vec![unknown; frame.rows()], |clock| clock.read(frame));
        let hashes = frame.row_hashes().into_iter().zip(&times);
        Self {
            hashes: hashes
                .map(|(hash, time)| mix(hash, time.instant.max(f64::MIN).to_bits()))
                .collect(),
            keys: fields
                .keys
                .par_iter()
                .map(|key| key.read(frame, &times))
                .collect(),
            numbers: fields
                .numbers
                .iter()
                .map(|name| fields::numbers(frame, name))
                .collect(),
            precisions: times.iter().map(|time| time.precision).collect(),
            times: times.iter().map(|time| time.instant).collect(),
            rows: (first_row..first_row + frame.rows())
                .map(InputRow)
                .collect(),
            is_training: vec![false; frame.rows()],
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.times.len()
    }

    /// One hash of an event's values of some keys, if it has them all.
    pub fn group_key(&self, keys: &[usize], event: usize) -> Option<u64> {
        let mut values = keys.iter().map(|&key| self.keys[key][event]);
        values.try_fold(1, |group, value| (value != 0).then(|| mix(group, value)))
    }

    pub(super) fn select(&self, events: &[u32]) -> Self {
        Self {
            times: picked(&self.times, events),
            precisions: picked(&self.precisions, events),
            hashes: picked(&self.hashes, events),
            keys: self
                .keys
                .par_iter()
                .map(|keys| picked(keys, events))
                .collect(),
            numbers: self
                .numbers
                .par_iter()
                .map(|numbers| picked(numbers, events))
                .collect(),
            rows: picked(&self.rows, events),
            is_training: picked(&self.is_training, events),
        }
    }

    pub(super) fn append(&mut self, later: Self) {
        self.times.extend(later.times);
        self.precisions.extend(later.precisions);
        self.hashes.extend(later.hashes);
        for (keys, more) in self.keys.iter_mut().zip(later.keys) {
            keys.extend(more);
        }
        for (numbers, more) in self.numbers.iter_mut().zip(later.numbers) {
            numbers.extend(more);
        }
        self.rows.extend(later.rows);
        self.is_training.extend(later.is_training);
    }

    /// The same events as a model remembers them, with no place in any input.
    pub fn of_training(self) -> Self {
        Self {
            rows: vec![InputRow::NONE; self.len()],
            is_training: vec![true; self.len()],
            ..self
        }
    }
}
