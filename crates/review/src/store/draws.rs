//! What a store keeps of a random sample. These types are part of store version 2.

use serde::{Deserialize, Serialize};

use crate::identity::{RowRecord, TableRecord};

/// A draw as the store keeps it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DrawRecord {
    pub reviewer: String,
    pub at: String,
    /// The sum of the keys of all the table's rows.
    pub table: u64,
    /// How many rows were undecided, and how many had been escalated.
    pub population: usize,
    pub escalated_before: usize,
    /// The keys of the rows that were drawn.
    pub rows: Vec<u64>,
    /// Earlier releases kept only the keys, which cannot tell a row from one with its cells in other columns.
    #[serde(default)]
    pub recorded: Option<DrawnRows>,
    /// The name of the period that it was drawn from, unless that was the whole table.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub period: Option<String>,
}

/// The drawn rows, kept as decided rows are.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DrawnRows {
    pub table: TableRecord,
    /// Of the rows that it was drawn from.
    pub rough_content: u64,
    pub rows: Vec<RowRecord>,
}

impl DrawRecord {
    /// Whether what was read from a store can be used.
    pub fn is_sound(&self) -> bool {
        let is_whole = |recorded: &DrawnRows| {
            let mut rows = recorded.rows.iter().chain(&recorded.table.witnesses);
            recorded.rows.len() == self.rows.len()
                && rows.all(|row| row.cells.len() == recorded.table.columns.len())
        };
        (1..=self.population).contains(&self.rows.len())
            && self.recorded.as_ref().is_none_or(is_whole)
    }
}
