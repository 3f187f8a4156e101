//! The standing closings beside the present table: which rows they cover, and what has changed since.

use std::collections::BTreeMap;

use anyhow::Result;
use foldhash::HashSet;

use super::{Calendar, Period, PeriodChoice, Periods, Span};
use crate::Entry;
use crate::history::Aside;
use crate::identity::{Comparison, Identities, Suspect};
use crate::store::{Closing, Store};
use mad_base::note::{Note, Topic};
use mad_base::numeric::copy_numbers;
use mad_base::text::{clip, listed};
use mad_engine::features::{Frame, Name, Role};
use mad_engine::model::Late;

/// Every row is either closed or open. A late one is open.
#[derive(Default)]
pub struct Closed {
    /// Those that have not been reopened, oldest first.
    pub closings: Vec<Closing>,
    /// How many the log has, reopened or not.
    pub(super) logged: usize,
    /// By row. Empty if nothing is closed.
    is_closed: Vec<bool>,
    pub late: BTreeMap<usize, Late>,
    /// For each late row, the last entry from before its period was closed.
    late_since: BTreeMap<usize, i64>,
    gone: Vec<GoneRow>,
    /// Each row that has gone or was edited: its closing, its place there, and what it has become.
    pub(super) missing: Vec<(i64, usize, Option<usize>)>,
    pub notes: Vec<Note>,
}

/// A closed row that the table no longer has.
#[derive(Clone, Debug)]
pub struct GoneRow {
    pub period: String,
    /// Each after its column's name.
    pub cells: Vec<(String, String)>,
    span: Option<Span>,
    /// Whether a later closing has taken note of it.
    is_settled: bool,
}

impl GoneRow {
    /// Its filled cells on one line.
    pub fn text(&self) -> String {
        let filled = self
            .cells
            .iter()
            .map(|(_, cell)| cell.trim())
            .filter(|cell| !cell.is_empty());
        filled
            .map(|cell| clip(cell, 60))
            .collect::<Vec<_>>()
            .join(" · ")
    }
}

/// One closing's rows, as they are being looked for.
struct Search<'a> {
    closing: &'a Closing,
    comparison: Comparison<'a>,
    /// The rows of its period that are not yet known to be its own.
    unclaimed: Vec<usize>,
    /// The places of its rows that have not been found.
    missing: Vec<usize>,
    /// False where an equal row in another file would be another row.
    may_look_elsewhere: bool,
}

impl Periods {
    /// Those of a table, with what its store has closed.
    pub(crate) fn with_closings(
        table_name: String,
        store: &Store,
        identities: &Identities,
        frame: &Frame,
    ) -> Result<Self> {
        let mut periods = Self::new(table_name);
        let mut closings = store.closings()?;
        periods.closed.logged = closings.len();
        closings.retain(|closing| closing.reopened.is_none());
        if !closings.is_empty() {
            let calendar = periods.calendar.get_or_init(|| Calendar::new(frame));
            periods
                .closed
                .find(&closings, store, identities, frame, calendar)?;
            periods.closed.closings = closings;
        }
        Ok(periods)
    }
}

impl Closed {
    pub fn contains(&self, row: usize) -> bool {
        self.is_closed.get(row) == Some(&true)
    }

    /// Those that belong in a period's report. Each is news until the next closing, and then only in its own period.
    pub fn gone_from<'a>(&'a self, period: &'a Period) -> impl Iterator<Item = &'a GoneRow> {
        self.gone.iter().filter(|gone| match &period.choice {
            PeriodChoice::Days(days)
                if gone
                    .span
                    .is_some_and(|own| own.from <= days.to && days.from <= own.to) =>
            {
                true
            }
            PeriodChoice::File(file) if *file == gone.period => true,
            PeriodChoice::All => true,
            _ => !gone.is_settled,
        })
    }

    /// A decision from before a row's period was closed was about another row, if this one is late.
    pub(crate) fn set_aside_outdated(&self, entries: &mut [Entry]) {
        for entry in entries {
            let since = entry.row.and_then(|row| self.late_since.get(&row));
            if since.is_some_and(|&last_entry| entry.id <= last_entry) {
                entry.aside = entry.row.take().map(|row| Aside {
                    key: row as u64,
                    is_unsure: false,
                });
            }
        }
    }

    fn open_rows(&self) -> Vec<usize> {
        (0..self.is_closed.len())
            .filter(|&row| !self.is_closed[row])
            .collect()
    }

    fn find(
        &mut self,
        closings: &[Closing],
        store: &Store,
        identities: &Identities,
        frame: &Frame,
        calendar: &Calendar,
    ) -> Result<()> {
        self.is_closed = vec![false; frame.rows()];
        // Keys find nearly every row. Cells are read only for the others, once it is known which rows are still free.
        let mut searches = Vec::new();
        for closing in closings {
            let mut search = self.begin(closing, identities, frame, calendar);
            let found = search
                .comparison
                .find_as_written(&store.closed_keys(closing)?, &search.unclaimed);
            search.missing = (0..found.len()).collect();
            self.take(&mut search, &found);
            searches.push(search);
        }
        let mut cells_of = Vec::new();
        for search in &mut searches {
            cells_of.push(self.find_saved_again(search, store)?);
        }
        let settled: HashSet<(i64, usize)> = closings
            .iter()
            .flat_map(|closing| closing.record.settled.iter().copied())
            .collect();
        let mut listed = HashSet::default();
        for (search, cells) in searches.iter().zip(cells_of) {
            let is_settled =
                |index: usize| settled.contains(&(search.closing.id, search.missing[index]));
            let edited = self.find_edited(search, &cells, is_settled, frame);
            let copies = copy_numbers(&cells.iter().collect::<Vec<_>>());
            for (index, own) in cells.iter().enumerate() {
                self.missing
                    .push((search.closing.id, search.missing[index], edited[index]));
                // A quarter and its month may both have had it.
                if edited[index].is_none() && listed.insert((own.clone(), copies[index])) {
                    self.gone
                        .push(gone_row(search.closing, own, is_settled(index)));
                }
            }
        }
        for search in &searches {
            for &row in &search.unclaimed {
                self.call_late(row, search.closing, Vec::new());
            }
        }
        Ok(())
    }

