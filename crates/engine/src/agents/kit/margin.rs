//! The dual of a two-class support vector machine, by sequential minimal optimisation with the second-order
//! choice of pairs (Fan, Chen and Lin, 2005). linfa's solver takes no ready kernel, and builds its own too slowly.

use ndarray::Array2;

use super::lanes::flat;

/// How far the slopes of two rows that could trade weight may still differ at the end.
const TOLERANCE: f32 = 0.01;
const MOST_STEPS_PER_ROW: usize = 100;

/// The machine's score is Σ weight × kernel − offset, and is positive on the side of the `true` labels.
pub struct Margin {
    pub weights: Vec<f64>,
    pub offset: f32,
}

/// `kernel` has ones on its diagonal, and no weight exceeds `cost` in size.
pub fn widest(kernel: &Array2<f32>, labels: &[bool], cost: f32) -> Margin {
    let rows = labels.len();
    let near = |row: usize| &flat(kernel)[row * rows..][..rows];
    let bounds: Vec<(f32, f32)> = labels
        .iter()
        .map(|&label| if label { (0.0, cost) } else { (-cost, 0.0) })
        .collect();
    let mut slopes: Vec<f32> = labels
        .iter()
        .map(|&label| if label { 1.0 } else { -1.0 })
        .collect();
    let mut weights = vec![0.0f32; rows];
    let mut offset = 0.0;
    for _ in 0..MOST_STEPS_PER_ROW * rows {
        let may_rise = (0..rows).filter(|&row| weights[row] < bounds[row].1);
        let Some(rising) = may_rise.max_by(|&a, &b| slopes[a].total_cmp(&slopes[b])) else {
            break;
        };
        let mut lowest = slopes[rising];
        let mut falling = rising;
        let mut best_gain = 0.0;
        let mut step = 0.0;
        for row in (0..rows).filter(|&row| weights[row] > bounds[row].0) {
            lowest = lowest.min(slopes[row]);
            let gap = (slopes[rising] - slopes[row]).max(0.0);
            let free_step = gap / (2.0 - 2.0 * near(rising)[row]).max(1e-6);
            if gap * free_step > best_gain {
                falling = row;
                best_gain = gap * free_step;
                step = free_step;
            }
        }
        offset = -slopes[rising].midpoint(lowest);
        if slopes[rising] - lowest < TOLERANCE {
            break;
        }
        let room_up = bounds[rising].1 - weights[rising];
        let room_down = weights[falling] - bounds[falling].0;
        step = step.min(room_up).min(room_down);
        // A weight must land on its bound exactly, or rounding would leave it free for ever.
        weights[rising] = if step == room_up {
            bounds[rising].1
        } else {
            weights[rising] + step
        };
        weights[falling] = if step == room_down {
            bounds[falling].0
        } else {
            weights[falling] - step
        };
        for ((slope, up), down) in slopes.iter_mut().zip(near(rising)).zip(near(falling)) {
            *slope -= step * (up - down);
        }
    }
    Margin {
        weights: weights.into_iter().map(f64::from).collect(),
        offset,
    }
}

#[cfg(test)]
mod tests {
    use linfa::Dataset;
    use linfa::traits::Fit;
    use rand::Rng;

    use super::super::{Block, rbf};
    use super::*;
    use crate::features::Matrix;

    #[test]
    fn the_margin_is_the_one_linfa_finds() {
        let mut rng = mad_base::numeric::rng(0, 0);
        let mut features = Array2::from_shape_simple_fn((200, 4), || rng.gen_range(-2.0f32..2.0));
        let mut labels: Vec<bool> = features
            .rows()
            .into_iter()
            .map(|row| row[0] * row[1] + rng.gen_range(-1.0..1.0) > 1.0)
            .collect();
        // Equal rows with opposite labels have no curvature between them.
        features.slice_mut(ndarray::s![..2, ..]).fill(0.5);
        labels[1] = !labels[0];
        let sample = Matrix::of_features(features);
        let width = rbf::width(&sample);
        let params = linfa_svm::Svm::<f64, bool>::params()
            .pos_neg_weights(3.0, 3.0)
            .gaussian_kernel(width);
        let theirs = params
            .fit(&Dataset::new(
                sample.features.mapv(f64::from),
                labels.clone().into(),
            ))
            .unwrap();
        let kernel = rbf::kernel(&Block::new(sample), width);
        let ours = widest(&kernel, &labels, 3.0);
        for near in kernel.mapv(f64::from).rows() {
            let score = |weights: &[f64], offset: f64| near.dot(&ndarray::aview1(weights)) - offset;
            let gap = score(&ours.weights, ours.offset.into()) - score(&theirs.alpha, theirs.rho);
            assert!(gap.abs() < 0.05, "{gap}");
        }
    }
}
