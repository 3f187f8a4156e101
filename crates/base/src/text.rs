//! Wording helpers, and the guard that keeps users' text from acting on a terminal.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;
use unicode_segmentation::UnicodeSegmentation;
use unicode_width::UnicodeWidthStr;

pub const WEEKDAYS: [&str; 7] = [
    "Monday",
    "Tuesday",
    "Wednesday",
    "Thursday",
    "Friday",
    "Saturday",
    "Sunday",
];

/// Whether a terminal might obey this character rather than draw it.
pub fn is_active(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{2028}' | '\u{2029}')
}

/// The text on one line, with every control character made visible.
pub fn inert(text: &str) -> Cow<'_, str> {
    if !text.contains(is_active) {
        return Cow::Borrowed(text);
    }
    Cow::Owned(text.chars().map(visible).collect())
}

fn visible(c: char) -> char {
    match c {
        '\t' | '\n' | '\r' => ' ',
        '\0'..='\x1f' => char::from_u32(0x2400 + c as u32).unwrap_or('?'),
        _ if is_active(c) => '\u{fffd}',
        _ => c,
    }
}

/// Like [`inert`], but line breaks stay.
pub fn inert_lines(text: &str) -> String {
    text.lines().map(inert).collect::<Vec<_>>().join("\n")
}

/// Inert text of at most `width` terminal cells, ending in an ellipsis if it was cut.
pub fn clip(text: &str, width: usize) -> String {
    let text = inert(text.trim());
    if text.width() <= width {
        return text.into_owned();
    }
    let mut used = 1;
    let kept = text.graphemes(true).take_while(|cluster| {
        used += cluster.width();
        used <= width
    });
    kept.chain((width > 0).then_some("…")).collect()
}

/// Like [`clip`], but the middle goes, since names often differ only at their ends.
pub fn clip_middle(text: &str, width: usize) -> String {
    let text = inert(text.trim());
    if text.width() <= width {
        return text.into_owned();
    }
    let backwards: String = text.graphemes(true).rev().collect();
    let end: String = clip(&backwards, width / 2 + 1)
        .graphemes(true)
        .rev()
        .skip(1)
        .collect();
    clip(&text, width - end.width()) + &end
}

/// A length of time in its largest whole unit, rounded up: `9 minutes`, `3 days`.
pub fn duration(seconds: f64) -> String {
    let seconds = seconds.abs();
    let (unit, size) = match seconds {
        ..120.0 => ("second", 1.0),
        ..7200.0 => ("minute", 60.0),
        ..172_800.0 if seconds != 86_400.0 => ("hour", 3600.0),
        _ => ("day", 86_400.0),
    };
    counted((seconds / size).ceil() as usize, unit)
}

/// An amount with its thousands grouped, and its cents if it has any.
pub fn money(amount: f64) -> String {
    let cents = (amount.abs() * 100.0).round() as usize;
    let sign = if amount < 0.0 { "-" } else { "" };
    match cents % 100 {
        0 => format!("{sign}{}", grouped(cents / 100)),
        rest => format!("{sign}{}.{rest:02}", grouped(cents / 100)),
    }
}

/// `row 7`, `rows 7, 12 and 1,030`, for rows counted from 0.
pub fn row_list(rows: &[usize]) -> String {
    row_list_of(rows, rows.len())
}

/// The same from the first four of `count` rows.
pub fn row_list_of(first: &[usize], count: usize) -> String {
    let numbers: Vec<String> = first.iter().take(4).map(|row| grouped(row + 1)).collect();
    match count {
        0 => "no rows".into(),
        1 => format!("row {}", numbers[0]),
        2..=4 => format!("rows {}", listed(&numbers, 4)),
        more => format!(
            "rows {} and {} more",
            numbers[..3].join(", "),
            grouped(more - 3)
        ),
    }
}

/// The text clipped or padded to exactly `width` terminal cells.
pub fn pad(text: &str, width: usize) -> String {
    let clipped = clip(text, width);
    let gap = width.saturating_sub(clipped.width());
    clipped + &" ".repeat(gap)
}

/// `12480` as `12,480`.
pub fn grouped(count: usize) -> String {
    let digits = count.to_string();
    let mut text = String::new();
    for (position, digit) in digits.chars().enumerate() {
        if position > 0 && (digits.len() - position).is_multiple_of(3) {
            text.push(',');
        }
        text.push(digit);
    }
    text
}

/// `1 row`, `12,480 rows`.
pub fn counted(count: usize, noun: &str) -> String {
    format!(
        "{} {noun}{}",
        grouped(count),
        if count == 1 { "" } else { "s" }
    )
}

/// A number as a person would write it: three or four figures, or whole units when it is large.
pub fn figure(value: f64) -> String {
    let size = value.abs();
    if !value.is_finite() {
        return value.to_string();
    }
    if size >= 1e15 || (size < 1e-4 && size > 0.0) {
        return format!("{value:.2e}");
    }
    if size >= 1000.0 {
        return format!(
            "{}{}",
            if value < 0.0 { "-" } else { "" },
            grouped(size.round() as usize)
        );
    }
    let decimals = if size == 0.0 {
        1
    } else {
        (2 - size.log10().floor() as i32).max(1) as usize
    };
    format!("{value:.decimals$}")
        .trim_end_matches('0')
        .trim_end_matches('.')
        .to_owned()
}

