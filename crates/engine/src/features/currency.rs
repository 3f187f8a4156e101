//! Which currency each amount is in.

use std::borrow::Cow;

use super::{Column, Frame, Kind, Name};
use mad_table::Table;
use mad_table::cell::{currency_code, is_currency_name, is_missing, is_wordlike_currency, unit_of};

const TELLING_CELLS: usize = 2000;

/// The column that says what currency the column `amount` is in.
pub fn find(table: &Table, columns: &[Column], amount: Option<&str>) -> Option<usize> {
    let mut candidates = (0..columns.len()).filter(|&column| {
        columns[column].kind == Kind::Category && holds_currencies(table, column)
    });
    let Some(amount) = amount.and_then(|name| table.named(name)) else {
        return candidates.next();
    };
    let own = Name::new(&table.names[amount]);
    // `Amount (GBP)` says it by itself.
    if own
        .words()
        .any(|word| is_currency_name(word) && !is_wordlike_currency(word))
    {
        return None;
    }
    // `Billing currency` goes with `Billing amount`, and `Original currency` with another column.
    let is_anothers = |name: &Name| {
        let mut others = (0..columns.len()).filter(|&other| columns[other].kind == Kind::Number);
        others.any(|other| Name::new(&table.names[other]).shares_word_with(name))
    };
    let ranked = candidates.filter_map(|column| {
        let name = Name::new(&table.names[column]);
        let is_own = name.shares_word_with(&own);
        (is_own || !is_anothers(&name)).then_some((!is_own, column.abs_diff(amount), column))
    });
    ranked.min().map(|(.., column)| column)
}

/// Under a name that says so, any words are currencies. Otherwise all must be known ones, and not just `ALL` or `TOP`.
fn holds_currencies(table: &Table, column: usize) -> bool {
    let rows = (0..table.rows()).step_by(table.rows().div_ceil(TELLING_CELLS).max(1));
    let cells = rows.map(|row| table.cell(row, column).trim());
    let mut cells = cells.filter(|cell| !is_missing(cell)).peekable();
    if Name::new(&table.names[column]).suggests_currency() {
        return cells.peek().is_some();
    }
    let values: foldhash::HashSet<&str> = cells.collect();
    let known: Vec<&&str> = values
        .iter()
        .filter(|value| is_currency_name(value))
        .collect();
    known.len() * 4 >= values.len() * 3 && known.iter().any(|value| !is_wordlike_currency(value))
}

impl Frame {
    /// The currency or other unit of a number: the one that it is written with, or else its row's. Empty for none.
    pub fn unit_at(&self, row: usize, column: usize) -> Cow<'_, str> {
        let cell = self.table.cell(row, column);
        let is_plain = cell.bytes().all(|byte| matches!(byte, b'+'..=b'9'));
        let written = if is_plain { None } else { unit_of(cell) };
        let is_amount = self.subject.amount.as_ref() == Some(&self.columns[column].name);
        match (written, self.currency.filter(|_| is_amount)) {
            // $ may be any of many dollars.
            (None | Some("$" | "¥" | "kr"), Some(currencies)) => {
                currency_code(self.table.cell(row, currencies).trim())
            }
            (written, _) => written.unwrap_or_default().into(),
        }
    }
}
