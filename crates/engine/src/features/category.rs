//! Categories to a fixed number of features, however many values they have.

use std::sync::OnceLock;

use foldhash::HashMap;

use mad_base::numeric::{hash, mix};
use mad_base::text::folded;

/// The commonest values get a marker each.
const OWN_MARKERS: usize = 20;
/// The others get a pattern of signs, which keeps different values apart and equal ones together.
const PATTERN_MARKERS: usize = 6;
const MOST_MARKERS: usize = OWN_MARKERS + PATTERN_MARKERS;
/// A table's categories share this many, so that a wide table of them costs what one of numbers does.
const TABLE_MARKERS: usize = 20 * MOST_MARKERS;

/// How surprising each of a few outcomes is, where 0 is as common as usual.
#[derive(Clone, Debug)]
pub struct Surprise {
    pub counts: Vec<u32>,
    pub total: usize,
    pub sizes: Vec<f32>,
    pub unseen: f32,
}

/// The mean over all rows of a term of their outcome's count.
fn expectation(counts: &[u32], rows: f64, term: impl Fn(u32) -> f64) -> f64 {
    counts
        .iter()
        .map(|&count| f64::from(count) * term(count))
        .sum::<f64>()
        / rows
}

fn nats(count: u32, rows: f64) -> f64 {
    (rows / f64::from(count).max(0.5)).ln()
}

impl Surprise {
    pub fn fit(counts: Vec<u32>) -> Self {
        let total: usize = counts.iter().map(|&count| count as usize).sum();
        let rows = total.max(1) as f64;
        let entropy = expectation(&counts, rows, |count| nats(count, rows));
        let spread = expectation(&counts, rows, |count| (nats(count, rows) - entropy).powi(2))
            .sqrt()
            .max(1.0);
        // Where values often occur just once, a new one is no stranger than those (Good and Turing).
        let novelty = if expectation(&counts, rows, |count| f64::from(count == 1)) < 0.002 {
            3.0
        } else {
            0.0
        };
        let mut sizes = Vec::new();
        for &count in counts.iter().chain(&[0]) {
            let size = ((nats(count.max(1), rows) - entropy) / spread - 0.5).max(0.0) as f32;
            sizes.push(size + if count == 0 { novelty } else { 0.0 });
        }
        Self {
            unseen: sizes.pop().unwrap_or_default(),
            sizes,
            counts,
            total,
        }
    }

    pub fn size(&self, outcome: usize) -> f32 {
        self.sizes.get(outcome).copied().unwrap_or(self.unseen)
    }

    pub fn count(&self, outcome: usize) -> usize {
        self.counts.get(outcome).map_or(0, |&count| count as usize)
    }

    pub fn commonest(&self) -> usize {
        (0..self.counts.len())
            .rev()
            .max_by_key(|&outcome| self.counts[outcome])
            .unwrap_or(0)
    }
}

/// Turns a category into how rare its value is, and markers of which it is.
#[derive(Clone, Debug)]
pub struct CategoryEncoder {
    /// The values seen in training, commonest first. A level is a position here; unseen values get larger ones.
    pub names: Vec<String>,
    pub surprise: Surprise,
    /// How many features mark which value a row has.
    pub markers: usize,
    /// Whether `names` are hashes, as they are for an entity, so that a model file names nobody.
    pub is_hashed: bool,
    levels: OnceLock<HashMap<String, u32>>,
}

/// The most markers that a category may have, given how many values each of the table's has.
pub fn marker_room(values: &[usize]) -> usize {
    let fitting = (1..=MOST_MARKERS).rev().find(|&room| {
        let used: usize = values
            .iter()
            .filter(|&&count| count > 1)
            .map(|&count| count.min(room))
            .sum();
        used <= TABLE_MARKERS
    });
    fitting.unwrap_or(1)
}

impl CategoryEncoder {
    pub fn new(names: Vec<String>, surprise: Surprise, room: usize) -> Self {
        let markers = if names.len() > 1 {
            names.len().min(room)
        } else {
            0
        };
        Self {
            names,
            surprise,
            markers,
            is_hashed: false,
            levels: OnceLock::new(),
        }
    }

    pub fn fit(codes: impl Iterator<Item = u32>, names: &[String], room: usize) -> Self {
        let mut counts = vec![0u32; names.len()];
        for code in codes {
            counts[code as usize] += 1;
        }
        let mut seen: Vec<usize> = (0..names.len()).filter(|&code| counts[code] > 0).collect();
        seen.sort_by_cached_key(|&code| (std::cmp::Reverse(counts[code]), folded(&names[code])));
        Self::new(
            seen.iter().map(|&code| names[code].clone()).collect(),
            Surprise::fit(seen.iter().map(|&code| counts[code]).collect()),
            room,
        )
    }

    /// The same, for an entity.
    pub fn hashed(self) -> Self {
        let names = self.names.iter().map(|name| hashed(name)).collect();
        Self {
            names,
            is_hashed: true,
            levels: OnceLock::new(),
            ..self
        }
    }

    /// The same, whose names are already hashes.
    pub fn with_hashed_names(self, is_hashed: bool) -> Self {
        Self { is_hashed, ..self }
    }

    pub fn level(&self, name: &str) -> u32 {
        let levels = self.levels.get_or_init(|| {
            self.names
                .iter()
                .map(|name| folded(name))
                .zip(0..)
                .collect()
        });
        let name = if self.is_hashed {
            hashed(name)
        } else {
            folded(name)
        };
        levels
            .get(&name)
            .copied()
            .unwrap_or_else(|| hash(name) as u32 | 1 << 31)
    }

    pub fn mark(&self, level: u32, markers: &mut [f32]) {
        let signs = mix(level.into(), 0);
        let has_room_for_all = self.names.len() <= markers.len();
        if !has_room_for_all && markers.len() < PATTERN_MARKERS {
            // So few signs would run values together, so each value gets a place of its own between them.
            let size = (markers.len() as f32).recip().sqrt();
            for (index, marker) in markers.iter_mut().enumerate() {
                *marker = size * f32::from((signs >> (12 * index)) as i16) / f32::from(i16::MAX);
            }
            return;
        }
        let own = if has_room_for_all {
            markers.len()
        } else {
            markers.len() - PATTERN_MARKERS
        };
        if let Some(marker) = markers[..own].get_mut(level as usize) {
            *marker = 1.0;
            return;
        }
        let size = (PATTERN_MARKERS as f32).recip().sqrt();
        for (bit, marker) in markers[own..].iter_mut().enumerate() {
            *marker = if signs >> bit & 1 == 1 { size } else { -size };
        }
    }
}

fn hashed(name: &str) -> String {
    format!("{:016x}", hash(folded(name)))
}
