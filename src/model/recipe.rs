//! Everything needed to go from files to an analysis.

use std::path::PathBuf;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::{Analysis, Model, Settings, Source};
use crate::fault::bail_usage;
use crate::features::{Frame, LabelRule, Labels, Roles};
use crate::progress::Progress;
use crate::table::{Reading, Table, display_name};

/// How to read a file and what its columns are: the flags that a store remembers.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Description {
    pub reading: Reading,
    pub roles: Roles,
    pub labels: LabelRule,
}

#[derive(Clone, Default)]
pub struct Recipe {
    pub path: PathBuf,
    pub description: Description,
    pub train: Option<PathBuf>,
    pub model: Option<Model>,
    pub settings: Settings,
}

impl Description {
    /// These choices, and `earlier` ones wherever none is made here.
    pub fn over(&self, earlier: &Self) -> Result<Self> {
        let mut merged = serde_json::to_value(self)?;
        let mut earlier = earlier.clone();
        // A column that is given a new role loses its old one.
        let roles = &self.roles;
        let given = [&roles.ignore, &roles.category, &roles.number, &roles.date]
            .into_iter()
            .flatten()
            .chain(&roles.id)
            .chain(&roles.label);
        for column in given {
            earlier.roles.forget(column);
        }
        if self.labels != LabelRule::default()
            || roles
                .label
                .as_ref()
                .is_some_and(|label| Some(label) != earlier.roles.label.as_ref())
        {
            earlier.labels = LabelRule::default();
        }
        let earlier = serde_json::to_value(earlier)?;
        for (group, fields) in merged.as_object_mut().into_iter().flatten() {
            let unset = fields
                .as_object_mut()
                .into_iter()
                .flatten()
                .filter(|(_, value)| {
                    value.is_null() || value.as_array().is_some_and(Vec::is_empty)
                });
            for (field, value) in unset {
                *value = earlier[group][field].clone();
            }
        }
        Ok(serde_json::from_value(merged)?)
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

impl Recipe {
    /// The reading flags, with a model's own beneath them.
    pub fn reading(&self) -> Result<Reading> {
        let Some(model) = &self.model else {
            return Ok(self.description.reading.clone());
        };
        Ok(self
            .description
            .over(&Description {
                reading: model.reading.clone(),
                ..Description::default()
            })?
            .reading)
    }

    pub fn table(&self, bytes: Vec<u8>, progress: &Progress) -> Result<Table> {
        progress.begin("Reading the file", 1)?;
        Table::parse_named(bytes, &self.path, &self.reading()?)
    }

    /// Reads a table as `model` was read, and names its rows by the model's id column if it has that.
    pub fn conform(&self, table: Table, model: &Model) -> Result<Frame> {
        let mut roles = self.description.roles.clone();
        roles.id = roles
            .id
            .or(model.id.clone().filter(|id| table.named(id).is_some()));
        Frame::conform(table, &model.columns, &roles, false)
    }

    /// The table with its roles, and what is to score it.
    pub fn prepare(&self, table: Table) -> Result<(Frame, Source)> {
        let Description { reading, roles, .. } = &self.description;
        if let Some(model) = &self.model {
            return Ok((
                self.conform(table, model)?,
                Source::Model(Box::new(model.clone())),
            ));
        }
        let Some(path) = &self.train else {
            let frame = Frame::infer(table, roles)?;
            let labels = self.description.labels_of(&frame)?;
            return Ok((frame, Source::Own(labels)));
        };
        let training = Table::read(path, reading)?;
        // A column that only the scored table has may still be named its id, or ignored.
        let mut own_roles = roles.clone();
        for name in roles
            .id
            .iter()
            .chain(&roles.ignore)
            .filter(|name| training.find(name).is_err() && table.find(name).is_ok())
        {
            own_roles.forget(name);
        }
        let training = Frame::infer(training, &own_roles)
            .with_context(|| format!("in {}", display_name(path)))?;
        let labels = self.description.labels_of(&training)?;
        let mut frame = Frame::conform(table, &training.columns, roles, true)?;
        frame.notes.extend(
            training
                .notes
                .iter()
                .map(|note| note.of_file(&display_name(path))),
        );
        Ok((frame, Source::Train(Box::new(training), labels)))
    }

    pub fn analyse(&self, table: Table, progress: &Progress) -> Result<Analysis> {
        let (frame, source) = self.prepare(table)?;
        let mut analysis = Analysis::new(frame, source, &self.settings, progress)?;
        analysis.model.reading = self.reading()?;
        Ok(analysis)
    }
}
