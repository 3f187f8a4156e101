//! Why a row scores as it does, in the user's columns and units.

use super::cells::{CellView, view};
use super::wording::{FindingText, LATE, OUTLIER, ObjectionText, WATCH};
use crate::context::Finding;
use crate::features::ColumnEncoder;
use crate::model::{Analysis, Cause, PriorRule, RuleKind};
use crate::tuning::reasons::{LEADING, WORTH_MENTIONING, WORTH_TELLING};
use mad_base::numeric::{hash, mix};
use mad_base::text::clip;

/// What moved one row's score. It comes from the numbers that are kept for every row, so the queue,
/// the console and the export tell the same.
pub struct Reason<'a> {
    analysis: &'a Analysis,
    row: usize,
    /// Strongest first.
    pub findings: Vec<Finding>,
    is_led_by_finding: bool,
}

impl<'a> Reason<'a> {
    pub fn of_row(analysis: &'a Analysis, row: usize) -> Self {
        let leader = leading_signal(analysis, row);
        let mut signals = telling_signals(analysis, row);
        signals.sort_by_key(|&signal| Some(signal) != leader);
        let context = &analysis.model().context;
        let findings: Vec<Finding> = signals
            .into_iter()
            .filter_map(|signal| finding(analysis, signal, row))
            .collect();
        let first_kind = findings.first().map(|finding| finding.kind().name());
        Self {
            analysis,
            row,
            is_led_by_finding: leader
                .is_some_and(|signal| first_kind == Some(context.signals[signal].kind)),
            findings,
        }
    }

    pub fn leading(&self) -> Option<&Finding> {
        self.findings.first().filter(|_| self.is_led_by_finding)
    }

    /// The objections to its findings, and then to its being an outlier.
    pub fn objections(&self) -> Vec<ObjectionText> {
        let (analysis, row) = (self.analysis, self.row);
        let signals = &analysis.model().context.signals;
        let accusers = telling_signals(analysis, row)
            .into_iter()
            .map(Some)
            .chain([None]);
        let objections = accusers.filter_map(|signal| {
            let objection = analysis.encoded().objections.against(row, signal)?;
            let against = signal.map_or(OUTLIER, |signal| signals[signal].kind);
            Some(ObjectionText::new(
                objection,
                against,
                analysis.frame(),
                row,
            ))
        });
        objections.collect()
    }

    /// The other rows that any of its findings rests on, counted from 1.
    pub fn other_rows(&self) -> Vec<usize> {
        let mut rows: Vec<usize> = self
            .findings
            .iter()
            .flat_map(|finding| &finding.rows)
            .map(|row| row + 1)
            .collect();
        rows.sort_unstable();
        rows.dedup();
        rows
    }

    /// The inputs that push the score most, the main one first.
    pub fn causes(&self) -> Vec<usize> {
        let causes = &self.analysis.scores().causes[self.row];
        let worthy = causes
            .iter()
            .filter(|cause| cause.push > 0.0 && cause.push >= WORTH_MENTIONING * causes[0].push);
        worthy.map(|cause| cause.input.into()).collect()
    }

    /// The columns that the reason is about, the main one first.
    pub fn columns(&self) -> Vec<String> {
        let names = &self.analysis.model().encoder.names;
        let blamed = self.causes().into_iter().map(|input| names[input].clone());
        let found = self
            .leading()
            .into_iter()
            .flat_map(|finding| finding.columns.clone());
        found.chain(blamed).collect()
    }

    pub fn text(&self) -> String {
        if let Some(late) = self.analysis.rulings().late(self.row) {
            return FindingText::from(late).sentence();
        }
        let views: Vec<CellView> = self
            .causes()
            .into_iter()
            .map(|input| view(self.analysis, self.row, input))
            .collect();
        let finding = self
            .findings
            .first()
            .map(|finding| FindingText::from(finding).sentence());
        let mut sentences: Vec<String> = match self.leading() {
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
        sentences.extend(credit(self.analysis, self.row));
        match self.analysis.rulings().rule_of(self.row) {
            Some(rule) => sentences.insert(0, rule.sentence()),
            None if sentences.is_empty() => return "No column stands out.".into(),
            None => {}
        }
        sentences.join(" ")
    }
}

/// The kind of a row's main reason: a specialist's name, [`OUTLIER`], [`LATE`] or [`WATCH`].
pub fn kind_of(analysis: &Analysis, row: usize) -> &'static str {
    if analysis.rulings().late(row).is_some() {
        return LATE;
    }
    if analysis.rulings().kind_of(row) == Some(RuleKind::Watch) {
        return WATCH;
    }
    leading_signal(analysis, row).map_or(OUTLIER, |signal| {
        analysis.model().context.signals[signal].kind
    })
}

/// Equal for rows whose main reasons are one kind of finding, from one test if it is a ledger's, and `None` for an outlier.
pub fn topic_of(analysis: &Analysis, row: usize) -> Option<u64> {
    let fitted = &analysis.model().context.signals[leading_signal(analysis, row)?];
    let test = fitted
        .signal
        .ledger_test()
        .map_or(0, |test| 1 + test as u64);
    Some(mix(hash(fitted.kind), test))
}

