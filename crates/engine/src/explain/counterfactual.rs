//! The smallest change found that makes a flagged row ordinary, checked by scoring the changed row.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::cells::day;
use crate::features::{ColumnEncoder, hour_of, weekday_of};
use crate::model::{Analysis, Trace, causes};
use mad_base::text::{clip, figure};
use mad_table::cell::unit_of;

const STEPS: i32 = 16;
const OTHER_LEVELS: usize = 12;
/// A changed table is fitted again, which moves every score a little. So a changed row must be
/// ordinary with room to spare: as many times further down the ranking as the flags reach.
const ROOM: f64 = 5.0;

/// Changes under which a row would not be flagged.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Counterfactual {
    pub changes: Vec<Change>,
    /// The score of the changed row.
    pub score: f64,
}

/// Another value for one cell.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Change {
    pub column: String,
    pub value: String,
}

impl Counterfactual {
    pub fn sentence(&self) -> String {
        let changes: Vec<String> = self
            .changes
            .iter()
            .map(|change| {
                format!(
                    "{} at {}",
                    clip(&change.column, 40),
                    clip(&change.value, 40)
                )
            })
            .collect();
        format!("With {} it would not be flagged.", changes.join(" and "))
    }
}

/// Another value for one input, and how it is written.
#[derive(Clone)]
struct Edit {
    input: usize,
    value: f64,
    written: String,
}

/// A number as the row's cell would have it, with the column's decimal mark and the cell's unit.
fn as_cell(analysis: &Analysis, row: usize, input: usize, number: &str) -> String {
    let frame = analysis.frame();
    let column = analysis.aligned().columns[input];
    let number = number.replace(
        '.',
        &frame.columns[column].notation.decimal.mark().to_string(),
    );
    match unit_of(frame.table.cell(row, column)) {
        Some("%") => number + "%",
        Some(unit) => format!("{number} {unit}"),
        None => number,
    }
}

fn is_read_in_context(analysis: &Analysis, input: usize) -> bool {
    let model = analysis.model();
    let name = &model.encoder.names[input];
    let is_subject = analysis.frame().subject.part_of(name).is_some();
    let mut signals = model.context.columns();
    signals.any(|(_, columns)| is_subject || columns.contains(name))
}

/// Other values for one input, from the least change to the most typical value.
fn alternatives(analysis: &Analysis, row: usize, values: &[f64], input: usize) -> Vec<Edit> {
    let Some(&value) = values.get(input) else {
        return Vec::new();
    };
    match &analysis.model().encoder.inputs[input] {
        ColumnEncoder::Number(code, context) => {
            let usual = context
                .as_ref()
                .and_then(|context| context.median(values[context.category]))
                .unwrap_or(code.median());
            let is_whole = code.percentiles.iter().all(|mark| mark.fract() == 0.0);
            let gap = if value.is_finite() {
                value - usual
            } else {
                0.0
            };
            // Half way to a credit or to a code for "missing" is no value that the column could have.
            let targets = (1..STEPS)
                .map(|step| usual + gap * 0.7f64.powi(step))
                .filter(|target| (*target < 0.0) == (usual < 0.0))
                .chain([usual]);
            // What is scored is the figure as it will be shown.
            let rounded =
                targets.map(|target| figure(if is_whole { target.round() } else { target }));
            let edits = rounded.filter_map(|figure| {
                let plain = figure.replace(',', "");
                Some(Edit {
                    input,
                    value: plain.parse().ok()?,
                    written: as_cell(analysis, row, input, &plain),
                })
            });
            edits.collect()
        }
        // Another party, account or time would be another context, which no edit of one cell describes.
        _ if is_read_in_context(analysis, input) => Vec::new(),
        ColumnEncoder::Unscored => Vec::new(),
        ColumnEncoder::Category(code) if code.is_hashed => Vec::new(),
        ColumnEncoder::Category(code) => {
            let common = code
                .names
                .iter()
                .enumerate()
                .take(OTHER_LEVELS)
                .filter(|(_, name)| !name.is_empty());
            common
                .rev()
                .map(|(level, name)| Edit {
                    input,
                    value: level as f64,
                    written: name.clone(),
                })
                .collect()
        }
        ColumnEncoder::Date(code) => {
            let mut seconds = value;
            if value.is_nan() || code.distance(value) != 0.0 {
                seconds = (code.usual.0.midpoint(code.usual.1) / 86_400.0).floor() * 86_400.0;
            }
            seconds += code.weekdays.as_ref().map_or(0.0, |days| {
                (days.commonest() as f64 - weekday_of(seconds) as f64) * 86_400.0
            });
            seconds += code.hours.as_ref().map_or(0.0, |hours| {
                (hours.commonest() as f64 - hour_of(seconds) as f64) * 3600.0
            });
            let time = code.hours.as_ref().map(|_| {
                format!(
                    "{:02}:{:02}",
                    hour_of(seconds),
                    (seconds.rem_euclid(3600.0) / 60.0) as u32
                )
            });
            let parts: Vec<String> = code
                .has_days
                .then(|| day(seconds))
                .into_iter()
                .chain(time)
                .collect();
            vec![Edit {
                input,
                value: seconds,
                written: parts.join(" "),
            }]
        }
    }
}

