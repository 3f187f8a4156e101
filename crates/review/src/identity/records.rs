//! What a store keeps of a decided row and of its table. These types are part of store version 2.

use serde::{Deserialize, Serialize};

use mad_table::Edition;

/// A table as it stood when decisions were made on it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TableRecord {
    /// A hash of its names and cells, in order.
    pub content: String,
    pub columns: Vec<ColumnRecord>,
    /// A few of its rows, by which it can be recognised once it has been edited.
    pub witnesses: Vec<RowRecord>,
    /// The number of the edition that it was read by. The second did not say.
    #[serde(default)]
    pub edition: Option<u8>,
}

impl TableRecord {
    pub const PRESENT_EDITION: u8 = 3;

    pub fn edition(&self) -> Edition {
        match self.edition {
            None => Edition::Second,
            Some(_) => Edition::Present,
        }
    }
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
    /// Given if the table had several files.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub file: Option<FileRecord>,
}

/// The file that a row was from, and its copies there.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FileRecord {
    pub name: String,
    pub copies: usize,
    pub copy: usize,
}
