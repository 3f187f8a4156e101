//! Looks in a whole table for reasons why its findings are routine: they recur, or everyone has them.
//! It reads only where each signal was surprised, so one search serves every kind of finding.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::Datelike;
use foldhash::{HashMap, HashSet};
use ndarray::{Array2, ArrayView1};
use rayon::prelude::*;

use super::objection::date_of;
use super::{
    CaseLink, Context, EventHistory, FindingKind, FittedSignal, Grounds, Grouping, KeyKind,
    Objection, Period, Precision, Rows,
};
use crate::features::Frame;
use crate::tuning::defence::{
    ALIKE, ANSWERED, LEAST_AT_ONCE, LEAST_RECURRING, LEAST_WIDESPREAD, PRECEDENTS_FOR_FULL,
};
use crate::tuning::reasons::WORTH_TELLING;
use mad_base::numeric::DAY;

/// How many rows an objection cites.
pub(super) const MOST_CITED: usize = 6;
/// Fewer values than this do nothing "together".
const LEAST_ENTITIES: usize = 4;

/// An objection, after the signal that it answers, or `None` for the agents that judge rows alone.
type Answer = (Option<usize>, Arc<Objection>);

/// All objections in a table, by row.
#[derive(Default)]
pub struct Objections(HashMap<usize, Vec<Answer>>);

/// A row that a signal is surprised by.
#[derive(Clone, Copy)]
struct Hit {
    row: usize,
    time: f64,
    surprise: f32,
}

/// The strongest hit of each period or entity, strongest first.
struct Peaks(Vec<(i64, Hit)>);

impl Peaks {
    fn new(hits: impl Iterator<Item = (i64, Hit)>) -> Self {
        let mut peaks = BTreeMap::<i64, Hit>::new();
        for (key, hit) in hits {
            let peak = peaks.entry(key).or_insert(hit);
            if hit.surprise > peak.surprise {
                *peak = hit;
            }
        }
        let mut peaks: Vec<_> = peaks.into_iter().collect();
        peaks.sort_by(|a, b| b.1.surprise.total_cmp(&a.1.surprise));
        Self(peaks)
    }

    /// How many are about as strong as a hit or stronger, its own among them, and the rows of a few others.
    fn like(&self, hit: Hit, own: i64) -> (usize, Vec<usize>) {
        let count = (self.0).partition_point(|(_, peak)| peak.surprise >= ALIKE * hit.surprise);
        let others = self.0[..count].iter().filter(|(key, _)| *key != own);
        let mut rows: Vec<usize> = others.take(MOST_CITED).map(|(_, peak)| peak.row).collect();
        rows.sort_unstable();
        (count, rows)
    }
}

/// One signal's hits, and whose they are.
struct Search<'a> {
    history: &'a EventHistory,
    surprises: ArrayView1<'a, f32>,
    entity: Option<usize>,
    /// What precedents are counted in, by how long the table runs.
    period: Period,
    /// The strongest objection so far, by row.
    found: HashMap<usize, Objection>,
}

impl Objections {
    /// `surprises` are rows by the context's signals.
    pub fn find(
        context: &Context,
        history: &EventHistory,
        frame: &Frame,
        surprises: &Array2<f32>,
    ) -> Self {
        let by_signal: Vec<HashMap<usize, Objection>> = (context.signals.par_iter().enumerate())
            .map(|(index, fitted)| against(fitted, history, surprises.column(index)))
            .collect();
        history.keep_groups_of(
            context.signals.iter().map(|fitted| fitted.signal.as_ref()),
            1,
        );
        let mut objections = Self::default();
        for (signal, found) in by_signal.into_iter().enumerate() {
            for (row, objection) in found {
                objections.add(row, Some(signal), Arc::new(objection));
            }
        }
        let is_about_a_number: Vec<bool> = (context.columns())
            .map(|(_, columns)| context.fields.number_named(&columns[0]).is_some())
            .collect();
        let for_outliers: Vec<_> = (0..frame.rows())
            .into_par_iter()
            .filter_map(|row| {
                let own = objections.for_outlier(row, surprises.row(row), &is_about_a_number)?;
                let for_its_size = || {
                    let by_trend = history.objection_by_trend(0, row);
                    let is_only_number = history.fields.numbers.len() == 1;
                    by_trend
                        .filter(|_| is_only_number)
                        .or_else(|| history.ledger.as_ref()?.like_amounts(row))
                };
                Some((row, own.or_else(|| for_its_size().map(Arc::new))?))
            })
            .collect();
        for (row, objection) in for_outliers {
            objections.add(row, None, objection);
        }
        objections
    }

    fn add(&mut self, row: usize, against: Option<usize>, objection: Arc<Objection>) {
        self.0.entry(row).or_default().push((against, objection));
    }

