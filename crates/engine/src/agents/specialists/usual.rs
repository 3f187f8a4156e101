//! A number, or the ratio of two, far from what is usual for its own group.

use std::borrow::Cow;

use rayon::prelude::*;

use super::chance::{self, goes_by_ratio, scaled, unscaled};
use super::in_step::InStep;
use super::ledger::LedgerSignal;
use super::{Question, boxed, distinct};
use crate::context::{
    EventHistory, Evidence, Fields, Figures, FindingKind, GroupSummary, Grouping, KeyKind, Lookup,
    MOST_ROWS_LISTED, RowInContext, Rows, Signal, Test,
};
use crate::features::Frame;
use crate::tuning::usual::{
    BORROWED_ROWS, LEAST_RANGE, LEAST_SPREAD, MOST_LEFT, MOST_LEFT_BY_SECOND,
};
use mad_base::numeric::{mean, quantile, sorted};
use mad_base::text::as_figure;

const LEAST_ROWS: usize = 3;
/// Candidates are judged on about this many rows, and on no more than `GROUP_SAMPLE` of one group.
const SAMPLE: usize = 6000;
const GROUP_SAMPLE: usize = 300;
const KEYS_PER_QUANTITY: usize = 2;
const MOST_SIGNALS: usize = 12;
/// A value is frequent in a group from this many rows, if that is one in `FREQUENT_AMONG`.
const LEAST_FREQUENT: usize = 5;
const FREQUENT_AMONG: usize = 50;

/// A number, or one number for each unit of another.
#[derive(Clone, Copy)]
pub struct Quantity {
    pub number: usize,
    pub per: Option<usize>,
    pub by_ratio: bool,
}

/// What one group's rows are like, on the quantity's scale.
#[derive(Clone)]
pub struct Norm {
    /// The median without a high row, the median, and the median without a low row.
    pub middle: [f64; 3],
    pub spread: f64,
    /// The first and third quartiles.
    pub low: f64,
    pub high: f64,
    /// The second greatest value and the greatest.
    pub top: [f64; 2],
    /// The values that many of the rows have, each with how many.
    pub frequent: Vec<(f64, usize)>,
    pub rows: usize,
}

/// How far a quantity lies from the median of the rows that share some keys.
pub struct Usual {
    pub quantity: Quantity,
    pub keys: Vec<usize>,
    /// Within groups, over all of them.
    pub spread: f64,
    /// Empty if it [runs](Self::runs).
    pub norms: Lookup<Norm>,
}

/// How well some keys explain a quantity.
struct Candidate {
    quantity: Quantity,
    keys: Vec<usize>,
    /// The spread within groups, and its share of the spread of all rows.
    spread: f64,
    left: f64,
}

impl Quantity {
    fn of(self, number: impl Fn(usize) -> f64) -> f64 {
        number(self.number) / self.per.map_or(1.0, number)
    }

    fn is_amount(self, fields: &Fields) -> bool {
        fields.has_amount && self.number == 0 && self.per.is_none()
    }

    fn values(self, event_history: &EventHistory, events: &[u32]) -> Vec<f64> {
        let values = events
            .iter()
            .map(|&event| self.of(|number| event_history.events.numbers[number][event as usize]));
        values
            .map(|value| scaled(value, self.by_ratio))
            .filter(|value| !value.is_nan())
            .collect()
    }
}

fn middle(sorted: &[f64]) -> [f64; 3] {
    let half = sorted.len() / 2;
    if sorted.len().is_multiple_of(2) {
        [
            sorted[half - 1],
            sorted[half - 1].midpoint(sorted[half]),
            sorted[half],
        ]
    } else {
        [
            sorted[half - 1].midpoint(sorted[half]),
            sorted[half],
            sorted[half].midpoint(sorted[half + 1]),
        ]
    }
}

/// How far one of a group's own values lies from the median of the others.
fn residual(value: f64, [without_high, median, without_low]: [f64; 3]) -> f64 {
    value
        - if value > median {
            without_high
        } else if value < median {
            without_low
        } else {
            median
        }
}

fn residuals(values: &[f64]) -> impl Iterator<Item = f64> + Clone {
    let middle = middle(&sorted(values.iter().copied()));
    values.iter().map(move |&value| residual(value, middle))
}

