//! The log of a store, and the decisions that follow from it.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use mad_base::note::{Note, Topic};
use mad_base::text::row_list;
use mad_base::text::{clip, counted};
use mad_engine::explain::{ExplainedTrace, RowScore};
use mad_engine::model::Analysis;

/// What an entry records.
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

/// The part of a stored trace that is kept in memory.
#[derive(Clone, Debug)]
pub struct Seen {
    pub row_score: RowScore,
    pub contrast: Option<String>,
    /// Each agent's name and score.
    agents: Vec<(String, f64)>,
}

impl Seen {
    pub fn of(explained: ExplainedTrace) -> Self {
        let row_score = explained.row_score();
        let messages = explained.trace.input.messages.into_iter();
        Self {
            row_score,
            contrast: explained.contrast,
            agents: messages
                .map(|message| (message.agent, message.score))
                .collect(),
        }
    }

    pub fn score_of(&self, agent: &str) -> Option<f64> {
        self.agents
            .iter()
            .find(|(name, _)| name == agent)
            .map(|&(_, score)| score)
    }
}

/// Why an entry is on no row of the present table.
#[derive(Clone, Copy, Debug)]
pub struct Aside {
    /// Equal for entries about one row.
    pub key: u64,
    /// Whether some row may be it. Otherwise it is gone or has changed.
    pub is_unsure: bool,
}

/// One line of the log.
#[derive(Clone, Debug)]
pub struct Entry {
    pub id: i64,
    /// The id of the first entry of the step that this is part of, or that it undoes or redoes.
    pub step: i64,
    pub action: Action,
    /// Where its row is in the present table, or else why that is not known.
    pub row: Option<usize>,
    pub aside: Option<Aside>,
    pub reason: String,
    pub note: String,
    pub reviewer: String,
    pub at: String,
    pub seen: Option<Seen>,
}

/// Every entry, and which decisions stand.
#[derive(Clone, Default)]
pub struct History {
    pub entries: Vec<Arc<Entry>>,
    undone: HashSet<i64>,
    /// By row, positions in `entries`: each reviewer's latest decision, of which the last stands.
    decisions: HashMap<usize, Vec<usize>>,
    notes: HashMap<usize, usize>,
}

impl History {
    pub fn new(entries: Vec<Entry>) -> Self {
        let mut history = Self::default();
        history.extend(entries);
        history
    }

    pub fn extend(&mut self, entries: Vec<Entry>) {
        let mut first_unread = self.entries.len();
        for entry in &entries {
            match entry.action {
                Action::Undo => self.undone.insert(entry.step),
                Action::Redo => self.undone.remove(&entry.step),
                _ => continue,
            };
            first_unread = 0;
        }
        if first_unread == 0 {
            self.decisions.clear();
            self.notes.clear();
        }
        self.entries.extend(entries.into_iter().map(Arc::new));
        for (index, entry) in self.entries.iter().enumerate().skip(first_unread) {
            let Some(row) = entry.row.filter(|_| !self.undone.contains(&entry.step)) else {
                continue;
            };
            if entry.action.label().is_some() {
                let latest = self.decisions.entry(row).or_default();
                latest.retain(|&earlier| self.entries[earlier].reviewer != entry.reviewer);
                latest.push(index);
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
        self.latest_of_each(row).next_back()
    }

    /// Each reviewer's latest decision on a row, oldest first.
    pub fn latest_of_each(&self, row: usize) -> impl DoubleEndedIterator<Item = &Entry> {
        self.decisions
            .get(&row)
            .into_iter()
            .flatten()
            .map(|&index| self.entries[index].as_ref())
    }

    /// Who decided what, if reviewers decided a row in opposite ways.
    pub fn conflict(&self, row: usize) -> Option<String> {
        let standing = self.decision(row)?.action;
        self.latest_of_each(row)
            .find(|entry| entry.action != standing)?;
        let sides = self
            .latest_of_each(row)
            .map(|entry| format!("{} {}", clip(&entry.reviewer, 40), entry.action.past()));
        Some(sides.collect::<Vec<_>>().join(", then "))
    }

    /// The rows that reviewers decided in opposite ways, in order.
    pub fn conflicts(&self) -> Vec<usize> {
        let shared = self
            .decisions
            .iter()
            .filter(|(_, latest)| latest.len() > 1)
            .map(|(&row, _)| row);
        let mut rows: Vec<usize> = shared.filter(|&row| self.conflict(row).is_some()).collect();
        rows.sort_unstable();
        rows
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
        self.entries.iter().filter_map(|entry| {
            let row = entry.row?;
            (self.decision(row)?.id == entry.id).then_some((row, entry.as_ref()))
        })
    }

    pub fn count(&self, action: Action) -> usize {
        self.standing()
            .filter(|(_, entry)| entry.action == action)
            .count()
    }

    pub fn rows_of(&self, step: i64) -> Vec<usize> {
        self.entries
            .iter()
            .filter(|entry| entry.step == step)
            .filter_map(|entry| entry.row)
            .collect()
    }

    /// What there is to say about decisions that are on no row, or that contradict each other.
    pub fn notes(&self) -> Vec<Note> {
        let decisions = self
            .entries
            .iter()
            .filter(|entry| entry.action.label().is_some() && !self.is_undone(entry));
        let aside: HashMap<u64, bool> = decisions
            .filter_map(|entry| entry.aside)
            .map(|aside| (aside.key, aside.is_unsure))
            .collect();
        let unsure = aside.values().filter(|&&is_unsure| is_unsure).count();
        let mut notes = Vec::new();
        for (count, why) in [
            (
                aside.len() - unsure,
                "but for rows that are gone from this table or have changed",
            ),
            (
                unsure,
                "but set aside, since it is not certain that any row here is the one that was decided",
            ),
        ] {
            if count > 0 {
                notes.push(format!(
                    "kept in the store, {why}: {}",
                    counted(count, "decision")
                ));
            }
        }
        let conflicts = self.conflicts();
        if !conflicts.is_empty() {
            notes.push(format!(
                "reviewers' decisions conflict on {}; the later one stands",
                row_list(&conflicts)
            ));
        }
        notes
            .into_iter()
            .map(|text| Note::new(Topic::Pressing, text))
            .collect()
    }

    /// A row's score: the one that it was decided on, or else the present one.
    pub fn row_score(&self, analysis: &Analysis, row: usize) -> RowScore {
        let seen = self.decision(row).and_then(|entry| entry.seen.as_ref());
        seen.map_or_else(
            || RowScore::new(analysis, row),
            |seen| seen.row_score.clone().under_rules(analysis, row),
        )
    }
}
