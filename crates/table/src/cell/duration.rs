//! Lengths of time.

const UNITS: [(&[&str], f64); 6] = [
    (&["w", "wk", "week", "weeks"], 604_800.0),
    (&["d", "day", "days"], 86_400.0),
    (&["h", "hr", "hrs", "hour", "hours", "std"], 3600.0),
    (&["m", "min", "mins", "minute", "minutes"], 60.0),
    (&["s", "sec", "secs", "second", "seconds"], 1.0),
    (&["ms"], 0.001),
];

/// The seconds in `36:05:00`, `2 days 03:00:00`, `1h 30m` or `PT1H30M`.
pub fn parse_duration(cell: &str) -> Option<f64> {
    let cell = cell.trim();
    if cell.len() > 60 {
        return None;
    }
    let (sign, unsigned) = cell
        .strip_prefix('-')
        .map_or((1.0, cell), |rest| (-1.0, rest));
    let lower = unsigned.to_ascii_lowercase();
    let mut rest = match lower
        .strip_prefix('p')
        .map(|iso| iso.split_once('t').unwrap_or((iso, "")))
    {
        // Before the T, M is for months, which have no one length.
        Some((days, _)) if days.contains('m') => return None,
        Some((days, time)) => &format!("{days}{time}"),
        None => lower.as_str(),
    };
    let mut seconds = None;
    while !rest.is_empty() {
        let (amount, after) = rest.split_at(rest.find(|c: char| !c.is_ascii_digit() && c != '.')?);
        if after.starts_with(':') {
            // Python signs the days alone: -1 day, 23:00:00 is an hour below zero.
            let clock = parse_clock(rest)?;
            return Some(seconds.map_or(sign * clock, |days: f64| sign * days + clock));
        }
        let after = after.trim_start();
        let (unit, after) = after.split_at(
            after
                .find(|c: char| !c.is_ascii_alphabetic())
                .unwrap_or(after.len()),
        );
        let (_, length) = UNITS.iter().find(|(names, _)| names.contains(&unit))?;
        *seconds.get_or_insert(0.0) += amount.parse::<f64>().ok()? * length;
        rest = after.trim_start_matches([' ', ',', '+']);
    }
    seconds.map(|seconds| sign * seconds)
}

fn parse_clock(text: &str) -> Option<f64> {
    let mut parts = text.split(':');
    let mut seconds = f64::from(parts.next()?.parse::<u32>().ok()?) * 3600.0;
    for (part, length) in [60.0, 1.0]
        .into_iter()
        .zip(parts.by_ref())
        .map(|(length, part)| (part, length))
    {
        let has_two_digits = part.split('.').next().is_some_and(|whole| whole.len() == 2);
        seconds += length
            * part
                .parse::<f64>()
                .ok()
                .filter(|count| has_two_digits && (0.0..60.0).contains(count))?;
    }
    parts.next().is_none().then_some(seconds)
}

/// As a spreadsheet shows it.
pub fn written_duration(seconds: f64) -> String {
    let millis = (seconds.abs() * 1000.0).round() as u64;
    let whole = millis / 1000;
    let fraction = match millis % 1000 {
        0 => String::new(),
        rest => format!(".{rest:03}"),
    };
    let sign = if seconds < 0.0 { "-" } else { "" };
    format!(
        "{sign}{:02}:{:02}:{:02}{fraction}",
        whole / 3600,
        whole / 60 % 60,
        whole % 60
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_length_agree() {
        for cell in [
            "25:30:00",
            "25:30",
            "1 day, 1:30:00",
            "1 days 01:30:00",
            "25h 30m",
            "25h30m0s",
            "P1DT1H30M",
            "PT25H30M00S",
            "1530 min",
            "25.5 hours",
        ] {
            assert_eq!(parse_duration(cell), Some(91_800.0), "{cell}");
        }
        assert_eq!(parse_duration("-1 days +23:00:00"), Some(-3600.0));
        for cell in [
            "",
            "12",
            "P1M",
            "3:1",
            "1:75",
            "5 km",
            "1:02:03:04",
            "h",
            "P",
        ] {
            assert_eq!(parse_duration(cell), None, "{cell}");
        }
    }
}
