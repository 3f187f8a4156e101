//! From a table, and labels if there are any, to a model.

use std::sync::Arc;

use anyhow::{Result, ensure};
use foldhash::HashSet;

use super::fitting::{FITTING_STEPS, LEAST_LABELS, none_fitted};
use super::folds::FOLDS;
use super::{
    CrossFit, Encoding, FoldAssignment, LabelUse, Model, Pool, Protocol, Schema, Settings,
    TrainingRows,
};
use crate::agents::feedback::{LocalScale, SCALE_ROWS};
use crate::context::Reach;
use crate::features::{Frame, Labels, class_sizes};
use mad_base::note::Note;
use mad_base::numeric::shuffled_by_key;
use mad_base::progress::Progress;
use mad_base::text::counted;
use mad_table::Reading;

/// How many labelled rows a model can recognise.
const LABELLED_KEYS: usize = 2048;

/// Which pools a model gets.
#[derive(Clone, Copy)]
pub enum Pools<'a> {
    Whole,
    WithoutEachFold(&'a FoldAssignment),
    WholeAndWithoutEachFold(&'a FoldAssignment),
}

/// A table that is encoded, and ready for pools to be fitted on it.
pub struct TrainingTable<'a> {
    frame: &'a Frame,
    labels: Option<&'a Labels>,
    usage: Option<LabelUse>,
    /// The rows that the encoder was fitted on.
    usual_rows: Vec<usize>,
    settings: &'a Settings,
    pub encoding: Encoding,
}

impl<'a> TrainingTable<'a> {
    /// `is_also_scored` says that some of the labelled rows will be scored.
    pub fn new(
        frame: &'a Frame,
        labels: Option<&'a Labels>,
        is_also_scored: bool,
        reach: Reach,
        settings: &'a Settings,
        progress: &Progress,
    ) -> Result<Self> {
        frame.check_scorable()?;
        progress.begin("Preparing the columns", 1)?;
        let usage = labels.map(|labels| LabelUse::for_labels(&labels.anomalous));
        // The encoder must not see labels where they could come back to their own rows, or mark the
        // categories of one class as unseen.
        let protocol = usage.map_or(Protocol::Unsupervised, |usage| usage.protocol);
        let is_blind = is_also_scored || protocol == Protocol::Supervised;
        let usual_rows: Vec<usize> = (0..frame.rows())
            .filter(|&row| {
                is_blind || labels.is_none_or(|labels| labels.anomalous[row] != Some(true))
            })
            .collect();
        let encoding = Encoding::fit(frame, &usual_rows, protocol, reach, settings)?;
        Ok(Self {
            frame,
            labels,
            usage,
            usual_rows,
            settings,
            encoding,
        })
    }

    /// The model, and what there is to say about how it was fitted.
    pub fn fit(
        &self,
        pools: Pools,
        reading: Reading,
        progress: &Progress,
    ) -> Result<(Model, Vec<Note>)> {
        let Encoding {
            context,
            encoder,
            matrix,
            ..
        } = &self.encoding;
        let settings = self.settings;
        let protocol = self
            .usage
            .map_or(Protocol::Unsupervised, |usage| usage.protocol);
        let row_sets = pools.row_sets(self.frame.rows());
        progress.begin("Fitting the agents", row_sets.len() * FITTING_STEPS)?;
        let mut fits = Vec::new();
        for rows in &row_sets {
            let labels = self
                .labels
                .map(|labels| labels.anomalous.as_slice())
                .zip(self.usage);
            let training = TrainingRows {
                matrix,
                encoder,
                rows,
                labels,
            };
            fits.push(CrossFit::new(training, settings, progress)?);
        }
        let mut notes = Vec::from_iter(
            self.labels
                .map(|labels| Note::general(describe(labels, protocol))),
        );
        notes.extend(keep_common_agents(&mut fits)?);

        progress.begin("Calibrating", 1)?;
        let scale_rows = shuffled_by_key(
            &self.usual_rows,
            |row| matrix.keys[row],
            settings.seed,
            SCALE_ROWS,
        );
        let knows_labels = protocol == Protocol::Supervised && matches!(pools, Pools::Whole);
        let calibrated = fits
            .iter()
            .map(|fit| Ok(Arc::new(Pool::calibrate(fit, settings)?.0)));
        let pools: Vec<Arc<Pool>> = calibrated.collect::<Result<_>>()?;
        let model = Model {
            schema: self.schema(reading),
            context: context.clone(),
            encoder: encoder.clone(),
            standout: self
                .labels
                .is_none()
                .then(|| super::flags::standout(&fits[0], &pools[0], !matrix.parties.is_empty())),
            pools,
            protocol,
            local_scale: LocalScale::new(matrix.select(&scale_rows)),
            defaults: settings.defaults(),
            learned: None,
            labelled_keys: if knows_labels {
                self.labelled_keys()
            } else {
                Vec::new()
            },
        };
        Ok((model, notes))
    }

