//! When two cells name the same party, and when one names nobody.

use mad_base::numeric::hash;
use mad_base::text::folded;

const NOBODY: [&str; 14] = [
    "unknown",
    "none",
    "unspecified",
    "undefined",
    "missing",
    "tbd",
    "tbc",
    "redacted",
    "anonymous",
    "not available",
    "unbekannt",
    "inconnu",
    "desconocido",
    "sconosciuto",
];
const LEGAL_FORMS: [&str; 24] = [
    "ltd",
    "limited",
    "plc",
    "llp",
    "llc",
    "inc",
    "incorporated",
    "corp",
    "corporation",
    "co",
    "company",
    "gmbh",
    "ag",
    "kg",
    "sa",
    "sarl",
    "sas",
    "srl",
    "spa",
    "bv",
    "nv",
    "pty",
    "ltda",
    "oy",
];

/// Blank, a word such as "unknown", or a row of zeros or nines.
pub fn is_placeholder(cell: &str) -> bool {
    let cell = cell.trim();
    let signs = cell.chars().filter(|c| c.is_alphanumeric());
    let is_filler = ['0', '9', 'x', 'X']
        .into_iter()
        .any(|filler| signs.clone().all(|c| c == filler));
    (is_filler && !(1..4).contains(&signs.count()))
        || NOBODY.iter().any(|word| word.eq_ignore_ascii_case(cell))
}

/// Whether a name ends as a company's does.
pub fn has_legal_form(name: &str) -> bool {
    let last = name
        .trim()
        .rsplit_once(' ')
        .map(|(_, last)| last.replace('.', ""));
    // Two letters may as well be a state or a unit.
    last.is_some_and(|last| last.len() > 2 && LEGAL_FORMS.contains(&last.to_lowercase().as_str()))
}

/// A description without its dates and references, which are the words that have digits.
pub fn without_references(description: &str) -> String {
    let words = description.split([' ', '*']);
    let plain = words.filter(|word| !word.contains(|c: char| c.is_ascii_digit()));
    plain.collect::<Vec<_>>().join(" ")
}

/// The same for every spelling of a name, whatever its case, spacing, punctuation or legal form.
/// It is 0 for a placeholder.
pub fn party_key(cell: &str) -> u64 {
    if is_placeholder(cell) {
        return 0;
    }
    if cell.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
        return hash(folded(cell));
    }
    let name = folded(cell).replace(" & ", " and ");
    let mut words: Vec<&str> = name
        .split([' ', ','])
        .filter(|word| !word.is_empty())
        .collect();
    while words.len() > 1
        && words
            .last()
            .is_some_and(|last| LEGAL_FORMS.contains(&last.replace('.', "").as_str()))
    {
        words.pop();
    }
    let mut plain = String::new();
    let mut is_after_mark = false;
    for c in words.join(" ").chars() {
        if c.is_alphanumeric() {
            // 10.1.11.1 is not 10.11.1.1.
            if is_after_mark
                && c.is_ascii_digit()
                && plain.ends_with(|last: char| last.is_ascii_digit())
            {
                plain.push('.');
            }
            plain.push(c);
        }
        is_after_mark = !c.is_alphanumeric();
    }
    hash(plain)
}
