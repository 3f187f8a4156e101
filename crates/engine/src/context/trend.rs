//! How a number moves for all of a key's values together: inflation, seasons, a new price list, a new unit.
//!
//! On the number's scale, a row's value is its entity's level plus the trend at its time. Both are medians, found in
//! turn (Tukey's median polish). The trend at a row comes from other entities alone, so none can excuse itself.

use foldhash::HashMap;
use rayon::prelude::*;

use super::{EventHistory, KeyKind, Precision};
use crate::agents::specialists::chance::{goes_by_ratio, scaled, spread, unscaled};
use crate::tuning::trend::{
    BORROWED_ROWS, IN_STEP, LEAST_CORRELATION, LEAST_SPREAD, MOST_LEFT, NEIGHBOURS,
};
use mad_base::numeric::{mean, mix};

const MOST_NUMBERS: usize = 4;
/// A trend is looked for in about this many rows.
const SAMPLE: usize = 20_000;
const LEAST_READINGS: usize = 60;
/// An entity has a level from this many rows.
const LEAST_ROWS: usize = 5;
/// With fewer, it cannot be told whether one entity has moved or the others have.
const LEAST_OTHERS: usize = 3;
const POLISHES: usize = 3;

/// One number's trend. Its lists are by row, on the number's scale, and NaN where nothing is known.
pub struct Trend {
    pub number: usize,
    pub key: usize,
    by_ratio: bool,
    levels: Vec<f32>,
    /// The least and the greatest that the trend may be. They differ where it steps.
    bounds: Vec<[f32; 2]>,
    /// How far the entity's rows usually lie from their level plus the trend.
    spreads: Vec<f32>,
}

/// One row's value on the number's scale.
#[derive(Clone, Copy)]
struct Reading {
    row: usize,
    time: f64,
    /// Counted from 0.
    entity: usize,
    value: f64,
}

/// Which other rows show the trend at a row.
#[derive(Clone, Copy)]
enum Witnesses {
    /// Those of the very same time, as in a table of monthly bills.
    SameTime,
    /// The nearest before it, and the nearest after it.
    EachSide,
}

/// Levels by entity and the trend by reading.
struct Polish {
    levels: Vec<f64>,
    bounds: Vec<[f64; 2]>,
}

fn median(values: &mut [f64]) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
}

/// Each entity's values, of those that are given by reading.
fn by_entity(readings: &[Reading], values: impl Iterator<Item = f64>) -> Vec<Vec<f64>> {
    let entities = readings.iter().map(|reading| reading.entity + 1).max();
    let mut own = vec![Vec::new(); entities.unwrap_or(0)];
    for (reading, value) in readings.iter().zip(values) {
        own[reading.entity].extend(Some(value).filter(|value| !value.is_nan()));
    }
    own
}

/// Every `stride`th row that has a time and a value, in the order of time, if its entity has enough of them.
fn readings(history: &EventHistory, number: usize, key: usize, stride: usize) -> Vec<Reading> {
    let events = &history.events;
    let by_ratio = goes_by_ratio(&events.numbers[number][..events.len().min(SAMPLE)]);
    let currencies = history.fields.currency().map(|key| &events.keys[key]);
    let mut entities = HashMap::<u64, usize>::default();
    let mut readings = Vec::new();
    for event in (0..events.len()).step_by(stride) {
        let name = events.keys[key][event];
        let value = scaled(events.numbers[number][event], by_ratio);
        if name == 0 || value.is_nan() || events.precisions[event] == Precision::Unknown {
            continue;
        }
        let account = mix(name, currencies.map_or(0, |currencies| currencies[event]));
        let count = entities.len();
        readings.extend(history.row_of(event as u32).map(|row| Reading {
            row,
            time: events.times[event],
            entity: *entities.entry(account).or_insert(count),
            value,
        }));
    }
    let own = by_entity(&readings, readings.iter().map(|reading| reading.value));
    readings.retain(|reading| own[reading.entity].len() >= LEAST_ROWS);
    readings
}

/// How far each reading is from its entity's mean.
fn deviations(readings: &[Reading]) -> Vec<f64> {
    let own = by_entity(readings, readings.iter().map(|reading| reading.value));
    let means: Vec<f64> = own.into_iter().map(mean).collect();
    let each = readings.iter();
    each.map(|reading| reading.value - means[reading.entity])
        .collect()
}

