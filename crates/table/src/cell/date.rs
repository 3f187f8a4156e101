//! Dates and times in their usual spellings.

use chrono::format::{Parsed, StrftimeItems};
use chrono::{DateTime, Datelike, NaiveDate, NaiveTime, Timelike};

use super::months::{is_weekday, month_named};

/// The year given to dates that have none, as in syslog: a leap year that no table means.
const NO_YEAR: i32 = 1604;
/// Words that follow a number in a date, as in `1st`, `1er` and `3 de mayo de 2026`.
const FILLERS: [&str; 15] = [
    "st", "nd", "rd", "th", "of", "at", "er", "à", "de", "del", "º", "o", "um", "r", "г",
];

const SERIAL_OF_1970: f64 = 25_569.0;
/// The end of the year 9999.
const LAST_SECOND: f64 = 253_402_300_800.0;

/// Which comes first in `03/04/2026`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

/// How a column writes its dates.
#[derive(Clone, Debug, PartialEq)]
pub enum DateStyle {
    /// Any usual spelling; the order settles `03/04/2026`.
    Written(DateOrder),
    /// A strftime pattern.
    Pattern(String),
    /// A count since 1970, with this many to a second.
    Epoch(f64),
    /// A count of days, as spreadsheets keep dates.
    Serial,
}

/// A date, a time of day, or both.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moment {
    /// Whole seconds on the clock as written: since 1970, or since midnight for a time without a day.
    pub seconds: f64,
    pub has_day: bool,
    pub fraction: Option<f64>,
    /// Seconds east of UTC.
    pub offset: Option<i32>,
}

impl Moment {
    /// Seconds in UTC, where the offset is known.
    pub fn instant(self) -> f64 {
        self.seconds - f64::from(self.offset.unwrap_or(0))
    }

    /// Whether it is one of the days that systems write for "no date".
    pub fn is_placeholder(self) -> bool {
        // 0001-01-01, 1753-01-01, 1899-12-30 to 1900-01-01, 2099-12-31, 2999-12-31 and the year 9999.
        let day = (self.seconds / 86_400.0).floor() as i64;
        let is_start_of_1970 = self.has_day && self.seconds == 0.0;
        is_start_of_1970
            || matches!(day, -719_162 | -79_257 | -25_569..=-25_567 | 47_481 | 376_199 | 2_932_532..)
    }
}

/// The time part of a cell.
#[derive(Clone, Copy)]
struct Clock {
    time: NaiveTime,
    fraction: Option<f64>,
    offset: Option<i32>,
}

pub fn is_valid_pattern(pattern: &str) -> bool {
    pattern.contains('%') && StrftimeItems::new(pattern).parse().is_ok()
}

/// Whether a moment was written without a year, so that its year and weekday are not to be shown.
pub fn is_yearless(seconds: f64) -> bool {
    DateTime::from_timestamp(seconds as i64, 0).is_some_and(|at| at.year() == NO_YEAR)
}

/// The spelling of some system, with its day first and its time after it in the usual way.
fn rearranged(cell: &str) -> Option<String> {
    // Web servers put brackets around it, and JavaScript adds the zone's name.
    let bare = cell.trim_matches(['[', ']']);
    let bare = bare.split_once(" (").map_or(bare, |(before, _)| before);
    // Brokers add the day that a booking counts from.
    let bare = bare
        .split_once(" as of ")
        .map_or(bare, |(before, _)| before);
    if let Some(spaced) = spaced_out(bare) {
        return Some(spaced);
    }
    // Oracle and Db2: 02-JAN-24 09.52.40.000000 AM.
    let is_dotted = |at: &[u8]| {
        matches!(
            at,
            [
                b' ' | b'-',
                b'0'..=b'2',
                b'0'..=b'9',
                b'.',
                _,
                _,
                b'.',
                _,
                _
            ]
        )
    };
    if let Some(at) = bare.as_bytes().windows(9).skip(8).position(is_dotted) {
        let (day, time) = (&bare[..at + 8], &bare[at + 9..]);
        return Some(format!("{day} {}", time.replacen('.', ":", 2)));
    }
    let words: Vec<&str> = bare.split_whitespace().collect();
    let Some(clock) = words.iter().position(|word| word.contains(':')) else {
        return (bare != cell && !cell.starts_with('[')).then(|| bare.to_owned());
    };
    let (day, time) = words.split_at(clock);
    Some(match (day, time) {
        // ctime: Tue Jan  2 09:52:40 2024.
        ([_, _, ..], [time @ .., year])
            if year.len() == 4 && !time.is_empty() && year.starts_with(['1', '2']) =>
        {
            format!("{} {year} {}", day.join(" "), time.join(" "))
        }
        // syslog: Jan  2 09:52:40.
        ([month, day], [time]) if day.len() <= 2 && month_named(month).is_some() => {
            format!("{month} {day} {NO_YEAR} {time}")
        }
        _ => bare.to_owned(),
    })
}

