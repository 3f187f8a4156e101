//! The fitted map from a table's columns to the matrix's features, and back.

use std::iter::repeat_n;

use anyhow::{Context, Result};
use foldhash::HashMap;
use ndarray::Array2;
use rayon::prelude::*;

use super::category::marker_room;
use super::number::gap_size;
use super::{
    CategoryEncoder, DateEncoder, Frame, GroupScale, Kind, Matrix, NumberEncoder, Values, hour_of,
    weekday_of,
};
use mad_base::numeric::{hash, mix, shuffled_by_key};
use mad_base::text::{clip, folded};

/// Scales are estimated from at most this many rows.
const SAMPLE_ROWS: usize = 20_000;
/// The training rows' time is cut into this many periods, coarse and fine.
pub const PERIODS: [f64; 2] = [32.0, 256.0];
const MOST_GROUPINGS_TRIED: usize = 12;

/// What one column of the matrix measures.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FeatureKind {
    /// A number, standardised.
    Measure,
    /// A number, standardised within its category.
    Grouped,
    /// Zero when a cell is as common as usual, and larger the rarer it is.
    Surprise,
    /// One of several that together say which category a row has.
    Marker,
    /// The surprise in one of the signals, for agents that learn from labels.
    Signal(usize),
}

/// What the encoder knows of one signal.
#[derive(Clone, Debug)]
pub struct SignalColumn {
    /// The name of its specialist.
    pub kind: &'static str,
    /// The inputs that it is about, the main one first.
    pub inputs: Vec<usize>,
}

/// One column of the matrix.
#[derive(Clone, Copy, Debug)]
pub struct Feature {
    /// The input that gets the credit for this feature.
    pub input: usize,
    pub kind: FeatureKind,
}

/// Turns one input into its features.
#[derive(Clone, Debug)]
pub enum ColumnEncoder {
    Number(NumberEncoder, Option<GroupScale>),
    Date(DateEncoder),
    Category(CategoryEncoder),
    /// A column with no features, which only signals are about.
    Unscored,
}

/// Inputs are the scored columns, ordered by their content so that neither their place nor their name
/// moves a score. A row of inputs is one number for each: the value, the seconds, or the level.
#[derive(Clone, Debug)]
pub struct Encoder {
    pub names: Vec<String>,
    pub inputs: Vec<ColumnEncoder>,
    pub features: Vec<Feature>,
    pub signals: Vec<SignalColumn>,
}

/// A frame's columns in the order of an encoder's inputs.
pub struct Aligned {
    /// It ends before the unscored inputs, which come last and which a table may lack.
    pub columns: Vec<usize>,
    /// For categories, the encoder's level for each of the frame's codes.
    levels: Vec<Vec<u32>>,
}

impl Aligned {
    fn new(inputs: &[ColumnEncoder], frame: &Frame, columns: Vec<usize>) -> Self {
        let levels = (inputs.par_iter().zip(&columns))
            .map(|(input, &column)| match (input, &frame.values[column]) {
                (ColumnEncoder::Category(category), Values::Levels { names, .. }) => {
                    names.iter().map(|name| category.level(name)).collect()
                }
                (_, Values::Levels { names, .. }) => vec![u32::MAX; names.len()],
                _ => Vec::new(),
            })
            .collect();
        Self { columns, levels }
    }

    pub fn value(&self, frame: &Frame, input: usize, row: usize) -> f64 {
        let Some(&column) = self.columns.get(input) else {
            return f64::NAN;
        };
        match &frame.values[column] {
            Values::Numbers(numbers) => numbers[row],
            Values::Levels { codes, .. } => self.levels[input][codes[row] as usize].into(),
            Values::Unused => f64::NAN,
        }
    }

    pub fn values(&self, frame: &Frame, input: usize, rows: &[usize]) -> Vec<f64> {
        rows.iter()
            .map(|&row| self.value(frame, input, row))
            .collect()
    }

    pub fn row(&self, frame: &Frame, row: usize) -> Vec<f64> {
        (0..self.columns.len())
            .map(|input| self.value(frame, input, row))
            .collect()
    }
}

