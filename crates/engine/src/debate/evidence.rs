//! Attributions as directions that can be compared.

use super::Evidence;

const TOP_K: usize = 10;
/// A weighted sum of unit vectors shorter than this has cancelled out, up to rounding.
const CANCELLED: f64 = 1e-12;

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Makes an attribution a unit vector of the given form. False if it is zero.
pub fn to_direction(attribution: &mut [f64], form: Evidence) -> bool {
    match form {
        Evidence::L2 => {}
        Evidence::None => attribution.fill(0.0),
        Evidence::Sign => attribution
            .iter_mut()
            .filter(|part| **part != 0.0)
            .for_each(|part| *part = part.signum()),
        Evidence::TopK => {
            let sizes: Vec<f64> = attribution.iter().map(|part| part.abs()).collect();
            for column in mad_base::numeric::descending(&sizes)
                .into_iter()
                .skip(TOP_K)
            {
                attribution[column] = 0.0;
            }
        }
    }
    let mut squares = dot(attribution, attribution);
    if !squares.is_normal() {
        // Squaring overflowed or underflowed, unless the vector is zero.
        let largest = attribution
            .iter()
            .fold(0.0, |largest, part| part.abs().max(largest));
        if largest == 0.0 {
            return false;
        }
        for part in attribution.iter_mut() {
            *part /= largest;
        }
        squares = dot(attribution, attribution);
    }
    scale(attribution, squares.sqrt().recip());
    true
}

/// Makes a weighted sum of directions a unit vector. False if it is zero.
pub fn to_consensus(sum: &mut [f64]) -> bool {
    let length = dot(sum, sum).sqrt();
    scale(
        sum,
        if length > CANCELLED {
            length.recip()
        } else {
            0.0
        },
    );
    length > CANCELLED
}

fn scale(vector: &mut [f64], factor: f64) {
    for part in vector.iter_mut() {
        *part *= factor;
    }
}
