//! Rules: their file, and what they do to a table.

use std::path::Path;

use anyhow::{Context, Result, anyhow, bail};
use serde::{Deserialize, Serialize};
use toml::Spanned;

use super::Review;
use super::filter::{self, Condition, Fact, State};
use crate::explain::kind_of;
use crate::fault::bail_usage;
use crate::features::Frame;
use crate::model::{Analysis, Rule, RuleKind, Rulings};
use crate::note::{Note, Topic};
use crate::table::display_name;
use crate::toml_file;

/// Where a rule is kept.
#[derive(Clone, Debug, PartialEq)]
pub enum Home {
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
    pub home: Home,
}

/// What a rule does in one table.
#[derive(Clone)]
pub struct AppliedRule {
    pub kept: KeptRule,
    /// The rows that it holds for.
    pub rows: Vec<usize>,
    /// Why a rule of the store does not fit this table.
    pub misfit: Option<String>,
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
}

impl std::fmt::Display for Home {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::File { name, line } => write!(out, "the rule on line {line} of {name}"),
            Self::Store { id, reviewer, at } => {
                write!(
                    out,
                    "rule {id}, by {} on {}",
                    crate::text::clip(reviewer, 40),
                    crate::text::clip(at.get(..10).unwrap_or(at), 10)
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
        let home = Home::File {
            name: name.clone(),
            line: toml_file::line_at(&text, written.span().start),
        };
        let WrittenRule {
            expected,
            watch,
            note,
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
            },
            home,
        });
    }
    Ok(rules)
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
        };
        tables.push(format!(
            "# {home}\n[[rule]]\n{}",
            toml::to_string(&written)?
        ));
    }
    Ok(tables.join("\n"))
}

/// What a rule asks of a table's rows.
fn condition_of(rule: &Rule, frame: &Frame) -> Result<Condition> {
    let condition = filter::parse(&rule.condition, frame)?;
    match condition.states().first() {
        Some(State::Duplicates) => {
            bail_usage!("a rule cannot use duplicates; use finding = repeat")
        }
        Some(state) => bail_usage!(
            "a rule rests on cells and findings, not on {}; give a condition such as amount > 500",
            state.name()
        ),
        None => Ok(condition),
    }
}

/// Names the first rule that does not fit a table.
pub fn check_rules(rules: &[KeptRule], frame: &Frame) -> Result<()> {
    for KeptRule { rule, home } in rules {
        condition_of(rule, frame).map_err(|error| anyhow!("cannot use {home}: {error}"))?;
    }
    Ok(())
}

/// Whether each row matches a rule. `analysis` is under no rules.
fn matches(rule: &Rule, analysis: &Analysis) -> Result<Vec<bool>> {
    let condition = condition_of(rule, analysis.frame())?;
    let knows = |fact, row| fact == Fact::Finding(kind_of(analysis, row));
    Ok((0..analysis.rows())
        .map(|row| condition.holds(row, &knows))
        .collect())
}

/// The analysis under some rules. One from the store that does not fit the table is left aside.
pub fn apply_rules(
    rules: &[KeptRule],
    analysis: &Analysis,
) -> Result<(Analysis, Vec<AppliedRule>)> {
    let unruled = analysis.with_rulings(Rulings::default());
    let mut rulings = Rulings::default();
    let mut applied = Vec::new();
    for kept in rules {
        let (rows, misfit) = match (matches(&kept.rule, &unruled), &kept.home) {
            (Ok(rows), _) => (rows, None),
            (Err(error), Home::Store { .. }) => {
                (vec![false; analysis.rows()], Some(error.to_string()))
            }
            (Err(error), home) => bail!("cannot use {home}: {error}"),
        };
        rulings.add(kept.rule.clone(), &rows);
        applied.push(AppliedRule {
            kept: kept.clone(),
            rows: Vec::new(),
            misfit,
        });
    }
    for (row, rule) in rulings.ruled_rows() {
        applied[rule].rows.push(row);
    }
    Ok((unruled.with_rulings(rulings), applied))
}

impl AppliedRule {
    /// What the rule does here, such as `sets aside 12 rows`.
    pub fn effect(&self) -> String {
        let rows = crate::text::counted(self.rows.len(), "row");
        match (&self.misfit, self.kept.rule.kind) {
            (Some(_), _) => "does not fit this table".into(),
            (None, RuleKind::Expected) => format!("sets aside {rows}"),
            (None, RuleKind::Watch) => format!("flags {rows}"),
        }
    }
    pub fn note(&self) -> Option<Note> {
        let text = format!(
            "{} does not fit this table, and is left aside: {}",
            self.kept.home,
            self.misfit.as_ref()?
        );
        Some(Note::new(Topic::Pressing, text))
    }
}

impl Review {
    /// Applies the rules of the store and of the file, unless they are as they were.
    pub(super) fn refresh_rules(&mut self) -> Result<bool> {
        let rules = [self.log.store.rules()?, self.file_rules.clone()].concat();
        if rules
            .iter()
            .eq(self.rules.iter().map(|applied| &applied.kept))
        {
            return Ok(false);
        }
        let (analysis, applied) = apply_rules(&rules, &self.analysis)?;
        self.analysis = analysis;
        self.rules = applied.into();
        Ok(true)
    }

    /// Keeps rules in the store, all of them or none.
    pub fn add_rules(&mut self, rules: &[Rule]) -> Result<()> {
        for rule in rules {
            condition_of(rule, self.analysis.frame())?;
        }
        self.log.store.add_rules(rules, &self.reviewer)?;
        self.refresh().map(drop)
    }

    pub fn withdraw_rule(&mut self, id: i64) -> Result<()> {
        self.log.store.withdraw_rule(id, &self.reviewer)?;
        self.refresh().map(drop)
    }
}
