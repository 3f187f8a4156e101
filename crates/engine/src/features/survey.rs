//! What a table's cells show of their kinds and notations, before any is read in full.

use foldhash::HashSet;
use rayon::prelude::*;

use super::{Kind, Notation, NumberStyle, Roles, date_style};
use mad_base::note::Note;
use mad_base::text::{clip, folded};
use mad_table::cell::{
    DateOrder, DateStyle, Decimal, Proof, Side, parse_date, parse_duration, parse_number,
    prove_decimal, prove_order, side_of,
};
use mad_table::{Declared, Delimiter, Table};

const SAMPLE_CELLS: usize = 400;
const COMPACT_DATES: [&str; 3] = ["%Y%m%d", "%Y%m%d%H%M%S", "%Y%m%dT%H%M%S"];
const DOTTED_CLOCK: &str = "%H.%M.%S";

/// A column's sample and what most of it can be read as.
pub struct ColumnSurvey {
    pub sample: Vec<String>,
    pub kind: Kind,
    name: String,
    decimal: Proof<Decimal>,
    order: Proof<DateOrder>,
    /// The style that the column's dates have, if they are not written in a usual way.
    dates: Option<DateStyle>,
    numbers: NumberStyle,
    /// What to say of how its numbers are read.
    remark: Option<&'static str>,
}

/// The surveys of one table's columns.
pub struct Survey {
    pub columns: Vec<ColumnSurvey>,
    delimiter: Option<Delimiter>,
    /// What the user stated, over the defaults.
    fallback: Notation,
    stated_decimal: Option<Decimal>,
    has_stated_dates: bool,
}

impl Survey {
    pub fn new(table: &Table, roles: &Roles) -> anyhow::Result<Self> {
        let mut fallback = Notation::new(&roles.missing);
        if let Some(format) = &roles.date_format {
            fallback.dates = date_style(format)?;
        }
        let columns = (0..table.names.len()).into_par_iter();
        Ok(Self {
            columns: columns
                .map(|column| ColumnSurvey::new(table, column, &fallback))
                .collect(),
            delimiter: table.dialect.delimiter,
            fallback,
            stated_decimal: roles.decimal,
            has_stated_dates: roles.date_format.is_some(),
        })
    }

    /// Settles each column's notation by its own cells, else by the other columns', else by those of the
    /// `peer` that the table is read with, and else by default, with a note.
    pub fn notations(&self, peer: Option<&Self>, notes: &mut Vec<Note>) -> Vec<Notation> {
        let mut notations = Vec::new();
        for column in &self.columns {
            // A file in another dialect says nothing of this one's decimal mark.
            let decimal = self.decimal_of(
                column,
                peer.filter(|peer| peer.delimiter == self.delimiter),
                notes,
            );
            notes.extend(column.remark.map(|remark| {
                Note::general(format!(
                    "{}: {remark}; --category keeps them as written",
                    clip(&column.name, 40)
                ))
            }));
            notations.push(Notation {
                decimal,
                numbers: column.numbers,
                dates: self.dates_of(column, peer, notes),
                ..self.fallback.clone()
            });
        }
        notations
    }

    /// What the column of this name proves, or else any other.
    fn proven<T>(&self, name: &str, proof: impl Fn(&ColumnSurvey) -> Option<T>) -> Option<T> {
        let mut proofs = self
            .columns
            .iter()
            .filter_map(|column| Some((column, proof(column)?)));
        let (first_column, first) = proofs.next()?;
        if folded(&first_column.name) == folded(name) {
            return Some(first);
        }
        Some(
            proofs
                .find(|(column, _)| folded(&column.name) == folded(name))
                .map_or(first, |(_, own)| own),
        )
    }

