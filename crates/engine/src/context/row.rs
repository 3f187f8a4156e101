//! One row among the rows that it may see: what a signal is asked about.

use std::sync::Arc;

use super::{
    Cell, EventHistory, Events, Fields, Groups, Interval, Key, KeyKind, MOST_REMEMBERED, Peers,
    Precision, Reach, Subject,
};
use crate::features::Frame;
use mad_table::cell::unit_of;

/// One row's view of an event history.
#[derive(Clone, Copy)]
pub struct RowInContext<'a> {
    pub event_history: &'a EventHistory,
    pub frame: &'a Frame,
    /// In the batch.
    pub row: usize,
    pub event: usize,
    pub(super) groups: &'a [Arc<Groups>],
    /// For each of those, [`Groups::reaches`] in the signal's window, when all rows are being asked.
    pub(super) reaches: &'a [Vec<[u32; 2]>],
    /// Numbers to take in place of the row's own, each after its field.
    pub(super) edits: &'a [(usize, f64)],
}

impl<'a> RowInContext<'a> {
    pub fn fields(&self) -> &'a Fields {
        &self.event_history.fields
    }

    pub fn events(&self) -> &'a Events {
        &self.event_history.events
    }

    pub fn time(&self) -> f64 {
        self.events().times[self.event]
    }

    pub fn key(&self, key: usize) -> u64 {
        self.events().keys[key][self.event]
    }

    pub fn group_key(&self, keys: &[usize]) -> Option<u64> {
        self.events().group_key(keys, self.event)
    }

    pub fn number(&self, number: usize) -> f64 {
        self.edited(number)
            .unwrap_or(self.events().numbers[number][self.event])
    }

    /// What a counterfactual has put in a number's place.
    pub fn edited(&self, number: usize) -> Option<f64> {
        let edit = self.edits.iter().find(|(edited, _)| *edited == number);
        edit.map(|&(_, value)| value)
    }

    /// Whether what the signals learned has counted this row.
    pub fn is_training(&self) -> bool {
        self.events().is_training[self.event]
    }

    pub fn looks_back(&self) -> bool {
        self.event_history.reach == Reach::Earlier
    }

    /// The row's group in one of the signal's groupings, as far as it may see.
    pub fn peers(&self, grouping: usize) -> Option<Peers<'a>> {
        self.peers_in(&self.groups[grouping])
    }

    /// Those of [`Self::peers`] within the signal's `window`.
    pub fn near(&self, grouping: usize, window: f64) -> Option<Peers<'a>> {
        let peers = self.peers(grouping)?;
        let Some(reaches) = self.reaches.get(grouping) else {
            return Some(peers.within(window));
        };
        let [before, after] = reaches[self.event];
        Some(peers.around(before as usize, after as usize))
    }

    /// The row's group in any groups, as far as it may see.
    pub fn peers_in<'b>(&self, groups: &'b Groups) -> Option<Peers<'b>>
    where
        'a: 'b,
    {
        let peers = groups.of(self.event)?;
        if !self.looks_back() {
            return Some(peers);
        }
        let is_forgotten = |&other: &u32| other as usize + MOST_REMEMBERED < self.event;
        let remembered = match self.fields().within {
            // How many rows other entities have in between must make no difference.
            Some(_) => peers.own.min(MOST_REMEMBERED),
            None => peers.own - peers.earlier().partition_point(is_forgotten),
        };
        Some(peers.around(remembered, 0))
    }

    pub fn row_in_input(&self) -> usize {
        self.event_history.first_row() + self.row
    }

    /// The input's rows among some events, without this one.
    pub fn rows_of(&self, events: &[u32]) -> Vec<usize> {
        let others = events.iter().filter(|&&event| event as usize != self.event);
        others
            .filter_map(|&event| self.events().rows[event as usize].get())
            .collect()
    }

    /// The events of some of the batch's rows.
    pub fn events_of(&self, rows: &[usize]) -> Vec<u32> {
        rows.iter()
            .map(|&row| self.event_history.event_of(row) as u32)
            .collect()
    }

    pub fn cell(&self, column: &str) -> &'a str {
        self.frame
            .table
            .named(column)
            .map_or("", |column| self.frame.table.cell(self.row, column).trim())
    }

    pub fn named_cell(&self, column: &str) -> Cell {
        Cell {
            column: column.to_owned(),
            text: self.cell(column).to_owned(),
        }
    }

    /// The row's value of a key, as the subject of a finding.
    pub fn subject(&self, key: usize) -> Subject {
        let Key { column, kind } = &self.fields().keys[key];
        let part = self.key(key).saturating_sub(1) as usize;
        match kind {
            KeyKind::Weekday => Subject::Weekday(part),
            KeyKind::Hour => Subject::Hour(part),
            KeyKind::Unit => {
                Subject::Currency(unit_of(self.cell(column)).unwrap_or_default().into())
            }
            KeyKind::Entity
                if self
                    .event_history
                    .is_spelled_variously(self.frame, key, self.key(key)) =>
            {
                Subject::Spellings(self.named_cell(column))
            }
            _ => Subject::Value(self.named_cell(column)),
        }
    }

    /// The size of the row's amount, if the table has one.
    pub fn amount(&self) -> Option<f64> {
        let size = self.fields().has_amount.then(|| self.number(0).abs());
        size.filter(|size| size.is_finite())
    }

    /// A length of time, as well as the clock of `event` can tell it.
    pub fn interval(&self, length: f64, event: usize) -> Interval {
        match length {
            _ if !self.fields().has_calendar() => Interval::Steps(length),
            0.0 if self.events().precisions[event] == Precision::Day => Interval::SameDay,
            0.0 => Interval::SameTime,
            _ => Interval::Seconds(length),
        }
    }
}
