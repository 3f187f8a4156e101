//! Asking the agents about a block of rows.

use std::sync::Arc;

use anyhow::{Result, ensure};
use ndarray::Array2;
use rayon::prelude::*;

use crate::agents::{Block, Detector, Doubt, Opinion, Spec};
use crate::debate::Claim;
use crate::fault::contain;
use crate::features::{Encoder, Matrix};
use crate::note::{Note, Topic};

/// Built-in agents work best on what fits the cache; an external one pays for each request.
const BLOCK_ROWS: usize = 256;
const EXTERNAL_BLOCK_CELLS: usize = 400_000;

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

#[derive(Clone)]
pub struct Seat {
    pub name: String,
    pub kind: String,
    pub builtin: bool,
    pub detector: Arc<dyn Detector>,
}

/// One agent's raw answer about a block.
#[derive(Clone)]
pub struct Statement {
    pub scores: Vec<f32>,
    pub doubt: Doubt,
    /// The scores of [`Matrix::perturbed`].
    pub perturbed: Vec<f32>,
    /// Rows by inputs.
    pub attributions: Vec<f32>,
}

/// One agent's messages about a block.
#[derive(Clone)]
pub struct Said {
    pub claims: Vec<Claim>,
    /// Rows by inputs.
    pub attributions: Vec<f32>,
}

impl Said {
    pub fn extend(&mut self, more: &Self) {
        self.claims.extend(&more.claims);
        self.attributions.extend(&more.attributions);
    }

    pub fn attribution(&self, row: usize) -> &[f32] {
        let inputs = self.attributions.len() / self.claims.len();
        &self.attributions[row * inputs..][..inputs]
    }
}

pub fn block_rows<'a>(mut seats: impl Iterator<Item = &'a Seat>, width: usize) -> usize {
    if seats.all(|seat| seat.builtin) {
        BLOCK_ROWS
    } else {
        (EXTERNAL_BLOCK_CELLS / width).max(BLOCK_ROWS)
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

impl Seat {
    pub fn new(spec: &Spec, detector: Box<dyn Detector>) -> Self {
        Self {
            name: spec.name.clone(),
            kind: spec.identity(),
            builtin: spec.is_builtin(),
            detector: detector.into(),
        }
    }

    fn opine(&self, block: &Block, evidence: bool) -> Result<Opinion> {
        let checked = || {
            let opinion = self.detector.opine(block, evidence)?;
            let errors = if let Doubt::Spread(errors) = &opinion.doubt {
                errors.as_slice()
            } else {
                &[]
            };
            let is_finite = |numbers: &[f32]| {
                numbers
                    .iter()
                    .fold(true, |all, number| all & number.is_finite())
            };
            let attributions = opinion
                .attributions
                .as_slice_memory_order()
                .unwrap_or_default();
            ensure!(
                [&opinion.scores, errors, attributions]
                    .into_iter()
                    .all(is_finite),
                "it gave numbers that are NaN or infinite"
            );
            Ok(opinion)
        };
        contain(checked).map_err(|error| {
            AgentFailure {
                name: self.name.clone(),
                reason: format!("{error:#}"),
            }
            .into()
        })
    }

    pub fn raw_scores(&self, matrix: &Matrix, rows: &[usize]) -> Result<Vec<f32>> {
        let blocks = rows.par_chunks(block_rows([self].into_iter(), matrix.width()));
        let scores =
            blocks.map(|rows| Ok(self.opine(&Block::new(matrix.select(rows)), false)?.scores));
        Ok(scores.collect::<Result<Vec<_>>>()?.concat())
    }

    pub fn statement(
        &self,
        block: &Block,
        perturbed: &Block,
        encoder: &Encoder,
    ) -> Result<Statement> {
        let Opinion {
            scores,
            doubt,
            attributions,
        } = self.opine(block, true)?;
        Ok(Statement {
            scores,
            doubt,
            perturbed: self.opine(perturbed, false)?.scores,
            attributions: by_input(&attributions, encoder),
        })
    }
}

/// A block and its perturbed twin.
pub fn blocks(matrix: &Matrix, rows: &[usize], encoder: &Encoder) -> (Block, Block) {
    let rows = matrix.select(rows);
    let perturbed = Block::new(rows.perturbed(&encoder.features));
    (Block::new(rows), perturbed)
}

impl Statement {
    /// One agent's statement about any number of rows.
    pub fn gather(seat: &Seat, matrix: &Matrix, rows: &[usize], encoder: &Encoder) -> Result<Self> {
        let part = |rows: &[usize]| {
            let (block, perturbed) = blocks(matrix, rows, encoder);
            seat.statement(&block, &perturbed, encoder)
        };
        let parts = rows
            .par_chunks(block_rows([seat].into_iter(), matrix.width()))
            .map(part)
            .collect::<Result<Vec<Self>>>()?;
        let joined = |piece: &dyn Fn(&Self) -> &[f32]| {
            parts
                .iter()
                .flat_map(|part| piece(part).iter().copied())
                .collect::<Vec<f32>>()
        };
        let doubts = joined(&|part| match &part.doubt {
            Doubt::Spread(values) | Doubt::Stated(values) => values,
            Doubt::Unknown => &[],
        });
        Ok(Self {
            scores: joined(&|part| &part.scores),
            doubt: match parts.first().map(|part| &part.doubt) {
                Some(Doubt::Spread(_)) => Doubt::Spread(doubts),
                Some(Doubt::Stated(_)) => Doubt::Stated(doubts),
                _ => Doubt::Unknown,
            },
            perturbed: [
                joined(&|part| &part.perturbed[..part.scores.len()]),
                joined(&|part| &part.perturbed[part.scores.len()..]),
            ]
            .concat(),
            attributions: joined(&|part| &part.attributions),
        })
    }
}
