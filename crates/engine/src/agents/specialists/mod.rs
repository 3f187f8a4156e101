//! The agents that judge a row among other rows. Each asks one kind of question of every choice of
//! columns that makes sense, and answers with the most surprising.

pub mod burst;
pub(crate) mod chance;
pub mod gap;
pub mod in_step;
pub mod ledger;
pub mod pairing;
pub mod repeat;
pub mod shape;
pub mod shared;
pub mod shift;
pub mod silence;
pub mod split;
pub mod sums;
#[cfg(test)]
mod tests;
pub mod text;
pub mod usual;

use anyhow::{Result, ensure};
use ndarray::Array2;

use super::{Block, Detector, RawScores, Training, Uncertainty};
use crate::context::{EventHistory, Fields, FindingKind, KeyKind, Signal};
use crate::features::{Frame, Matrix};
use mad_base::numeric::DAY;

/// Questions about a party are asked of at most this many of the entities.
const MOST_PARTIES: usize = 4;

/// One kind of question.
pub trait Question {
    const KIND: FindingKind;
    const NAME: &str = Self::KIND.name();
    const ABOUT: &str;

    /// The signals that are worth asking of this table, fitted on it.
    fn propose(event_history: &EventHistory, frame: &Frame) -> Vec<Box<dyn Signal>>;
}

/// A specialist in a pool: the signals that are its own, as columns of the matrix.
pub struct Specialist(pub Vec<usize>);

impl Specialist {
    pub fn fit(name: &str, training: &Training) -> Result<Self> {
        let own: Vec<usize> = (0..training.signals.len())
            .filter(|&signal| training.signals[signal].kind == name)
            .collect();
        ensure!(
            !own.is_empty(),
            "the table gives it nothing to ask; see --entity, --time and --amount"
        );
        Ok(Self(own))
    }

    /// The signal that it speaks of in a row. The defence has none.
    pub fn strongest(&self, matrix: &Matrix, row: usize) -> Option<usize> {
        let surprise = |signal: usize| matrix.standing_surprise(row, signal);
        self.0
            .iter()
            .copied()
            .max_by(|&a, &b| surprise(a).total_cmp(&surprise(b)))
    }
}

impl Detector for Specialist {
    fn score(&self, block: &Block, evidence: bool) -> Result<RawScores> {
        let signals = &block.matrix.signals;
        let mut attributions = Array2::zeros(if evidence {
            (signals.ncols(), block.rows())
        } else {
            (0, 0)
        });
        let mut scores = Vec::with_capacity(block.rows());
        for (row, surprises) in signals.rows().into_iter().enumerate() {
            let Some(strongest) = self.strongest(&block.matrix, row) else {
                scores.push(0.0);
                continue;
            };
            scores.push(surprises[strongest]);
            if evidence {
                attributions[(strongest, row)] = surprises[strongest];
            }
        }
        // It is as sure as chance is unlikely to explain what it saw.
        let confidences = scores
            .iter()
            .map(|surprise| 1.0 - (-surprise).exp())
            .collect();
        Ok(RawScores {
            scores,
            uncertainty: Uncertainty::Stated(confidences),
            attributions,
        })
    }

    fn is_supervised(&self) -> bool {
        false
    }
}

fn boxed<S: Signal>(signals: impl IntoIterator<Item = S>) -> Vec<Box<dyn Signal>> {
    signals
        .into_iter()
        .map(|signal| Box::new(signal) as Box<dyn Signal>)
        .collect()
}

/// The entities, those that are named as such first.
fn parties(fields: &Fields) -> Vec<usize> {
    let mut entities: Vec<usize> = fields.keys_of(&[KeyKind::Entity]).collect();
    entities.sort_by_key(|&key| !is_named_as_party(fields, key));
    entities.truncate(MOST_PARTIES);
    entities
}

/// Those whom money goes to or comes from: the parties that are named as such, if any is.
fn payees(fields: &Fields) -> Vec<usize> {
    let mut parties = parties(fields);
    if parties.iter().any(|&key| is_named_as_party(fields, key)) {
        parties.retain(|&key| is_named_as_party(fields, key));
    }
    parties
}

fn is_named_as_party(fields: &Fields, key: usize) -> bool {
    crate::features::Name::new(&fields.keys[key].column).suggests_entity()
}

/// The columns of some keys, and then those that follow, each once.
fn columns_of(
    fields: &Fields,
    keys: &[usize],
    more: impl IntoIterator<Item = String>,
) -> Vec<String> {
    distinct(
        keys.iter()
            .map(|&key| fields.keys[key].column.clone())
            .chain(more),
    )
}

fn distinct(names: impl Iterator<Item = String>) -> Vec<String> {
    let mut distinct = Vec::new();
    for name in names {
        if !distinct.contains(&name) {
            distinct.push(name);
        }
    }
    distinct
}