fn mean_square(values: &[f64]) -> f64 {
    mean(values.iter().map(|value| value * value))
}

/// Whether rows of different entities that follow each other deviate alike. It costs far less than a polish.
fn move_together(readings: &[Reading]) -> bool {
    let deviations = deviations(readings);
    let neighbours =
        (1..readings.len()).filter(|&at| readings[at].entity != readings[at - 1].entity);
    let covariance = mean(neighbours.map(|at| deviations[at] * deviations[at - 1]));
    covariance > LEAST_CORRELATION * mean_square(&deviations)
}

impl Polish {
    fn new(readings: &[Reading], witnesses: Witnesses) -> Self {
        let mut polish = Self {
            levels: Vec::new(),
            bounds: vec![[0.0; 2]; readings.len()],
        };
        for _ in 0..POLISHES {
            let steadied = (readings.iter().zip(&polish.bounds))
                .map(|(reading, [low, high])| reading.value - low.midpoint(*high));
            polish.levels = by_entity(readings, steadied)
                .into_par_iter()
                .map(|mut own| {
                    if own.is_empty() {
                        f64::NAN
                    } else {
                        median(&mut own)
                    }
                })
                .collect();
            polish.bounds = (0..readings.len())
                .into_par_iter()
                .with_min_len(1024)
                .map(|place| polish.trend_at(readings, place, witnesses))
                .collect();
        }
        polish
    }

    fn trend_at(&self, readings: &[Reading], place: usize, witnesses: Witnesses) -> [f64; 2] {
        let own = readings[place];
        let before = readings[..place].iter().rev();
        let after = readings[place + 1..].iter();
        let [earlier, later] = match witnesses {
            Witnesses::EachSide => [self.testimony(own, before), self.testimony(own, after)],
            Witnesses::SameTime => {
                let is_tied = |other: &&Reading| other.time == own.time;
                let tied = before.take_while(is_tied).take(NEIGHBOURS);
                [self.testimony(own, tied.chain(after.take_while(is_tied))); 2]
            }
        };
        // Of a number and NaN, these give the number.
        [earlier.min(later), earlier.max(later)]
    }

    /// The median deviation of the first few other entities among some readings.
    fn testimony<'a>(&self, own: Reading, others: impl Iterator<Item = &'a Reading>) -> f64 {
        let mut heard = [own.entity; NEIGHBOURS];
        let mut deviations = [0.0; NEIGHBOURS];
        let mut count = 0;
        for other in others.take(2 * NEIGHBOURS) {
            let deviation = other.value - self.levels[other.entity];
            if count < NEIGHBOURS && !heard.contains(&other.entity) && !deviation.is_nan() {
                (heard[count], deviations[count]) = (other.entity, deviation);
                count += 1;
            }
        }
        if count < LEAST_OTHERS {
            return f64::NAN;
        }
        median(&mut deviations[..count])
    }

    fn residuals<'a>(&'a self, readings: &'a [Reading]) -> impl Iterator<Item = f64> + 'a {
        (readings.iter().zip(&self.bounds)).map(|(reading, [low, high])| {
            reading.value - self.levels[reading.entity] - low.midpoint(*high)
        })
    }

    /// The mean size of the residuals, as a share of that without a trend. A reading with no trend keeps its own.
    fn left(&self, readings: &[Reading]) -> f64 {
        let before = deviations(readings);
        let after = (self.residuals(readings).zip(&before))
            .map(|(residual, &before)| if residual.is_nan() { before } else { residual });
        mean(after.map(f64::abs)) / mean(before.iter().map(|deviation| deviation.abs()))
    }
}

impl Trend {
    /// The trends of a whole table's first few numbers.
    pub(super) fn find_all(history: &EventHistory) -> Vec<Self> {
        let numbers = history.fields.numbers.len().min(MOST_NUMBERS);
        if !history.fields.has_calendar() {
            return Vec::new();
        }
        let each = (0..numbers).into_par_iter();
        each.filter_map(|number| Self::find(history, number))
            .collect()
    }

