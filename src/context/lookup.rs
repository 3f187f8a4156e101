//! What a signal has learned about each value, filed under its hash.

/// Entries sorted by their keys, so that a saved model has the same bytes each time.
#[derive(Clone, Debug)]
pub struct Lookup<T>(pub Vec<(u64, T)>);

impl<T> Lookup<T> {
    pub fn get(&self, key: u64) -> Option<&T> {
        self.0
            .binary_search_by_key(&key, |entry| entry.0)
            .ok()
            .map(|found| &self.0[found].1)
    }

    pub fn values(&self) -> impl Iterator<Item = &T> + Clone {
        self.0.iter().map(|(_, value)| value)
    }
}

impl Lookup<u32> {
    /// How often each key occurs.
    pub fn count(keys: impl Iterator<Item = u64>) -> Self {
        let mut keys: Vec<u64> = keys.collect();
        keys.sort_unstable();
        Self(
            keys.chunk_by(u64::eq)
                .map(|equal| (equal[0], equal.len() as u32))
                .collect(),
        )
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
