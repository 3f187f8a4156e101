//! The reading flags, as JSON in a model or a store. A flag may be added with a default; none may change.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::mirror::Saved;
use super::parts::Decimal;
use crate::{features, model};
use mad_table as table;

/// Like `saved_struct!`, with a default for each field that a file lacks.
macro_rules! saved_flags {
    ($($name:ident for $live:path { $($field:ident: $saved:ty),+ $(,)? })+) => {$(
        #[derive(Default, Serialize, Deserialize)]
        #[serde(default)]
        pub struct $name { $($field: $saved),+ }

        super::mirror::convert_fields!($name for $live { $($field),+ });
    )+};
}

saved_flags! {
    Description for model::Description { reading: Reading, roles: Roles, labels: LabelRule }
    Reading for table::Reading {
        delimiter: Option<Delimiter>,
        encoding: Option<String>,
        header: Option<bool>,
        skip_rows: Option<usize>,
        sheet: Option<String>,
        max_unpacked_mib: Option<u64>,
        skip_bad_lines: bool,
        keep_totals: bool,
        keep_blanks: bool,
    }
    Roles for features::Roles {
        decimal: Option<Decimal>,
        missing: Vec<String>,
        date_format: Option<String>,
        id: Option<String>,
        label: Option<String>,
        ignore: Vec<String>,
        category: Vec<String>,
        number: Vec<String>,
        date: Vec<String>,
        entity: Vec<String>,
        time: Vec<String>,
        amount: Option<String>,
        party: Option<String>,
        no_context: bool,
    }
    LabelRule for features::LabelRule { positive: Vec<String>, normal: Vec<String> }
}

/// As `--delimiter` takes it.
#[derive(Serialize, Deserialize)]
pub struct Delimiter(String);

impl Saved for Delimiter {
    type Live = table::Delimiter;

    fn save(live: &Self::Live) -> Self {
        Self(live.to_string())
    }

    fn restore(self) -> Result<Self::Live> {
        self.0.parse().map_err(anyhow::Error::msg)
    }
}

pub fn write_description(description: &model::Description) -> Result<String> {
    Ok(serde_json::to_string(&Description::save(description))?)
}

pub fn read_description(json: &str) -> Result<model::Description> {
    serde_json::from_str::<Description>(json)?.restore()
}

pub(super) fn write_reading(reading: &table::Reading) -> Result<String> {
    Ok(serde_json::to_string(&Reading::save(reading))?)
}

pub(super) fn read_reading(json: &str) -> Result<table::Reading> {
    serde_json::from_str::<Reading>(json)
        .map_err(|_| anyhow::anyhow!(super::DAMAGED))?
        .restore()
}
