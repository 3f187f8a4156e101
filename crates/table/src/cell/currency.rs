//! The signs and codes that money is written with.

use std::borrow::Cow;

const SIGNS: &str = "$£€¥₹₩₽₺₪₫฿¢￥円元₱₦₴₸₡₵₲₭₮₼₾৳";
/// Marks that make money of any number. One comes before any other that it starts with.
const SURE_MARKS: [&str; 44] = [
    "USD", "EUR", "GBP", "CHF", "JPY", "CNY", "CAD", "AUD", "NZD", "SEK", "NOK", "DKK", "PLN",
    "CZK", "HUF", "INR", "BRL", "MXN", "ZAR", "kr.", "kr", "zł", "Kč", "Fr.", "Rs.", "Rs", "RS.",
    "Rp", "Ft", "lei", "руб.", "SGD", "HKD", "AED", "SAR", "PKR", "NGN", "KES", "RON", "RUB",
    "KRW", "IDR", "ILS", "лв.",
];
/// Marks that also start the names of rooms and routes, so the number must look like money.
const LOCAL_MARKS: &str = "RM R TL KSh Ksh Tk Rp. S/ S/. Bs. Bs NT DH Dhs грн";
/// ISO 4217, with the currencies that were withdrawn lately.
const CODES: &str = "AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD \
    BTN BWP BYN BZD CAD CDF CHF CLP CNH CNY COP CRC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP \
    GEL GHS GIP GMD GNF GTQ GYD HKD HNL HRK HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KPW \
    KRW KWD KYD KZT LAK LBP LKR LRD LSL LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MXN MYR MZN NAD NGN \
    NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RMB RON RSD RUB RWF SAR SBD SCR SDG SEK SGD SHP SLE \
    SLL SOS SRD SSP STN SVC SYP SZL THB TJS TMT TND TOP TRY TTD TWD TZS UAH UGX USD UYU UZS VES VND VUV WST \
    XAF XCD XCG XOF XPF YER ZAR ZMW ZWG ZWL";
/// Codes that are everyday words or names too.
const WORDLIKE_CODES: &str = "ALL BAM BOB COP CUP GEL MAD MOP PEN PHP RON RUB SOS SVC TOP TRY";

fn is_among(word: &str, words: &str) -> bool {
    words.split(' ').any(|known| known == word)
}

/// Every cell of a column of words may come here, so most are turned away by their length.
fn is_code(mark: &str) -> bool {
    mark.len() == 3 && is_among(mark, CODES)
}

fn is_sign(c: char) -> bool {
    SIGNS.contains(c)
}

/// A sign, with up to three capitals in front as in `CA$`.
fn is_lettered_sign(mark: &str) -> bool {
    let sign = mark.trim_start_matches(|c: char| c.is_ascii_uppercase());
    mark.len() - sign.len() <= 3 && sign.chars().count() == 1 && sign.contains(is_sign)
}

/// Whether a cell names a currency, by its code in any letter case or by its sign.
pub fn is_currency_name(cell: &str) -> bool {
    (cell.len() == 3 && is_among(&cell.to_ascii_uppercase(), CODES))
        || SURE_MARKS.contains(&cell)
        || is_lettered_sign(cell)
}

/// Whether a currency's name could well be something else.
pub fn is_wordlike_currency(cell: &str) -> bool {
    is_among(&cell.to_ascii_uppercase(), WORDLIKE_CODES) || cell == "Ft"
}

/// One spelling for each currency.
pub fn currency_code(name: &str) -> Cow<'_, str> {
    match name {
        "€" => "EUR".into(),
        "£" => "GBP".into(),
        "US$" => "USD".into(),
        _ if name.len() == 3
            && name.contains(|c: char| c.is_ascii_lowercase())
            && is_among(&name.to_ascii_uppercase(), CODES) =>
        {
            name.to_ascii_uppercase().into()
        }
        _ => name.into(),
    }
}

fn is_mark(mark: &str) -> bool {
    is_lettered_sign(mark) || is_among(mark, LOCAL_MARKS) || is_code(mark)
}

/// What stands before a number's first digit or after its last, if it is a currency, and the rest of the text.
fn split_mark(text: &str) -> Option<(&str, &str)> {
    let ends_mark = |c: char| c.is_ascii_digit() || c.is_whitespace() || "+-−–()".contains(c);
    let (first, after) = text.split_at(text.find(ends_mark)?);
    let last = text.rsplit(ends_mark).next()?;
    let before = &text[..text.len() - last.len()];
    [(first, after), (last, before)]
        .into_iter()
        .find(|(mark, _)| is_mark(mark))
}

/// The text without the currency at one of its ends.
pub(super) fn without_currency(text: &str) -> Option<&str> {
    let sure = SURE_MARKS
        .iter()
        .find_map(|mark| text.strip_prefix(mark).or_else(|| text.strip_suffix(mark)));
    if sure.is_some() {
        return sure;
    }
    match split_mark(text) {
        Some((mark, rest)) if is_lettered_sign(mark) || looks_like_money(mark, rest) => Some(rest),
        _ => text
            .strip_prefix(is_sign)
            .or_else(|| text.strip_suffix(is_sign)),
    }
}

/// `RM1,200.50` and `THB 12` are money. `RM12` may be a room, `TOP 10` a list and `R10.13` a diagnosis.
fn looks_like_money(mark: &str, number: &str) -> bool {
    let is_apart = number.trim() != number;
    let has_cents = matches!(number.trim().as_bytes(), [.., b'.' | b',', _, _]);
    let is_grouped = number.len() > 4 && number.contains(',');
    let is_plain_code = is_code(mark) && !is_wordlike_currency(mark);
    is_grouped || (has_cents && (is_apart || mark.len() > 1)) || (is_apart && is_plain_code)
}

/// A cell without any currency, for a column that is known to hold numbers.
pub fn without_any_currency(cell: &str) -> Option<String> {
    let (mark, _) = split_mark(cell.trim().trim_start_matches(['-', '(']))?;
    Some(cell.replacen(mark, "", 1))
}

/// The currency or percent sign that a number is written with, in one spelling.
pub fn unit_of(cell: &str) -> Option<&str> {
    let mut words =
        cell.split(|c: char| c.is_ascii_digit() || c.is_whitespace() || "+-−–(),'’".contains(c));
    let unit = words.find(|word| {
        word.len() > usize::from(word.starts_with('.'))
            && (SURE_MARKS.contains(word)
                || word.contains(|c| c == '%' || is_sign(c))
                || is_mark(word))
    })?;
    let unit = unit.trim_start_matches('.');
    Some(match currency_code(unit) {
        Cow::Borrowed(code) => code,
        Cow::Owned(_) => unit,
    })
}
