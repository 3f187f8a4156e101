//! What a store keeps of a decided row and of its table. These types are part of store version 2.

use serde::{Deserialize, Serialize};

/// A table as it stood when decisions were made on it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TableRecord {
    /// A hash of its names and cells, in order.
    pub content: String,
    pub columns: Vec<ColumnRecord>,
    /// A few of its rows, by which it can be recognised once it has been edited.
    pub witnesses: Vec<RowRecord>,
}

/// A column's name, and what its cells prove of how it is written.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct ColumnRecord {
    pub name: String,
    pub has_decimal_comma: Option<bool>,
    pub has_month_first: Option<bool>,
    /// How many currencies or other units its numbers are written with: none, one, or two for more.
    pub units: u8,
    /// Whether it has numbers with zeros in front.
    pub is_padded: bool,
    /// Whether it only counts the rows.
    pub is_counter: bool,
}

/// One row's cells as written.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RowRecord {
    pub cells: Vec<String>,
    /// Its place in the table, from 0.
    pub row: usize,
    /// How many rows had these very cells, and which of them this was, from 0.
    pub copies: usize,
    pub copy: usize,
}
