//! Short rules that would have spared several dismissals. They are offered, and never added unasked.

use std::collections::{BTreeMap, BTreeSet};

use crate::Review;
use crate::filter::{Filter, quoted};
use mad_base::text::{counted, folded};
use mad_engine::explain::{Amounts, LATE, WATCH};
use mad_engine::features::is_placeholder;

const LEAST_DISMISSALS: usize = 3;
/// Dismissing a row that was never unusual, as most of a sample are, calls for no rule.
const LEAST_SCORE: f64 = 0.5;
const MOST_PROPOSALS: usize = 3;
const MOST_COLUMNS: usize = 4;

/// An expected rule that could be made.
#[derive(Clone)]
pub struct Proposal {
    pub condition: String,
    /// Takes the rows that it would hold for.
    pub filter: Filter,
    /// Such as `would have spared 3 dismissals, and sets aside 7 rows totalling 1,200`.
    pub effect: String,
}

/// The dismissals of rows with one value in one column.
#[derive(Default)]
struct Dismissals<'a> {
    cell: &'a str,
    /// Steps, so that a case counts once.
    by_kind: BTreeMap<&'a str, BTreeSet<i64>>,
    rows: Vec<usize>,
}

/// The next of 1, 2 and 5 times a power of ten.
fn rounded_up(size: f64) -> f64 {
    let decade = 10f64.powf(size.max(1.0).log10().floor());
    let mut steps = [1.0, 2.0, 5.0].into_iter().map(|digit| digit * decade);
    steps.find(|&step| step >= size).unwrap_or(10.0 * decade)
}

impl Review {
    /// Those that spare the most come first.
    pub fn proposals(&self) -> Vec<Proposal> {
        let frame = self.analysis.frame();
        let entities = frame
            .subject
            .entities
            .iter()
            .filter_map(|name| frame.table.named(name));
        let others = entities.filter(|&column| Some(column) != frame.books.party);
        let mut candidates = Vec::new();
        for column in frame
            .books
            .party
            .into_iter()
            .chain(others)
            .take(MOST_COLUMNS)
        {
            let by_value = self.dismissals_by(column).into_values();
            candidates
                .extend(by_value.filter_map(|dismissals| self.condition_for(column, &dismissals)));
        }
        candidates.sort_by_key(|(_, steps)| std::cmp::Reverse(steps.len()));
        let mut spared = BTreeSet::new();
        let mut proposals = Vec::new();
        for (condition, steps) in candidates.into_iter().take(4 * MOST_PROPOSALS) {
            if proposals.len() < MOST_PROPOSALS
                && steps.difference(&spared).count() >= LEAST_DISMISSALS
                && let Some(proposal) = self.proposal(condition, steps.len())
            {
                spared.extend(steps);
                proposals.push(proposal);
            }
        }
        proposals
    }

    /// Of unusual rows that no rule holds for yet.
    fn dismissals_by(&self, column: usize) -> BTreeMap<String, Dismissals<'_>> {
        let mut by_value = BTreeMap::<String, Dismissals>::new();
        for (row, entry) in self.history().standing() {
            let cell = self.analysis.frame().table.cell(row, column).trim();
            let Some(then) = entry.seen.as_ref().map(|seen| &seen.row_score) else {
                continue;
            };
            let is_spared = entry.action.label() == Some(false)
                && (then.flagged || self.analysis.scores().debated[row] >= LEAST_SCORE)
                && ![LATE, WATCH].contains(&then.mad_finding.as_str())
                && self.analysis.rulings().rule_of(row).is_none();
            if is_spared && !is_placeholder(cell) {
                let dismissals = by_value.entry(folded(cell)).or_default();
                dismissals.cell = cell;
                dismissals.rows.push(row);
                dismissals
                    .by_kind
                    .entry(&then.mad_finding)
                    .or_default()
                    .insert(entry.step);
            }
        }
        by_value
    }

    /// The narrowest that spares enough: one kind of finding of the value, or else its sums up to a ceiling.
    fn condition_for(
        &self,
        column: usize,
        dismissals: &Dismissals,
    ) -> Option<(String, BTreeSet<i64>)> {
        let frame = self.analysis.frame();
        let value = format!(
            "{} = {}",
            quoted(&frame.table.names[column]),
            quoted(dismissals.cell)
        );
        let (kind, steps) = dismissals
            .by_kind
            .iter()
            .max_by_key(|(_, steps)| steps.len())?;
        if steps.len() >= LEAST_DISMISSALS {
            return Some((
                format!(
                    "{value} and {} = {kind}",
                    crate::filter::finding_word(frame)
                ),
                steps.clone(),
            ));
        }
        let steps: BTreeSet<i64> = dismissals.by_kind.values().flatten().copied().collect();
        let amounts = Amounts::of(frame).filter(|_| steps.len() >= LEAST_DISMISSALS)?;
        let sums = || dismissals.rows.iter().map(|&row| amounts.of_row(row));
        let ceiling = rounded_up(sums().map(f64::abs).fold(0.0, f64::max));
        let bound = match sums().all(|sum| sum <= 0.0) {
            true => format!(">= -{ceiling}"),
            false => format!("<= {ceiling}"),
        };
        Some((
            format!("{value} and {} {bound}", quoted(amounts.name())),
            steps,
        ))
    }

    /// `None` if it would cover an escalated row.
    fn proposal(&self, condition: String, dismissals: usize) -> Option<Proposal> {
        let frame = self.analysis.frame();
        let filter = Filter::parse(&condition, frame).ok()?;
        let mut escalated = self
            .history()
            .standing()
            .filter(|(_, entry)| entry.action.label() == Some(true));
        if escalated.any(|(row, _)| self.matches(&filter, row)) {
            return None;
        }
        let rulings = self.analysis.rulings();
        let is_free = |row: usize| rulings.rule_of(row).is_none() && rulings.late(row).is_none();
        let rows: Vec<usize> = self
            .period
            .rows()
            .filter(|&row| self.matches(&filter, row) && is_free(row))
            .collect();
        let total = Amounts::of(frame)
            .map(|amounts| format!(" totalling {}", amounts.total(rows.iter().copied())));
        let effect = format!(
            "would have spared {}, and would set aside {}{}",
            counted(dismissals, "dismissal"),
            counted(rows.len(), "row"),
            total.unwrap_or_default()
        );
        (!rows.is_empty()).then_some(Proposal {
            condition,
            filter,
            effect,
        })
    }
}
