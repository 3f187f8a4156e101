//! Findings in words. A sentence is only ever a view of a [`Finding`], and nothing reads it back.

mod late;
mod objections;
mod parts;
mod sentences;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

use crate::context::Finding;
pub use objections::{ObjectionText, relation_text};
pub use parts::named_cell;

/// The kind of a reason that rests on the row alone.
pub const OUTLIER: &str = "outlier";
/// The kind of a reason that is a watch rule.
pub const WATCH: &str = "watch";
/// The kind of a reason that is a change to a closed period.
pub const LATE: &str = "late";

/// A finding as it is told: in a trace's JSON, and so in a store.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FindingText {
    pub kind: String,
    pub columns: Vec<String>,
    /// The other rows that it rests on, counted from 1.
    pub rows: Vec<usize>,
    pub text: String,
}

impl From<&Finding> for FindingText {
    fn from(finding: &Finding) -> Self {
        Self {
            kind: finding.kind().name().into(),
            columns: finding.columns.clone(),
            rows: finding.rows.iter().map(|row| row + 1).collect(),
            text: sentences::text(finding),
        }
    }
}

impl FindingText {
    pub fn sentence(&self) -> String {
        format!("{}.", self.text)
    }
}

/// A kind of reason, for a reader who has not met it.
pub fn meaning_of(kind: &str) -> Option<&'static str> {
    Some(match kind {
        "burst" => "many rows in a short time",
        "shared" => "one value used by unusually many",
        "usual" => "unlike its own group or history",
        "shift" => "a change in a series",
        "repeat" => "the same thing twice",
        "split" => "several parts just under a limit",
        "pairing" => "values that rarely go together",
        "gap" => "an unusual time between two of its dates",
        "shape" => "written unlike the rest",
        "text" => "unusual wording",
        "total" => "a day, week or month far above its party's others",
        "newcomer" => "a new party with round or growing sums",
        "sums" => "figures that do not add up",
        "silence" => "a long gap in regular reports",
        OUTLIER => "unusual values in the row itself",
        LATE => "added or edited after its period was closed",
        WATCH => "matches a watch rule",
        _ => return None,
    })
}
