//! Subtotals and grand totals, which are told by their sums.
//!
//! A total is the sum of the rows since the start or since another total. A payment can be that too,
//! if it repeats or settles the ones before it, so a total must also look unlike a payment: see
//! [`Totals::is_total`]. Only rows that look different are added up to, so a plain table is never summed.

use foldhash::HashSet;

use super::labels::{Wording, label_of, wording};
use super::{Profile, is_blank};
use crate::Table;
use crate::cell::{Decimal, is_missing, is_typed, parse_number};

/// Reading every row's words is slow, so beyond these rows only a blank cell or the end draws a look.
const CLOSELY_READ_ROWS: usize = 2000;
const LAST_ROWS: usize = 10;
/// How many earlier totals a group may reach back over.
const MOST_STARTS: usize = 300;
/// Beyond this, a table is a matrix and no report.
const MOST_COLUMNS: usize = 200;
/// A longer figure is an id, and a float cannot tell it from its neighbours.
const MOST_DIGITS: usize = 15;
const DECIMALS: [Decimal; 2] = [Decimal::Point, Decimal::Comma];

/// One column's sum under each decimal mark, and how many numbers went into it.
#[derive(Clone, Copy, Default)]
struct Sum {
    totals: [f64; 2],
    terms: usize,
}

/// How a row differs from the usual ones.
struct Look {
    label: String,
    wording: Wording,
    /// Some cell is blank that usually is not.
    is_sparse: bool,
    has_date: bool,
    /// The table has dates or names, and this row has no date, or no words.
    lacks_date: bool,
    lacks_words: bool,
}

/// How well a row's figures agree with the sums of some rows.
#[derive(Default)]
struct Agreement {
    terms: usize,
    /// The most digits of a figure that is a sum, and of one that is not. Zeros agree by chance, and do not count.
    digits: usize,
    other_digits: usize,
}

/// Finds the totals in one source, going through its rows in one direction.
#[derive(Default)]
pub struct Totals {
    /// By column, over every row that is no total.
    running: Vec<Sum>,
    /// What `running` was at the start, and after each total.
    starts: Vec<Vec<Sum>>,
    rows_seen: usize,
    /// The labels of the first ordinary rows, and of the latest.
    row_labels: HashSet<String>,
    last_label: String,
    /// The last word of each total that no known word named, or nothing for one without words.
    total_marks: HashSet<String>,
}

impl Totals {
    /// Which of `rows` are totals of those before them in that order. `is_last` says that no more will come.
    pub fn find(
        &mut self,
        batch: &Table,
        rows: &[usize],
        profile: &Profile,
        is_last: bool,
    ) -> Vec<usize> {
        let width = batch.names.len();
        if !(2..=MOST_COLUMNS).contains(&width) {
            return Vec::new();
        }
        if self.starts.is_empty() {
            self.running = vec![Sum::default(); width];
            self.starts.push(self.running.clone());
        }
        let is_sparse = sparse_rows(batch, profile);
        let mut totals = Vec::new();
        let mut summed_to = 0;
        for (place, &row) in rows.iter().enumerate() {
            let is_read =
                self.rows_seen + place < CLOSELY_READ_ROWS || place + LAST_ROWS >= rows.len();
            if !is_read && !is_sparse[row] {
                continue;
            }
            let look = Look::at(batch, row, is_sparse[row], profile);
            if !look.could_be_total(profile) {
                continue;
            }
            self.add(batch, &rows[summed_to..place], profile);
            summed_to = place;
            let is_total = self.starts.iter().any(|start| {
                self.is_total(&look, &self.agreement(start, batch, row, &look, profile))
            });
            if is_total {
                totals.push(row);
                summed_to += 1;
                self.start_again(&look);
            }
        }
        if !is_last {
            self.add(batch, &rows[summed_to..], profile);
        }
        self.rows_seen += rows.len();
        totals
    }

    fn add(&mut self, batch: &Table, rows: &[usize], profile: &Profile) {
        for (column, sum) in self.running.iter_mut().enumerate() {
            if profile.holds_numbers(column) {
                for &row in rows {
                    sum.add(batch.cell(row, column));
                }
            }
        }
        let room = CLOSELY_READ_ROWS.saturating_sub(self.row_labels.len());
        let labels = rows.iter().take(room).map(|&row| label_of(batch, row));
        self.row_labels.extend(labels);
        if let Some(&last) = rows.last() {
            self.last_label = label_of(batch, last);
        }
    }

    fn start_again(&mut self, total: &Look) {
        if total.wording == Wording::Plain && !self.row_labels.contains(&total.label) {
            self.total_marks.insert(total.last_word().to_owned());
        }
        self.starts.push(self.running.clone());
        if self.starts.len() > MOST_STARTS {
            self.starts.remove(1);
        }
    }

    fn agreement(
        &self,
        start: &[Sum],
        batch: &Table,
        row: usize,
        look: &Look,
        profile: &Profile,
    ) -> Agreement {
        let mut agreement = Agreement::default();
        for column in (0..batch.names.len()).filter(|&column| profile.holds_numbers(column)) {
            let cell = batch.cell(row, column);
            let (now, then) = (self.running[column], start[column]);
            let is_sum = (0..DECIMALS.len()).any(|mark| {
                let sum = now.totals[mark] - then.totals[mark];
                figure(cell, DECIMALS[mark]).is_some_and(|total| agrees(total, sum, look))
            });
            let digits = telling_digits(cell);
            if !is_sum {
                agreement.other_digits = agreement.other_digits.max(digits);
            } else if digits > agreement.digits {
                agreement.digits = digits;
                agreement.terms = now.terms - then.terms;
            }
        }
        agreement
    }

