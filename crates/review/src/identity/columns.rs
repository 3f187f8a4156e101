//! Pairs the columns of an earlier table with the present ones, by their names or else their values.

use foldhash::{HashMap, HashSet};

use super::cell::{Cell, rough_key};
use super::{Identities, RowRecord, TableRecord};
use mad_base::numeric::mix;
use mad_base::text::folded;

/// A column then, and the column that it is now.
pub type Pair = (usize, usize);

/// One way to pair the columns.
pub struct Pairing<'a> {
    pub now: &'a Identities,
    pub then: &'a TableRecord,
    /// In the order of the present columns.
    pub pairs: Vec<Pair>,
    /// How many of the known rows it finds, and can tell from the rows that were not their copies.
    found: usize,
    /// Whether the known rows are still in their places.
    pub is_in_place: bool,
    /// Whether rows that agree in the paired columns can be taken for the same.
    pub is_certain: bool,
}

impl<'a> Pairing<'a> {
    /// The pairing that best finds the `known` rows of the earlier table.
    pub fn find(now: &'a Identities, then: &'a TableRecord, known: &[&RowRecord]) -> Self {
        let named = by_name(now, then);
        let is_unchanged = named.len() == then.columns.len();
        let mut by_name = Self::judge(now, then, named.clone(), known);
        by_name.is_certain |= is_unchanged;
        if is_unchanged && by_name.found * 10 >= known.len() * 9 {
            return by_name;
        }
        let likeness = likeness(now, then, known);
        let without_counters = named
            .iter()
            .filter(|&&pair| !is_counter(now, then, pair))
            .copied()
            .collect();
        let others = [
            with_the_rest_in_order(now, then, named.clone()),
            with_the_likest(&likeness, named),
            with_the_likest(&likeness, Vec::new()),
            without_counters,
        ];
        let others = others
            .into_iter()
            .filter(|pairs| !overlooks_a_change(now, then, pairs));
        let mut all: Vec<Self> = others
            .map(|pairs| Self::judge(now, then, pairs, known))
            .filter(|other| other.is_certain)
            .collect();
        all.insert(0, by_name);
        // Fewer columns find more rows, so the most columns win among those that find nearly the most.
        let most = all.iter().map(|pairing| pairing.found).max().unwrap_or(0);
        all.retain(|pairing| pairing.found + (most / 10).max(1) >= most);
        all.sort_by_key(|pairing| {
            std::cmp::Reverse((pairing.is_certain, pairing.pairs.len(), pairing.found))
        });
        all.swap_remove(0)
    }

    fn judge(
        now: &'a Identities,
        then: &'a TableRecord,
        mut pairs: Vec<Pair>,
        known: &[&RowRecord],
    ) -> Self {
        pairs.sort_by_key(|&(_, new)| new);
        let mut pairing = Self {
            now,
            then,
            pairs,
            found: 0,
            is_in_place: false,
            is_certain: false,
        };
        let mut in_place = 0;
        let mut distinct = 0;
        for record in known {
            let rows = pairing.candidates(record);
            in_place += usize::from(rows.contains(&record.row));
            distinct += usize::from(
                !rows.is_empty() && (pairing.is_complete() || rows.len() <= record.copies),
            );
        }
        let still_covered = known
            .iter()
            .filter(|record| record.row < now.hashes.len())
            .count();
        pairing.is_in_place = in_place > 0 && in_place * 10 >= still_covered * 9;
        pairing.found = if pairing.is_in_place {
            distinct.max(in_place)
        } else {
            distinct
        };
        pairing.is_certain = pairing.found * 2 >= known.len().min(now.hashes.len());
        pairing
    }

    /// Whether every earlier column is still there.
    pub fn is_complete(&self) -> bool {
        self.pairs.len() == self.then.columns.len()
    }

    /// A recorded cell and the present one of the same column.
    pub fn cells(
        &self,
        record: &'a RowRecord,
        row: usize,
        (old, new): Pair,
    ) -> (Cell<'a>, Cell<'a>) {
        (
            Cell::new(&record.cells[old], &self.then.columns[old]),
            self.now.cell(row, new),
        )
    }

    /// The rows that are written as the record is in every paired column, or else could be it.
    pub fn candidates(&self, record: &RowRecord) -> Vec<usize> {
        self.candidates_by(record, &self.pairs)
    }

