//! Finds recorded rows once the columns are paired.

use foldhash::HashMap;

use super::columns::{Pair, Pairing};
use super::files::Successors;
use super::{Place, RowRecord};

/// Ids name the same rows as before if their cells agree this much more often than by chance (Cohen's kappa).
const LEAST_AGREEMENT: f64 = 0.5;

/// `known` rows show what has become of the table. `id` is the present `--id` column.
pub fn locate(
    pairing: &Pairing,
    known: &[&RowRecord],
    records: &[&RowRecord],
    id: Option<usize>,
) -> Vec<Place> {
    let id = pairing.pairs.iter().find(|&&(_, new)| Some(new) == id);
    let ids = id.map(|&id| Ids::new(pairing, known, id));
    let successors = Successors::find(pairing);
    let mut places = Vec::new();
    for record in records {
        places.push(
            match (by_cells(pairing, record, successors.as_ref()), &ids) {
                (place @ Place::At(_), _) | (place, None) => place,
                (_, Some(ids)) => ids.locate(record),
            },
        );
    }
    // Two rows that have become one may have had different decisions.
    let mut claimants = HashMap::<usize, Vec<usize>>::default();
    for (place, record) in places.iter().zip(records) {
        if let Place::At(row) = place {
            claimants.entry(*row).or_default().push(record.row);
        }
    }
    for place in &mut places {
        if matches!(place, Place::At(row) if claimants[row].iter().any(|&other| other != claimants[row][0]))
        {
            *place = Place::Unsure;
        }
    }
    places
}

fn by_cells(pairing: &Pairing, record: &RowRecord, successors: Option<&Successors>) -> Place {
    let mut rows = pairing.candidates(record);
    let (mut copies, mut copy) = (record.copies, record.copy);
    if let Some(successors) = successors {
        rows = successors.among(&rows, record);
        if let Some(file) = &record.file {
            (copies, copy) = (file.copies, file.copy);
        }
    }
    let Some(&first) = rows.first() else {
        return Place::Gone;
    };
    let are_copies = pairing.is_complete()
        && rows
            .iter()
            .all(|&row| pairing.now.key_of(row) == pairing.now.key_of(first));
    if !pairing.is_certain {
        Place::Unsure
    } else if rows.len() == copies || are_copies {
        rows.get(copy).map_or(Place::Gone, |&row| Place::At(row))
    } else if pairing.is_in_place && rows.contains(&record.row) {
        Place::At(record.row)
    } else {
        Place::Unsure
    }
}

/// Follows ids to rows whose other cells have been edited.
struct Ids<'a> {
    pairing: &'a Pairing<'a>,
    id: Pair,
    /// The other columns, without those in which all rows agree anyway.
    telling: Vec<Pair>,
    name_the_same_rows: bool,
}

impl<'a> Ids<'a> {
    fn new(pairing: &'a Pairing<'a>, known: &[&RowRecord], id: Pair) -> Self {
        let mut telling = pairing.pairs.clone();
        telling.retain(|&pair| {
            pair != id
                && known
                    .iter()
                    .any(|record| record.cells[pair.0] != known[0].cells[pair.0])
        });
        let mut ids = Self {
            pairing,
            id,
            telling,
            name_the_same_rows: false,
        };
        let found: Vec<(&RowRecord, usize)> = known
            .iter()
            .filter_map(|&record| Some((record, ids.row_of(record)?)))
            .collect();
        let mut agreeing = 0;
        let mut by_chance = 0;
        for (index, &(record, row)) in found.iter().enumerate() {
            agreeing += ids.agreeing(record, row);
            if found.len() > 1 {
                by_chance += ids.agreeing(record, found[(index + 1) % found.len()].1);
            }
        }
        let cells = found.len() * ids.telling.len();
        ids.name_the_same_rows =
            agreeing as f64 - by_chance as f64 > LEAST_AGREEMENT * (cells - by_chance) as f64;
        ids
    }

    fn row_of(&self, record: &RowRecord) -> Option<usize> {
        match self.pairing.candidates_by(record, &[self.id])[..] {
            [row] => Some(row),
            _ => None,
        }
    }

    fn agreeing(&self, record: &RowRecord, row: usize) -> usize {
        let cells = self
            .telling
            .iter()
            .map(|&pair| self.pairing.cells(record, row, pair));
        cells.filter(|(then, now)| then.could_be(*now)).count()
    }

    fn locate(&self, record: &RowRecord) -> Place {
        let Some(row) = self.row_of(record) else {
            return Place::Gone;
        };
        let changed = self.telling.len() - self.agreeing(record, row);
        let is_an_edit = changed <= (self.telling.len() / 2).max(1);
        if self.name_the_same_rows && is_an_edit {
            Place::At(row)
        } else {
            Place::Unsure
        }
    }
}