    /// `None` if a finding stands. Otherwise, whatever explains one of the row's numbers to a specialist explains it to all.
    fn for_outlier(
        &self,
        row: usize,
        surprises: ArrayView1<f32>,
        is_about_a_number: &[bool],
    ) -> Option<Option<Arc<Objection>>> {
        let mut best: Option<&Arc<Objection>> = None;
        // A ledger holds its slightest findings at just that much.
        for signal in (0..surprises.len()).filter(|&signal| surprises[signal] > WORTH_TELLING) {
            let objection = self.against(row, Some(signal));
            let objection = objection.filter(|objection| objection.strength >= ANSWERED)?;
            if is_about_a_number[signal]
                && best.is_none_or(|best| objection.strength > best.strength)
            {
                best = Some(objection);
            }
        }
        Some(best.cloned())
    }

    pub fn against(&self, row: usize, signal: Option<usize>) -> Option<&Arc<Objection>> {
        let mut own = self.0.get(&row)?.iter();
        own.find(|(against, _)| *against == signal)
            .map(|(_, objection)| objection)
    }

    pub fn strongest(&self, row: usize) -> Option<&Objection> {
        let own = self
            .0
            .get(&row)?
            .iter()
            .map(|(_, objection)| objection.as_ref());
        own.max_by(|a, b| a.strength.total_cmp(&b.strength))
    }

    /// In hundredths: rows by signals, with one more column for the agents that judge rows alone. No columns if there is none.
    pub fn strengths(&self, rows: usize, signals: usize) -> Array2<u8> {
        let mut strengths = Array2::zeros((rows, if self.0.is_empty() { 0 } else { signals + 1 }));
        for (&row, own) in &self.0 {
            for (against, objection) in own {
                strengths[(row, against.unwrap_or(signals))] =
                    (100.0 * objection.strength).round() as u8;
            }
        }
        strengths
    }
}

fn against<'a>(
    fitted: &FittedSignal,
    history: &'a EventHistory,
    surprises: ArrayView1<'a, f32>,
) -> HashMap<usize, Objection> {
    let told = (0..surprises.len()).filter(|&row| surprises[row] >= WORTH_TELLING);
    if let Some((test, ledger)) = fitted.signal.ledger_test().zip(history.ledger.as_ref()) {
        return told
            .filter_map(|row| Some((row, ledger.episode(test, row)?.objection.clone()?)))
            .collect();
    }
    let fields = &history.fields;
    let columns = fitted.signal.columns(fields);
    let entity = [KeyKind::Entity, KeyKind::Category]
        .into_iter()
        .find_map(|kind| {
            let is_named = |column: &String| {
                fields
                    .keys_of(&[kind])
                    .find(|&key| fields.keys[key].column == *column)
            };
            columns.iter().rev().find_map(is_named)
        });
    let (first, last) = history.period();
    let mut search = Search {
        period: match (last - first) / DAY {
            90.0.. => Period::Month,
            3.0.. => Period::Day,
            _ => Period::Hour,
        },
        history,
        surprises,
        entity,
        found: HashMap::default(),
    };
    let number = fields
        .number_named(&columns[0])
        .filter(|_| fitted.signal.is_about_size());
    let by_trend = |row| Some((row, history.objection_by_trend(number?, row)?));
    let mut found: HashMap<usize, Objection> = told.clone().filter_map(by_trend).collect();
    // A sum that is wrong every month is still wrong.
    if !fields.has_calendar() || fitted.kind == FindingKind::Sums.name() || told.count() < 3 {
        return found;
    }
    let is_series = fitted.signal.case_link() == CaseLink::Series;
    let groups = history.groups(&Grouping::by(entity, Rows::Dated));
    let mut all = Vec::new();
    for (group, index) in groups.iter().zip(0..) {
        let hits = search.hits(group);
        match hits.len() {
            0..3 => {}
            _ if is_series => search.by_calendar(group, &hits),
            _ => search.by_precedent(group, &hits),
        }
        all.extend(hits.into_iter().map(|hit| (index, hit)));
    }
    search.at_once(&all);
    if fitted.kind == FindingKind::Burst.name() {
        search.widespread(&all, groups.iter().filter(|group| group.len() > 1).count());
    }
    for (row, objection) in search.found {
        // One that counts the others says more than a trend does.
        if objection.strength >= 1.0 || !found.contains_key(&row) {
            found.insert(row, objection);
        }
    }
    found
}

