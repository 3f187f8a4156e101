//! Metrics, with ties handled as scikit-learn does.

use anyhow::Result;
use serde::Serialize;

use mad_base::numeric::{descending, extent, hash, mean, mix, quantile, sorted};
use mad_base::text::folded;
use mad_engine::features::{Frame, Role};

const BINS: usize = 10;
const THRESHOLD: f64 = 0.5;
const LEAST_SLICE_ROWS: usize = 20;
const CURVE_POINTS: usize = 300;

/// How well some scores tell two classes apart.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Metrics {
    pub pr_auc: f64,
    pub roc_auc: f64,
    pub recall_at_1pct_fpr: f64,
    pub macro_f1: f64,
    pub ece: f64,
    pub slice_gap: f64,
}

impl Metrics {
    pub const NAMES: [&str; 6] = [
        "pr_auc",
        "roc_auc",
        "recall_at_1pct_fpr",
        "macro_f1",
        "ece",
        "slice_gap",
    ];

    pub fn values(&self) -> [f64; 6] {
        [
            self.pr_auc,
            self.roc_auc,
            self.recall_at_1pct_fpr,
            self.macro_f1,
            self.ece,
            self.slice_gap,
        ]
    }

    /// Each metric summed up over `all` by `statistic`.
    pub fn across(all: &[Self], statistic: impl Fn(Vec<f64>) -> f64) -> Self {
        let [
            pr_auc,
            roc_auc,
            recall_at_1pct_fpr,
            macro_f1,
            ece,
            slice_gap,
        ] = std::array::from_fn(|metric| {
            statistic(all.iter().map(|one| one.values()[metric]).collect())
        });
        Self {
            pr_auc,
            roc_auc,
            recall_at_1pct_fpr,
            macro_f1,
            ece,
            slice_gap,
        }
    }
}

/// The points of one method's plots on one table.
pub struct Curves {
    pub table: String,
    pub method: String,
    /// Precision by recall, true by false positive rate, and the share of anomalies by score.
    pub lines: [Vec<(f64, f64)>; 3],
}

/// The labels and slices of some rows.
#[derive(Clone)]
pub struct Truth {
    pub labels: Vec<bool>,
    slices: Vec<u64>,
}

/// Each row's slice: its group or quartile in the named column; by default its pattern of
/// missing cells, or where none are missing its quartile in the first number column.
pub fn slices(frame: &Frame, column: Option<&str>) -> Result<Vec<u64>> {
    if let Some(name) = column {
        return Ok(slices_by_column(frame, frame.table.find(name)?));
    }
    let mut patterns = vec![0; frame.rows()];
    for (index, column) in frame
        .columns
        .iter()
        .enumerate()
        .filter(|(_, column)| column.is_feature())
    {
        let gaps = patterns
            .iter_mut()
            .zip(frame.table.column(index))
            .filter(|(_, cell)| column.notation.is_gap(cell));
        for (pattern, _) in gaps {
            *pattern = mix(*pattern, index as u64);
        }
    }
    let first_number = frame
        .columns
        .iter()
        .position(|column| column.role == Role::Number);
    Ok(first_number
        .filter(|_| patterns.iter().all(|&pattern| pattern == patterns[0]))
        .map_or(patterns, |column| slices_by_column(frame, column)))
}

/// The anomalies and normal rows at or above each distinct score, from the highest down.
fn steps(labels: &[bool], scores: &[f64]) -> Vec<(f64, f64)> {
    let order = descending(scores);
    let mut counts = (0.0, 0.0);
    let step = |tied: &[usize]| {
        let hits = tied.iter().filter(|&&row| labels[row]).count();
        counts = (
            counts.0 + hits as f64,
            counts.1 + (tied.len() - hits) as f64,
        );
        counts
    };
    order
        .chunk_by(|&a, &b| scores[a] == scores[b])
        .map(step)
        .collect()
}

/// Scores outside 0 to 1 are rescaled into it.
fn as_chances(scores: &[f64]) -> Vec<f64> {
    let (low, high) = extent(scores.iter().copied());
    scores
        .iter()
        .map(|&score| {
            if low >= 0.0 && high <= 1.0 {
                score
            } else {
                (score - low) / (high - low).max(f64::MIN_POSITIVE)
            }
        })
        .collect()
}

impl Truth {
    pub fn new(rows: &[usize], labels: &[Option<bool>], slices: &[u64]) -> Self {
        Self {
            labels: rows.iter().map(|&row| labels[row] == Some(true)).collect(),
            slices: rows.iter().map(|&row| slices[row]).collect(),
        }
    }

    /// The truth and scores of some of the rows, if they hold both classes.
    pub fn part(&self, rows: &[usize], scores: &[f64]) -> Option<(Self, Vec<f64>)> {
        let part = Self {
            labels: rows.iter().map(|&row| self.labels[row]).collect(),
            slices: vec![0; rows.len()],
        };
        (part.labels.contains(&true) && part.labels.contains(&false))
            .then(|| (part, rows.iter().map(|&row| scores[row]).collect()))
    }