impl Candidate {
    fn judge(event_history: &EventHistory, quantity: Quantity, keys: Vec<usize>) -> Option<Self> {
        let groups = event_history.groups(&Grouping::by(keys.clone(), Rows::All));
        let mut all = Vec::new();
        let mut within = Vec::new();
        let mut steps = Vec::new();
        for group in groups.sample(SAMPLE, GROUP_SAMPLE) {
            let values = quantity.values(event_history, group);
            if values.len() >= LEAST_ROWS {
                within.extend(residuals(&values));
                steps.extend(values.windows(2).map(|pair| pair[1] - pair[0]));
            }
            all.extend(values);
        }
        if groups.count() < 2 || within.len() < 10 || within.len() * 5 < all.len() {
            return None;
        }
        let spread = chance::spread(within.iter().copied());
        // A level that moves slowly with time has no one usual value, and is left to `shift`.
        let is_series =
            event_history.fields.clock.is_some() && mean_size(&steps) < 0.75 * mean_size(&within);
        let overall = chance::spread(residuals(&all));
        (overall > 0.0 && !is_series).then_some(Self {
            quantity,
            keys,
            spread,
            left: spread / overall,
        })
    }

    /// The keys that explain a quantity best, alone or in pairs.
    fn best_for(event_history: &EventHistory, quantity: Quantity) -> Vec<Self> {
        let fields = &event_history.fields;
        // Amounts are compared within one currency.
        let currency = fields.currency().filter(|_| {
            fields.has_amount && [Some(quantity.number), quantity.per].contains(&Some(0))
        });
        let mut singles: Vec<Self> = (fields.keys_of(&[KeyKind::Entity, KeyKind::Category]))
            .filter_map(|key| {
                Self::judge(
                    event_history,
                    quantity,
                    [key].into_iter().chain(currency).collect(),
                )
            })
            .chain(currency.and_then(|key| Self::judge(event_history, quantity, vec![key])))
            .collect();
        singles.sort_by(|a, b| a.left.total_cmp(&b.left));
        let mut chosen = Vec::new();
        if let Some(first) = singles.first() {
            let seconds = singles[1..].iter().take(3).map(|other| other.keys[0]);
            let seconds = seconds
                .chain(fields.keys_of(&[KeyKind::Weekday, KeyKind::Hour]))
                .filter(|key| !first.keys.contains(key));
            let pairs = seconds.filter_map(|second| {
                Self::judge(
                    event_history,
                    quantity,
                    [&first.keys[..], &[second]].concat(),
                )
            });
            chosen.extend(
                pairs
                    .filter(|pair| pair.spread < MOST_LEFT_BY_SECOND * first.spread)
                    .min_by(|a, b| a.left.total_cmp(&b.left)),
            );
        } else {
            let cycles = fields.keys_of(&[KeyKind::Weekday, KeyKind::Hour]);
            singles.extend(cycles.filter_map(|key| {
                Self::judge(
                    event_history,
                    quantity,
                    [key].into_iter().chain(currency).collect(),
                )
            }));
        }
        // Beside a pair that explains more, its keys alone would take every weekend for a surprise.
        let is_outdone = chosen.first().is_some_and(|pair| {
            pair.keys
                .iter()
                .any(|&key| matches!(fields.keys[key].kind, KeyKind::Weekday | KeyKind::Hour))
        });
        let telling = singles
            .into_iter()
            .filter(|single| single.left < MOST_LEFT && !is_outdone);
        chosen.extend(telling.take(KEYS_PER_QUANTITY));
        // However little it explains of other amounts, what a payee usually gets is the first thing to ask.
        let payees = super::payees(fields)
            .into_iter()
            .filter(|_| quantity.is_amount(fields) && !is_outdone);
        for keys in payees
            .take(2)
            .map(|key| [key].into_iter().chain(currency).collect::<Vec<usize>>())
        {
            if !chosen.iter().any(|candidate| candidate.keys == keys) {
                chosen.extend(Self::judge(event_history, quantity, keys));
            }
        }
        chosen
    }

    /// By the party alone. What it charges for one item is another question.
    fn is_a_partys_amount(&self, event_history: &EventHistory) -> bool {
        let fields = &event_history.fields;
        let keys = self
            .keys
            .iter()
            .filter(|&&key| Some(key) != fields.currency());
        let keys: Vec<usize> = keys.copied().collect();
        self.quantity.is_amount(fields)
            && matches!(keys[..], [only] if event_history.is_party(only))
    }

    fn fit(self, event_history: &EventHistory) -> Usual {
        let grouping = Grouping::by(self.keys.clone(), Rows::All);
        let mut usual = Usual {
            quantity: self.quantity,
            keys: self.keys,
            spread: self.spread,
            norms: Lookup(Vec::new()),
        };
        if !usual.runs(&event_history.fields) {
            let groups = event_history.groups(&grouping);
            let norms = groups.iter().filter_map(|group| {
                let key = grouping.key_of(&event_history.events, group[0] as usize)?;
                Some((key, usual.norm_of(event_history, group)?))
            });
            usual.norms = norms.collect();
        }
        usual
    }
}