    pub fn candidates_by(&self, record: &RowRecord, pairs: &[Pair]) -> Vec<usize> {
        if pairs.is_empty() {
            return Vec::new();
        }
        let index = self
            .now
            .index(&pairs.iter().map(|&(_, new)| new).collect::<Vec<_>>());
        let key = pairs.iter().fold(0, |key, &(old, _)| {
            mix(key, (rough_key(&record.cells[old]) as u32).into())
        });
        let first = index.partition_point(|&(other, _)| other < key);
        let near = index[first..]
            .iter()
            .take_while(|&&(other, _)| other == key)
            .map(|&(_, row)| row as usize);
        for agree in [Cell::is_written_as, Cell::could_be] {
            let agreeing = near.clone().filter(|&row| {
                pairs
                    .iter()
                    .map(|&pair| self.cells(record, row, pair))
                    .all(|(then, now)| agree(then, now))
            });
            let rows: Vec<usize> = agreeing.collect();
            if !rows.is_empty() {
                return rows;
            }
        }
        Vec::new()
    }
}

fn by_name(now: &Identities, then: &TableRecord) -> Vec<Pair> {
    let places: HashMap<String, usize> = now
        .record
        .columns
        .iter()
        .map(|column| folded(&column.name))
        .zip(0..)
        .collect();
    let columns = then.columns.iter().enumerate();
    columns
        .filter_map(|(old, column)| Some((old, *places.get(&folded(&column.name))?)))
        .collect()
}

fn is_counter(now: &Identities, then: &TableRecord, (old, new): Pair) -> bool {
    then.columns[old].is_counter && now.record.columns[new].is_counter
}

/// Whether a column that kept its name is left unpaired, which would take next month's rent for this month's.
/// Only a counter may be written anew.
fn overlooks_a_change(now: &Identities, then: &TableRecord, pairs: &[Pair]) -> bool {
    let (olds, news): (HashSet<usize>, HashSet<usize>) = pairs.iter().copied().unzip();
    let mut named = by_name(now, then).into_iter();
    named.any(|pair| {
        !olds.contains(&pair.0) && !news.contains(&pair.1) && !is_counter(now, then, pair)
    })
}

fn with_the_rest_in_order(now: &Identities, then: &TableRecord, mut pairs: Vec<Pair>) -> Vec<Pair> {
    let (olds, news): (HashSet<usize>, HashSet<usize>) = pairs.iter().copied().unzip();
    let old_rest = (0..then.columns.len()).filter(|old| !olds.contains(old));
    pairs.extend(old_rest.zip((0..now.own.len()).filter(|new| !news.contains(new))));
    pairs
}

/// Adds the pairs of columns that are still free, from the likest on.
fn with_the_likest(likeness: &[Pair], mut pairs: Vec<Pair>) -> Vec<Pair> {
    let (mut olds, mut news): (HashSet<usize>, HashSet<usize>) = pairs.iter().copied().unzip();
    for &(old, new) in likeness {
        if !olds.contains(&old) && news.insert(new) {
            olds.insert(old);
            pairs.push((old, new));
        }
    }
    pairs
}

/// The pairs in which the present column holds most of the earlier one's known values, the likest first.
fn likeness(now: &Identities, then: &TableRecord, known: &[&RowRecord]) -> Vec<Pair> {
    let mut holders = HashMap::<u32, Vec<usize>>::default();
    for record in known {
        for (old, cell) in record.cells.iter().enumerate() {
            holders.entry(rough_key(cell) as u32).or_default().push(old);
        }
    }
    let named: HashSet<Pair> = by_name(now, then).into_iter().collect();
    let mut ranked = Vec::new();
    for (new, keys) in now.rough_keys().iter().enumerate() {
        let present: HashSet<&u32> = keys
            .iter()
            .filter(|key| holders.contains_key(key))
            .collect();
        let mut shared = HashMap::<usize, usize>::default();
        for &old in present.into_iter().flat_map(|key| &holders[key]) {
            *shared.entry(old).or_default() += 1;
        }
        for (old, count) in shared
            .into_iter()
            .filter(|&(_, count)| count * 2 >= known.len().min(keys.len()))
        {
            let in_place = known.iter().filter(|record| {
                keys.get(record.row) == Some(&(rough_key(&record.cells[old]) as u32))
            });
            let is_unmoved = in_place.count() * 10 >= known.len() * 9;
            ranked.push((
                std::cmp::Reverse((is_unmoved, count, named.contains(&(old, new)))),
                (old, new),
            ));
        }
    }
    ranked.sort_unstable();
    ranked.into_iter().map(|(_, pair)| pair).collect()
}
