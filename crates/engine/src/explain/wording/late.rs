//! The sentence for a row that has changed since its period was closed.

use super::parts::{quoted, short};
use super::{FindingText, LATE};
use crate::model::{Edit, Late};
use mad_base::text::{clip, listed};

const MOST_EDITS: usize = 4;

impl From<&Late> for FindingText {
    fn from(late: &Late) -> Self {
        let closing = format!(
            "after {} was closed on {}",
            clip(&late.period, 60),
            clip(&late.closed_on, 10)
        );
        let told = |Edit {
                        column,
                        before,
                        now,
                    }: &Edit| {
            format!(
                "{} was {} (now {})",
                short(column),
                quoted(before),
                quoted(now)
            )
        };
        let edits: Vec<String> = late.edits.iter().map(told).collect();
        Self {
            kind: LATE.into(),
            columns: late.edits.iter().map(|edit| edit.column.clone()).collect(),
            rows: Vec::new(),
            text: match edits.len() {
                0 => format!("It was added {closing}"),
                1..=MOST_EDITS => format!("It was edited {closing}: {}", edits.join("; ")),
                _ => format!(
                    "It was edited {closing}, in {}",
                    listed(
                        &late
                            .edits
                            .iter()
                            .map(|edit| &edit.column)
                            .collect::<Vec<_>>(),
                        MOST_EDITS
                    )
                ),
            },
        }
    }
}
