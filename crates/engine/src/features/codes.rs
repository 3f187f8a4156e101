//! Tells whole numbers that name things from those that measure them.

use foldhash::HashMap;

use super::Name;
use super::infer::present;
use mad_base::numeric::{extent, quantile, sorted};
use mad_table::Table;

/// With fewer values than this, a quantity such as a percentage may behave as a key does.
const LEAST_KEYS: usize = 150;
/// In a wider table, columns are not tried against each other.
const MOST_COLUMNS: usize = 100;

/// Whether whole numbers name things rather than measure them.
pub fn are_codes(table: &Table, column: usize, name: &Name, numbers: &[f64]) -> bool {
    if !present(numbers).all(|value| value.fract() == 0.0 && value >= 0.0) {
        return false;
    }
    if name.suggests_code() {
        return true;
    }
    if name.suggests_measure() || name.suggests_time() || name.money_rank() > 0 {
        return false;
    }
    let mut counts = HashMap::<u64, usize>::default();
    for value in present(numbers) {
        *counts.entry(value as u64).or_default() += 1;
    }
    let recur = counts.len() * 3 <= numbers.len();
    let behave_as_keys = || are_uneven(&counts) || settle_another(table, column, numbers);
    (recur && (name.suggests_entity() || is_a_numbering(&counts)))
        || stand_apart(&counts)
        || (recur && are_dense(&counts) && behave_as_keys())
}

/// Every number from the first to the last is used, as only the keys of another table are.
fn is_a_numbering(counts: &HashMap<u64, usize>) -> bool {
    let (low, high) = extent(counts.keys().map(|&value| value as f64));
    // Degrees, and the days of a year and minutes of a day, go all the way round too.
    let is_cycle = [359.0, 360.0, 365.0, 366.0, 1439.0, 1440.0].contains(&high);
    counts.len() > 300 && !is_cycle && low <= 1.0 && high - low + 1.0 == counts.len() as f64
}

/// A quantity that recurs is round, or its neighbours recur too. A code is neither.
fn stand_apart(counts: &HashMap<u64, usize>) -> bool {
    let mut apart = 0;
    for (&value, &count) in counts
        .iter()
        .filter(|(value, count)| (1000..1 << 53).contains(*value) && **count >= 3)
    {
        let fewest_beside = [value - 1, value + 1]
            .map(|other| counts.get(&other).copied().unwrap_or(0))
            .into_iter()
            .min();
        if value % 10 != 0 && value % 64 != 0 && count > 3 * fewest_beside.unwrap_or(0) + 1 {
            apart += count;
        }
    }
    let values = sorted(counts.keys().map(|&value| value as f64));
    let are_of_one_size = quantile(&values, 0.9) < 30.0 * quantile(&values, 0.1);
    // Distances on a grid recur unevenly too, but fill the range from nothing up.
    let fills_range = 2.0 * values.len() as f64 > quantile(&values, 1.0);
    let are_years = quantile(&values, 0.1) >= 1900.0 && quantile(&values, 1.0) <= 2100.0;
    counts.len() >= 5
        && !are_years
        && are_of_one_size
        && !fills_range
        && apart * 3 > counts.values().sum::<usize>()
}

/// Whether there are many values, and they fill a good part of their range, at its start too.
fn are_dense(counts: &HashMap<u64, usize>) -> bool {
    let values = sorted(counts.keys().map(|&value| value as f64));
    let fill = |values: &[f64]| 3.0 * values.len() as f64 > values[values.len() - 1] - values[0];
    values.len() >= LEAST_KEYS && fill(&values) && fill(&values[..LEAST_KEYS / 3])
}

/// A quantity's next value is about as common, rounding aside. One sender may be busy and the next all but idle, so
/// that neighbours differ by more than chance, and by about as much as strangers do.
fn are_uneven(counts: &HashMap<u64, usize>) -> bool {
    let usual_gap = |step: u64| {
        let unround = counts
            .iter()
            .filter(|(value, _)| (1..4).contains(&(*value % 5)));
        let gaps = sorted(unround.filter_map(|(value, &count)| {
            let (own, other) = (count as f64, *counts.get(&value.checked_add(step)?)? as f64);
            Some((own - other).powi(2) / (own + other))
        }));
        (4 * gaps.len() >= LEAST_KEYS).then(|| quantile(&gaps, 0.5))
    };
    let far = counts.len() as u64 / 15 * 5 + 1;
    let gaps = usual_gap(1).zip(usual_gap(far));
    gaps.is_some_and(|(near, far)| near > 2.0 && near > 0.6 * far)
}

/// Whether each value nearly always has one cell in some other column, and those jump about from each value to the next,
/// as a tender's estimate or a bidder's name does. What a quantity settles moves with it.
fn settle_another(table: &Table, column: usize, numbers: &[f64]) -> bool {
    let columns = table.names.len();
    columns <= MOST_COLUMNS
        && (0..columns)
            .filter(|&other| other != column)
            .filter_map(|other| settled_cells(numbers, table.column(other)))
            .any(|cells| jump_about(&cells))
}

/// In the order of the numbers, each one's least cell, if at most a twentieth of the numbers have several.
fn settled_cells<'a>(
    numbers: &[f64],
    cells: impl Iterator<Item = &'a str>,
) -> Option<Vec<&'a str>> {
    let (low, high) = extent(present(numbers));
    let mut by_number: Vec<Option<(&str, bool)>> = vec![None; (high - low) as usize + 1];
    let mut unsettled = 0;
    for (number, cell) in numbers
        .iter()
        .zip(cells)
        .filter(|(number, _)| !number.is_nan())
    {
        let (least, has_several) = by_number[(number - low) as usize].get_or_insert((cell, false));
        unsettled += usize::from(*least != cell && !std::mem::replace(has_several, true));
        *least = cell.min(*least);
        if 20 * unsettled > by_number.len() {
            return None;
        }
    }
    let settled: Vec<&str> = by_number
        .into_iter()
        .flatten()
        .map(|(cell, _)| cell)
        .collect();
    (20 * unsettled <= settled.len()).then_some(settled)
}

/// Whether most cells differ from the next, and they turn from rising to falling as often as shuffled ones nearly would.
fn jump_about(cells: &[&str]) -> bool {
    let compare =
        |pair: &[&str]| match (pair[0].trim().parse::<f64>(), pair[1].trim().parse::<f64>()) {
            (Ok(own), Ok(next)) => own.total_cmp(&next),
            _ => pair[0].cmp(pair[1]),
        };
    let steps: Vec<_> = cells
        .windows(2)
        .map(compare)
        .filter(|step| step.is_ne())
        .collect();
    let turns = steps.windows(2).filter(|pair| pair[0] != pair[1]).count();
    2 * steps.len() > cells.len() && 2 * turns > steps.len()
}
