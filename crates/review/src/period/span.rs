//! Stretches of the calendar, and how they are written.

use chrono::{Datelike, Days, Months, NaiveDate, Weekday};

/// Some whole days. Both ends are included.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Span {
    pub from: NaiveDate,
    pub to: NaiveDate,
}

/// Digits and nothing else, as `parse` would also take a sign.
fn number(text: &str, digits: std::ops::RangeInclusive<usize>) -> Option<u32> {
    let is_plain = digits.contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit());
    text.parse().ok().filter(|_| is_plain)
}

impl Span {
    /// `2026`, `2026-Q1`, `2026-03`, `2026-W10`, `2026-03-05`, or two of those joined by `..`.
    pub fn parse(text: &str) -> Option<Self> {
        let (first, last) = text.split_once("..").unwrap_or((text, text));
        let span = Self {
            from: Self::parse_one(first.trim())?.from,
            to: Self::parse_one(last.trim())?.to,
        };
        (span.from <= span.to).then_some(span)
    }

    fn parse_one(text: &str) -> Option<Self> {
        let text = text.to_ascii_uppercase();
        let parts: Vec<&str> = text.split('-').collect();
        let year = number(parts[0], 4..=4)? as i32;
        match parts[1..] {
            [] => Self::months(NaiveDate::from_ymd_opt(year, 1, 1)?, 12),
            [quarter] if quarter.starts_with('Q') => {
                let before = number(&quarter[1..], 1..=1)?.checked_sub(1)?;
                Self::months(NaiveDate::from_ymd_opt(year, 3 * before + 1, 1)?, 3)
            }
            [week] if week.starts_with('W') => {
                let week = number(&week[1..], 1..=2)?;
                Some(Self {
                    from: NaiveDate::from_isoywd_opt(year, week, Weekday::Mon)?,
                    to: NaiveDate::from_isoywd_opt(year, week, Weekday::Sun)?,
                })
            }
            [month] => Self::months(NaiveDate::from_ymd_opt(year, number(month, 1..=2)?, 1)?, 1),
            [month, day] => {
                let day =
                    NaiveDate::from_ymd_opt(year, number(month, 1..=2)?, number(day, 1..=2)?)?;
                Some(Self { from: day, to: day })
            }
            _ => None,
        }
    }

    fn months(from: NaiveDate, count: u32) -> Option<Self> {
        let to = from.checked_add_months(Months::new(count))?.pred_opt()?;
        Some(Self { from, to })
    }

    pub fn month_of(day: NaiveDate) -> Self {
        let month = day.with_day(1).and_then(|first| Self::months(first, 1));
        month.unwrap_or(Self { from: day, to: day })
    }

    /// The whole months that it touches.
    pub fn in_months(self) -> Self {
        Self {
            from: Self::month_of(self.from).from,
            to: Self::month_of(self.to).to,
        }
    }

    pub fn contains(self, day: NaiveDate) -> bool {
        (self.from..=self.to).contains(&day)
    }

    pub fn covers(self, other: Self) -> bool {
        self.contains(other.from) && self.contains(other.to)
    }

    pub fn days(self) -> i64 {
        (self.to - self.from).num_days() + 1
    }

    /// `None` unless it is made of whole months.
    fn month_count(self) -> Option<u32> {
        let years = self.to.year() - self.from.year();
        let count = 12 * years + self.to.month() as i32 - self.from.month() as i32 + 1;
        (self.in_months() == self).then_some(count as u32)
    }

    /// The one of the same length that ends just before it.
    pub fn previous(self) -> Option<Self> {
        let from = match self.month_count() {
            Some(count) => self.from.checked_sub_months(Months::new(count))?,
            None => self.from.checked_sub_days(Days::new(self.days() as u64))?,
        };
        Some(Self {
            from,
            to: self.from.pred_opt()?,
        })
    }
}

/// The shortest form that [`Span::parse`] reads back.
impl std::fmt::Display for Span {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Self { from, to } = *self;
        match (self.month_count(), self.days()) {
            (Some(12), _) if from.month() == 1 => write!(out, "{}", from.format("%Y")),
            (Some(3), _) if from.month0() % 3 == 0 => {
                write!(out, "{}-Q{}", from.format("%Y"), from.month0() / 3 + 1)
            }
            (Some(1), _) => write!(out, "{}", from.format("%Y-%m")),
            (Some(_), _) => write!(out, "{}..{}", from.format("%Y-%m"), to.format("%Y-%m")),
            (None, 7) if from.weekday() == Weekday::Mon => write!(out, "{}", from.format("%G-W%V")),
            (None, 1) => write!(out, "{from}"),
            (None, _) => write!(out, "{from}..{to}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_has_its_days_and_is_written_back_the_same() {
        for (text, from, days) in [
            ("2026", "2026-01-01", 365),
            ("2026-Q2", "2026-04-01", 91),
            ("2024-02", "2024-02-01", 29),
            ("2026-W01", "2025-12-29", 7),
            ("2026-03-05", "2026-03-05", 1),
            ("2025-12..2026-01", "2025-12-01", 62),
            ("2026-03-05..2026-03-06", "2026-03-05", 2),
        ] {
            let span = Span::parse(text).unwrap();
            assert_eq!((span.from.to_string(), span.days()), (from.into(), days));
            assert_eq!(span.to_string(), text);
        }
    }

    #[test]
    fn what_no_calendar_has_is_refused() {
        for text in [
            "",
            "2026-13",
            "2026-Q0",
            "2026-Q5",
            "2025-W53",
            "2026-02-30",
            "2026-03..2026-01",
            "+202",
            "2026-é",
        ] {
            assert_eq!(Span::parse(text), None, "{text}");
        }
    }

    #[test]
    fn the_month_before_march_is_february_however_short() {
        let before = |text| Span::parse(text).unwrap().previous().unwrap().to_string();
        assert_eq!(
            [before("2026-03"), before("2026-Q1"), before("2026-W10")],
            ["2026-02", "2025-Q4", "2026-W09"]
        );
    }
}
