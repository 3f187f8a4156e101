//! Finds the rows of a closed period in the present table: as they were written, as saved again, or edited.

use foldhash::HashMap;
use rayon::prelude::*;

use super::cell::{Cell, rough_key};
use super::columns::Pair;
use super::{Identities, TableRecord, row_hash};
use mad_base::numeric::mix;
use mad_base::text::folded;
use mad_engine::model::Edit;

/// A cell that more missing rows than this have does not lead to any of them.
const MOST_ALIKE: usize = 50;

/// An earlier table beside the present one.
pub struct Comparison<'a> {
    now: &'a Identities,
    then: &'a TableRecord,
    /// In the earlier table's order, and without a counter of rows, which sorting may write anew.
    pairs: Vec<Pair>,
    /// Whether none of the earlier columns has gone.
    is_complete: bool,
}

/// A row that may be a missing one, edited.
#[derive(Clone, Copy)]
pub struct Suspect {
    pub row: usize,
    /// Outside the closed period, next month's rent would pass for an edit of this month's. Only an id can tell.
    pub is_in_period: bool,
}

impl Identities {
    pub fn compared_with<'a>(&'a self, then: &'a TableRecord) -> Comparison<'a> {
        let places: HashMap<String, usize> = (self.record.columns.iter())
            .map(|column| folded(&column.name))
            .zip(0..)
            .collect();
        let names: Vec<String> = then
            .columns
            .iter()
            .map(|column| folded(&column.name))
            .collect();
        let renamed = match names.iter().all(|name| places.contains_key(name)) {
            true => HashMap::default(),
            false => self.present_names(then),
        };
        let kept = (0..names.len()).filter(|&old| !then.columns[old].is_counter);
        let pairs: Vec<Pair> = (kept.clone())
            .filter_map(|old| {
                let exact = self
                    .record
                    .columns
                    .iter()
                    .position(|column| column.name == then.columns[old].name);
                let by_name = exact.or_else(|| places.get(&names[old]).copied());
                Some((
                    old,
                    by_name.or_else(|| places.get(&folded(renamed.get(&names[old])?)).copied())?,
                ))
            })
            .collect();
        Comparison {
            now: self,
            then,
            is_complete: pairs.len() == kept.count(),
            pairs,
        }
    }

    /// A row's cells as a closing keeps them.
    pub fn cells_of(&self, row: usize) -> impl Iterator<Item = &str> {
        self.own
            .iter()
            .map(move |&column| self.table.cell(row, column))
    }
}

/// Gives each of some `wanted` things, by its key, the first of the rows with that key that `agrees` and is still free.
fn claim(
    wanted: &[u64],
    rows: &[usize],
    keys: &[u64],
    agrees: impl Fn(usize, usize) -> bool,
) -> Vec<Option<usize>> {
    // The rows of each key form a chain: the place of the first, and after each place the next.
    let mut first = HashMap::<u64, Option<usize>>::default();
    let mut next = vec![None; rows.len()];
    for place in (0..rows.len()).rev() {
        next[place] = first.entry(keys[place]).or_default().replace(place);
    }
    let take = |(index, key)| {
        let head = first.get_mut(key)?;
        let (mut previous, mut place) = (None, (*head)?);
        while !agrees(index, rows[place]) {
            (previous, place) = (Some(place), next[place]?);
        }
        match previous {
            None => *head = next[place],
            Some(previous) => next[previous] = next[place],
        }
        Some(rows[place])
    };
    wanted.iter().enumerate().map(take).collect()
}

