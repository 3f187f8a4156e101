//! Test rows spoiled in several ways, at several strengths. Training rows are never touched.

use anyhow::Result;
use rand::Rng as _;
use rand_distr::StandardNormal;

use super::Results;
use super::baselines::Sample;
use super::trial::{PLOTTED, Trial, ask, normalised};
use mad_base::numeric::{Rng, rng, variance};
use mad_engine::features::ColumnEncoder;

pub const KINDS: [&str; 5] = [
    "noise",
    "missing cells",
    "scale drift",
    "swapped categories",
    "unseen categories",
];
const STRENGTHS: [f64; 4] = [0.0, 0.1, 0.25, 0.5];

/// One column's values after the corruption, or `None` if it does not apply to such a column.
fn spoil(
    kind: &str,
    strength: f64,
    code: &ColumnEncoder,
    values: &[f64],
    rng: &mut Rng,
) -> Option<Vec<f64>> {
    let spread = variance(values.iter().copied().filter(|value| value.is_finite())).sqrt();
    let factor = (1.0 + strength).powi(if rng.r#gen() { 1 } else { -1 });
    let spoilt = |&value: &f64| match (kind, code) {
        ("noise", ColumnEncoder::Number(..)) => {
            Some(value + strength * spread * rng.sample::<f64, _>(StandardNormal))
        }
        ("scale drift", ColumnEncoder::Number(..)) => Some(value * factor),
        ("missing cells", _)
        | ("swapped categories" | "unseen categories", ColumnEncoder::Category(_))
            if !rng.gen_bool(strength) =>
        {
            Some(value)
        }
        (_, ColumnEncoder::Unscored) => None,
        ("missing cells", ColumnEncoder::Category(code)) => Some(code.level("").into()),
        ("missing cells", _) => Some(f64::NAN),
        ("swapped categories", ColumnEncoder::Category(_)) => {
            Some(values[rng.gen_range(0..values.len())])
        }
        ("unseen categories", ColumnEncoder::Category(code)) => Some(
            code.level(&format!("\0unseen {}", rng.r#gen::<u8>()))
                .into(),
        ),
        _ => None,
    };
    values.iter().map(spoilt).collect()
}

pub fn run(trial: &Trial, results: &mut Results) -> Result<()> {
    let clean: Vec<Vec<f64>> = (0..trial.encoder.inputs.len())
        .map(|input| test_values(trial, input))
        .collect();
    for (stream, kind) in KINDS.into_iter().enumerate() {
        for strength in STRENGTHS {
            let rng = &mut rng(trial.settings.seed, stream);
            let spoilt: Vec<Option<Vec<f64>>> = trial
                .encoder
                .inputs
                .iter()
                .zip(&clean)
                .map(|(code, values)| spoil(kind, strength, code, values, rng))
                .collect();
            if spoilt.iter().all(Option::is_none) {
                break;
            }
            let mut matrix = trial
                .encoder
                .encode(trial.test.matrix.signals.clone(), |row, input| {
                    spoilt[input].as_ref().unwrap_or(&clean[input])[row]
                });
            // A spoilt row is still the same row, and must not find its clean self among an agent's samples.
            matrix.keys.clone_from(&trial.test.matrix.keys);
            let messages = if strength == 0.0 {
                trial.test.messages.clone()
            } else {
                normalised(&trial.pool, &ask(&trial.fit, &matrix, &trial.encoder)?)
            };
            let sample = Sample {
                messages,
                matrix,
                truth: trial.test.truth.clone(),
            };
            for (method, scores) in trial
                .methods(&sample)
                .into_iter()
                .filter(|(method, _)| PLOTTED.contains(method))
            {
                trial.record(
                    results,
                    kind,
                    method,
                    Some(strength),
                    sample.truth.measure(&scores),
                );
            }
        }
    }
    Ok(())
}

fn test_values(trial: &Trial, input: usize) -> Vec<f64> {
    trial
        .test_rows
        .iter()
        .map(|&row| trial.aligned.value(trial.frame, input, row))
        .collect::<Vec<f64>>()
}
