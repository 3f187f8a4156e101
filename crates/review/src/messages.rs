//! The agents' messages about the rows that were debated lately, so that a decision does not ask the pool again.

use anyhow::Result;
use foldhash::HashMap;

use mad_engine::model::{Analysis, PoolMessages, Trace};

/// How many numbers are kept in all.
const MOST_NUMBERS: usize = 8_000_000;
/// About how many a message has beside its attributions.
const NUMBERS_IN_HEAD: usize = 30;

#[derive(Default)]
pub struct MessageCache(HashMap<usize, PoolMessages>);

impl MessageCache {
    /// Full debates of `rows`. It fails if an agent does.
    pub fn traces(&mut self, analysis: &Analysis, rows: &[usize]) -> Result<Vec<Trace>> {
        let inputs = analysis.model().encoder.names.len();
        let numbers_per_row = analysis.scores().agents * (inputs + NUMBERS_IN_HEAD);
        if (self.0.len() + rows.len()) * numbers_per_row > MOST_NUMBERS {
            self.0.clear();
        }
        let mut new = rows.to_vec();
        new.retain(|row| !self.0.contains_key(row));
        let messages = analysis.ask(&new)?;
        self.0.extend(new.into_iter().zip(messages));
        let messages: Vec<&PoolMessages> = rows.iter().map(|row| &self.0[row]).collect();
        Ok(analysis.traces(rows, &messages))
    }
}
