//! Column roles, and the one preprocessing that turns a table into the matrix all agents share.

mod category;
mod context;
mod date;
mod encoder;
mod frame;
mod infer;
mod labels;
mod matrix;
mod notation;
mod number;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

use crate::table::cell::Decimal;
pub use category::CategoryCode;
pub use date::{DateCode, hour_of, weekday_of};
pub use encoder::{Aligned, Code, Encoder, Feature, FeatureKind};
pub use frame::{Column, Frame, Kind, Values};
pub use labels::{LabelRule, Labels, class_sizes};
pub use matrix::Matrix;
pub use notation::{Notation, date_style};
pub use number::NumberCode;

/// The columns that `mad export` adds. They are never features.
pub const EXPORT_COLUMNS: [&str; 11] = [
    "mad_row",
    "mad_line",
    "mad_decision",
    "mad_label",
    "mad_reason",
    "mad_note",
    "mad_reviewer",
    "mad_decided_at",
    "mad_score",
    "mad_p_value",
    "mad_explanation",
];

pub fn is_export_column(name: &str) -> bool {
    EXPORT_COLUMNS
        .iter()
        .any(|known| known.eq_ignore_ascii_case(name))
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Role {
    Number,
    Category,
    Date,
    Text,
    Id,
    Constant,
    Label,
    Ignored,
}

impl Role {
    pub fn name(self) -> &'static str {
        [
            "number", "category", "date", "text", "id", "constant", "label", "ignored",
        ][self as usize]
    }
}

/// What the user said about a table's columns. Whatever is left out is inferred.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Roles {
    pub decimal: Option<Decimal>,
    pub missing: Vec<String>,
    pub date_format: Option<String>,
    pub id: Option<String>,
    pub label: Option<String>,
    pub ignore: Vec<String>,
    pub category: Vec<String>,
    pub number: Vec<String>,
    pub date: Vec<String>,
}

impl Roles {
    /// Takes back whatever role a column was given.
    pub fn forget(&mut self, column: &str) {
        let is_other = |name: &String| crate::text::folded(name) != crate::text::folded(column);
        for list in [
            &mut self.ignore,
            &mut self.category,
            &mut self.number,
            &mut self.date,
        ] {
            // An entry may itself be a list, as in `--ignore a,b`.
            let without = |entry: &String| {
                entry
                    .split(',')
                    .filter(|part| is_other(&part.to_string()))
                    .collect::<Vec<_>>()
                    .join(",")
            };
            *list = list
                .iter()
                .filter(|entry| is_other(entry))
                .map(without)
                .filter(|entry| !entry.is_empty())
                .collect();
        }
        self.id = self.id.take().filter(is_other);
        self.label = self.label.take().filter(is_other);
    }
}
