//! The phrases that sentences share.

use crate::context::{Cell, GroupSummary, Interval, Period, Subject, date_of};
use mad_base::text::{WEEKDAYS, clip, clip_middle, counted, duration, figure, listed, row_list};

/// Fewer rows than this have a median, but show no habit.
const LEAST_ROWS_FOR_USUALLY: usize = 8;

/// A column's name or a figure, cut to fit a sentence.
pub fn short(text: &str) -> String {
    clip(text, 30)
}

/// `vendor Alder`. A long value loses its middle, since names often differ only at their ends.
pub fn named_cell(column: &str, cell: &str, width: usize) -> String {
    match cell.trim() {
        "" => format!("{} (blank)", short(column)),
        cell => format!("{} {}", short(column), clip_middle(cell, width)),
    }
}

pub fn named(cell: &Cell) -> String {
    named_cell(&cell.column, &cell.text, 44)
}

pub fn quoted(text: &str) -> String {
    if text.is_empty() {
        "blank".into()
    } else {
        format!("\"{}\"", clip_middle(text, 40))
    }
}

/// `vendor Alder and Mondays`.
pub fn subjects(subjects: &[Subject]) -> String {
    let mut text = String::new();
    for subject in subjects {
        let (joint, words) = match subject {
            Subject::Value(cell) => (" and ", named(cell)),
            Subject::Spellings(cell) => (" and ", format!("{} (however spelled)", named(cell))),
            Subject::Weekday(day) => (" and ", format!("{}s", WEEKDAYS[*day])),
            Subject::Hour(hour) => (" and ", format!("the hour from {hour:02}:00")),
            Subject::Currency(code) => (" and ", code.clone()),
            Subject::Before(time) => (" ", format!("before the change of {}", day(*time))),
            Subject::Since(time) => (" ", format!("since the change of {}", day(*time))),
        };
        text += if text.is_empty() { "" } else { joint };
        text += &words;
    }
    text
}

/// How close together some rows are.
pub fn within(interval: Interval) -> String {
    match interval {
        Interval::SameDay => "on one day".into(),
        Interval::SameTime => "at the same time".into(),
        Interval::Seconds(seconds) => format!("within {}", duration(seconds)),
        Interval::Steps(steps) => format!("within {}", counted(steps.ceil() as usize, "step")),
    }
}

/// When another row is, given how long `after` it this one comes.
pub fn relative_time(after: Interval) -> String {
    let direction = |lead: f64| if lead > 0.0 { "earlier" } else { "later" };
    match after {
        Interval::SameDay => "on the same day".into(),
        Interval::SameTime => "at the same time".into(),
        Interval::Seconds(seconds) => format!("{} {}", duration(seconds), direction(seconds)),
        Interval::Steps(steps) => format!(
            "{} {}",
            counted(steps.abs().ceil() as usize, "step"),
            direction(steps)
        ),
    }
}

/// Where other rows are: in the input, or else in training.
pub fn whereabouts(rows: &[usize]) -> String {
    if rows.is_empty() {
        "a training row".into()
    } else {
        row_list(rows)
    }
}

/// `it is usually 20 to 35 (48 rows)`. `in_training` follows a count of training rows.
pub fn habit(group: GroupSummary, in_training: &str) -> String {
    let origin = if group.is_running {
        " before it"
    } else {
        in_training
    };
    let rows = counted(group.rows, "row");
    let [low, median, high] = group.quartiles.map(figure);
    if group.rows < LEAST_ROWS_FOR_USUALLY {
        format!("the median is about {median} (only {rows}{origin})")
    } else if low == high {
        format!("it is usually {low} ({rows}{origin})")
    } else {
        format!("it is usually {low} to {high} ({rows}{origin})")
    }
}

pub fn period_name(period: Period) -> &'static str {
    match period {
        Period::Hour => "hour",
        Period::Day => "day",
        Period::Week => "week",
        Period::Month => "month",
    }
}

/// `5 March 2026`.
pub fn day(time: f64) -> String {
    date_of(time).map_or_else(String::new, |date| date.format("%-d %B %Y").to_string())
}

/// `in March 2026`, for the period that a time lies in.
pub fn during(period: Period, time: f64) -> String {
    let date = date_of(time).unwrap_or_default();
    match period {
        Period::Hour | Period::Day => format!("on {}", day(time)),
        Period::Week => {
            let monday = date
                .week(chrono::Weekday::Mon)
                .checked_first_day()
                .unwrap_or(date);
            format!("in the week from {}", monday.format("%-d %B %Y"))
        }
        Period::Month => format!("in {}", date.format("%B %Y")),
    }
}

/// `0%, 5% or 20%`.
pub fn rates(rates: &[f64]) -> String {
    let each = rates
        .iter()
        .map(|rate| format!("{}%", figure((rate * 1e3).round() / 10.0)));
    listed(&each.collect::<Vec<_>>(), rates.len()).replace(" and ", " or ")
}
