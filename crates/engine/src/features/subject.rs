//! What a table is about: its entities, its time and its amount.

use anyhow::Result;

use super::Name;
use super::infer::Recurrence;
use super::roles::find_all;
use super::{Column, Kind, Role, Roles, Values, is_placeholder};
use mad_base::fault::bail_usage;
use mad_base::note::Note;
use mad_base::numeric::DAY;
use mad_base::numeric::{extent, mean, quantile, sorted};
use mad_base::text::{clip, listed};
use mad_table::Table;
use mad_table::cell::unit_of;

const YEAR_MONTH_DAY: [&str; 3] = [
    "year yr jahr année año anno",
    "month mon monat mois mes mese",
    "day tag jour día dia giorno",
];

/// The columns that say who, when and how much, by name.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Subject {
    pub entities: Vec<String>,
    /// A date or a counter; a date and a clock; or a year, a month and a day.
    pub time: Vec<String>,
    pub amount: Option<String>,
}

/// A table with its roles, in which the subject is looked for.
pub(super) struct Clues<'a> {
    pub table: &'a Table,
    pub columns: &'a [Column],
    pub values: &'a [Values],
    pub stated: &'a [Option<Role>],
}

impl Subject {
    pub fn is_entity(&self, name: &str) -> bool {
        self.entities.iter().any(|entity| entity == name)
    }

    /// What a column is taken for beside its role.
    pub fn part_of(&self, name: &str) -> Option<&'static str> {
        let parts = [
            (self.is_entity(name), "entity"),
            (self.time.iter().any(|column| column == name), "time"),
            (self.amount.as_deref() == Some(name), "amount"),
        ];
        parts
            .into_iter()
            .find_map(|(is_it, part)| is_it.then_some(part))
    }
}

