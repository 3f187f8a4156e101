//! A cell that is written unlike its column, or is a near spelling of a common value.

use foldhash::HashMap;
use rayon::prelude::*;

use super::{Question, boxed};
use crate::context::{
    CellForm, EventHistory, Evidence, Fields, Figures, FindingKind, KeyKind, Lookup, RowInContext,
    Signal,
};
use crate::features::{Column, Frame, Kind, Role, Values};
use crate::tuning::shape::{BREACH, LEAST_SHARE, NEAR_MISS};
use mad_base::numeric::{hash, mix};
use mad_base::text::folded;
use mad_table::cell::unit_of;

const MOST_COLUMNS: usize = 40;
/// A value is common from this many rows, and a slip has at most `MOST_SLIPS`.
const LEAST_COMMON: u32 = 10;
const MOST_SLIPS: u32 = 2;
const LEAST_LETTERS: usize = 5;

/// The forms of numbers and dates. Any other form is a hash of its pattern.
const READABLE: u64 = 0;
const PERCENTAGE: u64 = 1;
const UNREADABLE: u64 = 2;

/// The specialist.
pub struct Shape;

/// How rare the form of a cell is in its column.
pub struct Form {
    pub column: String,
    pub counts: Lookup<u32>,
    pub usual: u64,
}

/// A rare value that is one letter away from a common one.
pub struct NearSpelling {
    pub key: usize,
    /// The values that are too frequent to be slips.
    pub established: Lookup<u32>,
    /// By the hash of a common value with a letter left out, or none: its place in `common`.
    pub variants: Lookup<u32>,
    /// Each common value's rows, and its name where that may be kept.
    pub common: Vec<(u32, Option<String>)>,
}

impl Question for Shape {
    const KIND: FindingKind = FindingKind::Shape;
    const ABOUT: &str = "a cell is written unlike its column, or misspells a common value";

    fn propose(event_history: &EventHistory, frame: &Frame) -> Vec<Box<dyn Signal>> {
        let mut columns: Vec<usize> = (0..frame.columns.len())
            .filter(|&column| {
                matches!(
                    frame.columns[column].role,
                    Role::Number | Role::Date | Role::Category | Role::Id
                )
            })
            .collect();
        columns.sort_by_key(|&column| &frame.columns[column].name);
        let mut forms: Vec<Form> = columns
            .into_par_iter()
            .filter_map(|column| Form::fit(frame, column))
            .collect();
        // Columns that have been consistent so far matter only to a model, which will see new rows.
        forms.retain(|form| {
            form.counts.0.len() > 1 || event_history.reach == crate::context::Reach::Earlier
        });
        forms.sort_by_key(|form| form.counts.0.len() == 1);
        forms.truncate(MOST_COLUMNS);
        let keys = event_history
            .fields
            .keys_of(&[KeyKind::Entity, KeyKind::Category]);
        let mut signals = boxed(forms);
        signals.extend(boxed(
            keys.filter_map(|key| NearSpelling::fit(event_history, frame, key)),
        ));
        signals
    }
}

/// A hash of how a cell is written, without what saving it again would change. `None` for a gap.
fn form_of(frame: &Frame, index: usize, row: usize) -> Option<u64> {
    let Column { kind, notation, .. } = &frame.columns[index];
    let cell = frame.table.cell(row, index).trim();
    let is_read = frame.values[index]
        .numbers()
        .get(row)
        .is_some_and(|value| !value.is_nan());
    match kind {
        Kind::Number if is_read && cell.ends_with('%') && unit_of(cell).is_some() => {
            Some(PERCENTAGE)
        }
        Kind::Number | Kind::Date if is_read => Some(READABLE),
        _ if notation.is_gap(cell) || crate::features::is_placeholder(cell) => None,
        Kind::Number | Kind::Date if frame.columns[index].is_feature() => Some(UNREADABLE),
        _ => Some(pattern_of(cell)),
    }
}

/// Each run of letters and digits is one word, with or without a digit; what stands between words is kept.
fn pattern_of(cell: &str) -> u64 {
    let mut pattern = 3;
    let mut before = ' ';
    for c in cell.chars().filter(|c| !c.is_whitespace()) {
        let class = if c.is_alphanumeric() { 'a' } else { c };
        if class != before {
            pattern = mix(pattern, class.into());
        }
        before = class;
    }
    mix(pattern, cell.contains(|c: char| c.is_ascii_digit()).into())
}

impl Form {
    fn fit(frame: &Frame, column: usize) -> Option<Self> {
        // Words have no form to keep to; numbers, dates and codes do.
        let has_digits = frame
            .table
            .column(column)
            .filter(|cell| cell.contains(|c: char| c.is_ascii_digit()))
            .count();
        if has_digits * 2 < frame.rows() {
            return None;
        }
        let counts = Lookup::count((0..frame.rows()).filter_map(|row| form_of(frame, column, row)));
        let &(usual, most) = counts.0.iter().max_by_key(|(_, count)| *count)?;
        let has_a_form = f64::from(most) >= LEAST_SHARE * f64::from(counts.values().sum::<u32>());
        has_a_form.then(|| Self {
            column: frame.columns[column].name.clone(),
            counts,
            usual,
        })
    }

