//! What a report says, whatever it is written as.

use std::collections::{BTreeMap, BTreeSet};

use super::figures::{Figures, rows_labelled};
use super::repeat::command;
use crate::{Breakdown, Entry, Provenance, Review};
use mad_base::text::{clip, counted, grouped, listed, percent};
use mad_engine::explain::Amounts;

/// A heading, and what is said under it.
pub type Statement = (&'static str, String);

/// The contents of a report.
pub struct Report<'a> {
    pub review: &'a Review,
    pub file_name: String,
    pub figures: Figures,
    pub summary: Vec<Statement>,
    /// The largest amount first, or else the highest score.
    pub cases: Vec<EscalatedCase>,
    pub breakdown: Breakdown,
    pub how_to_repeat: Vec<Statement>,
}

/// The escalated rows of one case, or one such row.
pub struct EscalatedCase {
    pub rows: Vec<usize>,
    /// The row with the highest score, whose reason stands for all.
    pub leader: usize,
    pub score: f64,
    pub kind: String,
    pub sentence: String,
    /// Who decided, and when.
    pub signature: String,
    /// The reviewers' reasons and notes.
    pub remarks: Vec<String>,
}

impl EscalatedCase {
    fn new(review: &Review, rows: Vec<usize>) -> Self {
        let history = review.history();
        let scores = rows
            .iter()
            .map(|&row| (row, history.row_score(review.analysis(), row)));
        let strongest = scores.reduce(|best, other| {
            if other.1.score > best.1.score {
                other
            } else {
                best
            }
        });
        let (leader, row_score) = strongest.expect("a case has a row");
        let entries: Vec<&Entry> = rows
            .iter()
            .filter_map(|&row| history.decision(row))
            .collect();
        let contrast = history
            .decision(leader)
            .and_then(|entry| entry.seen.as_ref()?.contrast.clone());
        let reasons: BTreeSet<&str> = entries.iter().map(|entry| entry.reason.as_str()).collect();
        let notes: BTreeSet<&str> = rows.iter().map(|&row| history.note(row)).collect();
        let conflicts: BTreeSet<String> = rows
            .iter()
            .filter_map(|&row| history.conflict(row))
            .collect();
        let remarks = reasons
            .into_iter()
            .chain(notes)
            .filter(|text| !text.is_empty())
            .map(String::from);
        Self {
            leader,
            score: row_score.score,
            kind: row_score.mad_finding,
            sentence: [Some(row_score.explanation), contrast]
                .into_iter()
                .flatten()
                .collect::<Vec<_>>()
                .join(" "),
            signature: signature(&entries),
            remarks: remarks
                .chain(conflicts.iter().map(|sides| format!("Conflict: {sides}.")))
                .collect(),
            rows,
        }
    }
}

/// `by Ann and Bo, from 2026-03-02 to 2026-03-04`.
fn signature(entries: &[&Entry]) -> String {
    let reviewers: BTreeSet<&str> = entries
        .iter()
        .map(|entry| entry.reviewer.as_str())
        .collect();
    let days: BTreeSet<String> = entries
        .iter()
        .map(|entry| entry.at.chars().take(10).collect())
        .collect();
    let when = match (days.first(), days.last()) {
        (Some(first), Some(last)) if first != last => format!(", from {first} to {last}"),
        (Some(day), _) => format!(" on {day}"),
        _ => String::new(),
    };
    format!("by {}{when}", listed(&Vec::from_iter(reviewers), 12))
}

fn escalated_cases(review: &Review) -> Vec<EscalatedCase> {
    let mut by_case: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    for row in rows_labelled(review, true) {
        by_case
            .entry(review.cases().first_with(row))
            .or_default()
            .push(row);
    }
    let amounts = Amounts::of(review.analysis().frame());
    let size = |case: &EscalatedCase| {
        amounts.map_or(case.score, |amounts| {
            amounts.at_stake(case.rows.iter().copied())
        })
    };
    let mut cases: Vec<_> = by_case
        .into_values()
        .map(|rows| EscalatedCase::new(review, rows))
        .collect();
    cases.sort_by(|a, b| size(b).total_cmp(&size(a)));
    cases
}

