//! Several amounts to one party within days, each just under a round limit that together they pass.

use super::{DAY, Question, boxed, chance, distinct, payees};
use crate::context::{
    Evidence, Fields, Figures, FindingKind, Grouping, Interval, Rows, Scene, Signal, Standpoint,
    Tie,
};
use crate::features::Frame;

const WINDOW: f64 = 7.0 * DAY;
/// The limits that people set, in each decade from 100 up.
const LIMITS: [f64; 7] = [1.0, 1.5, 2.0, 2.5, 3.0, 5.0, 7.5];
/// How far under a limit is just under.
const BANDS: [f64; 2] = [0.05, 0.15];
/// More other parts than this are what the party is usually paid.
const MOST_OTHER_PARTS: usize = 4;
const MOST_ROWS_READ: usize = 40;
/// Sets its surprise on a par with the other specialists'.
const WEIGHT: f64 = 1.2;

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

    fn propose(scene: &Scene, _: &Frame) -> Vec<Box<dyn Signal>> {
        let fields = &scene.fields;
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
    fn parts(at: &Standpoint) -> Option<Parts> {
        limits_above(at.number(0))
            .filter_map(|(limit, band)| Self::parts_under(at, limit, band))
            .max_by(|a, b| a.surprise.total_cmp(&b.surprise))
    }

    fn parts_under(at: &Standpoint, limit: f64, band: f64) -> Option<Parts> {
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

    fn surprise(&self, at: &Standpoint) -> f64 {
        Self::parts(at).map_or(0.0, |parts| parts.surprise)
    }

    fn tie(&self) -> Tie {
        Tie::Events
    }

    fn evidence(&self, at: &Standpoint) -> Option<Evidence> {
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
