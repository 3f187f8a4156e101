//! What the reviewer's rules say of each row. A rule changes flags, and never a score.

use std::sync::Arc;

use chrono::NaiveDate;
use serde::Serialize;

use super::{Late, Scope};

/// What a rule does with the rows that match it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum RuleKind {
    /// They lose their flag and leave the queue.
    Expected,
    /// They are always flagged.
    Watch,
}

impl RuleKind {
    pub const ALL: [Self; 2] = [Self::Expected, Self::Watch];

    pub fn name(self) -> &'static str {
        ["expected", "watch"][self as usize]
    }
}

/// A condition on rows, as its author wrote it.
#[derive(Clone, Debug, PartialEq)]
pub struct Rule {
    pub kind: RuleKind,
    pub condition: String,
    pub note: String,
    /// The last day whose rows it holds for.
    pub until: Option<NaiveDate>,
}

impl Rule {
    /// Its condition, and its end if it has one.
    pub fn extent(&self) -> String {
        match self.until {
            Some(day) => format!("{}, until {day}", self.condition),
            None => self.condition.clone(),
        }
    }

    pub fn sentence(&self) -> String {
        let Self { kind, note, .. } = self;
        let condition = self.extent();
        let note = if note.is_empty() {
            String::new()
        } else {
            format!(" ({note})")
        };
        mad_base::text::inert(&format!(
            "It matches the {} rule {condition}{note}.",
            kind.name()
        ))
        .into_owned()
    }
}

/// Some rules, and the one that holds for each row. The scope overrules them.
#[derive(Clone, Default)]
pub struct Rulings {
    rules: Vec<Rule>,
    /// Empty when there are no rules.
    of_row: Vec<Option<u32>>,
    pub(super) scope: Arc<Scope>,
}

impl Rulings {
    /// Adds a rule with the rows that match it. Watch wins, and otherwise the earlier rule.
    pub fn add(&mut self, rule: Rule, matches: &[bool]) {
        self.of_row.resize(matches.len(), None);
        for row in (0..matches.len()).filter(|&row| matches[row]) {
            let is_free = match self.kind_of(row) {
                None => true,
                Some(RuleKind::Expected) => rule.kind == RuleKind::Watch,
                Some(RuleKind::Watch) => false,
            };
            if is_free {
                self.of_row[row] = Some(self.rules.len() as u32);
            }
        }
        self.rules.push(rule);
    }

    /// Whether every flag goes by its row's score alone.
    pub fn is_empty(&self) -> bool {
        self.rules.is_empty() && self.scope.is_everything()
    }

    pub fn scope(&self) -> &Scope {
        &self.scope
    }

    pub fn late(&self, row: usize) -> Option<&Late> {
        self.scope.late.get(&row)
    }

    /// Each row that a rule holds for, with the rule's place in the order that they were added.
    pub fn ruled_rows(&self) -> impl Iterator<Item = (usize, usize)> {
        self.of_row
            .iter()
            .enumerate()
            .filter_map(|(row, rule)| Some((row, (*rule)? as usize)))
    }

    pub fn rule_of(&self, row: usize) -> Option<&Rule> {
        let rule = &self.rules[(*self.of_row.get(row)?)? as usize];
        self.late(row).is_none().then_some(rule)
    }

    pub fn kind_of(&self, row: usize) -> Option<RuleKind> {
        self.rule_of(row).map(|rule| rule.kind)
    }

    pub fn is_expected(&self, row: usize) -> bool {
        self.kind_of(row) == Some(RuleKind::Expected)
    }

    /// Whether a row is flagged, given whether its score alone would flag it.
    pub fn flag(&self, row: usize, by_score: bool) -> bool {
        let by_rule = self.kind_of(row).map(|kind| kind == RuleKind::Watch);
        self.scope.contains(row) && (self.late(row).is_some() || by_rule.unwrap_or(by_score))
    }

    /// What a row is called. Nobody need look at an expected row, however the agents differ.
    pub fn verdict(&self, row: usize, flagged: bool, disagreement: f32) -> super::Verdict {
        if self.is_expected(row) {
            super::Verdict::Normal
        } else {
            super::Verdict::new(flagged, disagreement)
        }
    }
}
