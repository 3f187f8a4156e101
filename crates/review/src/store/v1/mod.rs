//! Finds the rows of entries from store version 1, which kept only a hash of the cells as it parsed them.
//!
//! Everything in this folder is that release's own parsing, frozen. It must not follow `table::cell`.

mod date;
mod number;

use foldhash::HashMap;
use rayon::prelude::*;
use unicode_normalization::UnicodeNormalization;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::identity::Place;
use date::{DateOrder, DateStyle, parse_date};
use mad_table::{FILE_COLUMN, Table};
use number::{Decimal, parse_number, unit_letters};

pub const SCHEMA: &str = include_str!("schema.sql");

const MISSING: [&str; 19] = [
    "", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "nat", "null", "(null)", "<na>", "#n/a", "\\n",
    "?", "-", "--", "—", ".", "–",
];
const EXPORT_COLUMNS: [&str; 11] = [
    "mad_row",
    "mad_line",
    "mad_decision",
    "mad_label",
    "mad_reason",
    "mad_note",
    "mad_reviewer",
    "mad_decided_at",
    "mad_score",
    "mad_p_value",
    "mad_explanation",
];
const PATTERNS: [&str; 2] = ["%Y%m%dT%H%M%S", "%H.%M.%S"];
/// With fewer entries, a table in which none of them matches may just have had their cells mended.
const LEAST_TO_DOUBT_IDS: usize = 3;

/// What version 1 kept of a decided row.
#[derive(Clone, Debug)]
pub struct Hashed {
    /// The sum of the cells' hashes, and which copy of them the row was.
    pub sum: u64,
    pub copy: usize,
    /// The folded name of the `--id` column, and the row's value in it.
    pub id: Option<(String, String)>,
    /// Its place in the table, from 0.
    pub row: usize,
}

/// Where an entry's row is, and whether its cells are known to be the same.
#[derive(Clone, Copy)]
pub struct Found {
    pub place: Place,
    pub is_verified: bool,
}

/// How one column was read.
#[derive(Clone, PartialEq)]
struct Notation {
    decimal: Decimal,
    dates: DateStyle,
    /// A workbook's numbers were cut to 15 digits.
    is_rounded: bool,
}

impl Hashed {
    pub fn parse(cells: &str, id: Option<(String, String)>, row: usize) -> Option<Self> {
        let (sum, copy) = cells.split_once('-')?;
        Some(Self {
            sum: u64::from_str_radix(sum, 16).ok()?,
            copy: copy.parse().ok()?,
            id,
            row,
        })
    }
}

/// `id` is the table's `--id` column, and `date_format` the pattern that the user gave.
pub fn locate(
    table: &Table,
    entries: &[&Hashed],
    id: Option<usize>,
    date_format: Option<&str>,
) -> Vec<Found> {
    let columns: Vec<usize> = (0..table.names.len())
        .filter(|&column| {
            !EXPORT_COLUMNS
                .iter()
                .chain([&FILE_COLUMN])
                .any(|known| known.eq_ignore_ascii_case(&table.names[column]))
        })
        .collect();
    let mut places = vec![Place::Gone; entries.len()];
    // The guesses about a column may have changed since, so each is tried while entries are left.
    for notations in readings(table, &columns, date_format) {
        if !places.contains(&Place::Gone) {
            break;
        }
        let rows = rows_by_sum(table, &columns, &notations, entries);
        for (place, entry) in places
            .iter_mut()
            .zip(entries)
            .filter(|(place, _)| **place == Place::Gone)
        {
            *place = choose(table, &columns, entry, &rows[&entry.sum]);
        }
    }
    let mut found: Vec<Found> = places
        .into_iter()
        .map(|place| Found {
            place,
            is_verified: true,
        })
        .collect();
    if let Some(id) = id {
        follow_ids(table, id, entries, &mut found);
    }
    found
}

/// An id holds a decision through edits, unless nothing else is as it was.
fn follow_ids(table: &Table, column: usize, entries: &[&Hashed], found: &mut [Found]) {
    let name = folded(&table.names[column]);
    let rows: HashMap<&str, usize> = table.column(column).map(str::trim).zip(0..).collect();
    let is_credible =
        entries.len() < LEAST_TO_DOUBT_IDS || found.iter().any(|found| found.place != Place::Gone);
    for (found, entry) in found.iter_mut().zip(entries) {
        let Some((_, value)) = entry.id.as_ref().filter(|(column, _)| *column == name) else {
            continue;
        };
        if let (Some(&row), Place::Gone | Place::Unsure) = (rows.get(value.as_str()), found.place) {
            *found = Found {
                place: if is_credible {
                    Place::At(row)
                } else {
                    Place::Unsure
                },
                is_verified: false,
            };
        }
    }
}

