//! Fits a pool's agents, and again without each fold of the labelled rows, so that they can be calibrated.

use anyhow::{Result, ensure};
use rayon::prelude::*;

use super::normaliser::Reference;
use super::{AgentFailure, FittedAgent, RawMessages, Settings};
use crate::agents::{NeedsLabels, Spec, Training};
use crate::features::{Encoder, Matrix, class_sizes};
use crate::tuning::reasons::WORTH_TELLING;
use mad_base::note::{self, Note};
use mad_base::numeric::{shuffled_by_key, sorted};
use mad_base::progress::Progress;
use mad_base::text::counted;

/// Agents see at most this many rows of each class.
const MOST_ROWS: usize = 20_000;
/// Folds are left out until this many rows have been held out.
const ENOUGH_HELD_OUT: usize = 6000;
pub const LEAST_ROWS: usize = 3;
/// Supervised agents need this many labels of each class.
pub const LEAST_LABELS: usize = 10;

/// The steps of progress that one [`CrossFit`] takes.
pub const FITTING_STEPS: usize = 10_000;

/// What the agents learn from.
#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Protocol {
    /// No labels, or too few to learn from.
    Unsupervised,
    /// Fit on rows known to be normal.
    Normals,
    /// Both classes.
    Supervised,
}

/// How labels are to be used.
#[derive(Clone, Copy)]
pub struct LabelUse {
    pub protocol: Protocol,
    /// Reviewed rows are the strangest, not a sample, so a classifier also needs the unlabelled ones, taken as normal.
    unlabelled_are_normal: bool,
}

impl LabelUse {
    pub fn for_labels(labels: &[Option<bool>]) -> Self {
        let [normals, anomalies] = class_sizes(labels);
        let unknown = labels.len() - normals - anomalies;
        let unlabelled_are_normal = normals < 100 || normals * 4 < unknown;
        let protocol = if anomalies >= LEAST_LABELS && normals >= LEAST_LABELS {
            Protocol::Supervised
        } else if normals > 9 * unknown {
            Protocol::Normals
        } else {
            Protocol::Unsupervised
        };
        Self {
            protocol,
            unlabelled_are_normal,
        }
    }
}

/// A held-out row, standing for `weight` rows of its class.
#[derive(Clone, Copy)]
pub struct HeldOut {
    pub row: usize,
    /// As given, or normal where that is presumed.
    pub label: Option<bool>,
    pub weight: f64,
}

/// The rows that a pool is fitted on.
#[derive(Clone, Copy)]
pub struct TrainingRows<'a> {
    pub matrix: &'a Matrix,
    pub encoder: &'a Encoder,
    pub rows: &'a [usize],
    /// For the whole matrix.
    pub labels: Option<(&'a [Option<bool>], LabelUse)>,
}

/// One agent, fitted on all the training rows and on all but each fold.
pub struct CrossFitted {
    pub agent: FittedAgent,
    pub reference: Reference,
    pub folds: Vec<FoldAnswer>,
    warning: Option<Note>,
}

/// What an agent that was fitted without a fold makes of it.
pub struct FoldAnswer {
    pub reference: Reference,
    pub answer: RawMessages,
}

/// A pool's agents before they are calibrated.
pub struct CrossFit {
    pub protocol: Protocol,
    pub agents: Vec<CrossFitted>,
    /// None without labels.
    folds: Vec<Vec<HeldOut>>,
    /// Who sits out and why, and warnings about the others.
    pub notes: Vec<Note>,
}

/// The rows of one fit.
struct Split {
    normal: Matrix,
    labelled: Option<(Matrix, Vec<bool>)>,
}

impl Split {
    fn new(matrix: &Matrix, rows: &[HeldOut], protocol: Protocol) -> Self {
        let labels: Vec<bool> = rows.iter().filter_map(|row| row.label).collect();
        let is_supervised =
            protocol == Protocol::Supervised && labels.contains(&true) && labels.contains(&false);
        Self {
            normal: select(matrix, rows, |label| label != Some(true)),
            labelled: is_supervised
                .then(|| (select(matrix, rows, |label| label.is_some()), labels)),
        }
    }
}

fn select(matrix: &Matrix, rows: &[HeldOut], keep: impl Fn(Option<bool>) -> bool) -> Matrix {
    let kept: Vec<usize> = rows
        .iter()
        .filter(|held| keep(held.label))
        .map(|held| held.row)
        .collect();
    matrix.select(&kept)
}

