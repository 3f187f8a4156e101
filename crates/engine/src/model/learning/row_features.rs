//! The features that the learners see, and two of their three kernels.
//!
//! The kernel of the reason is the dot product of how far each agent and signal spoke up. That of the
//! values sums the squared rarity of each shared category and a triangular kernel on each number, over
//! the two rows' norms. The third, on all columns at once, is in `agents::feedback`.

use foldhash::HashMap;
use ndarray::{Array1, Array2, Zip};

use crate::agents::Block;
use crate::agents::kit::lanes::column_sums;
use crate::features::{ColumnEncoder, Encoder, FeatureKind, Matrix, PERIODS};
use crate::model::Model;
use crate::tuning::learning::{FAINT, HALF_HEARD, NUMBER_WEIGHT};

/// An agent's score on an ordinary row.
const ORDINARY: f32 = 0.1;
/// A number falls in one of `BINS`, and is like those fewer than `REACH` bins away.
const BINS: usize = 32;
const REACH: u8 = 16;

/// Some rows, as the learners see them. Each array is by rows along its second axis.
pub struct RowFeatures {
    pub block: Block,
    /// Of the kernel of `feedback`.
    pub scales: Vec<f32>,
    /// How far each agent and each signal spoke up, at a length of up to 1.
    reasons: Array2<f32>,
    bins: Array2<u8>,
    values: Array2<u32>,

    /// For each category, minus the log of the share of rows with this value, squared.
    rarities: Array2<f32>,
    /// One over the length of the row's values.
    inverse_sizes: Array1<f32>,
}

/// What decided rows add to any row for its reason and its values. It costs the same however many they are.
pub struct AdditiveTerms {
    by_reason: Array1<f32>,
    by_bin: Vec<[f32; BINS]>,
    /// By category and value.
    by_value: HashMap<(usize, u32), f32>,
}

fn quantities(encoder: &Encoder) -> impl Iterator<Item = usize> {
    (0..encoder.features.len()).filter(|&feature| {
        matches!(
            encoder.features[feature].kind,
            FeatureKind::Measure | FeatureKind::Grouped
        )
    })
}

/// About the rank of a standardised number, with room left for the tails.
fn bin(standardised: f32) -> u8 {
    let share = 0.5 + 0.5 * standardised / (1.0 + standardised.abs());
    ((share * BINS as f32) as u8).min(BINS as u8 - 1)
}

fn closeness(a: u8, b: u8) -> f32 {
    f32::from(REACH.saturating_sub(a.abs_diff(b))) * (NUMBER_WEIGHT / f32::from(REACH))
}

fn reasons(matrix: &Matrix, scores: &[f32]) -> Array2<f32> {
    let agents = scores.len() / matrix.rows().max(1);

    let mut reasons = Array2::from_shape_fn(
        (agents + matrix.signals.ncols(), matrix.rows()),
        |(part, row)| match part.checked_sub(agents) {
            None => scores[row * agents + part] - ORDINARY,
            Some(signal) => {
                matrix.signals[(row, signal)] / (matrix.signals[(row, signal)] + HALF_HEARD)
            }
        },
    );
    reasons /= &column_sums(&(&reasons * &reasons)).mapv(|squares| (squares + FAINT).sqrt());
    reasons
}

/// A period of time counts as a category.
fn rarities(encoder: &Encoder, matrix: &Matrix) -> Array2<f32> {
    let categories = encoder.categories();

    Array2::from_shape_fn(
        (matrix.levels.ncols(), matrix.rows()),
        |(category, row)| match categories
            .get(category)
            .map(|&input| &encoder.inputs[input])
        {
            Some(ColumnEncoder::Category(code)) => {
                let count = code
                    .surprise
                    .count(matrix.levels[(row, category)] as usize)
                    .max(1);
                (code.surprise.total as f32 / count as f32).ln().powi(2)
            }
            _ => (PERIODS[category - categories.len()] as f32).ln().powi(2),
        },
    )
}

impl RowFeatures {
    /// `scores` are rows by the enabled agents.
    pub fn new(model: &Model, matrix: Matrix, scores: &[f32]) -> Self {
        let quantities: Vec<usize> = quantities(&model.encoder).collect();
        let bins = Array2::from_shape_fn((quantities.len(), matrix.rows()), |(quantity, row)| {
            bin(matrix.features[(row, quantities[quantity])])
        });
        let rarities = rarities(&model.encoder, &matrix);
        let of_numbers = NUMBER_WEIGHT * quantities.len() as f32 + 1e-6;
        let inverse_sizes = column_sums(&rarities).mapv(|sum| (sum + of_numbers).sqrt().recip());
        let reasons = reasons(&matrix, scores);
        let values = matrix.levels.t().as_standard_layout().into_owned();
        let block = Block::new(matrix);
        Self {
            scales: model.local_scale.scales(&block),
            block,
            reasons,
            bins,
            values,
            rarities,
            inverse_sizes,
        }
    }

