//! A review in numbers, as `mad report --json` prints it.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::{Change, Changes, GoneRow, Period, Review, Sampling};
use mad_engine::explain::Amounts;
use mad_table::LeftOut;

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
    left_out: LeftOut,
    /// Null for the whole table, as the changes are.
    period: Option<PeriodFigures>,
    changes: Option<ChangeFigures>,
    gone: Vec<GoneFigures>,
}

/// Both days are included. They are null where rows have no dates.
#[derive(Serialize)]
struct PeriodFigures {
    name: String,
    from: Option<String>,
    to: Option<String>,
}

impl PeriodFigures {
    fn new(period: &Period) -> Option<Self> {
        (!period.is_whole()).then(|| Self {
            name: period.name(),
            from: period.span.map(|span| span.from.to_string()),
            to: period.span.map(|span| span.to.to_string()),
        })
    }
}

#[derive(Serialize)]
struct ChangeFigures {
    new: Vec<Change>,
    stopped: Vec<Change>,
    moved: Vec<Change>,
    totals: Vec<TotalFigures>,
}

#[derive(Serialize)]
struct TotalFigures {
    period: String,
    rows: usize,
    amount: Option<f64>,
}

impl From<Changes> for ChangeFigures {
    fn from(changes: Changes) -> Self {
        let totals = changes.totals.into_iter().map(|total| TotalFigures {
            period: total.name,
            rows: total.rows,
            amount: total.sum,
        });
        Self {
            new: changes.new,
            stopped: changes.stopped,
            moved: changes.moved,
            totals: totals.collect(),
        }
    }
}

/// A closed row that the table no longer has.
#[derive(Serialize)]
struct GoneFigures {
    period: String,
    cells: serde_json::Map<String, serde_json::Value>,
}

impl From<&GoneRow> for GoneFigures {
    fn from(gone: &GoneRow) -> Self {
        let cells = gone.cells.iter().cloned();
        Self {
            period: gone.period.clone(),
            cells: cells.map(|(name, cell)| (name, cell.into())).collect(),
        }
    }
}

/// Sums over all, the decided and the escalated rows. They are null in a table of several currencies.
#[derive(Serialize)]
struct AmountFigures {
    column: String,
    #[serde(flatten)]
    sums: Sums,
    /// The same for each currency that the table names.
    by_currency: BTreeMap<String, Sums>,
}

#[derive(Clone, Copy, Default, Serialize)]
struct Sums {
    total: Option<f64>,
    reviewed: Option<f64>,
    escalated: Option<f64>,
}

impl AmountFigures {
    fn new(amounts: Amounts, period: &Period, escalated: &[usize], dismissed: &[usize]) -> Self {
        let [total, reviewed, escalated] = [
            amounts.sums(period.rows()),
            amounts.sums(escalated.iter().chain(dismissed).copied()),
            amounts.sums(escalated.iter().copied()),
        ];
        let is_one_currency = total.len() <= 1;
        let sums_in = |currency: &str| {
            let [total, reviewed, escalated] = [&total, &reviewed, &escalated].map(|sums| {
                let sum = if is_one_currency {
                    sums.values().next()
                } else {
                    sums.get(currency)
                };
                Some(sum.copied().unwrap_or(0.0))
            });
            Sums {
                total,
                reviewed,
                escalated,
            }
        };
        let named = total
            .keys()
            .filter(|currency| !is_one_currency || !currency.is_empty());
        Self {
            column: amounts.name().into(),
            sums: if is_one_currency {
                sums_in("")
            } else {
                Sums::default()
            },
            by_currency: named
                .map(|currency| (currency.to_string(), sums_in(currency)))
                .collect(),
        }
    }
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

/// The period's rows with a label, in order.
pub fn rows_labelled(review: &Review, label: bool) -> Vec<usize> {
    let rows = review.period().rows();
    rows.filter(|&row| review.history().label(row) == Some(label))
        .collect()
}

impl Figures {
    pub fn new(review: &Review) -> Self {
        let (analysis, period) = (review.analysis(), review.period());
        let [escalated, dismissed] = [true, false].map(|label| rows_labelled(review, label));
        let kinds = review
            .breakdown()
            .kinds
            .into_iter()
            .filter(|subtotal| subtotal.flagged > 0);
        Self {
            rows: period.count,
            flagged: review.ranking().flagged,
            reviewed: escalated.len() + dismissed.len(),
            escalated: escalated.len(),
            dismissed: dismissed.len(),
            expected: period
                .rows()
                .filter(|&row| analysis.rulings().is_expected(row))
                .count(),
            findings: kinds
                .map(|subtotal| (subtotal.name, subtotal.flagged))
                .collect(),
            amount: Amounts::of(analysis.frame())
                .map(|amounts| AmountFigures::new(amounts, period, &escalated, &dismissed)),
            left_out: analysis.frame().table.left_out.clone(),
            sample: SampleFigures::new(review.sampling()),
            period: PeriodFigures::new(period),
            changes: review.changes().cloned().map(Into::into),
            gone: review.gone().map(Into::into).collect(),
        }
    }
}
