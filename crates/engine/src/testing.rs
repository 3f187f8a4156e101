//! Seeded tables and shortcuts for the unit tests of this crate and those above it.

use rand::Rng as _;
use rand_distr::StandardNormal;

use crate::features::{Frame, Roles};
use crate::model::{Analysis, Description, Job, Settings};
use mad_base::numeric::{Rng, rng};
use mad_base::progress::Progress;
use mad_table::Table;

pub fn table(text: impl AsRef<[u8]>) -> Table {
    Table::parse(text.as_ref().to_vec(), &Default::default()).unwrap()
}

pub fn frame(text: impl AsRef<[u8]>) -> Frame {
    try_frame(text).unwrap()
}

pub fn try_frame(text: impl AsRef<[u8]>) -> anyhow::Result<Frame> {
    let table = Table::parse(text.as_ref().to_vec(), &Default::default())?;
    Frame::infer(table, &Roles::default())
}

pub fn normal(rng: &mut Rng) -> f64 {
    rng.sample(StandardNormal)
}

/// Rows of independent standard normal numbers.
pub fn cloud(rows: usize, columns: usize, seed: u64) -> Vec<Vec<f64>> {
    let rng = &mut rng(seed, 0);
    (0..rows)
        .map(|_| {
            (0..columns)
                .map(|_| (normal(rng) * 1e4).round() / 1e4)
                .collect()
        })
        .collect()
}

/// With columns `c0`, `c1` and so on.
pub fn csv(rows: &[Vec<f64>]) -> String {
    let header = (0..rows[0].len())
        .map(|column| format!("c{column}"))
        .collect::<Vec<_>>()
        .join(",");
    rows.iter().fold(header + "\n", |text, row| {
        text + &row.iter().map(f64::to_string).collect::<Vec<_>>().join(",") + "\n"
    })
}

/// A cloud whose last column is a label. Every tenth row is anomalous, and lies further out in `c0`.
pub fn labelled(rows: usize, seed: u64) -> Vec<Vec<f64>> {
    let label = |(index, mut row): (usize, Vec<f64>)| {
        row[3] = f64::from(index % 10 == 0);
        row[0] += 3.0 * row[3];
        row
    };
    cloud(rows, 4, seed)
        .into_iter()
        .enumerate()
        .map(label)
        .collect()
}

pub fn pool(agents: &[&str]) -> Settings {
    Settings {
        pool: Some(
            agents
                .iter()
                .map(|name| crate::agents::Spec::named(name).unwrap())
                .collect(),
        ),
        ..Settings::default()
    }
}

pub fn with_label(label: &str) -> Description {
    Description {
        roles: Roles {
            label: Some(label.into()),
            ..Roles::default()
        },
        ..Description::default()
    }
}

pub fn analyse_with(text: &str, description: Description, settings: Settings) -> Analysis {
    Job {
        description,
        settings,
        ..Job::default()
    }
    .analyse(table(text), &Progress::default())
    .unwrap()
}

pub fn analyse(text: &str) -> Analysis {
    analyse_with(text, Description::default(), Settings::default())
}

/// Scores `text` by the model of another analysis.
pub fn score_new(fitted: &Analysis, text: &str) -> Analysis {
    Job::with_model(fitted.to_model().into())
        .analyse(table(text), &Progress::default())
        .unwrap()
}

pub fn flagged(analysis: &Analysis) -> Vec<usize> {
    let scores = &analysis.scores().debated;
    (0..scores.len())
        .filter(|&row| analysis.judge(row, scores[row]).1)
        .collect()
}

pub fn main_cause(analysis: &Analysis, row: usize) -> &str {
    &analysis.model().encoder.names[usize::from(analysis.scores().causes[row][0].input)]
}

pub fn roc_auc(scores: &[f64], is_anomaly: impl Fn(usize) -> bool) -> f64 {
    let (anomalies, normals): (Vec<usize>, Vec<usize>) =
        (0..scores.len()).partition(|&row| is_anomaly(row));
    mad_base::numeric::mean(anomalies.iter().flat_map(|&a| {
        normals
            .iter()
            .map(move |&n| f64::from(scores[a].total_cmp(&scores[n]) as i8 + 1) / 2.0)
    }))
}
