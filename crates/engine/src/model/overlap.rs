//! Finds the scored rows that are themselves rows of the training table, however they are numbered.

use foldhash::{HashMap, HashSet};

use super::folds::LEAST_SEPARATE_COPIES;
use crate::features::{Frame, Kind, Labels, Values};
use mad_base::numeric::{hash, mix};
use mad_base::text::folded;

/// Ids or positions name the same rows in both tables if this share of the rows that they pair are equal.
const LEAST_AGREEMENT: f64 = 0.9;

/// What two tables have in common.
pub struct Overlap {
    /// For each scored row, the labelled training row that it is.
    pub same_as: Vec<Option<usize>>,
    /// For each training row, a hash of its content.
    contents: Vec<u64>,
    /// Whether it is also known which of several equal rows each is.
    pub tells_copies_apart: bool,
}

impl Overlap {
    pub fn find(scored: &Frame, training: &Frame, labels: &Labels) -> Self {
        let names = compared_columns(training);
        let ours = contents(scored, &names);
        let theirs = contents(training, &names);
        let by_position = (0..ours.len())
            .map(|row| (row < theirs.len()).then_some(row))
            .collect();
        let mut same_as = [by_id(scored, training), by_position]
            .into_iter()
            .find(|pairs| are_mostly_equal(pairs, &ours, &theirs))
            .unwrap_or_else(|| vec![None; ours.len()]);

        let unpaired: Vec<usize> = (0..ours.len())
            .filter(|&row| same_as[row].is_none_or(|other| theirs[other] != ours[row]))
            .collect();
        let rest: Vec<u64> = unpaired.iter().map(|&row| ours[row]).collect();
        let mut tells_copies_apart = true;
        if shares_more_than_chance(&rest, &theirs) {
            let labelled = (0..theirs.len()).filter(|&row| labels.anomalous[row].is_some());
            let with_content: HashMap<u64, usize> =
                labelled.map(|row| (theirs[row], row)).collect();
            for row in unpaired {
                same_as[row] = with_content.get(&ours[row]).copied().or(same_as[row]);
            }
            tells_copies_apart = false;
        }
        for row in &mut same_as {
            row.take_if(|&mut row| labels.anomalous[row].is_none());
        }
        Self {
            same_as,
            contents: theirs,
            tells_copies_apart,
        }
    }

    pub fn shared_rows(&self) -> usize {
        self.same_as.iter().flatten().count()
    }

    /// For each training row, the least of `keys` among the rows of its content.
    pub fn group_keys(&self, keys: &[u64]) -> Vec<u64> {
        let mut least = HashMap::<u64, u64>::default();
        for (&content, &key) in self.contents.iter().zip(keys) {
            least
                .entry(content)
                .and_modify(|least| *least = key.min(*least))
                .or_insert(key);
        }
        self.contents.iter().map(|content| least[content]).collect()
    }
}

/// The scored columns, without any that may be a numbering which was taken for a quantity.
fn compared_columns(training: &Frame) -> Vec<&str> {
    let scored =
        (0..training.columns.len()).filter(|&column| training.columns[column].is_feature());
    let (numberings, others): (Vec<usize>, Vec<usize>) = scored.partition(|&column| {
        let mut seen = HashSet::default();
        let mut numbers = training.values[column].numbers().iter();
        training.columns[column].kind == Kind::Number
            && numbers.all(|value| value.fract() == 0.0 && seen.insert(value.to_bits()))
    });
    let compared = if others.len() > numberings.len() {
        others
    } else {
        [others, numberings].concat()
    };
    compared
        .into_iter()
        .map(|column| training.columns[column].name.as_str())
        .collect()
}

fn contents(frame: &Frame, names: &[&str]) -> Vec<u64> {
    let mut contents = vec![0; frame.rows()];
    for column in names.iter().filter_map(|name| frame.table.named(name)) {
        let hashes = match &frame.values[column] {
            // Saving a table again may change the last digits of its numbers.
            Values::Numbers(numbers) if frame.columns[column].kind == Kind::Number => numbers
                .iter()
                .map(|&number| (number as f32).to_bits().into())
                .collect(),
            values => values.hashes(),
        };
        for (content, cell) in contents.iter_mut().zip(hashes) {
            *content = mix(*content, cell);
        }
    }
    contents
}

fn by_id(scored: &Frame, training: &Frame) -> Vec<Option<usize>> {
    let Some(theirs) = training.naming_column() else {
        return Vec::new();
    };
    let Some(ours) = scored.table.named(&training.table.names[theirs]) else {
        return Vec::new();
    };
    let rows: HashMap<u64, usize> = training
        .table
        .column(theirs)
        .map(|id| hash(folded(id)))
        .zip(0..)
        .collect();
    scored
        .table
        .column(ours)
        .map(|id| rows.get(&hash(folded(id))).copied())
        .collect()
}

fn are_mostly_equal(pairs: &[Option<usize>], ours: &[u64], theirs: &[u64]) -> bool {
    let paired = pairs
        .iter()
        .zip(ours)
        .filter_map(|(&other, &own)| Some(theirs[other?] == own));
    mad_base::numeric::mean(paired.map(f64::from)) >= LEAST_AGREEMENT
}

fn counts(contents: &[u64]) -> HashMap<u64, usize> {
    let mut counts = HashMap::default();
    for &content in contents {
        *counts.entry(content).or_default() += 1;
    }
    counts
}

/// Whether more scored rows equal training rows than fresh rows from the same source would.
fn shares_more_than_chance(ours: &[u64], theirs: &[u64]) -> bool {
    let their_counts = counts(theirs);
    let shared: usize = counts(ours)
        .iter()
        .map(|(content, &count)| count.min(*their_counts.get(content).unwrap_or(&0)))
        .sum();
    if shared == ours.len().max(theirs.len())
        || (their_counts.len() >= 50 && shared * 100 >= ours.len().max(theirs.len()) * 99)
    {
        return true;
    }
    // A fresh row equals one that occurred r times about as often as a training row occurred r + 1 times (Good and Turing).
    (1..LEAST_SEPARATE_COPIES as usize).any(|times| {
        let next = their_counts
            .values()
            .filter(|&&count| count == times + 1)
            .count()
            * (times + 1);
        let expected = (ours.len() * next) as f64 / theirs.len() as f64;
        let found = ours
            .iter()
            .filter(|content| their_counts.get(content) == Some(&times))
            .count();
        let is_measurable = next > 0
            || their_counts
                .values()
                .filter(|&&count| count == times)
                .count()
                * times
                * 2
                > theirs.len();
        is_measurable
            && found as f64
                > 2.0 * expected + 4.0 * expected.sqrt() + if next > 0 { 10.0 } else { 0.0 }
    })
}