    fn begin<'a>(
        &mut self,
        closing: &'a Closing,
        identities: &'a Identities,
        frame: &Frame,
        calendar: &Calendar,
    ) -> Search<'a> {
        let record = &closing.record;
        let comparison = identities.compared_with(&record.table);
        let time_now = frame.subject.time.iter().map(|name| Some(name.as_str()));
        let has_same_time = record
            .time
            .iter()
            .map(|name| comparison.present_name(name))
            .eq(time_now);
        if record.days.is_some() && !has_same_time {
            let text = format!(
                "{} was closed by the dates in {}, so rows that were added to it are not told from new ones; see --time",
                clip(&record.period, 60),
                listed(&record.time, 3)
            );
            self.notes.push(Note::new(Topic::Pressing, text));
        }
        let span = closing.span().filter(|_| has_same_time);
        let unclaimed: Vec<usize> = (0..frame.rows())
            .filter(|&row| match &record.file {
                Some(file) => calendar.file_of(row) == file,
                None => span.is_some_and(|span| calendar.is_in(row, span)),
            })
            .collect();
        let stays_in =
            |file: &String| !unclaimed.is_empty() && !frame.table.left_out.has_overlap_in(file);
        Search {
            may_look_elsewhere: !record.file.as_ref().is_some_and(stays_in),
            closing,
            comparison,
            unclaimed,
            missing: Vec::new(),
        }
    }

    /// Closes the rows that were `found`, one for each missing one.
    fn take(&mut self, search: &mut Search, found: &[Option<usize>]) {
        let mut is_found = vec![false; self.is_closed.len()];
        for &row in found.iter().flatten() {
            (is_found[row], self.is_closed[row]) = (true, true);
        }
        search.unclaimed.retain(|&row| !is_found[row]);
        let mut found = found.iter();
        search.missing.retain(|_| found.next() == Some(&None));
    }

    /// Returns the cells of the rows that are still missing.
    fn find_saved_again(&mut self, search: &mut Search, store: &Store) -> Result<Vec<Vec<String>>> {
        if search.missing.is_empty() {
            return Ok(Vec::new());
        }
        let mut cells = store.closed_cells(search.closing, &search.missing)?;
        for is_elsewhere in [false, true] {
            let rows = match is_elsewhere {
                false => search.unclaimed.clone(),
                true if search.may_look_elsewhere && !cells.is_empty() => self.open_rows(),
                true => break,
            };
            let missing: Vec<&[String]> = cells.iter().map(Vec::as_slice).collect();
            let found = search.comparison.find_saved_again(&missing, &rows);
            self.take(search, &found);
            let mut found = found.into_iter();
            cells.retain(|_| found.next() == Some(None));
        }
        Ok(cells)
    }

    /// What each missing row has become, which is then late.
    fn find_edited(
        &mut self,
        search: &Search,
        cells: &[Vec<String>],
        is_settled: impl Fn(usize) -> bool,
        frame: &Frame,
    ) -> Vec<Option<usize>> {
        let mut edited = vec![None; cells.len()];
        let unsettled: Vec<usize> = (0..cells.len())
            .filter(|&index| !is_settled(index))
            .collect();
        if unsettled.is_empty() {
            return edited;
        }
        let suspect = |row: usize| Suspect {
            row,
            is_in_period: search.unclaimed.binary_search(&row).is_ok(),
        };
        let suspects: Vec<Suspect> = self.open_rows().into_iter().map(suspect).collect();
        let missing: Vec<&[String]> = unsettled
            .iter()
            .map(|&index| cells[index].as_slice())
            .collect();
        let found = search
            .comparison
            .find_edited(&missing, &suspects, &id_columns(frame));
        for (index, row) in unsettled.into_iter().zip(found) {
            edited[index] = row;
            if let Some(row) = row {
                self.call_late(
                    row,
                    search.closing,
                    search.comparison.edits(&cells[index], row),
                );
            }
        }
        edited
    }

    fn call_late(&mut self, row: usize, closing: &Closing, edits: Vec<mad_engine::model::Edit>) {
        if self.is_closed[row] || self.late.contains_key(&row) {
            return;
        }
        let late = Late {
            period: closing.record.period.clone(),
            closed_on: closing.day(),
            edits,
        };
        self.late.insert(row, late);
        self.late_since.insert(row, closing.record.last_entry);
    }
}

fn id_columns(frame: &Frame) -> Vec<usize> {
    let is_id = |&column: &usize| {
        frame.columns[column].role == Role::Id
            || Name::new(&frame.columns[column].name).suggests_document()
    };
    (0..frame.columns.len()).filter(is_id).collect()
}

fn gone_row(closing: &Closing, cells: &[String], is_settled: bool) -> GoneRow {
    let names = closing
        .record
        .table
        .columns
        .iter()
        .map(|column| column.name.clone());
    GoneRow {
        period: closing.record.period.clone(),
        cells: names.zip(cells.iter().cloned()).collect(),
        span: closing.span(),
        is_settled,
    }
}
