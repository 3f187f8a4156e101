//! What the defence has argued out of the queue, each routine once. A fraud can be monthly too.

use std::collections::BTreeMap;

use rayon::prelude::*;

use crate::Review;
use mad_base::text::clip;
use mad_engine::explain::{Amounts, Reason, party_of};
use mad_engine::features::party_key;

/// Only those with the most at stake are listed; the filter `rebutted` has the rows of all.
const MOST_ROUTINES: usize = 40;

/// The rows of one party that one kind of objection has answered.
#[derive(Clone, Debug)]
pub struct Routine {
    pub name: String,
    pub rows: Vec<usize>,
    /// Empty without an amount.
    pub total: String,
    /// The objection to the first of its rows.
    pub text: String,
}

impl Review {
    pub(crate) fn is_rebutted(&self, row: usize) -> bool {
        !self.ranking.is_flagged[row] && self.analysis.is_rebutted(row)
    }

    /// Largest first.
    pub fn routines(&self) -> Vec<Routine> {
        let (analysis, period) = (&self.analysis, &self.period);
        let rebutted: Vec<usize> = (0..analysis.rows())
            .into_par_iter()
            .filter(|&row| period.contains(row) && analysis.is_rebutted(row))
            .collect();
        let mut groups = BTreeMap::<(u64, &str), Vec<usize>>::new();
        for row in rebutted.into_iter().filter(|&row| self.is_rebutted(row)) {
            if let Some(objection) = analysis.encoded().objections.strongest(row) {
                let party = party_of(analysis, row).map_or(0, party_key);
                groups
                    .entry((party, objection.kind()))
                    .or_default()
                    .push(row);
            }
        }
        let amounts = Amounts::of(analysis.frame());
        let size = |rows: &[usize]| {
            amounts.map_or(rows.len() as f64, |amounts| {
                amounts.at_stake(rows.iter().copied())
            })
        };
        let mut groups: Vec<_> = groups
            .into_iter()
            .map(|((_, kind), rows)| (size(&rows), kind, rows))
            .collect();
        groups.sort_by(|a, b| b.0.total_cmp(&a.0));
        let routines = groups
            .into_iter()
            .take(MOST_ROUTINES)
            .map(|(_, kind, rows)| {
                let mut objections = Reason::of_row(analysis, rows[0]).objections().into_iter();
                let objection = objections.find(|objection| objection.kind == kind);
                Routine {
                    name: party_of(analysis, rows[0])
                        .map_or(kind.into(), |party| format!("{kind}: {}", clip(party, 40))),
                    total: amounts
                        .map(|amounts| amounts.total(rows.iter().copied()))
                        .unwrap_or_default(),
                    text: objection
                        .map(|objection| objection.text)
                        .unwrap_or_default(),
                    rows,
                }
            });
        routines.collect()
    }
}
