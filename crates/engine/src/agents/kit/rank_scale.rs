//! One number's place by rank and magnitude, and how rare its exact value is.

use crate::features::{NumberEncoder, squash};
use crate::tuning::rank_knn::{LEAST_RARITY_SPREAD, MOST_RARITY, RARITY_WEIGHT};
use mad_base::numeric::{mean, quantile, sorted, variance};

/// A column whose rarest value is no further out than this has no rarity worth a feature.
const FAINT_RARITY: f32 = 0.2;
/// How far a logarithm may lie from the median's, so that one infinite value does not flatten the rest.
const WIDEST_LOG: f64 = 25.0;

/// A sign that fewer than this percentage of a column has, as credits do, is an exception.
const SELDOM: usize = 10;

/// A table of some values of a feature. Between them, places lie on a line.
pub struct RankScale {
    pub feature: usize,
    /// In rising order: every value that recurs, and enough of the others.
    pub knots: Vec<f32>,
    pub places: Vec<f32>,
    /// Empty where all values are about as rare.
    pub rarities: Vec<f32>,
    /// The rarity of any other value.
    pub unlisted: f32,
}

/// The normal quantile, by Tukey's lambda distribution. It is close enough for a scale.
fn normal_score(share: f64) -> f64 {
    4.91 * (share.powf(0.14) - (1.0 - share).powf(0.14))
}

/// What standardises the terms of some runs of equal values, given as each one's term and length.
fn standardiser(
    runs: impl Iterator<Item = (f64, usize)> + Clone,
    least_spread: f64,
) -> impl Fn(f64) -> f64 {
    let terms = runs.flat_map(|(term, length)| std::iter::repeat_n(term, length));
    let (centre, spread) = (
        mean(terms.clone()),
        variance(terms).sqrt().max(least_spread),
    );
    move |term| (term - centre) / spread
}

/// The logarithm of each value, which turns linear among the column's smallest sizes so that zero has one.
fn magnitudes(values: impl Iterator<Item = f32>, number: &NumberEncoder) -> Vec<f64> {
    if number.percentiles[SELDOM] < 0.0 && number.percentiles[100 - SELDOM] > 0.0 {
        // Where values lie on both sides of zero, logarithms would part them there and hide the far ones.
        return values.map(f64::from).collect();
    }
    let sizes = number.percentiles.iter().map(|mark| mark.abs());
    let unit = quantile(&sorted(sizes.filter(|&size| size > 0.0)), 0.05).max(1e-100);
    let middle = squash(number.median() / unit);
    values
        .map(|value| {
            (squash(number.value_at(value.into()) / unit) - middle).clamp(-WIDEST_LOG, WIDEST_LOG)
        })
        .collect()
}

impl RankScale {
    /// `values` are a sample of the feature, which `number` has standardised.
    pub fn fit(feature: usize, values: &[f32], number: &NumberEncoder) -> Self {
        let mut values = values.to_vec();
        values.sort_unstable_by(f32::total_cmp);
        let total = values.len();
        let runs: Vec<&[f32]> = values.chunk_by(|a, b| a == b).collect();
        let lengths = runs.iter().map(|run| run.len());

        let logs = magnitudes(runs.iter().map(|run| run[0]), number);
        let standard_log = standardiser(logs.iter().copied().zip(lengths.clone()), 1e-12);
        let surprise = |length: usize| (total as f64 / length as f64).ln();
        let standard_surprise = standardiser(
            lengths.map(|length| (surprise(length), length)),
            LEAST_RARITY_SPREAD,
        );
        let rarity = |length| {
            (RARITY_WEIGHT * standard_surprise(surprise(length)).clamp(0.0, MOST_RARITY)) as f32
        };

        let mut scale = Self {
            feature,
            knots: Vec::new(),
            places: Vec::new(),
            rarities: Vec::new(),
            unlisted: rarity(1),
        };
        let has_rarity = scale.unlisted > FAINT_RARITY;
        let (mut below, mut next_knot) = (0, 0);
        for (run, &log) in runs.iter().zip(&logs) {
            let end = below + run.len();
            if end > next_knot || end == total || (has_rarity && run.len() > 1) {
                let share = below.midpoint(end - 1) as f64 / total as f64 + 0.5 / total as f64;
                scale.knots.push(run[0]);
                scale
                    .places
                    .push(normal_score(share).midpoint(standard_log(log)) as f32);
                scale.rarities.extend(has_rarity.then(|| rarity(run.len())));
                // Knots are single values in the tails, and spread out toward the middle.
                next_knot = end + end.min(total - end) / 16;
            }
            below = end;
        }
        scale
    }

    pub fn has_rarity(&self) -> bool {
        !self.rarities.is_empty()
    }

    pub fn place_and_rarity(&self, value: f32) -> (f32, Option<f32>) {
        let (knots, places) = (&self.knots, &self.places);
        let next = knots.partition_point(|&knot| knot < value);
        if knots.get(next) == Some(&value) {
            return (places[next], self.rarities.get(next).copied());
        }
        let place = if next == 0 || next == knots.len() {
            // Beyond the sample, wilder values stay further out than milder ones.
            let edge = next.saturating_sub(1);
            places[edge] + (value - knots[edge])
        } else {
            let share = (value - knots[next - 1]) / (knots[next] - knots[next - 1]);
            places[next - 1] + share * (places[next] - places[next - 1])
        };
        (place, self.has_rarity().then_some(self.unlisted))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scale_of(values: &[f64]) -> impl Fn(f64) -> (f32, Option<f32>) + use<> {
        let number = NumberEncoder::fit(values, 0.0);
        let features: Vec<f32> = values
            .iter()
            .map(|&value| number.standardise(value) as f32)
            .collect();
        let scale = RankScale::fit(0, &features, &number);
        move |value| scale.place_and_rarity(number.standardise(value) as f32)
    }

    #[test]
    fn a_low_tail_is_as_far_out_as_a_high_one() {
        let values: Vec<f64> = (0..=400)
            .map(|step| (2.0 * normal_score((f64::from(step) + 0.5) / 401.0)).exp())
            .collect();
        let at = scale_of(&values);
        let [(low, rarity), (high, _)] = [values[0], values[400]].map(at);
        assert!(
            low < -2.0 && high > 2.0 && high < -1.5 * low,
            "{low} {high}"
        );
        assert_eq!(rarity, None);
    }

    #[test]
    fn a_far_value_stays_far_in_a_column_around_zero() {
        let mut values: Vec<f64> = (0..500)
            .map(|step| normal_score((f64::from(step) + 0.5) / 500.0))
            .collect();
        values.push(50.0);
        let at = scale_of(&values);
        assert!(at(50.0).0 > 1.8 * at(values[499]).0);
    }

    #[test]
    fn a_value_between_the_usual_ones_is_rare() {
        let mut values = [10.0, 20.0, 50.0].repeat(100);
        values.push(23.0);
        let at = scale_of(&values);
        assert_eq!(at(20.0).1, Some(0.0));
        assert!(at(23.0).1 > Some(3.0));
        assert_eq!(at(31.0).1, at(23.0).1);
    }
}
