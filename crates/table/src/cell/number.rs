//! Numbers as people write them.

use super::currency::without_currency;

const SIDES: [(&str, Side); 10] = [
    ("dr", Side::Debit),
    ("dr.", Side::Debit),
    ("debit", Side::Debit),
    ("soll", Side::Debit),
    ("s", Side::Debit),
    ("cr", Side::Credit),
    ("cr.", Side::Credit),
    ("credit", Side::Credit),
    ("haben", Side::Credit),
    ("h", Side::Credit),
];

/// The side of a ledger that an amount is marked for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    Debit,
    Credit,
}

/// A decimal mark.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Decimal {
    #[default]
    Point,
    Comma,
}

impl Decimal {
    pub fn other(self) -> Self {
        if self == Self::Point {
            Self::Comma
        } else {
            Self::Point
        }
    }

    pub fn mark(self) -> char {
        if self == Self::Point { '.' } else { ',' }
    }
}

impl std::str::FromStr for Decimal {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "." | "point" | "dot" => Ok(Self::Point),
            "," | "comma" => Ok(Self::Comma),
            _ => Err("give . or ,".into()),
        }
    }
}

/// The cell's value, which may be infinite but is never NaN. `12%` is 12.
pub fn parse_number(cell: &str, decimal: Decimal) -> Option<f64> {
    let plain = (decimal == Decimal::Point || !cell.contains('.'))
        .then(|| fast_float2::parse::<f64, _>(cell).ok());
    let value = plain.flatten().or_else(|| parse_dressed(cell, decimal))?;
    // Adding zero turns -0 into 0, so that equal cells have equal bits.
    (!value.is_nan()).then_some(value + 0.0)
}

/// The cell's value under whichever decimal mark reads it.
pub fn any_number(cell: &str) -> Option<f64> {
    parse_number(cell, Decimal::Point).or_else(|| parse_number(cell, Decimal::Comma))
}

/// The side that an amount such as `12.50 CR` or `12,50 S` is marked for, and the amount without its mark.
pub fn side_of(cell: &str) -> Option<(Side, &str)> {
    let cell = cell.trim();
    let is_mark = |c: char| c.is_ascii_alphabetic() || c == '.';
    let (before, after) = (
        cell.trim_end_matches(is_mark),
        cell.trim_start_matches(is_mark),
    );
    let marks = [
        (&cell[before.len()..], before),
        (&cell[..cell.len() - after.len()], after),
    ];
    marks
        .into_iter()
        .enumerate()
        .find_map(|(place, (mark, amount))| {
            let (_, side) = SIDES
                .iter()
                .find(|(name, _)| name.eq_ignore_ascii_case(mark))?;
            let has_cents = matches!(amount.trim_end().as_bytes(), [.., b',' | b'.', _, _]);
            // 12 H may be hours, 1.25 s is seconds, and CR1042 is a code.
            let is_amount = match mark {
                "S" | "H" => place == 0 && has_cents,
                _ => mark.len() > 1 && (place == 0 || has_cents),
            };
            is_amount.then_some((*side, amount))
        })
}

fn is_wide(c: char) -> bool {
    ('\u{ff01}'..='\u{ff5e}').contains(&c)
}

fn parse_dressed(cell: &str, decimal: Decimal) -> Option<f64> {
    if cell.len() > 80 {
        return None;
    }
    // East Asian keyboards give full-width digits and signs.
    if cell.contains(is_wide) {
        return parse_dressed(
            &cell
                .chars()
                .map(|c| {
                    if is_wide(c) {
                        char::from((c as u32 - 0xfee0) as u8)
                    } else {
                        c
                    }
                })
                .collect::<String>(),
            decimal,
        );
    }
    let (side, amount) = side_of(cell).unwrap_or((Side::Debit, cell));
    let (digits, negative) = undress(amount)?;
    let negative = negative || side == Side::Credit;
    let value = if ["inf", "infinity", "∞"]
        .iter()
        .any(|word| word.eq_ignore_ascii_case(digits))
    {
        f64::INFINITY
    } else {
        let (whole, fraction) = digits.split_once(decimal.mark()).unwrap_or((digits, ""));
        let (whole, exponent) = whole.split_at(
            whole
                .find(['e', 'E'])
                .filter(|_| fraction.is_empty())
                .unwrap_or(whole.len()),
        );
        let bare = format!("{}.{fraction}{exponent}", ungroup(whole, decimal)?);
        fast_float2::parse(bare).ok()?
    };
    Some(if negative { -value } else { value })
}