/// The number that [`figure`] shows.
pub fn as_figure(value: f64) -> f64 {
    figure(value).replace(',', "").parse().unwrap_or(value)
}

/// A share of rows, with as many decimals as it needs not to read as none or all.
pub fn percent(share: f64) -> String {
    let value = share * 100.0;
    match value.min(100.0 - value) {
        gap if gap <= 0.0 || gap >= 3.0 => format!("{value:.0}%"),
        gap if gap >= 0.1 => format!("{value:.1}%"),
        gap if gap >= 0.01 => format!("{value:.2}%"),
        _ => format!("{value:.4}%"),
    }
}

/// Two significant figures.
pub fn p_value(p: f64) -> String {
    format!(
        "{p:.*}",
        (1.0 - p.max(1e-9).log10().floor()).max(2.0) as usize
    )
}

/// The word by which a flag names this value.
pub fn value_name(value: &impl clap::ValueEnum) -> String {
    value
        .to_possible_value()
        .map(|value| value.get_name().to_owned())
        .unwrap_or_default()
}

/// `a, b and c`, naming at most `most` of them.
pub fn listed<S: AsRef<str>>(items: &[S], most: usize) -> String {
    let mut names: Vec<String> = items
        .iter()
        .take(most)
        .map(|item| clip(item.as_ref(), 40))
        .collect();
    if items.len() > most {
        names.push(format!("{} more", grouped(items.len() - most)));
    }
    match names.split_last() {
        Some((last, [])) => last.clone(),
        Some((last, rest)) => format!("{} and {last}", rest.join(", ")),
        None => "none".into(),
    }
}

/// The known word that a wrong one was likely meant for.
pub fn near_word<'a, S: AsRef<str>>(wrong: &str, known: &'a [S]) -> Option<&'a str> {
    let wrong = wrong.to_lowercase();
    let likenesses = known.iter().map(AsRef::as_ref).map(|name| {
        let likeness = strsim::jaro_winkler(&wrong, &clip(name, 80).to_lowercase());
        (likeness, name)
    });
    let (likeness, near) = likenesses.max_by(|a, b| a.0.total_cmp(&b.0))?;
    (likeness > 0.82).then_some(near)
}

/// What to try after a name that matched nothing.
pub fn suggest<S: AsRef<str>>(wrong: &str, known: &[S]) -> String {
    match near_word(wrong, known) {
        Some(near) => format!("did you mean {}?", clip(near, 60)),
        None => format!("choose from {}", listed(known, 20)),
    }
}

/// The form in which names, categories and labels are compared.
pub fn folded(text: &str) -> String {
    if text
        .bytes()
        .all(|byte| byte.is_ascii_graphic() && byte != b'\'')
    {
        return text.to_ascii_lowercase();
    }
    let text =
        text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'));
    let bare = text
        .strip_prefix('\'')
        .and_then(|rest| rest.strip_suffix('\''))
        .unwrap_or(text);
    // An export defuses a formula with an apostrophe, and must still match the table it came from.
    let bare = bare
        .strip_prefix('\'')
        .filter(|rest| rest.trim_start().starts_with(['=', '+', '-', '@']))
        .unwrap_or(bare);
    let composed = if bare.is_ascii() {
        Cow::Borrowed(bare)
    } else {
        Cow::Owned(bare.chars().map(straightened).nfkc().collect())
    };
    composed
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
        .to_lowercase()
}

/// Word processors curl quotes and lengthen dashes as they are typed.
fn straightened(c: char) -> char {
    match c {
        '‘' | '’' | '‚' | '‛' | 'ʼ' | '´' => '\'',
        '“' | '”' | '„' | '‟' => '"',
        '‐' | '‑' | '‒' | '–' | '—' => '-',
        other => other,
    }
}

/// A word as a shell takes it.
pub fn shell_word(word: &str) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || "/._-,:@".contains(c);
    if !word.is_empty() && word.chars().all(is_plain) {
        word.into()
    } else {
        format!("'{}'", word.replace('\'', "'\\''"))
    }
}

pub fn capitalised(text: &str) -> String {
    let mut letters = text.chars();
    letters
        .next()
        .into_iter()
        .flat_map(char::to_uppercase)
        .chain(letters)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escape_sequences_become_visible() {
        assert_eq!(
            inert("a\x1b[2Jb\u{9b}\u{202e}\n"),
            "a␛[2Jb\u{fffd}\u{fffd} "
        );
    }

    #[test]
    fn wide_characters_are_padded_by_their_width() {
        assert_eq!(pad("東京都庁", 6), "東京… ");
        assert_eq!(pad("👩‍🔬", 3), "👩‍🔬 ");
        assert_eq!(clip("abc", 0), "");
    }

    #[test]
    fn spellings_of_one_name_fold_alike() {
        assert_eq!(
            [" Café  Bar", "CAFE\u{301} BAR", "Ｃａｆé\u{a0}bar"].map(folded),
            ["café bar"; 3]
        );
    }

    #[test]
    fn figures_read_naturally() {
        let written = [0.0, 212.04, 9840.4, -0.01234, 100.0, 46.0].map(figure);
        assert_eq!(written, ["0", "212", "9,840", "-0.0123", "100", "46"]);
        assert_eq!(
            [0.004, 0.18, 0.9995].map(percent),
            ["0.4%", "18%", "99.95%"]
        );
    }
}
