//! What a column can be taken for, and what the user said about that.

use anyhow::Result;
use serde::Serialize;

use mad_base::fault::bail_usage;
use mad_base::text::{clip, folded};
use mad_table::Table;
use mad_table::cell::Decimal;

/// The columns that `mad export` adds. They are never features.
pub const EXPORT_COLUMNS: [&str; 14] = [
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
    "mad_conflict",
    "mad_finding",
    "mad_case",
];
/// In place of a column, says that the table has no entity, party, time or amount.
pub const NONE: &str = "none";

pub fn is_export_column(name: &str) -> bool {
    EXPORT_COLUMNS
        .iter()
        .chain([&mad_table::FILE_COLUMN])
        .any(|known| known.eq_ignore_ascii_case(name))
}

/// What a column is taken for.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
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
#[derive(Clone, Debug, Default, PartialEq)]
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
    pub entity: Vec<String>,
    pub time: Vec<String>,
    pub amount: Option<String>,
    pub party: Option<String>,
    /// Judges each row alone.
    pub no_context: bool,
}

/// The names or positions in one entry, which may be a list as in `--ignore a,b`.
/// A name may itself hold a comma, so an entry is split only when it is not one.
fn parts(entry: &str, is_name: impl Fn(&str) -> bool) -> Vec<&str> {
    if is_name(entry) {
        return vec![entry];
    }
    entry
        .split(',')
        .filter(|part| !part.trim().is_empty())
        .collect()
}

impl Roles {
    fn lists(&mut self) -> [&mut Vec<String>; 6] {
        [
            &mut self.number,
            &mut self.category,
            &mut self.date,
            &mut self.ignore,
            &mut self.entity,
            &mut self.time,
        ]
    }

    /// Every entry that names columns.
    pub fn mentions(&self) -> impl Iterator<Item = &String> {
        let lists = [
            &self.number,
            &self.category,
            &self.date,
            &self.ignore,
            &self.entity,
            &self.time,
        ];
        lists
            .into_iter()
            .flatten()
            .chain(&self.id)
            .chain(&self.label)
            .chain(&self.amount)
            .chain(&self.party)
    }

    /// The same roles with one column to an entry, each as `rename` gives it. `None` drops one.
    pub fn renamed(
        &self,
        is_name: impl Fn(&str) -> bool,
        mut rename: impl FnMut(&str) -> Option<String>,
    ) -> Self {
        let mut roles = self.clone();
        for list in roles.lists() {
            *list = list
                .iter()
                .flat_map(|entry| parts(entry, &is_name))
                .filter_map(&mut rename)
                .collect();
        }
        roles.id = self.id.as_deref().and_then(&mut rename);
        roles.label = self.label.as_deref().and_then(&mut rename);
        roles.amount = self.amount.as_deref().and_then(&mut rename);
        roles.party = self.party.as_deref().and_then(&mut rename);
        roles
    }

    /// The same roles with names in place of positions, wherever `table` has the column.
    pub fn by_name(&self, table: &Table) -> Self {
        self.renamed(
            |entry| table.named(entry).is_some(),
            |wanted| {
                Some(
                    table
                        .find(wanted)
                        .map_or(wanted, |column| &table.names[column])
                        .to_owned(),
                )
            },
        )
    }

    /// Takes back whatever role a column was given.
    pub fn forget(&mut self, column: &str) {
        let column = folded(column);
        for list in self.lists() {
            list.retain(|name| folded(name) != column);
        }
        self.id.take_if(|name| folded(name) == column);
        self.label.take_if(|name| folded(name) == column);
        self.amount.take_if(|name| folded(name) == column);
        self.party.take_if(|name| folded(name) == column);
    }

    /// These roles, and `earlier` ones for every other column. Both must be [`Roles::by_name`].
    pub fn over(&self, earlier: &Self) -> Self {
        let mut earlier = earlier.clone();
        for column in self.mentions() {
            earlier.forget(column);
        }
        Self {
            decimal: self.decimal.or(earlier.decimal),
            missing: given_or(&self.missing, earlier.missing),
            date_format: self.date_format.clone().or(earlier.date_format),
            id: self.id.clone().or(earlier.id),
            label: self.label.clone().or(earlier.label),
            ignore: given_or(&self.ignore, earlier.ignore),
            category: given_or(&self.category, earlier.category),
            number: given_or(&self.number, earlier.number),
            date: given_or(&self.date, earlier.date),
            entity: given_or(&self.entity, earlier.entity),
            time: given_or(&self.time, earlier.time),
            amount: self.amount.clone().or(earlier.amount),
            party: self.party.clone().or(earlier.party),
            no_context: self.no_context
                || (earlier.no_context && self.entity.is_empty() && self.time.is_empty()),
        }
    }

    /// For each column of the table, the role that it was given.
    pub(super) fn stated(&self, table: &Table) -> Result<Vec<Option<Role>>> {
        let mut stated = vec![None; table.names.len()];
        let lists: [(Role, &[String]); 9] = [
            (Role::Category, self.party.as_slice()),
            (Role::Category, &self.entity),
            (Role::Number, self.amount.as_slice()),
            (Role::Number, &self.number),
            (Role::Category, &self.category),
            (Role::Date, &self.date),
            (Role::Ignored, &self.ignore),
            (Role::Id, self.id.as_slice()),
            (Role::Label, self.label.as_slice()),
        ];
        for (role, list) in lists {
            for column in find_all(table, list)? {
                if let Some(other) = stated[column].replace(role)
                    && other != role
                    && other != Role::Ignored
                {
                    let name = clip(&table.names[column], 40);
                    bail_usage!(
                        "{name} cannot be both {} and {}; give it one role",
                        other.name(),
                        role.name()
                    );
                }
            }
        }
        for (role, name) in stated.iter_mut().zip(&table.names) {
            if is_export_column(name) && !matches!(role, Some(Role::Label | Role::Id)) {
                *role = Some(Role::Ignored);
            }
        }
        Ok(stated)
    }
}

/// The columns that a flag's entries name.
pub(super) fn find_all(table: &Table, entries: &[String]) -> Result<Vec<usize>> {
    let wanted = entries
        .iter()
        .flat_map(|entry| parts(entry, |name| table.named(name).is_some()));
    wanted
        .filter(|&wanted| wanted != NONE || table.named(NONE).is_some())
        .map(|wanted| table.find(wanted))
        .collect()
}

fn given_or(given: &[String], earlier: Vec<String>) -> Vec<String> {
    if given.is_empty() {
        earlier
    } else {
        given.to_vec()
    }
}
