//! One table or batch among the rows that it may see.

use std::sync::{Arc, Mutex, OnceLock};

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use super::{
    Events, Fields, Grouping, Groups, KeyKind, MOST_REMEMBERED, Peers, Precision, Reach, Rows,
    Signal, fields,
};
use crate::features::{Frame, Values, party_key};
use crate::note::Note;
use crate::text::{clip, clip_middle};

const WEEKDAYS: [&str; 7] = [
    "Mondays",
    "Tuesdays",
    "Wednesdays",
    "Thursdays",
    "Fridays",
    "Saturdays",
    "Sundays",
];

/// The events of a batch and those that came before it, in the order of time.
#[derive(Default)]
pub struct Scene {
    pub fields: Arc<Fields>,
    pub reach: Reach,
    pub events: Events,
    /// For each of [`Fields::dates`], the instant in each of the batch's rows.
    pub dates: Vec<Vec<f64>>,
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

/// One row's view of a scene.
#[derive(Clone, Copy)]
pub struct Standpoint<'a> {
    pub scene: &'a Scene,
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

impl Scene {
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
        Self {
            fields,
            reach,
            latest,
            ..Self::default()
        }
        .with_events(events.select(&order), frame)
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

    pub(super) fn standpoint<'a>(
        &'a self,
        frame: &'a Frame,
        groups: &'a [Arc<Groups>],
        row: usize,
    ) -> Standpoint<'a> {
        Standpoint {
            scene: self,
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
            let at = Standpoint {
                reaches: &reaches,
                ..self.standpoint(frame, &groups, row)
            };
            // The bounds also make a NaN 0.
            0f64.max(signal.surprise(&at)).min(1e4) as f32
        })
        .collect()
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
    fn is_spelled_variously(&self, frame: &Frame, key: usize, entity: u64) -> bool {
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

impl<'a> Standpoint<'a> {
    pub fn fields(&self) -> &'a Fields {
        &self.scene.fields
    }

    pub fn events(&self) -> &'a Events {
        &self.scene.events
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
        let edit = self.edits.iter().find(|(edited, _)| *edited == number);
        edit.map_or(self.events().numbers[number][self.event], |&(_, value)| {
            value
        })
    }

    /// Whether what the signals learned has counted this row.
    pub fn is_training(&self) -> bool {
        self.events().is_training[self.event]
    }

    pub fn looks_back(&self) -> bool {
        self.scene.reach == Reach::Earlier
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
        let [before, after] = reaches[peers.first_place + peers.own];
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
        self.scene.first_row + self.row
    }

    /// The input's rows among some events, without this one.
    pub fn rows_of(&self, events: &[u32]) -> Vec<usize> {
        let others = events.iter().filter(|&&event| event as usize != self.event);
        others
            .filter_map(|&event| self.events().rows[event as usize].get())
            .collect()
    }

    pub fn cell(&self, column: &str) -> &'a str {
        self.frame
            .table
            .named(column)
            .map_or("", |column| self.frame.table.cell(self.row, column).trim())
    }

    /// A column and the row's cell in it, as a sentence has them.
    pub fn named_cell(&self, column: &str) -> String {
        let cell = self.cell(column);
        format!(
            "{} {}",
            clip(column, 30),
            if cell.is_empty() {
                "(blank)".into()
            } else {
                clip_middle(cell, 44)
            }
        )
    }

    /// A key and the row's value of it, as a sentence has them.
    pub fn named_key(&self, key: usize) -> String {
        let super::Key { column, kind } = &self.fields().keys[key];
        let part = self.key(key).saturating_sub(1);
        match kind {
            KeyKind::Weekday => WEEKDAYS[part as usize].into(),
            KeyKind::Hour => format!("the hour from {part:02}:00"),
            KeyKind::Unit => crate::table::cell::unit_of(self.cell(column))
                .unwrap_or_default()
                .into(),
            KeyKind::Entity
                if self
                    .scene
                    .is_spelled_variously(self.frame, key, self.key(key)) =>
            {
                format!("{} (however spelled)", self.named_cell(column))
            }
            _ => self.named_cell(column),
        }
    }

    /// What follows a figure that was learned from the training rows and not from this input.
    pub fn in_training(&self) -> &'static str {
        if self.looks_back() {
            " in training"
        } else {
            ""
        }
    }
}
