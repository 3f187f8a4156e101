//! What the worker hands the screen: everything already worked out, so that drawing costs nothing.

use std::sync::Arc;

use anyhow::Result;
use foldhash::HashMap;
use rayon::prelude::*;

use mad_base::numeric::mean;
use mad_engine::explain::{
    self, Cases, CellView, ExplainedTrace, Plot, RowHistory, column_summary,
};
use mad_engine::model::Analysis;
use mad_review::{
    Action, AppliedRule, Breakdown, Change, Changes, Entries, Filter, FirstDigits, GoneRow,
    History, Order, Period, Proposal, Ranking, Record, Review, Routine, Subtotal, Unit, records,
};

pub const HISTOGRAM_BINS: usize = 200;
/// Of each list in what changed. The report has them all.
const MOST_CHANGES: usize = 10;
const SIMILAR_ROWS: usize = 5;
const EVIDENCE_CELLS: usize = 24;
const PLOTTED_POINTS: usize = 600;
/// Agents are compared on this many rows from the top of the queue, and the scatter plot adds as many from below.
const TOP_ROWS: usize = 400;

/// The review at one moment, as the screen needs it.
pub struct Snapshot {
    pub version: u64,
    pub analysis: Analysis,
    pub history: Arc<History>,
    pub ranking: Arc<Ranking>,
    pub cases: Arc<Cases>,
    pub rules: Arc<[AppliedRule]>,
    pub period: Arc<Period>,
    /// The leading row of each entry.
    pub queue: Vec<u32>,
    pub filter: Filter,
    pub order: Order,
    pub unit: Unit,
    pub notes: Vec<String>,
    pub facts: Arc<TableFacts>,
    pub overview: Overview,
}

/// What no decision changes.
pub struct TableFacts {
    /// For each column, its missing cells and a summary.
    pub columns: Vec<(usize, String)>,
    /// These three are of the period.
    pub first_digits: Option<FirstDigits>,
    pub changes: Option<Changes>,
    pub gone: Vec<GoneRow>,
    /// The periods that can be picked.
    pub periods: Vec<String>,
}

