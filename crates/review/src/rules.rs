//! Rules: their file, and what they do to a table.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail};
use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use toml::Spanned;

use crate::filter::{self, Condition, Doubt, Fact, Parsed, State};
use crate::{History, Span};
use mad_base::fault::bail_usage;
use mad_base::note::{Note, Topic};
use mad_base::text::clip;
use mad_engine::context::{calendar_times, date_of};
use mad_engine::explain::{WATCH, kind_of};
use mad_engine::features::Frame;
use mad_engine::model::{Analysis, Rule, RuleKind, Rulings, Verdict};
use mad_table::display_name;
use mad_table::toml_file;

/// Where a rule is kept.
#[derive(Clone, Debug, PartialEq)]
pub enum RuleSource {
    File {
        name: String,
        line: usize,
    },
    Store {
        id: i64,
        reviewer: String,
        at: String,
    },
}

/// A rule, and where it is kept.
#[derive(Clone, Debug, PartialEq)]
pub struct KeptRule {
    pub rule: Rule,
    pub home: RuleSource,
}

/// What a rule does in one table.
#[derive(Clone)]
pub struct AppliedRule {
    pub kept: KeptRule,
    /// The rows under review that it holds for.
    pub rows: Vec<usize>,
    /// Whether a period is under review, and none of its rows matches.
    is_idle: bool,
    /// Why a rule of the store does not fit this table.
    pub misfit: Option<String>,
    /// `None` for a misfit.
    condition: Option<Condition>,
    /// Signs that it does not do here what was meant.
    doubts: Vec<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RuleFile {
    #[serde(default)]
    rule: Vec<Spanned<WrittenRule>>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct WrittenRule {
    expected: Option<String>,
    watch: Option<String>,
    note: Option<String>,
    /// A date, in quotes or not.
    until: Option<toml::Value>,
}

impl std::fmt::Display for RuleSource {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::File { name, line } => write!(out, "the rule on line {line} of {name}"),
            Self::Store { id, reviewer, at } => {
                write!(
                    out,
                    "rule {id}, by {} on {}",
                    clip(reviewer, 40),
                    clip(at.get(..10).unwrap_or(at), 10)
                )
            }
        }
    }
}

pub fn read_rules(path: &Path) -> Result<Vec<KeptRule>> {
    let name = display_name(path);
    let text = toml_file::read(path)?;
    let file: RuleFile =
        toml_file::parse(&text).with_context(|| format!("cannot use the rules in {name}"))?;
    let mut rules = Vec::new();
    for written in file.rule {
        let home = RuleSource::File {
            name: name.clone(),
            line: toml_file::line_at(&text, written.span().start),
        };
        let WrittenRule {
            expected,
            watch,
            note,
            until,
        } = written.into_inner();
        let (kind, condition) = match (expected, watch) {
            (Some(condition), None) => (RuleKind::Expected, condition),
            (None, Some(condition)) => (RuleKind::Watch, condition),
            _ => bail!("{home} needs either expected or watch, such as watch = \"country = KP\""),
        };
        rules.push(KeptRule {
            rule: Rule {
                kind,
                condition,
                note: note.unwrap_or_default(),
                until: until.map(|until| last_day(&until, &home)).transpose()?,
            },
            home,
        });
    }
    Ok(rules)
}

fn last_day(until: &toml::Value, home: &RuleSource) -> Result<NaiveDate> {
    let text = until
        .as_str()
        .map_or_else(|| until.to_string(), String::from);
    let day = Span::parse(&text).map(|span| span.to);
    day.with_context(|| {
        format!(
            "{home} has until = {}; give a date such as 2026-06-30",
            clip(&text, 40)
        )
    })
}

/// Rules in the form that [`read_rules`] takes.
pub fn write_rules(rules: &[KeptRule]) -> Result<String> {
    let mut tables = Vec::new();
    for KeptRule { rule, home } in rules {
        let condition = |kind| (rule.kind == kind).then(|| rule.condition.clone());
        let written = WrittenRule {
            expected: condition(RuleKind::Expected),
            watch: condition(RuleKind::Watch),
            note: Some(rule.note.clone()).filter(|note| !note.is_empty()),
            until: None,
        };
        let until = rule.until.map(|day| format!("until = {day}\n"));
        tables.push(format!(
            "# {home}\n[[rule]]\n{}{}",
            toml::to_string(&written)?,
            until.unwrap_or_default()
        ));
    }
    Ok(tables.join("\n"))
}

