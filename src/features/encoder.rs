//! The fitted map from a table's columns to the matrix's features, and back.

use anyhow::{Context as _, Result};
use foldhash::HashMap;
use ndarray::Array2;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::context::Context;
use super::number::gap_size;
use super::{CategoryCode, DateCode, Frame, Kind, Matrix, NumberCode, Values, hour_of, weekday_of};
use crate::numeric::{hash, mix, shuffled_by_key};
use crate::text::{clip, folded};

/// Scales are estimated from at most this many rows.
const SAMPLE_ROWS: usize = 20_000;
const MOST_CONTEXTS_TRIED: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum FeatureKind {
    /// A number, standardised.
    Measure,
    /// A number, standardised within its category.
    Context,
    /// Zero when a cell is as common as usual, and larger the rarer it is.
    Surprise,
    /// One of several that together say which category a row has.
    Marker,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Feature {
    /// The input that gets the credit for this feature.
    pub input: usize,
    pub kind: FeatureKind,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Code {
    Number(NumberCode, Option<Context>),
    Date(DateCode),
    Category(CategoryCode),
}

/// Inputs are the scored columns, ordered by their content so that neither their place nor their name moves a score.
/// A row of inputs is one number for each: the value, the seconds, or the level.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Encoder {
    pub names: Vec<String>,
    pub codes: Vec<Code>,
    pub features: Vec<Feature>,
}

/// A frame's columns in the order of an encoder's inputs.
pub struct Aligned {
    pub columns: Vec<usize>,
    /// For categories, the encoder's level for each of the frame's codes.
    levels: Vec<Vec<u32>>,
}

impl Aligned {
    pub fn value(&self, frame: &Frame, input: usize, row: usize) -> f64 {
        match &frame.values[self.columns[input]] {
            Values::Numbers(numbers) => numbers[row],
            Values::Levels { codes, .. } => self.levels[input][codes[row] as usize].into(),
            Values::Unused => f64::NAN,
        }
    }

    pub fn row(&self, frame: &Frame, row: usize) -> Vec<f64> {
        (0..self.columns.len())
            .map(|input| self.value(frame, input, row))
            .collect()
    }
}

impl Encoder {
    pub fn fit(frame: &Frame, rows: &[usize]) -> Self {
        let content = |column: usize| {
            let mut sum = 0u64;
            frame.values[column].each_hash(rows, |_, hash| sum = sum.wrapping_add(hash));
            (sum, folded(&frame.columns[column].name), column)
        };
        let mut ordered: Vec<_> = (0..frame.columns.len())
            .into_par_iter()
            .filter(|&column| frame.columns[column].is_feature())
            .map(content)
            .collect();
        ordered.sort();
        let columns: Vec<usize> = ordered.into_iter().map(|(_, _, column)| column).collect();
        let mut keys = vec![0; frame.rows()];
        for &column in columns.iter() {
            frame.values[column].each_hash(rows, |row, hash| keys[row] = mix(keys[row], hash));
        }
        let sample = shuffled_by_key(rows, |row| keys[row], 0, SAMPLE_ROWS);

        let codes = columns
            .par_iter()
            .map(|&column| Code::fit(frame, column, rows, &sample))
            .collect();
        let names = columns
            .iter()
            .map(|&column| frame.columns[column].name.clone())
            .collect();
        let mut encoder = Self {
            names,
            codes,
            features: Vec::new(),
        };
        encoder.fit_contexts(frame, &encoder.align_to(frame, columns), &sample);
        let features = |(input, code): (usize, &Code)| {
            code.kinds()
                .into_iter()
                .map(move |kind| Feature { input, kind })
        };
        encoder.features = encoder
            .codes
            .iter()
            .enumerate()
            .flat_map(features)
            .collect();
        encoder
    }

    fn fit_contexts(&mut self, frame: &Frame, aligned: &Aligned, sample: &[usize]) {
        let sampled = |input: usize| {
            sample
                .iter()
                .map(|&row| aligned.value(frame, input, row))
                .collect::<Vec<f64>>()
        };
        let varied = (0..self.codes.len()).filter(
            |&input| matches!(&self.codes[input], Code::Category(code) if code.names.len() > 1),
        );
        let levels: Vec<(usize, Vec<f64>)> = varied
            .take(MOST_CONTEXTS_TRIED)
            .map(|input| (input, sampled(input)))
            .collect();
        let categories: Vec<(usize, &[f64])> = levels
            .iter()
            .map(|(input, levels)| (*input, levels.as_slice()))
            .collect();
        self.codes
            .par_iter_mut()
            .enumerate()
            .for_each(|(input, code)| {
                if let (Code::Number(number, context), false) = (code, categories.is_empty()) {
                    *context = Context::fit(&sampled(input), number, &categories);
                }
            });
    }

    pub fn align(&self, frame: &Frame) -> Result<Aligned> {
        let positions: HashMap<String, usize> = frame
            .table
            .names
            .iter()
            .map(|name| folded(name))
            .zip(0..)
            .collect();
        let find = |name: &String| {
            positions
                .get(&folded(name))
                .copied()
                .with_context(|| format!("the table has no column {}", clip(name, 60)))
        };
        Ok(self.align_to(frame, self.names.iter().map(find).collect::<Result<_>>()?))
    }

    fn align_to(&self, frame: &Frame, columns: Vec<usize>) -> Aligned {
        let levels = |(code, &column): (&Code, &usize)| match (code, &frame.values[column]) {
            (Code::Category(code), Values::Levels { names, .. }) => {
                names.iter().map(|name| code.level(name)).collect()
            }
            (_, Values::Levels { names, .. }) => vec![u32::MAX; names.len()],
            _ => Vec::new(),
        };
        Aligned {
            levels: self.codes.iter().zip(&columns).map(levels).collect(),
            columns,
        }
    }

    /// The inputs that are categories, in the order of [`Matrix::levels`].
    pub fn categories(&self) -> Vec<usize> {
        (0..self.codes.len())
            .filter(|&input| matches!(self.codes[input], Code::Category(_)))
            .collect()
    }

    pub fn encode_frame(&self, frame: &Frame, aligned: &Aligned) -> Matrix {
        self.encode(frame.rows(), |row, input| aligned.value(frame, input, row))
    }

    pub fn encode(&self, rows: usize, value: impl Fn(usize, usize) -> f64 + Sync) -> Matrix {
        let width = self.features.len();
        let categories = self.categories();
        let mut features = vec![0.0; rows * width];
        features
            .par_chunks_mut(width.max(1))
            .enumerate()
            .with_min_len(256)
            .for_each(|(row, mut rest)| {
                for (input, code) in self.codes.iter().enumerate() {
                    let used = code.write(value(row, input), |other| value(row, other), rest);
                    rest = &mut rest[used..];
                }
            });
        let levels = Array2::from_shape_fn((rows, categories.len()), |(row, index)| {
            value(row, categories[index]) as u32
        });
        let key = |row: usize| {
            hash(bytemuck::cast_slice::<f32, u8>(
                &features[row * width..][..width],
            ))
        };
        let keys = (0..rows)
            .into_par_iter()
            .with_min_len(1024)
            .map(key)
            .collect();
        Matrix {
            features: Array2::from_shape_vec((rows, width), features)
                .expect("each row has the full width"),
            levels,
            keys,
        }
    }
}

impl Code {
    fn fit(frame: &Frame, column: usize, rows: &[usize], sample: &[usize]) -> Self {
        if let Values::Levels { codes, names } = &frame.values[column] {
            return Self::Category(CategoryCode::fit(rows.iter().map(|&row| codes[row]), names));
        }
        let numbers = frame.values[column].numbers();
        let of = |rows: &[usize]| rows.iter().map(|&row| numbers[row]).collect::<Vec<f64>>();
        let missing_share =
            rows.iter().filter(|&&row| numbers[row].is_nan()).count() as f64 / rows.len() as f64;
        if frame.columns[column].kind == Kind::Date {
            return Self::Date(DateCode::fit(of(rows).into_iter(), missing_share));
        }
        let code = NumberCode::fit(&of(sample), missing_share);
        // A sample can miss the few rows that make a sparse column vary.
        Self::Number(
            if code.is_constant() && sample.len() < rows.len() {
                NumberCode::fit(&of(rows), missing_share)
            } else {
                code
            },
            None,
        )
    }

    fn kinds(&self) -> Vec<FeatureKind> {
        use FeatureKind::{Context, Marker, Measure, Surprise};
        let repeated = |parts: &[(FeatureKind, usize)]| {
            parts
                .iter()
                .flat_map(|&(kind, count)| vec![kind; count])
                .collect()
        };
        match self {
            Self::Number(code, context) => {
                let main = if code.is_constant() {
                    Surprise
                } else {
                    Measure
                };
                repeated(&[
                    (main, 1),
                    (Context, context.iter().len()),
                    (Surprise, usize::from(code.missing_share > 0.0)),
                ])
            }
            Self::Date(code) => repeated(&[(
                Surprise,
                1 + code.weekdays.iter().len()
                    + code.hours.iter().len()
                    + usize::from(code.missing_share > 0.0),
            )]),
            Self::Category(code) => repeated(&[(Surprise, 1), (Marker, code.markers())]),
        }
    }

    /// Writes the features of one cell at the start of `out`, and says how many there are.
    fn write(&self, value: f64, other: impl Fn(usize) -> f64, out: &mut [f32]) -> usize {
        let mut used = 0;
        let mut push = |feature: f64| {
            out[used] = feature as f32 + 0.0;
            used += 1;
        };
        let missing_share = match self {
            Self::Number(code, context) => {
                push(code.standardise(value));
                for context in context.iter() {
                    push(context.standardise(value, other(context.category)));
                }
                code.missing_share
            }
            Self::Date(code) => {
                push(code.distance(value));
                for (surprise, outcome) in [
                    (&code.weekdays, weekday_of(value)),
                    (&code.hours, hour_of(value)),
                ] {
                    for surprise in surprise.iter() {
                        push(if value.is_nan() {
                            0.0
                        } else {
                            surprise.size(outcome).into()
                        });
                    }
                }
                code.missing_share
            }
            Self::Category(code) => {
                out[0] = code.surprise.size(value as usize);
                code.mark(value as u32, &mut out[1..][..code.markers()]);
                return 1 + code.markers();
            }
        };
        if missing_share > 0.0 {
            // Whichever of gap and value is the rarer is the surprise.
            let is_rarer = value.is_nan() == (missing_share <= 0.5);
            push(if is_rarer {
                gap_size(missing_share.min(1.0 - missing_share))
            } else {
                0.0
            });
        }
        used
    }
}
