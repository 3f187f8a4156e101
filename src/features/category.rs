//! Categories to a fixed number of features, however many values they have.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use crate::numeric::{hash, mix};
use crate::text::folded;

/// The commonest values get a feature each.
const OWN_FEATURES: usize = 20;
/// The others get a pattern of signs, which keeps different values apart and equal ones together.
const PATTERN_FEATURES: usize = 6;

/// How surprising each of a few outcomes is, where 0 is as common as usual.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Surprise {
    pub counts: Vec<u32>,
    pub total: usize,
    sizes: Vec<f32>,
    unseen: f32,
}

impl Surprise {
    pub fn fit(counts: Vec<u32>) -> Self {
        let total: usize = counts.iter().map(|&count| count as usize).sum();
        let rows = total.max(1) as f64;
        let nats = |count: u32| (rows / f64::from(count).max(0.5)).ln();
        let expect = |term: &dyn Fn(u32) -> f64| {
            counts
                .iter()
                .map(|&count| f64::from(count) * term(count))
                .sum::<f64>()
                / rows
        };
        let entropy = expect(&nats);
        let spread = expect(&|count| (nats(count) - entropy).powi(2))
            .sqrt()
            .max(1.0);
        // Where values often occur just once, a new one is no stranger than those (Good and Turing).
        let novelty = if expect(&|count| f64::from(count == 1)) < 0.002 {
            3.0
        } else {
            0.0
        };
        let size = |count: u32| {
            ((nats(count.max(1)) - entropy) / spread - 0.5).max(0.0) as f32
                + if count == 0 { novelty } else { 0.0 }
        };
        Self {
            sizes: counts.iter().map(|&count| size(count)).collect(),
            unseen: size(0),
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

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CategoryCode {
    /// The values seen in training, commonest first. A level is a position here; unseen values get larger ones.
    pub names: Vec<String>,
    pub surprise: Surprise,
    #[serde(skip)]
    levels: std::sync::OnceLock<HashMap<String, u32>>,
}

impl CategoryCode {
    pub fn fit(codes: impl Iterator<Item = u32>, names: &[String]) -> Self {
        let mut counts = vec![0u32; names.len()];
        for code in codes {
            counts[code as usize] += 1;
        }
        let mut seen: Vec<usize> = (0..names.len()).filter(|&code| counts[code] > 0).collect();
        seen.sort_by_cached_key(|&code| (std::cmp::Reverse(counts[code]), folded(&names[code])));
        Self {
            names: seen.iter().map(|&code| names[code].clone()).collect(),
            surprise: Surprise::fit(seen.iter().map(|&code| counts[code]).collect()),
            levels: Default::default(),
        }
    }

    pub fn level(&self, name: &str) -> u32 {
        let levels = self.levels.get_or_init(|| {
            self.names
                .iter()
                .map(|name| folded(name))
                .zip(0..)
                .collect()
        });
        let name = folded(name);
        levels
            .get(&name)
            .copied()
            .unwrap_or_else(|| hash(name) as u32 | 1 << 31)
    }

    /// How many features mark which value a row has.
    pub fn markers(&self) -> usize {
        match self.names.len() {
            0 | 1 => 0,
            count if count <= OWN_FEATURES + PATTERN_FEATURES => count,
            _ => OWN_FEATURES + PATTERN_FEATURES,
        }
    }

    pub fn mark(&self, level: u32, markers: &mut [f32]) {
        let own = if self.names.len() > markers.len() {
            OWN_FEATURES.min(markers.len())
        } else {
            markers.len()
        };
        match markers[..own].get_mut(level as usize) {
            Some(marker) => *marker = 1.0,
            None => {
                let signs = mix(level.into(), 0);
                let size = (PATTERN_FEATURES as f32).recip().sqrt();
                for (bit, marker) in markers[own..].iter_mut().enumerate() {
                    *marker = if signs >> bit & 1 == 1 { size } else { -size };
                }
            }
        }
    }
}