    fn schema(&self, reading: Reading) -> Schema {
        let table = &self.frame.table;
        Schema {
            reading,
            header: table.dialect.header,
            encoding: table.dialect.encoding.map(str::to_owned),
            id: self.frame.id.map(|column| table.names[column].clone()),
            columns: self.frame.columns.clone(),
            subject: self.frame.subject.clone(),
        }
    }

    /// The least keys of the labelled rows that are like no other.
    fn labelled_keys(&self) -> Vec<u64> {
        let labels = self.labels.iter().flat_map(|labels| &labels.anomalous);
        let mut keys: Vec<u64> = self
            .encoding
            .matrix
            .keys
            .iter()
            .zip(labels)
            .filter_map(|(&key, label)| label.map(|_| key))
            .collect();
        keys.sort_unstable();
        let unique = keys.chunk_by(u64::eq).filter(|equal| equal.len() == 1);
        unique.map(|equal| equal[0]).take(LABELLED_KEYS).collect()
    }
}

impl Pools<'_> {
    fn row_sets(self, rows: usize) -> Vec<Vec<usize>> {
        let mut sets = Vec::new();
        if !matches!(self, Self::WithoutEachFold(_)) {
            sets.push((0..rows).collect());
        }
        if let Self::WithoutEachFold(folds) | Self::WholeAndWithoutEachFold(folds) = self {
            sets.extend((0..FOLDS).map(|fold| folds.rows_outside(fold)));
        }
        sets
    }
}

fn agent_names(fit: &CrossFit) -> HashSet<String> {
    fit.agents
        .iter()
        .map(|fitted| fitted.agent.name.clone())
        .collect()
}

/// An agent that sits out of one pool sits out of all. Returns the reasons.
fn keep_common_agents(fits: &mut [CrossFit]) -> Result<Vec<Note>> {
    let common = fits
        .iter()
        .map(agent_names)
        .reduce(|a, b| &a & &b)
        .unwrap_or_default();
    let mut notes = Vec::new();
    for fit in fits {
        fit.agents
            .retain(|fitted| common.contains(&fitted.agent.name));
        notes.append(&mut fit.notes);
    }
    notes.sort();
    notes.dedup();
    ensure!(!common.is_empty(), none_fitted(&notes));
    Ok(notes)
}

fn describe(labels: &Labels, protocol: Protocol) -> String {
    let [_, anomalies] = class_sizes(&labels.anomalous);
    let found = &labels.found;
    match protocol {
        Protocol::Supervised => {
            let anomalies = counted(anomalies, "anomalous row");
            format!("labels {found}: learning from {anomalies}; scores are probabilities")
        }
        Protocol::Normals if anomalies == 0 => {
            format!("labels {found}: all normal, so the agents are fitted on normal rows")
        }
        _ => format!(
            "labels {found}: too few for the supervised agents, which need {LEAST_LABELS} of each \
             class, so they only move trust; check --positive or --normal"
        ),
    }
}
