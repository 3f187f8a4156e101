//! Numbers as version 1 parsed them. Frozen.

const CURRENCY_SIGNS: &str = "$£€¥₹₩₽₺₪₫฿¢￥円元";
const CURRENCY_CODES: [&str; 28] = [
    "USD", "EUR", "GBP", "CHF", "JPY", "CNY", "CAD", "AUD", "NZD", "SEK", "NOK", "DKK", "PLN",
    "CZK", "HUF", "INR", "BRL", "MXN", "ZAR", "US$", "R$", "A$", "C$", "kr.", "kr", "zł", "Kč",
    "Fr.",
];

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

    fn mark(self) -> char {
        if self == Self::Point { '.' } else { ',' }
    }
}

/// What is left of a number without its digits, marks and signs.
pub fn unit_letters(cell: &str) -> String {
    let is_number = [Decimal::Point, Decimal::Comma]
        .into_iter()
        .any(|decimal| parse_number(cell, decimal).is_some());
    cell.chars()
        .filter(|&c| is_number && (c.is_alphabetic() || c == '%' || CURRENCY_SIGNS.contains(c)))
        .collect()
}

/// The cell's value, which may be infinite but is never NaN. `12%` is 12.
pub fn parse_number(cell: &str, decimal: Decimal) -> Option<f64> {
    let plain = (decimal == Decimal::Point || !cell.contains('.'))
        .then(|| fast_float2::parse::<f64, _>(cell).ok());
    let value = plain.flatten().or_else(|| parse_dressed(cell, decimal))?;
    // Adding zero turns -0 into 0, so that equal cells have equal bits.
    (!value.is_nan()).then_some(value + 0.0)
}

fn parse_dressed(cell: &str, decimal: Decimal) -> Option<f64> {
    if cell.len() > 80 {
        return None;
    }
    // East Asian keyboards give full-width digits and signs.
    let is_wide = |c: char| ('\u{ff01}'..='\u{ff5e}').contains(&c);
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
    let (digits, negative) = undress(cell)?;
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
    let mut signs = Vec::new();
    loop {
        text = text.trim();
        let coded = || {
            CURRENCY_CODES
                .iter()
                .find_map(|code| text.strip_prefix(code).or_else(|| text.strip_suffix(code)))
        };
        let is_currency = |c| CURRENCY_SIGNS.contains(c);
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
        } else if let Some(rest) = coded()
            .or_else(|| text.strip_prefix(is_currency))
            .or_else(|| text.strip_suffix(|c| c == '%' || is_currency(c)))
        {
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
