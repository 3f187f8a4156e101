//! One table or batch among the rows that it may see.

use std::sync::{Arc, Mutex, OnceLock};

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use super::{
    Events, Fields, Grouping, Groups, KeyKind, Ledger, MOST_REMEMBERED, Objection, Precision,
    Reach, RowInContext, Rows, Signal, Trend, fields,
};
use crate::features::{Frame, Values, party_key};
use mad_base::note::Note;

/// The events of a batch and those that came before it, in the order of time.
#[derive(Default)]
pub struct EventHistory {
    pub fields: Arc<Fields>,
    pub reach: Reach,
    pub events: Events,
    /// For each of [`Fields::dates`], the instant in each of the batch's rows.
    pub dates: Vec<Vec<f64>>,
    /// Only a whole table is read as one.
    pub ledger: Option<Ledger>,
    /// Only a whole table shows them.
    pub trends: Vec<Trend>,
    /// The event of each of the batch's rows.
    event_of: Vec<u32>,
    /// How many rows of the input came before the batch, and the latest time in it so far.
    first_row: usize,
    latest: f64,
    /// Whether the batch has a row that is earlier than one of a batch before it.
    is_out_of_order: bool,
    /// Whether an event is a second or later line of one document.
    is_further_line: Vec<bool>,
    /// The choices of rows that leave out no event, and so share their groups with [`Rows::All`].
    same_as_all: Vec<Rows>,
    groups: Mutex<HashMap<Grouping, Arc<Groups>>>,
    /// For each key, the entities that the batch spells in several ways.
    variously_spelled: OnceLock<Vec<HashSet<u64>>>,
}

impl EventHistory {
    pub(super) fn of_training(fields: Arc<Fields>, reach: Reach, frame: &Frame) -> Self {
        let mut events = Events::read(&fields, frame, 0);
        events.is_training.fill(true);
        let mut latest = f64::MIN;
        let mut order: Vec<u32> = (0..events.len() as u32).collect();
        if reach == Reach::Earlier {
            fill_unknown_times(&mut events.times, &mut latest);
            order.par_sort_by(|&a, &b| {
                events.times[a as usize].total_cmp(&events.times[b as usize])
            });
        } else {
            // Ties go by content, so that the order of the file changes nothing.
            for time in &mut events.times {
                *time = time.max(f64::MIN);
            }
            order.par_sort_by(|&a, &b| {
                let [a, b] = [a, b].map(|event| event as usize);
                events.times[a]
                    .total_cmp(&events.times[b])
                    .then(events.hashes[a].cmp(&events.hashes[b]))
            });
        }
        let unread = Self {
            fields,
            reach,
            latest,
            ..Self::default()
        };
        let mut history = unread.with_events(events.select(&order), frame);
        if reach == Reach::WholeTable && history.fields.within.is_none() {
            history.trends = Trend::find_all(&history);
            history.ledger = Ledger::read(&history, frame);
        }
        history
    }

    pub(super) fn first(fields: Arc<Fields>, memory: &Events, frame: &Frame) -> Self {
        Self {
            fields,
            reach: Reach::Earlier,
            latest: f64::MIN,
            ..Self::default()
        }
        .after(memory.clone(), frame)
    }

    pub(super) fn followed_by(&self, frame: &Frame) -> Self {
        let first_row = self.first_row + self.event_of.len();
        let next = Self {
            fields: self.fields.clone(),
            reach: self.reach,
            first_row,
            latest: self.latest,
            ..Self::default()
        };
        next.after(self.memory(), frame)
    }

    /// Puts a batch after the events so far. A training row that comes again takes its old place.
    fn after(mut self, mut events: Events, frame: &Frame) -> Self {
        let mut batch = Events::read(&self.fields, frame, self.first_row);
        self.is_out_of_order = batch.times.iter().any(|&time| time < self.latest);
        fill_unknown_times(&mut batch.times, &mut self.latest);
        // A row with no time of its own, before any that has one, still comes after the training rows.
        let end_of_training = events.times.last().copied().unwrap_or(f64::MIN);
        for time in batch.times.iter_mut().filter(|time| **time == f64::MIN) {
            *time = end_of_training;
        }
        let mut unclaimed: HashMap<u64, Vec<usize>> = batch
            .hashes
            .iter()
            .map(|&hash| (hash, Vec::new()))
            .collect();
        for event in (0..events.len())
            .rev()
            .filter(|&event| events.rows[event].get().is_none())
        {
            if let Some(copies) = unclaimed.get_mut(&events.hashes[event]) {
                copies.push(event);
            }
        }
        let mut new = Vec::new();
        for (index, hash) in batch.hashes.iter().enumerate() {
            match unclaimed.get_mut(hash).and_then(Vec::pop) {
                Some(event) => events.rows[event] = batch.rows[index],
                None => new.push(index as u32),
            }
        }
        events.append(batch.select(&new));
        if !events.times.is_sorted() {
            let mut order: Vec<u32> = (0..events.len() as u32).collect();
            order.sort_by(|&a, &b| events.times[a as usize].total_cmp(&events.times[b as usize]));
            events = events.select(&order);
        }
        self.with_events(events, frame)
    }

