//! One fitted agent, and asking it about rows.

use std::sync::Arc;

use anyhow::{Result, ensure};
use ndarray::Array2;
use rayon::prelude::*;

use super::PriorRule;
use crate::agents::specialists::Specialist;
use crate::agents::{Block, DEFENCE, Detector, RawScores, Spec, Uncertainty};
use crate::features::{Encoder, Matrix};
use mad_base::fault::contain;
use mad_base::note::{Note, Topic};
use mad_base::numeric::extent;

/// Built-in agents work best on what fits the cache; an external one pays for each request.
const BLOCK_ROWS: usize = 256;
const EXTERNAL_BLOCK_CELLS: usize = 400_000;
const PROBED_ROWS: usize = 64;

/// An agent could not be fitted or gave no sound answer.
#[derive(Debug, thiserror::Error)]
#[error("agent {name} failed: {reason}")]
pub struct AgentFailure {
    pub name: String,
    pub reason: String,
}

impl AgentFailure {
    pub fn excused(&self) -> Note {
        Note::new(
            Topic::Pressing,
            format!("agent {} sits out: {}", self.name, self.reason),
        )
    }
}

/// A fitted detector, under its name in the pool.
#[derive(Clone)]
pub struct FittedAgent {
    pub name: String,
    /// What [`Spec::identity`] gave.
    pub kind: String,
    pub is_builtin: bool,
    pub detector: Arc<dyn Detector>,
}

/// One agent's messages about some rows, before they are normalised.
#[derive(Clone, Default)]
pub struct RawMessages {
    pub prior_rule: PriorRule,
    pub scores: Vec<f32>,
    pub uncertainty: Uncertainty,
    pub objections: Vec<f64>,
    /// The scores of [`Matrix::perturbed`].
    pub perturbed: Vec<f32>,
    /// Rows by inputs.
    pub attributions: Vec<f32>,
}

/// The rows that agents are asked about, and the same rows nudged.
pub struct Query {
    pub rows: Block,
    pub perturbed: Block,
}

impl Query {
    pub fn new(matrix: &Matrix, rows: &[usize], encoder: &Encoder) -> Self {
        let rows = matrix.select(rows);
        Self {
            perturbed: Block::new(rows.perturbed(&encoder.features)),
            rows: Block::new(rows),
        }
    }
}

/// Sums attributions of features by rows into rows by the user's columns.
pub fn by_input(attributions: &Array2<f32>, encoder: &Encoder) -> Vec<f32> {
    let inputs = encoder.names.len();
    let mut sums = vec![0.0; attributions.ncols() * inputs];
    for (credits, feature) in attributions.rows().into_iter().zip(&encoder.features) {
        for (sum, credit) in sums[feature.input..]
            .iter_mut()
            .step_by(inputs)
            .zip(credits)
        {
            *sum += credit;
        }
    }
    sums
}

/// The same for a specialist, whose attributions are signals by rows. A signal's main column gets the most.
fn by_signal_input(attributions: &Array2<f32>, encoder: &Encoder) -> Vec<f32> {
    let inputs = encoder.names.len();
    let mut sums = vec![0.0; attributions.ncols() * inputs];
    for (credits, signal) in attributions.rows().into_iter().zip(&encoder.signals) {
        for (row, &credit) in credits
            .iter()
            .enumerate()
            .filter(|(_, credit)| **credit > 0.0)
        {
            for (place, &input) in signal.inputs.iter().enumerate() {
                sums[row * inputs + input] += if place == 0 { credit } else { credit / 2.0 };
            }
        }
    }
    sums
}

/// Has no early exit, so that it vectorises.
fn all_finite(numbers: &[f32]) -> bool {
    numbers
        .iter()
        .fold(true, |all, number| all & number.is_finite())
}

fn checked(raw: RawScores) -> Result<RawScores> {
    let attributions = raw.attributions.as_slice_memory_order().unwrap_or_default();
    ensure!(
        [&raw.scores, raw.uncertainty.values(), attributions]
            .into_iter()
            .all(all_finite),
        "it gave numbers that are NaN or infinite"
    );
    Ok(raw)
}

impl FittedAgent {
    pub fn new(spec: &Spec, detector: Box<dyn Detector>) -> Self {
        Self {
            name: spec.name.clone(),
            kind: spec.identity(),
            is_builtin: spec.is_builtin(),
            detector: detector.into(),
        }
    }

    pub fn prior_rule(&self) -> PriorRule {
        match self.specialist() {
            Some(_) if self.kind == DEFENCE => PriorRule::WhenObjecting,
            Some(_) => PriorRule::WhenSurprised,
            None => PriorRule::Always,
        }
    }

