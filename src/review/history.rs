//! The log of a store, and the decisions that follow from it.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use serde::Deserialize;

use super::identity::{Identities, Identity};
use crate::explain::Finding;
use crate::note::{Note, Topic};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    Escalate,
    Dismiss,
    Note,
    Undo,
    Redo,
}

impl Action {
    pub const ALL: [Self; 5] = [
        Self::Escalate,
        Self::Dismiss,
        Self::Note,
        Self::Undo,
        Self::Redo,
    ];

    pub fn name(self) -> &'static str {
        ["escalate", "dismiss", "note", "undo", "redo"][self as usize]
    }

    pub fn past(self) -> &'static str {
        ["escalated", "dismissed", "noted", "undid", "redid"][self as usize]
    }

    /// True for an anomaly; `None` if this is no decision.
    pub fn label(self) -> Option<bool> {
        matches!(self, Self::Escalate | Self::Dismiss).then_some(self == Self::Escalate)
    }
}

/// The part of a stored case that is kept in memory.
#[derive(Clone, Debug)]
pub struct Seen {
    pub finding: Finding,
    pub messages: Vec<Spoken>,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Spoken {
    pub agent: String,
    pub score: f64,
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub id: i64,
    /// The id of the first entry of the step that this is part of, or that it undoes or redoes.
    pub step: i64,
    pub action: Action,
    pub identity: Option<Identity>,
    /// Where that row is in the present table, if it still is.
    pub row: Option<usize>,
    pub reason: String,
    pub note: String,
    pub reviewer: String,
    pub at: String,
    pub seen: Option<Seen>,
}

#[derive(Clone, Default)]
pub struct History {
    pub entries: Vec<Arc<Entry>>,
    undone: HashSet<i64>,
    /// By row, positions in `entries`.
    decisions: HashMap<usize, usize>,
    notes: HashMap<usize, usize>,
}

impl History {
    pub fn new(entries: Vec<Entry>, identities: &Identities) -> Self {
        let mut history = Self::default();
        history.extend(entries, identities);
        history
    }

    pub fn extend(&mut self, mut entries: Vec<Entry>, identities: &Identities) {
        identities.locate(&mut entries);
        for entry in &entries {
            match entry.action {
                Action::Undo => drop(self.undone.insert(entry.step)),
                Action::Redo => drop(self.undone.remove(&entry.step)),
                _ => {}
            }
        }
        self.entries.extend(entries.into_iter().map(Arc::new));
        (self.decisions, self.notes) = Default::default();
        for (index, entry) in self
            .entries
            .iter()
            .enumerate()
            .filter(|(_, entry)| !self.undone.contains(&entry.step))
        {
            let Some(row) = entry.row else { continue };
            if entry.action.label().is_some() {
                self.decisions.insert(row, index);
            }
            if entry.action == Action::Note || !entry.note.is_empty() {
                self.notes.insert(row, index);
            }
        }
    }

    pub fn last_id(&self) -> i64 {
        self.entries.last().map_or(0, |entry| entry.id)
    }

    pub fn is_undone(&self, entry: &Entry) -> bool {
        self.undone.contains(&entry.step)
    }

    /// The decisions and notes on rows of this table that have not been undone, oldest first.
    pub fn live(&self) -> impl DoubleEndedIterator<Item = &Entry> {
        self.entries
            .iter()
            .map(Arc::as_ref)
            .filter(|entry| entry.row.is_some() && !self.is_undone(entry))
    }

    pub fn decision(&self, row: usize) -> Option<&Entry> {
        self.decisions
            .get(&row)
            .map(|&index| self.entries[index].as_ref())
    }

    pub fn label(&self, row: usize) -> Option<bool> {
        self.decision(row)?.action.label()
    }

    pub fn note(&self, row: usize) -> &str {
        self.notes
            .get(&row)
            .map_or("", |&index| &self.entries[index].note)
    }

    /// Each decided row with the decision that stands, oldest first.
    pub fn standing(&self) -> impl DoubleEndedIterator<Item = (usize, &Entry)> {
        let stands = |index: usize, row: &usize| self.decisions.get(row) == Some(&index);
        self.entries
            .iter()
            .enumerate()
            .filter_map(move |(index, entry)| {
                Some((entry.row.filter(|row| stands(index, row))?, entry.as_ref()))
            })
    }

    pub fn count(&self, action: Action) -> usize {
        self.decisions
            .values()
            .filter(|&&index| self.entries[index].action == action)
            .count()
    }

    pub fn rows_of(&self, step: i64) -> Vec<usize> {
        self.entries
            .iter()
            .filter(|entry| entry.step == step)
            .filter_map(|entry| entry.row)
            .collect()
    }

    /// How many of the latest steps were dismissals.
    pub fn streak(&self) -> usize {
        let dismissals = self
            .standing()
            .rev()
            .take_while(|(_, entry)| entry.action == Action::Dismiss);
        dismissals
            .map(|(_, entry)| entry.step)
            .collect::<HashSet<_>>()
            .len()
    }

    /// A note about decided rows that are no longer in the table.
    pub fn orphans(&self) -> Option<Note> {
        let gone = self.entries.iter().filter(|entry| {
            entry.row.is_none() && entry.action.label().is_some() && !self.is_undone(entry)
        });
        let count = gone
            .filter_map(|entry| entry.identity.as_ref())
            .map(|identity| &identity.cells)
            .collect::<HashSet<_>>()
            .len();
        let decisions = crate::text::counted(count, "decision");
        (count > 0).then(|| {
            Note::new(
                Topic::Pressing,
                format!("kept in the store, but for rows that are gone from this table or have changed: {decisions}"),
            )
        })
    }
}
