//! A trace in words: the reason, a counterfactual, similar rows and the critics.

mod amounts;
mod cases;
mod cells;
mod contrast;
mod counterfactual;
mod critic;
mod llm;
mod plot;
mod reason;
mod row_history;
mod similar;
mod wording;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::model::{Analysis, Trace, Verdict};
pub use amounts::Amounts;
pub use cases::{Cases, RunningCases};
pub use cells::{CellView, column_summary, view};
pub use counterfactual::Counterfactual;
pub use critic::{agreement, round_story};
pub use llm::{Critic, Critique};
pub use plot::Plot;
pub use reason::{Reason, headline, kind_of, party_of, topic_of};
pub use row_history::{RowHistory, naming_columns, telling_columns};
pub use similar::{Duplicates, look_alikes, nearest};
pub use wording::{FindingText, LATE, OUTLIER, ObjectionText, WATCH, meaning_of, relation_text};

/// A row's trace with its words. It is what `mad trace --json` prints and the store keeps with a decision.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ExplainedTrace {
    #[serde(flatten)]
    pub trace: Trace,
    pub explanation: String,
    /// The kind of the main reason: a specialist's name, or `outlier`.
    #[serde(default = "outlier")]
    pub mad_finding: String,
    /// Strongest first.
    #[serde(default)]
    pub findings: Vec<FindingText>,
    /// What the table says in the row's defence.
    #[serde(default)]
    pub objections: Vec<ObjectionText>,
    /// For cells that are odd only together: what rows like this one have instead.
    #[serde(default)]
    pub contrast: Option<String>,
    pub counterfactual: Option<Counterfactual>,
    /// The decided rows that this one is like.
    pub resembles: Option<String>,
    /// How rows with its reason or its values were decided.
    #[serde(default)]
    pub lessons: Vec<String>,
    /// What the rule-based critic points out.
    pub remarks: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub critique: Option<Critique>,
}

fn outlier() -> String {
    OUTLIER.into()
}

impl ExplainedTrace {
    pub fn new(analysis: &Analysis, mut trace: Trace) -> Self {
        critic::add_rationales(&mut trace);
        let reason = Reason::of_row(analysis, trace.row - 1);
        let late = analysis
            .rulings()
            .late(trace.row - 1)
            .map(FindingText::from);
        Self {
            remarks: critic::remarks(&trace.of_those_heard()),
            explanation: reason.text(),
            mad_finding: kind_of(analysis, trace.row - 1).into(),
            contrast: None,
            findings: (late.into_iter())
                .chain(reason.findings.iter().map(FindingText::from))
                .collect(),
            objections: reason.objections(),
            counterfactual: None,
            resembles: None,
            lessons: Vec::new(),
            critique: None,
            trace,
        }
    }

    /// Debates one row in full.
    pub fn of_row(analysis: &Analysis, row: usize) -> Result<Self> {
        Self::new(analysis, analysis.trace(row)?).in_depth(analysis)
    }

    pub fn row_score(&self) -> RowScore {
        let Trace {
            p_value,
            flagged,
            verdict,
            disagreement,
            ..
        } = self.trace;
        RowScore {
            score: self.trace.outcome.score,
            p_value,
            flagged,
            verdict,
            disagreement,
            explanation: self.explanation.clone(),
            mad_finding: self.mad_finding.clone(),
        }
    }

    /// The reasons, most important first.
    pub fn sentences(&self, repeats: Option<String>) -> Vec<String> {
        let counterfactual = self.counterfactual.as_ref().map(Counterfactual::sentence);
        let mut sentences = vec![self.explanation.clone()];
        sentences.extend(self.contrast.clone());
        // The explanation has the first.
        sentences.extend(self.findings.iter().skip(1).map(FindingText::sentence));
        let mut objections: Vec<&ObjectionText> = self.objections.iter().collect();
        objections.dedup_by_key(|objection| &objection.text);
        sentences.extend(objections.into_iter().map(ObjectionText::sentence));
        let repeats = repeats.filter(|_| self.mad_finding != "repeat");
        sentences.extend(
            [repeats, counterfactual, self.resembles.clone()]
                .into_iter()
                .flatten(),
        );
        sentences.extend(self.lessons.iter().cloned());
        sentences.push(agreement(&self.trace.of_those_heard()));
        sentences
    }

    /// What both critics say.
    pub fn criticism(&self) -> Vec<String> {
        self.critique
            .iter()
            .flat_map(Critique::lines)
            .chain(self.remarks.iter().cloned())
            .collect()
    }

    /// Adds what takes a pass over the table or more scoring.
    pub fn in_depth(self, analysis: &Analysis) -> Result<Self> {
        Ok(Self {
            counterfactual: counterfactual::find(analysis, &self.trace)?,
            contrast: contrast::find(analysis, self.trace.row - 1),
            ..self
        })
    }
}

/// What is reported of every row.
#[derive(Clone, Debug, Serialize)]
pub struct RowScore {
    pub score: f64,
    pub p_value: f64,
    pub flagged: bool,
    pub verdict: Verdict,
    pub disagreement: f32,
    /// Empty for a normal row, like the kind of its main reason.
    pub explanation: String,
    #[serde(skip)]
    pub mad_finding: String,
}

impl RowScore {
    pub fn new(analysis: &Analysis, row: usize) -> Self {
        let score = analysis.scores().debated[row];
        let disagreement = analysis.scores().disagreements[row];
        let (p_value, flagged) = analysis.judge(row, score);
        let verdict = analysis.rulings().verdict(row, flagged, disagreement);
        Self {
            score,
            p_value,
            flagged,
            verdict,
            disagreement,
            explanation: String::new(),
            mad_finding: String::new(),
        }
        .explained(analysis, row)
    }

    fn explained(self, analysis: &Analysis, row: usize) -> Self {
        if self.verdict == Verdict::Normal {
            return self;
        }
        Self {
            explanation: Reason::of_row(analysis, row).text(),
            mad_finding: kind_of(analysis, row).into(),
            ..self
        }
    }

    /// A stored score under the rules of now.
    pub fn under_rules(self, analysis: &Analysis, row: usize) -> Self {
        let rulings = analysis.rulings();
        let flagged = rulings.flag(row, self.flagged);
        if flagged == self.flagged {
            return self;
        }
        let verdict = rulings.verdict(row, flagged, self.disagreement);
        Self {
            flagged,
            verdict,
            ..self
        }
        .explained(analysis, row)
    }
}

/// The cells that push a row's score up most, each with its part of the consensus.
pub fn evidence(
    analysis: &Analysis,
    explained: &ExplainedTrace,
    most: usize,
) -> Vec<(CellView, f64)> {
    let ExplainedTrace {
        trace, findings, ..
    } = explained;
    let consensus = trace.consensus();
    let names = &analysis.model().encoder.names;
    let mut cells = Vec::new();
    for column in mad_base::numeric::descending(&consensus)
        .into_iter()
        .take(most)
    {
        // A stored trace may name columns that are no longer scored.
        let input = names.iter().position(|name| *name == trace.columns[column]);
        // A column that only signals read is evidence only where one of them speaks.
        if let Some(input) = input
            .filter(|&input| input < analysis.aligned().columns.len() || consensus[column] > 0.0)
        {
            let cell = view(analysis, trace.row - 1, input);
            cells.push((
                cell.within_group(analysis, trace.row - 1, input, findings),
                consensus[column],
            ));
        }
    }
    cells
}