    fn with_events(self, events: Events, frame: &Frame) -> Self {
        let mut event_of = vec![0; frame.rows()];
        for (event, row) in events.rows.iter().enumerate() {
            if let Some(row) = row.get().and_then(|row| row.checked_sub(self.first_row)) {
                event_of[row] = event as u32;
            }
        }
        let dates = self
            .fields
            .dates
            .iter()
            .filter(|_| self.fields.dates.len() > 1);
        let is_further_line = further_lines(&self.fields, &events);
        let takes_all = |rows: &Rows| {
            let mut each = events.precisions.iter().zip(&is_further_line);
            each.all(|(&precision, &is_further)| rows.takes(precision, is_further))
        };
        let choices = [Rows::Dated, Rows::Occasions, Rows::ExactOccasions];
        Self {
            dates: dates.map(|name| fields::instants(frame, name)).collect(),
            same_as_all: choices.into_iter().filter(takes_all).collect(),
            is_further_line,
            event_of,
            events,
            ..self
        }
    }

    /// The events that a later row may still see.
    pub(super) fn memory(&self) -> Events {
        let end_of_batch = self
            .event_of
            .iter()
            .max()
            .map_or(0, |&last| last as usize + 1);
        let first = end_of_batch.saturating_sub(MOST_REMEMBERED);
        let end = self.events.len().min(first + 2 * MOST_REMEMBERED);
        self.events
            .select(&(first as u32..end as u32).collect::<Vec<_>>())
    }

    pub fn note(&self) -> Option<Note> {
        self.is_out_of_order.then(|| {
            Note::general(
                "rows are not in the order of their time, so some were judged before earlier ones had come; \
                 sort the input by time",
            )
        })
    }

    /// The one name of all the groupings that come to the same here.
    fn plainest(&self, mut grouping: Grouping) -> Grouping {
        if self.same_as_all.contains(&grouping.rows) {
            grouping.rows = Rows::All;
        }
        grouping
    }

    fn groupings_of(&self, signal: &dyn Signal) -> impl Iterator<Item = Grouping> {
        let groupings = signal.groupings(&self.fields).into_iter();
        groupings.map(|grouping| self.plainest(grouping.within(self.fields.within)))
    }