    fn find(history: &EventHistory, number: usize) -> Option<Self> {
        let stride = history.events.len().div_ceil(SAMPLE).max(1);
        // The key whose values differ the most in this number.
        let (_, key, sample) = (history.fields)
            .keys_of(&[KeyKind::Entity, KeyKind::Category])
            .map(|key| (key, readings(history, number, key, stride)))
            .filter(|(_, sample)| {
                sample.len() >= LEAST_READINGS.max(history.events.len() / stride / 2)
            })
            .map(|(key, sample)| (mean_square(&deviations(&sample)), key, sample))
            .min_by(|a, b| a.0.total_cmp(&b.0))?;
        if !move_together(&sample) {
            return None;
        }
        let all = readings(history, number, key, 1);
        let (left, polish) = [Witnesses::SameTime, Witnesses::EachSide]
            .map(|witnesses| Polish::new(&all, witnesses))
            .into_iter()
            .map(|polish| (polish.left(&all), polish))
            .min_by(|a, b| a.0.total_cmp(&b.0))?;
        (left <= MOST_LEFT).then(|| Self::by_row(history, number, key, &all, &polish))
    }

    fn by_row(
        history: &EventHistory,
        number: usize,
        key: usize,
        readings: &[Reading],
        polish: &Polish,
    ) -> Self {
        let rows = history.events.len();
        let by_ratio = goes_by_ratio(&history.events.numbers[number][..rows.min(SAMPLE)]);
        let residuals = by_entity(readings, polish.residuals(readings));
        let common = spread(residuals.iter().flatten().copied());
        let floor = if by_ratio { LEAST_SPREAD } else { 0.0 };
        let spread_of = |own: Vec<f64>| {
            let weight = own.len().min(40) as f64;
            let blend = (weight * spread(own) + BORROWED_ROWS * common) / (weight + BORROWED_ROWS);
            blend.max(floor)
        };
        let spreads: Vec<f64> = residuals.into_iter().map(spread_of).collect();
        let mut trend = Self {
            number,
            key,
            by_ratio,
            levels: vec![f32::NAN; rows],
            bounds: vec![[f32::NAN; 2]; rows],
            spreads: vec![f32::NAN; rows],
        };
        for (reading, bounds) in readings.iter().zip(&polish.bounds) {
            trend.levels[reading.row] = polish.levels[reading.entity] as f32;
            trend.bounds[reading.row] = bounds.map(|bound| bound as f32);
            trend.spreads[reading.row] = spreads[reading.entity] as f32;
        }
        trend
    }

    /// The trend at a row. Where it steps, the row gets whichever side suits its `value`.
    fn at(&self, row: usize, value: f64) -> Option<f64> {
        let [low, high] = self.bounds[row].map(f64::from);
        let deviation = scaled(value, self.by_ratio) - f64::from(self.levels[row]);
        (!(deviation - low).is_nan()).then(|| deviation.clamp(low, high))
    }

    /// How many spreads a row's value lies from what its entity's level and the trend allow.
    pub fn distance(&self, row: usize, value: f64) -> Option<f64> {
        let allowed = f64::from(self.levels[row]) + self.at(row, value)?;
        let distance = (scaled(value, self.by_ratio) - allowed) / f64::from(self.spreads[row]);
        distance.is_finite().then_some(distance)
    }

    /// The value that would be in step with the other entities.
    pub fn expected(&self, row: usize, value: f64) -> Option<f64> {
        let size = unscaled(
            f64::from(self.levels[row]) + self.at(row, value)?,
            self.by_ratio,
        );
        Some(if self.by_ratio {
            size.copysign(value)
        } else {
            size
        })
    }

    /// Whether a row is in step at a time when all are far from their levels.
    pub fn explains(&self, row: usize, value: f64) -> bool {
        let is_in_step = self
            .distance(row, value)
            .is_some_and(|distance| distance.abs() < IN_STEP);
        let spread = f64::from(self.spreads[row]);
        is_in_step
            && self
                .at(row, value)
                .is_some_and(|trend| trend.abs() > IN_STEP * spread)
    }

    /// An amount in the prices of the table's usual time.
    pub fn without_trend(&self, row: usize, amount: f64) -> f64 {
        let trend = self.at(row, amount).filter(|_| self.by_ratio);
        amount / trend.map_or(1.0, f64::exp)
    }
}
