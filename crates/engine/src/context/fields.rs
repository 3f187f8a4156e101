//! Which of a table's columns the signals read, and how.

use chrono::NaiveDate;
use foldhash::HashMap;
use rayon::prelude::*;

use super::{Precision, Reach};
use crate::features::{Frame, Kind, Name, Role, Values, hour_of, party_key, weekday_of};
use mad_base::numeric::DAY;
use mad_base::numeric::{hash, mean};
use mad_base::text::folded;
use mad_table::cell::is_yearless;
use mad_table::cell::unit_of;

/// Signals multiply with columns, so only so many of each sort are read.
const MOST_CATEGORIES: usize = 12;
const MOST_REFERENCES: usize = 3;
const MOST_NUMBERS: usize = 8;
const MOST_DATES: usize = 4;
const MOST_TEXTS: usize = 3;

/// What a key's values are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum KeyKind {
    Entity,
    Category,
    /// An id that hardly recurs.
    Reference,
    /// The number of an invoice or an order, without its punctuation.
    Document,
    /// The same, as it is written.
    Spelling,
    /// A column of currencies.
    Currency,
    /// The currency that an amount is written with.
    Unit,
    Weekday,
    Hour,
    /// The groups of digits in a document's number, if it has several: 1/11 is not 11/1.
    DigitGroups,
}

/// Something that rows can be grouped by. Its value in a row is a hash, and 0 for none.
#[derive(Clone, Debug)]
pub struct Key {
    pub column: String,
    pub kind: KeyKind,
}

/// Where a row's time comes from.
#[derive(Clone, Debug)]
pub struct Clock {
    /// As in [`crate::features::Subject::time`].
    pub columns: Vec<String>,
    /// Whether it counts steps, whose length is unknown, rather than seconds.
    pub is_counter: bool,
    /// Whether midnight means "some time that day".
    pub has_bare_dates: bool,
}

/// The columns that signals read.
#[derive(Clone, Debug, Default)]
pub struct Fields {
    pub keys: Vec<Key>,
    /// The quantities, the amount first if there is one.
    pub numbers: Vec<String>,
    pub has_amount: bool,
    pub dates: Vec<String>,
    pub texts: Vec<String>,
    pub clock: Option<Clock>,
    /// The entity whose own rows are all that a row sees, if there is one.
    pub within: Option<usize>,
}

/// A row's time.
#[derive(Clone, Copy)]
pub struct Time {
    pub instant: f64,
    /// What the clock showed there.
    pub as_written: f64,
    pub precision: Precision,
}

impl Fields {
    /// `None` for a table with no entity, time or text.
    pub fn choose(frame: &Frame, within: Option<&str>, reach: Reach) -> Option<Self> {
        let subject = &frame.subject;
        let texts: Vec<String> = by_content(frame, |column| is_prose(frame, column))
            .into_iter()
            .take(MOST_TEXTS)
            .collect();
        if frame.is_judged_alone
            || (subject.entities.is_empty() && subject.time.is_empty() && texts.is_empty())
        {
            return None;
        }
        let clock = (!subject.time.is_empty()).then(|| Clock::new(frame));
        let mut numbers = by_content(frame, |column| {
            frame.columns[column].role == Role::Number && distinct(frame, column) > 5
        });
        numbers.retain(|name| subject.part_of(name).is_none());
        if reach == Reach::WholeTable {
            numbers.retain(|name| !frame.books.derived().any(|derived| derived == name));
        }
        numbers.splice(0..0, subject.amount.clone());
        numbers.truncate(MOST_NUMBERS);
        let dates = by_content(frame, |column| {
            frame.columns[column].role == Role::Date
                && frame.range(column).is_some_and(|(_, high)| high >= DAY)
        });
        let keys = keys(frame, clock.as_ref(), within);
        Some(Self {
            within: keys
                .iter()
                .position(|key| Some(key.column.as_str()) == within),
            keys,
            numbers,
            has_amount: subject.amount.is_some(),
            dates: dates.into_iter().take(MOST_DATES).collect(),
            texts,
            clock,
        })
    }

