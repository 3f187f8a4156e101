//! When each row happened, and which file it is from.

use std::collections::BTreeMap;
use std::path::Path;

use chrono::NaiveDate;
use foldhash::HashMap;
use rayon::prelude::*;

use super::Span;
use mad_engine::context::{calendar_times, date_of};
use mad_engine::features::Frame;
use mad_table::{FILE_COLUMN, Table};

/// Up to one in this many days at each end may be strays, such as a mistyped year.
const STRAYS: usize = 50;
/// A day that is no further than this from the others is no stray.
const LONGEST_PAUSE: i64 = 31;
/// A month with this many rows, or with a twentieth of a usual month's, has only strays.
const A_FEW: usize = 5;

/// A table's rows by day and by file.
pub struct Calendar {
    table: Table,
    /// Empty for a table without dates.
    days: Vec<Option<NaiveDate>>,
    file_column: Option<usize>,
    /// What the dated rows span, of each file that also has rows without a date.
    spans_of_files: HashMap<String, Span>,
}

/// From the first day to the last, without strays.
pub fn span_of(days: impl Iterator<Item = NaiveDate>) -> Option<Span> {
    let mut days: Vec<NaiveDate> = days.collect();
    days.par_sort_unstable();
    let strays = (days.len() / STRAYS).max(A_FEW.min(days.len() / 10));
    let (mut first, mut last) = (strays, days.len().checked_sub(strays + 1)?);
    let is_near = |earlier: usize| (days[earlier + 1] - days[earlier]).num_days() <= LONGEST_PAUSE;
    while first > 0 && is_near(first - 1) {
        first -= 1;
    }
    while last + 1 < days.len() && is_near(last) {
        last += 1;
    }
    Some(Span {
        from: days[first],
        to: days[last],
    })
}

impl Calendar {
    pub fn new(frame: &Frame) -> Self {
        let times = calendar_times(frame).unwrap_or_default();
        let day = |time: f64| date_of(time).filter(|_| time.is_finite());
        let mut calendar = Self {
            table: frame.table.clone(),
            days: times.into_par_iter().map(day).collect(),
            file_column: frame.table.named(FILE_COLUMN),
            spans_of_files: HashMap::default(),
        };
        calendar.spans_of_files = calendar.spans_for_undated_rows();
        calendar
    }

    fn spans_for_undated_rows(&self) -> HashMap<String, Span> {
        let mut by_file = HashMap::<&str, Vec<NaiveDate>>::default();
        for row in (0..self.days.len()).filter(|&row| self.days[row].is_none()) {
            by_file.entry(self.file_of(row)).or_default();
        }
        if by_file.is_empty() {
            return HashMap::default();
        }
        for (row, day) in self.days.iter().enumerate() {
            if let Some(days) = by_file.get_mut(self.file_of(row)) {
                days.extend(*day);
            }
        }
        let spans = by_file
            .into_iter()
            .map(|(file, days)| Some((file.to_owned(), span_of(days.into_iter())?)));
        spans.flatten().collect()
    }

    pub fn rows(&self) -> usize {
        self.table.rows()
    }

    pub fn day(&self, row: usize) -> Option<NaiveDate> {
        *self.days.get(row)?
    }

    /// Empty in a table of one file.
    pub fn file_of(&self, row: usize) -> &str {
        self.file_column
            .map_or("", |column| self.table.cell(row, column))
    }

    /// A row without a date is in a span if its whole file is.
    pub fn is_in(&self, row: usize, span: Span) -> bool {
        match self.day(row) {
            Some(day) => span.contains(day),
            None => {
                (self.spans_of_files.get(self.file_of(row))).is_some_and(|&own| span.covers(own))
            }
        }
    }

    /// `None` if no row has a date.
    pub fn span(&self) -> Option<Span> {
        span_of(self.days.iter().flatten().copied())
    }

    /// The months that have more than a few stray rows, in order.
    pub fn months(&self) -> Vec<Span> {
        let mut by_day = HashMap::<NaiveDate, usize>::default();
        for &day in self.days.iter().flatten() {
            *by_day.entry(day).or_default() += 1;
        }
        let mut by_month = BTreeMap::<NaiveDate, usize>::new();
        for (day, rows) in by_day {
            *by_month.entry(Span::month_of(day).from).or_default() += rows;
        }
        // The size of the month that an average row is in.
        let squares: usize = by_month.values().map(|rows| rows * rows).sum();
        let usual = squares / by_month.values().sum::<usize>().max(1);
        let strays = A_FEW.min(usual / 2).max(usual / 20);
        by_month.retain(|_, rows| *rows > strays);
        by_month.into_keys().map(Span::month_of).collect()
    }

    /// In the table's order. None for a table of one file.
    pub fn files(&self) -> Vec<&str> {
        let mut seen = foldhash::HashSet::default();
        let mut names: Vec<&str> = self
            .file_column
            .into_iter()
            .flat_map(|column| self.table.column(column))
            .collect();
        names.dedup();
        names.retain(|name| seen.insert(*name));
        names
    }

    /// The one file that a user means by its name, with or without its folders and its ending.
    pub fn file_named(&self, wanted: &str) -> Option<&str> {
        let files = self.files();
        let tests: [&dyn Fn(&Path) -> bool; 3] = [
            &|file| file == Path::new(wanted),
            &|file| file.ends_with(wanted) || Path::new(wanted).ends_with(file),
            &|file| {
                file.file_stem()
                    .is_some_and(|stem| stem.eq_ignore_ascii_case(wanted))
            },
        ];
        tests.into_iter().find_map(|is_it| {
            let mut found = files.iter().copied().filter(|file| is_it(Path::new(file)));
            found.next().filter(|_| found.next().is_none())
        })
    }
}
