//! Finds a text table's delimiter and quote by trying each on its first lines.

use crate::cell::is_typed;
use crate::records::{Record, Records};
use crate::{Delimiter, Edition};

const SAMPLE_RECORDS: usize = 120;
const SAMPLE_CELLS: usize = 40;

/// The records of `text` after `skip` lines, split in the way that makes the most regular table.
pub fn sniff(text: &str, stated: Option<Delimiter>, skip: usize, edition: Edition) -> Records<'_> {
    let mut start = Records {
        rest: text,
        line: 1,
        delimiter: Delimiter::NONE,
        quote: b'"',
        edition,
        has_quoted_lines: false,
    };
    while start.line <= skip as u64 && !start.rest.is_empty() {
        start.skip_line();
    }
    let hinted = start
        .peek_line()
        .0
        .trim_matches('"')
        .strip_prefix("sep=")
        .and_then(|hint| hint.parse().ok());
    if hinted.is_some() {
        start.skip_line();
    }
    let usual = [b'\t', b';', b'|', b',']
        .map(Delimiter::Byte)
        .into_iter()
        .chain([Delimiter::Spaces]);
    let candidates: Vec<Delimiter> = stated
        .or(hinted)
        .map_or_else(|| usual.collect(), |known| vec![known]);
    start.delimiter = stated.or(hinted).unwrap_or(Delimiter::NONE);
    if candidates.len() > 1 && is_one_typed_column(start.rest) {
        return start;
    }
    // If nothing splits well, a delimiter that runs into a limit is kept, so that the limit is what gets reported.
    let mut best_merit = 0.0;
    let mut best = (candidates.iter())
        .map(|&delimiter| Records {
            delimiter,
            ..start.clone()
        })
        .find(|records| records.clone().take(8).any(|record| record.is_err()))
        .unwrap_or(start.clone());
    let head = &text.as_bytes()[..text.len().min(1 << 16)];
    let [singles, doubles] = [b'\'', b'"'].map(|quote| memchr::memchr_iter(quote, head).count());
    for quote in [b'"']
        .into_iter()
        .chain((singles > doubles).then_some(b'\''))
    {
        for &delimiter in &candidates {
            let records = Records {
                delimiter,
                quote,
                ..start.clone()
            };
            let merit = merit(records.clone());
            if merit > best_merit + 1e-9 {
                best_merit = merit;
                best = records;
            }
        }
    }
    if edition == Edition::Present
        && let Some(unquoted) = with_quoted_lines(&start, &candidates)
        && merit(unquoted.clone()) > best_merit + 1e-9
    {
        return unquoted;
    }
    let aligned = Records {
        delimiter: Delimiter::Aligned,
        ..start
    };
    let may_align = candidates.len() > 1 && edition > Edition::First;
    if may_align && is_lined_up(aligned.clone()) && !is_even(&sample(best.clone())) {
        return aligned;
    }
    best
}

/// The records inside lines that are quoted as a whole, if that makes an even table with a header.
fn with_quoted_lines<'a>(start: &Records<'a>, candidates: &[Delimiter]) -> Option<Records<'a>> {
    let mut lines = start.rest.lines().take(SAMPLE_RECORDS);
    if !lines.any(|line| line.starts_with('"')) {
        return None;
    }
    let delimiters = candidates.iter().filter(|delimiter| !delimiter.is_run());
    let mut all = delimiters.map(|&delimiter| Records {
        delimiter,
        has_quoted_lines: true,
        ..start.clone()
    });
    all.find(|records| {
        let sample = sample(records.clone());
        sample.len() >= 3
            && is_even(&sample)
            && typed_share(&sample[0]) == 0.0
            && typed_share(&sample[1]) > 0.0
    })
}

