//! A table with the model that judges it, and the numbers kept for each row.

use std::sync::Arc;

use anyhow::Result;

use super::training::{self, Fitted, Juries};
use super::{
    AgentFailure, Calibration, Flagging, Flags, Heard, Kept, Model, Settings, Source, Stance,
    Trace, Verdict,
};
use crate::debate::Input;
use crate::features::{Aligned, Frame, Labels, Matrix};
use crate::note::Note;
use crate::progress::Progress;
use crate::text::{counted, grouped};

#[derive(Clone)]
pub struct Analysis {
    pub frame: Arc<Frame>,
    pub aligned: Arc<Aligned>,
    pub matrix: Arc<Matrix>,
    pub model: Model,
    /// Each row's jury.
    pub routes: Arc<Vec<u8>>,
    pub stance: Stance,
    pub kept: Arc<Kept>,
    /// Whether p-values come from this table's own scores.
    pub self_calibrated: bool,
    pub flagging: Flagging,
    pub flags: Flags,
    pub notes: Vec<Note>,
    lenient: bool,
}

impl Model {
    /// A model to score other tables with.
    pub fn fit(
        frame: Frame,
        labels: Option<&Labels>,
        settings: &Settings,
        progress: &Progress,
    ) -> Result<(Self, Vec<Note>)> {
        if labels.is_none() {
            // Its calibration is the table's own scores.
            let analysis = Analysis::new(frame, Source::Own(None), settings, progress)?;
            return Ok((analysis.model_in_use(), analysis.notes));
        }
        let fitted = training::fit(&frame, labels, Juries::Whole, settings, progress)?;
        Ok((fitted.model, fitted.notes))
    }
}

impl Analysis {
    pub fn new(
        frame: Frame,
        source: Source,
        settings: &Settings,
        progress: &Progress,
    ) -> Result<Self> {
        let self_calibrated = matches!(source, Source::Own(None));
        let mut held_out = vec![false; frame.rows()];
        let mut juries = Juries::Whole;
        let mut matrix = None;
        let (model, notes) = match source {
            Source::Model(model) => (*model, Vec::new()),
            Source::Train(table, None) => Model::fit(*table, None, settings, progress)?,
            Source::Train(table, Some(labels)) => {
                held_out = training::overlap(&frame, &table, &labels);
                let shared = held_out.iter().filter(|&&shared| shared).count();
                juries = if shared > 0 {
                    Juries::Both
                } else {
                    Juries::Whole
                };
                let Fitted {
                    model, mut notes, ..
                } = training::fit(&table, Some(&labels), juries, settings, progress)?;
                notes.extend((shared > 0).then(|| {
                    Note::general(format!(
                        "{} also in the training file, and scored by agents that did not see them",
                        counted(shared, "row")
                    ))
                }));
                (model, notes)
            }
            Source::Own(labels) => {
                juries = if labels.is_some() {
                    Juries::Folds
                } else {
                    Juries::Whole
                };
                held_out.fill(labels.is_some());
                let fitted = training::fit(&frame, labels.as_ref(), juries, settings, progress)?;
                matrix = Some(fitted.matrix);
                (fitted.model, fitted.notes)
            }
        };
        let mut analysis = Self::unscored(frame, model, matrix, settings)?;
        let route = |(&key, held_out): (&u64, bool)| if held_out { juries.route(key) } else { 0 };
        analysis.routes = Arc::new(
            analysis
                .matrix
                .keys
                .iter()
                .zip(held_out)
                .map(route)
                .collect(),
        );
        analysis.notes = notes;
        analysis.self_calibrated = self_calibrated;
        analysis.rescore(&mut None, progress)?;
        Ok(analysis)
    }

    /// Ready for [`Analysis::rescore`], or for numbers kept from an earlier run.
    pub fn unscored(
        frame: Frame,
        model: Model,
        matrix: Option<Matrix>,
        settings: &Settings,
    ) -> Result<Self> {
        let aligned = model.encoder.align(&frame)?;
        Ok(Self {
            matrix: Arc::new(
                matrix.unwrap_or_else(|| model.encoder.encode_frame(&frame, &aligned)),
            ),
            routes: Arc::new(vec![0; frame.rows()]),
            stance: Stance {
                params: model.params,
                enabled: vec![true; model.agents().len()],
                lessons: None,
            },
            frame: Arc::new(frame),
            aligned: Arc::new(aligned),
            model,
            kept: Arc::default(),
            self_calibrated: false,
            flagging: settings.flagging,
            flags: Flags::new(
                Flagging {
                    top: None,
                    ..settings.flagging
                },
                &[],
            ),
            notes: Vec::new(),
            lenient: settings.lenient,
        })
    }

    /// Debates every row under the present stance. An agent that fails sits out if it may.
    pub fn rescore(&mut self, carried: &mut Option<Vec<f64>>, progress: &Progress) -> Result<()> {
        let kept = loop {
            match self
                .model
                .score(&self.matrix, &self.routes, &self.stance, carried, progress)
            {
                Ok(kept) => break kept,
                Err(error) => self.excuse(error)?,
            }
        };
        if self.self_calibrated && self.stance.lessons.is_none() {
            Arc::make_mut(&mut self.model.juries[0]).tuning.calibration =
                Calibration::new(kept.scores.iter().copied());
        }
        self.keep(kept);
        Ok(())
    }

    pub fn keep(&mut self, kept: Kept) {
        self.flags = Flags::new(self.flagging, &kept.scores);
        self.kept = Arc::new(kept);
    }

