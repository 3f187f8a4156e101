//! What decisions have changed, in numbers and words.

use std::path::Path;

use super::{Action, History, Ranking, Review};
use crate::agents::{Block, feedback};
use crate::explain::{Case, row_list};
use crate::model::Analysis;
use crate::numeric::{descending, mean};
use crate::text::counted;

/// The likeness from which a decided row is named as resembling another.
const RESEMBLES: f32 = 0.3;

/// How one agent has done on the decisions so far.
pub struct Record {
    pub name: String,
    /// Its share of the prior before any decision, and at even steps since.
    pub trust: Vec<f64>,
    /// Its mean score, as the reviewer saw it, on dismissed and on escalated rows.
    pub mean_scores: [Option<f64>; 2],
}

pub fn records(analysis: &Analysis, history: &History) -> Vec<Record> {
    const STEPS: usize = 60;
    let names = analysis.model.agents();
    let trust = &analysis.model.juries[0].tuning.trust;
    let examples = analysis
        .model
        .learned
        .as_ref()
        .map(|(examples, _)| examples);
    let count = examples.map_or(0, |examples| examples.labels.len());
    let after = |decisions: usize| {
        crate::model::standing(
            trust,
            examples
                .map(|examples| examples.tilt(names.len(), decisions))
                .as_deref(),
            &analysis.stance.enabled,
        )
    };
    let steps: Vec<Vec<f64>> = (0..=count.min(STEPS))
        .map(|step| after(step * count / count.clamp(1, STEPS)))
        .collect();
    let record = |(agent, name): (usize, &str)| {
        let mean_score = |label: bool| {
            let seen = history
                .standing()
                .filter(|(_, entry)| entry.action.label() == Some(label))
                .filter_map(|(_, entry)| entry.seen.as_ref());
            let scores: Vec<f64> = seen
                .flat_map(|seen| &seen.messages)
                .filter(|message| message.agent == name)
                .map(|message| message.score)
                .collect();
            (!scores.is_empty()).then(|| mean(scores))
        };
        Record {
            name: name.to_owned(),
            trust: steps
                .iter()
                .filter_map(|step| step.get(agent).copied())
                .collect(),
            mean_scores: [false, true].map(mean_score),
        }
    };
    names
        .iter()
        .copied()
        .chain((count > 0).then_some(feedback::NAME))
        .enumerate()
        .map(record)
        .collect()
}

impl Review {
    /// Has `feedback` name the decided rows that this one resembles.
    pub(super) fn with_precedents(&self, mut case: Case) -> Case {
        let (Some(lessons), Some((examples, _))) =
            (&self.analysis.stance.lessons, &self.analysis.model.learned)
        else {
            return case;
        };
        let block = Block::new(self.analysis.matrix.select(&[case.trace.row - 1]));
        let likeness = lessons.feedback.likeness(
            0..examples.labels.len(),
            &block,
            &self.analysis.model.yardstick.scales(&block),
        );
        let alike = descending(
            &likeness
                .iter()
                .map(|&likeness| likeness.into())
                .collect::<Vec<f64>>(),
        );
        let alike: Vec<usize> = alike
            .into_iter()
            .take(4)
            .filter(|&example| likeness[(example, 0)] >= RESEMBLES)
            .collect();
        let of_class = |(label, word): (bool, &str)| {
            let examples = alike
                .iter()
                .filter(|&&example| examples.labels[example] == label);
            let rows: Vec<usize> = examples
                .clone()
                .filter_map(|&example| self.precedents[example])
                .collect();
            (examples.count() > 0).then(|| {
                if rows.is_empty() {
                    format!("rows {word} before the model was saved")
                } else {
                    format!("{word} {}", row_list(&rows))
                }
            })
        };
        let classes: Vec<String> = [(true, "escalated"), (false, "dismissed")]
            .into_iter()
            .filter_map(of_class)
            .collect();
        case.resembles =
            (!classes.is_empty()).then(|| format!("It resembles {}.", classes.join(", and ")));
        let rationale = if classes.is_empty() {
            "it resembles no decided row".into()
        } else {
            format!("it resembles {}", classes.join(", and "))
        };
        for message in case
            .trace
            .input
            .messages
            .iter_mut()
            .filter(|message| message.agent == feedback::NAME)
        {
            message.rationale = Some(rationale.clone());
        }
        case
    }

    /// Each agent's standing trust.
    pub fn trust(&self) -> Vec<f64> {
        self.analysis
            .stance
            .standing(&self.analysis.model.juries[0].tuning.trust)
    }

    pub fn is_looking_elsewhere(&self) -> bool {
        self.analysis
            .stance
            .lessons
            .as_ref()
            .is_some_and(|lessons| lessons.looking_elsewhere)
    }

    /// One line on what has been done, and the command that exports it.
    pub fn farewell(&self, file: &Path, store: Option<&Path>, demo: bool) -> String {
        let quoted = |path: &Path| match path.to_string_lossy() {
            plain
                if plain
                    .chars()
                    .all(|c| c.is_alphanumeric() || "/._-".contains(c)) =>
            {
                plain.into_owned()
            }
            other => format!("'{}'", other.replace('\'', "'\\''")),
        };
        let [escalated, dismissed] =
            [Action::Escalate, Action::Dismiss].map(|action| self.history.count(action));
        let now = self
            .history
            .standing()
            .filter(|(_, entry)| self.own_steps.contains(&entry.step))
            .count();
        let file = if demo { "--demo".into() } else { quoted(file) };
        let store = store
            .map(|store| format!(" --store {}", quoted(store)))
            .unwrap_or_default();
        match escalated + dismissed {
            0 => "nothing decided yet".into(),
            _ => format!(
                "{escalated} escalated and {dismissed} dismissed ({now} this time); to export: mad export {file}{store} -o decisions.csv"
            ),
        }
    }

    /// One line on how trust and the queue differ from what they were.
    pub fn changes_since(&self, trust: &[f64], ranking: &Ranking) -> String {
        let mut parts = Vec::new();
        if self.is_looking_elsewhere() {
            parts.push(format!(
                "{} dismissals in a row, so the queue looks elsewhere",
                self.history.streak()
            ));
        }
        let moved = |now: bool| {
            let flags = self
                .ranking
                .is_flagged
                .iter()
                .zip(&ranking.is_flagged)
                .enumerate();
            flags
                .filter(|&(row, (&is, &was))| {
                    is == now && was != now && self.history.decision(row).is_none()
                })
                .count()
        };
        match (moved(true), moved(false)) {
            (0, 0) => {}
            (raised, sunk) => parts.push(format!(
                "{} newly flagged, {sunk} no longer",
                counted(raised, "row")
            )),
        }
        let now = self.trust();
        let names = self.analysis.model.agents();
        let order = descending(
            &now.iter()
                .zip(trust)
                .map(|(now, then)| now - then)
                .collect::<Vec<f64>>(),
        );
        let up = order[0];
        let down = order[order.len() - 1];
        let points = |agent: usize| 100.0 * (now[agent] - trust[agent]);
        parts.push(if points(up) >= 0.05 {
            format!(
                "trust: {} {:+.1}%, {} {:+.1}%",
                names[up],
                points(up),
                names[down],
                points(down)
            )
        } else {
            "trust unchanged".into()
        });
        parts.join("; ")
    }
}
