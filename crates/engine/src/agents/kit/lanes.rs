//! The hot loops, compiled for each vector width and chosen at run time. None fuses a multiply
//! with an add, so every processor gives the same bits.

use std::hint::select_unpredictable;

use multiversion::multiversion;
use ndarray::{Array1, Array2, ArrayView2, Axis};

use super::Block;

const LANES: usize = 16;
/// For loops with one sum for each row, which leaves registers for more rows.
const WIDE: usize = 2 * LANES;
const STRIP: usize = 6;

pub fn flat(array: &Array2<f32>) -> &[f32] {
    array.as_slice().expect("arrays are built in row order")
}

pub fn flat_mut(array: &mut Array2<f32>) -> &mut [f32] {
    array.as_slice_mut().expect("arrays are built in row order")
}

/// `weights · columns`. The inner size is usually so small that a general routine spends its time packing.
pub fn product(weights: ArrayView2<f32>, columns: &Array2<f32>) -> Array2<f32> {
    let mut out = Array2::zeros((weights.nrows(), columns.ncols()));
    if !out.is_empty() && !columns.is_empty() {
        let weights = weights.as_standard_layout();
        product_into(
            weights.as_slice().expect("it is in row order"),
            flat(columns),
            columns.ncols(),
            flat_mut(&mut out),
        );
    }
    out
}

/// Copies each column's values from row `start` on, as many as there are lanes or rows left.
#[inline(always)]
fn load_panel<const N: usize>(panel: &mut [[f32; N]], columns: &[f32], rows: usize, start: usize) {
    for (lanes, column) in panel.iter_mut().zip(columns.chunks_exact(rows)) {
        match column[start..].first_chunk() {
            Some(whole) => *lanes = *whole,
            None => lanes[..rows - start].copy_from_slice(&column[start..]),
        }
    }
}

#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
fn product_into(weights: &[f32], columns: &[f32], rows: usize, out: &mut [f32]) {
    let depth = columns.len() / rows;
    let outputs = out.len() / rows;
    let mut panel = vec![[0.0; LANES]; depth];
    for start in (0..rows).step_by(LANES) {
        let used = LANES.min(rows - start);
        load_panel(&mut panel, columns, rows, start);
        for first in (0..outputs).step_by(STRIP) {
            // The last strip repeats its final row rather than branch in the inner loop.
            let mut strip = [weights; STRIP];
            for (output, own) in (first..).zip(&mut strip) {
                *own = &weights[output.min(outputs - 1) * depth..][..depth];
            }
            let mut sums = [[0.0f32; LANES]; STRIP];
            for (index, lanes) in panel[..depth].iter().enumerate() {
                for (sums, weights) in sums.iter_mut().zip(strip) {
                    let weight = weights[index];
                    *sums = std::array::from_fn(|lane| sums[lane] + weight * lanes[lane]);
                }
            }
            for (output, sums) in (first..outputs).zip(sums) {
                let target = &mut out[output * rows + start..][..used];
                match target.first_chunk_mut() {
                    Some(whole) => *whole = sums,
                    None => target.copy_from_slice(&{ sums }[..used]),
                }
            }
        }
    }
}

/// Adds from the top down. ndarray's own sum takes another order for a single column, and so gives other bits.
pub fn column_sums(array: &Array2<f32>) -> Array1<f32> {
    array.fold_axis(Axis(0), 0.0, |sum, value| sum + value)
}

/// For each row of a block, the sum of its squared features.
#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
pub fn sum_of_squares(columns: &Array2<f32>) -> Vec<f32> {
    let mut sums = vec![0.0; columns.ncols()];
    for column in flat(columns).chunks_exact(columns.ncols().max(1)) {
        for (sum, value) in sums.iter_mut().zip(column) {
            *sum += value * value;
        }
    }
    sums
}

/// Squared distances, points by rows, from the points' and the rows' squared lengths.
#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
pub fn distances(
    points: ArrayView2<f32>,
    point_norms: &[f32],
    columns: &Array2<f32>,
    norms: &[f32],
) -> Array2<f32> {
    let mut out = product(points, columns);
    for (dots, point_norm) in flat_mut(&mut out)
        .chunks_exact_mut(norms.len().max(1))
        .zip(point_norms)
    {
        for (dot, norm) in dots.iter_mut().zip(norms) {
            let distance = point_norm + norm - 2.0 * *dot;
            *dot = if distance > 0.0 { distance } else { 0.0 };
        }
    }
    out
}

/// For each row, the least value seen so far and which candidate gave it.
pub struct Least {
    pub values: Vec<f32>,
    pub indices: Vec<u32>,
}

impl Least {
    pub fn new(rows: usize) -> Self {
        Self {
            values: vec![f32::MAX; rows],
            indices: vec![0; rows],
        }
    }

    /// `candidates` holds one value per row for each candidate, numbered from `first`.
    pub fn offer(&mut self, candidates: &[f32], first: usize) {
        keep_least(
            candidates,
            first as u32,
            &mut self.values,
            &mut self.indices,
        );
    }
}

