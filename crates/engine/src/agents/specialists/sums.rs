//! A row that breaks a relation which nearly all others keep.

use super::{Question, boxed};
use crate::context::{
    EventHistory, Evidence, Fields, Figures, FindingKind, Reach, RowInContext, Signal,
};
use crate::features::{Formula, Frame, Relation};
use crate::tuning::relations::{BREACH, WEIGHT};

/// Whether a row keeps one of the table's relations.
pub struct Sums {
    /// Its place among the frame's.
    pub relation: usize,
    pub columns: Vec<String>,
}

impl Question for Sums {
    const KIND: FindingKind = FindingKind::Sums;
    const ABOUT: &str =
        "a sum, a rate or a running balance is broken, or its document does not balance";

    fn propose(event_history: &EventHistory, frame: &Frame) -> Vec<Box<dyn Signal>> {
        let relations = frame.books.relations.iter().enumerate();
        let asked = relations.filter(|_| event_history.reach == Reach::WholeTable);
        boxed(asked.map(|(place, relation)| Self {
            relation: place,
            columns: relation.columns.clone(),
        }))
    }
}

impl Sums {
    /// The relation, and what the row should have had.
    fn breach<'a>(&self, at: &RowInContext<'a>) -> Option<(&'a Relation, f64)> {
        let relation = at.frame.books.relations.get(self.relation)?;
        let place = relation
            .breaches
            .binary_search_by_key(&at.row, |&(row, _)| row);
        Some((relation, relation.breaches[place.ok()?].1))
    }
}

impl Signal for Sums {
    fn columns(&self, _: &Fields) -> Vec<String> {
        self.columns.clone()
    }

    fn surprise(&self, at: &RowInContext) -> f64 {
        let Some((relation, _)) = self.breach(at) else {
            return 0.0;
        };
        let rarity = (relation.kept as f64 / relation.breaches.len() as f64).ln();
        match relation.formula {
            // An invoice may mix its rates.
            Formula::Rates(_) => rarity,
            _ => WEIGHT * (rarity + BREACH),
        }
    }

    fn evidence(&self, at: &RowInContext) -> Option<Evidence> {
        let (relation, expected) = self.breach(at)?;
        Some(Evidence::new(Figures::Breach {
            formula: relation.formula.clone(),
            cell: at.named_cell(&self.columns[0]),
            expected,
            kept: relation.kept,
        }))
    }
}