impl Search<'_> {
    fn time(&self, event: u32) -> f64 {
        self.history.events.times[event as usize]
    }

    fn column(&self) -> Option<String> {
        Some(self.history.fields.keys[self.entity?].column.clone())
    }

    fn has_times(&self) -> bool {
        let precisions = &self.history.events.precisions;
        precisions[precisions.len() / 2] == Precision::Exact
    }

    fn hits(&self, events: &[u32]) -> Vec<Hit> {
        let hits = events.iter().filter_map(|&event| {
            let row = self.history.row_of(event)?;
            Some(Hit {
                row,
                time: self.time(event),
                surprise: self.surprises[row],
            })
        });
        hits.filter(|hit| hit.surprise >= WORTH_TELLING).collect()
    }

    fn object(&mut self, row: usize, grounds: Grounds, strength: f64, rows: Vec<usize>) {
        let strength = strength.min(1.0);
        if self
            .found
            .get(&row)
            .is_none_or(|known| strength > known.strength)
        {
            self.found.insert(
                row,
                Objection {
                    grounds,
                    strength,
                    rows,
                },
            );
        }
    }

    /// The entity has a like finding in many of the periods in which it has rows.
    fn by_precedent(&mut self, events: &[u32], hits: &[Hit]) {
        let Some(column) = self.column() else { return };
        let period = self.period;
        let active: HashSet<i64> = events
            .iter()
            .map(|&event| period.of(self.time(event)))
            .collect();
        let peaks = Peaks::new(hits.iter().map(|&hit| (period.of(hit.time), hit)));
        for &hit in hits {
            let (count, rows) = peaks.like(hit, period.of(hit.time));
            if count >= 3 && count as f64 >= LEAST_RECURRING * active.len() as f64 {
                let times = count - 1;
                let grounds = Grounds::Precedent {
                    column: column.clone(),
                    times,
                    period,
                };
                self.object(hit.row, grounds, times as f64 / PRECEDENTS_FOR_FULL, rows);
            }
        }
    }

    /// A series does the same at this point of most days, weeks or months.
    fn by_calendar(&mut self, events: &[u32], hits: &[Hit]) {
        let hour: fn(f64) -> i64 = |time| Period::Hour.of(time).rem_euclid(24);
        let weekday: fn(f64) -> i64 = |time| Period::Day.of(time).rem_euclid(7);
        let day: fn(f64) -> i64 = |time| date_of(time).map_or(0, |date| date.day().into());
        let days_left: fn(f64) -> i64 = |time| {
            date_of(time).map_or(0, |date| {
                i64::from(date.num_days_in_month()) - i64::from(date.day())
            })
        };
        let cycles = if self.has_times() {
            vec![(Period::Day, hour)]
        } else {
            vec![
                (Period::Week, weekday),
                (Period::Month, day),
                (Period::Month, days_left),
            ]
        };
        for (period, point_of) in cycles {
            let mut chances = HashMap::<i64, HashSet<i64>>::default();
            for time in events.iter().map(|&event| self.time(event)) {
                chances
                    .entry(point_of(time))
                    .or_default()
                    .insert(period.of(time));
            }
            // Readings that all fall at one point of the cycle show nothing about it.
            if chances.len() < 5 {
                continue;
            }
            for (point, chances) in chances {
                let own = hits
                    .iter()
                    .copied()
                    .filter(|hit| point_of(hit.time) == point);
                let peaks = Peaks::new(own.clone().map(|hit| (period.of(hit.time), hit)));
                for hit in own {
                    let (count, rows) = peaks.like(hit, period.of(hit.time));
                    if count >= 3 && 2 * count >= chances.len() {
                        let grounds = Grounds::Calendar {
                            times: count - 1,
                            of: chances.len() - 1,
                            period,
                        };
                        self.object(hit.row, grounds, 1.0, rows);
                    }
                }
            }
        }
    }

    /// Most of the entities that have rows in an hour or on a day have a like finding then.
    fn at_once(&mut self, hits: &[(i64, Hit)]) {
        let Some((entity, column)) = self.entity.zip(self.column()) else {
            return;
        };
        let period = if self.has_times() {
            Period::Hour
        } else {
            Period::Day
        };
        let mut by_period = BTreeMap::<i64, Vec<(i64, Hit)>>::new();
        for &(entity, hit) in hits {
            by_period
                .entry(period.of(hit.time))
                .or_default()
                .push((entity, hit));
        }
        let events = &self.history.events;
        for (when, hits) in by_period
            .into_iter()
            .filter(|(_, hits)| hits.len() >= LEAST_ENTITIES)
        {
            let [start, end] = [when, when + 1].map(|bound| {
                events
                    .times
                    .partition_point(|&time| period.of(time) < bound)
            });
            let keys = events.keys[entity][start..end]
                .iter()
                .filter(|&&key| key != 0);
            let of = keys.collect::<HashSet<_>>().len();
            let peaks = Peaks::new(hits.iter().copied());
            for (entity, hit) in hits {
                let (count, rows) = peaks.like(hit, entity);
                if count >= LEAST_ENTITIES && count as f64 >= LEAST_AT_ONCE * of as f64 {
                    let grounds = Grounds::Common {
                        column: column.clone(),
                        count,
                        of,
                        period: Some(period),
                    };
                    self.object(hit.row, grounds, 1.0, rows);
                }
            }
        }
    }

    /// A good share of the `of` entities have a like finding at some time.
    fn widespread(&mut self, hits: &[(i64, Hit)], of: usize) {
        let Some(column) = self.column() else { return };
        let peaks = Peaks::new(hits.iter().copied());
        for &(entity, hit) in hits {
            let (count, rows) = peaks.like(hit, entity);
            let share = count as f64 / of as f64;
            if count >= 2 * LEAST_ENTITIES && share >= LEAST_WIDESPREAD {
                let grounds = Grounds::Common {
                    column: column.clone(),
                    count,
                    of,
                    period: None,
                };
                self.object(hit.row, grounds, share / (2.0 * LEAST_WIDESPREAD), rows);
            }
        }
    }
}
