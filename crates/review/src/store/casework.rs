//! The rules and the random samples in a store. Version 1 has neither.

use anyhow::{Context, Result};
use rusqlite::{Row, params};

use super::{DrawRecord, Store, Trouble, has_table, now, version};
use crate::rules::{KeptRule, RuleSource};
use mad_base::fault::bail_usage;
use mad_engine::model::{Rule, RuleKind};

/// Added to version 2 with the first rule that has an end.
const RULE_ENDS: &str = "CREATE TABLE IF NOT EXISTS rule_ends (rule INTEGER PRIMARY KEY REFERENCES rules (id), until TEXT NOT NULL)";

impl Store {
    fn select<T>(&self, query: &str, read: fn(&Row) -> Result<T>) -> Result<Vec<T>> {
        self.read(|connection| {
            if version(connection)? == 1 {
                return Ok(Vec::new());
            }
            connection
                .prepare(query)?
                .query_and_then([], read)?
                .collect()
        })
    }

    /// Those that have not been withdrawn.
    pub fn rules(&self) -> Result<Vec<KeptRule>> {
        let ends = match self.read(|connection| has_table(connection, "rule_ends"))? {
            true => "rule_ends",
            false => "(SELECT NULL rule, NULL until)",
        };
        let select = format!(
            "SELECT * FROM rules LEFT JOIN {ends} ON rule = id \
             WHERE id NOT IN (SELECT rule FROM withdrawals) ORDER BY id"
        );
        self.select(&select, kept_rule)
    }

    /// A rule that already stands is not added again.
    pub fn add_rules(&self, rules: &[Rule], reviewer: &str) -> Result<()> {
        self.write(|connection| {
            for rule in rules {
                if self.rules()?.iter().any(|kept| kept.rule == *rule) {
                    continue;
                }
                connection.execute(
                    "INSERT INTO rules (kind, condition, note, reviewer, made_at) VALUES (?, ?, ?, ?, ?)",
                    params![rule.kind.name(), rule.condition, rule.note, reviewer, now()],
                )?;
                if let Some(until) = rule.until {
                    let id = connection.last_insert_rowid();
                    connection.execute_batch(RULE_ENDS)?;
                    connection.execute("INSERT INTO rule_ends VALUES (?, ?)", params![id, until.to_string()])?;
                }
            }
            Ok(())
        })
    }

    pub fn withdraw_rule(&self, id: i64, reviewer: &str) -> Result<()> {
        let rules = self.rules()?;
        if !rules
            .iter()
            .any(|kept| matches!(kept.home, RuleSource::Store { id: known, .. } if known == id))
        {
            bail_usage!("the store has no rule {id}; mad rules lists them with their numbers");
        }
        self.write(|connection| {
            connection.execute(
                "INSERT INTO withdrawals VALUES (?, ?, ?)",
                params![id, reviewer, now()],
            )?;
            Ok(())
        })
    }

    pub fn draws(&self) -> Result<Vec<DrawRecord>> {
        self.select("SELECT record FROM draws ORDER BY id", |row| {
            let draw: DrawRecord = serde_json::from_str(&row.get::<_, String>(0)?)?;
            anyhow::ensure!(draw.is_sound());
            Ok(draw)
        })
    }

    pub fn add_draw(&self, draw: &DrawRecord) -> Result<()> {
        self.write(|connection| {
            connection.execute(
                "INSERT INTO draws (record) VALUES (?)",
                [serde_json::to_string(draw)?],
            )?;
            Ok(())
        })
    }
}

fn kept_rule(row: &Row) -> Result<KeptRule> {
    let kind: String = row.get("kind")?;
    let kind = RuleKind::ALL.into_iter().find(|known| known.name() == kind);
    let until: Option<String> = row.get("until")?;
    Ok(KeptRule {
        rule: Rule {
            kind: kind.context(Trouble::Damaged)?,
            condition: row.get("condition")?,
            note: row.get("note")?,
            until: until.map(|day| day.parse()).transpose()?,
        },
        home: RuleSource::Store {
            id: row.get("id")?,
            reviewer: row.get("reviewer")?,
            at: row.get("made_at")?,
        },
    })
}
