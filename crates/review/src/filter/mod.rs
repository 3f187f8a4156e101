//! Which rows a reviewer asks for.

mod comparison;
mod parser;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use anyhow::Result;

use comparison::Comparison;
use mad_engine::features::Frame;
pub use parser::{Parsed, parse, quoted};

/// How a filter asks for a kind of finding in this table, which may have a column of that name.
pub fn finding_word(frame: &Frame) -> &'static str {
    match frame.table.named("finding") {
        Some(_) => "mad_finding",
        None => "finding",
    }
}

/// What a review knows of a row, by the word that a filter has for it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum State {
    Open,
    Flagged,
    Disputed,
    Decided,
    Escalated,
    Dismissed,
    /// The decisions that those on like rows contradict.
    Doubtful,
    Duplicates,
    Expected,
    /// The rows that objections have argued out of the queue.
    Rebutted,
    All,
}

impl State {
    pub const ALL: [Self; 11] = [
        Self::Open,
        Self::Flagged,
        Self::Disputed,
        Self::Decided,
        Self::Escalated,
        Self::Dismissed,
        Self::Doubtful,
        Self::Duplicates,
        Self::Expected,
        Self::Rebutted,
        Self::All,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Open => "open",
            Self::Flagged => "flagged",
            Self::Disputed => "disputed",
            Self::Decided => "decided",
            Self::Escalated => "escalated",
            Self::Dismissed => "dismissed",
            Self::Doubtful => "doubtful",
            Self::Duplicates => "duplicates",
            Self::Expected => "expected",
            Self::Rebutted => "rebutted",
            Self::All => "all",
        }
    }
}

/// Something that a row's cells do not say.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fact {
    State(State),
    /// The kind of its main reason.
    Finding(&'static str),
}

/// A test of the rows of one table.
#[derive(Clone)]
pub enum Condition {
    /// What depends on cells alone has been worked out for every row.
    Rows(Arc<Vec<bool>>),
    Fact(Fact),
    Not(Box<Condition>),
    All(Vec<Condition>),
    Any(Vec<Condition>),
}

impl Condition {
    pub fn holds(&self, row: usize, knows: &impl Fn(Fact, usize) -> bool) -> bool {
        match self {
            Self::Rows(rows) => rows[row],
            Self::Fact(fact) => knows(*fact, row),
            Self::Not(inner) => !inner.holds(row, knows),
            Self::All(parts) => parts.iter().all(|part| part.holds(row, knows)),
            Self::Any(parts) => parts.iter().any(|part| part.holds(row, knows)),
        }
    }

    /// What it asks beyond the cells.
    pub fn facts(&self) -> Vec<Fact> {
        match self {
            Self::Fact(fact) => vec![*fact],
            Self::Rows(_) => Vec::new(),
            Self::Not(inner) => inner.facts(),
            Self::All(parts) | Self::Any(parts) => parts.iter().flat_map(Self::facts).collect(),
        }
    }
}

/// A sign that a condition does not say what was meant.
#[derive(Clone, Debug)]
pub struct Doubt {
    pub text: String,
    /// Whether it cannot be meant, whatever rows come.
    pub is_mistake: bool,
}

impl Doubt {
    fn mistake(text: String) -> Self {
        Self {
            text,
            is_mistake: true,
        }
    }

    fn remark(text: String) -> Self {
        Self {
            text,
            is_mistake: false,
        }
    }
}

/// Where a filter comes from.
#[derive(Clone, Debug, PartialEq)]
pub enum Origin {
    State(State),
    /// With a text that means the same in a rule.
    Written(String),
    LookAlikes,
    Case,
    Sample,
    Rule,
    Routine,
    /// A party in what changed.
    Change,
}

/// Which rows the queue shows.
#[derive(Clone)]
pub struct Filter {
    pub name: String,
    pub origin: Origin,
    pub condition: Condition,
    /// What to tell whoever wrote it.
    pub remarks: Vec<String>,
}

impl From<State> for Filter {
    fn from(state: State) -> Self {
        Self {
            name: state.name().into(),
            origin: Origin::State(state),
            condition: Condition::Fact(Fact::State(state)),
            remarks: Vec::new(),
        }
    }
}

impl Filter {
    /// Some of a table's `count` rows.
    pub fn of_rows(name: &str, origin: Origin, rows: &[usize], count: usize) -> Self {
        let mut picked = vec![false; count];
        for &row in rows {
            picked[row] = true;
        }
        Self {
            name: name.into(),
            origin,
            condition: Condition::Rows(Arc::new(picked)),
            remarks: Vec::new(),
        }
    }

    /// The rows that hold `text` in any cell, in any letter case.
    pub fn search(text: &str, frame: &Frame) -> Self {
        Self {
            name: format!("/{text}"),
            origin: Origin::Written(format!("* ~ {}", quoted(text))),
            condition: comparison::anywhere(text, frame),
            remarks: Vec::new(),
        }
    }

    /// A text that is one comparison with a value that the table has stays that, whatever words it holds.
    pub fn parse(text: &str, frame: &Frame) -> Result<Self> {
        let text = text.trim();
        let written = match Comparison::of_whole(text, frame) {
            Some(whole) if whole.needs_quotes() => whole.written(frame),
            _ => text.into(),
        };
        let parsed = parse(&written, frame)?;
        let remarks = parsed.remarks()?;
        Ok(match parsed.condition {
            Condition::Fact(Fact::State(state)) => state.into(),
            condition => Self {
                name: text.into(),
                origin: Origin::Written(written),
                condition,
                remarks,
            },
        })
    }

    pub fn is(&self, state: State) -> bool {
        self.origin == Origin::State(state)
    }

    pub fn is_named(&self) -> bool {
        matches!(self.origin, Origin::State(_))
    }

    /// Whether its rows are to be decided one by one, even where they form a case.
    pub fn is_by_row(&self) -> bool {
        matches!(
            self.origin,
            Origin::LookAlikes | Origin::Case | Origin::Sample
        )
    }

    /// Whether it may list rows of other periods.
    pub fn looks_beyond_period(&self) -> bool {
        matches!(self.origin, Origin::Case | Origin::Change)
    }

    pub fn shows_expected(&self) -> bool {
        matches!(self.origin, Origin::Sample | Origin::Rule | Origin::Change)
            || self
                .condition
                .facts()
                .contains(&Fact::State(State::Expected))
    }
}