    fn decimal_of(
        &self,
        column: &ColumnSurvey,
        peer: Option<&Self>,
        notes: &mut Vec<Note>,
    ) -> Decimal {
        if let Some(known) = self.stated_decimal.or(column.decimal.settled) {
            return known;
        }
        let example = column.decimal.ambiguous.as_deref();
        let is_plain = example.is_some_and(|cell| cell.parse::<f64>().is_ok());
        // Formats with real numbers in them always reach us with a point.
        if is_plain && self.delimiter.is_none() {
            return Decimal::Point;
        }
        if let Some(by_others) = self.columns.iter().find_map(|other| other.decimal.settled) {
            return by_others;
        }
        let Some(cell) = example else {
            return Decimal::Point;
        };
        if let Some(by_peer) =
            peer.and_then(|peer| peer.proven(&column.name, |other| other.decimal.settled))
        {
            return by_peer;
        }
        let has_semicolons = self.delimiter == Some(Delimiter::Byte(b';'));
        let decimal = if has_semicolons && cell.contains(',') {
            Decimal::Comma
        } else {
            Decimal::Point
        };
        if has_semicolons || !is_plain {
            let value = parse_number(cell, decimal).unwrap_or_default();
            notes.push(Note::general(format!(
                "{}: {} is read as {value}; pass --decimal if that is wrong",
                clip(&column.name, 40),
                clip(cell, 20)
            )));
        }
        decimal
    }

    fn dates_of(
        &self,
        column: &ColumnSurvey,
        peer: Option<&Self>,
        notes: &mut Vec<Note>,
    ) -> DateStyle {
        if let Some(dates) = &column.dates {
            return dates.clone();
        }
        if self.has_stated_dates {
            return self.fallback.dates.clone();
        }
        let order = (column.order.settled)
            .or_else(|| self.columns.iter().find_map(|other| other.order.settled))
            .or_else(|| peer?.proven(&column.name, |other| other.order.settled));
        if let (None, Some(cell)) = (order, &column.order.ambiguous) {
            notes.push(Note::general(format!(
                "{}: {} is read day first; pass --date-format mdy if the month comes first",
                clip(&column.name, 40),
                clip(cell, 24)
            )));
        }
        DateStyle::Written(order.unwrap_or(DateOrder::DayFirst))
    }
}

impl ColumnSurvey {
    fn new(table: &Table, column: usize, notation: &Notation) -> Self {
        let mut survey = Self {
            sample: sample(table, column, notation),
            kind: Kind::Category,
            name: table.names[column].clone(),
            decimal: Proof::default(),
            order: Proof::default(),
            dates: None,
            numbers: NumberStyle::Plain,
            remark: None,
        };
        match table.declared(column) {
            Some(Declared::Category) => {}
            Some(Declared::Date(style))
                if survey.share(|cell| parse_date(cell, style).is_some()) >= 0.8 =>
            {
                survey.take_for_dates(style.clone())
            }
            Some(Declared::Duration)
                if survey.share(|cell| parse_duration(cell).is_some()) >= 0.8 =>
            {
                survey.take_for_durations()
            }
            _ => survey.judge_cells(table, column, notation),
        }
        survey
    }

    fn judge_cells(&mut self, table: &Table, column: usize, notation: &Notation) {
        if let Some(pattern) = self.compact_or_stated_pattern(notation) {
            self.take_for_dates(DateStyle::Pattern(pattern));
        } else if self.is_mostly(|cell| notation.number(cell).is_some()) {
            self.kind = Kind::Number;
            self.decimal = prove_decimal(table.column(column));
            self.judge_sides();
        } else if self.holds_durations(table, column) {
            self.take_for_durations();
        } else if self.is_mostly(|cell| notation.date(cell).is_some()) {
            self.kind = Kind::Date;
            self.order = prove_order(table.column(column));
        } else if self.fits_pattern(DOTTED_CLOCK) {
            self.take_for_dates(DateStyle::Pattern(DOTTED_CLOCK.into()));
        }
    }

    fn take_for_dates(&mut self, style: DateStyle) {
        self.kind = Kind::Date;
        self.dates = Some(style);
    }

    fn take_for_durations(&mut self) {
        self.kind = Kind::Number;
        self.numbers = NumberStyle::Duration;
        self.remark = Some("lengths of time are read as seconds");
    }

    /// Lengths of time, of which some cannot be times of day, metres or the names of sizes.
    fn holds_durations(&self, table: &Table, column: usize) -> bool {
        let is_telling = |cell: &str| match parse_duration(cell) {
            Some(seconds) if cell.contains(char::is_alphabetic) => {
                seconds != 0.0
                    && cell
                        .trim()
                        .trim_end_matches(['m', 'M', 'D', 'W', 'S', 'H'])
                        .contains(char::is_alphabetic)
            }
            Some(seconds) => !(0.0..=86_400.0).contains(&seconds),
            None => false,
        };
        self.share(|cell| parse_duration(cell).is_some()) >= 0.8
            && table.column(column).any(is_telling)
    }