/// The hash runs together 9000 EUR and 9000 JPY, so among such rows only an unchanged place is proof.
fn choose(table: &Table, columns: &[usize], entry: &Hashed, rows: &[usize]) -> Place {
    let Some(&row) = rows.get(entry.copy) else {
        return Place::Gone;
    };
    let have_one_unit = columns.iter().all(|&column| {
        let own = unit_letters(table.cell(row, column));
        rows.iter()
            .all(|&other| unit_letters(table.cell(other, column)) == own)
    });
    if have_one_unit || row == entry.row {
        Place::At(row)
    } else {
        Place::Unsure
    }
}

/// For each entry's sum, the rows that have it: in all their columns, or else in all but one that is new.
fn rows_by_sum(
    table: &Table,
    columns: &[usize],
    notations: &[Notation],
    entries: &[&Hashed],
) -> HashMap<u64, Vec<usize>> {
    let mut rows: HashMap<u64, Vec<usize>> = entries
        .iter()
        .map(|entry| (entry.sum, Vec::new()))
        .collect();
    let seeds: Vec<u64> = columns
        .iter()
        .map(|&column| xxh3_64(folded(&table.names[column]).as_bytes()))
        .collect();
    let matches: Vec<(u64, bool, usize)> = (0..table.rows())
        .into_par_iter()
        .with_min_len(256)
        .filter_map(|row| {
            let cells = columns.iter().zip(notations).zip(&seeds);
            let hashes: Vec<u64> = cells
                .map(|((&column, notation), &seed)| {
                    cell_hash(table.cell(row, column), notation, seed)
                })
                .collect();
            let whole = hashes
                .iter()
                .fold(0u64, |sum, &hash| sum.wrapping_add(hash));
            let mut sums = [0]
                .iter()
                .chain(&hashes)
                .map(|&hash| whole.wrapping_sub(hash));
            sums.find(|sum| rows.contains_key(sum))
                .map(|sum| (sum, sum == whole, row))
        })
        .collect();
    // A blank cell adds nothing, so leaving out a column proves a new one only if no entry matches without that.
    let needs_whole = matches.iter().any(|&(_, is_whole, _)| is_whole);
    let partial_sums: foldhash::HashSet<u64> = matches.iter().map(|&(sum, ..)| sum).collect();
    let allows_partial = !needs_whole && partial_sums.len() * 2 > rows.len();
    for (sum, _, row) in matches
        .into_iter()
        .filter(|&(_, is_whole, _)| is_whole || allows_partial)
    {
        rows.entry(sum).or_default().push(row);
    }
    rows
}

/// The notations that version 1 may have guessed for the columns, the likeliest first.
fn readings(table: &Table, columns: &[usize], date_format: Option<&str>) -> Vec<Vec<Notation>> {
    let proofs: Vec<Proof> = columns
        .par_iter()
        .map(|&column| Proof::of(table, column, date_format))
        .collect();
    let by_others = proofs
        .iter()
        .find_map(|proof| proof.decimal)
        .unwrap_or(Decimal::Point);
    let order_by_others = proofs
        .iter()
        .find_map(|proof| proof.order)
        .unwrap_or(DateOrder::DayFirst);
    let mut readings = Vec::new();
    for heeds_proofs in [true, false] {
        for decimal in [Some(by_others), Some(by_others.other()), None] {
            for order in [order_by_others, DateOrder::DayFirst, DateOrder::MonthFirst] {
                let reading: Vec<Notation> = proofs
                    .iter()
                    .map(|proof| proof.notation(heeds_proofs, decimal, order))
                    .collect();
                if !readings.contains(&reading) {
                    readings.push(reading);
                }
            }
        }
    }
    readings
}

/// What a column's cells show of its notation.
struct Proof {
    decimal: Option<Decimal>,
    /// The mark in a cell that the two decimal marks read differently.
    ambiguous_mark: Option<Decimal>,
    order: Option<DateOrder>,
    has_ambiguous_dates: bool,
    pattern: Option<DateStyle>,
    is_workbook: bool,
}