fn frequent(sorted: &[f64]) -> Vec<(f64, usize)> {
    let least = LEAST_FREQUENT.max(sorted.len() / FREQUENT_AMONG);
    let runs = sorted
        .chunk_by(f64::eq)
        .filter(|equal| equal.len() >= least);
    runs.map(|equal| (equal[0], equal.len())).collect()
}

fn mean_size(values: &[f64]) -> f64 {
    mean(values.iter().map(|value| value.abs()))
}

/// Each number, and the ratios that vary less than one of their parts, as a unit price does.
fn quantities(event_history: &EventHistory) -> Vec<Quantity> {
    let numbers = &event_history.events.numbers;
    let mut quantities: Vec<Quantity> = (0..numbers.len())
        .map(|number| Quantity {
            number,
            per: None,
            by_ratio: goes_by_ratio(&numbers[number]),
        })
        .collect();
    let positive: Vec<Quantity> = quantities
        .iter()
        .copied()
        .filter(|quantity| quantity.by_ratio)
        .take(4)
        .collect();
    for (index, first) in positive.iter().enumerate() {
        quantities.extend(positive[index + 1..].iter().map(|second| Quantity {
            per: Some(second.number),
            ..*first
        }));
    }
    quantities
}

impl Question for Usual {
    const KIND: FindingKind = FindingKind::Usual;
    const ABOUT: &str = "a number, or the ratio of two, is far from its own group's";

    fn propose(event_history: &EventHistory, _: &Frame) -> Vec<Box<dyn Signal>> {
        let mut candidates: Vec<Candidate> = quantities(event_history)
            .into_par_iter()
            .flat_map_iter(|quantity| Candidate::best_for(event_history, quantity))
            .collect();
        // A ratio is worth asking about only if it is steadier than its parts, which it then replaces.
        let steadiest: Vec<(Quantity, f64)> = candidates
            .iter()
            .map(|candidate| (candidate.quantity, candidate.spread))
            .collect();
        candidates.retain(|candidate| {
            let Quantity { number, per, .. } = candidate.quantity;
            let mut parts = steadiest.iter().filter(|(part, _)| {
                part.per.is_none() && [Some(number), per].contains(&Some(part.number))
            });
            per.is_none() || parts.all(|(_, spread)| candidate.spread < *spread)
        });
        // A ledger has a test of its own for a party's amounts.
        candidates.retain(|candidate| !candidate.is_a_partys_amount(event_history));
        let is_about_amount = event_history.fields.has_amount;
        candidates.sort_by(|a, b| {
            let [a_is_other, b_is_other] =
                [a, b].map(|candidate| !is_about_amount || candidate.quantity.number != 0);
            a_is_other.cmp(&b_is_other).then(a.left.total_cmp(&b.left))
        });
        candidates.truncate(MOST_SIGNALS);
        let fitted = candidates
            .into_par_iter()
            .map(|candidate| candidate.fit(event_history));
        let mut signals = LedgerSignal::propose(event_history, &[Test::Size]);
        signals.extend(boxed(fitted.collect::<Vec<_>>()));
        signals.extend(boxed(InStep::propose(event_history)));
        signals
    }
}

impl Usual {
    /// Under `--within`, training has only some of the entities, so each is held to its own earlier rows.
    fn runs(&self, fields: &Fields) -> bool {
        fields
            .within
            .is_some_and(|entity| self.keys.contains(&entity))
    }

    /// Whether the row is among those that its norm was made of.
    fn has_counted(&self, at: &RowInContext) -> bool {
        at.is_training() && !self.runs(at.fields())
    }

    fn norm_of(&self, event_history: &EventHistory, events: &[u32]) -> Option<Norm> {
        if events.len() < LEAST_ROWS {
            return None;
        }
        let values = sorted(self.quantity.values(event_history, events));
        let rows = Some(values.len()).filter(|&rows| rows >= LEAST_ROWS)?;
        let floor = if self.quantity.by_ratio {
            LEAST_SPREAD
        } else {
            0.0
        };
        let weight = (rows as f64 - 2.0).min(40.0);
        let own = chance::spread(residuals(&values));
        let spread =
            (weight * own + BORROWED_ROWS * self.spread.max(floor)) / (weight + BORROWED_ROWS);
        let norm = Norm {
            middle: middle(&values),
            spread: spread.max(floor),
            // In a small group a quartile could be the odd row itself.
            low: quantile(&values, 0.25).max(values[1]),
            high: quantile(&values, 0.75).min(values[rows - 2]),
            frequent: frequent(&values),
            top: [values[rows - 2], values[rows - 1]],
            rows,
        };
        (norm.spread > 0.0).then_some(norm)
    }

