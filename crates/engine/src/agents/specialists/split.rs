//! Several amounts to one party within days, each just under a round limit that together they pass.

use super::ledger::LedgerSignal;
use super::{Question, boxed, chance, distinct, payees};
use crate::context::{
    CaseLink, EventHistory, Evidence, Fields, Figures, FindingKind, Grouping, Interval,
    RowInContext, Rows, Signal, Test,
};
use crate::features::Frame;
use crate::tuning::split::{BANDS, LIMITS, WEIGHT, WINDOW};

/// More other parts than this are what the party is usually paid.
const MOST_OTHER_PARTS: usize = 4;
const MOST_ROWS_READ: usize = 40;

/// How many of a party's amounts within a week lie just under one limit.
pub struct Split {
    pub party: usize,
}

/// The parts of what may be one purchase.
struct Parts {
    limit: f64,
    events: Vec<u32>,
    surprise: f64,
}

impl Question for Split {
    const KIND: FindingKind = FindingKind::Split;
    const ABOUT: &str =
        "it is one of several amounts just under a round limit, to one party within days";

    fn propose(event_history: &EventHistory, _: &Frame) -> Vec<Box<dyn Signal>> {
        if event_history.ledger.is_some() {
            return LedgerSignal::propose(event_history, &[Test::Split]);
        }
        let fields = &event_history.fields;
        let parties = payees(fields)
            .into_iter()
            .filter(|_| fields.has_amount && fields.has_calendar());
        boxed(parties.map(|party| Self { party }))
    }
}

/// The round limits that an amount is just under, each with the band that it is in.
fn limits_above(amount: f64) -> impl Iterator<Item = (f64, f64)> {
    let decade = 10f64.powf(amount.log10().floor());
    let limits = LIMITS
        .into_iter()
        .chain([10.0])
        .map(move |limit| limit * decade)
        .filter(move |&limit| limit > amount && limit >= 100.0);
    limits
        .flat_map(|limit| BANDS.map(|band| (limit, band)))
        .filter(move |(limit, band)| amount >= limit * (1.0 - band))
}

impl Split {
    fn parts(at: &RowInContext) -> Option<Parts> {
        limits_above(at.number(0))
            .filter_map(|(limit, band)| Self::parts_under(at, limit, band))
            .max_by(|a, b| a.surprise.total_cmp(&b.surprise))
    }

    fn parts_under(at: &RowInContext, limit: f64, band: f64) -> Option<Parts> {
        let amounts = &at.events().numbers[0];
        let under = limit * (1.0 - band)..limit;
        let party = at.peers(0)?.nearest(MOST_ROWS_READ);
        let near = party.within(WINDOW);
        let others = near
            .others()
            .filter(|&other| under.contains(&amounts[other]))
            .count();
        // A part that was reversed and booked again is there once.
        let reversed = near
            .others()
            .filter(|&other| under.contains(&-amounts[other]))
            .count();
        let others = others.checked_sub(reversed).filter(|&others| others > 0)?;
        // How often the party's other amounts lie there, so that a price that is always just under is a habit.
        let all_under = party
            .others()
            .filter(|&other| under.contains(&amounts[other]))
            .count();
        let others = others.min(MOST_OTHER_PARTS);
        // So is one that falls on either side of the limit, which is then no limit.
        let beside = [
            limit * (1.0 - 2.0 * band)..under.start,
            limit..limit * (1.0 + band),
        ];
        let all_beside = party
            .others()
            .filter(|&other| beside.iter().any(|range| range.contains(&amounts[other])))
            .count();
        let habit = all_under - others - reversed + all_beside / 2;

        let rest = party.len() - 1 - others;
        let share = (habit as f64 + 4.0 * band) / (rest as f64 + 8.0);
        let habitual = habit as f64 / (rest + 1) as f64;
        let expected = share * (near.len() - 1 - others).max(1) as f64 + habitual * others as f64;
        // Any amount is just under some limit now and then.
        let own = -(2.0 * band + 2.0 * habitual).min(1.0).ln();
        let events = near
            .events
            .iter()
            .copied()
            .filter(|&event| under.contains(&amounts[event as usize]))
            .collect();
        let surprise =
            (own + chance::of_count(others, expected)) * others as f64 / (others as f64 + 0.5);
        Some(Parts {
            limit,
            events,
            surprise: surprise * WEIGHT,
        })
    }
}

impl Signal for Split {
    fn columns(&self, fields: &Fields) -> Vec<String> {
        distinct(
            [
                fields.numbers[0].clone(),
                fields.keys[self.party].column.clone(),
            ]
            .into_iter()
            .chain(fields.time_column()),
        )
    }

    fn groupings(&self, fields: &Fields) -> Vec<Grouping> {
        vec![Grouping::by(
            [self.party].into_iter().chain(fields.currency()),
            Rows::Occasions,
        )]
    }

    fn surprise(&self, at: &RowInContext) -> f64 {
        Self::parts(at).map_or(0.0, |parts| parts.surprise)
    }

    fn case_link(&self) -> CaseLink {
        CaseLink::Events
    }

    fn evidence(&self, at: &RowInContext) -> Option<Evidence> {
        let Parts { limit, events, .. } = Self::parts(at)?;
        let amounts = events
            .iter()
            .map(|&event| at.events().numbers[0][event as usize]);
        let total: f64 = amounts.sum();
        let [first, last] =
            [events.first()?, events.last()?].map(|&event| at.events().times[event as usize]);
        let figures = Figures::Split {
            parts: events.len(),
            within: if first == last {
                Interval::SameDay
            } else {
                Interval::Seconds(last - first)
            },
            limit,
            total,
        };
        Some(
            Evidence::new(figures)
                .about([at.subject(self.party)])
                .resting_on(&events)
                .worth(Some(total)),
        )
    }
}