/// A run of 14 digits that a zone shows to be a time, as in `20240304075054.000 GMT` and OFX's `20240304075054[-5:EST]`.
fn spaced_out(cell: &str) -> Option<String> {
    let (digits, rest) = cell.split_at_checked(14)?;
    let zone = rest.trim_start_matches(|c: char| c == '.' || c.is_ascii_digit());
    if zone.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let fraction = &rest[..rest.len() - zone.len()];
    let zone = match zone
        .strip_prefix('[')
        .map(|inside| inside.split([':', ']']).next())
    {
        Some(hours) => format!("{:+03}", hours?.parse::<i32>().ok()?),
        None => zone.trim().to_owned(),
    };
    let [year, month, day, hour, minute, second] =
        [0..4, 4..6, 6..8, 8..10, 10..12, 12..14].map(|part| &digits[part]);
    let is_plausible = ("1900".."2100").contains(&year) && parse_zone(&zone)?.is_some();
    is_plausible.then(|| format!("{year}-{month}-{day} {hour}:{minute}:{second}{fraction} {zone}"))
}

pub fn parse_date(cell: &str, style: &DateStyle) -> Option<Moment> {
    let cell = cell.trim();
    let (day, clock) = match style {
        _ if cell.len() > 80 || !cell.bytes().any(|byte| byte.is_ascii_digit()) => return None,
        DateStyle::Written(order) => {
            parse_written(cell, *order).or_else(|| parse_written(&rearranged(cell)?, *order))?
        }
        DateStyle::Pattern(pattern) => parse_by_pattern(cell, pattern)?,
        DateStyle::Epoch(per_second) => return from_count(count(cell)? / per_second),
        DateStyle::Serial => {
            return from_count(((count(cell)? - SERIAL_OF_1970) * 86_400.0).round());
        }
    };
    let midnight = day.map_or(0, |day| day.and_time(NaiveTime::MIN).and_utc().timestamp());
    let since_midnight = clock.map_or(0, |clock| clock.time.num_seconds_from_midnight());
    (day.is_some() || clock.is_some()).then(|| Moment {
        seconds: midnight as f64 + f64::from(since_midnight),
        has_day: day.is_some(),
        fraction: clock.and_then(|clock| clock.fraction),
        offset: clock.and_then(|clock| clock.offset),
    })
}

fn count(cell: &str) -> Option<f64> {
    cell.replacen(',', ".", 1).parse().ok()
}

fn from_count(seconds: f64) -> Option<Moment> {
    let seconds = seconds.floor();
    (seconds.abs() < LAST_SECOND).then_some(Moment {
        seconds,
        has_day: true,
        fraction: None,
        offset: None,
    })
}

fn parse_by_pattern(cell: &str, pattern: &str) -> Option<(Option<NaiveDate>, Option<Clock>)> {
    let mut parsed = Parsed::new();
    chrono::format::parse(&mut parsed, cell, StrftimeItems::new(pattern)).ok()?;
    let (day, time) = match parsed.to_naive_datetime_with_offset(parsed.offset().unwrap_or(0)) {
        Ok(at) => (Some(at.date()), Some(at.time())),
        Err(_) => (parsed.to_naive_date().ok(), parsed.to_naive_time().ok()),
    };
    let fraction = parsed.nanosecond().map(|nanos| f64::from(nanos) / 1e9);
    Some((
        day,
        time.map(|time| Clock {
            time,
            fraction,
            offset: parsed.offset(),
        }),
    ))
}

