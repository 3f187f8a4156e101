//! Files that write their dates or decimals in different ways.
//!
//! A column of the table is read in one way. So where its files disagree, each file's cells are
//! written again, by that file's own convention, in a form that has only one reading.

use std::borrow::Cow;
use std::collections::BTreeMap;

use polars::prelude::{NewChunkedArray, StringChunked};

use super::Sort;
use crate::Table;
use crate::cell::{
    DateOrder, DateStyle, Decimal, parse_date, prove_decimal, prove_order, unambiguous_date,
    unambiguous_number,
};
use mad_base::note::{Note, Topic};
use mad_base::text::{clip, listed};

#[derive(Clone, Copy, PartialEq)]
enum Convention {
    Decimal(Decimal),
    Order(DateOrder),
}

/// How one file writes one column.
struct Usage {
    /// `None` if nothing in the file proves it.
    convention: Option<Convention>,
    has_ambiguous_cells: bool,
}

/// How one file writes its numbers and dates, by their columns' places in the table.
pub struct Conventions(BTreeMap<usize, Usage>);

impl Conventions {
    pub fn of(first: &Table, places: &[Option<usize>]) -> Self {
        let mut numbers = Vec::new();
        let mut dates = Vec::new();
        for (column, place) in places.iter().enumerate() {
            match (place, Sort::of(first, column)) {
                (Some(place), Sort::Numbers) => {
                    numbers.push((*place, prove_decimal(first.column(column))))
                }
                (Some(place), Sort::Dates) => {
                    dates.push((*place, prove_order(first.column(column))))
                }
                _ => {}
            }
        }
        // A column that proves nothing follows the others. Formats with real numbers in them reach us with a point.
        let is_typed_format = first.dialect.delimiter.is_none();
        let usual_decimal = (numbers.iter().find_map(|(_, proof)| proof.settled))
            .or(is_typed_format.then_some(Decimal::Point));
        let usual_order = dates.iter().find_map(|(_, proof)| proof.settled);
        let mut usages = BTreeMap::new();
        for (place, proof) in numbers {
            let has_ambiguous_cells = proof.ambiguous.is_some();
            let decimal = proof
                .settled
                .or(usual_decimal.filter(|_| has_ambiguous_cells));
            let convention = decimal.map(Convention::Decimal);
            usages.insert(
                place,
                Usage {
                    convention,
                    has_ambiguous_cells,
                },
            );
        }
        for (place, proof) in dates {
            let has_ambiguous_cells = proof.ambiguous.is_some();
            let order = proof
                .settled
                .or(usual_order.filter(|_| has_ambiguous_cells));
            let convention = order.map(Convention::Order);
            usages.insert(
                place,
                Usage {
                    convention,
                    has_ambiguous_cells,
                },
            );
        }
        Self(usages)
    }

    /// A column's cells, written again if [`reconcile`] found that they must be.
    pub fn respelled(&self, place: usize, cells: &StringChunked) -> StringChunked {
        let Some(convention) = self.0.get(&place).and_then(|usage| usage.convention) else {
            return cells.clone();
        };
        let respelled = cells.iter().map(|cell| {
            let cell = cell.unwrap_or_default();
            let plain = match convention {
                Convention::Decimal(decimal) => unambiguous_number(cell, decimal),
                Convention::Order(order) => {
                    parse_date(cell, &DateStyle::Written(order)).and_then(unambiguous_date)
                }
            };
            plain.map_or(Cow::Borrowed(cell), Cow::Owned)
        });
        StringChunked::from_iter_values("".into(), respelled)
    }
}

/// Keeps each file's conventions for the columns that must be written again, and says which those are.
pub fn reconcile(
    mut files: Vec<(&str, &mut Conventions)>,
    names: &[String],
    is_wanted: bool,
) -> Vec<Note> {
    // Any column's proof may settle another's reading, so the files are compared over all of them.
    let proven: Vec<Convention> = (files.iter())
        .flat_map(|(_, conventions)| conventions.0.values())
        .filter_map(|usage| usage.convention)
        .collect();
    let is_disputed = |own: Convention| {
        let is_rival = |other: &Convention| {
            std::mem::discriminant(other) == std::mem::discriminant(&own) && *other != own
        };
        proven.iter().any(is_rival)
    };
    let mut notes = Vec::new();
    for (place, name) in names.iter().enumerate() {
        let usages = || {
            let each = files.iter();
            each.filter_map(|(file, conventions)| Some((*file, conventions.0.get(&place)?)))
        };
        let disputed =
            usages().find_map(|(_, usage)| usage.convention.filter(|&own| is_disputed(own)));
        match disputed.filter(|_| is_wanted && usages().count() > 1) {
            Some(convention) => {
                let unproven: Vec<&str> = usages()
                    .filter(|(_, usage)| usage.convention.is_none() && usage.has_ambiguous_cells)
                    .map(|(file, _)| file)
                    .collect();
                notes.push(note(name, convention, &unproven));
            }
            None => {
                for (_, conventions) in &mut files {
                    conventions.0.remove(&place);
                }
            }
        }
    }
    notes
}

fn note(column: &str, convention: Convention, unproven: &[&str]) -> Note {
    let (difference, form, flag) = match convention {
        Convention::Decimal(_) => ("their decimal mark", "with a point", "--decimal"),
        Convention::Order(_) => ("the order of day and month", "year first", "--date-format"),
    };
    let text = format!(
        "{}: the files differ in {difference}, so each is read in its own way and shown {form}",
        clip(column, 40)
    );
    if unproven.is_empty() {
        return Note::general(text);
    }
    let files = listed(unproven, 3);
    Note::new(
        Topic::Pressing,
        format!("{text}; nothing settles that in {files}, so check {flag}"),
    )
}
