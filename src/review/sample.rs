//! Random samples of the undecided rows, which say what the queue may have missed.

use std::sync::Arc;

use anyhow::{Result, ensure};
use foldhash::{HashMap, HashSet};
use rand::seq::SliceRandom;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::bound::{Outcome, upper_bound};
use super::filter::{Filter, Origin};
use super::identity::{Place, RowRecord, TableRecord};
use super::{Action, Review};
use crate::features::is_export_column;
use crate::numeric::{copy_numbers, hash, mix};
use crate::table::Table;
use crate::text::{counted, grouped};

/// The rate of finds is told over this many decisions.
const RECENT: usize = 20;

/// A draw as the store keeps it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Draw {
    pub reviewer: String,
    pub at: String,
    /// The sum of the keys of all the table's rows.
    table: u64,
    /// How many rows were undecided, and how many had been escalated.
    pub population: usize,
    escalated_before: usize,
    /// The keys of the rows that were drawn.
    pub rows: Vec<u64>,
    /// Earlier releases kept only the keys, which cannot tell a row from one with its cells in other columns.
    #[serde(default)]
    recorded: Option<RecordedDraw>,
}

/// The drawn rows, kept as decided rows are.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct RecordedDraw {
    table: TableRecord,
    rough_content: u64,
    rows: Vec<RowRecord>,
}

impl Draw {
    /// Whether what was read from a store can be used.
    pub fn is_sound(&self) -> bool {
        let is_whole = |recorded: &RecordedDraw| {
            let mut rows = recorded.rows.iter().chain(&recorded.table.witnesses);
            recorded.rows.len() == self.rows.len()
                && rows.all(|row| row.cells.len() == recorded.table.columns.len())
        };
        (1..=self.population).contains(&self.rows.len())
            && self.recorded.as_ref().is_none_or(is_whole)
    }
}

/// A draw in the present table.
#[derive(Clone)]
pub struct PlacedDraw {
    pub draw: Draw,
    pub rows: Vec<usize>,
    /// Whether the table's rows have changed since.
    pub is_stale: bool,
    pub decided: usize,
    pub escalated: usize,
}

/// Every draw, and what they prove.
#[derive(Clone, Default)]
pub struct Sampling {
    pub draws: Vec<PlacedDraw>,
    pub upper_bound: Option<f64>,
}

/// A key for each row from its cells as written, whatever the order of rows and columns. Stores hold these.
fn row_keys(table: &Table) -> Vec<u64> {
    let own: Vec<usize> = (0..table.names.len())
        .filter(|&column| !is_export_column(&table.names[column]))
        .collect();
    let sums: Vec<u64> = (0..table.rows())
        .into_par_iter()
        .map(|row| {
            own.iter()
                .map(|&column| hash(table.cell(row, column).trim()))
                .fold(0, u64::wrapping_add)
        })
        .collect();
    sums.iter()
        .zip(copy_numbers(&sums))
        .map(|(&sum, copy)| mix(sum, copy.into()))
        .collect()
}

fn sum(keys: &[u64]) -> u64 {
    keys.iter().copied().fold(0, u64::wrapping_add)
}

impl PlacedDraw {
    pub fn drawn(&self) -> usize {
        self.draw.rows.len()
    }

    fn outcome(&self) -> Option<Outcome> {
        (self.decided == self.drawn()).then_some(Outcome {
            population: self.draw.population,
            escalated_before: self.draw.escalated_before,
            drawn: self.drawn(),
            escalated: self.escalated,
        })
    }

    pub fn sentence(&self) -> String {
        let state = match self.drawn() - self.decided {
            _ if self.is_stale => "; stale, since the table's rows have changed".into(),
            0 => String::new(),
            open => format!(", {} still to decide", grouped(open)),
        };
        format!(
            "{} drawn of {} undecided: {} escalated{state}.",
            counted(self.drawn(), "row"),
            grouped(self.draw.population),
            grouped(self.escalated)
        )
    }
}

impl Sampling {
    /// The draws that were made on these very rows.
    pub fn current(&self) -> impl DoubleEndedIterator<Item = &PlacedDraw> {
        self.draws.iter().filter(|draw| !draw.is_stale)
    }

    pub fn unfinished(&self) -> Option<&PlacedDraw> {
        self.current().find(|draw| draw.outcome().is_none())
    }

    fn outcomes(&self) -> Option<Vec<Outcome>> {
        self.current().map(PlacedDraw::outcome).collect()
    }

    /// What can be said of the rows that the queue did not bring up.
    pub fn statement(&self) -> String {
        match (self.upper_bound.zip(self.current().next_back()), self.unfinished()) {
            (Some((bound, last)), _) => {
                let population = last.draw.population;
                let draws = self.current().count();
                format!(
                    "With 95% confidence, at most {} of the {} that were undecided at the {} are anomalies{}.",
                    rounded_up(bound),
                    counted(population, "row"),
                    if draws > 1 { "last draw" } else { "draw" },
                    if draws > 1 { format!(", allowing for all {draws} draws") } else { String::new() },
                )
            }
            (_, Some(open)) => format!("The random sample gives no bound until its last {} decided.", match open.drawn() - open.decided {
                1 => "row is".into(),
                open => format!("{} rows are", grouped(open)),
            }),
            _ if self.draws.is_empty() => "No random sample has been drawn, so nothing is known of what the queue missed.".into(),
            _ => "The random sample is stale, since the table's rows have changed, and gives no bound.".into(),
        }
    }
}