fn parse_written(cell: &str, order: DateOrder) -> Option<(Option<NaiveDate>, Option<Clock>)> {
    let Some(colon) = cell.find(':') else {
        return Some((Some(parse_day(cell, order)?), None));
    };
    // Web server logs put a colon between the year and the hour.
    let hour_at = cell[..colon]
        .trim_end_matches(|c: char| c.is_ascii_digit())
        .len();
    let (day, time) = if colon - hour_at == 4 && cell.contains('/') {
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

fn parse_time(text: &str) -> Option<Clock> {
    let (clock, mut rest) = text.split_at(
        text.find(|c: char| !c.is_ascii_digit() && c != ':')
            .unwrap_or(text.len()),
    );
    let mut parts = clock.split(':').map(two_digits);
    let hour = parts.next()??;
    let minute = parts.next()??;
    let second = parts.next().unwrap_or(Some(0))?;
    let mut fraction = None;
    if let Some(decimals) = rest.strip_prefix(['.', ',']) {
        rest = decimals.trim_start_matches(|c: char| c.is_ascii_digit());
        let digits = &decimals[..decimals.len() - rest.len()];
        fraction = digits
            .parse::<f64>()
            .ok()
            .map(|whole| whole / 10f64.powi(digits.len() as i32));
    }
    let rest = rest.trim_start();
    let (hour, zone) = match rest.split_at_checked(2) {
        Some((half, zone)) if half.eq_ignore_ascii_case("am") && hour <= 12 => (hour % 12, zone),
        Some((half, zone)) if half.eq_ignore_ascii_case("pm") && hour <= 12 => {
            (hour % 12 + 12, zone)
        }
        _ => (hour, rest),
    };
    let time = NaiveTime::from_hms_opt(hour, minute, second.min(59))
        .filter(|_| second <= 60 && parts.next().is_none())?;
    Some(Clock {
        time,
        fraction,
        offset: parse_zone(zone.trim_start())?,
    })
}

/// `None` if it is no zone, and `Some(None)` if its offset is not given.
fn parse_zone(zone: &str) -> Option<Option<i32>> {
    let offset = zone.trim_start_matches(|c: char| c.is_ascii_uppercase());
    if offset.is_empty() {
        return Some(["Z", "UTC", "GMT"].contains(&zone).then_some(0));
    }
    let size = offset
        .strip_prefix(['+', '-'])
        .filter(|size| size.chars().all(|c| c.is_ascii_digit() || c == ':'))?;
    let (hours, minutes) = size
        .split_once(':')
        .unwrap_or_else(|| size.split_at(size.len().min(2)));
    let sign = if offset.starts_with('-') { -1 } else { 1 };
    Some(
        two_digits(hours)
            .map(|hours| sign * 60 * (60 * hours + two_digits(minutes).unwrap_or(0)) as i32),
    )
}

fn two_digits(digits: &str) -> Option<u32> {
    digits.parse().ok().filter(|_| digits.len() <= 2)
}

fn parse_day(text: &str, order: DateOrder) -> Option<NaiveDate> {
    let mut numbers = Vec::with_capacity(3);
    let mut named_month = None;
    let mut month_may_be_weekday = false;
    let mut rest = text;
    while !rest.is_empty() {
        let digits = rest.starts_with(|c: char| c.is_ascii_digit());
        let end = rest
            .find(|c: char| {
                if digits {
                    !c.is_ascii_digit()
                } else {
                    !c.is_alphabetic() || "年月日".contains(c)
                }
            })
            .unwrap_or(rest.len());
        let (word, after) = rest.split_at(end);
        if digits {
            numbers.push(word);
        } else if let Some(month) =
            month_named(word).filter(|_| named_month.is_none() || month_may_be_weekday)
        {
            // In French, mar. is a Tuesday.
            month_may_be_weekday = named_month.is_none() && numbers.is_empty() && is_weekday(word);
            named_month = Some(month);
        } else if !is_weekday(word) && (numbers.is_empty() || !FILLERS.contains(&word)) {
            return None;
        }
        rest = after.trim_start_matches([' ', '-', '/', '.', ',', '年', '月', '日']);
    }
    let (year, month, day) = match (named_month, &numbers[..]) {
        (Some(month), [year]) if year.len() == 4 && ("1900".."2100").contains(year) => {
            (year, month, 1)
        }
        (Some(month), [year, day]) if year.len() == 4 => (year, month, two_digits(day)?),
        (Some(month), [day, year]) => (year, month, two_digits(day)?),
        (None, [year, month])
            if year.len() == 4
                && month.len() == 2
                && text.contains(['-', '/'])
                && (1900..2100).contains(&year.parse::<u32>().ok()?) =>
        {
            (year, two_digits(month)?, 1)
        }
        (None, _) if text.contains(',') && !text.starts_with(char::is_alphabetic) => return None,
        (None, [year, month, day]) if year.len() == 4 => {
            (year, two_digits(month)?, two_digits(day)?)
        }
        (None, [.., year]) if year.len() == 2 && text.contains(' ') => return None,
        (None, [day, month, year]) if order == DateOrder::DayFirst => {
            (year, two_digits(month)?, two_digits(day)?)
        }
        (None, [month, day, year]) => (year, two_digits(month)?, two_digits(day)?),
        _ => return None,
    };
    let year = match (year.len(), year.parse::<i32>().ok()?) {
        (4, year) => year,
        (2, year) => year + if year < 69 { 2000 } else { 1900 },
        _ => return None,
    };
    NaiveDate::from_ymd_opt(year, month, day)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn seconds(cell: &str) -> Option<f64> {
        parse_date(cell, &DateStyle::Written(DateOrder::DayFirst)).map(|moment| moment.seconds)
    }

    #[test]
    fn spellings_of_one_day_agree() {
        let spellings = [
            "2026-03-08",
            "2026/3/8",
            "08/03/2026",
            "8.3.2026",
            "08-03-26",
            "8 Mar 2026",
            "08-MAR-26",
            "March 8th, 2026",
            "Sun, 8 March 2026",
            "08Mar2026",
            "08/03/2026 as of 07/03/2026",
            "2026年3月8日",
            "2026-03-08 00:00:00",
            "dimanche 8 mars 2026",
            "8. März 2026",
            "8 de marzo de 2026",
            "8 mrt 2026",
            "8 marca 2026 r.",
            "2026. március 8.",
            "8 марта 2026 г.",
        ];
        for cell in spellings {
            assert_eq!(seconds(cell), Some(1_772_928_000.0), "{cell}");
        }
    }

    #[test]
    fn spellings_of_one_time_agree() {
        for cell in [
            "2026-03-08T14:05:00Z",
            "2026-03-08 14:05:00.120+01:00",
            "8/3/2026 2:05 PM",
            "08/Mar/2026:14:05:00 +0000",
            "[08/Mar/2026:14:05:00 +0000]",
            "Sun Mar  8 14:05:00 2026",
            "Sun Mar 08 14:05:00 UTC 2026",
            "08-MAR-26 02.05.00.000000 PM",
            "2026-03-08-14.05.00.000000",
            "Sun Mar 08 2026 14:05:00 GMT+0100 (CET)",
            "8 mars 2026 à 14:05",
            "20260308140500.000 GMT",
            "20260308140500[-5:EST]",
        ] {
            assert_eq!(
                seconds(cell),
                Some(1_772_928_000.0 + 14.0 * 3600.0 + 300.0),
                "{cell}"
            );
        }
        assert_eq!(seconds("12:30 am"), Some(1800.0));
        assert_eq!(seconds("mar. 3 déc. 2024"), seconds("2024-12-03"));
        assert!(is_yearless(seconds("Feb 29 14:05:00").unwrap()));
    }

    #[test]
    fn look_alikes_are_not_dates() {
        for cell in [
            "",
            "1.2.3",
            "31/02/2026",
            "10.0.0.1",
            "2026",
            "May",
            "25:00",
            "1,2,2020",
            "EXP-2026-03",
            "2020.12",
            "1 2 33",
            "3 jui 2026",
            "PRO-4711",
        ] {
            assert_eq!(seconds(cell), None, "{cell}");
        }
    }
}