    fn specialist(&self) -> Option<&Specialist> {
        let detector: &dyn std::any::Any = self.detector.as_ref();
        detector.downcast_ref()
    }

    /// The objection to what it says of a row.
    pub fn objection(&self, matrix: &Matrix, row: usize) -> f64 {
        if !matrix.has_objections(row) {
            return 0.0;
        }
        match self
            .specialist()
            .map(|specialist| specialist.strongest(matrix, row))
        {
            Some(None) => 0.0,
            Some(signal) => matrix.objection(row, signal),
            None => matrix.objection(row, None),
        }
    }

    /// How many rows of this width to ask about at a time.
    pub fn block_rows(&self, width: usize) -> usize {
        if self.is_builtin {
            BLOCK_ROWS
        } else {
            (EXTERNAL_BLOCK_CELLS / width).max(BLOCK_ROWS)
        }
    }

    fn score(&self, block: &Block, evidence: bool) -> Result<RawScores> {
        contain(|| checked(self.detector.score(block, evidence)?)).map_err(|error| {
            AgentFailure {
                name: self.name.clone(),
                reason: format!("{error:#}"),
            }
            .into()
        })
    }

    pub fn raw_scores(&self, matrix: &Matrix, rows: &[usize]) -> Result<Vec<f32>> {
        let blocks = rows.par_chunks(self.block_rows(matrix.width()));
        let scores =
            blocks.map(|rows| Ok(self.score(&Block::new(matrix.select(rows)), false)?.scores));
        Ok(scores.collect::<Result<Vec<_>>>()?.concat())
    }

    /// A warning if some of the rows score differently in a smaller batch. No built-in agent's do.
    pub fn check_batches(&self, matrix: &Matrix) -> Result<Option<Note>> {
        if self.is_builtin {
            return Ok(None);
        }
        let rows: Vec<usize> = (0..matrix.rows().min(PROBED_ROWS)).collect();
        let together = self.raw_scores(matrix, &rows)?;
        let apart = self.raw_scores(matrix, &rows[..rows.len().div_ceil(4)])?;
        let (low, high) = extent(together.iter().map(|&score| score.into()));
        let rounding = 1e-3 * (high - low) + 1e-5 * high.abs().max(low.abs());
        let mut gaps = together.iter().zip(&apart).map(|(a, b)| (a - b).abs());
        Ok(gaps.any(|gap| f64::from(gap) > rounding).then(|| {
            Note::general(format!(
                "agent {} gave the same rows other scores in another batch, so a trace or a stream \
                 may differ from mad score; make its score depend on the row alone",
                self.name
            ))
        }))
    }

    pub fn answer(&self, query: &Query, encoder: &Encoder) -> Result<RawMessages> {
        let RawScores {
            scores,
            uncertainty,
            attributions,
        } = self.score(&query.rows, true)?;
        let prior_rule = self.prior_rule();
        Ok(RawMessages {
            prior_rule,
            perturbed: match prior_rule {
                // A nudge moves features, and a specialist reads none.
                _ if prior_rule.is_conditional() => scores.repeat(2),
                _ if self.detector.reads_exact_values() => scores.repeat(2),
                _ => self.score(&query.perturbed, false)?.scores,
            },
            objections: (0..scores.len())
                .map(|row| self.objection(&query.rows.matrix, row))
                .collect(),
            scores,
            uncertainty,
            attributions: match prior_rule {
                _ if prior_rule.is_conditional() => by_signal_input(&attributions, encoder),
                _ => by_input(&attributions, encoder),
            },
        })
    }

    /// The answer about any number of rows.
    pub fn answer_all(
        &self,
        matrix: &Matrix,
        rows: &[usize],
        encoder: &Encoder,
    ) -> Result<RawMessages> {
        let parts: Vec<RawMessages> = (rows.par_chunks(self.block_rows(matrix.width())))
            .map(|rows| self.answer(&Query::new(matrix, rows, encoder), encoder))
            .collect::<Result<_>>()?;
        let mut all = RawMessages {
            prior_rule: self.prior_rule(),
            ..RawMessages::default()
        };
        let mut other_way = Vec::new();
        for part in parts {
            let (first, second) = part.perturbed.split_at(part.scores.len());
            all.perturbed.extend(first);
            other_way.extend_from_slice(second);
            all.scores.extend(part.scores);
            all.objections.extend(part.objections);
            all.attributions.extend(part.attributions);
            all.uncertainty.extend(part.uncertainty);
        }
        all.perturbed.extend(other_way);
        Ok(all)
    }
}
