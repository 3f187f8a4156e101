//! A number as seen within the category that explains it best, such as an amount for its vendor.

use super::NumberEncoder;
use super::number::{soften, squash};
use crate::tuning::features::LEAST_EXPLAINED;
use mad_base::numeric::{mean, quantile, sorted};

const LEAST_ROWS: usize = 6;
const MOST_LEVELS: f64 = 65_536.0;

/// Standardises a number by the rows that share its category.
#[derive(Clone, Debug)]
pub struct GroupScale {
    /// The category's position among the encoder's inputs.
    pub category: usize,
    /// Set for skewed columns, which are compared by ratio above about this size.
    pub log_from: Option<f64>,
    /// By level; `None` for one with too few rows.
    pub groups: Vec<Option<Group>>,
}

/// What is usual for the rows of one level.
#[derive(Clone, Debug)]
pub struct Group {
    pub median: f64,
    pub spread: f64,
}

fn scaled(value: f64, log_from: Option<f64>) -> f64 {
    log_from.map_or(value.clamp(-1e150, 1e150), |unit| squash(value / unit))
}

fn distances(values: &[f64], centre: f64, log_from: Option<f64>) -> impl Iterator<Item = f64> {
    let centre = scaled(centre, log_from);
    values
        .iter()
        .map(move |&value| (scaled(value, log_from) - centre).abs())
}

fn trimmed_mean(distances: impl Iterator<Item = f64>) -> f64 {
    let distances = sorted(distances);
    let cap = quantile(&distances, 0.9);
    mean(distances.iter().map(|distance| distance.min(cap)))
}

/// The finite values of each level, sorted.
fn by_level(values: &[f64], levels: &[f64]) -> Vec<Vec<f64>> {
    let mut members: Vec<Vec<f64>> = Vec::new();
    for (&value, &level) in values.iter().zip(levels) {
        if value.is_finite() && level < MOST_LEVELS {
            members.resize(members.len().max(level as usize + 1), Vec::new());
            members[level as usize].push(value);
        }
    }
    members.into_iter().map(sorted).collect()
}

/// The groups, after the share of the spread that they explain.
fn fit_groups(
    members: &[Vec<f64>],
    median: f64,
    log_from: Option<f64>,
) -> (f64, Vec<Option<Group>>) {
    let centres: Vec<f64> = members
        .iter()
        .map(|group| {
            if group.len() >= LEAST_ROWS {
                quantile(group, 0.5)
            } else {
                median
            }
        })
        .collect();
    let within = trimmed_mean(
        members
            .iter()
            .zip(&centres)
            .flat_map(|(group, &centre)| distances(group, centre, log_from)),
    );
    let overall = trimmed_mean(
        members
            .iter()
            .flat_map(|group| distances(group, median, log_from)),
    );
    let pooled = within.max(0.05 * overall);
    let mut groups = Vec::new();
    for (group, &centre) in members.iter().zip(&centres) {
        let rows = group.len() as f64;
        let own = trimmed_mean(distances(group, centre, log_from));
        // Small groups borrow their spread from the rest, and fixed prices are not held to the penny.
        let spread = ((rows * own + 10.0 * pooled) / (rows + 10.0)).max(0.5 * pooled);
        groups.push((group.len() >= LEAST_ROWS).then_some(Group {
            median: centre,
            spread: 1.35 * spread,
        }));
    }
    (
        if overall > 0.0 {
            1.0 - within / overall
        } else {
            0.0
        },
        groups,
    )
}

impl GroupScale {
    /// `categories` holds each candidate's position and its levels, row for row with `values`.
    pub fn fit(
        values: &[f64],
        number: &NumberEncoder,
        categories: &[(usize, Vec<f64>)],
    ) -> Option<Self> {
        let marks = &number.percentiles;
        let distinct = 1 + marks.windows(2).filter(|pair| pair[0] < pair[1]).count();
        if distinct < 8 {
            return None;
        }
        let [low, middle, high] = [5, 50, 95].map(|percent| marks[percent]);
        let least_positive = marks[5..].iter().copied().find(|&value| value > 0.0);
        let log_from =
            least_positive.filter(|_| low >= 0.0 && high - middle > 2.0 * (middle - low));
        let mut best = None;
        let mut most_explained = LEAST_EXPLAINED;
        for (category, levels) in categories {
            let (explained, groups) = fit_groups(&by_level(values, levels), middle, log_from);
            if explained >= most_explained {
                most_explained = explained;
                best = Some(Self {
                    category: *category,
                    log_from,
                    groups,
                });
            }
        }
        best
    }

    fn group(&self, level: f64) -> Option<&Group> {
        self.groups.get(level as usize)?.as_ref()
    }

    pub fn median(&self, level: f64) -> Option<f64> {
        self.group(level).map(|group| group.median)
    }

    pub fn standardise(&self, value: f64, level: f64) -> f64 {
        let Some(group) = self.group(level).filter(|_| !value.is_nan()) else {
            return 0.0;
        };
        let offset = scaled(value, self.log_from) - scaled(group.median, self.log_from);
        soften(soften(offset / group.spread, 5.0), 12.0)
    }
}
