//! An entity that is new, or back after a long silence, with a large amount.

use super::super::{columns_of, parties};
use crate::context::{
    EventHistory, Evidence, Fields, Figures, Grouping, RowInContext, Rows, Signal,
};
use crate::tuning::shift::MOST_ARRIVALS;
use mad_base::numeric::{mean, quantile, sorted};

/// Amounts are large from this many thousandths of the way up.
const LARGE: usize = 900;

/// How rare it is to arrive after a silence, and with such an amount.
pub struct Arrival {
    pub entity: usize,
    /// How long a silence must be, and the time from which one can be told.
    pub silence: f64,
    pub since: f64,
    /// The share of rows that arrive after one.
    pub share: f64,
    /// The amount at each thousandth from `LARGE` up.
    pub large_amounts: Vec<f64>,
}

impl Arrival {
    pub fn propose(event_history: &EventHistory) -> Vec<Self> {
        let fields = &event_history.fields;
        if !fields.has_amount || !fields.has_calendar() || fields.currency().is_some() {
            return Vec::new();
        }
        let times = &event_history.events.times;
        let amounts = sorted(
            event_history.events.numbers[0]
                .iter()
                .copied()
                .filter(|amount| amount.is_finite()),
        );
        let large_amounts: Vec<f64> = (LARGE..1000)
            .map(|place| quantile(&amounts, place as f64 / 1000.0))
            .collect();
        let (first, last) = event_history.period();
        let silence = (last - first) / 3.0;
        let since = first + silence;
        let mut signals = Vec::new();
        for entity in parties(fields) {
            let groups = event_history.groups(&Grouping::by([entity], Rows::Dated));
            let arrivals = groups.iter().flat_map(|group| {
                let late = (0..group.len()).filter(|&place| times[group[place] as usize] > since);
                late.map(|place| {
                    place == 0
                        || times[group[place] as usize] - times[group[place - 1] as usize] > silence
                })
            });
            let share = mean(arrivals.map(f64::from)).max(1.0 / times.len() as f64);
            if silence > 0.0 && share < MOST_ARRIVALS {
                signals.push(Self {
                    entity,
                    silence,
                    since,
                    share,
                    large_amounts: large_amounts.clone(),
                });
            }
        }
        signals
    }

    /// The share of amounts that are smaller, if this one is large.
    fn smaller(&self, at: &RowInContext) -> Option<f64> {
        let steps = self
            .large_amounts
            .partition_point(|&amount| amount < at.number(0))
            .checked_sub(1)?;
        Some((LARGE + steps) as f64 / 1000.0)
    }

    /// How long the entity was silent before this row: without end if it is new.
    fn silent_for(&self, at: &RowInContext) -> Option<f64> {
        let peers = at.peers(0).filter(|_| at.time() > self.since)?;
        // Rows of one time arrive together.
        let earlier = peers.between(f64::MIN, at.time().next_down());
        let silent = earlier.last().map_or(f64::INFINITY, |&event| {
            at.time() - at.events().times[event as usize]
        });
        (silent > self.silence).then_some(silent)
    }
}

impl Signal for Arrival {
    fn columns(&self, fields: &Fields) -> Vec<String> {
        columns_of(fields, &[self.entity], [fields.numbers[0].clone()])
    }

    fn groupings(&self, _: &Fields) -> Vec<Grouping> {
        vec![Grouping::by([self.entity], Rows::Dated)]
    }

    fn surprise(&self, at: &RowInContext) -> f64 {
        let smaller = self.smaller(at).filter(|_| self.silent_for(at).is_some());
        smaller.map_or(0.0, |smaller| -(self.share * (1.0 - smaller)).ln())
    }

    fn evidence(&self, at: &RowInContext) -> Option<Evidence> {
        let figures = Figures::Arrival {
            silence: Some(self.silent_for(at)?).filter(|silence| silence.is_finite()),
            amount: at.named_cell(&at.fields().numbers[0]),
            share_smaller: (self.smaller(at)? * 100.0).floor() / 100.0,
        };
        let previous = at.peers(0)?.earlier().last().copied();
        Some(
            Evidence::new(figures)
                .about([at.subject(self.entity)])
                .resting_on(previous.as_slice())
                .worth(at.amount()),
        )
    }
}
