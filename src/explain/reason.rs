//! Why a row scores as it does, in the user's columns and units.

use super::cells::{CellView, view};
use crate::context::Finding;
use crate::model::{Analysis, Cause, Seat, Trace, causes};
use crate::text::clip;

/// A lesser cause is mentioned if it pushes at least this much of the main one.
const WORTH_MENTIONING: f32 = 0.45;
/// The surprise, beyond a typical row's, from which a specialist's answer is a finding.
const WORTH_TELLING: f32 = 2.5;
/// A finding leads when its part of the score is at least this much of that of all who judge rows alone.
const LEADING: f64 = 0.5;
/// The kind of a reason that rests on the row alone.
pub const OUTLIER: &str = "outlier";

/// What moved one row's score.
pub struct Reason<'a> {
    analysis: &'a Analysis,
    row: usize,
    causes: [Cause; 3],
    /// Strongest first.
    pub findings: Vec<Finding>,
    is_led_by_finding: bool,
}

impl<'a> Reason<'a> {
    /// From the numbers that are kept for every row.
    pub fn of_row(analysis: &'a Analysis, row: usize) -> Self {
        let kept = analysis.scores();
        let parts = kept.of_agents(row).iter().zip(kept.weights_of(row));
        let parts = parts.map(|(score, weight)| f64::from(score * weight));
        Self::new(analysis, row, kept.causes[row], &parts.collect::<Vec<_>>())
    }

    pub fn of_trace(analysis: &'a Analysis, trace: &Trace) -> Self {
        let mut parts = vec![0.0; analysis.state().enabled.len()];
        let heard = trace.input.messages.iter().zip(&trace.outcome.weights);
        for (agent, (message, weight)) in analysis.state().enabled_agents().zip(heard) {
            parts[agent] = weight * message.score;
        }
        Self::new(analysis, trace.row - 1, causes(&trace.consensus()), &parts)
    }

    /// `parts` are each agent's part of the score.
    fn new(analysis: &'a Analysis, row: usize, causes: [Cause; 3], parts: &[f64]) -> Self {
        let mut reason = Self {
            analysis,
            row,
            causes,
            findings: findings(analysis, row),
            is_led_by_finding: false,
        };
        if let Some(leader) = reason.leader(parts) {
            reason.findings[..=leader].rotate_right(1);
            reason.is_led_by_finding = true;
        }
        reason
    }

    /// The finding that moved the score more than anything in the row alone did.
    fn leader(&self, parts: &[f64]) -> Option<usize> {
        let model = self.analysis.model();
        let agents = model.main_pool().agents.iter().zip(parts);
        let (specialists, others): (Vec<_>, Vec<_>) =
            agents.partition(|(agent, _)| agent.seat() == Seat::WhenSurprised);
        let Some((strongest, part)) = specialists.into_iter().max_by(|a, b| a.1.total_cmp(b.1))
        else {
            // Signals that have no seats are inputs of the supervised agents, credited to their main column.
            let blamed = self.blamed_column()?;
            return self
                .findings
                .iter()
                .position(|finding| finding.columns[0] == blamed);
        };
        let alone: f64 = others.into_iter().map(|(_, part)| part).sum();
        self.findings
            .iter()
            .position(|finding| finding.kind == strongest.kind && *part >= LEADING * alone)
    }

    fn blamed_column(&self) -> Option<&'a str> {
        let Cause { input, push } = self.causes[0];
        (push > 0.0).then(|| self.analysis.model().encoder.names[usize::from(input)].as_str())
    }

    fn leading(&self) -> Option<&Finding> {
        self.findings.first().filter(|_| self.is_led_by_finding)
    }

    /// A specialist's name, or [`OUTLIER`].
    pub fn kind(&self) -> &str {
        self.leading().map_or(OUTLIER, |finding| &finding.kind)
    }

    /// The main cause in a word or two.
    pub fn headline(&self) -> String {
        match self.leading() {
            Some(finding) => format!("{}: {}", finding.kind, finding.columns[0]),
            None => self.blamed_column().unwrap_or_default().into(),
        }
    }

    pub fn text(&self) -> String {
        let worthy = self.causes.iter().filter(|cause| {
            cause.push > 0.0 && cause.push >= WORTH_MENTIONING * self.causes[0].push
        });
        let views: Vec<CellView> = worthy
            .map(|cause| view(self.analysis, self.row, cause.input.into()))
            .collect();
        let finding = self.findings.first().map(Finding::sentence);
        let sentences: Vec<String> = match self.leading() {
            Some(leading) => {
                let others = views
                    .iter()
                    .filter(|view| !leading.columns.contains(&view.name));
                finding
                    .into_iter()
                    .chain(others.filter_map(oddity))
                    .collect()
            }
            None => combination(&views)
                .into_iter()
                .chain(views.iter().filter_map(oddity))
                .chain(finding)
                .collect(),
        };
        if sentences.is_empty() {
            "No column stands out.".into()
        } else {
            sentences.join(" ")
        }
    }
}

/// Each specialist's most surprising signal, if it is worth telling.
fn findings(analysis: &Analysis, row: usize) -> Vec<Finding> {
    let model = analysis.model();
    let surprises = analysis.matrix().signals.row(row);
    let mut signals: Vec<usize> = (0..surprises.len())
        .filter(|&signal| surprises[signal] >= WORTH_TELLING)
        .collect();
    signals.sort_by(|&a, &b| surprises[b].total_cmp(&surprises[a]));
    let mut findings: Vec<Finding> = Vec::new();
    for signal in signals {
        let kind = model.context.signals[signal].kind;
        if !findings.iter().any(|finding| finding.kind == kind) && is_in_use(analysis, kind) {
            findings.extend(model.context.finding(
                signal,
                &analysis.encoded().scene,
                analysis.frame(),
                row,
            ));
        }
    }
    findings
}

fn is_in_use(analysis: &Analysis, kind: &str) -> bool {
    let model = analysis.model();
    let mut agents = analysis.state().enabled_agents();
    model.encoder.has_signal_features()
        || agents.any(|agent| model.main_pool().agents[agent].kind == kind)
}

fn oddity(view: &CellView) -> Option<String> {
    Some(format!(
        "{} {}.",
        clip(&view.name, 40),
        view.oddity.as_ref()?
    ))
}

/// What to say when the main cause is not odd in itself.
fn combination(views: &[CellView]) -> Option<String> {
    if views.first()?.oddity.is_some() {
        return None;
    }
    let ordinary = views.iter().filter(|view| view.oddity.is_none());
    let cells: Vec<String> = ordinary
        .map(|view| format!("{} {}", clip(&view.name, 40), clip(&view.value, 40)))
        .collect();
    Some(match cells.split_last()? {
        (only, []) => {
            format!("{only} is not rare in itself, but stands out beside the row's other values.")
        }
        (last, first) => format!("{} and {last} stand out in combination.", first.join(", ")),
    })
}
