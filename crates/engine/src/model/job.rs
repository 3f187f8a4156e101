//! Everything needed to go from files to an analysis.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result};

use super::overlap::Overlap;
use super::training::{Pools, TrainingTable};
use super::{Analysis, Encoded, FoldAssignment, Model, ReviewerState, Scorer, Settings};
use crate::context::Reach;
use crate::features::{Frame, LabelRule, Labels, Roles};
use mad_base::fault::bail_usage;
use mad_base::note::Note;
use mad_base::progress::Progress;
use mad_base::text::{counted, folded};
use mad_table::{Location, Reading, Request, Table, display_name};

/// How to read a file and what its columns are: the flags that a store remembers.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Description {
    pub reading: Reading,
    pub roles: Roles,
    pub labels: LabelRule,
}

/// A file to score, and all that the user said about how.
#[derive(Clone, Default)]
pub struct Job {
    pub location: Location,
    pub description: Description,
    pub train: Option<PathBuf>,
    pub model: Option<Arc<Model>>,
    pub settings: Settings,
}

/// What a table is scored by.
pub enum Basis {
    /// Agents fitted on the table itself.
    Own(Option<Labels>),
    /// Agents fitted on another table.
    Train(Box<Frame>, Option<Labels>),
    Model(Arc<Model>),
}

impl Description {
    /// These choices, and `earlier` ones wherever none is made here.
    pub fn over(&self, earlier: &Self) -> Self {
        let roles = self.roles.over(&earlier.roles);
        let is_same_label =
            roles.label.as_deref().map(folded) == earlier.roles.label.as_deref().map(folded);
        let keeps_values =
            self.labels == LabelRule::default() && is_same_label && roles.label.is_some();
        Self {
            reading: self.reading.over(&earlier.reading),
            labels: if keeps_values {
                earlier.labels.clone()
            } else {
                self.labels.clone()
            },
            roles,
        }
    }

    pub fn labels_of(&self, frame: &Frame) -> Result<Option<Labels>> {
        if frame.label.is_none() && self.labels != LabelRule::default() {
            bail_usage!(
                "--positive and --normal name values of a label column; give it with --label"
            );
        }
        frame
            .label
            .map(|column| Labels::read(frame, column, &self.labels))
            .transpose()
    }
}

impl Job {
    /// Scores with a model under its own settings.
    pub fn with_model(model: Arc<Model>) -> Self {
        Self {
            settings: Settings::default().under(model.defaults),
            model: Some(model),
            ..Self::default()
        }
    }

    /// The reading flags, over what a model knows of its training file.
    pub fn request(&self) -> Request {
        let reading = &self.description.reading;
        match &self.model {
            Some(model) => Request {
                reading: reading.over(&model.schema.reading),
                expected: model.schema.expected(),
                ..Request::default()
            },
            None => reading.into(),
        }
    }

    /// Reads the whole table.
    pub fn read(&self, progress: &Progress) -> Result<Table> {
        progress.begin("Reading the file", 1)?;
        self.location.read(&self.request())
    }

    /// Scores the table by the job's model as its rows arrive. Hands each batch to `each`, and returns the last.
    pub fn stream(&self, mut each: impl FnMut(&Analysis) -> Result<()>) -> Result<Analysis> {
        let progress = Progress::default();
        let mut latest: Option<Analysis> = None;
        self.location
            .stream()?
            .for_each_batch(&self.request(), |batch| {
                let scored = match latest.take() {
                    Some(earlier) => earlier.next_batch(self.prepare(batch)?.0, &progress)?,
                    None => self.analyse(batch, &progress)?,
                };
                each(latest.insert(scored))
            })?;
        latest.context("there are no rows to score")
    }

    pub fn analyse(&self, table: Table, progress: &Progress) -> Result<Analysis> {
        let (frame, basis) = self.prepare(table)?;
        self.score(frame, basis, progress)
    }

    /// The table with its roles, and what is to score it.
    pub fn prepare(&self, table: Table) -> Result<(Frame, Basis)> {
        let Description { reading, roles, .. } = &self.description;
        if let Some(model) = &self.model {
            if roles.no_context && !model.context.signals.is_empty() {
                bail_usage!(
                    "the model judges rows in context; fit it with --no-context to judge each alone"
                );
            }
            let id = roles.id.clone().or(model
                .schema
                .id
                .clone()
                .filter(|id| table.named(id).is_some()));
            let frame = Frame::conform(
                table,
                &model.schema.columns,
                &model.schema.subject,
                &Roles {
                    id,
                    ..roles.clone()
                },
            )?;
            return Ok((frame, Basis::Model(model.clone())));
        }
        let Some(path) = &self.train else {
            let frame = Frame::infer(table, roles)?;
            let labels = self.description.labels_of(&frame)?;
            return Ok((frame, Basis::Own(labels)));
        };
        let location = Location {
            paths: vec![path.clone()],
            selection: self.location.selection.clone(),
            frame: None,
        };
        let training = location.read(&reading.into())?;
        let name = display_name(path);
        // A position means the same column in both files, and only the scored one need have its id.
        let id = roles.by_name(&table).id;
        let roles = Roles {
            id,
            ..roles.by_name(&training)
        };
        let mut training_roles = roles.clone();
        for column in roles.id.iter().chain(&roles.ignore) {
            if training.find(column).is_err() && table.find(column).is_ok() {
                training_roles.forget(column);
            }
        }
        let (training, frame) = Frame::infer_pair(training, &training_roles, table, &roles)
            .with_context(|| format!("in {name}"))?;
        let labels = self.description.labels_of(&training)?;
        let mut frame = frame?;
        frame
            .notes
            .extend(training.notes.iter().map(|note| note.of_file(&name)));
        Ok((frame, Basis::Train(Box::new(training), labels)))
    }

