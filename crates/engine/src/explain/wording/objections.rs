//! One sentence for each sort of objection, and for each relation.

use serde::{Deserialize, Serialize};

use super::parts::{named, named_cell, period_name, quoted, rates, relative_time, short};
use crate::context::{Grounds, Objection};
use crate::features::{Formula, Frame, Relation};
use mad_base::text::{counted, grouped, money, row_list};

/// An objection as it is told: in a trace's JSON, and so in a store.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ObjectionText {
    pub kind: String,
    /// The kind of the finding that it answers, or `outlier`.
    pub against: String,
    /// Rows that show it, counted from 1.
    pub rows: Vec<usize>,
    pub text: String,
}

impl ObjectionText {
    pub fn new(objection: &Objection, against: &str, frame: &Frame, row: usize) -> Self {
        Self {
            kind: objection.kind().into(),
            against: against.into(),
            rows: objection.rows.iter().map(|row| row + 1).collect(),
            text: text(objection, frame, row),
        }
    }

    pub fn sentence(&self) -> String {
        format!("Objection to {}: {}.", self.against, self.text)
    }
}

fn text(objection: &Objection, frame: &Frame, row: usize) -> String {
    let who = |column: &str| {
        let cell = frame
            .table
            .named(column)
            .map(|column| frame.table.cell(row, column));
        named_cell(column, cell.unwrap_or_default(), 44)
    };
    let other = |count: usize, noun: &str| counted(count, &format!("other {noun}"));
    match &objection.grounds {
        Grounds::Precedent {
            column,
            times,
            period,
        } => {
            format!(
                "{} has a like finding in {}",
                who(column),
                other(*times, period_name(*period))
            )
        }
        Grounds::Calendar { times, of, period } => format!(
            "there is a like finding at this point of the {} in {} of {}",
            period_name(*period),
            grouped(*times),
            other(*of, period_name(*period))
        ),
        Grounds::LikeAmounts {
            column,
            least,
            months,
        } => format!(
            "{} has an amount of at least {} in {}",
            who(column),
            money(*least),
            other(*months, "month")
        ),
        Grounds::Allocation { coding, document } => format!(
            "{} are {}, and differ in {}",
            row_list(&objection.rows),
            document
                .as_ref()
                .map_or("of one day".into(), |document| format!(
                    "lines of {}",
                    named(document)
                )),
            short(coding)
        ),
        Grounds::Reversed { after } => format!(
            "the first of the two was reversed {}, in {}",
            relative_time(*after),
            row_list(&objection.rows)
        ),
        Grounds::State { earlier, later } => format!(
            "{} is {} in one and {} in the other",
            short(&earlier.column),
            quoted(&earlier.text),
            quoted(later)
        ),
        Grounds::Common {
            column,
            count,
            of,
            period,
        } => format!(
            "{} of the {} values of {} {}",
            grouped(*count),
            grouped(*of),
            short(column),
            match period {
                Some(period) => format!("in that {} have a like finding", period_name(*period)),
                None => "with several rows have a like finding".into(),
            }
        ),
        Grounds::Trend { column, number } => format!(
            "{} has moved alike for other values of {} at that time",
            short(number),
            short(column)
        ),
        Grounds::Yearly {
            column,
            least,
            years,
        } => format!(
            "{} has an amount of at least {} at this time of {}",
            who(column),
            money(*least),
            other(*years, "year")
        ),
        Grounds::Thin { rows } => format!("this rests on only {}", other(*rows, "row")),
    }
}

/// What a relation says, and how often.
pub fn relation_text(relation: &Relation) -> String {
    let name = |place: usize| short(&relation.columns[place]);
    let claim = match &relation.formula {
        Formula::Sum => format!("{} is {} plus {}", name(0), name(1), name(2)),
        Formula::Product => format!("{} is {} times {}", name(0), name(1), name(2)),
        Formula::Rates(usual) => format!("{} is {} of {}", name(0), rates(usual), name(1)),
        Formula::RunningBalance => format!("{} is a running balance of {}", name(0), name(1)),
        Formula::BalancedDocuments => format!("each {} balances", name(0)),
    };
    let checked = relation.kept + relation.breaches.len();
    format!(
        "{claim}, in {} of {}",
        grouped(relation.kept),
        counted(checked, "row")
    )
}
