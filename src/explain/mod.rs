//! A trace in words: the reason, a counterfactual, similar rows and the critics.

mod cells;
mod counterfactual;
mod critic;
mod llm;
mod similar;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::model::{Analysis, Cause, Trace, Verdict, causes};
use crate::text::{clip, grouped, listed};
pub use cells::{CellView, column_summary, view};
pub use counterfactual::Counterfactual;
pub use critic::{agreement, round_story};
pub use llm::{Critic, Critique};
pub use similar::{Twins, look_alikes, nearest};

/// A lesser cause is mentioned if it pushes at least this much of the main one.
const WORTH_MENTIONING: f32 = 0.45;

/// A row's trace with its words. It is what `mad trace --json` prints and the store keeps with a decision.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ExplainedTrace {
    #[serde(flatten)]
    pub trace: Trace,
    pub explanation: String,
    pub counterfactual: Option<Counterfactual>,
    /// The decided rows that this one is like.
    pub resembles: Option<String>,
    /// What the rule-based critic points out.
    pub remarks: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub critique: Option<Critique>,
}

impl ExplainedTrace {
    pub fn new(analysis: &Analysis, mut trace: Trace) -> Self {
        critic::add_rationales(&mut trace);
        let explanation = reason(analysis, trace.row - 1, &causes(&trace.consensus()));
        Self {
            remarks: critic::remarks(&trace),
            explanation,
            counterfactual: None,
            resembles: None,
            critique: None,
            trace,
        }
    }

    /// Debates one row in full.
    pub fn of_row(analysis: &Analysis, row: usize) -> Result<Self> {
        Self::new(analysis, analysis.trace(row)?).with_counterfactual(analysis)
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
        }
    }

    /// The reasons, most important first.
    pub fn sentences(&self, repeats: Option<String>) -> Vec<String> {
        let counterfactual = self.counterfactual.as_ref().map(Counterfactual::sentence);
        [
            Some(self.explanation.clone()),
            repeats,
            counterfactual,
            self.resembles.clone(),
            Some(agreement(&self.trace)),
        ]
        .into_iter()
        .flatten()
        .collect()
    }

    /// What both critics say.
    pub fn criticism(&self) -> Vec<String> {
        self.critique
            .iter()
            .flat_map(Critique::lines)
            .chain(self.remarks.iter().cloned())
            .collect()
    }

    pub fn with_counterfactual(self, analysis: &Analysis) -> Result<Self> {
        Ok(Self {
            counterfactual: counterfactual::find(analysis, &self.trace)?,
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
    /// Empty for a normal row.
    pub explanation: String,
}

impl RowScore {
    pub fn new(analysis: &Analysis, row: usize) -> Self {
        let score = analysis.scores().debated[row];
        let disagreement = analysis.scores().disagreements[row];
        let (p_value, flagged) = analysis.judge(row, score);
        let verdict = Verdict::new(flagged, disagreement);
        let explanation = if verdict == Verdict::Normal {
            String::new()
        } else {
            reason(analysis, row, &analysis.scores().causes[row])
        };
        Self {
            score,
            p_value,
            flagged,
            verdict,
            disagreement,
            explanation,
        }
    }
}

/// Why a row scores as it does, in the user's columns and units.
pub fn reason(analysis: &Analysis, row: usize, causes: &[Cause; 3]) -> String {
    let worthy = causes
        .iter()
        .filter(|cause| cause.push > 0.0 && cause.push >= WORTH_MENTIONING * causes[0].push);
    let views: Vec<CellView> = worthy
        .map(|cause| view(analysis, row, cause.input.into()))
        .collect();
    let (odd, ordinary): (Vec<&CellView>, Vec<&CellView>) =
        views.iter().partition(|view| view.oddity.is_some());
    let mut sentences: Vec<String> = odd
        .iter()
        .filter_map(|view| {
            Some(format!(
                "{} {}.",
                clip(&view.name, 40),
                view.oddity.as_ref()?
            ))
        })
        .collect();
    let cells: Vec<String> = ordinary
        .iter()
        .map(|view| format!("{} {}", clip(&view.name, 40), clip(&view.value, 40)))
        .collect();
    match (
        &cells[..],
        views.first().is_some_and(|main| main.oddity.is_none()),
    ) {
        ([only], true) => sentences.insert(
            0,
            format!("{only} is not rare in itself, but stands out beside the row's other values."),
        ),
        ([first @ .., last], true) => sentences.insert(
            0,
            format!("{} and {last} stand out in combination.", first.join(", ")),
        ),
        _ if views.is_empty() => sentences.push("No column stands out.".into()),
        _ => {}
    }
    sentences.join(" ")
}

/// The cells that push a row's score up most, each with its part of the consensus.
pub fn evidence(analysis: &Analysis, trace: &Trace, most: usize) -> Vec<(CellView, f64)> {
    let consensus = trace.consensus();
    let names = &analysis.model().encoder.names;
    let mut cells = Vec::new();
    for column in crate::numeric::descending(&consensus)
        .into_iter()
        .take(most)
    {
        // A stored trace may name columns that are no longer scored.
        if let Some(input) = names.iter().position(|name| *name == trace.columns[column]) {
            cells.push((view(analysis, trace.row - 1, input), consensus[column]));
        }
    }
    cells
}

/// `row 7`, `rows 7, 12 and 1,030`, for rows counted from 0.
pub fn row_list(rows: &[usize]) -> String {
    let numbers: Vec<String> = rows.iter().take(64).map(|row| grouped(row + 1)).collect();
    match rows.len() {
        1 => format!("row {}", numbers[0]),
        2..=4 => format!("rows {}", listed(&numbers, 4)),
        more => format!(
            "rows {} and {} more",
            numbers[..more.min(3)].join(", "),
            grouped(more.saturating_sub(3))
        ),
    }
}
