//! The flags that a store remembers, brought up to date with the table's columns.

use crate::identity::Identities;
use crate::store::Remembered;
use mad_base::note::{Note, Topic};
use mad_base::text::{folded, listed};
use mad_engine::features::NONE;
use mad_engine::model::Description;
use mad_table::Table;

/// The remembered flags with each column under its present name, and a note about any that is gone.
/// With a training file, they may name columns that only it has.
pub fn recall(
    remembered: &Remembered,
    table: &Table,
    identities: &Identities,
    has_training: bool,
) -> (Description, Option<Note>) {
    let then = remembered
        .table
        .as_ref()
        .filter(|_| remembered.description.roles.mentions().next().is_some());
    let present = then
        .map(|then| identities.present_names(then))
        .unwrap_or_default();
    let earlier: Vec<String> = then
        .iter()
        .flat_map(|then| &then.columns)
        .map(|column| folded(&column.name))
        .collect();
    let mut gone = Vec::new();
    let roles = remembered.description.roles.renamed(
        |entry| earlier.contains(&folded(entry)) || table.named(entry).is_some(),
        |column| {
            let name = match earlier.contains(&folded(column)) {
                true => present.get(&folded(column)).cloned(),
                false if has_training || column == NONE => Some(column.to_owned()),
                // Version 1 kept a position as it was given.
                false => table
                    .find(column)
                    .ok()
                    .map(|index| table.names[index].clone()),
            };
            gone.extend(name.is_none().then(|| column.to_owned()));
            name
        },
    );
    let note = (!gone.is_empty()).then(|| {
        let text = format!(
            "left aside the remembered flags for columns that are gone: {}",
            listed(&gone, 5)
        );
        Note::new(Topic::Pressing, text)
    });
    (
        Description {
            roles,
            ..remembered.description.clone()
        },
        note,
    )
}
