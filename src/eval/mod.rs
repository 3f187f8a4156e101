//! Measuring the debate: splits, metrics, baselines, ablations, corruptions and reports.

mod ablations;
mod baselines;
mod corruptions;
mod metrics;
mod plots;
mod print;
mod significance;
mod split;
mod summary;
#[cfg(test)]
mod tests;
mod trial;
pub mod tuning;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use serde::Serialize;

use mad_base::note::Note;
use mad_base::progress::Progress;
use mad_base::text::clip;
use mad_engine::features::{Frame, Labels};
use mad_engine::model::Settings;
use metrics::{Metrics, Truth};
pub use plots::html;
pub use print::{csv, tables};
pub use summary::Summary;
use trial::Trial;

/// What the agents may learn from.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Protocol {
    /// Fit on all rows without labels
    Unsupervised,
    /// Fit on the normal training rows
    Normals,
    /// Fit on both classes
    Supervised,
    /// Each anomalous class in turn against all other rows
    OneVsRest,
    /// Each anomalous class in turn, having trained on the other ones
    NewType,
}

/// What to measure.
pub struct Study {
    pub protocol: Protocol,
    pub settings: Settings,
    pub seeds: u64,
    pub slice: Option<String>,
    pub ablations: bool,
    pub corruptions: bool,
    pub tune: bool,
}

/// One set of metrics, from one split of one table.
#[derive(Clone, Serialize)]
pub struct Measurement {
    pub table: String,
    pub seed: u64,
    /// `methods`, or the ablation or corruption.
    pub group: String,
    pub name: String,
    /// The strength of a corruption, or the count of rounds or agents.
    pub level: Option<f64>,
    #[serde(flatten)]
    pub metrics: Metrics,
}

/// What is known of a split besides its metrics.
#[derive(Clone, Serialize)]
pub struct Facts {
    pub table: String,
    pub disagreement_median: f64,
    pub disagreement_p90: f64,
    /// PR-AUC of the debate less that of the plain mean.
    pub gain_over_mean: f64,
    pub microseconds_per_row: f64,
    /// The time of messages and debate, over that of the agents' scores alone.
    pub overhead: f64,
}

/// Everything measured so far.
#[derive(Default)]
pub struct Results {
    pub measurements: Vec<Measurement>,
    pub facts: Vec<Facts>,
    /// The first seed's curves for each table and main method.
    pub curves: Vec<metrics::Curves>,
    pub grid: tuning::Grid,
    pub agents: Vec<String>,
    pub notes: Vec<Note>,
}

const METHODS: &str = "methods";

impl Study {
    pub fn run(
        &self,
        name: &str,
        frame: &Frame,
        labels: &Labels,
        results: &mut Results,
        progress: &Progress,
    ) -> Result<()> {
        let slices = metrics::slices(frame, self.slice.as_deref())?;
        let tasks = split::tasks(name, labels, self.protocol)?;
        progress.begin(&clip(name, 24), tasks.len() * self.seeds as usize)?;
        for task in &tasks {
            for seed in (0..self.seeds).map(|offset| self.settings.seed.wrapping_add(offset)) {
                let settings = Settings {
                    seed,
                    ..self.settings.clone()
                };
                let trial = Trial::new(frame, task, &slices, self.protocol, settings)?;
                trial.compare_methods(results, seed == self.settings.seed)?;
                if self.ablations {
                    ablations::run(&trial, results)?;
                }
                if self.corruptions {
                    corruptions::run(&trial, results)?;
                }
                if self.tune {
                    results.grid.add(&trial);
                }
                progress.advance(1)?;
            }
        }
        Ok(())
    }

    /// Judges a column of ready scores, on all labelled rows.
    pub fn judge_column(
        &self,
        name: &str,
        frame: &Frame,
        labels: &Labels,
        column: usize,
        results: &mut Results,
    ) -> Result<()> {
        let task = &split::whole(name, labels, 1)?;
        let rows: Vec<usize> = (0..frame.rows())
            .filter(|&row| task.labels[row].is_some())
            .collect();
        let score = |&row: &usize| {
            let cell = frame.table.cell(row, column);
            let score = frame.columns[column]
                .notation
                .number(cell)
                .filter(|score| score.is_finite());
            score.with_context(|| {
                format!(
                    "line {} has the score \"{}\"; every labelled row needs a finite number",
                    frame.table.line(row),
                    clip(cell, 20)
                )
            })
        };
        let scores = rows.iter().map(score).collect::<Result<Vec<f64>>>()?;
        ensure!(
            frame.label != Some(column),
            "--scores and --label name the same column; give two different ones"
        );
        if scores.iter().any(|score| !(0.0..=1.0).contains(score)) {
            results.notes.push(Note::general(format!(
                "{name}: the scores are not all from 0 to 1, so they are rescaled to that range for ECE and macro-F1"
            )));
        }
        let truth = Truth::new(
            &rows,
            &task.labels,
            &metrics::slices(frame, self.slice.as_deref())?,
        );
        results.curves.push(truth.curves(name, "scores", &scores));
        let metrics = truth.measure(&scores);
        results.measurements.push(Measurement {
            table: name.into(),
            seed: 0,
            group: METHODS.into(),
            name: "scores".into(),
            level: None,
            metrics,
        });
        Ok(())
    }
}
