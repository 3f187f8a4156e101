//! Month after month: which rows are under review, which are closed, and what has changed.

mod calendar;
mod changes;
mod close;
mod closed;
mod span;
#[cfg(test)]
mod tests;

use std::cell::OnceCell;
use std::path::Path;
use std::sync::Arc;

use anyhow::Result;

use calendar::{Calendar, span_of};
pub use changes::{Change, Changes, PeriodTotal};
pub use closed::{Closed, GoneRow};
use mad_base::fault::bail_usage;
use mad_base::text::{clip, listed};
use mad_engine::explain::Cases;
use mad_engine::model::{Analysis, Scope};
pub use span::Span;

const FORMS: &str = "give one such as 2026, 2026-Q1, 2026-03, 2026-W10, 2026-03-05, 2026-01..2026-03, latest, open or all";

/// A period as a user asks for it.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum PeriodChoice {
    #[default]
    All,
    /// The rows that no closing covers.
    Open,
    Latest,
    Days(Span),
    File(String),
}

impl From<&str> for PeriodChoice {
    fn from(text: &str) -> Self {
        match text.trim().to_lowercase().as_str() {
            "all" => Self::All,
            "open" => Self::Open,
            "latest" => Self::Latest,
            other => Span::parse(other).map_or_else(|| Self::File(text.into()), Self::Days),
        }
    }
}

impl std::fmt::Display for PeriodChoice {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::All => out.write_str("all"),
            Self::Open => out.write_str("open"),
            Self::Latest => out.write_str("latest"),
            Self::Days(span) => span.fmt(out),
            Self::File(name) => out.write_str(name),
        }
    }
}

/// The rows under review. All others are their context.
#[derive(Clone)]
pub struct Period {
    /// Never [`PeriodChoice::Latest`], and with a file's name as the table has it.
    pub choice: PeriodChoice,
    /// `None` if its rows have no dates, and for the whole table.
    pub span: Option<Span>,
    /// `None` for the whole table.
    members: Option<Vec<bool>>,
    table_rows: usize,
    pub count: usize,
}

impl Period {
    pub fn whole(rows: usize) -> Self {
        Self {
            choice: PeriodChoice::All,
            span: None,
            members: None,
            table_rows: rows,
            count: rows,
        }
    }

    pub fn is_whole(&self) -> bool {
        self.members.is_none()
    }

    pub fn contains(&self, row: usize) -> bool {
        self.members.as_ref().is_none_or(|members| members[row])
    }

    pub fn rows(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.table_rows).filter(|&row| self.contains(row))
    }

    /// Such as `2026-03`, `march.xlsx` or `2026-03 (open)`.
    pub fn name(&self) -> String {
        match (&self.choice, self.span) {
            (PeriodChoice::Open, Some(span)) => format!("{span} (open)"),
            (choice, _) => clip(&choice.to_string(), 60),
        }
    }

    /// As `--period` takes it. The open rows of a month are that month.
    pub fn plain_name(&self) -> String {
        match (&self.choice, self.span) {
            (PeriodChoice::Open, Some(span)) => span.to_string(),
            (choice, _) => choice.to_string(),
        }
    }

    /// The rows that may be flagged: its own, and for a case that reaches into it, the row that the case rests on.
    fn scope(&self, analysis: &Analysis, cases: &Cases) -> Option<Vec<bool>> {
        let mut rows = self.members.clone()?;
        let unscoped = analysis.within(Default::default());
        let scores = &analysis.scores().debated;
        let is_high = |row: usize| scores[row] > unscoped.threshold(unscoped.pool_of(row));
        for case in cases
            .all()
            .filter(|case| case.iter().any(|&row| self.contains(row)))
        {
            let is_in_hand = |&row: &usize| self.contains(row) && is_high(row);
            let strongest = case
                .iter()
                .copied()
                .max_by(|&a, &b| scores[a].total_cmp(&scores[b]));
            if let Some(row) = strongest.filter(|&row| is_high(row) && !case.iter().any(is_in_hand))
            {
                rows[row] = true;
            }
        }
        Some(rows)
    }
}

/// What it takes to go from a choice to a period of one table.
pub struct Periods {
    /// Worked out only if a period or a closing needs it.
    calendar: OnceCell<Calendar>,
    pub closed: Closed,
    /// What a table of one file is called.
    table_name: String,
}

