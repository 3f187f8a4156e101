//! Dates as version 1 parsed them. Frozen.

use chrono::format::{Parsed, StrftimeItems};
use chrono::{NaiveDate, NaiveTime, Timelike};

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = [
    "monday",
    "tuesday",
    "wednesday",
    "thursday",
    "friday",
    "saturday",
    "sunday",
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

#[derive(Clone, Debug, PartialEq)]
pub enum DateStyle {
    /// Any usual spelling; the order settles `03/04/2026`.
    Written(DateOrder),
    /// A strftime pattern.
    Pattern(String),
}

/// Seconds since 1970, or since midnight for a time without a day.
pub fn parse_date(cell: &str, style: &DateStyle) -> Option<f64> {
    let cell = cell.trim();
    let (day, time) = match style {
        _ if cell.len() > 64 => return None,
        DateStyle::Written(order) => parse_written(cell, *order)?,
        DateStyle::Pattern(pattern) => {
            let mut parsed = Parsed::new();
            chrono::format::parse(&mut parsed, cell, StrftimeItems::new(pattern)).ok()?;
            match parsed.to_naive_datetime_with_offset(parsed.offset().unwrap_or(0)) {
                Ok(at) => (Some(at.date()), Some(at.time())),
                Err(_) => (parsed.to_naive_date().ok(), parsed.to_naive_time().ok()),
            }
        }
    };
    let midnight = day.map_or(0, |day| day.and_time(NaiveTime::MIN).and_utc().timestamp());
    let seconds =
        midnight as f64 + time.map_or(0.0, |time| f64::from(time.num_seconds_from_midnight()));
    (day.is_some() || time.is_some()).then_some(seconds)
}

fn parse_written(cell: &str, order: DateOrder) -> Option<(Option<NaiveDate>, Option<NaiveTime>)> {
    let Some(colon) = cell.find(':') else {
        return Some((Some(parse_day(cell, order)?), None));
    };
    // Web server logs put a colon between the year and the hour.
    let is_year = |digits: &str| digits.len() == 4 && cell.contains('/');
    let hour_at = cell[..colon]
        .trim_end_matches(|c: char| c.is_ascii_digit())
        .len();
    let (day, time) = if is_year(&cell[hour_at..colon]) {
        (&cell[..colon], &cell[colon + 1..])
    } else {
        cell.split_at(hour_at)
    };
    let day = day.trim_end_matches([' ', 'T', ',', '_']);
    let day = if day.is_empty() {
        None
    } else {
        Some(parse_day(day, order)?)
    };
    Some((day, Some(parse_time(time)?)))
}

fn parse_time(text: &str) -> Option<NaiveTime> {
    let (clock, rest) = text.split_at(
        text.find(|c: char| !c.is_ascii_digit() && c != ':')
            .unwrap_or(text.len()),
    );
    let mut parts = clock
        .split(':')
        .map(|part| part.parse::<u32>().ok().filter(|_| part.len() <= 2));
    let hour = parts.next()??;
    let minute = parts.next()??;
    let second = parts.next().unwrap_or(Some(0))?;
    let rest = rest.strip_prefix(['.', ',']).map_or(rest, |fraction| {
        fraction.trim_start_matches(|c: char| c.is_ascii_digit())
    });
    let rest = rest.trim_start();
    let (hour, zone) = match rest.split_at_checked(2) {
        Some((half, zone)) if half.eq_ignore_ascii_case("am") && hour <= 12 => (hour % 12, zone),
        Some((half, zone)) if half.eq_ignore_ascii_case("pm") && hour <= 12 => {
            (hour % 12 + 12, zone)
        }
        _ => (hour, rest),
    };
    let offset = zone
        .trim_start()
        .trim_start_matches(|c: char| c.is_ascii_uppercase());
    let is_zone = offset.is_empty()
        || offset
            .strip_prefix(['+', '-'])
            .is_some_and(|size| size.chars().all(|c| c.is_ascii_digit() || c == ':'));
    NaiveTime::from_hms_opt(hour, minute, second.min(59))
        .filter(|_| is_zone && second <= 60 && parts.next().is_none())
}

fn position_in(names: &[&str], word: &str) -> Option<u32> {
    let abbreviates = |name: &&str| {
        word.len() >= 3
            && name
                .get(..word.len())
                .is_some_and(|start| start.eq_ignore_ascii_case(word))
    };
    names
        .iter()
        .position(abbreviates)
        .map(|index| index as u32 + 1)
}

fn parse_day(text: &str, order: DateOrder) -> Option<NaiveDate> {
    let mut numbers = Vec::with_capacity(3);
    let mut named_month = None;
    let mut rest = text;
    while !rest.is_empty() {
        let digits = rest.starts_with(|c: char| c.is_ascii_digit());
        let end = rest
            .find(|c: char| {
                if digits {
                    !c.is_ascii_digit()
                } else {
                    !c.is_ascii_alphabetic()
                }
            })
            .unwrap_or(rest.len());
        let (word, after) = rest.split_at(end);
        if digits {
            numbers.push(word);
        } else if let Some(month) = position_in(&MONTHS, word).filter(|_| named_month.is_none()) {
            named_month = Some(month);
        } else if position_in(&WEEKDAYS, word).is_none()
            && (numbers.is_empty() || !["st", "nd", "rd", "th"].contains(&word))
        {
            return None;
        }
        rest = after.trim_start_matches([' ', '-', '/', '.', ',', '年', '月', '日']);
    }
    let small = |digits: &str| digits.parse::<u32>().ok().filter(|_| digits.len() <= 2);
    let (year, month, day) = match (named_month, &numbers[..]) {
        (Some(month), [year]) if year.len() == 4 => (year, month, 1),
        (Some(month), [year, day]) if year.len() == 4 => (year, month, small(day)?),
        (Some(month), [day, year]) => (year, month, small(day)?),
        (None, [year, month])
            if year.len() == 4
                && month.len() == 2
                && text.contains(['-', '/'])
                && (1900..2100).contains(&year.parse::<u32>().ok()?) =>
        {
            (year, small(month)?, 1)
        }
        (None, _) if text.contains(',') && !text.starts_with(char::is_alphabetic) => return None,
        (None, [year, month, day]) if year.len() == 4 => (year, small(month)?, small(day)?),
        (None, [.., year]) if year.len() == 2 && text.contains(' ') => return None,
        (None, [day, month, year]) if order == DateOrder::DayFirst => {
            (year, small(month)?, small(day)?)
        }
        (None, [month, day, year]) => (year, small(month)?, small(day)?),
        _ => return None,
    };
    let year = match (year.len(), year.parse::<i32>().ok()?) {
        (4, year) => year,
        (2, year) => year + if year < 69 { 2000 } else { 1900 },
        _ => return None,
    };
    NaiveDate::from_ymd_opt(year, month, day)
}
