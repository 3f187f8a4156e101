//! Which rows the queue shows, and in what order.

use std::sync::Arc;

use anyhow::{Context, Result, bail};
use rayon::prelude::*;

use super::Review;
use crate::explain::Twins;
use crate::features::{Frame, Kind, Notation};
use crate::model::Verdict;
use crate::text::{clip, folded, listed};

/// Which rows the queue shows.
#[derive(Clone)]
pub enum Filter {
    Open,
    Flagged,
    Disputed,
    Decided,
    /// The decisions that those on like rows contradict.
    Doubtful,
    Duplicates,
    All,
    /// The rows that a search or a condition picked, and its name.
    Rows(String, Arc<Vec<bool>>),
    /// The rows much like one, shown until they are decided.
    LookAlikes(Arc<Vec<bool>>),
}

/// What the queue is sorted by.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Order {
    Score,
    Disagreement,
    Row,
}

impl Order {
    pub fn name(self) -> &'static str {
        ["score", "disagreement", "row"][self as usize]
    }

    pub fn next(self) -> Self {
        [Self::Disagreement, Self::Row, Self::Score][self as usize]
    }
}

impl Filter {
    pub const NAMED: [Self; 7] = [
        Self::Open,
        Self::Flagged,
        Self::Disputed,
        Self::Decided,
        Self::Doubtful,
        Self::Duplicates,
        Self::All,
    ];

    pub fn name(&self) -> &str {
        match self {
            Self::Open => "open",
            Self::Flagged => "flagged",
            Self::Disputed => "disputed",
            Self::Decided => "decided",
            Self::Doubtful => "doubtful",
            Self::Duplicates => "duplicates",
            Self::All => "all",
            Self::Rows(name, _) => name,
            Self::LookAlikes(_) => "look-alikes",
        }
    }

    pub fn is_named(&self) -> bool {
        !matches!(self, Self::Rows(..) | Self::LookAlikes(_))
    }

    fn of_rows(name: String, frame: &Frame, keep: impl Fn(usize) -> bool + Sync + Send) -> Self {
        Self::Rows(
            name,
            Arc::new((0..frame.rows()).into_par_iter().map(keep).collect()),
        )
    }

    /// The rows that hold `text` in any cell, in any letter case.
    pub fn search(text: &str, frame: &Frame) -> Self {
        let wanted = text.to_lowercase();
        Self::of_rows(format!("/{text}"), frame, |row| {
            frame
                .table
                .row(row)
                .any(|cell| cell.to_lowercase().contains(&wanted))
        })
    }

    /// One of the named filters, or a condition such as `amount > 500`.
    pub fn parse(text: &str, frame: &Frame) -> Result<Self> {
        const SIGNS: [&str; 8] = [">=", "<=", "!=", "==", ">", "<", "=", "~"];
        if let Some(named) = Self::NAMED
            .into_iter()
            .find(|filter| filter.name() == folded(text))
        {
            return Ok(named);
        }
        let Some((at, sign)) = SIGNS
            .iter()
            .filter_map(|sign| Some((text.find(sign)?, *sign)))
            .min_by_key(|(at, _)| *at)
        else {
            bail!(
                "give {}, or a condition such as amount > 500",
                listed(
                    &Self::NAMED.map(|filter| filter.name().to_owned()),
                    Self::NAMED.len()
                )
                .replace(" and ", ", ")
            );
        };
        let column = frame.table.find(text[..at].trim())?;
        let value = text[at + sign.len()..].trim().trim_matches('"');
        let notation = &frame.columns[column].notation;
        let kind = frame.columns[column].kind;
        let wanted = folded(value);
        let bound = size(value, kind, notation);
        if sign.starts_with(['<', '>']) {
            bound.with_context(|| {
                format!(
                    "{sign} needs a {}, and \"{}\" is none",
                    if kind == Kind::Date { "date" } else { "number" },
                    clip(value, 20)
                )
            })?;
        }
        Ok(Self::of_rows(text.trim().to_owned(), frame, |row| {
            let cell = frame.table.cell(row, column);
            let order = bound.and_then(|bound| size(cell, kind, notation)?.partial_cmp(&bound));
            let is_equal = order.map_or_else(|| folded(cell) == wanted, |order| order.is_eq());
            match sign {
                "~" => folded(cell).contains(&wanted),
                "=" | "==" => is_equal,
                "!=" => !is_equal,
                _ => order.is_some_and(|order| {
                    (order.is_eq() && sign.ends_with('='))
                        || (order.is_gt() && sign.starts_with('>'))
                        || (order.is_lt() && sign.starts_with('<'))
                }),
            }
        }))
    }
}

/// A cell as a number or in seconds.
fn size(cell: &str, kind: Kind, notation: &Notation) -> Option<f64> {
    if kind == Kind::Date {
        notation.date(cell).map(|moment| moment.seconds)
    } else {
        notation.number(cell)
    }
}

impl Review {
    fn has_open_flags(&self) -> bool {
        let mut flags = self.ranking.is_flagged.iter().enumerate();
        flags.any(|(row, &is_flagged)| is_flagged && self.history.decision(row).is_none())
    }

    fn passes(&self, filter: &Filter, row: usize, twins: &Twins) -> bool {
        match filter {
            Filter::Open => self.history.decision(row).is_none(),
            Filter::Flagged => {
                self.ranking.is_flagged[row]
                    || (self.ranking.curious == Some(row) && self.has_open_flags())
            }
            Filter::Doubtful => self.ranking.doubtful.contains(&row),
            Filter::Disputed => {
                Verdict::new(false, self.ranking.disagreements[row]) == Verdict::Disputed
            }
            Filter::Decided => self.history.decision(row).is_some(),
            Filter::Duplicates => twins.has_twin(row),
            Filter::All => true,
            Filter::Rows(_, rows) | Filter::LookAlikes(rows) => rows[row],
        }
    }

    pub fn queue(&self, filter: &Filter, order: Order, twins: &Twins) -> Vec<u32> {
        let ranking = &self.ranking;
        let mut queue: Vec<u32> = ranking
            .order
            .iter()
            .copied()
            .filter(|&row| self.passes(filter, row as usize, twins))
            .collect();
        match order {
            Order::Score => {}
            Order::Disagreement => queue.par_sort_by(|&a, &b| {
                ranking.disagreements[b as usize].total_cmp(&ranking.disagreements[a as usize])
            }),
            Order::Row => queue.sort_unstable(),
        }
        queue
    }
}
