//! Two-sided tests on paired differences, by SciPy's conventions.

use statrs::distribution::{Binomial, ContinuousCDF, DiscreteCDF, Normal};

use mad_base::numeric::sorted;

pub fn sign_test(wins: usize, losses: usize) -> f64 {
    Binomial::new(0.5, (wins + losses) as u64).map_or(1.0, |tosses| {
        (2.0 * tosses.cdf(wins.min(losses) as u64)).min(1.0)
    })
}

/// Wilcoxon's signed-rank test. Zero differences are dropped.
pub fn wilcoxon(differences: &[f64]) -> f64 {
    let sizes = sorted(
        differences
            .iter()
            .map(|difference| difference.abs())
            .filter(|&size| size > 0.0),
    );
    // Twice the mean rank of a size, which is a whole number even with ties.
    let total = sizes.len() * (sizes.len() + 1);
    let positive: usize = differences
        .iter()
        .filter(|&&difference| difference > 0.0)
        .map(|&difference| doubled_rank(&sizes, difference))
        .sum();
    let smaller = positive.min(total - positive);
    let is_plain =
        sizes.len() == differences.len() && sizes.windows(2).all(|pair| pair[0] < pair[1]);
    let one_side = if differences.len() <= 13 || (is_plain && sizes.len() <= 50) || sizes.is_empty()
    {
        let mut chances = vec![0.0; total + 1];
        chances[0] = 1.0;
        for rank in sizes.iter().map(|&size| doubled_rank(&sizes, size)) {
            for sum in (0..=total).rev() {
                chances[sum] = 0.5
                    * (chances[sum]
                        + sum
                            .checked_sub(rank)
                            .map_or(0.0, |without| chances[without]));
            }
        }
        chances[..=smaller].iter().sum()
    } else {
        let variance: f64 = sizes
            .iter()
            .map(|&size| (doubled_rank(&sizes, size) as f64).powi(2) / 4.0)
            .sum();
        Normal::standard().cdf((smaller as f64 - total as f64 / 2.0) / variance.sqrt())
    };
    (2.0 * one_side).min(1.0)
}

fn doubled_rank(sizes: &[f64], size: f64) -> usize {
    sizes.partition_point(|&other| other < size) + sizes.partition_point(|&other| other <= size) + 1
}