/// What a rule asks of a table's rows.
fn parse(rule: &Rule, frame: &Frame) -> Result<Parsed> {
    let mut parsed = filter::parse(&rule.condition, frame)?;
    for fact in parsed.condition.facts() {
        match fact {
            Fact::State(State::Duplicates) => {
                bail_usage!("a rule cannot use duplicates; use finding = repeat")
            }
            Fact::State(state) => bail_usage!(
                "a rule rests on cells and findings, not on {}; give a condition such as amount > 500",
                state.name()
            ),
            Fact::Finding(WATCH) => parsed.doubts.push(Doubt {
                text: "a rule does not see other rules, so finding = watch never holds in it"
                    .into(),
                is_mistake: true,
            }),
            Fact::Finding(_) => {}
        }
    }
    if let Some(until) = rule.until {
        let Some(times) = calendar_times(frame) else {
            bail_usage!(
                "a rule with until needs dates, and the table has none; name them with --time"
            );
        };
        let is_in_time =
            |time: f64| time.is_finite() && date_of(time).is_some_and(|day| day <= until);
        let in_time = Condition::Rows(Arc::new(times.into_iter().map(is_in_time).collect()));
        parsed.condition = Condition::All(vec![in_time, parsed.condition]);
    }
    Ok(parsed)
}

/// Names the first rule that does not fit a table.
pub fn check_rules(rules: &[KeptRule], frame: &Frame) -> Result<()> {
    for KeptRule { rule, home } in rules {
        let remarks = parse(rule, frame).and_then(|parsed| parsed.remarks());
        remarks.map_err(|error| anyhow!("cannot use {home}: {error}"))?;
    }
    Ok(())
}

/// Reads rules for a table. One from the store that does not fit it is left aside.
fn prepare(rules: &[KeptRule], frame: &Frame) -> Result<Vec<AppliedRule>> {
    let mut prepared = Vec::new();
    for kept in rules {
        let mut applied = AppliedRule {
            kept: kept.clone(),
            rows: Vec::new(),
            is_idle: false,
            misfit: None,
            condition: None,
            doubts: Vec::new(),
        };
        match (parse(&kept.rule, frame), &kept.home) {
            (Ok(parsed), _) => {
                applied
                    .doubts
                    .extend(parsed.doubts.into_iter().map(|doubt| doubt.text));
                if parsed.lasting_text != kept.rule.condition {
                    let text = clip(&parsed.lasting_text, 200);
                    applied.doubts.push(format!(
                        "in this file it means {text}; write it so to keep that meaning"
                    ));
                }
                applied.condition = Some(parsed.condition);
            }
            (Err(error), RuleSource::Store { .. }) => applied.misfit = Some(error.to_string()),
            (Err(error), home) => bail!("cannot use {home}: {error}"),
        }
        prepared.push(applied);
    }
    Ok(prepared)
}

/// Works out which rule holds for each row. `finding_of` gives the kind of reason that a row is shown with, if any.
fn rule_on<'a>(
    rules: &mut [AppliedRule],
    analysis: &Analysis,
    finding_of: impl Fn(usize) -> Option<&'a str>,
) -> Rulings {
    let knows = |fact, row| matches!(fact, Fact::Finding(kind) if finding_of(row) == Some(kind));
    let scope = analysis.rulings().scope();
    let mut rulings = Rulings::default();
    for applied in rules.iter_mut() {
        let holds = |row| {
            applied
                .condition
                .as_ref()
                .is_some_and(|condition| condition.holds(row, &knows))
        };
        let matches: Vec<bool> = (0..analysis.rows()).map(holds).collect();
        rulings.add(applied.kept.rule.clone(), &matches);
        applied.is_idle = scope.rows.is_some()
            && !(0..matches.len()).any(|row| matches[row] && scope.contains(row));
        applied.rows.clear();
    }
    for (row, rule) in rulings.ruled_rows() {
        if scope.contains(row) && !scope.late.contains_key(&row) {
            rules[rule].rows.push(row);
        }
    }
    rulings
}

/// Whether a row's kept score makes it flagged or disputed. `analysis` is under no rules.
pub(crate) fn is_shown_by_score(analysis: &Analysis, row: usize) -> bool {
    let scores = analysis.scores();
    let (_, is_flagged) = analysis.judge(row, scores.debated[row]);
    Verdict::new(is_flagged, scores.disagreements[row]) != Verdict::Normal
}

