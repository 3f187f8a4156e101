//! An entity that is new, or back after a long silence, with a large amount.

use super::super::{columns_of, parties};
use crate::context::{Evidence, Fields, Figures, Grouping, Rows, Scene, Signal, Standpoint};
use crate::numeric::{mean, quantile, sorted};

/// Amounts are large from this many thousandths of the way up.
const LARGE: usize = 900;
/// Where more rows than this bring a new entity, a new one is no news.
const MOST_ARRIVALS: f64 = 0.1;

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
    pub fn propose(scene: &Scene) -> Vec<Self> {
        let fields = &scene.fields;
        if !fields.has_amount || !fields.has_calendar() || fields.currency().is_some() {
            return Vec::new();
        }
        let times = &scene.events.times;
        let amounts = sorted(
            scene.events.numbers[0]
                .iter()
                .copied()
                .filter(|amount| amount.is_finite()),
        );
        let large_amounts: Vec<f64> = (LARGE..1000)
            .map(|place| quantile(&amounts, place as f64 / 1000.0))
            .collect();
        let (first, last) = scene.period();
        let silence = (last - first) / 3.0;
        let since = first + silence;
        let mut signals = Vec::new();
        for entity in parties(fields) {
            let groups = scene.groups(&Grouping::by([entity], Rows::Dated));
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
    fn smaller(&self, at: &Standpoint) -> Option<f64> {
        let steps = self
            .large_amounts
            .partition_point(|&amount| amount < at.number(0))
            .checked_sub(1)?;
        Some((LARGE + steps) as f64 / 1000.0)
    }

    /// How long the entity was silent before this row: without end if it is new.
    fn silent_for(&self, at: &Standpoint) -> Option<f64> {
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

    fn surprise(&self, at: &Standpoint) -> f64 {
        let smaller = self.smaller(at).filter(|_| self.silent_for(at).is_some());
        smaller.map_or(0.0, |smaller| -(self.share * (1.0 - smaller)).ln())
    }

    fn evidence(&self, at: &Standpoint) -> Option<Evidence> {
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
