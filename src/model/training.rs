//! From a table, and labels if there are any, to a model and the jury that judges each row.

use std::sync::Arc;

use anyhow::{Result, ensure};
use foldhash::HashSet;

use super::fitting::{LEAST_LABELS, none_fitted};
use super::{Jury, Model, Panel, Plan, Protocol, Settings};
use crate::agents::feedback::{YARDSTICK_ROWS, Yardstick};
use crate::features::{Encoder, Frame, Labels, Matrix, class_sizes};
use crate::note::Note;
use crate::numeric::{copy_numbers, mix, shuffled_by_key};
use crate::progress::Progress;
use crate::text::counted;

/// Labelled rows that are also scored are dealt into this many folds, by their content alone.
const FOLDS: u8 = 4;

/// What a table is scored by.
pub enum Source {
    /// Agents fitted on the table itself.
    Own(Option<Labels>),
    /// Agents fitted on another table.
    Train(Box<Frame>, Option<Labels>),
    Model(Box<Model>),
}

pub struct Fitted {
    pub model: Model,
    /// The training rows, encoded.
    pub matrix: Matrix,
    pub notes: Vec<Note>,
}

/// Which juries to fit: one on all rows, one without each fold, or both.
#[derive(Clone, Copy, PartialEq)]
pub enum Juries {
    Whole,
    Folds,
    Both,
}

impl Juries {
    /// The jury for a row whose label was among those trained on.
    pub fn route(self, key: u64) -> u8 {
        (mix(key, 1) % u64::from(FOLDS)) as u8 + u8::from(self == Self::Both)
    }
}

pub fn fit(
    frame: &Frame,
    labels: Option<&Labels>,
    juries: Juries,
    settings: &Settings,
    progress: &Progress,
) -> Result<Fitted> {
    frame.check_scorable()?;
    progress.begin("Preparing the columns", 1)?;
    let planned = labels.map(|labels| {
        (
            labels.anomalous.as_slice(),
            Plan::for_labels(&labels.anomalous),
        )
    });
    let protocol = planned.map_or(Protocol::Unsupervised, |(_, plan)| plan.protocol);
    let all: Vec<usize> = (0..frame.rows()).collect();
    // The encoder must not see labels where they could come back to their own rows, or mark the categories of one class as unseen.
    let blind = juries != Juries::Whole || protocol == Protocol::Supervised;
    let normal: Vec<usize> = all
        .iter()
        .copied()
        .filter(|&row| blind || labels.is_none_or(|labels| labels.anomalous[row] != Some(true)))
        .collect();
    let encoder = Encoder::fit(frame, &normal);
    let matrix = encoder.encode_frame(frame, &encoder.align(frame)?);

    let without = |jury: u8| {
        all.iter()
            .copied()
            .filter(|&row| juries.route(matrix.keys[row]) != jury)
            .collect::<Vec<usize>>()
    };
    let count = match juries {
        Juries::Whole => 1,
        Juries::Folds => FOLDS,
        Juries::Both => FOLDS + 1,
    };
    let panel = |jury: u8| {
        Panel::fit(
            &matrix,
            &encoder,
            &if juries == Juries::Whole {
                all.clone()
            } else {
                without(jury)
            },
            planned,
            settings,
            progress,
        )
    };
    let mut panels = progress.repeat(count.into(), |jury| panel(jury as u8))?;
    let mut notes: Vec<Note> = labels
        .iter()
        .map(|labels| Note::general(describe(labels, protocol)))
        .collect();
    notes.extend(keep_common_members(&mut panels)?);
    progress.begin("Calibrating", 1)?;
    let juries = panels
        .into_iter()
        .map(|panel| panel.into_jury(settings).map(Arc::new))
        .collect::<Result<Vec<Arc<Jury>>>>()?;
    let model = Model {
        reading: Default::default(),
        header: frame.table.dialect.header,
        id: frame.id.map(|column| frame.table.names[column].clone()),
        columns: frame.columns.clone(),
        yardstick: Yardstick::new(matrix.select(&shuffled_by_key(
            &normal,
            |row| matrix.keys[row],
            settings.seed,
            YARDSTICK_ROWS,
        ))),
        encoder: Arc::new(encoder),
        juries,
        protocol,
        params: settings.params,
        carry: settings.carry,
        alpha: settings.flagging.alpha,
        learned: None,
    };
    Ok(Fitted {
        model,
        matrix,
        notes,
    })
}

/// An agent that sits out of one jury sits out of all. Returns the reasons.
fn keep_common_members(panels: &mut [Panel]) -> Result<Vec<Note>> {
    let names = |panel: &Panel| {
        panel
            .members
            .iter()
            .map(|member| member.seat.name.clone())
            .collect::<HashSet<_>>()
    };
    let common = panels
        .iter()
        .map(names)
        .reduce(|a, b| &a & &b)
        .unwrap_or_default();
    for panel in panels.iter_mut() {
        panel
            .members
            .retain(|member| common.contains(&member.seat.name));
    }
    let mut notes: Vec<Note> = panels
        .iter()
        .flat_map(|panel| panel.notes.clone())
        .collect();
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
            format!(
                "labels {found}: learning from {}; scores are probabilities",
                counted(anomalies, "anomalous row")
            )
        }
        Protocol::Normals if anomalies == 0 => {
            format!("labels {found}: all normal, so the agents are fitted on normal rows")
        }
        _ => format!(
            "labels {found}: too few for the supervised agents, which need {LEAST_LABELS} of each class, so they only move trust; check --positive or --normal"
        ),
    }
}

/// The rows of `scored` that are themselves labelled rows of `training`: by their ids, or else because one table holds the other.
pub fn overlap(scored: &Frame, training: &Frame, labels: &Labels) -> Vec<bool> {
    let id = training
        .naming_column()
        .and_then(|column| Some((scored.table.named(&training.table.names[column])?, column)));
    let hashes = |frame: &Frame, id: Option<usize>| {
        let with_id = |(row, content)| {
            id.map_or(content, |column| {
                mix(
                    content,
                    crate::numeric::hash(frame.table.cell(row, column).trim()),
                )
            })
        };
        frame
            .row_hashes(false)
            .into_iter()
            .enumerate()
            .map(with_id)
            .collect::<Vec<u64>>()
    };
    let ours = hashes(scored, id.map(|id| id.0));
    let theirs = hashes(training, id.map(|id| id.1));
    let copies = |hashes: &[u64]| {
        hashes
            .iter()
            .copied()
            .zip(copy_numbers(hashes))
            .collect::<HashSet<_>>()
    };
    let is_same_data = id.is_some() || {
        let shared = copies(&ours).intersection(&copies(&theirs)).count();
        let smaller = ours.len().min(theirs.len());
        let unique = theirs.iter().collect::<HashSet<_>>().len();
        // Where rows hardly ever repeat by chance, a repeat is the same row.
        shared * 100 >= smaller * 99 || unique * 100 >= theirs.len() * 99 && shared * 50 > smaller
    };
    let labelled: HashSet<u64> = theirs
        .iter()
        .zip(&labels.anomalous)
        .filter(|(_, label)| label.is_some())
        .map(|(&hash, _)| hash)
        .collect();
    ours.iter()
        .map(|hash| is_same_data && labelled.contains(hash))
        .collect()
}
