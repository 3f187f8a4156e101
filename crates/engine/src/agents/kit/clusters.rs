//! k-means, by linfa.

use anyhow::Result;
use linfa::DatasetBase;
use linfa::traits::{Fit, Predict};
use linfa_clustering::KMeans;
use ndarray::s;

use crate::agents::WIDE;
use crate::features::Matrix;
use mad_base::numeric::Rng;

/// The rows of the largest clusters, which together hold at least `share` of the sample.
pub fn large_clusters(
    sample: &Matrix,
    count: usize,
    share: f64,
    rng: &Rng,
) -> Result<Vec<Vec<usize>>> {
    let distinct = sample.keys.iter().collect::<foldhash::HashSet<_>>().len();
    let count = count.min(distinct).min(sample.rows() / 8);
    if count <= 1 {
        return Ok(vec![(0..sample.rows()).collect()]);
    }
    let params = KMeans::params_with_rng(count, rng.clone())
        .n_runs(1)
        .max_n_iterations(12)
        .tolerance(0.05);
    // Evenly spaced features are enough to find the large groups of a wide table.
    let step = sample.width().div_ceil(WIDE).max(1);
    let features = sample.features.slice(s![.., ..;step]);
    let features = features.as_standard_layout();
    let assigned = params
        .fit(&DatasetBase::from(features.view()))?
        .predict(&features.view());
    let mut clusters = vec![Vec::new(); count];
    for (row, &cluster) in assigned.iter().enumerate() {
        clusters[cluster].push(row);
    }
    clusters.sort_by_key(|rows| std::cmp::Reverse(rows.len()));
    let mut held = 0;
    // A cluster of one or two would let an outlier vouch for itself.
    clusters.retain(|rows| {
        let is_needed = (held as f64) < share * sample.rows() as f64 && rows.len() > 2;
        held += rows.len();
        is_needed
    });
    Ok(clusters)
}