/// What offering [`distances`] to `least` gives, without storing them. `points` are numbered from `first`.
#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
pub fn keep_nearest(
    points: &[f32],
    point_norms: &[f32],
    first: u32,
    block: &Block,
    least: &mut Least,
) {
    let rows = block.rows();
    let width = block.columns.nrows();
    let mut panel = vec![[0.0; WIDE]; width];
    for start in (0..rows).step_by(WIDE) {
        let own = start..rows.min(start + WIDE);
        let mut norms = [[0.0; WIDE]];
        load_panel(&mut norms, &block.norms, rows, start);
        load_panel(&mut panel, flat(&block.columns), rows, start);
        let mut nearest = [f32::MAX; WIDE];
        let mut indices = [0; WIDE];
        for ((point, point_norm), index) in points.chunks_exact(width).zip(point_norms).zip(first..)
        {
            let mut dots = [0.0f32; WIDE];
            for (weight, lanes) in point.iter().zip(&panel) {
                for lane in 0..WIDE {
                    dots[lane] += weight * lanes[lane];
                }
            }
            for lane in 0..WIDE {
                let distance = point_norm + norms[0][lane] - 2.0 * dots[lane];
                let distance = if distance > 0.0 { distance } else { 0.0 };
                let is_nearer = distance < nearest[lane];
                indices[lane] = select_unpredictable(is_nearer, index, indices[lane]);
                nearest[lane] = if is_nearer { distance } else { nearest[lane] };
            }
        }
        let kept = least.values[own.clone()]
            .iter_mut()
            .zip(&mut least.indices[own]);
        for ((value, index), (&distance, &new)) in kept.zip(nearest.iter().zip(&indices)) {
            *index = select_unpredictable(distance < *value, new, *index);
            *value = if distance < *value { distance } else { *value };
        }
    }
}

#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
fn keep_least(candidates: &[f32], first: u32, least: &mut [f32], indices: &mut [u32]) {
    for (values, candidate) in candidates.chunks_exact(least.len().max(1)).zip(first..) {
        for ((least, index), &value) in least.iter_mut().zip(indices.iter_mut()).zip(values) {
            let better = u32::from(value < *least).wrapping_neg();
            *index = (candidate & better) | (*index & !better);
            *least = if value < *least { value } else { *least };
        }
    }
}

/// e^−x for x ≥ 0, to about five digits.
#[inline(always)]
pub fn decay(x: f32) -> f32 {
    // Adding this rounds a float to a whole number, which is then left in its low bits.
    const ROUND: f32 = 12_582_912.0;
    let twos = -std::f32::consts::LOG2_E * if x < 40.0 { x } else { 40.0 };
    let rounded = twos + ROUND;
    let rest = (twos - (rounded - ROUND)) * std::f32::consts::LN_2;
    let series = 1.0
        + rest
            * (1.0
                + rest * (0.5 + rest * (1.0 / 6.0 + rest * (1.0 / 24.0 + rest * (1.0 / 120.0)))));
    series * f32::from_bits(rounded.to_bits().wrapping_add(127) << 23)
}

/// Turns squared distances into e^(−(distance − floor) × point scale × row scale).
#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
pub fn into_kernel(
    distances: &mut Array2<f32>,
    floors: &[f32],
    point_scales: &[f32],
    row_scales: &[f32],
) {
    for (distances, point_scale) in flat_mut(distances)
        .chunks_exact_mut(floors.len().max(1))
        .zip(point_scales)
    {
        for ((distance, floor), row_scale) in distances.iter_mut().zip(floors).zip(row_scales) {
            *distance = decay((*distance - floor) * point_scale * row_scale);
        }
    }
}

#[inline(always)]
fn squared_gaps(values: &[f32; WIDE], centre: f32) -> [f32; WIDE] {
    let mut gaps = *values;
    for gap in &mut gaps {
        *gap = (*gap - centre) * (*gap - centre);
    }
    gaps
}

/// For each row, the sum over the points of weight × e^(−squared distance × point scale × row scale).
/// `points` holds each point's scale and weight. No kernel is stored, which is what keeps re-ranking quick.
#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
pub fn kernel_sums(
    places: &[f32],
    points: &[(f32, f32)],
    columns: &[f32],
    row_scales: &[f32],
) -> Vec<f32> {
    let rows = row_scales.len();
    let width = columns.len() / rows;
    let mut all = Vec::with_capacity(rows);
    let mut panel = vec![[0.0; WIDE]; width];
    for start in (0..rows).step_by(WIDE) {
        let mut scales = [[0.0; WIDE]];
        load_panel(&mut scales, row_scales, rows, start);
        load_panel(&mut panel, columns, rows, start);
        let (column_pairs, last_column) = panel.as_chunks::<2>();
        let mut sums = [0.0; WIDE];
        for (place, &(scale, weight)) in places.chunks_exact(width).zip(points) {
            let mut distances = [0.0f32; WIDE];
            let (pairs, last) = place.as_chunks::<2>();
            for (&[first, second], [a, b]) in pairs.iter().zip(column_pairs) {
                let (a, b) = (squared_gaps(a, first), squared_gaps(b, second));
                for lane in 0..WIDE {
                    distances[lane] += a[lane] + b[lane];
                }
            }
            for (&centre, values) in last.iter().zip(last_column) {
                let gaps = squared_gaps(values, centre);
                for lane in 0..WIDE {
                    distances[lane] += gaps[lane];
                }
            }
            for lane in 0..WIDE {
                sums[lane] += weight * decay(distances[lane] * scale * scales[0][lane]);
            }
        }
        all.extend_from_slice(&sums[..WIDE.min(rows - start)]);
    }
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn product_agrees_with_ndarray_at_ragged_sizes() {
        for (outputs, depth, rows) in [(1, 1, 1), (7, 3, 17), (12, 40, 32), (5, 9, 50)] {
            let weights =
                Array2::from_shape_fn((outputs, depth), |(a, b)| (a * 3 + b) as f32 - 4.0);
            let columns = Array2::from_shape_fn((depth, rows), |(a, b)| (a + 2 * b) as f32 % 7.0);
            assert_eq!(product(weights.view(), &columns), weights.dot(&columns));
        }
    }

    #[test]
    fn decay_is_close_to_the_exponential() {
        for x in (0..400).map(|tenths| tenths as f32 / 10.0) {
            assert!((decay(x) / (-x).exp() - 1.0).abs() < 2e-5, "{x}");
        }
    }
}
