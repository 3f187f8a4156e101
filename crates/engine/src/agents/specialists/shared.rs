//! An entity that is used far more often than its kind, or with far more partners.

use super::{Question, boxed, columns_of, parties};
use crate::context::{
    CaseLink, EventHistory, Events, Evidence, Fields, Figures, FindingKind, Grouping, KeyKind,
    RowInContext, Rows, Signal,
};
use crate::features::Frame;
use crate::tuning::shared::{LEAST_SINGLE, WEIGHT};

/// Partners are counted among this many of an entity's rows on each side.
const MOST_ROWS_READ: usize = 100;
const LEAST_ENTITIES: usize = 20;

/// How many rows an entity has, or how many values of a `partner`.
pub struct Shared {
    pub entity: usize,
    pub partner: Option<usize>,
    /// The share of the entities that have only one.
    pub single: f64,
}

impl Question for Shared {
    const KIND: FindingKind = FindingKind::Shared;
    const ABOUT: &str = "its entity is used far more often, or by far more partners, than its kind";

    fn propose(event_history: &EventHistory, _: &Frame) -> Vec<Box<dyn Signal>> {
        let mut signals = Vec::new();
        for entity in parties(&event_history.fields) {
            let groups = event_history.groups(&Grouping::by([entity], Rows::All));
            if groups.count() < LEAST_ENTITIES {
                continue;
            }
            let partners = event_history
                .fields
                .keys_of(&[KeyKind::Entity, KeyKind::Reference])
                .filter(|&key| key != entity && is_party(&event_history.fields, key));
            for partner in partners.map(Some).chain([None]) {
                let singles = groups
                    .iter()
                    .filter(|group| has_one(&event_history.events, group, partner))
                    .count();
                let single = singles as f64 / groups.count() as f64;
                if single >= LEAST_SINGLE {
                    signals.push(Self {
                        entity,
                        partner,
                        single,
                    });
                }
            }
        }
        boxed(signals)
    }
}

/// A user's id is a partner even if none recurs; the id of the row itself is not.
fn is_party(fields: &Fields, key: usize) -> bool {
    super::is_named_as_party(fields, key) || parties(fields).contains(&key)
}

fn partners_of(
    events: &Events,
    group: &[u32],
    partner: usize,
) -> impl Iterator<Item = u64> + Clone {
    group
        .iter()
        .map(move |&event| events.keys[partner][event as usize])
        .filter(|&value| value != 0)
}

fn has_one(events: &Events, group: &[u32], partner: Option<usize>) -> bool {
    let Some(partner) = partner else {
        return group.len() == 1;
    };
    let mut values = partners_of(events, group, partner);
    values
        .next()
        .is_none_or(|first| values.all(|value| value == first))
}

impl Shared {
    fn count(&self, at: &RowInContext) -> usize {
        let Some(peers) = at.peers(0) else { return 0 };
        let Some(partner) = self.partner else {
            return peers.len();
        };
        let near = peers.nearest(MOST_ROWS_READ).events;
        if has_one(at.events(), near, self.partner) {
            return 1;
        }
        let mut values: Vec<u64> = partners_of(at.events(), near, partner).collect();
        values.sort_unstable();
        values.dedup();
        values.len()
    }
}

impl Signal for Shared {
    fn columns(&self, fields: &Fields) -> Vec<String> {
        columns_of(
            fields,
            &[self.entity],
            self.partner.map(|key| fields.keys[key].column.clone()),
        )
    }

    fn groupings(&self, _: &Fields) -> Vec<Grouping> {
        vec![Grouping::by([self.entity], Rows::All)]
    }

    /// Under a power law, each doubling is as rare as the first. A busy entity has more rows to be seen in.
    fn surprise(&self, at: &RowInContext) -> f64 {
        let exponent = -(1.0 - self.single).max(0.002).log2();
        let count = self.count(at).max(1) as f64;
        // Twice may be a coincidence that the table is too small to show the rate of.
        (exponent - 1.0) * count.ln() * (1.0 - 1.0 / count).max(0.0) * WEIGHT
    }

    fn case_link(&self) -> CaseLink {
        CaseLink::Events
    }

    fn evidence(&self, at: &RowInContext) -> Option<Evidence> {
        let peers = at.peers(0)?;
        let near = peers.nearest(MOST_ROWS_READ);
        let (count, share_with_one) = (self.count(at), self.single);
        let figures = match self.partner {
            None => Figures::ManyRows {
                rows: count,
                share_with_one,
            },
            Some(partner) => Figures::ManyPartners {
                partner: at.fields().keys[partner].column.clone(),
                count,
                is_at_least: near.len() < peers.len(),
                share_with_one,
            },
        };
        Some(
            Evidence::new(figures)
                .about([at.subject(self.entity)])
                .resting_on(near.events),
        )
    }
}
