//! What the learners have learned, in sentences whose figures are counts of the decisions that stand.

use std::collections::BTreeMap;

use crate::{History, Review};
use mad_base::numeric::descending;
use mad_base::text::{clip, counted, figure, row_list};
use mad_engine::explain::{ExplainedTrace, view};
use mad_engine::features::ColumnEncoder;
use mad_engine::model::{Analysis, KernelLearners, Learner, RowFeatures, Trace};

/// The likeness from which a decided row is named as resembling another.
const RESEMBLES: f64 = 0.3;
/// A value is worth naming if under this share of the rows have it.
const RARE: f64 = 0.2;
/// A range of a number is told by this many decided rows.
const NEAREST: usize = 7;
/// A column's values must add this much to a row's score, or take it away, to be named.
const TELLING: f32 = 0.02;
const MOST_LESSONS: usize = 3;

/// How some decided rows were decided.
#[derive(Clone, Copy, Default)]
struct Outcomes {
    escalated: usize,
    decided: usize,
}

impl Outcomes {
    fn of(labels: impl Iterator<Item = bool>) -> Self {
        labels.fold(Self::default(), Self::with)
    }

    fn with(self, label: bool) -> Self {
        Self {
            escalated: self.escalated + usize::from(label),
            decided: self.decided + 1,
        }
    }

    fn told(self, rows: &str) -> Option<String> {
        (self.decided > 0).then(|| {
            format!(
                "{} of {} {rows} {} escalated",
                self.escalated,
                counted(self.decided, "decided row"),
                if self.escalated == 1 { "was" } else { "were" }
            )
        })
    }
}

fn labels(history: &History) -> impl Iterator<Item = (usize, bool)> {
    history
        .standing()
        .filter_map(|(row, entry)| Some((row, entry.action.label()?)))
}

/// Each decided row's kind of reason, as the reviewer saw it, with its label.
fn kinds(history: &History) -> impl Iterator<Item = (&str, bool)> {
    history.standing().filter_map(|(_, entry)| {
        Some((
            entry.seen.as_ref()?.row_score.mad_finding.as_str(),
            entry.action.label()?,
        ))
    })
}

fn with_kind(kind: &str) -> String {
    format!("whose reason was {kind}")
}

fn with_cell(analysis: &Analysis, row: usize, input: usize) -> String {
    let cell = view(analysis, row, input);
    format!("with {} {}", clip(&cell.name, 30), clip(&cell.value, 40))
}

fn is_rare(analysis: &Analysis, input: usize, level: f64) -> bool {
    matches!(&analysis.model().encoder.inputs[input], ColumnEncoder::Category(code) if (code.surprise.count(level as usize) as f64) < RARE * code.surprise.total as f64)
}

/// The kinds of reason and the values that the decisions have said the most about.
pub fn lessons(analysis: &Analysis, history: &History) -> Vec<String> {
    let mut by_kind: BTreeMap<&str, Outcomes> = BTreeMap::new();
    for (kind, label) in kinds(history) {
        by_kind.insert(
            kind,
            by_kind.get(kind).copied().unwrap_or_default().with(label),
        );
    }
    let mut by_value: BTreeMap<(usize, u32), (usize, Outcomes)> = BTreeMap::new();
    for input in analysis.model().encoder.categories() {
        for (row, label) in labels(history) {
            let level = analysis.aligned().value(analysis.frame(), input, row);
            if is_rare(analysis, input, level) {
                let (_, outcomes) = by_value
                    .entry((input, level as u32))
                    .or_insert((row, Outcomes::default()));
                *outcomes = outcomes.with(label);
            }
        }
    }
    let mut by_kind = Vec::from_iter(by_kind);
    by_kind.sort_by_key(|(_, outcomes)| std::cmp::Reverse(outcomes.decided));
    let mut by_value = Vec::from_iter(
        by_value
            .into_iter()
            .filter(|(_, (_, outcomes))| outcomes.escalated > 1),
    );
    by_value.sort_by_key(|(_, (_, outcomes))| {
        (std::cmp::Reverse(outcomes.escalated), outcomes.decided)
    });
    let of_kinds = by_kind
        .into_iter()
        .take(MOST_LESSONS)
        .map(|(kind, outcomes)| outcomes.told(&with_kind(kind)));
    let of_values = by_value
        .into_iter()
        .take(MOST_LESSONS)
        .map(|((input, _), (row, outcomes))| outcomes.told(&with_cell(analysis, row, input)));
    of_kinds.chain(of_values).flatten().collect()
}

/// Who has the best record and who the worst, among those heard, on the decided rows most like this one.
fn best_and_worst(
    trace: &Trace,
    kernel_learners: &KernelLearners,
    labels: &[bool],
    alike: &[usize],
) -> Option<String> {
    let mut counts = Vec::new();
    for (voice, message) in trace.input.messages.iter().enumerate() {
        let said = alike
            .iter()
            .map(|&decision| (kernel_learners.said[(voice, decision)], labels[decision]));
        let right = said
            .filter(|&(score, label)| !score.is_nan() && (score >= 0.5) == label)
            .count();
        if trace.outcome.weights[voice] > 0.0 {
            counts.push((right, &message.agent));
        }
    }
    let (most, best) = counts.iter().max()?;
    let (least, worst) = counts.iter().min()?;
    (most > least && alike.len() > 2).then(|| {
        format!(
            "{best} was right on {most} of {} like this; {worst} on {least}.",
            counted(alike.len(), "decided row")
        )
    })
}

