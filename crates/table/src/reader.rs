//! What every format and source gives.

use anyhow::Result;

use crate::table::Table;

/// Gives a source's rows in batches that all have the same columns.
/// A source that is all at hand comes as one batch.
pub trait Reader {
    /// Waits for the next rows. There may be none.
    fn read_batch(&mut self) -> Result<Table>;

    /// Whether the last batch has been given.
    fn has_ended(&self) -> bool;
}

/// A table of which no row is left.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct NoRows(pub &'static str);
