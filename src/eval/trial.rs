//! One split of one table. The agents are fitted and asked once, and everything else reuses their messages.

use std::time::Instant;

use anyhow::Result;

use super::baselines::{Baselines, Sample};
use super::metrics::{Metrics, Truth};
use super::split::Task;
use super::{Facts, METHODS, Measurement, Protocol, Results};
use mad_base::numeric::{quantile, sorted};
use mad_base::progress::Progress;
use mad_engine::context::Reach;
use mad_engine::debate::Params;
use mad_engine::features::{Aligned, Encoder, Frame, Matrix};
use mad_engine::model::priors::agent_scores;
use mad_engine::model::{
    CrossFit, Encoding, LabelUse, Messages, Pool, RawMessages, Settings, TrainingRows, debate_all,
    disagreement,
};

pub const PLOTTED: [&str; 4] = ["mad", "mean", "best-single", "stacking"];

/// A pool fitted on one split, with its messages about the validation and test rows.
pub struct Trial<'a> {
    pub frame: &'a Frame,
    task: &'a Task,
    pub settings: Settings,
    pub encoder: std::sync::Arc<Encoder>,
    pub aligned: Aligned,
    pub fit: CrossFit,
    pub pool: Pool,
    pub test_rows: Vec<usize>,
    pub answers: Vec<RawMessages>,
    pub test: Sample,
    pub validation: Sample,
    pub baselines: Baselines,
    asking_seconds: f64,
}

pub fn ask(fit: &CrossFit, matrix: &Matrix, encoder: &Encoder) -> Result<Vec<RawMessages>> {
    let rows: Vec<usize> = (0..matrix.rows()).collect();
    fit.agents
        .iter()
        .map(|fitted| fitted.agent.answer_all(matrix, &rows, encoder))
        .collect()
}

pub fn normalised(pool: &Pool, answers: &[RawMessages]) -> Vec<Messages> {
    use rayon::prelude::*;
    answers
        .par_iter()
        .enumerate()
        .map(|(agent, answer)| pool.normalisers[agent].messages(answer.clone()))
        .collect()
}

impl<'a> Trial<'a> {
    pub fn new(
        frame: &'a Frame,
        task: &'a Task,
        slices: &[u64],
        protocol: Protocol,
        settings: Settings,
    ) -> Result<Self> {
        let split = task.split(settings.seed);
        let labels = task.labels.as_slice();
        let (anomalies, normals): (Vec<usize>, Vec<usize>) = split
            .training
            .iter()
            .partition(|&&row| labels[row] == Some(true));
        // The second list is of validation rows that the pool does not hold out.
        let (fitted, others) = match protocol {
            Protocol::Unsupervised => ((0..frame.rows()).collect(), split.training),
            Protocol::Normals => (normals, anomalies),
            _ => (split.training, Vec::new()),
        };

        let usage =
            LabelUse::for_labels(&fitted.iter().map(|&row| labels[row]).collect::<Vec<_>>());
        let known = (protocol != Protocol::Unsupervised).then_some((labels, usage));
        let learns_by = known.map_or(mad_engine::model::Protocol::Unsupervised, |(_, usage)| {
            usage.protocol
        });
        let Encoding {
            encoder,
            aligned,
            matrix,
            ..
        } = Encoding::fit(frame, &fitted, learns_by, Reach::WholeTable, &settings)?;
        let training = TrainingRows {
            matrix: &matrix,
            encoder: &encoder,
            rows: &fitted,
            labels: known,
        };
        let fit = CrossFit::new(training, &settings, &Progress::default())?;
        let (pool, mut messages) = Pool::calibrate(&fit, &settings)?;
        for (messages, more) in messages.iter_mut().zip(normalised(
            &pool,
            &ask(&fit, &matrix.select(&others), &encoder)?,
        )) {
            messages.extend(&more);
        }
        let rows: Vec<usize> = fit.held_out().map(|held| held.row).chain(others).collect();
        let validation = Sample {
            messages,
            matrix: matrix.select(&rows),
            truth: Truth::new(&rows, labels, slices),
        };

        let matrix = matrix.select(&split.test);
        let started = Instant::now();
        let answers = ask(&fit, &matrix, &encoder)?;
        let test = Sample {
            messages: normalised(&pool, &answers),
            matrix,
            truth: Truth::new(&split.test, labels, slices),
        };
        let asking_seconds = started.elapsed().as_secs_f64();
        let baselines = Baselines::fit(
            &validation,
            settings.normaliser_for(fit.protocol).is_calibrated(),
        )?;
        Ok(Self {
            frame,
            task,
            settings,
            encoder,
            aligned,
            fit,
            pool,
            test_rows: split.test,
            answers,
            test,
            validation,
            baselines,
            asking_seconds,
        })
    }