/// The scored columns, in an order that only the content of `rows` decides.
fn columns_by_content(frame: &Frame, rows: &[usize]) -> Vec<usize> {
    let mut columns: Vec<usize> = (0..frame.columns.len())
        .filter(|&column| frame.columns[column].is_feature())
        .collect();
    columns.par_sort_by_cached_key(|&column| {
        let hashes = frame.values[column].hashes();
        let content = rows
            .iter()
            .fold(0u64, |sum, &row| sum.wrapping_add(hashes[row]));
        (content, folded(&frame.columns[column].name))
    });
    columns
}

fn sample_by_content(frame: &Frame, columns: &[usize], rows: &[usize]) -> Vec<usize> {
    let mut keys = vec![0; frame.rows()];
    for &column in columns {
        for (key, cell) in keys.iter_mut().zip(frame.values[column].hashes()) {
            *key = mix(*key, cell);
        }
    }
    shuffled_by_key(rows, |row| keys[row], 0, SAMPLE_ROWS)
}

/// Gives each number its scale within the category that explains it best, if any does.
fn add_group_scales(
    inputs: &mut [ColumnEncoder],
    frame: &Frame,
    aligned: &Aligned,
    sample: &[usize],
) {
    let categories: Vec<(usize, Vec<f64>)> = (0..inputs.len())
        .filter(|&input| matches!(&inputs[input], ColumnEncoder::Category(category) if category.names.len() > 1))
        .take(MOST_GROUPINGS_TRIED)
        .map(|input| (input, aligned.values(frame, input, sample)))
        .collect();
    if categories.is_empty() {
        return;
    }
    inputs
        .par_iter_mut()
        .enumerate()
        .for_each(|(input, encoder)| {
            if let ColumnEncoder::Number(number, scale) = encoder {
                *scale =
                    GroupScale::fit(&aligned.values(frame, input, sample), number, &categories);
            }
        });
}

impl Encoder {
    /// The columns named in `unscored` get no features.
    pub fn fit(frame: &Frame, rows: &[usize], unscored: &[&str]) -> Self {
        let mut columns = columns_by_content(frame, rows);
        columns.retain(|&column| !unscored.contains(&frame.columns[column].name.as_str()));
        let sample = sample_by_content(frame, &columns, rows);
        let value_counts: Vec<usize> = (columns.iter())
            .filter_map(|&column| match &frame.values[column] {
                Values::Levels { names, .. } => Some(names.len()),
                _ => None,
            })
            .collect();
        let room = marker_room(&value_counts);
        let mut inputs: Vec<ColumnEncoder> = columns
            .par_iter()
            .map(|&column| ColumnEncoder::fit(frame, column, rows, &sample, room))
            .collect();
        let names = columns
            .iter()
            .map(|&column| frame.columns[column].name.clone())
            .collect();
        let aligned = Aligned::new(&inputs, frame, columns);
        add_group_scales(&mut inputs, frame, &aligned, &sample);
        Self::new(names, inputs)
    }

    pub fn new(names: Vec<String>, inputs: Vec<ColumnEncoder>) -> Self {
        let mut features = Vec::new();
        for (input, encoder) in inputs.iter().enumerate() {
            features.extend(
                encoder
                    .kinds()
                    .into_iter()
                    .map(|kind| Feature { input, kind }),
            );
        }
        Self {
            names,
            inputs,
            features,
            signals: Vec::new(),
        }
    }