    fn score(&self, frame: Frame, basis: Basis, progress: &Progress) -> Result<Analysis> {
        let (scorer, rows) = self.fit_for(frame, basis, progress)?;
        scorer.score(Arc::new(rows), None, progress)
    }

    /// Fits whatever is needed to score a table with no label reaching its own row.
    pub fn fit_for(
        &self,
        frame: Frame,
        basis: Basis,
        progress: &Progress,
    ) -> Result<(Scorer, Encoded)> {
        let (scorer, folds) = match basis {
            Basis::Own(labels) => {
                return self.fit_on_itself(frame, labels.as_ref(), Reach::WholeTable, progress);
            }
            Basis::Model(model) => (self.scorer(model, Vec::new()), FoldAssignment::default()),
            Basis::Train(training, Some(labels)) => {
                self.fit_apart_from(&frame, &training, &labels, progress)?
            }
            Basis::Train(training, None) => {
                let (model, notes) = self.fit(*training, None, progress)?;
                (
                    self.scorer(Arc::new(model), notes),
                    FoldAssignment::default(),
                )
            }
        };
        let rows = Encoded::new(frame, &scorer.model, folds, None)?;
        Ok((scorer, rows))
    }

    /// A model to score other tables with. It has seen every label.
    pub fn fit(
        &self,
        frame: Frame,
        labels: Option<&Labels>,
        progress: &Progress,
    ) -> Result<(Model, Vec<Note>)> {
        if labels.is_some() {
            let training = TrainingTable::new(
                &frame,
                labels,
                false,
                Reach::Earlier,
                &self.settings,
                progress,
            )?;
            return training.fit(Pools::Whole, self.request().reading, progress);
        }
        // Without labels, the calibration is the table's own scores.
        let analysis = self.score_looking_back(frame, progress)?;
        Ok((
            analysis.to_model(),
            [
                analysis.scorer().notes.as_slice(),
                &analysis.state().sat_out,
            ]
            .concat(),
        ))
    }

    /// Fits on a table without labels and scores it, each row in the context that a saved model will give later rows.
    pub fn score_looking_back(&self, frame: Frame, progress: &Progress) -> Result<Analysis> {
        let (scorer, rows) = self.fit_on_itself(frame, None, Reach::Earlier, progress)?;
        scorer.score(Arc::new(rows), None, progress)
    }

    fn scorer(&self, model: Arc<Model>, notes: Vec<Note>) -> Scorer {
        Scorer {
            state: ReviewerState::new(&model, &self.settings),
            model,
            is_self_calibrated: false,
            notes,
        }
    }

    fn fit_on_itself(
        &self,
        frame: Frame,
        labels: Option<&Labels>,
        reach: Reach,
        progress: &Progress,
    ) -> Result<(Scorer, Encoded)> {
        let training = TrainingTable::new(&frame, labels, true, reach, &self.settings, progress)?;
        let folds = labels.map(|_| FoldAssignment::deal(&training.encoding.matrix.keys, true));
        let pools = folds.as_ref().map_or(Pools::Whole, Pools::WithoutEachFold);
        let (model, notes) = training.fit(pools, self.request().reading, progress)?;
        let scorer = Scorer {
            is_self_calibrated: labels.is_none(),
            ..self.scorer(Arc::new(model), notes)
        };
        let encoding = training.encoding;
        Ok((
            scorer,
            encoding.into_encoded(frame, folds.unwrap_or_default()),
        ))
    }

    /// Fits on a labelled table that may hold some of the `scored` rows.
    fn fit_apart_from(
        &self,
        scored: &Frame,
        frame: &Frame,
        labels: &Labels,
        progress: &Progress,
    ) -> Result<(Scorer, FoldAssignment)> {
        let overlap = Overlap::find(scored, frame, labels);
        let shared = overlap.shared_rows();
        let training = TrainingTable::new(
            frame,
            Some(labels),
            shared > 0,
            Reach::Earlier,
            &self.settings,
            progress,
        )?;
        let folds = FoldAssignment::deal(
            &overlap.group_keys(&training.encoding.matrix.keys),
            overlap.tells_copies_apart,
        );
        let pools = if shared > 0 {
            Pools::WholeAndWithoutEachFold(&folds)
        } else {
            Pools::Whole
        };
        let (model, mut notes) = training.fit(pools, self.request().reading, progress)?;
        if shared > 0 {
            notes.push(Note::general(format!(
                "{} also in the training file, and scored by agents that did not see them",
                counted(shared, "row")
            )));
        }
        // Whatever rows the tables share have been dealt with.
        let model = Model {
            labelled_keys: Vec::new(),
            ..model
        };
        Ok((
            self.scorer(Arc::new(model), notes),
            folds.of_shared_rows(&overlap.same_as),
        ))
    }
}
