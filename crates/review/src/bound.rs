//! What random samples prove about the share of anomalies, with 95% confidence.

use statrs::function::beta::checked_beta_reg;

const RISK: f64 = 0.05;

/// A draw whose rows have all been decided.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Outcome {
    /// How many rows were undecided at the draw, and how many had been escalated.
    pub population: usize,
    pub escalated_before: usize,
    pub drawn: usize,
    pub escalated: usize,
}

/// The chance of no more than `found` anomalies in `drawn` rows.
fn chance(found: usize, drawn: usize, share: f64) -> f64 {
    if found >= drawn {
        return 1.0;
    }
    checked_beta_reg(
        (drawn - found) as f64,
        (found + 1) as f64,
        1.0 - share.clamp(0.0, 1.0),
    )
    .unwrap_or(1.0)
}

/// The one-sided Clopper-Pearson bound.
fn clopper_pearson(found: usize, drawn: usize) -> f64 {
    let mut possible: f64 = 0.0;
    let mut ruled_out = 1.0;
    for _ in 0..50 {
        let share = possible.midpoint(ruled_out);
        if chance(found, drawn, share) > RISK {
            possible = share;
        } else {
            ruled_out = share;
        }
    }
    ruled_out
}

/// Whether some draw rules out that the table has this many anomalies in all. The risk of doing so
/// wrongly is one budget: a draw may spend only what those before it could not.
fn is_ruled_out(anomalies: usize, outcomes: &[Outcome]) -> bool {
    let mut budget = RISK;
    for outcome in outcomes {
        let share =
            anomalies.saturating_sub(outcome.escalated_before) as f64 / outcome.population as f64;
        let mut chances = (0..=outcome.escalated)
            .rev()
            .map(|found| (found, chance(found, outcome.drawn, share)));
        match chances.find(|&(_, chance)| chance <= budget) {
            Some((found, _)) if found == outcome.escalated => return true,
            Some((_, spent)) => budget -= spent,
            None => {}
        }
    }
    false
}

/// A bound on the share of anomalies in the last draw's population, which holds however the reviewer
/// chose when to stop drawing. It is never below that of all the draws taken as one.
pub fn upper_bound(outcomes: &[Outcome]) -> Option<f64> {
    let pooled = clopper_pearson(
        outcomes.iter().map(|outcome| outcome.escalated).sum(),
        outcomes.iter().map(|outcome| outcome.drawn).sum(),
    );
    let [first, .., last] = outcomes else {
        return outcomes.first().map(|_| pooled);
    };
    let population = last.population as f64;
    // The first draw has ruled out anything above this.
    let most = first.escalated_before
        + (clopper_pearson(first.escalated, first.drawn) * first.population as f64).ceil() as usize;
    let left = (pooled * population) as usize
        ..=most
            .saturating_sub(last.escalated_before)
            .min(last.population);
    let possible = left
        .rev()
        .find(|left| !is_ruled_out(left + last.escalated_before, outcomes));
    Some(possible.map_or(pooled, |left| pooled.max(left as f64 / population)))
}

#[cfg(test)]
mod tests {
    use rand::seq::SliceRandom;

    use super::*;

    fn bound(draws: &[(usize, usize)]) -> f64 {
        let outcome = |&(escalated, drawn)| Outcome {
            population: 100_000,
            escalated_before: 0,
            drawn,
            escalated,
        };
        upper_bound(&draws.iter().map(outcome).collect::<Vec<_>>()).unwrap()
    }

    #[test]
    fn one_draw_gives_the_bound_of_clopper_and_pearson() {
        for (draw, expected) in [
            ((0, 59), 0.04951),
            ((0, 299), 0.00997),
            ((3, 100), 0.07571),
            ((5, 5), 1.0),
        ] {
            assert!((bound(&[draw]) - expected).abs() < 1e-5, "{draw:?}");
        }
    }

    #[test]
    fn only_a_larger_draw_gives_a_better_number() {
        assert!(bound(&[(0, 59), (0, 59), (0, 59)]) > 0.0494);
        assert!(bound(&[(3, 59), (0, 59)]) > bound(&[(0, 59)]));
        assert!(bound(&[(0, 59), (0, 299)]) < 0.0101);
    }

    /// The reviewer stops as soon as the bound is below the truth, which is the worst that they can do.
    fn is_fooled(anomalies: usize, sizes: &[usize], seed: usize) -> bool {
        let mut rows: Vec<bool> = (0..1500).map(|row| row < anomalies).collect();
        rows.shuffle(&mut mad_base::numeric::rng(7, seed));
        let mut outcomes = Vec::new();
        for &drawn in sizes {
            let left = rows.iter().filter(|&&is_anomaly| is_anomaly).count();
            let population = rows.len();
            let escalated = rows.drain(..drawn).filter(|&is_anomaly| is_anomaly).count();
            outcomes.push(Outcome {
                population,
                escalated_before: anomalies - left,
                drawn,
                escalated,
            });
            if upper_bound(&outcomes).unwrap() < left as f64 / population as f64 {
                return true;
            }
        }
        false
    }

    #[test]
    fn the_bound_holds_for_a_reviewer_who_draws_until_pleased() {
        const TRIALS: usize = 2000;
        let mut worst = 0;
        for anomalies in [20, 78, 120] {
            for sizes in [&[59][..], &[59; 6], &[20, 40, 80, 160, 320]] {
                let fooled = (0..TRIALS)
                    .filter(|&seed| is_fooled(anomalies, sizes, seed))
                    .count();
                worst = worst.max(fooled);
            }
        }
        assert!((TRIALS / 50..=TRIALS / 20).contains(&worst), "{worst}");
    }
}
