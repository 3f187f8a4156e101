//! Numbers such as -999 that stand for a missing reading.

use mad_base::numeric::{extent, quantile, sorted};

/// A lone -999 may be the very anomaly that is sought.
const LEAST_USES: usize = 3;

/// The column's least or greatest value, if it looks made up, recurs, and is far from all the rest.
pub fn find(numbers: &[f64]) -> Option<f64> {
    let (low, high) = extent(numbers.iter().copied().filter(|value| value.is_finite()));
    [low, high]
        .into_iter()
        .find(|&value| looks_made_up(value) && stands_apart(value, numbers))
}

fn looks_made_up(value: f64) -> bool {
    let whole = value.abs().trunc().to_string();
    let is_nines =
        whole.len() >= if value < 0.0 { 2 } else { 3 } && whole.bytes().all(|digit| digit == b'9');
    let is_round =
        value <= -100.0 && value.fract() == 0.0 && whole[1..].bytes().all(|digit| digit == b'0');
    value.is_finite() && (is_nines || is_round || value == -32_768.0)
}

fn stands_apart(value: f64, numbers: &[f64]) -> bool {
    let uses = numbers.iter().filter(|&&other| other == value).count();
    let rest = sorted(
        numbers
            .iter()
            .copied()
            .filter(|&other| other.is_finite() && other != value),
    );
    if uses < LEAST_USES || rest.len() < 10 {
        return false;
    }
    let (low, high) = (rest[0], rest[rest.len() - 1]);
    let usual_range = quantile(&rest, 0.95) - quantile(&rest, 0.05);
    usual_range > 0.0
        && if value < low {
            value < 0.0 && (low >= 0.0 || low - value > usual_range)
        } else {
            value - high > 3.0 * (high - low)
        }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_recurring_made_up_number_far_from_the_rest_is_one() {
        let with = |value: f64, uses: usize, scale: f64| {
            let readings = (-10..40).map(|step| f64::from(step) * scale);
            find(&readings.chain(vec![value; uses]).collect::<Vec<_>>())
        };
        for value in [-200.0, -999.0, -999.25, 9999.0] {
            assert_eq!(with(value, 3, 1.1), Some(value));
        }
        assert_eq!(
            [
                with(-999.0, 1, 1.1),
                with(-437.0, 5, 1.1),
                with(-200.0, 5, 15.0),
                with(999.0, 5, 20.0)
            ],
            [None; 4]
        );
    }
}