    /// Frees all groups but the first `most` of each signal. They are made again when asked for.
    pub(super) fn keep_groups_of<'a>(
        &self,
        signals: impl Iterator<Item = &'a dyn Signal>,
        most: usize,
    ) {
        let read: HashSet<Grouping> = signals
            .flat_map(|signal| self.groupings_of(signal).take(most))
            .collect();
        if let Ok(mut groups) = self.groups.lock() {
            groups.retain(|grouping, _| read.contains(grouping));
        }
    }

    /// The groups of a grouping. Those without a row of the batch may be left out.
    pub fn groups(&self, grouping: &Grouping) -> Arc<Groups> {
        let grouping = &self.plainest(grouping.clone());
        if let Some(known) = self
            .groups
            .lock()
            .ok()
            .and_then(|groups| groups.get(grouping).cloned())
        {
            return known;
        }
        let events = &self.events;
        let wanted: Option<HashSet<u64>> = (self.event_of.len() * 4 < events.len()).then(|| {
            self.event_of
                .iter()
                .filter_map(|&event| grouping.key_of(events, event as usize))
                .collect()
        });
        let keyed = (0..events.len())
            .filter(|&event| {
                grouping
                    .rows
                    .takes(events.precisions[event], self.is_further_line[event])
            })
            .filter_map(|event| Some((grouping.key_of(events, event)?, event as u32)))
            .filter(|(key, _)| wanted.as_ref().is_none_or(|wanted| wanted.contains(key)));
        let made = Arc::new(Groups::new(keyed, &events.times, grouping.least_size()));
        if let Ok(mut groups) = self.groups.lock() {
            groups.insert(grouping.clone(), made.clone());
        }
        made
    }

    pub(super) fn groups_of(&self, signal: &dyn Signal) -> impl Iterator<Item = Arc<Groups>> {
        self.groupings_of(signal)
            .map(|grouping| self.groups(&grouping))
    }

    pub(super) fn row_in_context<'a>(
        &'a self,
        frame: &'a Frame,
        groups: &'a [Arc<Groups>],
        row: usize,
    ) -> RowInContext<'a> {
        RowInContext {
            event_history: self,
            frame,
            row,
            event: self.event_of[row] as usize,
            groups,
            reaches: &[],
            edits: &[],
        }
    }

    /// A signal's surprise in each row of the batch.
    pub fn surprises(&self, signal: &dyn Signal, frame: &Frame) -> Vec<f32> {
        let groups: Vec<_> = self.groups_of(signal).collect();
        let reaches: Vec<_> = match signal.window() {
            Some(window) => groups
                .par_iter()
                .map(|groups| groups.reaches(window))
                .collect(),
            None => Vec::new(),
        };
        let rows = (0..self.event_of.len()).into_par_iter().with_min_len(512);
        rows.map(|row| {
            let at = RowInContext {
                reaches: &reaches,
                ..self.row_in_context(frame, &groups, row)
            };
            // The bounds also make a NaN 0.
            0f64.max(signal.surprise(&at)).min(1e4) as f32
        })
        .collect()
    }

    pub fn trend_of(&self, number: usize) -> Option<&Trend> {
        self.trends.iter().find(|trend| trend.number == number)
    }

    /// The objection that a row's number has only moved as everyone's has.
    pub(super) fn objection_by_trend(&self, number: usize, row: usize) -> Option<Objection> {
        let trend = self.trend_of(number)?;
        let value = self.events.numbers[number][self.event_of(row)];
        trend
            .explains(row, value)
            .then(|| Objection::by_trend(&self.fields, trend))
    }

    /// Whether this is a ledger, and the key says who a row's party is.
    pub fn is_party(&self, key: usize) -> bool {
        self.fields.keys[key].kind == KeyKind::Entity
            && self
                .ledger
                .as_ref()
                .is_some_and(|ledger| ledger.is_party(self, key))
    }

    /// The first and last times, without a few strays such as a mistyped year.
    pub fn period(&self) -> (f64, f64) {
        let timed = (self.events.times.iter().zip(&self.events.precisions))
            .filter(|(_, precision)| **precision != Precision::Unknown)
            .map(|(&time, _)| time);
        let strays = timed.clone().count() / 100;
        let first = timed.clone().nth(strays);
        first.zip(timed.rev().nth(strays)).unwrap_or_default()
    }

    /// How many rows of the input came before the batch.
    pub fn first_row(&self) -> usize {
        self.first_row
    }

    pub(super) fn event_of(&self, row: usize) -> usize {
        self.event_of[row] as usize
    }

    /// The input's rows among the `count` events before a row of the batch in its group, the latest first.
    pub fn rows_before(&self, groups: &Groups, row: usize, count: usize) -> Vec<usize> {
        let Some(peers) = groups.of(self.event_of(row)) else {
            return Vec::new();
        };
        let earlier = peers.earlier().iter().rev().take(count);
        earlier
            .filter_map(|&event| self.events.rows[event as usize].get())
            .collect()
    }

    /// An event's row in the batch.
    pub fn row_of(&self, event: u32) -> Option<usize> {
        self.events.rows[event as usize]
            .get()?
            .checked_sub(self.first_row)
    }

    /// Whether an entity's rows have other cells than one, so that a count of them is not a count of that cell.
    pub(super) fn is_spelled_variously(&self, frame: &Frame, key: usize, entity: u64) -> bool {
        let of_key = |key: &super::Key| {
            let column = frame
                .table
                .named(&key.column)
                .filter(|_| key.kind == KeyKind::Entity);
            let Some(Values::Levels { names, .. }) = column.map(|column| &frame.values[column])
            else {
                return HashSet::default();
            };
            let mut seen = HashSet::default();
            let entities = names.iter().map(|name| party_key(name));
            entities
                .filter(|&entity| entity != 0 && !seen.insert(entity))
                .collect()
        };
        let all = self
            .variously_spelled
            .get_or_init(|| self.fields.keys.iter().map(of_key).collect());
        all[key].contains(&entity)
    }

    /// Whether what is fitted here may hold a key's values. A model that can be saved names no entity.
    pub fn may_name(&self, key: usize) -> bool {
        self.reach == Reach::WholeTable
            || matches!(
                self.fields.keys[key].kind,
                KeyKind::Category | KeyKind::Currency
            )
    }
}

fn fill_unknown_times(times: &mut [f64], latest: &mut f64) {
    for time in times {
        *latest = latest.max(*time);
        if !time.is_finite() {
            *time = *latest;
        }
    }
}

/// Whether each event has the document and the time of one before it.
fn further_lines(fields: &Fields, events: &Events) -> Vec<bool> {
    let Some(document) = fields.keys_of(&[KeyKind::Document]).next() else {
        return vec![false; events.len()];
    };
    let mut seen = HashSet::default();
    let mut is_further = Vec::with_capacity(events.len());
    for (event, &number) in events.keys[document].iter().enumerate() {
        if event > 0 && events.times[event] != events.times[event - 1] && !seen.is_empty() {
            seen = HashSet::default();
        }
        is_further.push(number != 0 && !seen.insert(number));
    }
    is_further
}