    /// How many cells have this one's form, if that is not the usual one.
    fn alike(&self, at: &RowInContext) -> Option<usize> {
        let form = form_of(at.frame, at.frame.table.named(&self.column)?, at.row)
            .filter(|&form| form != self.usual)?;
        Some(self.counts.count_of(form) + usize::from(!at.is_training()))
    }
}

impl Signal for Form {
    fn columns(&self, _: &Fields) -> Vec<String> {
        vec![self.column.clone()]
    }

    fn surprise(&self, at: &RowInContext) -> f64 {
        let usual = self.counts.count_of(self.usual) as f64;
        self.alike(at)
            .map_or(0.0, |alike| (usual / alike.max(1) as f64).ln() + BREACH)
    }

    fn evidence(&self, at: &RowInContext) -> Option<Evidence> {
        let kind = at.frame.columns[at.frame.table.named(&self.column)?].kind;
        let usual = match (self.usual, kind) {
            (READABLE, Kind::Date) => CellForm::Date,
            (READABLE, _) => CellForm::PlainNumber,
            (PERCENTAGE, _) => CellForm::Percentage,
            _ => CellForm::Other,
        };
        Some(Evidence::new(Figures::OddForm {
            cell: at.named_cell(&self.column),
            usual,
            others: self.counts.count_of(self.usual),
        }))
    }
}

/// The hashes of a word, and of the word without each of its letters. Two that share one are a slip apart.
fn variants(cell: &str) -> Vec<u64> {
    let letters: Vec<char> = folded(cell).chars().collect();
    if letters.iter().filter(|c| c.is_alphabetic()).count() < LEAST_LETTERS
        || letters.iter().any(char::is_ascii_digit)
        || letters.len() > 60
    {
        return Vec::new();
    }
    // "Ward A" and "Ward B" are two things, so a letter that stands alone is never a slip.
    let in_words = (0..letters.len()).filter(|&at| {
        [at.wrapping_sub(1), at + 1]
            .iter()
            .any(|&beside| letters.get(beside).is_some_and(|c| c.is_alphabetic()))
    });
    let shortened = in_words.chain([usize::MAX]).map(|left_out| {
        letters
            .iter()
            .enumerate()
            .filter(|&(at, _)| at != left_out)
            .map(|(_, c)| c)
            .collect::<String>()
    });
    shortened.map(hash).collect()
}

impl NearSpelling {
    fn fit(event_history: &EventHistory, frame: &Frame, key: usize) -> Option<Self> {
        let field = &event_history.fields.keys[key];
        let Values::Levels { names, .. } = &frame.values[frame.table.named(&field.column)?] else {
            return None;
        };
        let mut established = Lookup::count(event_history.events.keys[key].iter().copied());
        established.0.retain(|&(_, count)| count > MOST_SLIPS);
        let mut frequent: Vec<(u32, &String)> = names
            .iter()
            .filter_map(|name| Some((*established.get(field.of_cell(name))?, name)))
            .filter(|(count, _)| *count >= LEAST_COMMON)
            .collect();
        frequent.sort_by_cached_key(|&(count, name)| (std::cmp::Reverse(count), folded(name)));
        frequent.truncate(2000);
        let mut places = HashMap::default();
        for (place, (_, name)) in frequent.iter().enumerate().rev() {
            places.extend(
                variants(name)
                    .into_iter()
                    .map(|variant| (variant, place as u32)),
            );
        }
        let common = frequent
            .into_iter()
            .map(|(count, name)| (count, event_history.may_name(key).then(|| name.clone())))
            .collect();
        (!places.is_empty()).then(|| Self {
            key,
            established,
            variants: places.into_iter().collect(),
            common,
        })
    }

    fn meant(&self, at: &RowInContext) -> Option<&(u32, Option<String>)> {
        if at.key(self.key) == 0 || self.established.get(at.key(self.key)).is_some() {
            return None;
        }
        let own = variants(at.cell(&at.fields().keys[self.key].column));
        self.common.get(
            *own.into_iter()
                .filter_map(|variant| self.variants.get(variant))
                .min()? as usize,
        )
    }
}

impl Signal for NearSpelling {
    fn columns(&self, fields: &Fields) -> Vec<String> {
        vec![fields.keys[self.key].column.clone()]
    }

    fn surprise(&self, at: &RowInContext) -> f64 {
        self.meant(at)
            .map_or(0.0, |&(rows, _)| f64::from(rows).ln() + NEAR_MISS)
    }

    fn evidence(&self, at: &RowInContext) -> Option<Evidence> {
        let (rows, meant) = self.meant(at)?;
        let figures = Figures::NearSpelling {
            meant: meant.clone(),
            rows: *rows as usize,
        };
        Some(Evidence::new(figures).about([at.subject(self.key)]))
    }
}