impl Review {
    /// Gives each learner its sentence about an open row.
    pub(crate) fn with_lessons(&self, mut explained: ExplainedTrace) -> ExplainedTrace {
        let Some(learner) = &self.analysis.state().learner else {
            return explained;
        };
        let row = explained.trace.row - 1;
        let row_features = self.analysis.row_features(&[row]);
        let resembled = self.resembled(learner, &row_features);
        explained.resembles = resembled
            .as_ref()
            .map(|rows| format!("It resembles {rows}."));
        let mut rationales = vec![format!(
            "it resembles {}",
            resembled.as_deref().unwrap_or("no decided row")
        )];
        if let Some(kernel_learners) = &learner.kernel_learners {
            let same_kind =
                kinds(self.history()).filter(|(kind, _)| *kind == explained.mad_finding);
            let by_reason = Outcomes::of(same_kind.map(|(_, label)| label))
                .told(&with_kind(&explained.mad_finding));
            let by_value = self.by_value(kernel_learners, &row_features, row);
            explained.lessons = by_reason
                .iter()
                .chain(&by_value)
                .map(|lesson| format!("{lesson}."))
                .collect();
            rationales.push(by_value.unwrap_or("no value of it has been learned about".into()));
            rationales.push(by_reason.unwrap_or("no decided row had its reason".into()));
            let alike = KernelLearners::precedents(
                &kernel_learners.likeness(&learner.feedback, &row_features),
            );
            explained.remarks.splice(
                0..0,
                best_and_worst(
                    &explained.trace,
                    kernel_learners,
                    &learner.examples.labels,
                    &alike,
                ),
            );
        }
        for (message, rationale) in explained
            .trace
            .input
            .messages
            .iter_mut()
            .rev()
            .zip(rationales)
        {
            message.rationale = Some(rationale);
        }
        explained
    }

    /// The decided rows that are near a row in every column.
    fn resembled(&self, learner: &Learner, row_features: &RowFeatures) -> Option<String> {
        let labels = &learner.examples.labels;
        let likeness =
            learner
                .feedback
                .likeness(0..labels.len(), &row_features.block, &row_features.scales);
        let likeness: Vec<f64> = likeness
            .iter()
            .map(|part| part.powi(learner.method.reach()).into())
            .collect();
        let alike: Vec<usize> = descending(&likeness)
            .into_iter()
            .take(4)
            .filter(|&example| likeness[example] >= RESEMBLES)
            .collect();
        let mut classes = Vec::new();
        for (label, word) in [(true, "escalated"), (false, "dismissed")] {
            let examples = alike.iter().filter(|&&example| labels[example] == label);
            let rows: Vec<usize> = examples
                .clone()
                .filter_map(|&example| self.ranking.precedents[example])
                .collect();
            if !rows.is_empty() {
                classes.push(format!("{word} {}", row_list(&rows)));
            } else if examples.count() > 0 {
                classes.push(format!("rows {word} before the model was saved"));
            }
        }
        (!classes.is_empty()).then(|| classes.join(", and "))
    }

    /// How the rows that share this one's most telling value, or lie close to it, were decided.
    fn by_value(
        &self,
        kernel_learners: &KernelLearners,
        row_features: &RowFeatures,
        row: usize,
    ) -> Option<String> {
        let analysis = &self.analysis;
        let encoder = &analysis.model().encoder;
        let parts = kernel_learners
            .additive_terms
            .by_input(encoder, row_features, 0);
        let telling = descending(
            &parts
                .iter()
                .map(|part| part.abs().into())
                .collect::<Vec<f64>>(),
        );
        telling
            .into_iter()
            .take_while(|&input| parts[input].abs() >= TELLING)
            .find_map(|input| {
                let own = analysis.aligned().value(analysis.frame(), input, row);
                let decided = labels(self.history()).map(|(other, label)| {
                    (
                        analysis.aligned().value(analysis.frame(), input, other),
                        label,
                    )
                });
                if is_rare(analysis, input, own) {
                    let same = decided
                        .filter(|&(level, _)| level == own)
                        .map(|(_, label)| label);
                    return Outcomes::of(same).told(&with_cell(analysis, row, input));
                }
                let is_number =
                    matches!(encoder.inputs[input], ColumnEncoder::Number(..)) && own.is_finite();
                is_number.then(|| in_range_around(own, decided.collect(), &encoder.names[input]))?
            })
    }
}

fn in_range_around(own: f64, mut decided: Vec<(f64, bool)>, column: &str) -> Option<String> {
    decided.retain(|(value, _)| value.is_finite());
    decided.get(NEAREST)?;
    let (nearest, ..) = decided.select_nth_unstable_by(NEAREST, |a, b| {
        (a.0 - own).abs().total_cmp(&(b.0 - own).abs())
    });
    let (low, high) =
        mad_base::numeric::extent(nearest.iter().map(|&(value, _)| value).chain([own]));
    let within = decided
        .iter()
        .filter(|(value, _)| (low..=high).contains(value));
    let range = if low == high {
        figure(low)
    } else {
        format!("from about {} to {}", figure(low), figure(high))
    };
    Outcomes::of(within.map(|&(_, label)| label))
        .told(&format!("with {} {range}", clip(column, 30)))
}