    pub fn keys_of(&self, kinds: &[KeyKind]) -> impl Iterator<Item = usize> + Clone {
        (0..self.keys.len()).filter(|&key| kinds.contains(&self.keys[key].kind))
    }

    pub fn currency(&self) -> Option<usize> {
        self.keys_of(&[KeyKind::Currency, KeyKind::Unit]).next()
    }

    pub fn number_named(&self, name: &str) -> Option<usize> {
        self.numbers.iter().position(|known| known == name)
    }

    /// Whether rows have a date, and not just a count of steps or no time at all.
    pub fn has_calendar(&self) -> bool {
        self.clock.as_ref().is_some_and(|clock| !clock.is_counter)
    }

    pub fn time_column(&self) -> Option<String> {
        self.clock.as_ref().map(|clock| clock.columns[0].clone())
    }
}

/// How many values a column has, counting no further than a few thousand numbers.
fn distinct(frame: &Frame, column: usize) -> usize {
    match &frame.values[column] {
        Values::Levels { names, .. } => names.len(),
        Values::Numbers(numbers) => {
            let mut seen = foldhash::HashSet::default();
            numbers
                .iter()
                .filter(|number| seen.insert(number.to_bits()))
                .take(4096)
                .count()
        }
        Values::Unused => frame.rows(),
    }
}

/// The names of some columns, those with the most values first, whatever their order in the table.
fn by_content(frame: &Frame, is_wanted: impl Fn(usize) -> bool + Sync) -> Vec<String> {
    let wanted = (0..frame.columns.len())
        .into_par_iter()
        .filter(|&column| is_wanted(column));
    let mut ranked: Vec<_> = wanted
        .map(|column| {
            (
                std::cmp::Reverse(distinct(frame, column)),
                &frame.columns[column].name,
            )
        })
        .collect();
    ranked.sort();
    ranked.into_iter().map(|(_, name)| name.clone()).collect()
}

fn is_prose(frame: &Frame, column: usize) -> bool {
    match (&frame.values[column], frame.columns[column].role) {
        (Values::Levels { names, .. }, Role::Category) => {
            let words = mean(
                names
                    .iter()
                    .map(|name| name.split_whitespace().count() as f64),
            );
            words >= 4.0
                && names.len() >= 20
                && !frame.subject.is_entity(&frame.columns[column].name)
        }
        (_, role) => role == Role::Text,
    }
}

fn kind_of(frame: &Frame, column: usize) -> Option<KeyKind> {
    let name = &frame.columns[column].name;
    match frame.columns[column].role {
        Role::Category if frame.currency == Some(column) => Some(KeyKind::Currency),
        _ if frame.subject.is_entity(name) => Some(KeyKind::Entity),
        Role::Category | Role::Id if Name::new(name).suggests_document() => Some(KeyKind::Document),
        Role::Category => Some(KeyKind::Category),
        // A counter is a number, and names no one.
        Role::Id if frame.columns[column].kind == Kind::Category => Some(KeyKind::Reference),
        _ => None,
    }
}

fn keys(frame: &Frame, clock: Option<&Clock>, within: Option<&str>) -> Vec<Key> {
    let mut keys = Vec::new();
    let mut categories = MOST_CATEGORIES;
    for kind in [
        KeyKind::Entity,
        KeyKind::Category,
        KeyKind::Currency,
        KeyKind::Document,
        KeyKind::Reference,
    ] {
        let room = match kind {
            KeyKind::Entity | KeyKind::Category => categories,
            KeyKind::Reference => MOST_REFERENCES,
            _ => 1,
        };
        let mut columns = by_content(frame, |column| kind_of(frame, column) == Some(kind));
        columns.sort_by_key(|column| Some(column.as_str()) != within);
        for column in columns.into_iter().take(room) {
            categories = categories.saturating_sub(1);
            if kind == KeyKind::Document {
                keys.extend([KeyKind::Spelling, KeyKind::DigitGroups].map(|kind| Key {
                    column: column.clone(),
                    kind,
                }));
            }
            keys.push(Key { column, kind });
        }
    }
    if let Some(amount) = &frame.subject.amount {
        let mut units = cells(frame, amount)
            .into_iter()
            .filter(|cell| cell.parse::<f64>().is_err())
            .filter_map(unit_of);
        if units
            .next()
            .is_some_and(|first| units.any(|unit| unit != first))
        {
            keys.push(Key {
                column: amount.clone(),
                kind: KeyKind::Unit,
            });
        }
    }
    if let Some(clock) = clock.filter(|clock| !clock.is_counter) {
        keys.extend([KeyKind::Weekday, KeyKind::Hour].map(|kind| Key {
            column: clock.columns[0].clone(),
            kind,
        }));
    }
    keys
}