/// The row's signals under each set of edits.
fn signals_after(
    analysis: &Analysis,
    row: usize,
    tries: &[Vec<Edit>],
) -> Result<ndarray::Array2<f32>> {
    let model = analysis.model();
    let mut signals = Vec::new();
    for edits in tries {
        let named: Vec<(&str, f64)> = edits
            .iter()
            .map(|edit| (model.encoder.names[edit.input].as_str(), edit.value))
            .collect();
        signals.extend(model.context.surprises_if(
            &analysis.encoded().event_history,
            analysis.frame(),
            row,
            &named,
        ));
    }
    Ok(ndarray::Array2::from_shape_vec(
        (tries.len(), model.context.signals.len()),
        signals,
    )?)
}

pub fn find(analysis: &Analysis, trace: &Trace) -> Result<Option<Counterfactual>> {
    if !trace.flagged {
        return Ok(None);
    }
    let row = trace.row - 1;
    let encoder = &analysis.model().encoder;
    let values = analysis.aligned().row(analysis.frame(), row);
    let blamed = causes(&trace.consensus());
    let options = blamed
        .iter()
        .filter(|cause| cause.push > 0.0)
        .map(|cause| alternatives(analysis, row, &values, cause.input.into()));
    let options: Vec<Vec<Edit>> = options
        .map(|edits| {
            edits
                .into_iter()
                .filter(|edit| edit.value != values[edit.input])
                .collect()
        })
        .collect();
    // One column at a time first, then two and three together at their most typical values.
    let mut tries: Vec<Vec<Edit>> = options
        .iter()
        .flatten()
        .map(|edit| vec![edit.clone()])
        .collect();
    let typical: Vec<Edit> = options
        .iter()
        .filter_map(|edits| edits.last().cloned())
        .collect();
    tries.extend((2..=typical.len()).map(|count| typical[..count].to_vec()));
    if tries.is_empty() {
        return Ok(None);
    }
    let changed = encoder.encode(signals_after(analysis, row, &tries)?, |index, input| {
        tries[index]
            .iter()
            .find(|edit| edit.input == input)
            .map_or(values.get(input).copied().unwrap_or(f64::NAN), |edit| {
                edit.value
            })
    });
    let least_p_value = if analysis.scorer().is_self_calibrated {
        let threshold = analysis.threshold(analysis.pool_of(row));
        (ROOM * analysis.judge(row, threshold).0).min(0.5)
    } else {
        0.0
    };
    let passed = analysis
        .trace_instead(row, &changed)?
        .into_iter()
        .zip(tries)
        .find(|(trace, _)| !trace.flagged && trace.p_value >= least_p_value);
    Ok(passed.map(|(trace, edits)| Counterfactual {
        changes: edits
            .into_iter()
            .map(|edit| Change {
                column: encoder.names[edit.input].clone(),
                value: edit.written,
            })
            .collect(),
        score: trace.outcome.score,
    }))
}