impl Proof {
    fn of(table: &Table, column: usize, date_format: Option<&str>) -> Self {
        let mut marks = 0i64;
        let mut orders = 0i64;
        let mut proof = Self {
            decimal: None,
            ambiguous_mark: None,
            order: None,
            has_ambiguous_dates: false,
            pattern: None,
            is_workbook: table.dialect.format == "excel",
        };
        for cell in table.column(column) {
            let [point, comma] =
                [Decimal::Point, Decimal::Comma].map(|decimal| parse_number(cell, decimal));
            marks += i64::from(comma.is_some()) - i64::from(point.is_some());
            if point.is_some() && comma.is_some() && point != comma {
                proof.ambiguous_mark.get_or_insert(if cell.contains(',') {
                    Decimal::Comma
                } else {
                    Decimal::Point
                });
            }
            if point.or(comma).is_none() {
                let [day, month] = [DateOrder::DayFirst, DateOrder::MonthFirst]
                    .map(|order| parse_date(cell, &DateStyle::Written(order)));
                orders += i64::from(month.is_some()) - i64::from(day.is_some());
                proof.has_ambiguous_dates |= day.is_some() && month.is_some() && day != month;
            }
        }
        proof.decimal = (marks != 0).then_some(if marks > 0 {
            Decimal::Comma
        } else {
            Decimal::Point
        });
        proof.order = (orders != 0).then_some(if orders > 0 {
            DateOrder::MonthFirst
        } else {
            DateOrder::DayFirst
        });
        let patterns = date_format
            .filter(|format| format.contains('%'))
            .into_iter()
            .chain(PATTERNS);
        proof.pattern = patterns
            .map(|pattern| DateStyle::Pattern(pattern.into()))
            .find(|style| {
                let filled = table
                    .column(column)
                    .filter(|cell| !is_missing(cell))
                    .take(400);
                let fits: Vec<bool> = filled
                    .map(|cell| parse_date(cell, style).is_some())
                    .collect();
                fits.iter().filter(|&&fits| fits).count() * 5 > fits.len() * 4
            });
        proof
    }

    /// Without a `decimal`, the mark in the cells is taken for it. A choice that changes no cell is left at its default.
    fn notation(&self, heeds_proof: bool, decimal: Option<Decimal>, order: DateOrder) -> Notation {
        let decimal = self.ambiguous_mark.map(|mark| {
            self.decimal
                .filter(|_| heeds_proof)
                .or(decimal)
                .unwrap_or(mark)
        });
        let order = if self.has_ambiguous_dates {
            self.order.filter(|_| heeds_proof).unwrap_or(order)
        } else {
            DateOrder::DayFirst
        };
        let pattern = self.pattern.clone().filter(|_| heeds_proof);
        Notation {
            decimal: decimal.unwrap_or(Decimal::Point),
            dates: pattern.unwrap_or(DateStyle::Written(order)),
            is_rounded: self.is_workbook && heeds_proof,
        }
    }
}

fn rounded(cell: &str) -> Option<String> {
    let whole = cell
        .parse::<i64>()
        .ok()
        .filter(|whole| whole.unsigned_abs() >= 10u64.pow(15))?;
    Some(
        format!("{:.14e}", whole as f64)
            .parse::<f64>()
            .ok()?
            .to_string(),
    )
}

fn cell_hash(cell: &str, notation: &Notation, seed: u64) -> u64 {
    let rounded = notation.is_rounded.then(|| rounded(cell)).flatten();
    let cell = rounded.as_deref().unwrap_or(cell);
    let number = parse_number(cell, notation.decimal)
        .or_else(|| parse_number(cell, notation.decimal.other()));
    let number = number.filter(|number| {
        number.abs() < 1e15 || !cell.trim().bytes().all(|byte| byte.is_ascii_digit())
    });
    let meaning = number.or_else(|| {
        parse_date(cell, &notation.dates)
            .or_else(|| parse_date(cell, &DateStyle::Written(DateOrder::DayFirst)))
            .or_else(|| parse_date(cell, &DateStyle::Written(DateOrder::MonthFirst)))
    });
    match meaning {
        Some(value) if value.fract() != 0.0 => xxh3_64_with_seed(
            &(value.to_bits().wrapping_add(1 << 15) >> 16).to_le_bytes(),
            seed,
        ),
        Some(value) => xxh3_64_with_seed(&value.to_le_bytes(), seed),
        None if is_missing(cell) => 0,
        None => xxh3_64_with_seed(folded(cell).as_bytes(), seed),
    }
}

fn is_missing(cell: &str) -> bool {
    MISSING
        .iter()
        .any(|word| word.eq_ignore_ascii_case(cell.trim()))
}

fn folded(text: &str) -> String {
    let text =
        text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'));
    let bare = text
        .strip_prefix('\'')
        .and_then(|rest| rest.strip_suffix('\''))
        .unwrap_or(text);
    let formula = bare
        .strip_prefix('\'')
        .filter(|rest| rest.trim_start().starts_with(['=', '+', '-', '@']));
    let composed: String = formula.unwrap_or(bare).nfkc().collect();
    composed
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
        .to_lowercase()
}