impl Periods {
    /// Those of a table with nothing closed.
    pub fn new(table_name: String) -> Self {
        Self {
            calendar: OnceCell::new(),
            closed: Closed::default(),
            table_name,
        }
    }

    fn calendar(&self, analysis: &Analysis) -> &Calendar {
        self.calendar
            .get_or_init(|| Calendar::new(analysis.frame()))
    }

    /// A period, and the analysis with only its rows flagged.
    pub fn apply(
        &self,
        choice: &PeriodChoice,
        analysis: &Analysis,
        cases: &Cases,
    ) -> Result<(Period, Analysis)> {
        let period = self.select(choice, analysis)?;
        let scope = Scope {
            rows: period.scope(analysis, cases),
            late: self.closed.late.clone(),
        };
        Ok((period, analysis.within(Arc::new(scope))))
    }

    fn select(&self, choice: &PeriodChoice, analysis: &Analysis) -> Result<Period> {
        let is_own_name =
            |name: &str| Path::new(name).file_name() == Path::new(&self.table_name).file_name();
        let whole = Period::whole(analysis.rows());
        let choice = match choice {
            PeriodChoice::All => return Ok(whole),
            PeriodChoice::Open if self.closed.closings.is_empty() => return Ok(whole),
            PeriodChoice::Latest => match self.calendar(analysis).months().pop() {
                Some(month) => PeriodChoice::Days(month),
                None => bail_usage!("there is no latest month; {}", self.extent(analysis)),
            },
            PeriodChoice::File(name) => match self.calendar(analysis).file_named(name) {
                Some(file) => PeriodChoice::File(file.into()),
                None if is_own_name(name) => return Ok(whole),
                None => bail_usage!(
                    "\"{}\" is no period, and no one file of the table; {FORMS}; {}",
                    clip(name, 60),
                    self.extent(analysis)
                ),
            },
            choice => choice.clone(),
        };
        let calendar = self.calendar(analysis);
        let members: Vec<bool> = (0..calendar.rows())
            .map(|row| match &choice {
                PeriodChoice::Days(span) => calendar.is_in(row, *span),
                PeriodChoice::File(file) => calendar.file_of(row) == file,
                _ => !self.closed.contains(row),
            })
            .collect();
        let period = Period {
            span: match choice {
                PeriodChoice::Days(span) => Some(span),
                _ => self.span_of(&members, calendar),
            },
            count: members.iter().filter(|&&is_member| is_member).count(),
            members: Some(members),
            choice,
            ..whole
        };
        // Rows that have gone are news even when nothing else is.
        if period.count > 0 || self.closed.gone_from(&period).next().is_some() {
            return Ok(period);
        }
        let extent = self.extent(analysis);
        match period.choice {
            PeriodChoice::Open => bail_usage!(
                "every row is closed; {extent}; add new rows, or look back with --period"
            ),
            choice => bail_usage!("{choice} has no rows; {extent}"),
        }
    }

    /// What some rows span, but for late ones: whole months, unless that would take in other rows.
    fn span_of(&self, members: &[bool], calendar: &Calendar) -> Option<Span> {
        let in_time =
            (0..members.len()).filter(|&row| members[row] && !self.closed.late.contains_key(&row));
        let days = span_of(in_time.filter_map(|row| calendar.day(row)))?;
        let months = days.in_months();
        let mut other_days = (0..members.len())
            .filter(|&row| !members[row])
            .filter_map(|row| calendar.day(row));
        let takes_in_others = other_days.any(|day| months.contains(day) && !days.contains(day));
        Some(if takes_in_others { days } else { months })
    }

    /// What the table spans, for an error.
    fn extent(&self, analysis: &Analysis) -> String {
        let calendar = self.calendar(analysis);
        let days = match calendar.span() {
            Some(Span { from, to }) => format!("the table spans {from} to {to}"),
            None => "the table has no dates (--time names them)".into(),
        };
        match &calendar.files()[..] {
            [] => days,
            files => format!("{days}, in {}", listed(files, 6)),
        }
    }

    /// What a reviewer may want to pick from.
    pub fn choices(&self, analysis: &Analysis) -> Vec<String> {
        let calendar = self.calendar(analysis);
        let mut named: Vec<String> = calendar.months().iter().map(Span::to_string).collect();
        if named.is_empty() {
            named.extend(calendar.files().into_iter().map(String::from));
        }
        named.extend(["all", "open"].map(String::from));
        named.reverse();
        named
    }
}
