//! What a signal has learned about each value, filed under its hash.

/// Entries sorted by their keys, so that a saved model has the same bytes each time.
#[derive(Clone, Debug)]
pub struct Lookup<T>(pub Vec<(u64, T)>);

impl<T> Lookup<T> {
    pub fn get(&self, key: u64) -> Option<&T> {
        let entries = self.around(key).unwrap_or(&self.0);
        let found = entries.binary_search_by_key(&key, |entry| entry.0).ok()?;
        Some(&entries[found].1)
    }

    /// A few entries that a key lies among. Hashes are spread evenly, so a key's size tells its place.
    fn around(&self, key: u64) -> Option<&[(u64, T)]> {
        const REACH: usize = 4;
        let last = self
            .0
            .len()
            .checked_sub(1)
            .filter(|&last| last > 16 * REACH)?;
        let share = |key: u64| ((u128::from(key) * last as u128) >> 64) as usize;
        let mut place = share(key);
        for _ in 0..2 {
            place = (place + share(key))
                .saturating_sub(share(self.0[place].0))
                .min(last);
        }
        let near = &self.0[place.saturating_sub(REACH)..=last.min(place + REACH)];
        (near.first()?.0..=near.last()?.0)
            .contains(&key)
            .then_some(near)
    }

    pub fn values(&self) -> impl Iterator<Item = &T> + Clone {
        self.0.iter().map(|(_, value)| value)
    }
}

impl Lookup<u32> {
    /// How often each key occurs.
    pub fn count(keys: impl Iterator<Item = u64>) -> Self {
        let mut counts = foldhash::HashMap::<u64, u32>::default();
        for key in keys {
            *counts.entry(key).or_default() += 1;
        }
        counts.into_iter().collect()
    }

    pub fn count_of(&self, key: u64) -> usize {
        self.get(key).map_or(0, |&count| count as usize)
    }
}

impl<T> FromIterator<(u64, T)> for Lookup<T> {
    fn from_iter<I: IntoIterator<Item = (u64, T)>>(entries: I) -> Self {
        let mut entries: Vec<(u64, T)> = entries.into_iter().collect();
        entries.sort_by_key(|entry| entry.0);
        Self(entries)
    }
}

#[test]
fn every_key_is_found_whether_or_not_keys_are_spread_evenly() {
    for key_of in [|n| mad_base::numeric::mix(n, 0), |n| n, |n| u64::MAX - n] {
        let lookup: Lookup<u64> = (0..1000).map(|n| (key_of(n), n)).collect();
        for n in 0..1100 {
            assert_eq!(lookup.get(key_of(n)), (n < 1000).then_some(&n));
        }
    }
}