/// The first records, from the first that has several cells.
fn sample(records: Records<'_>) -> Vec<Record<'_>> {
    let records = records.take(SAMPLE_RECORDS).map_while(Result::ok);
    records
        .skip_while(|record| record.filled() < 2)
        .filter(|record| record.filled() > 0)
        .collect()
}

/// Whether every record is as wide as the first, which has a name over each filled cell.
fn is_even(sample: &[Record]) -> bool {
    let Some(first) = sample.first() else {
        return false;
    };
    let is_blank = |cell: &str| cell.trim().is_empty();
    sample.iter().all(|record| {
        record.cells.len() == first.cells.len()
            && first
                .cells
                .iter()
                .zip(&record.cells)
                .skip(1)
                .all(|(name, cell)| !is_blank(name) || is_blank(cell))
    })
}

fn is_lined_up(records: Records) -> bool {
    let has_runs = records
        .rest
        .lines()
        .take(SAMPLE_RECORDS)
        .any(|line| line.trim().contains("\t\t") || line.trim().contains("  "));
    let sample = if has_runs {
        sample(records)
    } else {
        Vec::new()
    };
    sample.len() >= 3
        && is_even(&sample)
        && sample[1..].iter().all(|record| typed_share(record) > 0.0)
}

/// A lone name above values such as `1,5` or `3 Jan 2026`, whose commas and spaces separate nothing.
fn is_one_typed_column(text: &str) -> bool {
    let mut lines = text
        .lines()
        .filter(|line| !line.trim().is_empty())
        .take(SAMPLE_RECORDS);
    lines
        .next()
        .is_some_and(|name| !name.contains([',', ';', '\t', '|']))
        && lines.clone().next().is_some()
        && lines.all(|line| is_typed(line) && !line.contains('\t'))
}

fn of_width<'a>(sample: &'a [Record<'a>], width: usize) -> impl Iterator<Item = &'a Record<'a>> {
    sample
        .iter()
        .filter(move |record| record.cells.len() == width)
}

/// The share of a record's cells that are numbers or dates.
fn typed_share(record: &Record) -> f64 {
    let cells = record.cells.iter().take(SAMPLE_CELLS);
    mad_base::numeric::mean(cells.map(|cell| f64::from(is_typed(cell))))
}

fn merit(records: Records) -> f64 {
    let delimiter = records.delimiter;
    let quote = records.quote;
    let sees_rules = records.edition < Edition::Present;
    let sample = records
        .take(SAMPLE_RECORDS * 4)
        .map_while(Result::ok)
        .filter(|record| record.filled() > 0 && (sees_rules || !record.is_ruled()));
    let sample: Vec<Record> = sample
        .filter(|record| record.cells.len() > 1 || !record.is_comment())
        .take(SAMPLE_RECORDS)
        .collect();
    let widths = sample
        .iter()
        .map(|record| record.cells.len())
        .filter(|&width| width > 1);
    let Some(width) = widths.max_by_key(|&width| (of_width(&sample, width).count(), width)) else {
        return 0.0;
    };
    let regular = of_width(&sample, width).count() as f64 / sample.len() as f64;
    let split = sample
        .iter()
        .filter(|record| record.cells.len() > 1)
        .count() as f64
        / sample.len() as f64;
    let typed = of_width(&sample, width).map(typed_share).sum::<f64>()
        / of_width(&sample, width).count() as f64;
    let named = of_width(&sample, width)
        .next()
        .is_some_and(|first| typed_share(first) == 0.0);
    let from_the_top = sample[0].cells.len() > 1;
    if !from_the_top && split < 0.5 {
        return 0.0;
    }
    let merit = regular + 0.5 * typed + 0.1 * f64::from(named) + 0.1 * f64::from(from_the_top);
    // Spaces and apostrophes are common inside cells, so they need stronger evidence.
    let merit = if quote == b'\'' { merit - 0.005 } else { merit };
    match delimiter {
        Delimiter::Spaces if regular < 0.7 || typed == 0.0 || !(named || from_the_top) => 0.0,
        Delimiter::Spaces => merit - 0.3,
        Delimiter::Byte(_) | Delimiter::Aligned => merit,
    }
}
