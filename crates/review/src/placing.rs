//! A store's entries, each placed on its row of the present table.

use std::collections::BTreeMap;
use std::rc::Rc;

use anyhow::Result;

use crate::Entry;
use crate::editions::EarlierReadings;
use crate::history::Aside;
use crate::identity::{Identities, Place, RowRecord, check_unique};
use crate::store::{Origin, Store, Stored, v1};
use mad_base::numeric::{hash, mix};
use mad_engine::features::Frame;

/// A store, with what it takes to go between its entries and a table's rows.
pub struct Placer {
    pub store: Rc<Store>,
    pub identities: Rc<Identities>,
    /// The `--date-format` that version 1 may have read the table by.
    pub date_format: Option<String>,
    pub earlier_readings: Rc<EarlierReadings>,
}

/// Entries that have been placed.
pub struct Placed {
    pub entries: Vec<Entry>,
    /// Entries of version 1 whose very cells were found, each with them.
    pub verified: Vec<(i64, RowRecord)>,
    /// How many others of version 1 were placed by their ids alone.
    pub unverified: usize,
}

impl Placer {
    pub fn all_entries(&self, frame: &Frame) -> Result<Placed> {
        if let Some(id) = frame.id {
            check_unique(&frame.table, id)?;
        }
        self.entries_after(0, frame)
    }

    pub fn entries_after(&self, id: i64, frame: &Frame) -> Result<Placed> {
        let (entries, origins): (Vec<Entry>, Vec<Option<Origin>>) = self
            .store
            .entries_after(id)?
            .into_iter()
            .map(|Stored { entry, origin }| (entry, origin))
            .unzip();
        let mut by_table = BTreeMap::<&str, Vec<(usize, &RowRecord)>>::new();
        let mut hashed = Vec::new();
        for (index, origin) in origins.iter().enumerate() {
            match origin {
                Some(Origin::Recorded(content, record)) => {
                    by_table.entry(content).or_default().push((index, record))
                }
                Some(Origin::Hashed(row)) => hashed.push((index, row)),
                None => {}
            }
        }
        let mut placed = Placed {
            entries,
            verified: Vec::new(),
            unverified: 0,
        };
        for (content, rows) in by_table {
            let records: Vec<&RowRecord> = rows.iter().map(|&(_, record)| record).collect();
            let then = self.store.table(content, &records)?;
            let mut places = self.identities.locate(&then, &records, frame.id);
            self.earlier_readings.correct(&mut places, &then, &records);
            for ((index, record), place) in rows.into_iter().zip(places) {
                put(
                    &mut placed.entries[index],
                    place,
                    record.cells.iter().map(hash).fold(record.copy as u64, mix),
                );
            }
        }
        if !hashed.is_empty() {
            self.place_hashed(&hashed, frame, &mut placed);
        }
        Ok(placed)
    }

    fn place_hashed(&self, hashed: &[(usize, &v1::Hashed)], frame: &Frame, placed: &mut Placed) {
        let rows: Vec<&v1::Hashed> = hashed.iter().map(|&(_, row)| row).collect();
        let date_format = self.date_format.as_deref();
        let mut found = v1::locate(&frame.table, &rows, frame.id, date_format);
        self.earlier_readings
            .correct_hashed(&mut found, &rows, date_format);
        for (&(index, row), found) in hashed.iter().zip(found) {
            let entry = &mut placed.entries[index];
            put(entry, found.place, mix(row.sum, row.copy as u64));
            match entry.row {
                Some(row) if found.is_verified => placed
                    .verified
                    .push((entry.id, self.identities.record_of(row))),
                Some(_) => placed.unverified += 1,
                None => {}
            }
        }
    }
}

fn put(entry: &mut Entry, place: Place, key: u64) {
    match place {
        Place::At(row) => entry.row = Some(row),
        Place::Unsure | Place::Gone => {
            entry.aside = Some(Aside {
                key,
                is_unsure: place == Place::Unsure,
            })
        }
    }
}