/// A column that the table lacks is blank.
fn cells<'a>(frame: &'a Frame, name: &str) -> Vec<&'a str> {
    frame.table.named(name).map_or_else(
        || vec![""; frame.rows()],
        |column| frame.table.column(column).collect(),
    )
}

/// A column's numbers or seconds as written, whether or not it is scored.
pub fn numbers(frame: &Frame, name: &str) -> Vec<f64> {
    let Some(column) = frame.table.named(name) else {
        return vec![f64::NAN; frame.rows()];
    };
    if let Values::Numbers(numbers) = &frame.values[column] {
        return numbers.clone();
    }
    let notation = &frame.columns[column].notation;
    let values = frame
        .table
        .column(column)
        .map(|cell| match frame.columns[column].kind {
            Kind::Date => notation.date(cell).map(|moment| moment.seconds),
            _ => notation.number(cell),
        });
    values.map(|value| value.unwrap_or(f64::NAN)).collect()
}

/// A column's dates in UTC, with NaN for a placeholder.
pub fn instants(frame: &Frame, name: &str) -> Vec<f64> {
    let mut seconds = numbers(frame, name);
    let Some(column) = frame
        .table
        .named(name)
        .filter(|&column| frame.columns[column].kind == Kind::Date)
    else {
        return seconds;
    };
    seconds
        .par_iter_mut()
        .zip(cells(frame, name))
        .with_min_len(1024)
        .for_each(|(seconds, cell)| {
            // Parsing again is dear, and only an offset or an unlikely year can change the answer.
            let has_offset = cell
                .split_once(':')
                .is_some_and(|(_, time)| time.contains(['+', '-']));
            if has_offset || !(1.0..4e9).contains(seconds) {
                let moment = frame.columns[column]
                    .notation
                    .date(cell)
                    .filter(|moment| !moment.is_placeholder());
                *seconds = moment.map_or(f64::NAN, |moment| moment.instant());
            }
        });
    seconds
}

/// An invoice's number without its punctuation, its case or its zeros in front.
fn document_key(cell: &str) -> u64 {
    let mut plain = String::new();
    for c in cell
        .chars()
        .filter(|c| c.is_alphanumeric())
        .flat_map(char::to_lowercase)
    {
        if c != '0' || plain.ends_with(|last: char| last.is_ascii_digit()) {
            plain.push(c);
        }
    }
    if plain.is_empty() || party_key(cell) == 0 {
        0
    } else {
        hash(plain)
    }
}

fn digit_groups_key(cell: &str) -> u64 {
    let groups: Vec<&str> = cell
        .split(|c: char| !c.is_ascii_digit())
        .filter(|group| !group.is_empty())
        .map(|group| group.trim_start_matches('0'))
        .collect();
    if groups.len() > 1 {
        hash(groups.join(" "))
    } else {
        0
    }
}

impl Key {
    /// The hash of a cell, which is not blank.
    pub fn of_cell(&self, cell: &str) -> u64 {
        match self.kind {
            KeyKind::Entity | KeyKind::Reference => party_key(cell),
            KeyKind::Document => document_key(cell),
            KeyKind::DigitGroups => digit_groups_key(cell),
            KeyKind::Unit => unit_of(cell).map_or(0, hash),
            _ => hash(folded(cell)),
        }
    }