    pub fn debate(&self, messages: &[Messages], params: Params) -> Vec<f64> {
        debate_all(messages, &self.pool.trust, &params, self.settings.carry)
    }

    /// The debate and the baselines over the same messages.
    pub fn methods(&self, sample: &Sample) -> Vec<(&'static str, Vec<f64>)> {
        let hedge = self.debate(
            &sample.messages,
            Params {
                lambda: 0.0,
                gamma: 0.0,
                ..self.settings.params
            },
        );
        [("mad", self.debate(&sample.messages, self.settings.params))]
            .into_iter()
            .chain(self.baselines.scores(sample))
            .chain([("hedge", hedge)])
            .collect()
    }

    pub fn record(
        &self,
        results: &mut Results,
        group: &str,
        name: &str,
        level: Option<f64>,
        metrics: Metrics,
    ) {
        results.measurements.push(Measurement {
            table: self.task.name.clone(),
            seed: self.settings.seed,
            group: group.into(),
            name: name.into(),
            level,
            metrics,
        });
    }

    pub fn disagreements(&self) -> Vec<f64> {
        (0..self.test_rows.len())
            .map(|row| disagreement(agent_scores(&self.test.messages, row)))
            .collect()
    }

    pub fn compare_methods(&self, results: &mut Results, with_curves: bool) -> Result<()> {
        let truth = &self.test.truth;
        let methods = self.methods(&self.test);
        for (method, scores) in &methods {
            self.record(results, METHODS, method, None, truth.measure(scores));
            results.curves.extend(
                (with_curves && PLOTTED.contains(method))
                    .then(|| truth.curves(&self.task.name, method, scores)),
            );
        }
        for (agent, fitted) in self.fit.agents.iter().enumerate() {
            let name = &fitted.agent.name;
            let shown = if methods.iter().any(|(method, _)| method == name) {
                format!("agent {name}")
            } else {
                name.clone()
            };
            self.record(
                results,
                METHODS,
                &shown,
                None,
                truth.measure(&self.test.scores_of(agent)),
            );
            results
                .agents
                .extend((!results.agents.contains(name)).then(|| name.clone()));
        }
        results.notes.extend(
            self.fit
                .notes
                .iter()
                .filter(|note| !results.notes.contains(note))
                .cloned()
                .collect::<Vec<_>>(),
        );

        let rows: Vec<usize> = (0..self.test_rows.len()).collect();
        let started = Instant::now();
        self.fit
            .agents
            .iter()
            .try_for_each(|fitted| fitted.agent.raw_scores(&self.test.matrix, &rows).map(drop))?;
        let plain_seconds = started.elapsed().as_secs_f64();
        let started = Instant::now();
        let scores = self.debate(&self.test.messages, self.settings.params);
        let seconds = self.asking_seconds + started.elapsed().as_secs_f64();
        let spread = sorted(self.disagreements());
        results.facts.push(Facts {
            table: self.task.name.clone(),
            disagreement_median: quantile(&spread, 0.5),
            disagreement_p90: quantile(&spread, 0.9),
            gain_over_mean: truth.ranking(&scores)[0] - truth.ranking(&self.test.mean())[0],
            microseconds_per_row: 1e6 * seconds / rows.len() as f64,
            overhead: seconds / plain_seconds.max(1e-9),
        });
        Ok(())
    }
}