    fn judge_sides(&mut self) {
        let [debits, credits] = [Side::Debit, Side::Credit]
            .map(|side| self.share(|cell| side_of(cell).is_some_and(|(own, _)| own == side)));
        if credits > 0.0 {
            self.remark = Some("amounts marked as credits are read as negative");
        } else if debits > 0.0 && debits < 1.0 {
            self.numbers = NumberStyle::DebitsMarked;
            self.remark = Some("amounts marked as debits are read as negative");
        }
    }

    /// The share of the sample that passes a test.
    pub fn share(&self, passes: impl Fn(&str) -> bool) -> f64 {
        self.sample.iter().filter(|cell| passes(cell)).count() as f64
            / self.sample.len().max(1) as f64
    }

    fn compact_or_stated_pattern(&self, notation: &Notation) -> Option<String> {
        if let DateStyle::Pattern(stated) = &notation.dates
            && self.share(|cell| parse_date(cell, &notation.dates).is_some()) >= 0.8
        {
            return Some(stated.clone());
        }
        COMPACT_DATES
            .into_iter()
            .find(|pattern| self.fits_pattern(pattern))
            .map(str::to_owned)
    }

    fn fits_pattern(&self, pattern: &str) -> bool {
        let fitting = self.share(|cell| fits_strictly(cell, pattern));
        // Words such as Pending do not count against it, as other numbers do.
        fitting >= 0.5
            && fitting >= 0.98 * self.share(|cell| cell.contains(|c: char| c.is_ascii_digit()))
    }

    /// Whether nearly all cells are values, or many different ones stand beside a word or two such as `unknown`.
    fn is_mostly(&self, is_value: impl Fn(&str) -> bool) -> bool {
        let (values, words): (Vec<&String>, Vec<&String>) =
            self.sample.iter().partition(|cell| is_value(cell));
        let share = values.len() as f64 / self.sample.len().max(1) as f64;
        share >= 0.8
            || (share >= 0.4
                && HashSet::from_iter(words).len() <= 2
                && HashSet::from_iter(values).len() >= 8)
    }

    pub fn is_of_durations(&self) -> bool {
        self.numbers == NumberStyle::Duration
    }

    /// Digits that name something: zero-padded, or too long for a measurement.
    pub fn holds_codes(&self) -> bool {
        let cells = self.sample.iter().map(|cell| cell.trim());
        let digits: Vec<&str> = cells
            .filter(|cell| cell.bytes().all(|byte| byte.is_ascii_digit()))
            .collect();
        let padded = digits
            .iter()
            .filter(|cell| cell.len() > 2 && cell.starts_with('0'))
            .count();
        let long = digits.iter().filter(|cell| cell.len() > 15).count();
        let size = self.sample.len();
        digits.len() * 10 >= size * 9 && (padded * 20 > size || long * 2 > size)
    }

    pub fn words_per_cell(&self) -> f64 {
        mad_base::numeric::mean(
            self.sample
                .iter()
                .map(|cell| cell.split_whitespace().count() as f64),
        )
    }
}

/// Filled cells from all over the column.
fn sample(table: &Table, column: usize, notation: &Notation) -> Vec<String> {
    let stride = table.rows().div_ceil(SAMPLE_CELLS).max(1);
    let spread = (0..table.rows())
        .step_by(stride)
        .map(|row| table.cell(row, column));
    let mut sample: Vec<&str> = spread.filter(|cell| !notation.is_gap(cell)).collect();
    if stride > 1 && sample.len() < SAMPLE_CELLS / 8 {
        sample = table
            .column(column)
            .filter(|cell| !notation.is_gap(cell))
            .take(SAMPLE_CELLS)
            .collect();
    }
    sample.into_iter().map(str::to_owned).collect()
}

fn fits_strictly(cell: &str, pattern: &str) -> bool {
    let cell = cell.trim();
    let has_year = pattern.starts_with("%Y");
    let is_plausible = !has_year || cell.starts_with("19") || cell.starts_with("20");
    cell.len() == pattern.len() + 2 * usize::from(has_year)
        && is_plausible
        && parse_date(cell, &DateStyle::Pattern(pattern.into())).is_some()
}