impl TrainingRows<'_> {
    fn protocol(&self) -> Protocol {
        self.labels
            .map_or(Protocol::Unsupervised, |(_, usage)| usage.protocol)
    }

    /// As given, or normal where that is presumed.
    fn label(&self, row: usize) -> Option<bool> {
        let (labels, usage) = self.labels?;
        let is_presumed = usage.unlabelled_are_normal && usage.protocol == Protocol::Supervised;
        labels[row].or(is_presumed.then_some(false))
    }

    /// Where most rows have no label: the kinds of finding that no labelled row has. The supervised agents would take
    /// such rows for normal, so their specialists join the pool.
    fn unjudged_kinds(&self) -> Vec<&'static str> {
        let labels = self.labels.map_or(&[][..], |(labels, _)| labels);
        let labelled: Vec<usize> = (0..labels.len())
            .filter(|&row| labels[row].is_some())
            .collect();
        if 2 * labelled.len() >= labels.len() {
            return Vec::new();
        }
        let signals = &self.encoder.signals;
        let mut kinds: Vec<&'static str> = signals.iter().map(|signal| signal.kind).collect();
        kinds.dedup();
        for row in labelled {
            let surprises = self.matrix.signals.row(row);
            let strongest =
                (0..signals.len()).max_by(|&a, &b| surprises[a].total_cmp(&surprises[b]));
            if let Some(signal) = strongest.filter(|&signal| surprises[signal] >= WORTH_TELLING) {
                kinds.retain(|&kind| kind != signals[signal].kind);
            }
        }
        kinds
    }

    /// Each class, shuffled and cut to size.
    fn draw(&self, seed: u64) -> Vec<HeldOut> {
        let (anomalous, normal): (Vec<usize>, Vec<usize>) = self
            .rows
            .iter()
            .partition(|&&row| self.label(row) == Some(true));
        let mut drawn = Vec::new();
        for class in [normal, anomalous] {
            let rows = shuffled_by_key(&class, |row| self.matrix.keys[row], seed, MOST_ROWS);
            let weight = class.len() as f64 / rows.len() as f64;
            drawn.extend(rows.into_iter().map(|row| HeldOut {
                row,
                label: self.label(row),
                weight,
            }));
        }
        drawn
    }
}

/// What every agent of one [`CrossFit`] is fitted on.
struct Fitter<'a> {
    training: TrainingRows<'a>,
    whole: Split,
    /// By fold: its rows, and all the others.
    folds: Vec<Vec<HeldOut>>,
    without_fold: Vec<Split>,
    seed: u64,
    progress: &'a Progress,
}

impl<'a> Fitter<'a> {
    fn new(training: TrainingRows<'a>, seed: u64, progress: &'a Progress) -> Result<Self> {
        let protocol = training.protocol();
        let drawn = training.draw(seed);
        let whole = Split::new(training.matrix, &drawn, protocol);
        let least = if training.labels.is_some() {
            LEAST_ROWS + 2
        } else {
            LEAST_ROWS
        };
        ensure!(
            whole.normal.rows() >= least,
            "there is too little to learn what is normal from: {}; give at least {least}, \
             or score these rows with --train or --model",
            counted(whole.normal.rows(), "row")
        );
        let parts = if protocol == Protocol::Supervised {
            3
        } else {
            5
        };
        let fold_count = training.labels.map_or(0, |_| {
            parts.min((ENOUGH_HELD_OUT * parts).div_ceil(drawn.len()))
        });
        let mut folds = Vec::new();
        let mut without_fold = Vec::new();
        for fold in 0..fold_count {
            let others = drawn
                .iter()
                .enumerate()
                .filter(|(index, _)| index % parts != fold);
            let others: Vec<HeldOut> = others.map(|(_, held)| *held).collect();
            without_fold.push(Split::new(training.matrix, &others, protocol));
            folds.push(drawn.iter().skip(fold).step_by(parts).copied().collect());
        }
        Ok(Self {
            training,
            whole,
            folds,
            without_fold,
            seed,
            progress,
        })
    }

