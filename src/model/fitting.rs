//! Fits a pool, and rehearses it on held-out rows so that it can be calibrated.

use anyhow::{Result, ensure};
use clap::ValueEnum;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::statement::Seat;
use super::voice::Reference;
use super::{AgentFailure, Settings, Statement};
use crate::agents::{NeedsLabels, Spec, Training};
use crate::features::{Encoder, Matrix, class_sizes};
use crate::note::{self, Note};
use crate::numeric::{shuffled_by_key, sorted};
use crate::progress::Progress;
use crate::text::counted;

/// Agents see at most this many rows of each class.
const MOST_ROWS: usize = 20_000;
/// Folds are rehearsed until this many rows have been held out.
const ENOUGH_HELD_OUT: usize = 6000;
pub const LEAST_ROWS: usize = 3;
/// Supervised agents need this many labels of each class.
pub const LEAST_LABELS: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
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
pub struct Plan {
    pub protocol: Protocol,
    /// Reviewed rows are the strangest, not a sample, so a classifier also needs the unlabelled ones, taken as normal.
    unlabelled_are_normal: bool,
}

impl Plan {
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
    /// As given, or normal where the plan presumes so.
    pub label: Option<bool>,
    pub weight: f64,
}

/// One agent, fitted on all the training rows and on all but each fold.
pub struct Member {
    pub seat: Seat,
    pub reference: Reference,
    /// By fold: the reference of the agent fitted without it, and what that agent said of it.
    pub rehearsals: Vec<(Reference, Statement)>,
}

pub struct Panel {
    pub protocol: Protocol,
    pub members: Vec<Member>,
    /// None without labels.
    pub folds: Vec<Vec<HeldOut>>,
    /// Who sits out, and why.
    pub notes: Vec<Note>,
}

/// The rows of one fit.
struct Split {
    normal: Matrix,
    labelled: Option<(Matrix, Vec<bool>)>,
}

impl Split {
    fn new(matrix: &Matrix, rows: &[HeldOut], protocol: Protocol) -> Self {
        let pick = |keep: &dyn Fn(Option<bool>) -> bool| {
            rows.iter()
                .filter(|row| keep(row.label))
                .map(|row| row.row)
                .collect::<Vec<_>>()
        };
        let labels: Vec<bool> = rows.iter().filter_map(|row| row.label).collect();
        let is_supervised =
            protocol == Protocol::Supervised && labels.contains(&true) && labels.contains(&false);
        Self {
            normal: matrix.select(&pick(&|label| label != Some(true))),
            labelled: is_supervised
                .then(|| (matrix.select(&pick(&|label| label.is_some())), labels)),
        }
    }
}

struct Job<'a> {
    matrix: &'a Matrix,
    encoder: &'a Encoder,
    settings: &'a Settings,
    progress: &'a Progress,
}

impl Panel {
    /// Fits on `rows` of the matrix. `labels` cover the whole matrix.
    pub fn fit(
        matrix: &Matrix,
        encoder: &Encoder,
        rows: &[usize],
        labels: Option<(&[Option<bool>], Plan)>,
        settings: &Settings,
        progress: &Progress,
    ) -> Result<Self> {
        let job = Job {
            matrix,
            encoder,
            settings,
            progress,
        };
        let protocol = labels.map_or(Protocol::Unsupervised, |(_, plan)| plan.protocol);
        let drawn = job.draw(rows, labels);
        let whole = Split::new(matrix, &drawn, protocol);
        let least = if labels.is_some() {
            LEAST_ROWS + 2
        } else {
            LEAST_ROWS
        };
        ensure!(
            whole.normal.rows() >= least,
            "there is too little to learn what is normal from: {}; give at least {least}, or score these rows with --train or --model",
            counted(whole.normal.rows(), "row")
        );
        let parts = if protocol == Protocol::Supervised {
            3
        } else {
            5
        };
        let fold_count = if labels.is_some() {
            parts.min((ENOUGH_HELD_OUT * parts).div_ceil(drawn.len()))
        } else {
            0
        };
        let part = |fold: usize, inside: bool| {
            drawn
                .iter()
                .enumerate()
                .filter(|(index, _)| (index % parts == fold) == inside)
                .map(|(_, row)| *row)
                .collect::<Vec<_>>()
        };
        let folds: Vec<Vec<HeldOut>> = (0..fold_count).map(|fold| part(fold, true)).collect();
        let splits: Vec<Split> = (0..fold_count)
            .map(|fold| Split::new(matrix, &part(fold, false), protocol))
            .collect();

        let pool = settings.pool_for(
            protocol,
            encoder
                .features
                .iter()
                .any(|feature| feature.kind == crate::features::FeatureKind::Marker),
        )?;
        progress.begin("Fitting the agents", pool.len() * (1 + fold_count))?;
        let fitted: Vec<Result<Member>> = pool
            .par_iter()
            .map(|spec| job.member(spec, protocol, &whole, &splits, &folds))
            .collect();
        progress.advance(0)?;
        let mut panel = Self {
            protocol,
            members: Vec::new(),
            folds,
            notes: Vec::new(),
        };
        for (spec, member) in pool.iter().zip(fitted) {
            match member {
                Ok(member) => panel.members.push(member),
                Err(error) => {
                    let may_sit_out =
                        spec.is_builtin() || settings.lenient || error.is::<NeedsLabels>();
                    let reason = error
                        .downcast::<AgentFailure>()
                        .map_or_else(|error| format!("{error:#}"), |failure| failure.reason);
                    let failure = AgentFailure {
                        name: spec.name.clone(),
                        reason,
                    };
                    ensure!(may_sit_out, failure);
                    panel.notes.push(failure.excused());
                }
            }
        }
        ensure!(!panel.members.is_empty(), none_fitted(&panel.notes));
        Ok(panel)
    }
}

