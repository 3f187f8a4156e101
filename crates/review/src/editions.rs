//! A table as earlier releases read its files.
//!
//! A decision is known by its row's cells as they were read when it was made. Where reading has
//! improved since, the row is found in the earlier reading, and followed by its line to the present one.

use foldhash::HashMap;

use crate::identity::{Identities, Place, RowRecord, TableRecord};
use crate::store::v1;
use mad_table::{Edition, FILE_COLUMN, Input, Request, Table};

/// The readings that a store's entries need.
#[derive(Default)]
pub struct EarlierReadings {
    first: Option<Reading<Table>>,
    second: Option<Reading<Identities>>,
}

/// One earlier reading, and where each of its rows is now.
struct Reading<T> {
    rows: T,
    /// `None` for a row that has turned out to be none, such as a subtotal.
    rows_now: Vec<Option<usize>>,
}

impl EarlierReadings {
    /// `editions` are those that a store has entries of, each with the content of a table that they were made on.
    pub fn new(
        input: &Input,
        request: &Request,
        editions: &[(Edition, String)],
        now: &Identities,
    ) -> Self {
        let read = |edition: Edition| {
            let is_needed = (editions.iter())
                .any(|(own, content)| *own == edition && *content != now.record.content);
            let request = Request {
                edition,
                ..request.clone()
            };
            // What a release could not read has no decisions of that release.
            let table = is_needed.then(|| input.clone().read(&request))?.ok()?;
            Some((rows_now(&table, now.table()), table))
        };
        let second = read(Edition::Second).map(|(rows_now, table)| Reading {
            rows: Identities::new(&table),
            rows_now,
        });
        Self {
            first: read(Edition::First).map(|(rows_now, rows)| Reading { rows, rows_now }),
            second: second.filter(|reading| reading.rows.record.content != now.record.content),
        }
    }

    /// Replaces what was `found` of entries from store version 1, wherever their very cells are in its reading.
    pub fn correct_hashed(
        &self,
        found: &mut [v1::Found],
        entries: &[&v1::Hashed],
        date_format: Option<&str>,
    ) {
        let Some(reading) = &self.first else {
            return;
        };
        for (found, then) in
            found
                .iter_mut()
                .zip(v1::locate(&reading.rows, entries, None, date_format))
        {
            if let Place::At(row) = then.place {
                *found = v1::Found {
                    place: reading.place_now(row),
                    is_verified: true,
                };
            }
        }
    }

    /// The same for rows that were recorded in the table `then`.
    pub fn correct(&self, places: &mut [Place], then: &TableRecord, rows: &[&RowRecord]) {
        let Some(reading) = self
            .second
            .as_ref()
            .filter(|_| then.edition() == Edition::Second)
        else {
            return;
        };
        for (place, earlier) in places.iter_mut().zip(reading.rows.locate(then, rows, None)) {
            // A line that is no longer a row may have its copy in another file.
            if let Place::At(row) = earlier
                && let Some(row) = reading.rows_now[row]
            {
                *place = Place::At(row);
            }
        }
    }
}

impl<T> Reading<T> {
    fn place_now(&self, row: usize) -> Place {
        self.rows_now[row].map_or(Place::Gone, Place::At)
    }
}

fn rows_now(then: &Table, now: &Table) -> Vec<Option<usize>> {
    let rows: HashMap<_, usize> = origins(now).into_iter().zip(0..).collect();
    let origins = origins(then).into_iter();
    origins.map(|origin| rows.get(&origin).copied()).collect()
}

/// Each row's file, its line, and how many rows come before it on that line.
fn origins(table: &Table) -> Vec<(&str, u64, usize)> {
    let files = table.dialect.files.and(table.named(FILE_COLUMN));
    let mut origins: Vec<(&str, u64, usize)> = Vec::new();
    for row in 0..table.rows() {
        let file = files.map_or("", |column| table.cell(row, column));
        let line = table.line(row);
        let before = match origins.last() {
            Some(&(last_file, last_line, before)) if (last_file, last_line) == (file, line) => {
                before + 1
            }
            _ => 0,
        };
        origins.push((file, line, before));
    }
    origins
}