/// A share in percent with two figures or so, never less than it is.
fn rounded_up(share: f64) -> String {
    let steps = if share < 0.0099 { 100.0 } else { 10.0 };
    format!("{}%", (share * 100.0 * steps).ceil() / steps)
}

impl Review {
    /// Takes in new draws and decisions. Returns whether there is a new draw.
    pub(super) fn refresh_sampling(&mut self) -> Result<bool> {
        let new = self
            .log
            .store
            .draws()?
            .into_iter()
            .skip(self.sampling.draws.len());
        let mut sampling = Sampling::clone(&self.sampling);
        sampling.draws.extend(new.map(|draw| self.place(draw)));
        for draw in &mut sampling.draws {
            let labels = draw.rows.iter().filter_map(|&row| self.history.label(row));
            draw.decided = labels.clone().count();
            draw.escalated = labels.filter(|&label| label).count();
        }
        if sampling.outcomes() != self.sampling.outcomes() {
            sampling.upper_bound = sampling
                .outcomes()
                .and_then(|outcomes| upper_bound(&outcomes));
        }
        let has_grown = sampling.draws.len() > self.sampling.draws.len();
        self.sampling = Arc::new(sampling);
        Ok(has_grown)
    }

    fn place(&self, draw: Draw) -> PlacedDraw {
        let (mut rows, has_same_rows) = match &draw.recorded {
            Some(recorded) => self.find_recorded(recorded),
            None => self.find_by_keys(&draw),
        };
        rows.sort_unstable();
        PlacedDraw {
            is_stale: !has_same_rows || rows.len() != draw.rows.len(),
            rows,
            decided: 0,
            escalated: 0,
            draw,
        }
    }

    /// The drawn rows that are still there, and whether the table has the rows that it had.
    fn find_recorded(&self, draw: &RecordedDraw) -> (Vec<usize>, bool) {
        let now = &self.log.identities;
        let places = now.locate(&draw.table, &Vec::from_iter(&draw.rows), None);
        let rows = places.into_iter().filter_map(|place| match place {
            Place::At(row) => Some(row),
            Place::Unsure | Place::Gone => None,
        });
        let has_same_rows =
            draw.table.content == now.record.content || draw.rough_content == now.rough_content();
        (rows.collect(), has_same_rows)
    }

    fn find_by_keys(&self, draw: &Draw) -> (Vec<usize>, bool) {
        let keys = row_keys(&self.analysis.frame().table);
        let drawn: HashSet<u64> = draw.rows.iter().copied().collect();
        let rows = (0..keys.len()).filter(|&row| drawn.contains(&keys[row]));
        (rows.collect(), sum(&keys) == draw.table)
    }

    /// The rows of the draw that is still being decided, or else of a new one of at most `size`.
    pub fn sample(&mut self, size: usize) -> Result<Filter> {
        self.refresh()?;
        if self.sampling.unfinished().is_none() {
            let keys = row_keys(&self.analysis.frame().table);
            let open = (0..keys.len()).filter(|&row| self.history.decision(row).is_none());
            let open: Vec<usize> = open.collect();
            ensure!(
                !open.is_empty(),
                "every row is decided, so there is nothing to draw from"
            );
            // No seed has a say, so that no one can try draws out beforehand.
            let rows = open.choose_multiple(&mut rand::thread_rng(), size.max(1).min(open.len()));
            let rows: Vec<usize> = rows.copied().collect();
            let identities = &self.log.identities;
            self.log.store.add_draw(&Draw {
                reviewer: self.reviewer.clone(),
                at: super::store::now(),
                table: sum(&keys),
                population: open.len(),
                escalated_before: self.history.count(Action::Escalate),
                rows: rows.iter().map(|&row| keys[row]).collect(),
                recorded: Some(RecordedDraw {
                    table: identities.record.clone(),
                    rough_content: identities.rough_content(),
                    rows: identities.records_of(&rows),
                }),
            })?;
            self.refresh()?;
        }
        let rows = self
            .sampling
            .unfinished()
            .map_or(&[][..], |draw| &draw.rows);
        Ok(Filter::of_rows(
            "sample",
            Origin::Sample,
            rows,
            self.analysis.rows(),
        ))
    }

    /// The latest draw, the bound and the recent rate of finds, in sentences.
    pub fn when_to_stop(&self) -> Vec<String> {
        let latest = self.sampling.draws.last().map(PlacedDraw::sentence);
        [latest, Some(self.sampling.statement()), self.recent_finds()]
            .into_iter()
            .flatten()
            .collect()
    }

    /// How the latest decisions on what the queue chose went. A case is one decision.
    pub fn recent_finds(&self) -> Option<String> {
        let drawn: HashSet<usize> = self
            .sampling
            .draws
            .iter()
            .flat_map(|draw| draw.rows.iter().copied())
            .collect();
        let mut steps: HashMap<i64, Action> = HashMap::default();
        for (_, entry) in self
            .history
            .standing()
            .rev()
            .filter(|(row, _)| !drawn.contains(row))
        {
            steps.insert(entry.step, entry.action);
            if steps.len() == RECENT {
                break;
            }
        }
        let found = steps
            .values()
            .filter(|&&action| action == Action::Escalate)
            .count();
        (!steps.is_empty()).then(|| {
            format!(
                "The queue gave {} in its last {}.",
                counted(found, "escalation"),
                counted(steps.len(), "decision")
            )
        })
    }
}