    /// Adds signals, each a kind with the names of its columns. They may also be features.
    pub fn with_signals(
        mut self,
        signals: impl Iterator<Item = (&'static str, Vec<String>)>,
        as_features: bool,
    ) -> Self {
        for (kind, columns) in signals {
            let inputs: Vec<usize> = columns
                .into_iter()
                .map(|name| self.input_named(name))
                .collect();
            if as_features {
                self.features.push(Feature {
                    input: inputs[0],
                    kind: FeatureKind::Signal(self.signals.len()),
                });
            }
            self.signals.push(SignalColumn { kind, inputs });
        }
        self.features.sort_by_key(|feature| feature.input);
        self
    }

    fn input_named(&mut self, name: String) -> usize {
        self.names
            .iter()
            .position(|known| *known == name)
            .unwrap_or_else(|| {
                self.names.push(name);
                self.inputs.push(ColumnEncoder::Unscored);
                self.names.len() - 1
            })
    }

    pub fn has_signal_features(&self) -> bool {
        self.features
            .iter()
            .any(|feature| matches!(feature.kind, FeatureKind::Signal(_)))
    }

    pub fn align(&self, frame: &Frame) -> Result<Aligned> {
        let positions: HashMap<String, usize> = frame
            .table
            .names
            .iter()
            .map(|name| folded(name))
            .zip(0..)
            .collect();
        let mut columns = Vec::new();
        for (name, input) in self.names.iter().zip(&self.inputs) {
            if matches!(input, ColumnEncoder::Unscored) {
                break;
            }
            let column = positions.get(&folded(name));
            columns.push(
                *column.with_context(|| format!("the table has no column {}", clip(name, 60)))?,
            );
        }
        Ok(Aligned::new(&self.inputs, frame, columns))
    }

    /// The inputs that are categories, in the order of [`Matrix::levels`].
    pub fn categories(&self) -> Vec<usize> {
        (0..self.inputs.len())
            .filter(|&input| matches!(self.inputs[input], ColumnEncoder::Category(_)))
            .collect()
    }

    /// In a table with a context, the date that the most signals are about, and the time that it usually spans.
    pub fn calendar(&self) -> Option<(usize, f64)> {
        let spans = self
            .inputs
            .iter()
            .enumerate()
            .filter_map(|(input, encoder)| match encoder {
                ColumnEncoder::Date(date) if date.has_days && !self.signals.is_empty() => {
                    Some((input, date.usual.1 - date.usual.0))
                }
                _ => None,
            });
        spans
            .filter(|&(_, span)| span > 0.0)
            .max_by_key(|(input, _)| {
                self.signals
                    .iter()
                    .filter(|signal| signal.inputs.contains(input))
                    .count()
            })
    }

    pub fn has_markers(&self) -> bool {
        self.features
            .iter()
            .any(|feature| feature.kind == FeatureKind::Marker)
    }

    pub fn encode_frame(&self, frame: &Frame, aligned: &Aligned, signals: Array2<f32>) -> Matrix {
        self.encode(signals, |row, input| aligned.value(frame, input, row))
    }

    /// `signals` are rows by signals, and `value` gives a row's value of an input.
    pub fn encode(
        &self,
        signals: Array2<f32>,
        value: impl Fn(usize, usize) -> f64 + Sync,
    ) -> Matrix {
        let rows = signals.nrows();
        let width = self.features.len();
        let categories = self.categories();
        let calendar = self.calendar();
        let level = |row: usize, index: usize| match (categories.get(index), calendar) {
            (Some(&input), _) => value(row, input) as u32,
            (None, Some((input, span))) => {
                (value(row, input) / span * PERIODS[index - categories.len()]) as i64 as u32
            }
            (None, None) => 0,
        };
        let level_count = categories.len() + calendar.map_or(0, |_| PERIODS.len());
        let mut features = vec![0.0; rows * width];
        features
            .par_chunks_mut(width.max(1))
            .enumerate()
            .with_min_len(256)
            .for_each(|(row, out)| {
                let mut cursor = Cursor { out, used: 0 };
                for (input, encoder) in self.inputs.iter().enumerate() {
                    encoder.write(value(row, input), |other| value(row, other), &mut cursor);
                    while let Some(&Feature {
                        input: own,
                        kind: FeatureKind::Signal(signal),
                    }) = self.features.get(cursor.used)
                        && own == input
                    {
                        cursor.push(f64::from(signals[(row, signal)]).sqrt());
                    }
                }
            });
        let keys = (features.par_chunks(width.max(1)).with_min_len(1024))
            .map(|row| hash(bytemuck::cast_slice::<f32, u8>(row)))
            .collect();
        let levels = (0..rows * level_count)
            .into_par_iter()
            .with_min_len(4096)
            .map(|cell| level(cell / level_count, cell % level_count));
        Matrix {
            features: Array2::from_shape_vec((rows, width), features)
                .expect("each row has the full width"),
            levels: Array2::from_shape_vec((rows, level_count), levels.collect())
                .expect("each row has every level"),
            keys,
            signals,
            objections: Array2::zeros((rows, 0)),
            parties: Vec::new(),
        }
    }
}

/// Fills one row's features from the left.
struct Cursor<'a> {
    out: &'a mut [f32],
    used: usize,
}