/// Strips quotes, currency, a percent sign and every way to write a sign.
fn undress(cell: &str) -> Option<(&str, bool)> {
    const MINUS: [char; 3] = ['-', '−', '–'];
    let mut text = cell.trim().trim_matches('\'');
    // Whole rupees, francs and crowns.
    text = ["/-", ".-", ",-", ".–", ",–"]
        .iter()
        .find_map(|end| text.strip_suffix(end))
        .unwrap_or(text);
    let mut signs = Vec::new();
    loop {
        text = text.trim();
        let bracketed = text
            .strip_prefix('(')
            .and_then(|rest| rest.strip_suffix(')'));
        if let Some(rest) = bracketed
            .or_else(|| text.strip_prefix(MINUS))
            .or_else(|| text.strip_suffix(MINUS))
        {
            signs.push(true);
            text = rest;
        } else if let Some(rest) = text.strip_prefix('+') {
            signs.push(false);
            text = rest;
        } else if text.starts_with(|c: char| c.is_ascii_digit())
            && text.ends_with(|c: char| c.is_ascii_digit())
        {
            break;
        } else if let Some(rest) = without_currency(text).or_else(|| text.strip_suffix('%')) {
            text = rest;
        } else {
            break;
        }
    }
    (signs.len() <= 1 && !text.is_empty()).then(|| (text, signs.contains(&true)))
}

/// The digits of a whole part, if its thousands are grouped in threes or in the Indian way.
fn ungroup(whole: &str, decimal: Decimal) -> Option<String> {
    let Some(separator) = whole.chars().find(|c| !c.is_ascii_digit()) else {
        return Some(whole.to_owned());
    };
    let groups: Vec<&str> = whole.split(separator).collect();
    let inner = &groups[1..groups.len() - 1];
    let regular = (separator == decimal.other().mark()
        || " '’\u{a0}\u{202f}\u{2009}".contains(separator))
        && groups
            .iter()
            .all(|group| group.bytes().all(|byte| byte.is_ascii_digit()))
        && (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[groups.len() - 1].len() == 3
        && (inner.iter().all(|group| group.len() == 3)
            || (separator == ',' && inner.iter().all(|group| group.len() == 2)));
    regular.then(|| groups.concat())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dressed_numbers_keep_their_value() {
        let point = [
            ("1,234.56", 1234.56),
            ("£12", 12.0),
            ("12%", 12.0),
            ("(87.00)", -87.0),
            ("-$1,200", -1200.0),
            ("$ (3.5)", -3.5),
            ("12.50-", -12.5),
            ("−4", -4.0),
            ("1'234.5", 1234.5),
            ("12,34,567", 1234567.0),
            (" 7 ", 7.0),
            ("5 EUR", 5.0),
            (" 1e3", 1000.0),
            ("-Infinity", f64::NEG_INFINITY),
            ("'-1'", -1.0),
            ("$.5", 0.5),
            ("－１２．５", -12.5),
            ("1,200.50 CR", -1200.5),
            ("80Dr", 80.0),
            ("Cr. 5.00", -5.0),
            ("Rs. 1,23,456/-", 123456.0),
            ("CHF 12.-", 12.0),
            ("-CA$1,104.31", -1104.31),
            ("RM685.09", 685.09),
            ("R 1,200", 1200.0),
            ("12 THB", 12.0),
            ("CN¥80", 80.0),
        ];
        for (cell, value) in point {
            assert_eq!(parse_number(cell, Decimal::Point), Some(value), "{cell}");
        }
        for (cell, value) in [
            ("1.234,56", 1234.56),
            ("1 234,5 €", 1234.5),
            ("0,7578", 0.7578),
            ("1.234", 1234.0),
            ("1,5E-3", 0.0015),
            ("1.719,90 S", 1719.9),
            ("829,85 H", -829.85),
        ] {
            assert_eq!(parse_number(cell, Decimal::Comma), Some(value), "{cell}");
        }
    }

    #[test]
    fn look_alikes_are_not_numbers() {
        for cell in [
            "",
            "nan",
            "1,5",
            "12-3",
            "--4",
            "10.0.0.1",
            "0,123",
            "£",
            "e5",
            "1 2",
            "3rd",
            "12 H",
            "1.25 s",
            "CR1042",
            "RM12",
            "R10.13",
            "TOP 10",
            ".",
            "$.",
            "2026-03-08",
        ] {
            assert_eq!(parse_number(cell, Decimal::Point), None, "{cell}");
        }
    }
}