impl Clues<'_> {
    /// What the user stated, and a guess with a note for the rest.
    pub fn subject(&self, roles: &Roles, notes: &mut Vec<Note>) -> Result<Subject> {
        let mut entities = if roles.entity.is_empty() {
            self.entities()
        } else {
            find_all(self.table, &roles.entity)?
        };
        for party in find_all(self.table, roles.party.as_slice())? {
            entities.extend((!entities.contains(&party)).then_some(party));
        }
        let time = if roles.time.is_empty() {
            self.time()
        } else {
            self.checked_time(find_all(self.table, &roles.time)?)?
        };
        let amount = match &roles.amount {
            Some(stated) => find_all(self.table, std::slice::from_ref(stated))?.pop(),
            None => self.amount(!entities.is_empty() || !time.is_empty()),
        };
        let subject = Subject {
            entities: self.names(&entities),
            time: self.names(&time),
            amount: self.names(amount.as_slice()).pop(),
        };
        let mut guesses = Vec::new();
        for (names, is_guess, part) in [
            (
                subject.entities.as_slice(),
                roles.entity.is_empty(),
                "entity",
            ),
            (&subject.time, roles.time.is_empty(), "time"),
            (subject.amount.as_slice(), roles.amount.is_none(), "amount"),
        ] {
            if is_guess && !names.is_empty() {
                guesses.push(format!("--{part} {}", listed(names, 6)));
            }
        }
        if !roles.no_context && !guesses.is_empty() && (!entities.is_empty() || !time.is_empty()) {
            notes.push(Note::general(format!(
                "taken for {}; those flags override",
                guesses.join("; ")
            )));
        }
        notes.extend(
            entities
                .iter()
                .filter_map(|&column| self.placeholders(column)),
        );
        Ok(subject)
    }

    fn names(&self, columns: &[usize]) -> Vec<String> {
        columns
            .iter()
            .map(|&column| self.columns[column].name.clone())
            .collect()
    }

    fn name(&self, column: usize) -> Name {
        Name::new(&self.columns[column].name)
    }

    fn with_role(&self, role: Role) -> impl Iterator<Item = usize> + Clone {
        (0..self.columns.len()).filter(move |&column| self.columns[column].role == role)
    }

    fn present(&self, column: usize) -> impl Iterator<Item = f64> + Clone {
        self.values[column]
            .numbers()
            .iter()
            .copied()
            .filter(|value| value.is_finite())
    }

    fn entities(&self) -> Vec<usize> {
        let mut entities = Vec::new();
        for column in self
            .with_role(Role::Category)
            .filter(|&column| self.stated[column].is_none())
        {
            let Values::Levels { codes, names } = &self.values[column] else {
                continue;
            };
            let words = mean(
                names
                    .iter()
                    .map(|name| name.split_whitespace().count() as f64),
            );
            let name = self.name(column);
            if Recurrence::of(codes, names).suits_entity(&name)
                && (words < 4.0 || name.suggests_entity())
            {
                entities.push(column);
            }
        }
        entities
    }

    fn placeholders(&self, column: usize) -> Option<Note> {
        let Values::Levels { names, .. } = &self.values[column] else {
            return None;
        };
        let found: Vec<&String> = names
            .iter()
            .filter(|name| !name.is_empty() && is_placeholder(name))
            .collect();
        let name = clip(&self.columns[column].name, 40);
        (!found.is_empty()).then(|| {
            Note::general(format!(
                "{name}: taken to name nobody: {}",
                listed(&found, 3)
            ))
        })
    }

    fn is_clock(&self, column: usize) -> bool {
        self.present(column)
            .all(|seconds| (0.0..DAY).contains(&seconds))
    }

    fn has_times(&self, column: usize) -> bool {
        self.present(column).any(|seconds| seconds % DAY != 0.0)
    }

    fn time(&self) -> Vec<usize> {
        let (clocks, dates): (Vec<usize>, Vec<usize>) = self
            .with_role(Role::Date)
            .partition(|&column| self.is_clock(column));
        if let Some(&date) = dates
            .iter()
            .max_by_key(|&&column| self.merit_as_time(column))
        {
            let clock = clocks
                .iter()
                .find(|_| clocks.len() == 1 && !self.has_times(date));
            return [date].into_iter().chain(clock.copied()).collect();
        }
        let counts = (0..self.columns.len()).filter(|&column| {
            self.columns[column].kind == Kind::Number
                && self.stated[column].is_none_or(|role| role == Role::Number)
        });
        // A ledger that dates every row at the month's end still has rows within days of each other.
        let only_day = self.with_role(Role::Constant).find(|&column| {
            self.columns[column].kind == Kind::Date
                && self.present(column).any(|seconds| seconds >= DAY)
        });
        let parts = YEAR_MONTH_DAY
            .iter()
            .map(|words| counts.clone().find(|&column| self.name(column).is(words)));
        let counter = counts
            .clone()
            .find(|&column| self.name(column).suggests_tick() && self.counts_on(column));
        parts
            .collect::<Option<Vec<usize>>>()
            .unwrap_or_else(|| counter.or(only_day).into_iter().collect())
    }

    /// Whether a number mostly stays or rises from row to row, or takes every value in its range.
    fn counts_on(&self, column: usize) -> bool {
        let values = self.present(column);
        let steps = values.clone().zip(values.clone().skip(1));
        let mut distinct = sorted(values);
        distinct.dedup();
        let is_unbroken =
            distinct.len() >= 20 && distinct.windows(2).all(|pair| pair[1] - pair[0] == 1.0);
        self.columns[column].role == Role::Id
            || is_unbroken
            || mean(steps.map(|(before, after)| f64::from(before <= after))) > 0.9
    }

    /// A full column beats one with gaps, the event's date that of its entry, one with times one of days, and then the later wins.
    fn merit_as_time(&self, column: usize) -> impl Ord {
        let values = sorted(self.present(column));
        let is_full = values.len() * 10 >= self.table.rows() * 9;
        let is_about_the_row = !self.name(column).suggests_other_time();
        (
            is_about_the_row,
            is_full,
            !self.name(column).suggests_entry_time(),
            self.has_times(column),
            quantile(&values, 0.5) as i64,
            self.columns[column].name.clone(),
        )
    }

    fn checked_time(&self, columns: Vec<usize>) -> Result<Vec<usize>> {
        let kinds: Vec<Kind> = columns
            .iter()
            .map(|&column| self.columns[column].kind)
            .collect();
        match kinds[..] {
            []
            | [Kind::Date | Kind::Number]
            | [Kind::Date, Kind::Date]
            | [Kind::Number, Kind::Number, Kind::Number] => Ok(columns),
            _ => bail_usage!(
                "--time {} is no time; give a date or a counter, a date and a clock, or a year, a month and a day, \
                 and see --date-format",
                clip(&self.names(&columns).join(","), 60)
            ),
        }
    }

    /// Without a name or a currency to go by, only a table with a context is taken to have one.
    fn amount(&self, has_context: bool) -> Option<usize> {
        let ranked = self.with_role(Role::Number).map(|column| {
            let cells = self
                .table
                .column(column)
                .filter(|cell| !cell.is_empty())
                .take(200)
                .collect::<Vec<_>>()
                .into_iter();
            let has_currency = cells
                .clone()
                .any(|cell| unit_of(cell).is_some_and(|unit| unit != "%"));
            let has_cents = cells.clone().all(|cell| {
                cell.rsplit_once(['.', ','])
                    .is_some_and(|(_, cents)| cents.len() == 2)
            });
            let (low, high) = extent(
                self.present(column)
                    .map(f64::abs)
                    .filter(|&size| size > 0.0),
            );
            let rank = 2 * self.name(column).money_rank()
                + 3 * u8::from(has_currency)
                + u8::from(has_context && has_cents && high > 10.0 * low);
            let merit = self.name(column).merit_as_amount().filter(|_| rank > 0);
            (
                merit.map(|merit| merit + rank as i8),
                mean(self.present(column).map(f64::abs)) as u64,
                self.columns[column].name.as_str(),
                column,
            )
        });
        ranked
            .filter(|(merit, ..)| merit.is_some())
            .max()
            .map(|(.., column)| column)
    }

    /// The number columns that only say the time again, such as a count of days.
    pub fn counters_of_time(&self, subject: &Subject) -> Vec<usize> {
        let [name] = &subject.time[..] else {
            return Vec::new();
        };
        let Some(time) = self.table.named(name) else {
            return Vec::new();
        };
        let guessed = self
            .with_role(Role::Number)
            .filter(|&column| self.stated[column].is_none());
        guessed
            .filter(|&column| column == time || self.follows(column, time))
            .collect()
    }

    fn follows(&self, column: usize, time: usize) -> bool {
        let pairs = self.values[column]
            .numbers()
            .iter()
            .zip(self.values[time].numbers());
        let (low, high) = extent(self.present(column));
        self.columns[time].role == Role::Date
            && high - low >= 10.0
            && [1.0, 60.0, 3600.0, DAY].into_iter().any(|unit| {
                let mut offsets = pairs.clone().map(|(count, seconds)| count - seconds / unit);
                let first = offsets.next().unwrap_or(f64::NAN);
                offsets.all(|offset| (offset - first).abs() <= 1.0)
            })
    }
}
