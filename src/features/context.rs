//! A number as seen within the category that explains it best, such as an amount for its vendor.

use serde::{Deserialize, Serialize};

use super::NumberCode;
use super::number::{soften, squash};
use crate::numeric::{mean, quantile, sorted};

const LEAST_ROWS: usize = 6;
/// The share of a number's spread that a category must account for.
const LEAST_EXPLAINED: f64 = 0.25;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Context {
    /// The category's position among the encoder's inputs.
    pub category: usize,
    /// Set for skewed columns, which are compared by ratio above about this size.
    log_from: Option<f64>,
    /// By level; `None` for one with too few rows.
    groups: Vec<Option<Group>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Group {
    median: f64,
    spread: f64,
}

impl Context {
    /// `categories` holds each candidate's position and its levels, row for row with `values`.
    pub fn fit(values: &[f64], code: &NumberCode, categories: &[(usize, &[f64])]) -> Option<Self> {
        let [low, middle, high] = [5, 50, 95].map(|percent| code.percentiles[percent]);
        let distinct = 1 + code
            .percentiles
            .windows(2)
            .filter(|pair| pair[0] < pair[1])
            .count();
        if categories.is_empty() || distinct < 8 {
            return None;
        }
        let least_positive = code.percentiles[5..]
            .iter()
            .copied()
            .find(|&value| value > 0.0);
        let log_from =
            least_positive.filter(|_| low >= 0.0 && high - middle > 2.0 * (middle - low));
        let fits = categories.iter().map(|&(category, levels)| {
            Self {
                category,
                log_from,
                groups: Vec::new(),
            }
            .grouped(values, levels, middle)
        });
        fits.filter(|(explained, _)| *explained >= LEAST_EXPLAINED)
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(_, context)| context)
    }

    fn scaled(&self, value: f64) -> f64 {
        self.log_from
            .map_or(value.clamp(-1e150, 1e150), |unit| squash(value / unit))
    }

    /// Fits the groups, and says what share of the spread they explain.
    fn grouped(mut self, values: &[f64], levels: &[f64], median: f64) -> (f64, Self) {
        let mut members: Vec<Vec<f64>> = Vec::new();
        for (&value, &level) in values
            .iter()
            .zip(levels)
            .filter(|(value, level)| value.is_finite() && **level < 65_536.0)
        {
            members.resize(members.len().max(level as usize + 1), Vec::new());
            members[level as usize].push(value);
        }
        let members: Vec<Vec<f64>> = members.into_iter().map(sorted).collect();
        let offsets = |group: &[f64], centre: f64| {
            group
                .iter()
                .map(|&value| (self.scaled(value) - self.scaled(centre)).abs())
                .collect::<Vec<_>>()
        };
        let centre = |group: &[f64]| {
            if group.len() >= LEAST_ROWS {
                quantile(group, 0.5)
            } else {
                median
            }
        };
        let trimmed_mean = |offsets: Vec<f64>| {
            let offsets = sorted(offsets);
            let cap = quantile(&offsets, 0.9);
            mean(offsets.iter().map(|offset| offset.min(cap)))
        };
        let within = trimmed_mean(
            members
                .iter()
                .flat_map(|group| offsets(group, centre(group)))
                .collect(),
        );
        let overall = trimmed_mean(
            members
                .iter()
                .flat_map(|group| offsets(group, median))
                .collect(),
        );
        let pooled = within.max(0.05 * overall);
        let group = |group: &Vec<f64>| {
            let rows = group.len() as f64;
            let own = trimmed_mean(offsets(group, centre(group)));
            // Small groups borrow their spread from the rest, and fixed prices are not held to the penny.
            let spread = ((rows * own + 10.0 * pooled) / (rows + 10.0)).max(0.5 * pooled);
            (group.len() >= LEAST_ROWS).then(|| Group {
                median: centre(group),
                spread: 1.35 * spread,
            })
        };
        self.groups = members.iter().map(group).collect();
        (
            if overall > 0.0 {
                1.0 - within / overall
            } else {
                0.0
            },
            self,
        )
    }

    fn group(&self, level: f64) -> Option<&Group> {
        self.groups.get(level as usize)?.as_ref()
    }

    pub fn median(&self, level: f64) -> Option<f64> {
        self.group(level).map(|group| group.median)
    }

    pub fn standardise(&self, value: f64, level: f64) -> f64 {
        let group = self.group(level).filter(|_| !value.is_nan());
        group.map_or(0.0, |group| {
            soften(
                soften(
                    (self.scaled(value) - self.scaled(group.median)) / group.spread,
                    5.0,
                ),
                12.0,
            )
        })
    }
}
