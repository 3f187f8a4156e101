//! A number that is out of step with the way it has moved for everyone.

use super::{chance, columns_of};
use crate::context::{
    CaseLink, EventHistory, Evidence, Fields, Figures, Grouping, RowInContext, Rows, Signal, Trend,
};

/// A finding cites this many of the entity's rows on each side.
const CITED: usize = 3;

/// How far a row lies from its entity's level plus a [`Trend`]. It speaks for the specialist `usual`.
pub struct InStep {
    pub number: usize,
    pub key: usize,
}

impl InStep {
    pub fn propose(event_history: &EventHistory) -> impl Iterator<Item = Self> {
        event_history.trends.iter().map(|trend| Self {
            number: trend.number,
            key: trend.key,
        })
    }

    fn trend<'a>(&self, at: &RowInContext<'a>) -> Option<&'a Trend> {
        at.event_history.trend_of(self.number)
    }
}

impl Signal for InStep {
    fn columns(&self, fields: &Fields) -> Vec<String> {
        let mut columns = columns_of(fields, &[self.key], fields.time_column());
        columns.insert(0, fields.numbers[self.number].clone());
        columns
    }

    fn groupings(&self, _: &Fields) -> Vec<Grouping> {
        vec![Grouping::by([self.key], Rows::Dated)]
    }

    fn case_link(&self) -> CaseLink {
        CaseLink::None
    }

    fn surprise(&self, at: &RowInContext) -> f64 {
        let distance =
            (self.trend(at)).and_then(|trend| trend.distance(at.row, at.number(self.number)));
        distance.map_or(0.0, chance::of_distance)
    }

    fn evidence(&self, at: &RowInContext) -> Option<Evidence> {
        let fields = at.fields();
        let value = at.number(self.number);
        let expected = self.trend(at)?.expected(at.row, value)?;
        let figures = Figures::OutOfStep {
            cell: at.named_cell(&fields.numbers[self.number]),
            key: fields.keys[self.key].column.clone(),
            expected,
        };
        let is_amount = fields.has_amount && self.number == 0;
        Some(
            Evidence::new(figures)
                .about([at.subject(self.key)])
                .resting_on(at.peers(0)?.nearest(CITED).events)
                .worth(is_amount.then_some((value - expected).abs())),
        )
    }
}