    fn norm(&self, at: &RowInContext) -> Option<Cow<'_, Norm>> {
        if self.runs(at.fields()) {
            let earlier = at.peers(0)?.nearest(MOST_ROWS_LISTED).earlier();
            return self.norm_of(at.event_history, earlier).map(Cow::Owned);
        }
        self.norms.get(at.group_key(&self.keys)?).map(Cow::Borrowed)
    }

    fn value(&self, at: &RowInContext) -> f64 {
        self.quantity.of(|number| at.number(number))
    }
}

impl Signal for Usual {
    fn columns(&self, fields: &Fields) -> Vec<String> {
        let numbers = [self.quantity.number]
            .into_iter()
            .chain(self.quantity.per)
            .map(|number| &fields.numbers[number]);
        distinct(
            numbers
                .chain(self.keys.iter().map(|&key| &fields.keys[key].column))
                .cloned(),
        )
    }

    fn is_about_size(&self) -> bool {
        self.quantity.per.is_none()
    }

    fn groupings(&self, fields: &Fields) -> Vec<Grouping> {
        Vec::from_iter(
            self.runs(fields)
                .then(|| Grouping::by(self.keys.clone(), Rows::All)),
        )
    }

    fn surprise(&self, at: &RowInContext) -> f64 {
        let Some(norm) = self.norm(at) else {
            return 0.0;
        };
        let value = scaled(self.value(at), self.quantity.by_ratio);
        let distance = if self.has_counted(at) {
            residual(value, norm.middle)
        } else {
            value - norm.middle[1]
        };
        // However far from the median, a value that many others have is no more surprising than it is rare.
        if let Some(&(_, rows)) = norm
            .frequent
            .iter()
            .find(|(frequent, _)| *frequent == value)
        {
            return chance::of_distance(distance / norm.spread)
                .min((norm.rows as f64 / rows as f64).ln());
        }
        if !self.quantity.is_amount(at.fields()) {
            return chance::of_distance(distance / norm.spread);
        }
        let greatest_other = norm.top[usize::from(!self.has_counted(at))];
        let spread = match distance {
            // Little is at stake in an amount that is small for its group, and small ones trail far.
            ..0.0 => 2.0 * norm.spread,
            _ if self.quantity.by_ratio && value > greatest_other => {
                let range = greatest_other - (value - distance);
                norm.spread.min((range / 2.0).max(LEAST_RANGE))
            }
            _ => norm.spread,
        };
        chance::of_distance(distance / spread)
    }

    fn evidence(&self, at: &RowInContext) -> Option<Evidence> {
        let norm = self.norm(at)?;
        let Quantity {
            number,
            per,
            by_ratio,
        } = self.quantity;
        let groups = at
            .event_history
            .groups(&Grouping::by(self.keys.clone(), Rows::All));
        let near = at.peers_in(&groups)?.nearest(MOST_ROWS_LISTED).events;
        // Ratios compare sizes, but a group of credits is not usually positive.
        let is_credit = |&&event: &&u32| at.events().numbers[number][event as usize] < 0.0;
        let is_of_credits = by_ratio && 2 * near.iter().filter(is_credit).count() > near.len();
        let sign = if is_of_credits { -1.0 } else { 1.0 };
        let group = GroupSummary {
            quartiles: [norm.low, norm.middle[1], norm.high]
                .map(|level| sign * unscaled(level, by_ratio)),
            rows: norm.rows,
            is_running: self.runs(at.fields()),
        };
        let names = &at.fields().numbers;
        let figures = match per {
            Some(per) => Figures::UnusualRatio {
                number: names[number].clone(),
                per: names[per].clone(),
                ratio: as_figure(self.value(at)),
                group,
            },
            None => Figures::UnusualNumber {
                cell: at.named_cell(&names[number]),
                group,
            },
        };
        let excess = (self.value(at) - group.quartiles[1]).abs();
        let subject = self.keys.iter().map(|&key| at.subject(key));
        Some(
            Evidence::new(figures)
                .about(subject)
                .resting_on(near)
                .worth(self.quantity.is_amount(at.fields()).then_some(excess)),
        )
    }
}