    /// The more a row looks like a payment, the more digits and terms its sum needs.
    fn is_total(&self, look: &Look, agreement: &Agreement) -> bool {
        let Agreement {
            terms,
            digits,
            other_digits,
        } = *agreement;
        if terms == 0 {
            return false;
        }
        if terms == 1 {
            return self.is_total_of_one_row(look) && other_digits <= digits;
        }
        match look.wording {
            Wording::OnlyTotal => !look.has_date || digits >= 3,
            Wording::MentionsTotal if look.has_date => look.is_sparse && digits >= 3,
            Wording::MentionsTotal => look.is_sparse || digits >= 3,
            Wording::Plain if look.has_date => look.lacks_words && terms >= 3 && digits >= 4,
            Wording::Plain if look.lacks_date || look.lacks_words => {
                let is_long_sum = digits + terms >= 6 && other_digits == 0;
                digits >= 4 || (is_long_sum && (digits >= 3 || look.lacks_words))
            }
            Wording::Plain => {
                let is_party = self.row_labels.contains(&look.label);
                !is_party && terms >= 3 && digits >= 4 && digits >= other_digits
            }
        }
    }

    /// The sum proves nothing here, since a payment made twice has it too.
    fn is_total_of_one_row(&self, look: &Look) -> bool {
        let is_called_so = match look.wording {
            Wording::OnlyTotal | Wording::MentionsTotal => true,
            Wording::Plain => self.total_marks.contains(look.last_word()),
        };
        is_called_so && look.is_sparse && !look.has_date && look.label != self.last_label
    }
}

impl Sum {
    fn add(&mut self, cell: &str) {
        let terms = DECIMALS.map(|decimal| figure(cell, decimal));
        self.terms += usize::from(terms.iter().any(Option::is_some));
        for (total, term) in self.totals.iter_mut().zip(terms) {
            *total += term.unwrap_or(0.0);
        }
    }
}

impl Look {
    fn at(batch: &Table, row: usize, is_sparse: bool, profile: &Profile) -> Self {
        let columns = 0..batch.names.len();
        let mut dates = columns
            .clone()
            .filter(|&column| profile.holds_dates(column));
        let is_dated_table = dates
            .clone()
            .any(|column| profile.is_usually_filled(column));
        let has_date = dates.any(|column| is_typed(batch.cell(row, column)));
        let label = label_of(batch, row);
        Self {
            wording: wording(batch.row(row)),
            is_sparse,
            has_date,
            lacks_date: is_dated_table && !has_date,
            lacks_words: is_sparse && label.is_empty(),
            label,
        }
    }

    /// With names and amounts alone, a total looks like any other row.
    fn could_be_total(&self, profile: &Profile) -> bool {
        self.wording != Wording::Plain
            || self.lacks_words
            || (!self.has_date && (self.is_sparse || !profile.holds_numbers(0)))
    }

    fn last_word(&self) -> &str {
        self.label.rsplit(' ').next().unwrap_or_default()
    }
}

/// Whether each row lacks a name or a date that most have.
fn sparse_rows(batch: &Table, profile: &Profile) -> Vec<bool> {
    let mut is_sparse = vec![false; batch.rows()];
    for column in 0..batch.names.len() {
        let is_label = column == 0 || !profile.holds_numbers(column);
        if !is_label || !profile.is_usually_filled(column) {
            continue;
        }
        let is_typed = profile.is_typed(column);
        for (is_sparse, cell) in is_sparse.iter_mut().zip(batch.column(column)) {
            *is_sparse |=
                is_blank(cell) || (is_typed && !cell.bytes().any(|byte| byte.is_ascii_digit()));
        }
    }
    is_sparse
}

/// A cell as a term of a sum.
fn figure(cell: &str, decimal: Decimal) -> Option<f64> {
    let is_id = cell.len() > MOST_DIGITS && cell.bytes().all(|byte| byte.is_ascii_digit());
    if is_id || is_missing(cell) {
        return None;
    }
    parse_number(cell, decimal).filter(|number| number.is_finite())
}

/// A row that is called a total may be a few cents out, from rounding.
fn agrees(total: f64, sum: f64, look: &Look) -> bool {
    let slack = if look.wording != Wording::Plain && total.abs() >= 10.0 {
        0.025
    } else {
        (total.abs() * 1e-9).min(0.004)
    };
    total != 0.0 && (total - sum).abs() <= slack
}

fn telling_digits(cell: &str) -> usize {
    cell.bytes()
        .filter(|byte| matches!(byte, b'1'..=b'9'))
        .count()
}

/// Whether the last row is the first plus all the rows between them, to so many digits that it is no chance.
pub fn last_is_first_plus_rest(table: &Table, rows: &[usize], profile: &Profile) -> bool {
    let [terms @ .., last] = rows else {
        return false;
    };
    let mut columns = (0..table.names.len()).filter(|&column| profile.holds_numbers(column));
    columns.any(|column| {
        let cell = table.cell(*last, column);
        let mut sum = Sum::default();
        for &row in terms {
            sum.add(table.cell(row, column));
        }
        let is_sum = DECIMALS.into_iter().zip(sum.totals).any(|(decimal, sum)| {
            figure(cell, decimal).is_some_and(|total| (total - sum).abs() < 0.004)
        });
        is_sum && sum.terms >= 4 && telling_digits(cell) >= 4
    })
}
