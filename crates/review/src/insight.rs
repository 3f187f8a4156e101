//! What decisions have changed, in numbers and words.

use crate::{Action, History, Ranking, Review};
use mad_base::numeric::{descending, mean};
use mad_base::text::{counted, shell_word};
use mad_engine::model::Analysis;

/// How one agent has done on the decisions so far.
pub struct Record {
    pub name: String,
    /// Its share of the prior before any decision, and at even steps since.
    pub trust: Vec<f64>,
    /// Its mean score, as the reviewer saw it, on dismissed and on escalated rows.
    pub mean_scores: [Option<f64>; 2],
}

/// The agents' trust and the ranking at one moment, to say later what has changed.
pub struct Standing {
    trust: Vec<f64>,
    ranking: std::sync::Arc<Ranking>,
}

pub fn records(analysis: &Analysis, history: &History) -> Vec<Record> {
    const STEPS: usize = 60;
    let mut names = analysis.model().agents();
    let examples = analysis
        .state()
        .learner
        .as_ref()
        .map(|learner| &learner.examples);
    let count = examples.map_or(0, |examples| examples.labels.len());
    let mut steps = Vec::new();
    for step in 0..=count.min(STEPS) {
        let trust_factors = examples.map(|examples| {
            examples.trust_factors(names.len(), step * count / count.clamp(1, STEPS))
        });
        steps.push(mad_engine::model::standing(
            &analysis.model().main_pool().trust,
            trust_factors.as_deref(),
            &analysis.state().enabled,
        ));
    }
    names.extend(analysis.state().learners());
    let records = names.into_iter().enumerate().map(|(agent, name)| Record {
        name: name.to_owned(),
        trust: steps
            .iter()
            .filter_map(|step| step.get(agent).copied())
            .collect(),
        mean_scores: [false, true].map(|label| mean_score(history, name, label)),
    });
    records.collect()
}

/// An agent's mean score on the rows that were given a label.
fn mean_score(history: &History, agent: &str, label: bool) -> Option<f64> {
    let entries = history
        .standing()
        .filter(|(_, entry)| entry.action.label() == Some(label));
    let scores: Vec<f64> = entries
        .filter_map(|(_, entry)| entry.seen.as_ref()?.score_of(agent))
        .collect();
    (!scores.is_empty()).then(|| mean(scores))
}

impl Review {
    pub fn standing(&self) -> Standing {
        Standing {
            trust: self.trust(),
            ranking: self.ranking.clone(),
        }
    }

    /// Each agent's standing trust.
    fn trust(&self) -> Vec<f64> {
        self.analysis
            .state()
            .standing(&self.analysis.model().main_pool().trust)
    }

    /// One line on what has been done, and the command that exports it.
    pub fn farewell(&self, options: &crate::OpenOptions) -> String {
        let [escalated, dismissed] =
            [Action::Escalate, Action::Dismiss].map(|action| self.count(action));
        let now = self
            .decisions()
            .filter(|(_, entry)| self.log.has_taken(entry.step))
            .count();
        let file = options.shell_words();
        let store = options
            .store
            .as_ref()
            .map(|store| format!(" --store {}", shell_word(&store.to_string_lossy())))
            .unwrap_or_default();
        match escalated + dismissed {
            0 => "nothing decided yet".into(),
            _ if !self.period.is_whole() && !self.has_open_flags() => format!(
                "{escalated} escalated and {dismissed} dismissed in {} ({now} this time); to close it: mad close {file}{store} --period {}",
                self.period.name(),
                shell_word(&self.period.plain_name())
            ),
            _ => format!(
                "{escalated} escalated and {dismissed} dismissed ({now} this time); to export: mad export {file}{store} -o decisions.csv"
            ),
        }
    }

    /// One line on how trust and the queue differ from what they were.
    pub fn changes_since(&self, Standing { trust, ranking }: &Standing) -> String {
        let mut parts = Vec::new();
        if let Some(row) = self.ranking.curious {
            parts.push(format!(
                "the queue looks elsewhere, at row {}",
                mad_base::text::grouped(row + 1)
            ));
        }
        let flags = self
            .ranking
            .is_flagged
            .iter()
            .zip(&ranking.is_flagged)
            .enumerate();
        let moved =
            flags.filter(|&(row, (is, was))| is != was && self.history().decision(row).is_none());
        let raised = moved.clone().filter(|(_, (is, _))| **is).count();
        match (raised, moved.count() - raised) {
            (0, 0) => {}
            (raised, sunk) => parts.push(format!(
                "{} newly flagged, {sunk} no longer",
                counted(raised, "row")
            )),
        }
        let now = self.trust();
        let names = self.analysis.model().agents();
        let points: Vec<f64> = now
            .iter()
            .zip(trust)
            .map(|(now, then)| 100.0 * (now - then))
            .collect();
        let order = descending(&points);
        let up = order[0];
        let down = order[order.len() - 1];
        parts.push(if points[up] >= 0.05 {
            format!(
                "trust: {} {:+.1}%, {} {:+.1}%",
                names[up], points[up], names[down], points[down]
            )
        } else {
            "trust unchanged".into()
        });
        parts.join("; ")
    }
}