impl<'a> Report<'a> {
    pub fn new(review: &'a Review, provenance: &Provenance) -> Self {
        let mut report = Self {
            review,
            file_name: provenance.options.file_name(),
            figures: Figures::new(review),
            summary: Vec::new(),
            cases: escalated_cases(review),
            breakdown: review.breakdown(),
            how_to_repeat: vec![
                ("SHA-256", provenance.sha256.clone()),
                ("Version", format!("mad {}", env!("CARGO_PKG_VERSION"))),
                ("Command", command(&provenance.options, review)),
            ],
        };
        report.summary = report.summarise();
        report
    }

    /// The table's name, and the period's.
    pub fn title(&self) -> String {
        match self.review.period() {
            period if period.is_whole() => self.file_name.clone(),
            period => format!("{}, {}", self.file_name, period.name()),
        }
    }

    /// `3 rows, totalling 1,200 EUR`.
    pub fn size_of(&self, rows: &[usize]) -> String {
        let count = counted(rows.len(), "row");
        match Amounts::of(self.review.analysis().frame()).filter(|_| !rows.is_empty()) {
            Some(amounts) => format!("{count}, totalling {}", amounts.total(rows.iter().copied())),
            None => count,
        }
    }

    fn summarise(&self) -> Vec<Statement> {
        let review = self.review;
        let Figures { expected, .. } = self.figures;
        let flagged = review.flagged_rows();
        let mut open = flagged.clone();
        open.retain(|&row| review.history().decision(row).is_none());
        let mut summary = vec![
            ("Examined", self.examined()),
            ("Flagged", format!("{}.", self.size_of(&flagged))),
            ("Reviewed", self.reviewed()),
            (
                "Escalated",
                match self.cases.len() {
                    0 => "Nothing.".into(),
                    cases => format!(
                        "{} of {}.",
                        counted(cases, "case"),
                        self.size_of(&rows_labelled(review, true))
                    ),
                },
            ),
        ];
        let left_out = &review.analysis().frame().table.left_out;
        if !left_out.all().is_empty() {
            summary.insert(1, ("Not rows", format!("{}.", left_out.summary())));
        }
        let closings = review.periods().closed.closings.iter();
        let own =
            closings.filter(|closing| closing.record.period == review.period().choice.to_string());
        summary.extend(own.map(|closing| ("Closed", format!("{}.", closing.sentence()))));
        if expected > 0 {
            summary.push((
                "Set aside",
                format!("{} that a rule calls expected.", counted(expected, "row")),
            ));
        }
        summary.push((
            "Left",
            match open.len() {
                0 => "No flagged row is undecided.".into(),
                _ => format!("Flagged and undecided: {}.", self.size_of(&open)),
            },
        ));
        let bound = [Some(review.sampling().statement()), review.recent_finds()];
        summary.push((
            "What was missed",
            bound.into_iter().flatten().collect::<Vec<_>>().join(" "),
        ));
        summary
    }

    fn examined(&self) -> String {
        let analysis = self.review.analysis();
        let period = self.review.period();
        let all: Vec<usize> = period.rows().collect();
        let context = match analysis.rows() - all.len() {
            0 => String::new(),
            others => format!(
                " They were judged beside the table's {}.",
                counted(others, "other row")
            ),
        };
        let column = Amounts::of(analysis.frame())
            .map(|amounts| format!(" in the column {}", clip(amounts.name(), 40)));
        format!(
            "{}: {}{}.{context}",
            self.title(),
            self.size_of(&all),
            column.unwrap_or_default()
        )
    }

    fn reviewed(&self) -> String {
        let Figures {
            reviewed,
            escalated,
            dismissed,
            ..
        } = self.figures;
        let entries: Vec<&Entry> = self.review.decisions().map(|(_, entry)| entry).collect();
        if entries.is_empty() {
            return "Nothing has been decided.".into();
        }
        let share = self
            .breakdown
            .reviewed_share
            .map(|share| format!(" That covers {} of the flagged amount.", percent(share)));
        format!(
            "{} {}: {} escalated and {} dismissed.{}",
            counted(reviewed, "row"),
            signature(&entries),
            grouped(escalated),
            grouped(dismissed),
            share.unwrap_or_default()
        )
    }
}
