//! Rows as the agents see them.

use ndarray::{Array2, Axis};
use serde::{Deserialize, Serialize};

use super::{Feature, FeatureKind};
use mad_base::numeric::mix;

/// The size of a perturbation, in a column's own spread. A larger one mostly penalises agents for scoring high.
const NUDGE: f32 = 0.01;

/// Encoded rows.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Matrix {
    pub features: Array2<f32>,
    /// Each row's level in each category column, and then any periods of time that it falls in.
    pub levels: Array2<u32>,
    /// A hash of each row's features. It seeds whatever is random about the row, and lets an agent
    /// recognise a row of its own sample, perturbed or not.
    pub keys: Vec<u64>,
    /// Each row's surprise in each signal, which is what specialists read.
    pub signals: Array2<f32>,
    /// In hundredths, the objection to each signal, and last to the row's being an outlier. No columns if no row has any.
    pub objections: Array2<u8>,
    /// In a ledger, a hash of each row's party. Otherwise empty.
    pub parties: Vec<u64>,
}

/// Some rows of an array that may have no columns.
fn select<T: Clone>(array: &Array2<T>, rows: &[usize]) -> Array2<T> {
    let width = array.ncols();
    let all = array.as_slice().expect("matrices are built in row order");
    let mut values = Vec::with_capacity(rows.len() * width);
    for &row in rows.iter().filter(|_| width > 0) {
        values.extend_from_slice(&all[row * width..][..width]);
    }
    Array2::from_shape_vec((rows.len(), width), values).expect("each row has the full width")
}

fn append<T: Clone>(array: &mut Array2<T>, later: &Array2<T>) {
    array
        .append(Axis(0), later.view())
        .expect("both come from one encoder");
    *array = array.as_standard_layout().into_owned();
}

impl Matrix {
    /// For rows without categories or signals.
    #[cfg(test)]
    pub fn of_features(features: Array2<f32>) -> Self {
        let rows = features.nrows();
        Self {
            features,
            levels: Array2::zeros((rows, 0)),
            keys: vec![0; rows],
            signals: Array2::zeros((rows, 0)),
            objections: Array2::zeros((rows, 0)),
            parties: Vec::new(),
        }
    }

    /// From 0 to 1. `None` stands for the agents that judge rows alone.
    pub fn objection(&self, row: usize, signal: Option<usize>) -> f64 {
        let hundredths = self
            .objections
            .get((row, signal.unwrap_or(self.signals.ncols())));
        hundredths.map_or(0.0, |&hundredths| f64::from(hundredths) / 100.0)
    }

    pub fn has_objections(&self, row: usize) -> bool {
        self.objections
            .row(row)
            .iter()
            .any(|&hundredths| hundredths > 0)
    }

    /// A surprise for choosing among signals, in which one that has been answered counts for little.
    pub fn standing_surprise(&self, row: usize, signal: usize) -> f32 {
        self.signals[(row, signal)] * (1.0 - 0.9 * self.objection(row, Some(signal)) as f32)
    }

    pub fn rows(&self) -> usize {
        self.keys.len()
    }

    pub fn width(&self) -> usize {
        self.features.ncols()
    }

    pub fn row(&self, row: usize) -> &[f32] {
        &self.flat()[row * self.width()..][..self.width()]
    }

    /// All features, row after row.
    pub fn flat(&self) -> &[f32] {
        self.features
            .as_slice()
            .expect("matrices are built in row order")
    }

    pub fn select(&self, rows: &[usize]) -> Self {
        Self {
            features: select(&self.features, rows),
            levels: select(&self.levels, rows),
            keys: rows.iter().map(|&row| self.keys[row]).collect(),
            signals: select(&self.signals, rows),
            objections: select(&self.objections, rows),
            parties: rows
                .iter()
                .filter_map(|&row| self.parties.get(row).copied())
                .collect(),
        }
    }

    pub fn followed_by(mut self, later: &Self) -> Self {
        append(&mut self.features, &later.features);
        append(&mut self.levels, &later.levels);
        append(&mut self.signals, &later.signals);
        append(&mut self.objections, &later.objections);
        self.parties.extend(&later.parties);
        self.keys.extend(&later.keys);
        self
    }

    /// Each row twice, with its measurements nudged one way and then the opposite way: all rows, then all again.
    pub fn perturbed(&self, features: &[Feature]) -> Self {
        let twice: Vec<usize> = (0..self.rows()).chain(0..self.rows()).collect();
        let mut perturbed = self.select(&twice);
        let sizes: Vec<f32> = features
            .iter()
            .map(|feature| {
                if feature.kind == FeatureKind::Measure {
                    NUDGE
                } else {
                    0.0
                }
            })
            .collect();
        let values = perturbed
            .features
            .as_slice_mut()
            .expect("matrices are built in row order");
        for (index, row) in values.chunks_exact_mut(self.width().max(1)).enumerate() {
            let opposite = if index < self.rows() { 0 } else { u64::MAX };
            for (word, (values, sizes)) in row.chunks_mut(64).zip(sizes.chunks(64)).enumerate() {
                let signs = mix(perturbed.keys[index], word as u64) ^ opposite;
                for (bit, (value, size)) in values.iter_mut().zip(sizes).enumerate() {
                    *value += f32::from_bits(size.to_bits() | ((signs >> bit) as u32) << 31);
                }
            }
        }
        perturbed
    }
}
