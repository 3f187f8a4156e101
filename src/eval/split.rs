//! What is to be told apart, and which rows train and which test.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use rand::seq::SliceRandom;

use super::Protocol;
use mad_base::numeric::rng;
use mad_base::text::counted;
use mad_engine::features::{Labels, class_sizes};

const TRAINING_SHARE: f64 = 0.6;
/// The rows of each class that a split needs: three to train on and two to test, or ten and seven with classifiers.
const LEAST_ROWS: usize = 5;
const LEAST_SUPERVISED_ROWS: usize = 17;

/// Two classes to tell apart in one table.
pub struct Task {
    pub name: String,
    pub labels: Vec<Option<bool>>,
    /// Anomalies of a type that is only ever tested on. The other anomalies are then only trained on.
    new_type: Option<Vec<bool>>,
}

/// The rows to train on and to test on.
pub struct Split {
    pub training: Vec<usize>,
    pub test: Vec<usize>,
}

pub fn whole(name: &str, labels: &Labels, least: usize) -> Result<Task> {
    let [normals, anomalies] = class_sizes(&labels.anomalous);
    ensure!(
        normals > 0 && anomalies > 0,
        "there is only one class to measure on: the labels are {}; check --label, --positive and --normal",
        labels.found
    );
    let advice = if normals.min(anomalies) >= LEAST_ROWS {
        "try --protocol unsupervised"
    } else {
        "label more rows"
    };
    ensure!(
        normals.min(anomalies) >= least,
        "too few to split: {} and {normals} normal, where {least} of each are needed; {advice}",
        counted(anomalies, "anomalous row")
    );
    Ok(Task {
        name: name.into(),
        labels: labels.anomalous.clone(),
        new_type: None,
    })
}

pub fn tasks(name: &str, labels: &Labels, protocol: Protocol) -> Result<Vec<Task>> {
    let is_label_free = matches!(protocol, Protocol::Unsupervised | Protocol::Normals);
    let all = whole(
        name,
        labels,
        if is_label_free {
            LEAST_ROWS
        } else {
            LEAST_SUPERVISED_ROWS
        },
    )?;
    if is_label_free || protocol == Protocol::Supervised {
        return Ok(vec![all]);
    }
    let mut sizes = BTreeMap::<&str, usize>::new();
    for (class, _) in labels
        .classes
        .iter()
        .zip(&all.labels)
        .filter(|(_, label)| **label == Some(true))
    {
        *sizes.entry(class).or_default() += 1;
    }
    let anomalies: usize = sizes.values().sum();
    let task = |(class, size): (&str, usize)| {
        let name = format!("{name}: {class}");
        let members: Vec<bool> = labels.classes.iter().map(|other| other == class).collect();
        if protocol == Protocol::OneVsRest {
            let labels = members
                .iter()
                .zip(&all.labels)
                .map(|(&member, label)| label.map(|_| member))
                .collect();
            return (size >= LEAST_SUPERVISED_ROWS).then_some(Task {
                name,
                labels,
                new_type: None,
            });
        }
        (size >= LEAST_ROWS && anomalies - size >= mad_engine::model::LEAST_LABELS).then(|| Task {
            name,
            labels: all.labels.clone(),
            new_type: Some(members),
        })
    };
    let tasks: Vec<Task> = sizes.into_iter().filter_map(task).collect();
    ensure!(
        !tasks.is_empty(),
        "this protocol needs several anomalous classes with enough rows, and the labels are {}; try --protocol supervised",
        labels.found
    );
    Ok(tasks)
}

impl Task {
    /// Stratified by class.
    pub fn split(&self, seed: u64) -> Split {
        let mut split = Split {
            training: Vec::new(),
            test: Vec::new(),
        };
        for class in [false, true] {
            let mut rows: Vec<usize> = (0..self.labels.len())
                .filter(|&row| self.labels[row] == Some(class))
                .collect();
            rows.shuffle(&mut rng(seed, class.into()));
            let cut = (rows.len() as f64 * TRAINING_SHARE) as usize;
            for (place, row) in rows.into_iter().enumerate() {
                let is_test = self
                    .new_type
                    .as_ref()
                    .filter(|_| class)
                    .map_or(place >= cut, |members| members[row]);
                if is_test {
                    &mut split.test
                } else {
                    &mut split.training
                }
                .push(row);
            }
        }
        // Back in the file's order, so that `--carry` does not meet one class after the other.
        split.training.sort_unstable();
        split.test.sort_unstable();
        split
    }
}