    /// PR-AUC (average precision), ROC-AUC, and recall at 1% false positives.
    pub fn ranking(&self, scores: &[f64]) -> [f64; 3] {
        let steps = steps(&self.labels, scores);
        let (anomalies, normals) = steps[steps.len() - 1];
        let [mut precision, mut area, mut recall] = [0.0; 3];
        let mut before = (0.0, 0.0);
        for (hits, misses) in steps {
            precision += (hits - before.0) * hits / (hits + misses);
            area += (misses - before.1) * hits.midpoint(before.0);
            recall = if misses / normals <= 0.01 {
                hits
            } else {
                recall
            };
            before = (hits, misses);
        }
        [
            precision / anomalies,
            area / (anomalies * normals),
            recall / anomalies,
        ]
    }

    /// For each bin that has rows: their number, mean score and share of anomalies.
    fn bins(&self, chances: &[f64]) -> Vec<[f64; 3]> {
        let mut bins = [[0.0; 3]; BINS];
        for (&chance, &label) in chances.iter().zip(&self.labels) {
            let bin = &mut bins[((chance * BINS as f64) as usize).min(BINS - 1)];
            *bin = [bin[0] + 1.0, bin[1] + chance, bin[2] + f64::from(label)];
        }
        bins.into_iter()
            .filter(|bin| bin[0] > 0.0)
            .map(|[rows, scores, anomalies]| [rows, scores / rows, anomalies / rows])
            .collect()
    }

    pub fn measure(&self, scores: &[f64]) -> Metrics {
        let [pr_auc, roc_auc, recall_at_1pct_fpr] = self.ranking(scores);
        let chances = as_chances(scores);
        let count = |predicted: bool, label: bool| {
            chances
                .iter()
                .zip(&self.labels)
                .filter(|(chance, truth)| (**chance >= THRESHOLD) == predicted && **truth == label)
                .count() as f64
        };
        let f1 = |class: bool| {
            2.0 * count(class, class)
                / (2.0 * count(class, class) + count(true, false) + count(false, true))
        };
        let ece = self
            .bins(&chances)
            .iter()
            .map(|[rows, score, share]| rows * (score - share).abs())
            .sum::<f64>()
            / scores.len() as f64;
        let mut by_slice: Vec<usize> = (0..scores.len()).collect();
        by_slice.sort_by_key(|&row| self.slices[row]);
        let slices = by_slice
            .chunk_by(|&a, &b| self.slices[a] == self.slices[b])
            .filter(|rows| rows.len() >= LEAST_SLICE_ROWS);
        let sliced = sorted(
            slices
                .filter_map(|rows| self.part(rows, scores))
                .map(|(truth, scores)| truth.ranking(&scores)[0]),
        );
        Metrics {
            pr_auc,
            roc_auc,
            recall_at_1pct_fpr,
            macro_f1: mean([f1(false), f1(true)]),
            ece,
            slice_gap: quantile(&sliced, 1.0) - quantile(&sliced, 0.0),
        }
    }

    pub fn curves(&self, table: &str, method: &str, scores: &[f64]) -> Curves {
        let steps = steps(&self.labels, scores);
        let (anomalies, normals) = steps[steps.len() - 1];
        let thinned = || {
            steps
                .iter()
                .enumerate()
                .filter(|(index, _)| *index < 50 || index % steps.len().div_ceil(CURVE_POINTS) == 0)
                .map(|(_, step)| step)
                .chain(steps.last())
        };
        let lines = [
            thinned()
                .map(|(hits, misses)| (hits / anomalies, hits / (hits + misses)))
                .collect(),
            [(0.0, 0.0)]
                .into_iter()
                .chain(thinned().map(|(hits, misses)| (misses / normals, hits / anomalies)))
                .collect(),
            self.bins(&as_chances(scores))
                .iter()
                .map(|[_, score, share]| (*score, *share))
                .collect(),
        ];
        Curves {
            table: table.into(),
            method: method.into(),
            lines,
        }
    }
}

fn quartile(present: &[f64], number: &f64) -> u64 {
    if number.is_nan() {
        4
    } else {
        [0.25, 0.5, 0.75]
            .iter()
            .filter(|&&share| *number > quantile(present, share))
            .count() as u64
    }
}

fn slices_by_column(frame: &Frame, column: usize) -> Vec<u64> {
    let numbers = frame.values[column].numbers();
    let present = sorted(numbers.iter().copied().filter(|number| !number.is_nan()));
    if numbers.is_empty() {
        frame
            .table
            .column(column)
            .map(|cell| hash(folded(cell)))
            .collect()
    } else {
        numbers
            .iter()
            .map(|number| quartile(&present, number))
            .collect()
    }
}