impl Cursor<'_> {
    fn push(&mut self, feature: f64) {
        // Adding zero turns -0 into 0, so that equal rows have equal keys.
        self.take(1)[0] = feature as f32 + 0.0;
    }

    fn take(&mut self, count: usize) -> &mut [f32] {
        self.used += count;
        &mut self.out[self.used - count..self.used]
    }

    /// Whichever of gap and value is the rarer is the surprise.
    fn push_gap(&mut self, value: f64, missing_share: f64) {
        if missing_share > 0.0 {
            let is_rarer = value.is_nan() == (missing_share <= 0.5);
            self.push(if is_rarer {
                gap_size(missing_share.min(1.0 - missing_share))
            } else {
                0.0
            });
        }
    }
}

/// Markers of an entity whose commonest values cover few rows would only make all rows equally far apart.
fn for_entity(mut category: CategoryEncoder) -> CategoryEncoder {
    let marked: u32 = category.surprise.counts.iter().take(category.markers).sum();
    if (marked as usize) * 4 < category.surprise.total {
        category.markers = 0;
    }
    category.hashed()
}

fn picked(numbers: &[f64], rows: &[usize]) -> Vec<f64> {
    rows.iter().map(|&row| numbers[row]).collect()
}

impl ColumnEncoder {
    fn fit(
        frame: &Frame,
        column: usize,
        rows: &[usize],
        sample: &[usize],
        marker_room: usize,
    ) -> Self {
        if let Values::Levels { codes, names } = &frame.values[column] {
            let category =
                CategoryEncoder::fit(rows.iter().map(|&row| codes[row]), names, marker_room);
            return Self::Category(if frame.subject.is_entity(&frame.columns[column].name) {
                for_entity(category)
            } else {
                category
            });
        }
        let numbers = frame.values[column].numbers();
        let missing_share =
            rows.iter().filter(|&&row| numbers[row].is_nan()).count() as f64 / rows.len() as f64;
        if frame.columns[column].kind == Kind::Date {
            return Self::Date(DateEncoder::fit(
                rows.iter().map(|&row| numbers[row]),
                missing_share,
            ));
        }
        let mut number = NumberEncoder::fit(&picked(numbers, sample), missing_share);
        // A sample can miss the few rows that make a sparse column vary.
        if number.is_constant() && sample.len() < rows.len() {
            number = NumberEncoder::fit(&picked(numbers, rows), missing_share);
        }
        Self::Number(number, None)
    }

    fn kinds(&self) -> Vec<FeatureKind> {
        use FeatureKind::{Grouped, Marker, Measure, Surprise};
        match self {
            Self::Number(number, scale) => {
                let mut kinds = vec![if number.is_constant() {
                    Surprise
                } else {
                    Measure
                }];
                kinds.extend(scale.as_ref().map(|_| Grouped));
                kinds.extend((number.missing_share > 0.0).then_some(Surprise));
                kinds
            }
            Self::Date(date) => {
                let aspects = [
                    true,
                    date.weekdays.is_some(),
                    date.hours.is_some(),
                    date.missing_share > 0.0,
                ];
                aspects
                    .into_iter()
                    .filter_map(|is_present| is_present.then_some(Surprise))
                    .collect()
            }
            Self::Category(category) => [Surprise]
                .into_iter()
                .chain(repeat_n(Marker, category.markers))
                .collect(),
            Self::Unscored => Vec::new(),
        }
    }

    /// Writes the features of one cell. `other` gives the row's value of another input.
    fn write(&self, value: f64, other: impl Fn(usize) -> f64, cursor: &mut Cursor) {
        match self {
            Self::Number(number, scale) => {
                cursor.push(number.standardise(value));
                if let Some(scale) = scale {
                    cursor.push(scale.standardise(value, other(scale.category)));
                }
                cursor.push_gap(value, number.missing_share);
            }
            Self::Date(date) => {
                cursor.push(date.distance(value));
                for (surprise, outcome) in [
                    (&date.weekdays, weekday_of(value)),
                    (&date.hours, hour_of(value)),
                ] {
                    if let Some(surprise) = surprise {
                        cursor.push(if value.is_nan() {
                            0.0
                        } else {
                            surprise.size(outcome).into()
                        });
                    }
                }
                cursor.push_gap(value, date.missing_share);
            }
            Self::Category(category) => {
                cursor.push(category.surprise.size(value as usize).into());
                category.mark(value as u32, cursor.take(category.markers));
            }
            Self::Unscored => {}
        }
    }
}
