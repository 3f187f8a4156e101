//! The opening and closing balances of a statement, which stand among its payments but are none.

use super::Profile;
use super::labels::{Wording, label_of, names_balance, wording};
use super::totals::last_is_first_plus_rest;
use crate::Table;

/// A page ends with one balance and the next starts with one. More in a row are postings, as when books are opened.
const MOST_IN_A_ROW: usize = 2;
/// Beyond these rows, only the last few are looked at.
const CLOSELY_READ_ROWS: usize = 20_000;

/// The rows that are called a balance.
pub fn named(batch: &Table, profile: &Profile) -> Vec<usize> {
    let is_named = |&row: &usize| {
        let mut cells = batch.row(row).enumerate();
        cells.any(|(column, cell)| !profile.holds_numbers(column) && names_balance(cell))
    };
    let last = batch.rows().saturating_sub(10).max(CLOSELY_READ_ROWS)..batch.rows();
    let rows = (0..batch.rows().min(CLOSELY_READ_ROWS)).chain(last);
    let named: Vec<usize> = rows.filter(is_named).collect();
    let runs = named.chunk_by(|row, next| row + 1 == *next);
    runs.filter(|run| run.len() <= MOST_IN_A_ROW)
        .flatten()
        .copied()
        .collect()
}

/// The first and last of a whole table's `rows`, if they are balances by their figures, in whatever words.
pub fn by_figures(table: &Table, rows: &[usize], profile: &Profile) -> Option<[usize; 2]> {
    let [first, between @ .., last] = rows else {
        return None;
    };
    if rows.len() > CLOSELY_READ_ROWS || !last_is_first_plus_rest(table, rows, profile) {
        return None;
    }
    // Otherwise the last is the total of all the rows, or a payment that settles them.
    let ends = [*first, *last].map(|row| label_of(table, row));
    let shared = ends[0]
        .split(' ')
        .find(|word| word.len() > 3 && ends[1].split(' ').any(|other| other == *word))?;
    let is_their_own = !between
        .iter()
        .any(|&row| label_of(table, row).contains(shared));
    let is_total = wording(table.row(*last)) != Wording::Plain;
    (is_their_own && !is_total).then_some([*first, *last])
}