    pub(super) fn read(&self, frame: &Frame, times: &[Time]) -> Vec<u64> {
        if matches!(self.kind, KeyKind::Weekday | KeyKind::Hour) {
            let parts = times.iter().map(|time| match (self.kind, time.precision) {
                (KeyKind::Weekday, Precision::Day | Precision::Exact)
                    if !is_yearless(time.as_written) =>
                {
                    1 + weekday_of(time.as_written) as u64
                }
                (KeyKind::Hour, Precision::Exact) => 1 + hour_of(time.as_written) as u64,
                _ => 0,
            });
            return parts.collect();
        }
        let Some(column) = frame.table.named(&self.column) else {
            return vec![0; frame.rows()];
        };
        let notation = &frame.columns[column].notation;
        match &frame.values[column] {
            Values::Levels { codes, names } => {
                let keys: Vec<u64> = names
                    .par_iter()
                    .map(|name| {
                        if name.is_empty() {
                            0
                        } else {
                            self.of_cell(name)
                        }
                    })
                    .collect();
                codes.iter().map(|&code| keys[code as usize]).collect()
            }
            _ => cells(frame, &self.column)
                .into_par_iter()
                .map(|cell| {
                    if notation.is_gap(cell) {
                        0
                    } else {
                        self.of_cell(cell)
                    }
                })
                .collect(),
        }
    }
}

impl Clock {
    fn new(frame: &Frame) -> Self {
        let columns = frame.subject.time.clone();
        let is_date = frame
            .table
            .named(&columns[0])
            .is_some_and(|column| frame.columns[column].kind == Kind::Date);
        let mut clock = Self {
            is_counter: !is_date && columns.len() == 1,
            columns,
            has_bare_dates: false,
        };
        let mut counts = HashMap::<u32, usize>::default();
        for seconds in clock
            .as_written(frame)
            .into_iter()
            .filter(|seconds| seconds.is_finite())
        {
            *counts.entry(seconds.rem_euclid(DAY) as u32).or_default() += 1;
        }
        let midnights = counts.remove(&0).unwrap_or(0);
        clock.has_bare_dates =
            !clock.is_counter && midnights > 3 * counts.into_values().max().unwrap_or(0);
        clock
    }

    fn as_written(&self, frame: &Frame) -> Vec<f64> {
        let parts: Vec<Vec<f64>> = self
            .columns
            .iter()
            .map(|name| numbers(frame, name))
            .collect();
        let times = (0..frame.rows()).map(|row| match &parts[..] {
            [years, _, _] if years[row].is_nan() || years[row] < 1.0 => f64::NAN,
            [years, months, days] => {
                NaiveDate::from_ymd_opt(years[row] as i32, months[row] as u32, days[row] as u32)
                    .map_or(f64::NAN, |day| {
                        day.and_time(chrono::NaiveTime::MIN).and_utc().timestamp() as f64
                    })
            }
            [days, clocks] if clocks[row].is_finite() => days[row] + clocks[row].rem_euclid(DAY),
            _ => parts[0][row],
        });
        times.collect()
    }

    pub(super) fn read(&self, frame: &Frame) -> Vec<Time> {
        let as_written = self.as_written(frame);
        let instants = if self.columns.len() == 1 {
            instants(frame, &self.columns[0])
        } else {
            as_written.clone()
        };
        let times = instants
            .into_iter()
            .zip(as_written)
            .map(|(instant, as_written)| {
                let precision = match () {
                    _ if !instant.is_finite() => Precision::Unknown,
                    _ if self.has_bare_dates && as_written % DAY == 0.0 => Precision::Day,
                    _ => Precision::Exact,
                };
                Time {
                    instant,
                    as_written,
                    precision,
                }
            });
        times.collect()
    }
}

/// Each row's time as its clock showed it, and NaN if it has none. `None` for a table without dates.
pub fn calendar_times(frame: &Frame) -> Option<Vec<f64>> {
    let clock = (!frame.subject.time.is_empty()).then(|| Clock::new(frame))?;
    let known = |time: Time| match time.precision {
        Precision::Unknown => f64::NAN,
        _ => time.as_written,
    };
    (!clock.is_counter).then(|| clock.read(frame).into_iter().map(known).collect())
}
