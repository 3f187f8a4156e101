//! Events gathered by what they share.

use rayon::prelude::*;

use super::{Events, Precision};
use crate::numeric::mix;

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

    /// The same, parted further by an entity if one is given.
    pub(super) fn within(mut self, entity: Option<usize>) -> Self {
        self.keys.extend(entity.filter(|key| !self.keys.contains(key)));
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

    pub(super) fn takes(&self, precision: Precision, is_further_line: bool) -> bool {
        match self.rows {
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
    /// Where each group starts among the members, and where the last ends.
    starts: Vec<u32>,
    /// For each event, its group and its place among the members.
    places: Vec<Option<(u32, u32)>>,
}

impl Groups {
    /// `keyed` has each member after its group's hash.
    pub(super) fn new(mut keyed: Vec<(u64, u32)>, events: usize) -> Self {
        keyed.par_sort_unstable();
        let mut groups = Self {
            members: Vec::with_capacity(keyed.len()),
            starts: vec![0],
            places: vec![None; events],
        };
        for (index, group) in keyed.chunk_by(|a, b| a.0 == b.0).enumerate() {
            for &(_, event) in group {
                groups.places[event as usize] = Some((index as u32, groups.members.len() as u32));
                groups.members.push(event);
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

    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    /// An event's group, and its place in it.
    pub(super) fn of(&self, event: usize) -> Option<(&[u32], usize)> {
        let (group, place) = self.places[event]?;
        let start = self.starts[group as usize] as usize;
        let end = self.starts[group as usize + 1] as usize;
        Some((&self.members[start..end], place as usize - start))
    }
}
