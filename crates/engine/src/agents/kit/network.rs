//! A small fully connected network, trained by Adam. Batches are features by rows.

use multiversion::multiversion;
use ndarray::{Array1, Array2, Axis};
use rand::Rng as _;

use super::lanes::{flat, flat_mut, product};
use super::{Block, transposed};
use crate::features::Matrix;
use mad_base::numeric::Rng;

const BATCH_ROWS: usize = 64;
const RATE: f32 = 0.005;
const WEIGHT_DECAY: f32 = 0.1;

/// What the hidden layers apply to their sums.
#[derive(Clone, Copy)]
pub enum Activation {
    Relu,
    /// x / (1 + |x|). It is bounded, so the network cannot follow a row far from its training.
    Softsign,
}

/// Weights are outputs by inputs.
#[derive(Clone)]
pub struct Layer {
    pub weights: Array2<f32>,
    pub biases: Array1<f32>,
}

/// Layers from the input on. The last is linear.
pub struct Network {
    pub layers: Vec<Layer>,
    pub activation: Activation,
}

impl Network {
    pub fn new(sizes: &[usize], activation: Activation, rng: &mut Rng) -> Self {
        Self {
            layers: sizes
                .windows(2)
                .map(|pair| Layer::random(pair[0], pair[1], rng))
                .collect(),
            activation,
        }
    }

    /// Every layer's output; the last is the network's.
    pub fn forward(&self, input: &Array2<f32>) -> Vec<Array2<f32>> {
        let mut outputs: Vec<Array2<f32>> = Vec::new();
        for layer in &self.layers {
            let mut output = product(layer.weights.view(), outputs.last().unwrap_or(input))
                + layer.biases.view().insert_axis(Axis(1));
            match self.activation {
                _ if outputs.len() + 1 == self.layers.len() => {}
                Activation::Relu => output.mapv_inplace(|x| x.max(0.0)),
                Activation::Softsign => output.mapv_inplace(|x| x / (1.0 + x.abs())),
            }
            outputs.push(output);
        }
        outputs
    }

    /// Carries the gradient at a layer's output back to the layer below, or to the input.
    pub fn back(
        &self,
        layer: usize,
        outputs: &[Array2<f32>],
        gradient: &Array2<f32>,
    ) -> Array2<f32> {
        let mut below = product(self.layers[layer].weights.t(), gradient);
        if layer > 0 {
            below.zip_mut_with(&outputs[layer - 1], |gradient, &output| {
                match self.activation {
                    Activation::Relu => *gradient *= f32::from(output > 0.0),
                    Activation::Softsign => *gradient *= (1.0 - output.abs()).powi(2),
                }
            });
        }
        below
    }

    /// `error` gets a batch's rows, input and output, and gives the loss's gradient at the output.
    pub fn train(
        &mut self,
        sample: &Matrix,
        steps: usize,
        rng: &mut Rng,
        error: impl Fn(&[usize], &Array2<f32>, &Array2<f32>) -> Array2<f32>,
    ) {
        let mut moments: Vec<[Layer; 2]> = self
            .layers
            .iter()
            .map(|layer| [layer.zeroed(), layer.zeroed()])
            .collect();
        for step in 1..=steps {
            let rows: Vec<usize> = (0..BATCH_ROWS)
                .map(|_| rng.gen_range(0..sample.rows()))
                .collect();
            let batch = Block::new(sample.select(&rows));
            let outputs = self.forward(&batch.columns);
            let mut gradient =
                error(&rows, &batch.columns, &outputs[outputs.len() - 1]) / BATCH_ROWS as f32;
            let rate = RATE * (1.0 - step as f32 / (steps + 1) as f32);
            let unbiased =
                rate * (1.0 - 0.99f32.powi(step as i32)).sqrt() / (1.0 - 0.9f32.powi(step as i32));
            for index in (0..self.layers.len()).rev() {
                let input = if index == 0 {
                    &batch.matrix.features
                } else {
                    &transposed(&outputs[index - 1])
                };
                let slopes = product(gradient.view(), input);
                let bias_slopes = gradient.sum_axis(Axis(1));
                if index > 0 {
                    gradient = self.back(index, &outputs, &gradient);
                }
                let layer = &mut self.layers[index];
                let [means, squares] = &mut moments[index];
                let weights = [&mut layer.weights, &mut means.weights, &mut squares.weights];
                adam(weights.map(flat_mut), flat(&slopes), unbiased, rate);
                let biases = [&mut layer.biases, &mut means.biases, &mut squares.biases];
                let biases = biases.map(|line| line.as_slice_mut().expect("it is in order"));
                adam(biases, &bias_slopes.to_vec(), unbiased, rate);
            }
        }
    }
}

impl Layer {
    fn random(inputs: usize, outputs: usize, rng: &mut Rng) -> Self {
        let reach = (6.0 / (inputs + outputs) as f32).sqrt();
        Self {
            weights: Array2::from_shape_simple_fn((outputs, inputs), || {
                rng.gen_range(-reach..reach)
            }),
            biases: Array1::zeros(outputs),
        }
    }

    fn zeroed(&self) -> Self {
        Self {
            weights: Array2::zeros(self.weights.dim()),
            biases: Array1::zeros(self.biases.len()),
        }
    }
}

/// One step for some weights, which also updates the running means and squares of their slopes.
#[multiversion(targets("x86_64+avx2"))]
fn adam(state: [&mut [f32]; 3], slopes: &[f32], unbiased_rate: f32, rate: f32) {
    let [values, means, squares] = state;
    for (((value, mean), square), slope) in values.iter_mut().zip(means).zip(squares).zip(slopes) {
        // The tiny terms keep a dead unit's numbers from becoming subnormal, which is very slow.
        *mean = 0.9 * *mean + 0.1 * slope + 1e-20;
        *square = 0.99 * *square + 0.01 * slope * slope + 1e-20;
        *value -= unbiased_rate * *mean / (square.sqrt() + 1e-8) + rate * WEIGHT_DECAY * *value;
    }
}