impl Comparison<'_> {
    /// The present name of an earlier column.
    pub fn present_name(&self, name: &str) -> Option<&str> {
        let &(_, new) = self
            .pairs
            .iter()
            .find(|&&(old, _)| self.then.columns[old].name == name)?;
        Some(&self.now.record.columns[new].name)
    }

    /// A hash of each of some rows' cells as written. Closings hold these.
    pub fn keys(&self, rows: &[usize]) -> Vec<u64> {
        let Identities {
            table, own, hashes, ..
        } = self.now;
        let columns: Vec<usize> = self.pairs.iter().map(|&(_, new)| own[new]).collect();
        if columns == *own {
            return rows.iter().map(|&row| hashes[row]).collect();
        }
        rows.par_iter()
            .map(|&row| row_hash(table, &columns, row))
            .collect()
    }

    /// For each of a closing's `keys`, its row among `rows`.
    pub fn find_as_written(&self, keys: &[u64], rows: &[usize]) -> Vec<Option<usize>> {
        if !self.is_complete {
            return vec![None; keys.len()];
        }
        claim(keys, rows, &self.keys(rows), |_, _| true)
    }

    /// For each of some `missing` rows' cells, the row among `rows` that says the same in another notation.
    pub fn find_saved_again(&self, missing: &[&[String]], rows: &[usize]) -> Vec<Option<usize>> {
        if self.pairs.is_empty() || missing.is_empty() {
            return vec![None; missing.len()];
        }
        let joined = |keys: Vec<u64>| keys.into_iter().fold(0, mix);
        let wanted: Vec<u64> = self
            .rough_keys_then(missing)
            .into_iter()
            .map(joined)
            .collect();
        let keys: Vec<u64> = self.rough_keys_now(rows).into_iter().map(joined).collect();
        claim(&wanted, rows, &keys, |index, row| {
            self.differences(missing[index], row).next().is_none()
        })
    }

    fn rough_keys_then(&self, missing: &[&[String]]) -> Vec<Vec<u64>> {
        let pairs = &self.pairs;
        let keys = |cells: &&[String]| {
            pairs
                .iter()
                .map(|&(old, _)| rough_key(&cells[old]))
                .collect()
        };
        missing.par_iter().map(keys).collect()
    }

    fn rough_keys_now(&self, rows: &[usize]) -> Vec<Vec<u64>> {
        let (pairs, Identities { table, own, .. }) = (&self.pairs, self.now);
        let keys = |&row: &usize| {
            pairs
                .iter()
                .map(|&(_, new)| rough_key(table.cell(row, own[new])))
                .collect()
        };
        rows.par_iter().map(keys).collect()
    }

    fn differences(&self, cells: &[String], row: usize) -> impl Iterator<Item = Pair> {
        self.pairs.iter().copied().filter(move |&(old, new)| {
            !Cell::new(&cells[old], &self.then.columns[old]).could_be(self.now.cell(row, new))
        })
    }

    pub fn edits(&self, cells: &[String], row: usize) -> Vec<Edit> {
        let edit = |(old, new): Pair| Edit {
            column: self.now.record.columns[new].name.clone(),
            before: cells[old].trim().into(),
            now: self.now.table.cell(row, self.now.own[new]).trim().into(),
        };
        self.differences(cells, row).map(edit).collect()
    }

    /// For each missing row, the suspect that it has become, the closest pairs first. `ids` are columns of the table.
    pub fn find_edited(
        &self,
        missing: &[&[String]],
        suspects: &[Suspect],
        ids: &[usize],
    ) -> Vec<Option<usize>> {
        let mut by_cell = HashMap::<(usize, u64), Vec<usize>>::default();
        for (index, keys) in self.rough_keys_then(missing).into_iter().enumerate() {
            for cell in keys.into_iter().enumerate() {
                by_cell.entry(cell).or_default().push(index);
            }
        }
        by_cell.retain(|&(_, key), alike| key != 0 && alike.len() <= MOST_ALIKE);
        let is_id = |place: usize| ids.contains(&self.now.own[self.pairs[place].1]);
        let rows: Vec<usize> = suspects.iter().map(|suspect| suspect.row).collect();
        let mut matches = Vec::new();
        for (suspect, keys) in suspects.iter().zip(self.rough_keys_now(&rows)) {
            let mut has_same_id = HashMap::<usize, bool>::default();
            for cell in keys
                .into_iter()
                .enumerate()
                .filter(|&(place, _)| suspect.is_in_period || is_id(place))
            {
                for &index in by_cell.get(&cell).into_iter().flatten() {
                    *has_same_id.entry(index).or_default() |= is_id(cell.0);
                }
            }
            for (index, has_same_id) in has_same_id {
                let share = if has_same_id && suspect.is_in_period {
                    2
                } else {
                    4
                };
                let changed = self.differences(missing[index], suspect.row).count();
                if (1..=(self.pairs.len() / share).max(1)).contains(&changed) {
                    matches.push((changed, !suspect.is_in_period, suspect.row, index));
                }
            }
        }
        matches.sort_unstable();
        let mut found = vec![None; missing.len()];
        let mut taken = foldhash::HashSet::default();
        for (.., row, index) in matches {
            if found[index].is_none() && taken.insert(row) {
                found[index] = Some(row);
            }
        }
        found
    }
}