    pub fn rows(&self) -> usize {
        self.block.rows()
    }

    /// These rows by the `others`.
    pub fn same_reason(&self, others: &Self) -> Array2<f32> {
        self.reasons.t().dot(&others.reasons)
    }

    /// How like itself a row is in its reason. In the other two ways that is 1.
    pub fn strength_of_reason(&self, row: usize) -> f32 {
        self.reasons.column(row).dot(&self.reasons.column(row))
    }

    /// These rows by the `others`.
    pub fn same_values(&self, others: &Self) -> Array2<f32> {
        let mut likeness = Array2::zeros((self.rows(), others.rows()));
        for (row, mut sums) in likeness.rows_mut().into_iter().enumerate() {
            for (&own, theirs) in self.bins.column(row).iter().zip(others.bins.rows()) {
                Zip::from(&mut sums)
                    .and(theirs)
                    .for_each(|sum, &bin| *sum += closeness(own, bin));
            }
            for (category, theirs) in others.values.rows().into_iter().enumerate() {
                let own = self.values[(category, row)];
                let rarity = self.rarities[(category, row)];
                Zip::from(&mut sums)
                    .and(theirs)
                    .for_each(|sum, &value| *sum += if value == own { rarity } else { 0.0 });
            }
            sums *= &others.inverse_sizes;
            sums *= self.inverse_sizes[row];
        }
        likeness
    }
}

impl AdditiveTerms {
    /// The dual coefficients are those of the `decided` rows through [`RowFeatures::same_reason`] and [`RowFeatures::same_values`].
    pub fn new(
        decided: &RowFeatures,
        reason_coefficients: &Array1<f32>,
        value_coefficients: &Array1<f32>,
    ) -> Self {
        let mut by_bin = vec![[0.0; BINS]; decided.bins.nrows()];
        let mut by_value = HashMap::default();
        for (row, coefficient) in (value_coefficients * &decided.inverse_sizes)
            .into_iter()
            .enumerate()
        {
            for (sums, &own) in by_bin.iter_mut().zip(decided.bins.column(row)) {
                for (sum, bin) in sums.iter_mut().zip(0..) {
                    *sum += coefficient * closeness(own, bin);
                }
            }
            for (category, &value) in decided.values.column(row).iter().enumerate() {
                *by_value.entry((category, value)).or_default() +=
                    coefficient * decided.rarities[(category, row)];
            }
        }
        Self {
            by_reason: decided.reasons.dot(reason_coefficients),
            by_bin,
            by_value,
        }
    }

    /// What each number of a row adds, and then each category.
    fn parts<'a>(
        &'a self,
        row_features: &'a RowFeatures,
        row: usize,
    ) -> impl Iterator<Item = f32> + 'a {
        let numbers = self
            .by_bin
            .iter()
            .zip(row_features.bins.column(row))
            .map(|(sums, &bin)| sums[usize::from(bin)]);
        let values = row_features.values.column(row).into_iter().enumerate();
        let categories = values.map(|(category, &value)| {
            self.by_value
                .get(&(category, value))
                .copied()
                .unwrap_or(0.0)
        });
        numbers
            .chain(categories)
            .map(move |part| part * row_features.inverse_sizes[row])
    }

    pub fn add_to(&self, corrections: &mut [f32], row_features: &RowFeatures) {
        for (&weight, parts) in self.by_reason.iter().zip(row_features.reasons.rows()) {
            Zip::from(&mut *corrections)
                .and(parts)
                .for_each(|correction, part| *correction += weight * part);
        }
        // The sum of each row's `parts`, a column at a time.
        let mut sums = Array1::<f32>::zeros(row_features.rows());
        for (by_bin, bins) in self.by_bin.iter().zip(row_features.bins.rows()) {
            Zip::from(&mut sums)
                .and(bins)
                .for_each(|sum, &bin| *sum += by_bin[usize::from(bin) % BINS]);
        }
        for (category, values) in row_features.values.rows().into_iter().enumerate() {
            Zip::from(&mut sums).and(values).for_each(|sum, &value| {
                *sum += self.by_value.get(&(category, value)).unwrap_or(&0.0);
            });
        }
        Zip::from(corrections)
            .and(&(sums * &row_features.inverse_sizes))
            .for_each(|correction, sum| *correction += sum);
    }

    /// What each of the user's columns adds to a row by its value.
    pub fn by_input(&self, encoder: &Encoder, row_features: &RowFeatures, row: usize) -> Vec<f32> {
        let inputs = quantities(encoder)
            .map(|feature| encoder.features[feature].input)
            .chain(encoder.categories())
            .chain(
                encoder
                    .calendar()
                    .into_iter()
                    .flat_map(|(input, _)| PERIODS.map(|_| input)),
            );
        let mut sums = vec![0.0; encoder.names.len()];
        for (input, part) in inputs.zip(self.parts(row_features, row)) {
            sums[input] += part;
        }
        sums
    }
}
