//! Agents from outside, and the attributions that are worked out for those that give none.

use anyhow::{Result, anyhow, ensure};
use ndarray::Array2;

use super::{Block, Detector, NeedsLabels, RawScores, Training, Uncertainty};
use mad_base::numeric::{quantile, sorted};

/// The most columns of a row that are tried one by one, which bounds the explainer at this many more scorings.
const OCCLUSIONS: usize = 8;

/// Why an [`Agent`] could not do what was asked.
pub type AgentError = Box<dyn std::error::Error + Send + Sync>;

/// An anomaly detector of your own.
///
/// Rows arrive preprocessed, one after another in a flat slice, each `width` numbers long.
/// A row's score must depend on that row alone.
pub trait Agent: Send + Sync {
    /// Learns from `rows`. There are `labels` (true for an anomaly) only if the agent [needs them](Agent::needs_labels).
    fn fit(
        &mut self,
        rows: &[f32],
        width: usize,
        labels: Option<&[bool]>,
    ) -> Result<(), AgentError>;

    /// One finite score for each row; higher is stranger.
    fn score(&self, rows: &[f32], width: usize) -> Result<Vec<f32>, AgentError>;

    /// Whether the agent learns from labels. One that does sits out when there are too few.
    fn needs_labels(&self) -> bool {
        false
    }

    /// One attribution for each number in `rows`; positive pushes toward anomalous.
    /// With `None`, columns are credited by how far the score falls when each is made typical.
    fn explain(&self, _rows: &[f32], _width: usize) -> Result<Option<Vec<f32>>, AgentError> {
        Ok(None)
    }

    /// One confidence from 0 to 1 for each row. With `None`, it is the score's margin from the middle.
    fn confidence(&self, _rows: &[f32], _width: usize) -> Result<Option<Vec<f32>>, AgentError> {
        Ok(None)
    }

    /// The fitted state, for a model file.
    fn save(&self) -> Result<Vec<u8>, AgentError> {
        Err("it cannot be saved".into())
    }

    /// Takes back what [`Agent::save`] gave.
    fn load(&mut self, _state: &[u8]) -> Result<(), AgentError> {
        Err("it cannot be loaded".into())
    }
}

/// An [`Agent`] from outside, as a detector.
pub struct BlackBox {
    pub agent: Box<dyn Agent>,
    pub occluder: Occluder,
}

/// What is needed to see how far a score falls when one column is made typical.
pub struct Occluder {
    /// Each feature's median.
    pub typical: Vec<f32>,
    /// The features of each of the user's columns.
    pub columns: Vec<std::ops::Range<usize>>,
}

fn checked(answer: Vec<f32>, expected: usize, what: &str) -> Result<Vec<f32>> {
    ensure!(
        answer.len() == expected,
        "it gave {} {what} where {expected} were due",
        answer.len()
    );
    ensure!(
        answer.iter().all(|value| value.is_finite()),
        "it gave {what} that are NaN or infinite"
    );
    Ok(answer)
}

impl Occluder {
    fn fit(training: &Training) -> Self {
        let mut typical = Vec::new();
        for feature in training.rows.features.columns() {
            let values = sorted(feature.iter().take(2000).map(|&value| value.into()));
            typical.push(quantile(&values, 0.5) as f32);
        }
        let columns = (0..training.names.len())
            .map(|input| training.first_feature(input)..training.first_feature(input + 1))
            .filter(|features| !features.is_empty());
        Self {
            typical,
            columns: columns.collect(),
        }
    }

    /// A row's columns, from the least typical on.
    fn suspects(&self, values: &[f32]) -> Vec<usize> {
        let oddness: Vec<f64> = (self.columns.iter())
            .map(|features| {
                features
                    .clone()
                    .map(|at| f64::from(values[at] - self.typical[at]).powi(2))
                    .sum()
            })
            .collect();
        mad_base::numeric::descending(&oddness)
    }
}

impl BlackBox {
    pub fn fit(mut agent: Box<dyn Agent>, training: &Training) -> Result<Box<dyn Detector>> {
        let (rows, labels) = match training.labelled {
            Some((rows, labels)) if agent.needs_labels() => (rows, Some(labels)),
            None if agent.needs_labels() => return Err(NeedsLabels.into()),
            _ => (training.rows, None),
        };
        agent
            .fit(rows.flat(), rows.width(), labels)
            .map_err(|error| anyhow!(error))?;
        Ok(Box::new(Self {
            agent,
            occluder: Occluder::fit(training),
        }))
    }

    pub fn resume(
        mut agent: Box<dyn Agent>,
        occluder: Occluder,
        state: &[u8],
    ) -> Result<Box<dyn Detector>> {
        agent.load(state).map_err(|error| anyhow!(error))?;
        Ok(Box::new(Self { agent, occluder }))
    }

    fn ask(&self, rows: &[f32], width: usize) -> Result<Vec<f32>> {
        checked(
            self.agent
                .score(rows, width)
                .map_err(|error| anyhow!(error))?,
            rows.len() / width,
            "scores",
        )
    }

    fn occlude(&self, block: &Block, scores: &[f32]) -> Result<Array2<f32>> {
        let Occluder { typical, columns } = &self.occluder;
        let rows = block.rows();
        let width = block.matrix.width();
        let suspects: Vec<Vec<usize>> = (0..rows)
            .map(|row| self.occluder.suspects(block.matrix.row(row)))
            .collect();
        let mut attributions = Array2::zeros((width, rows));
        for turn in 0..OCCLUSIONS.min(columns.len()) {
            let mut changed = block.matrix.flat().to_vec();
            for (values, suspects) in changed.chunks_exact_mut(width).zip(&suspects) {
                let features = columns[suspects[turn]].clone();
                values[features.clone()].copy_from_slice(&typical[features]);
            }
            for (row, without) in self.ask(&changed, width)?.into_iter().enumerate() {
                attributions[(columns[suspects[row][turn]].start, row)] = scores[row] - without;
            }
        }
        Ok(attributions)
    }
}

impl Detector for BlackBox {
    fn score(&self, block: &Block, evidence: bool) -> Result<RawScores> {
        let flat = block.matrix.flat();
        let rows = block.rows();
        let width = block.matrix.width();
        let scores = self.ask(flat, width)?;
        if !evidence {
            return Ok(RawScores {
                scores,
                ..RawScores::default()
            });
        }
        let attributions = match self
            .agent
            .explain(flat, width)
            .map_err(|error| anyhow!(error))?
        {
            Some(given) => super::kit::transposed(&Array2::from_shape_vec(
                (rows, width),
                checked(given, flat.len(), "attributions")?,
            )?),
            None => self.occlude(block, &scores)?,
        };
        let uncertainty = match self
            .agent
            .confidence(flat, width)
            .map_err(|error| anyhow!(error))?
        {
            Some(given) => Uncertainty::Stated(checked(given, rows, "confidences")?),
            None => Uncertainty::Unknown,
        };
        Ok(RawScores {
            scores,
            uncertainty,
            attributions,
        })
    }

    fn is_supervised(&self) -> bool {
        self.agent.needs_labels()
    }
}
