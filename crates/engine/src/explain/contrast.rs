//! For a cell that is odd only beside another: what the rows that are like it in that other have.

use super::cells::{rows_sharing, view};
use super::{Reason, wording};
use crate::features::{Frame, Role, Values};
use crate::model::Analysis;
use mad_base::numeric::{quantile, sorted};
use mad_base::text::{clip, counted, figure, grouped};

/// Fewer rows than this say nothing about what is usual.
const LEAST_PEERS: usize = 20;
/// A cell is in contrast if under this share of its peers are as far out.
const RARE: f64 = 0.05;
/// How many columns are tried beside the blamed ones, and how many rows are read for each.
const MOST_COLUMNS: usize = 24;
const MOST_ROWS: usize = 20_000;

/// The other rows that are like a row in one column.
struct Peers {
    rows: Vec<usize>,
    /// Such as "with shop S1".
    trait_shared: String,
}

/// A sentence, and the share of peers that are as far out as the row.
struct Contrast {
    share: f64,
    text: String,
}

fn named_cell(frame: &Frame, row: usize, column: usize) -> String {
    wording::named_cell(
        &frame.table.names[column],
        frame.table.cell(row, column),
        40,
    )
}

fn peers(frame: &Frame, row: usize, column: usize) -> Option<Peers> {
    let mut peers = match &frame.values[column] {
        Values::Levels { .. } => Peers {
            rows: rows_sharing(frame, row, &[column]),
            trait_shared: format!("with {}", named_cell(frame, row, column)),
        },
        Values::Numbers(numbers)
            if frame.columns[column].role == Role::Number && numbers[row].is_finite() =>
        {
            let sample = numbers.iter().step_by(numbers.len().div_ceil(MOST_ROWS));
            let gaps = sorted(
                sample
                    .map(|number| (number - numbers[row]).abs())
                    .filter(|gap| gap.is_finite()),
            );
            let reach = *gaps.get((gaps.len() / 30).max(LEAST_PEERS))?;
            let rows: Vec<usize> = (0..numbers.len())
                .filter(|&other| (numbers[other] - numbers[row]).abs() <= reach)
                .collect();
            let (low, high) = mad_base::numeric::extent(rows.iter().map(|&other| numbers[other]));
            let name = clip(&frame.table.names[column], 30);
            Peers {
                rows,
                trait_shared: format!("with {name} {}", range(low, high)),
            }
        }
        _ => return None,
    };
    peers.rows.retain(|&other| other != row);
    (peers.rows.len() >= LEAST_PEERS).then_some(peers)
}

fn range(low: f64, high: f64) -> String {
    if figure(low) == figure(high) {
        figure(low)
    } else {
        format!("{} to {}", figure(low), figure(high))
    }
}

fn contrast(frame: &Frame, row: usize, column: usize, peers: &Peers) -> Option<Contrast> {
    let among = format!(
        "{} {}",
        counted(peers.rows.len(), "other row"),
        peers.trait_shared
    );
    match &frame.values[column] {
        Values::Levels { codes, .. } => {
            let same = peers
                .rows
                .iter()
                .filter(|&&other| codes[other] == codes[row])
                .count();
            let count = if same == 0 {
                "None".into()
            } else {
                format!("Only {}", grouped(same))
            };
            let verb = if same > 1 { "have" } else { "has" };
            Some(Contrast {
                share: (same + 1) as f64 / peers.rows.len() as f64,
                text: format!(
                    "{count} of the {among} {verb} {}.",
                    named_cell(frame, row, column)
                ),
            })
        }
        Values::Numbers(numbers) if frame.columns[column].role == Role::Number => {
            let sample = peers
                .rows
                .iter()
                .step_by(peers.rows.len().div_ceil(MOST_ROWS));
            let theirs = sorted(
                sample
                    .map(|&other| numbers[other])
                    .filter(|number| number.is_finite()),
            );
            theirs
                .get(LEAST_PEERS - 1)
                .filter(|_| numbers[row].is_finite())?;
            let as_low = theirs.partition_point(|&number| number <= numbers[row]);
            let as_high = theirs.len() - theirs.partition_point(|&number| number < numbers[row]);
            Some(Contrast {
                share: (as_low.min(as_high) + 1) as f64 / theirs.len() as f64,
                text: format!(
                    "In the {among}, {} is usually {}; here it is {}.",
                    clip(&frame.table.names[column], 30),
                    range(quantile(&theirs, 0.1), quantile(&theirs, 0.9)),
                    clip(frame.table.cell(row, column), 30)
                ),
            })
        }
        _ => None,
    }
}

/// The sharpest contrast for the row's main cause, unless that or a finding speaks for itself.
pub fn find(analysis: &Analysis, row: usize) -> Option<String> {
    let reason = Reason::of_row(analysis, row);
    let causes = reason.causes();
    if reason.leading().is_some() || view(analysis, row, *causes.first()?).oddity.is_some() {
        return None;
    }
    let frame = analysis.frame();
    let scored = &analysis.aligned().columns;
    let blamed: Vec<usize> = causes
        .iter()
        .filter_map(|&input| scored.get(input).copied())
        .collect();
    let others = scored.iter().filter(|column| !blamed.contains(column));
    let mut contrasts = Vec::new();
    for &given in blamed.iter().chain(others).take(MOST_COLUMNS) {
        let Some(peers) = peers(frame, row, given) else {
            continue;
        };
        let columns = blamed.iter().filter(|&&column| column != given);
        contrasts.extend(columns.filter_map(|&column| contrast(frame, row, column, &peers)));
    }
    let sharpest = contrasts
        .into_iter()
        .min_by(|a, b| a.share.total_cmp(&b.share))?;
    (sharpest.share < RARE).then_some(sharpest.text)
}
