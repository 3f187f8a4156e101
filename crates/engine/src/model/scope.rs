//! Which rows are under review. Like a rule, that changes flags and never a score.

use std::collections::BTreeMap;

/// The rows that may be flagged, and those that must be.
#[derive(Default)]
pub struct Scope {
    /// By row. `None` takes every row.
    pub rows: Option<Vec<bool>>,
    pub late: BTreeMap<usize, Late>,
}

/// A row that was added to a closed period, or edited after it was closed.
#[derive(Clone, Debug, PartialEq)]
pub struct Late {
    pub period: String,
    /// The day on which that was closed.
    pub closed_on: String,
    /// Empty for a row that was added.
    pub edits: Vec<Edit>,
}

/// One cell that has changed.
#[derive(Clone, Debug, PartialEq)]
pub struct Edit {
    pub column: String,
    pub before: String,
    pub now: String,
}

impl Scope {
    pub fn contains(&self, row: usize) -> bool {
        self.rows.as_ref().is_none_or(|rows| rows[row])
    }

    /// Whether it changes no flag.
    pub fn is_everything(&self) -> bool {
        self.rows.is_none() && self.late.is_empty()
    }

    /// Its own among the scores of all rows, from the highest down.
    pub fn descending(&self, scores: &[f64]) -> Vec<f64> {
        let own = (0..scores.len()).filter(|&row| self.contains(row));
        let mut own = mad_base::numeric::sorted(own.map(|row| scores[row]));
        own.reverse();
        own
    }
}