/// A line of the Findings view that the cursor can rest on.
#[derive(Clone, Copy)]
pub enum Listed<'a> {
    /// Under the heading of its list.
    Change(&'static str, &'a Change),
    Gone(&'a GoneRow),
    Kind(&'a Subtotal),
    Entity(&'a Subtotal),
    Routine(&'a Routine),
    Rule(&'a AppliedRule),
    Proposal(&'a Proposal),
}

/// The figures behind the Agents, Table and Findings views.
pub struct Overview {
    pub records: Vec<Record>,
    /// What has been learned, in words.
    pub lessons: Vec<String>,
    /// Agents by agents: the mean gap between their scores.
    pub gaps: Vec<Vec<f64>>,
    pub histogram: [u32; HISTOGRAM_BINS],
    pub threshold: f64,
    /// Score, and the standard deviation of the agents' scores.
    pub scatter: Vec<(f64, f64)>,
    /// Escalations after each decision.
    pub found: Vec<usize>,
    pub breakdown: Breakdown,
    pub routines: Vec<Routine>,
    pub proposals: Vec<Proposal>,
    /// How many rows of the period are escalated, and how many dismissed.
    pub decided: [usize; 2],
    pub when_to_stop: Vec<String>,
    pub has_unfinished_sample: bool,
}

/// The row under the cursor, and the full-debate scores of those around it.
pub struct Detail {
    pub version: u64,
    pub explained: ExplainedTrace,
    /// The rows that a decision here is on, in order.
    pub rows: Vec<usize>,
    pub row_history: Option<RowHistory>,
    pub plot: Option<Plot>,
    pub repeats: Option<String>,
    /// Another reviewer who has this row before them.
    pub held_by: Option<String>,
    pub evidence: Vec<(CellView, f64)>,
    pub similar: Vec<usize>,
    pub scores: HashMap<usize, f64>,
}

impl Snapshot {
    pub fn entries(&self) -> Entries<'_> {
        Entries {
            analysis: &self.analysis,
            history: &self.history,
            cases: &self.cases,
            unit: self.unit,
        }
    }

    pub fn lists_cases(&self) -> bool {
        self.unit == Unit::Cases && !self.cases.is_empty()
    }

    /// The same for all the rows that one line of the queue stands for.
    pub fn line_of(&self, row: usize) -> usize {
        if self.lists_cases() {
            self.cases.first_with(row)
        } else {
            row
        }
    }

    pub fn findings(&self) -> Vec<Listed<'_>> {
        let Breakdown {
            kinds, entities, ..
        } = &self.overview.breakdown;
        let lists = self.facts.changes.iter().flat_map(Changes::lists);
        let changes = lists.flat_map(|(heading, list)| {
            list.iter()
                .take(MOST_CHANGES)
                .map(move |change| Listed::Change(heading, change))
        });
        (self.facts.gone.iter().map(Listed::Gone))
            .chain(changes)
            .chain(kinds.iter().map(Listed::Kind))
            .chain(entities.iter().map(Listed::Entity))
            .chain(self.rules.iter().map(Listed::Rule))
            .chain(self.overview.proposals.iter().map(Listed::Proposal))
            .chain(self.overview.routines.iter().map(Listed::Routine))
            .collect()
    }
}

impl TableFacts {
    pub fn new(review: &Review) -> Self {
        let frame = review.analysis().frame();
        let columns = (0..frame.columns.len()).into_par_iter();
        Self {
            columns: columns
                .map(|column| (frame.missing(column), column_summary(frame, column)))
                .collect(),
            first_digits: FirstDigits::of(frame, review.period()),
            changes: review.changes().cloned(),
            gone: review.gone().cloned().collect(),
            periods: review.periods().choices(review.analysis()),
        }
    }
}

/// How far apart two agents' scores are on some rows.
fn mean_gap(analysis: &Analysis, rows: &[u32], first: usize, second: usize) -> f64 {
    let scores = rows
        .iter()
        .map(|&row| analysis.scores().of_agents(row as usize));
    mean(scores.map(|scores| (scores[first] - scores[second]).abs().into()))
}

impl Overview {
    pub fn new(review: &Review) -> Self {
        let analysis = &review.analysis();
        let ranking = &review.ranking();
        let top = &ranking.order[..TOP_ROWS
            .min(ranking.flagged.max(20))
            .min(ranking.order.len())];
        let agents = 0..analysis.scores().agents;
        let mut histogram = [0; HISTOGRAM_BINS];
        for score in ranking.scores.iter() {
            histogram[((score * HISTOGRAM_BINS as f64) as usize).min(HISTOGRAM_BINS - 1)] += 1;
        }
        let plotted = ranking.order.iter().take(TOP_ROWS).chain(
            ranking
                .order
                .iter()
                .skip(TOP_ROWS)
                .step_by(ranking.order.len().div_ceil(TOP_ROWS)),
        );
        let found = review.history().standing().scan(0, |found, (_, entry)| {
            *found += usize::from(entry.action.label() == Some(true));
            Some(*found)
        });
        Self {
            records: records(analysis, review.history()),
            lessons: mad_review::lessons(analysis, review.history()),
            gaps: agents
                .clone()
                .map(|a| {
                    agents
                        .clone()
                        .map(|b| mean_gap(analysis, top, a, b))
                        .collect()
                })
                .collect(),
            histogram,
            threshold: analysis.threshold(0),
            scatter: plotted
                .map(|&row| {
                    (
                        ranking.scores[row as usize],
                        f64::from(ranking.disagreements[row as usize].max(0.0).sqrt()),
                    )
                })
                .collect(),
            found: found.collect(),
            breakdown: review.breakdown(),
            routines: review.routines(),
            when_to_stop: review.when_to_stop(),
            proposals: review.proposals(),
            decided: [Action::Escalate, Action::Dismiss].map(|action| review.count(action)),
            has_unfinished_sample: review.sampling().unfinished().is_some(),
        }
    }
}

impl Detail {
    pub fn new(
        review: &mut Review,
        snapshot: &Snapshot,
        row: usize,
        history: usize,
        around: &[usize],
    ) -> Result<Self> {
        let explained = review.explain(row)?;
        let analysis = &snapshot.analysis;
        let rows = snapshot.entries().rows_with(row);
        let row_history = RowHistory::of_row(analysis, row, history);
        // Before any decision the kept scores are those of full debates already.
        let open: Vec<usize> = around
            .iter()
            .copied()
            .filter(|&row| {
                review.analysis().state().learner.is_some()
                    && review.history().decision(row).is_none()
            })
            .collect();
        Ok(Self {
            scores: review
                .traces(&open)?
                .iter()
                .map(|trace| (trace.row - 1, trace.outcome.score))
                .collect(),
            repeats: review.duplicates().statement(row),
            held_by: None,
            evidence: explain::evidence(analysis, &explained, EVIDENCE_CELLS),
            similar: explain::nearest(review.analysis().matrix(), row, SIMILAR_ROWS)
                .into_iter()
                .map(|(row, _)| row)
                .collect(),
            plot: row_history
                .as_ref()
                .and_then(|row_history| Plot::new(analysis, row_history, &rows, PLOTTED_POINTS)),
            version: snapshot.version,
            explained,
            rows,
            row_history,
        })
    }

    pub fn row(&self) -> usize {
        self.explained.trace.row - 1
    }
}