/// A row's main cause in a word or two.
pub fn headline(analysis: &Analysis, row: usize) -> String {
    let context = &analysis.model().context;
    match (kind_of(analysis, row), leading_signal(analysis, row)) {
        (LATE, _) => LATE.into(),
        (WATCH, _) => "watch rule".into(),
        (kind, Some(signal)) => format!(
            "{kind}: {}",
            context.signals[signal].signal.columns(&context.fields)[0]
        ),
        (_, None) => blamed_column(analysis, row).unwrap_or_default().into(),
    }
}

/// Whom a row's main reason is about: its value of an entity that the reason names, or else of its party or first entity.
pub fn party_of(analysis: &Analysis, row: usize) -> Option<&str> {
    let context = &analysis.model().context;
    let frame = analysis.frame();
    let named = leading_signal(analysis, row)
        .map(|signal| context.signals[signal].signal.columns(&context.fields));
    let named = named
        .into_iter()
        .flatten()
        .find(|name| frame.subject.is_entity(name));
    let column = match named {
        Some(name) => frame.table.named(&name),
        None => (frame.books.party).or_else(|| frame.table.named(frame.subject.entities.first()?)),
    };
    Some(frame.table.cell(row, column?).trim())
}

pub(super) fn finding(analysis: &Analysis, signal: usize, row: usize) -> Option<Finding> {
    analysis.model().context.finding(
        signal,
        &analysis.encoded().event_history,
        analysis.frame(),
        row,
    )
}

fn blamed_column(analysis: &Analysis, row: usize) -> Option<&str> {
    let Cause { input, push } = analysis.scores().causes[row][0];
    (push > 0.0).then(|| analysis.model().encoder.names[usize::from(input)].as_str())
}

/// The signal that moved a row's score more than anything in the row alone did.
pub(super) fn leading_signal(analysis: &Analysis, row: usize) -> Option<usize> {
    let mut signals = telling_signals(analysis, row).into_iter().peekable();
    signals.peek()?;
    let model = analysis.model();
    let fitted = &model.context.signals;
    let kept = analysis.scores();
    let mut alone = 0.0;
    let mut strongest: Option<(&str, f32)> = None;
    for (index, agent) in model.main_pool().agents.iter().enumerate() {
        let part = kept.of_agents(row)[index] * kept.weights_of(row)[index];
        if agent.prior_rule() != PriorRule::WhenSurprised {
            alone += part;
        } else if strongest.is_none_or(|(_, most)| part >= most) {
            strongest = Some((&agent.kind, part));
        }
    }
    let by_specialist = strongest.and_then(|(kind, part)| {
        let mut signals = signals.clone();
        signals.find(|&signal| fitted[signal].kind == kind && part >= LEADING * alone)
    });
    if by_specialist.is_some() || (strongest.is_some() && !model.encoder.has_signal_features()) {
        return by_specialist;
    }
    // Signals that no specialist speaks for are inputs of the supervised agents, credited to their main column.
    let blamed = blamed_column(analysis, row)?;
    signals.find(|&signal| fitted[signal].signal.columns(&model.context.fields)[0] == blamed)
}

/// Each specialist's most surprising signal, if it is worth telling, strongest first.
pub(super) fn telling_signals(analysis: &Analysis, row: usize) -> Vec<usize> {
    let fitted = &analysis.model().context.signals;
    let surprises = analysis.matrix().signals.row(row);
    let mut signals: Vec<usize> = (0..surprises.len())
        .filter(|&signal| surprises[signal] >= WORTH_TELLING)
        .collect();
    let standing = |signal: usize| analysis.matrix().standing_surprise(row, signal);
    signals.sort_by(|&a, &b| standing(b).total_cmp(&standing(a)));
    let mut telling: Vec<usize> = Vec::new();
    for signal in signals {
        let kind = fitted[signal].kind;
        if !telling.iter().any(|&other| fitted[other].kind == kind) && is_in_use(analysis, kind) {
            telling.push(signal);
        }
    }
    telling
}

/// Says that an amount runs the other way from most.
fn credit(analysis: &Analysis, row: usize) -> Option<String> {
    let encoder = &analysis.model().encoder;
    let amount = analysis.frame().subject.amount.as_ref()?;
    let input = encoder.names.iter().position(|name| name == amount)?;
    let ColumnEncoder::Number(code, _) = &encoder.inputs[input] else {
        return None;
    };
    let value = analysis.aligned().value(analysis.frame(), input, row);
    let amount = clip(amount, 40);
    if value < 0.0 && *code.percentiles.get(25)? > 0.0 {
        Some(format!(
            "It is a credit: {amount} is negative, unlike most."
        ))
    } else if value > 0.0 && *code.percentiles.get(75)? < 0.0 {
        Some(format!(
            "It is a credit: {amount} is positive, unlike most."
        ))
    } else {
        None
    }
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
    let cells: Vec<String> = ordinary.map(with_standing).collect();
    Some(match cells.split_last()? {
        (only, []) => format!("{only} is unusual beside the row's other values."),
        (last, first) => format!(
            "{} and {last} are unusual in combination.",
            first.join(", ")
        ),
    })
}

fn with_standing(view: &CellView) -> String {
    let cell = format!("{} {}", clip(&view.name, 40), clip(&view.value, 40));
    view.standing
        .as_ref()
        .map_or(cell.clone(), |standing| format!("{cell} ({standing})"))
}