pub fn none_fitted(reasons: &[Note]) -> String {
    format!(
        "no agent could be fitted; choose others with --agents\n{}",
        note::texts(reasons).join("\n")
    )
}

impl Job<'_> {
    /// Each class, shuffled and cut to size.
    fn draw(&self, rows: &[usize], labels: Option<(&[Option<bool>], Plan)>) -> Vec<HeldOut> {
        let label = |row: usize| {
            labels.and_then(|(labels, plan)| {
                labels[row].or((plan.unlabelled_are_normal
                    && plan.protocol == Protocol::Supervised)
                    .then_some(false))
            })
        };
        let class = |anomalous: bool| {
            let all: Vec<usize> = rows
                .iter()
                .copied()
                .filter(|&row| (label(row) == Some(true)) == anomalous)
                .collect();
            let drawn = shuffled_by_key(
                &all,
                |row| self.matrix.keys[row],
                self.settings.seed,
                MOST_ROWS,
            );
            let weight = all.len() as f64 / drawn.len() as f64;
            drawn.into_iter().map(move |row| HeldOut {
                row,
                label: label(row),
                weight,
            })
        };
        class(false).chain(class(true)).collect()
    }

    fn member(
        &self,
        spec: &Spec,
        protocol: Protocol,
        whole: &Split,
        splits: &[Split],
        folds: &[Vec<HeldOut>],
    ) -> Result<Member> {
        let categories = self.encoder.categories();
        let fit = |split: &Split| -> Result<(Seat, Reference)> {
            self.progress.advance(0)?;
            let training = Training {
                rows: &split.normal,
                clean: protocol != Protocol::Unsupervised,
                labelled: split
                    .labelled
                    .as_ref()
                    .map(|(rows, labels)| (rows, labels.as_slice())),
                features: &self.encoder.features,
                names: &self.encoder.names,
                categories: &categories,
                seed: self.settings.seed,
            };
            let seat = Seat::new(spec, spec.fit(&training)?);
            let supervised = seat.detector.is_supervised();
            let own: Vec<usize> = (0..if supervised { 0 } else { split.normal.rows() }).collect();
            let scores = sorted(
                seat.raw_scores(&split.normal, &own)?
                    .into_iter()
                    .map(f64::from),
            );
            self.progress.advance(1)?;
            Ok((
                seat,
                Reference {
                    scores,
                    span: whole.normal.rows(),
                    supervised,
                },
            ))
        };
        let rehearse = |(split, fold): (&Split, &Vec<HeldOut>)| {
            let (seat, reference) = fit(split)?;
            let rows: Vec<usize> = fold.iter().map(|held| held.row).collect();
            Ok((
                reference,
                Statement::gather(&seat, self.matrix, &rows, self.encoder)?,
            ))
        };
        let mut rehearsals: Vec<(Reference, Statement)> = splits
            .par_iter()
            .zip(folds)
            .map(rehearse)
            .collect::<Result<_>>()?;
        // Last, so that an external agent can take over the interpreter of a rehearsal.
        let (seat, mut reference) = fit(whole)?;
        if reference.supervised {
            // A classifier knows its own training rows too well for them to be a reference.
            let held_out = rehearsals
                .iter()
                .zip(folds)
                .flat_map(|((_, statement), fold)| statement.scores.iter().zip(fold));
            reference.scores = sorted(
                held_out
                    .filter(|(_, held)| held.label != Some(true))
                    .map(|(&score, _)| score.into()),
            );
            for rehearsal in rehearsals.iter_mut() {
                rehearsal.0 = reference.clone();
            }
        }
        Ok(Member {
            seat,
            reference,
            rehearsals,
        })
    }
}
