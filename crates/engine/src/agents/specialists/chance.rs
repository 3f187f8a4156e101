//! Surprises in nats under a few simple laws of chance, and the robust statistics that they start from.

use statrs::function::factorial::ln_factorial;

use mad_base::numeric::{mean, quantile, sorted};

/// The surprise of at least `count` events where `expected` are (Poisson). Real rates vary, so a
/// large count is held to it less strictly.
pub fn of_count(count: usize, expected: f64) -> f64 {
    let events = count as f64;
    if events <= expected {
        return 0.0;
    }
    let exactly = expected - events * expected.ln() + ln_factorial(count as u64);
    (exactly + (1.0 - expected / (events + 1.0)).ln()).max(0.0) / (1.0 + expected / 4.0)
}

/// The surprise of one event or more where `expected` are (Poisson): −ln(1 − e^−λ).
pub fn of_at_least_one(expected: f64) -> f64 {
    let chance = -(-expected).exp_m1();
    -chance.ln()
}

/// The surprise of lying so many spreads out, under a law with heavy tails (Student's, with six
/// degrees of freedom), so that no one signal runs away.
pub fn of_distance(spreads: f64) -> f64 {
    3.5 * (spreads * spreads / 6.0).ln_1p()
}

/// About a standard deviation, whatever a few of the residuals are, and not 0 just because most are.
pub fn spread(residuals: impl IntoIterator<Item = f64>) -> f64 {
    let sizes = sorted(residuals.into_iter().map(f64::abs));
    (1.48 * quantile(&sizes, 0.5)).max(0.5 * quantile(&sizes, 0.85))
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(&sorted(values), 0.5)
}

/// Whether a quantity is better compared by ratio than by difference.
pub fn goes_by_ratio(values: &[f64]) -> bool {
    let present = values.iter().filter(|value| value.is_finite());
    mean(present.map(|&value| f64::from(value > 0.0))) > 0.8
}

/// A value on the scale on which it is compared, or NaN. A credit is as large as the payment that it undoes.
pub fn scaled(value: f64, by_ratio: bool) -> f64 {
    let scaled = if by_ratio { value.abs().ln() } else { value };
    if scaled.is_finite() {
        scaled.clamp(-1e100, 1e100)
    } else {
        f64::NAN
    }
}

pub fn unscaled(value: f64, by_ratio: bool) -> f64 {
    if by_ratio { value.exp() } else { value }
}
