//! Events gathered by what they share.

use rayon::prelude::*;

use super::{Events, Peers, Precision};
use mad_base::numeric::mix;

/// Which events a grouping takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Rows {
    All,
    /// Those with at least a day.
    Dated,
    /// The same, counting the lines of one document once.
    Occasions,
    /// Those of them with a time of day.
    ExactOccasions,
}

/// What events must share to be in one group. Those that lack any of it are in none.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Grouping {
    pub keys: Vec<usize>,
    /// Whether they must also have an amount of the same size, of either sign.
    pub by_amount: bool,
    /// Whether they must also be equal in every cell but their ids.
    pub by_cells: bool,
    pub rows: Rows,
}

impl Grouping {
    pub fn by(keys: impl IntoIterator<Item = usize>, rows: Rows) -> Self {
        Self {
            keys: keys.into_iter().collect(),
            by_amount: false,
            by_cells: false,
            rows,
        }
    }

    /// Groupings by amount or by cells look for repeats, and most of their groups would be single rows.
    pub(super) fn least_size(&self) -> usize {
        if self.by_amount || self.by_cells {
            2
        } else {
            1
        }
    }

    /// The same, parted further by an entity if one is given.
    pub(super) fn within(mut self, entity: Option<usize>) -> Self {
        self.keys
            .extend(entity.filter(|key| !self.keys.contains(key)));
        self
    }

    /// The hash that an event's group is filed under.
    pub fn key_of(&self, events: &Events, event: usize) -> Option<u64> {
        let mut group = events.group_key(&self.keys, event)?;
        if self.by_amount {
            let size = Some(events.numbers[0][event].abs()).filter(|size| size.is_normal())?;
            group = mix(group, size.to_bits());
        }
        Some(if self.by_cells {
            mix(group, events.hashes[event])
        } else {
            group
        })
    }
}

impl Rows {
    pub(super) fn takes(self, precision: Precision, is_further_line: bool) -> bool {
        match self {
            Rows::All => true,
            Rows::Dated => precision != Precision::Unknown,
            Rows::Occasions => precision != Precision::Unknown && !is_further_line,
            Rows::ExactOccasions => precision == Precision::Exact && !is_further_line,
        }
    }
}

/// The groups of one grouping, each in the order of time.
pub struct Groups {
    /// Events, group after group.
    members: Vec<u32>,
    /// Their times, so that looking along a group stays in the cache.
    times: Vec<f64>,
    /// Where each group starts among the members, and where the last ends.
    starts: Vec<u32>,
    /// Each event's group, or `NOWHERE`. Rows are asked in the order of events, so what is kept by event is read in a line.
    group_of: Vec<u32>,
    /// Each event's place among the members, or `NOWHERE`.
    places: Vec<u32>,
}

const NOWHERE: u32 = u32::MAX;

impl Groups {
    /// `members` come in order, each after its group's hash. `times` are those of all events.
    pub(super) fn new(
        members: impl Iterator<Item = (u64, u32)>,
        times: &[f64],
        least_size: usize,
    ) -> Self {
        let keyed = sorted_by_hash(members.collect());
        let kept = keyed
            .chunk_by(|a, b| a.0 == b.0)
            .filter(|group| group.len() >= least_size);
        let count = kept.clone().map(<[_]>::len).sum();
        let mut groups = Self {
            members: Vec::with_capacity(count),
            times: Vec::with_capacity(count),
            starts: vec![0],
            group_of: vec![NOWHERE; times.len()],
            places: vec![NOWHERE; times.len()],
        };
        for (group, index) in kept.zip(0..) {
            for &(_, event) in group {
                groups.places[event as usize] = groups.members.len() as u32;
                groups.members.push(event);
                groups.times.push(times[event as usize]);
                groups.group_of[event as usize] = index;
            }
            groups.starts.push(groups.members.len() as u32);
        }
        groups
    }

    /// Every group, in an order that owes nothing to the table's.
    pub fn iter(&self) -> impl Iterator<Item = &[u32]> + Clone {
        self.starts
            .windows(2)
            .map(|bounds| &self.members[bounds[0] as usize..bounds[1] as usize])
    }

    /// The first groups, up to about `rows` events, with large ones cut to their latest `most` events.
    pub fn sample(&self, rows: usize, most: usize) -> impl Iterator<Item = &[u32]> + Clone {
        let cut = self
            .iter()
            .map(move |group| &group[group.len().saturating_sub(most)..]);
        cut.scan(0, move |taken, group| {
            *taken += group.len();
            (*taken - group.len() < rows).then_some(group)
        })
    }

    /// For each event, how many of its group lie within `window` before it and after it.
    pub(super) fn reaches(&self, window: f64) -> Vec<[u32; 2]> {
        let mut reaches = vec![[0; 2]; self.places.len()];
        for bounds in self.starts.windows(2) {
            let times = &self.times[bounds[0] as usize..bounds[1] as usize];
            let (mut first, mut last) = (0, 0);
            for (own, time) in times.iter().enumerate() {
                while time - times[first] > window {
                    first += 1;
                }
                while last < own
                    || times
                        .get(last + 1)
                        .is_some_and(|next| next - time <= window)
                {
                    last += 1;
                }
                let event = self.members[bounds[0] as usize + own];
                reaches[event as usize] = [(own - first) as u32, (last - own) as u32];
            }
        }
        reaches
    }

    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    /// An event's whole group.
    pub(super) fn of(&self, event: usize) -> Option<Peers<'_>> {
        let place = self.places[event] as usize;
        let group = self.group_of[event] as usize;
        let start = *self.starts.get(group)? as usize;
        let end = self.starts[group + 1] as usize;
        Some(Peers {
            events: &self.members[start..end],
            times: &self.times[start..end],
            own: place - start,
            places: &self.places,
            first_place: start,
        })
    }
}

/// Hashes are spread evenly, so dealing them out by their leading bits leaves little to sort.
fn sorted_by_hash(keyed: Vec<(u64, u32)>) -> Vec<(u64, u32)> {
    const BITS: u32 = 11;
    let pile_of = |hash: u64| (hash >> (u64::BITS - BITS)) as usize;
    let mut next = vec![0; (1 << BITS) + 1];
    for &(hash, _) in &keyed {
        next[pile_of(hash) + 1] += 1;
    }
    for pile in 1..next.len() {
        next[pile] += next[pile - 1];
    }
    let mut dealt = vec![(0, 0); keyed.len()];
    for entry in keyed {
        let place = &mut next[pile_of(entry.0)];
        dealt[*place] = entry;
        *place += 1;
    }
    dealt
        .par_chunk_by_mut(|a, b| pile_of(a.0) == pile_of(b.0))
        .for_each(|pile| pile.sort_by_key(|&(hash, _)| hash));
    dealt
}
