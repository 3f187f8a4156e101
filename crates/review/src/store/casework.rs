//! The rules and the random samples in a store. Version 1 has neither.

use anyhow::{Context, Result};
use rusqlite::{Row, params};

use super::{DrawRecord, Store, Trouble, now, version};
use crate::rules::{KeptRule, RuleSource};
use mad_base::fault::bail_usage;
use mad_engine::model::{Rule, RuleKind};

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
        self.select(
            "SELECT * FROM rules WHERE id NOT IN (SELECT rule FROM withdrawals) ORDER BY id",
            kept_rule,
        )
    }

    /// A rule that already stands is not added again.
    pub fn add_rules(&self, rules: &[Rule], reviewer: &str) -> Result<()> {
        let insert = "INSERT INTO rules (kind, condition, note, reviewer, made_at) SELECT ?1, ?2, ?3, ?4, ?5 \
                      WHERE NOT EXISTS (SELECT 1 FROM rules WHERE kind = ?1 AND condition = ?2 AND note = ?3 \
                      AND id NOT IN (SELECT rule FROM withdrawals))";
        self.write(|connection| {
            for Rule {
                kind,
                condition,
                note,
            } in rules
            {
                connection.execute(
                    insert,
                    params![kind.name(), condition, note, reviewer, now()],
                )?;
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
    Ok(KeptRule {
        rule: Rule {
            kind: kind.context(Trouble::Damaged)?,
            condition: row.get("condition")?,
            note: row.get("note")?,
        },
        home: RuleSource::Store {
            id: row.get("id")?,
            reviewer: row.get("reviewer")?,
            at: row.get("made_at")?,
        },
    })
}
