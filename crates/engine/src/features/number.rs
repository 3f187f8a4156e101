//! Numbers to a common scale, with heavy tails drawn in but kept in order.

use crate::tuning::features::{DEPARTURE, MOSTLY_ONE_VALUE};
use mad_base::numeric::{mean, quantile, sorted, variance};

/// Stands in for infinity, leaving room to subtract and divide.
const HUGE: f64 = 1e150;

/// Standardised values beyond this are drawn in again.
const KNEE: f64 = 12.0;

/// Standardises one column of numbers.
#[derive(Clone, Debug)]
pub struct NumberEncoder {
    /// Every whole percentile, from the least value to the greatest.
    pub percentiles: Vec<f64>,
    pub missing_share: f64,
    /// Zero for a constant column.
    pub width: f64,
    pub spread: f64,
}

/// Linear up to `knee`, logarithmic beyond.
pub fn soften(z: f64, knee: f64) -> f64 {
    if z.abs() <= knee {
        z
    } else {
        z.signum() * knee * (1.0 + (z.abs() / knee).ln())
    }
}

/// `asinh`, by a route that is several times faster than the standard library's.
pub fn squash(x: f64) -> f64 {
    let size = x.abs().min(HUGE);
    (size + (size * size + 1.0).sqrt()).ln().copysign(x)
}

impl NumberEncoder {
    pub fn fit(values: &[f64], missing_share: f64) -> Self {
        let values = sorted(
            values
                .iter()
                .filter(|value| !value.is_nan())
                .map(|value| value.clamp(-HUGE, HUGE)),
        );
        let median = quantile(&values, 0.5);
        let widest = deviation(&values, 0.0);
        let middle = deviation(&values, 0.1);
        let most = deviation(&values, 0.01);
        // Capped by the middle of the column, so that a few huge or infinite values do not flatten the rest.
        let trimmed = if middle > 0.0 {
            most.min(20.0 * middle)
        } else {
            most
        };
        let width = 2.5 * if trimmed > 0.0 { trimmed } else { widest };
        let squashed = values
            .iter()
            .map(|value| squash((value - median) / width).clamp(-10.0, 10.0));
        let spread = if width > 0.0 {
            variance(squashed).sqrt().max(0.05)
        } else {
            1.0
        };
        let (width, spread) = scale_of_mostly_one_value(&values).unwrap_or((width, spread));
        let percentiles = (0..=100)
            .map(|percent| quantile(&values, f64::from(percent) / 100.0))
            .collect();
        Self {
            percentiles,
            missing_share,
            width,
            spread,
        }
    }

    pub fn median(&self) -> f64 {
        self.percentiles[50]
    }

    pub fn is_constant(&self) -> bool {
        self.width == 0.0
    }

    /// About a z-score near the median. A gap sits at the median.
    pub fn standardise(&self, value: f64) -> f64 {
        let offset = value.clamp(-HUGE, HUGE) - self.median();
        if value.is_nan() || offset == 0.0 {
            0.0
        } else if self.is_constant() {
            soften(
                (DEPARTURE + squash(offset.abs() / self.median().abs().max(1.0))).copysign(offset),
                KNEE,
            )
        } else {
            soften(squash(offset / self.width) / self.spread, KNEE)
        }
    }

    /// The inverse of [`Self::standardise`], in a column that is not constant.
    pub fn value_at(&self, standardised: f64) -> f64 {
        let size = match standardised.abs() {
            size if size > KNEE => KNEE * (size / KNEE - 1.0).exp(),
            size => size,
        };
        self.median()
            + (self.width * (size * self.spread).sinh())
                .min(HUGE)
                .copysign(standardised)
    }

    /// Whether all but the odd row has 0 or 1.
    pub fn is_yes_or_no(&self) -> bool {
        !self.is_constant()
            && self
                .percentiles
                .iter()
                .all(|&mark| mark == 0.0 || mark == 1.0)
    }
}

/// How much a gap counts: more where gaps are rare, but never as much as a wild value.
pub fn gap_size(missing_share: f64) -> f64 {
    (-0.5 * missing_share.ln()).clamp(1.0, 4.0)
}

/// The mean distance of sorted values from their median, with a share at each end drawn in.
fn deviation(sorted: &[f64], trim: f64) -> f64 {
    let median = quantile(sorted, 0.5);
    let low = quantile(sorted, trim);
    let high = quantile(sorted, 1.0 - trim);
    mean(
        sorted
            .iter()
            .map(|value| (value.clamp(low, high) - median).abs()),
    )
}

/// In a column that is nearly always one value, such as a fee, the rest would all lie very far out.
/// This width and spread put a typical one only as far out as a normal value that is as rare.
fn scale_of_mostly_one_value(sorted_values: &[f64]) -> Option<(f64, f64)> {
    let median = quantile(sorted_values, 0.5);
    let others = sorted(
        sorted_values
            .iter()
            .map(|value| (value - median).abs())
            .filter(|&offset| offset > 0.0),
    );
    let share = others.len() as f64 / sorted_values.len() as f64;
    if others.len() < 3 || share > MOSTLY_ONE_VALUE {
        return None;
    }
    let as_rare = |share: f64| (-2.0 * share.ln()).sqrt();
    let mut size = as_rare(share);
    if others.first() == others.last() {
        // In a yes/no column, a rarer yes must lie further out than a commoner one, which has its z-score.
        size /= as_rare(MOSTLY_ONE_VALUE) * (MOSTLY_ONE_VALUE * (1.0 - MOSTLY_ONE_VALUE)).sqrt();
    }
    Some((quantile(&others, 0.5) / 2.0, squash(2.0) / size))
}