    /// Switches off the agent that caused `error`, or hands the error back.
    pub fn excuse(&mut self, error: anyhow::Error) -> Result<()> {
        let failure = error.downcast::<AgentFailure>()?;
        let seats = &self.model.juries[0].seats;
        let agent = seats
            .iter()
            .position(|seat| seat.name == failure.name && (seat.builtin || self.lenient));
        let others = self
            .stance
            .enabled
            .iter()
            .filter(|&&enabled| enabled)
            .count()
            > 1;
        let Some(agent) = agent.filter(|&agent| others && self.stance.enabled[agent]) else {
            return Err(failure.into());
        };
        self.stance.enabled[agent] = false;
        self.notes.push(failure.excused());
        Ok(())
    }

    /// The model without the agents that are switched off, under the present settings.
    pub fn model_in_use(&self) -> Model {
        let jury = |jury: &Arc<super::Jury>| Arc::new(jury.only(&self.stance.enabled));
        let learned = self.model.learned.as_ref().map(|(examples, calibration)| {
            (examples.only(&self.stance.enabled), calibration.clone())
        });
        Model {
            juries: self.model.juries.iter().map(jury).collect(),
            params: self.stance.params,
            learned,
            ..self.model.clone()
        }
    }

    pub fn rows(&self) -> usize {
        self.matrix.rows()
    }

    pub fn calibration_of(&self, jury: usize) -> &Calibration {
        match (&self.model.learned, &self.stance.lessons) {
            (Some((_, calibration)), Some(_)) => calibration,
            _ => &self.model.juries[jury].tuning.calibration,
        }
    }

    /// The p-value of a score for this row, and whether it is flagged.
    pub fn judge(&self, row: usize, score: f64) -> (f64, bool) {
        let p_value = self.calibration_of(self.routes[row].into()).p_value(score);
        (p_value, self.flags.is_flagged(score, p_value))
    }

    /// For each jury that has any of `rows`, their positions in that list.
    fn by_jury(&self, rows: &[usize]) -> impl Iterator<Item = (usize, Vec<usize>)> {
        let of_jury = |jury: usize| {
            (
                jury,
                (0..rows.len())
                    .filter(|&index| usize::from(self.routes[rows[index]]) == jury)
                    .collect::<Vec<_>>(),
            )
        };
        (0..self.model.juries.len())
            .map(of_jury)
            .filter(|(_, positions)| !positions.is_empty())
    }

    /// The pool's messages about each of `rows`.
    pub fn hear(&self, rows: &[usize]) -> Result<Vec<Heard>> {
        let mut each = vec![
            Heard {
                jury: 0,
                said: Vec::new()
            };
            rows.len()
        ];
        for (jury, positions) in self.by_jury(rows) {
            let heard = self.model.hear(
                jury,
                &self.matrix,
                &positions
                    .iter()
                    .map(|&position| rows[position])
                    .collect::<Vec<_>>(),
                &self.stance,
            )?;
            for (index, &position) in positions.iter().enumerate() {
                each[position] = heard.row(index);
            }
        }
        Ok(each)
    }

    /// Full debates of `rows`, from what [`Analysis::hear`] gave for them.
    pub fn traces(&self, rows: &[usize], heard: &[&Heard]) -> Vec<Trace> {
        let mut traces = Vec::new();
        for (_, positions) in self.by_jury(rows) {
            let own: Vec<usize> = positions.iter().map(|&position| rows[position]).collect();
            let all = self.model.complete(
                Heard::join(positions.iter().map(|&position| heard[position])),
                &self.matrix,
                &own,
                &self.stance,
            );
            let trace = |(index, &row): (usize, &usize)| {
                self.conclude(
                    row,
                    self.model
                        .input(&all, index, &self.stance, self.kept.carried(row)),
                )
            };
            traces.extend(positions.into_iter().zip(own.iter().enumerate().map(trace)));
        }
        traces.sort_by_key(|(position, _)| *position);
        traces.into_iter().map(|(_, trace)| trace).collect()
    }

    /// Traces rows that are not in the table, as if each stood in `row`'s place.
    pub fn trace_instead(&self, row: usize, others: &Matrix) -> Result<Vec<Trace>> {
        let rows: Vec<usize> = (0..others.rows()).collect();
        let heard = self.model.complete(
            self.model
                .hear(self.routes[row].into(), others, &rows, &self.stance)?,
            others,
            &rows,
            &self.stance,
        );
        Ok(rows
            .iter()
            .map(|&index| {
                self.conclude(
                    row,
                    self.model
                        .input(&heard, index, &self.stance, self.kept.carried(row)),
                )
            })
            .collect())
    }

    fn conclude(&self, row: usize, input: Input) -> Trace {
        let outcome = input.run();
        let (p_value, flagged) = self.judge(row, outcome.score);
        let disagreement =
            super::disagreement(input.messages.iter().map(|message| message.score)) as f32;
        let verdict = Verdict::new(flagged, disagreement);
        let columns = self.model.encoder.names.clone();
        Trace {
            row: row + 1,
            p_value,
            flagged,
            verdict,
            disagreement,
            columns,
            input,
            outcome,
        }
    }

    /// Why no row is flagged, for when none is.
    pub fn why_no_flags(&self) -> String {
        let alpha = self.flagging.alpha;
        let count = self.calibration_of(0).count();
        let needed = (f64::from(1 + u8::from(self.self_calibrated)) / alpha).ceil() as usize - 1;
        if self.self_calibrated
            && self
                .matrix
                .keys
                .iter()
                .all(|&key| key == self.matrix.keys[0])
        {
            "nothing is flagged: every scored column is constant, so no row differs from another"
                .into()
        } else if count < needed && self.flagging.top.is_none() {
            format!(
                "nothing can be flagged: p ≤ {alpha} takes {} rows to compare with, and there are {}; see the top rows, or pass --top 10",
                grouped(needed),
                grouped(count)
            )
        } else {
            "nothing is flagged: no row stands out enough; see the top rows, or pass --top 10"
                .into()
        }
    }
}
