//! Random samples of the undecided rows, which say what the queue may have missed.

use anyhow::{Result, ensure};
use foldhash::{HashMap, HashSet};
use rand::seq::SliceRandom;
use rayon::prelude::*;

use crate::bound::{Outcome, upper_bound};
use crate::identity::{Identities, Place};
use crate::log::DecisionLog;
use crate::store::{DrawRecord, DrawnRows};
use crate::{Action, Period, Review};
use mad_base::numeric::{copy_numbers, hash, mix};
use mad_base::text::{counted, grouped};
use mad_engine::features::is_export_column;
use mad_table::Table;

/// The rate of finds is told over this many decisions.
const RECENT: usize = 20;

/// A draw in the present table.
#[derive(Clone)]
pub struct PlacedDraw {
    pub draw: DrawRecord,
    pub rows: Vec<usize>,
    /// Whether the table's rows have changed since.
    pub is_stale: bool,
    pub decided: usize,
    pub escalated: usize,
}

/// Every draw from one period, and what they prove.
#[derive(Clone, Default)]
pub struct Sampling {
    pub draws: Vec<PlacedDraw>,
    pub upper_bound: Option<f64>,
    /// How many of the store's draws have been looked at, of whichever period.
    known: usize,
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
    fn new(draw: DrawRecord, now: &Identities, period: &Period) -> Self {
        let (mut rows, has_same_rows) = find_drawn(&draw, now, period);
        rows.sort_unstable();
        Self {
            is_stale: !has_same_rows || rows.len() != draw.rows.len(),
            rows,
            decided: 0,
            escalated: 0,
            draw,
        }
    }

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

impl Sampling {
    /// With the store's new draws, and the decisions on all.
    pub(crate) fn refreshed(&self, log: &DecisionLog, period: &Period) -> Result<Self> {
        let mut sampling = self.clone();
        for draw in log.store().draws()?.into_iter().skip(self.known) {
            sampling.known += 1;
            let placed = PlacedDraw::new(draw, log.identities(), period);
            if !placed.is_stale || placed.draw.period == name_of(period) {
                sampling.draws.push(placed);
            }
        }
        for draw in &mut sampling.draws {
            let labels = draw.rows.iter().filter_map(|&row| log.history().label(row));
            draw.decided = labels.clone().count();
            draw.escalated = labels.filter(|&label| label).count();
        }
        if sampling.outcomes() != self.outcomes() {
            sampling.upper_bound = sampling
                .outcomes()
                .and_then(|outcomes| upper_bound(&outcomes));
        }
        Ok(sampling)
    }
}

impl Review {
    /// The latest draw, the bound and the recent rate of finds, in sentences.
    pub fn when_to_stop(&self) -> Vec<String> {
        let latest = self.sampling.draws.last().map(PlacedDraw::sentence);
        let sentences = [latest, Some(self.sampling.statement()), self.recent_finds()];
        sentences.into_iter().flatten().collect()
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
            .decisions()
            .rev()
            .filter(|(row, _)| !drawn.contains(row))
        {
            steps.insert(entry.step, entry.action);
            if steps.len() == RECENT {
                break;
            }
        }
        if steps.is_empty() {
            return None;
        }
        let found = steps.values().filter(|&&action| action == Action::Escalate);
        Some(format!(
            "The queue gave {} in its last {}.",
            counted(found.count(), "escalation"),
            counted(steps.len(), "decision")
        ))
    }
}

/// What a draw calls its period.
fn name_of(period: &Period) -> Option<String> {
    (!period.is_whole()).then(|| period.plain_name())
}

/// Draws at most `size` of a period's undecided rows, and keeps the draw in the store.
pub(crate) fn draw(log: &DecisionLog, period: &Period, size: usize) -> Result<()> {
    let (identities, history) = (log.identities(), log.history());
    let keys = row_keys(identities.table());
    let open: Vec<usize> = period
        .rows()
        .filter(|&row| history.decision(row).is_none())
        .collect();
    ensure!(
        !open.is_empty(),
        "every row is decided, so there is nothing to draw from"
    );
    // No seed has a say, so that no one can try draws out beforehand.
    let rows = open.choose_multiple(&mut rand::thread_rng(), size.clamp(1, open.len()));
    let rows: Vec<usize> = rows.copied().collect();
    log.store().add_draw(&DrawRecord {
        reviewer: log.reviewer().into(),
        at: crate::store::now(),
        table: sum(&keys),
        population: open.len(),
        escalated_before: period
            .rows()
            .filter(|&row| history.label(row) == Some(true))
            .count(),
        period: name_of(period),
        rows: rows.iter().map(|&row| keys[row]).collect(),
        recorded: Some(DrawnRows {
            table: identities.record.clone(),
            rough_content: identities.rough_content(period),
            rows: identities.records_of(&rows),
        }),
    })
}

/// The drawn rows that are still there, and whether the period has the rows that they were drawn from.
fn find_drawn(draw: &DrawRecord, now: &Identities, period: &Period) -> (Vec<usize>, bool) {
    let Some(drawn) = &draw.recorded else {
        let keys = row_keys(now.table());
        let drawn: HashSet<u64> = draw.rows.iter().copied().collect();
        let rows = (0..keys.len()).filter(|&row| drawn.contains(&keys[row]));
        return (
            rows.collect(),
            period.count == keys.len() && sum(&keys) == draw.table,
        );
    };
    let places = now.locate(&drawn.table, &Vec::from_iter(&drawn.rows), None);
    let rows = places.into_iter().filter_map(|place| match place {
        Place::At(row) => Some(row),
        Place::Unsure | Place::Gone => None,
    });
    let is_same_table =
        period.is_whole() && draw.period.is_none() && drawn.table.content == now.record.content;
    let has_same_rows = is_same_table || drawn.rough_content == now.rough_content(period);
    (rows.collect(), has_same_rows)
}