/// The analysis under some rules.
pub fn apply_rules(
    rules: &[KeptRule],
    analysis: &Analysis,
) -> Result<(Analysis, Vec<AppliedRule>)> {
    let unruled = analysis.with_rulings(Rulings::default());
    let mut applied = prepare(rules, analysis.frame())?;
    let rulings = rule_on(&mut applied, analysis, |row| {
        is_shown_by_score(&unruled, row).then(|| kind_of(&unruled, row))
    });
    Ok((unruled.with_rulings(rulings), applied))
}

impl AppliedRule {
    /// What the rule does here, such as `sets aside 12 rows`.
    pub fn effect(&self) -> String {
        let rows = mad_base::text::counted(self.rows.len(), "row");
        match (&self.misfit, self.kept.rule.kind) {
            (Some(_), _) => "does not fit this table".into(),
            (None, _) if self.is_idle => "matches nothing in this period".into(),
            (None, RuleKind::Expected) => format!("sets aside {rows}"),
            (None, RuleKind::Watch) => format!("flags {rows}"),
        }
    }

    pub fn note(&self) -> Option<Note> {
        let home = &self.kept.home;
        let text = match &self.misfit {
            Some(misfit) => format!("{home} does not fit this table, and is left aside: {misfit}"),
            None if self.is_idle => {
                format!(
                    "{home} matches nothing in this period: {}",
                    clip(&self.kept.rule.extent(), 200)
                )
            }
            None if self.doubts.is_empty() => return None,
            None => format!("{home}: {}", self.doubts.join("; ")),
        };
        Some(Note::new(Topic::Pressing, text))
    }

    fn asks_for_findings(&self) -> bool {
        let condition = self.condition.as_ref();
        condition.is_some_and(|condition| !condition.facts().is_empty())
    }
}

/// The rules that hold in one review: the store's, and then those of `--rules`.
#[derive(Clone)]
pub(crate) struct RuleBook {
    file_rules: Vec<KeptRule>,
    applied: Arc<[AppliedRule]>,
}

impl RuleBook {
    pub fn new(file_rules: Vec<KeptRule>) -> Self {
        Self {
            file_rules,
            applied: Arc::default(),
        }
    }

    pub fn applied(&self) -> &Arc<[AppliedRule]> {
        &self.applied
    }

    /// Makes the next [`Self::refresh`] apply every rule again.
    pub fn forget(&mut self) {
        self.applied = Arc::default();
    }

    /// Takes in the store's rules. Gives what all say of the rows' cells, unless they are as they were.
    pub fn refresh(
        &mut self,
        stored: Vec<KeptRule>,
        analysis: &Analysis,
    ) -> Result<Option<Rulings>> {
        let rules = [stored, self.file_rules.clone()].concat();
        if rules
            .iter()
            .eq(self.applied.iter().map(|applied| &applied.kept))
        {
            return Ok(None);
        }
        let mut applied = prepare(&rules, analysis.frame())?;
        let rulings = rule_on(&mut applied, analysis, |_| None);
        self.applied = applied.into();
        Ok(Some(rulings))
    }

    /// Decisions change which rows have a finding, so rules that ask for one are applied again.
    /// `is_shown` says whether an open row has a reason, given the analysis under no rules.
    pub fn apply_to_findings(
        &mut self,
        analysis: &Analysis,
        history: &History,
        is_shown: impl Fn(&Analysis, usize) -> bool,
    ) -> Analysis {
        if !self.applied.iter().any(AppliedRule::asks_for_findings) {
            return analysis.clone();
        }
        let unruled = analysis.with_rulings(Rulings::default());
        let finding_of =
            |row: usize| match history.decision(row).and_then(|entry| entry.seen.as_ref()) {
                Some(seen) => Some(seen.row_score.mad_finding.as_str()),
                None => is_shown(&unruled, row).then(|| kind_of(&unruled, row)),
            };
        let mut applied = self.applied.to_vec();
        let rulings = rule_on(&mut applied, &unruled, finding_of);
        self.applied = applied.into();
        unruled.with_rulings(rulings)
    }
}

/// New rules in words that will keep their meaning, or the first mistake in them.
pub(crate) fn in_lasting_words(rules: &[Rule], frame: &Frame) -> Result<Vec<Rule>> {
    let mut lasting = Vec::new();
    for rule in rules {
        let parsed = parse(rule, frame)?;
        parsed.remarks()?;
        lasting.push(Rule {
            condition: parsed.lasting_text,
            ..rule.clone()
        });
    }
    Ok(lasting)
}
