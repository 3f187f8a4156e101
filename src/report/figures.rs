//! A review in numbers, as `mad report --json` prints it.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::explain::Amounts;
use crate::review::{Review, Sampling};

/// The counts of a whole review.
#[derive(Serialize)]
pub struct Figures {
    pub rows: usize,
    pub flagged: usize,
    pub reviewed: usize,
    pub escalated: usize,
    pub dismissed: usize,
    pub expected: usize,
    /// The flagged rows of each kind.
    findings: BTreeMap<String, usize>,
    amount: Option<AmountFigures>,
    sample: Option<SampleFigures>,
}

/// Sums over all, the decided and the escalated rows.
#[derive(Serialize)]
struct AmountFigures {
    column: String,
    total: f64,
    reviewed: f64,
    escalated: f64,
}

/// The draws on the table as it is, or the stale ones if there are no others.
#[derive(Serialize)]
struct SampleFigures {
    drawn: usize,
    escalated: usize,
    upper_bound: Option<f64>,
    draws: usize,
    stale: bool,
}

impl SampleFigures {
    fn new(sampling: &Sampling) -> Option<Self> {
        sampling.draws.first()?;
        let stale = sampling.current().next().is_none();
        let draws = sampling.draws.iter().filter(|draw| draw.is_stale == stale);
        Some(Self {
            drawn: draws.clone().map(|draw| draw.drawn()).sum(),
            escalated: draws.clone().map(|draw| draw.escalated).sum(),
            upper_bound: sampling.upper_bound,
            draws: draws.count(),
            stale,
        })
    }
}

/// The rows with a label, in order.
pub fn rows_labelled(review: &Review, label: bool) -> Vec<usize> {
    let rows = 0..review.analysis().rows();
    rows.filter(|&row| review.history().label(row) == Some(label))
        .collect()
}

impl Figures {
    pub fn new(review: &Review) -> Self {
        let analysis = review.analysis();
        let [escalated, dismissed] = [true, false].map(|label| rows_labelled(review, label));
        let kinds = review
            .tally()
            .kinds
            .into_iter()
            .filter(|heap| heap.flagged > 0);
        Self {
            rows: analysis.rows(),
            flagged: review.ranking().flagged,
            reviewed: escalated.len() + dismissed.len(),
            escalated: escalated.len(),
            dismissed: dismissed.len(),
            expected: (0..analysis.rows())
                .filter(|&row| analysis.rulings().is_expected(row))
                .count(),
            findings: kinds.map(|heap| (heap.name, heap.flagged)).collect(),
            amount: Amounts::of(analysis.frame()).map(|amounts| AmountFigures {
                column: amounts.name().into(),
                total: amounts.sum(0..analysis.rows()),
                reviewed: amounts.sum(escalated.iter().chain(&dismissed).copied()),
                escalated: amounts.sum(escalated.iter().copied()),
            }),
            sample: SampleFigures::new(review.sampling()),
        }
    }
}