    fn fit_once(
        &self,
        spec: &Spec,
        split: &Split,
        steps: usize,
    ) -> Result<(FittedAgent, Reference)> {
        self.progress.advance(0)?;
        let encoder = self.training.encoder;
        let training = Training {
            rows: &split.normal,
            clean: self.training.protocol() != Protocol::Unsupervised,
            labelled: split
                .labelled
                .as_ref()
                .map(|(rows, labels)| (rows, labels.as_slice())),
            features: &encoder.features,
            names: &encoder.names,
            inputs: &encoder.inputs,
            categories: &encoder.categories(),
            signals: &encoder.signals,
            seed: self.seed,
            is_rehearsal: !std::ptr::eq(split, &self.whole),
        };
        let agent = FittedAgent::new(spec, spec.fit(&training)?);
        let supervised = agent.detector.is_supervised();
        let own: Vec<usize> = (0..if supervised { 0 } else { split.normal.rows() }).collect();
        let scores = sorted(
            agent
                .raw_scores(&split.normal, &own)?
                .into_iter()
                .map(f64::from),
        );
        self.progress.advance(steps)?;
        let is_surprise = agent.prior_rule().is_conditional();
        Ok((
            agent,
            Reference {
                is_surprise,
                scores,
                span: self.whole.normal.rows(),
                supervised,
            },
        ))
    }

    fn answer_fold(&self, spec: &Spec, fold: usize, steps: usize) -> Result<FoldAnswer> {
        let (agent, reference) = self.fit_once(spec, &self.without_fold[fold], steps)?;
        let rows: Vec<usize> = self.folds[fold].iter().map(|held| held.row).collect();
        Ok(FoldAnswer {
            reference,
            answer: agent.answer_all(self.training.matrix, &rows, self.training.encoder)?,
        })
    }

    fn cross_fit(&self, spec: &Spec, steps: usize) -> Result<CrossFitted> {
        let steps = steps / (1 + self.folds.len());
        let mut folds: Vec<FoldAnswer> = (0..self.folds.len())
            .into_par_iter()
            .map(|fold| self.answer_fold(spec, fold, steps))
            .collect::<Result<_>>()?;
        // Last, so that an external agent can take over the interpreter of a fold's.
        let (agent, mut reference) = self.fit_once(spec, &self.whole, steps)?;
        if reference.supervised {
            // A classifier knows its own training rows too well for them to be a reference.
            let held_out = folds
                .iter()
                .flat_map(|fold| &fold.answer.scores)
                .zip(self.folds.iter().flatten());
            let normal = held_out.filter(|(_, held)| held.label != Some(true));
            reference.scores = sorted(normal.map(|(&score, _)| score.into()));
            for fold in &mut folds {
                fold.reference = reference.clone();
            }
        }
        Ok(CrossFitted {
            warning: agent.check_batches(&self.whole.normal)?,
            agent,
            reference,
            folds,
        })
    }
}

impl CrossFit {
    pub fn new(training: TrainingRows, settings: &Settings, progress: &Progress) -> Result<Self> {
        let protocol = training.protocol();
        let fitter = Fitter::new(training, settings.seed, progress)?;
        let mut specs = settings.pool_for(protocol, training.encoder, training.matrix)?;
        if settings.pool.is_none() && protocol == Protocol::Supervised {
            for kind in training.unjudged_kinds() {
                specs.push(Spec::named(kind)?);
            }
        }
        let outcomes: Vec<Result<CrossFitted>> = specs
            .par_iter()
            .map(|spec| fitter.cross_fit(spec, FITTING_STEPS / specs.len()))
            .collect();
        progress.advance(0)?;
        let mut agents = Vec::new();
        let mut notes = Vec::new();
        for (spec, outcome) in specs.iter().zip(outcomes) {
            match outcome {
                Ok(mut agent) => {
                    notes.extend(agent.warning.take());
                    agents.push(agent);
                }
                Err(error) => notes.push(excuse(spec, error, settings.lenient)?),
            }
        }
        ensure!(!agents.is_empty(), none_fitted(&notes));
        Ok(Self {
            protocol,
            agents,
            folds: fitter.folds,
            notes,
        })
    }

    pub fn held_out(&self) -> impl Iterator<Item = &HeldOut> {
        self.folds.iter().flatten()
    }
}

/// The note that an agent sits out, or the error if it may not.
fn excuse(spec: &Spec, error: anyhow::Error, lenient: bool) -> Result<Note> {
    let may_sit_out = spec.is_builtin() || lenient || error.is::<NeedsLabels>();
    let reason = error
        .downcast::<AgentFailure>()
        .map_or_else(|error| format!("{error:#}"), |failure| failure.reason);
    let failure = AgentFailure {
        name: spec.name.clone(),
        reason,
    };
    ensure!(may_sit_out, failure);
    Ok(failure.excused())
}

pub fn none_fitted(reasons: &[Note]) -> String {
    format!(
        "no agent could be fitted; choose others with --agents\n{}",
        note::texts(reasons).join("\n")
    )
}
