//! Evidence from the table that a finding is innocent. `explain::wording` puts it into words.

use super::{Cell, Fields, Interval, Trend};

/// The defence's answer to one finding, or to a row's being an outlier.
#[derive(Clone, Debug, PartialEq)]
pub struct Objection {
    pub grounds: Grounds,
    /// From 0 to 1. It is added to the accuser's loss in every round.
    pub strength: f64,
    /// Some of the rows that show it, counted from 0.
    pub rows: Vec<usize>,
}

/// The stretches of time in which a precedent is counted.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
pub enum Period {
    Hour,
    Day,
    Week,
    Month,
}

/// What an objection rests on. A `column` says whose rows are meant: those that share this row's value of it.
#[derive(Clone, Debug, PartialEq)]
pub enum Grounds {
    /// A like finding in `times` other periods.
    Precedent {
        column: String,
        times: usize,
        period: Period,
    },
    /// A like finding at the same point of `times` other periods, of `of` in all.
    Calendar {
        times: usize,
        of: usize,
        period: Period,
    },
    /// An amount of at least `least` in other months.
    LikeAmounts {
        column: String,
        least: f64,
        months: usize,
    },
    /// Lines of one day that differ in `coding`.
    Allocation {
        coding: String,
        document: Option<Cell>,
    },
    Reversed {
        after: Interval,
    },
    State {
        earlier: Cell,
        later: String,
    },
    /// So many of the column's values have a like finding, in the same period if there is one.
    Common {
        column: String,
        count: usize,
        of: usize,
        period: Option<Period>,
    },
    /// The number has moved alike for the column's other values.
    Trend {
        column: String,
        number: String,
    },
    /// An amount of at least `least` at the same time of other years.
    Yearly {
        column: String,
        least: f64,
        years: usize,
    },
    Thin {
        rows: usize,
    },
}

impl Objection {
    pub(super) fn by_trend(fields: &Fields, trend: &Trend) -> Self {
        Self {
            grounds: Grounds::Trend {
                column: fields.keys[trend.key].column.clone(),
                number: fields.numbers[trend.number].clone(),
            },
            strength: 1.0,
            rows: Vec::new(),
        }
    }

    pub fn kind(&self) -> &'static str {
        match self.grounds {
            Grounds::Precedent { .. }
            | Grounds::Calendar { .. }
            | Grounds::LikeAmounts { .. }
            | Grounds::Yearly { .. } => "precedent",
            Grounds::Allocation { .. } => "allocation",
            Grounds::Reversed { .. } => "reversed",
            Grounds::State { .. } => "state",
            Grounds::Common { .. } | Grounds::Trend { .. } => "common",
            Grounds::Thin { .. } => "thin",
        }
    }
}

impl Period {
    /// The number of the period that an instant lies in. Weeks start on Monday.
    pub fn of(self, seconds: f64) -> i64 {
        use chrono::Datelike;
        let day = (seconds / mad_base::numeric::DAY).floor() as i64;
        match self {
            Self::Hour => (seconds / 3600.0).floor() as i64,
            Self::Day => day,
            Self::Week => day.saturating_add(3).div_euclid(7),
            Self::Month => date_of(seconds).map_or(0, |date| {
                i64::from(date.year()) * 12 + i64::from(date.month0())
            }),
        }
    }
}

pub fn date_of(seconds: f64) -> Option<chrono::NaiveDate> {
    Some(chrono::DateTime::from_timestamp(seconds.floor() as i64, 0)?.date_naive())
}
