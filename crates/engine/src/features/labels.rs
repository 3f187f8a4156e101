//! A label column's values, sorted into anomalous, normal and unknown.

use std::collections::BTreeMap;

use anyhow::{Result, bail};

use super::Frame;
use mad_base::fault::bail_usage;
use mad_base::text::{clip, folded, grouped, listed};

const NORMAL: [&str; 15] = [
    "0",
    "no",
    "n",
    "false",
    "f",
    "normal",
    "benign",
    "ok",
    "negative",
    "inlier",
    "legit",
    "legitimate",
    "genuine",
    "dismiss",
    "dismissed",
];
const ANOMALOUS: [&str; 16] = [
    "1",
    "yes",
    "y",
    "true",
    "t",
    "anomaly",
    "anomalous",
    "abnormal",
    "outlier",
    "fraud",
    "fraudulent",
    "attack",
    "malicious",
    "positive",
    "escalate",
    "escalated",
];

/// The values that the user named as anomalous and as normal.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct LabelRule {
    pub positive: Vec<String>,
    pub normal: Vec<String>,
}

/// A label column, read.
pub struct Labels {
    /// Whether each row is anomalous, where that is known.
    pub anomalous: Vec<Option<bool>>,
    /// Each row's class, empty where it is unknown.
    pub classes: Vec<String>,
    /// The values found, with their counts, for messages.
    pub found: String,
}

fn class(cell: &str) -> String {
    let name = folded(cell);
    match name.replace(',', ".").parse::<f64>() {
        Ok(number) if number.is_finite() && number.abs() < 1e15 => (number + 0.0).to_string(),
        _ => name,
    }
}

/// How many rows are labelled normal, and how many anomalous.
pub fn class_sizes(labels: &[Option<bool>]) -> [usize; 2] {
    [false, true].map(|class| labels.iter().filter(|&&label| label == Some(class)).count())
}

impl Labels {
    pub fn read(frame: &Frame, column: usize, rule: &LabelRule) -> Result<Self> {
        let notation = &frame.columns[column].notation;
        let classes: Vec<String> = frame
            .table
            .column(column)
            .map(|cell| {
                if notation.is_gap(cell) {
                    String::new()
                } else {
                    class(cell)
                }
            })
            .collect();
        let mut counts = BTreeMap::<&str, usize>::new();
        for class in classes.iter().filter(|class| !class.is_empty()) {
            *counts.entry(class).or_default() += 1;
        }
        let mut by_count: Vec<_> = counts.iter().collect();
        by_count.sort_by_key(|(_, count)| std::cmp::Reverse(**count));
        let found = listed(
            &by_count
                .iter()
                .map(|(class, count)| format!("{} ({})", clip(class, 26), grouped(**count)))
                .collect::<Vec<_>>(),
            12,
        );
        let name = clip(&frame.columns[column].name, 40);
        if counts.is_empty() {
            bail!(
                "the label column {name} is blank in every row; fill some in, or leave out --label"
            );
        }
        // With one class in the file, `--positive` may rightly name the other.
        let positive = named_classes(&rule.positive, &counts);
        let normal = named_classes(&rule.normal, &counts);
        for (flag, classes, may_be_absent) in [
            ("--positive", &positive, counts.len() == 1),
            ("--normal", &normal, false),
        ] {
            if let Some(absent) = classes
                .iter()
                .find(|class| !may_be_absent && !counts.contains_key(class.as_str()))
            {
                bail_usage!(
                    "no row has {name} = {}; give {flag} one of {found}",
                    clip(absent, 40)
                );
            }
        }
        if let Some(both) = positive.iter().find(|value| normal.contains(value)) {
            bail_usage!(
                "{} is given to both --positive and --normal; choose one",
                clip(both, 40)
            );
        }
        if positive.is_empty()
            && normal.is_empty()
            && counts.keys().any(|class| by_word(class).is_none())
        {
            bail_usage!(
                "cannot tell which values of {name} are anomalies: it holds {found}; name them with --positive, or the normal ones with --normal"
            );
        }
        let anomalous: Vec<Option<bool>> = classes
            .iter()
            .map(|class| judge(class, &positive, &normal))
            .collect();
        if anomalous.iter().all(|label| *label == Some(true)) {
            bail_usage!(
                "every row is labelled anomalous: {name} holds {found}; name the normal value with --normal"
            );
        }
        Ok(Self {
            anomalous,
            classes,
            found,
        })
    }
}

/// The classes that a flag names. A value is a list only if it is no class itself.
fn named_classes(values: &[String], counts: &BTreeMap<&str, usize>) -> Vec<String> {
    let mut classes = Vec::new();
    for value in values {
        if counts.contains_key(folded(value).as_str()) {
            classes.push(class(value));
        } else {
            classes.extend(value.split(',').map(class));
        }
    }
    classes
}

fn by_word(class: &str) -> Option<bool> {
    (ANOMALOUS.contains(&class) || NORMAL.contains(&class)).then(|| ANOMALOUS.contains(&class))
}

/// Whether a class is anomalous, if that is known.
fn judge(class: &String, positive: &[String], normal: &[String]) -> Option<bool> {
    match (positive.is_empty(), normal.is_empty()) {
        _ if class.is_empty() => None,
        (true, true) => by_word(class),
        (false, true) => Some(positive.contains(class)),
        (true, false) => Some(!normal.contains(class)),
        (false, false) => {
            (positive.contains(class) || normal.contains(class)).then(|| positive.contains(class))
        }
    }
}
