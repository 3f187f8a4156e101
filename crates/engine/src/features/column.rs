//! One column: how its cells are read, and their values.

use foldhash::HashMap;

use super::{Notation, Role};
use mad_base::numeric::{hash, mix};
use mad_base::text::folded;
use mad_table::Table;

/// How cells are parsed. A constant column has a kind too, since a new row may differ from it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Number,
    Date,
    Category,
}

/// What a column is taken for, and how it is written.
#[derive(Clone, Debug, PartialEq)]
pub struct Column {
    pub name: String,
    pub role: Role,
    pub kind: Kind,
    pub notation: Notation,
}

impl Column {
    pub fn is_feature(&self) -> bool {
        matches!(
            self.role,
            Role::Number | Role::Category | Role::Date | Role::Constant
        )
    }
}

/// A column's cells, read according to its kind.
#[derive(Clone)]
pub enum Values {
    Unused,
    /// Numbers or seconds, with NaN for a gap.
    Numbers(Vec<f64>),
    /// Positions in `names`, where the empty name is the gap.
    Levels {
        codes: Vec<u32>,
        names: Vec<String>,
    },
}

impl Values {
    pub(super) fn read(table: &Table, column: usize, kind: Kind, notation: &Notation) -> Self {
        let cells = table.column(column);
        match kind {
            Kind::Number => Self::Numbers(
                cells
                    .map(|cell| notation.number_among_numbers(cell).unwrap_or(f64::NAN))
                    .collect(),
            ),
            Kind::Date => {
                let moments = cells.map(|cell| notation.date(cell));
                Self::Numbers(
                    moments
                        .map(|moment| moment.map_or(f64::NAN, |moment| moment.seconds))
                        .collect(),
                )
            }
            Kind::Category => Self::levels(cells, notation),
        }
    }

    fn levels<'a>(cells: impl Iterator<Item = &'a str>, notation: &Notation) -> Self {
        let mut by_cell = HashMap::default();
        let mut by_name = HashMap::default();
        let mut names = Vec::new();
        let mut codes = Vec::new();
        for cell in cells {
            let code = by_cell.entry(cell).or_insert_with(|| {
                let name = if notation.is_gap(cell) {
                    ""
                } else {
                    cell.trim()
                };
                *by_name.entry(folded(name)).or_insert_with(|| {
                    names.push(name.to_owned());
                    names.len() as u32 - 1
                })
            });
            codes.push(*code);
        }
        Self::Levels { codes, names }
    }

    /// A hash of each row's value, or nothing for an unused column.
    pub fn hashes(&self) -> Vec<u64> {
        match self {
            Self::Numbers(numbers) => numbers
                .iter()
                .map(|number| mix(number.to_bits(), 0))
                .collect(),
            Self::Levels { codes, names } => {
                let hashes: Vec<u64> = names.iter().map(|name| hash(folded(name))).collect();
                codes.iter().map(|&code| hashes[code as usize]).collect()
            }
            Self::Unused => Vec::new(),
        }
    }

    pub fn codes(&self) -> &[u32] {
        if let Self::Levels { codes, .. } = self {
            codes
        } else {
            &[]
        }
    }

    pub fn numbers(&self) -> &[f64] {
        if let Self::Numbers(numbers) = self {
            numbers
        } else {
            &[]
        }
    }
}
