//! The append-only log of decisions, in one SQLite file.

mod casework;
mod closings;
mod draws;
mod file;
mod trouble;
pub mod v1;

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use chrono::{SecondsFormat, Utc};
use rusqlite::{
    Connection, OpenFlags, OptionalExtension, Row, Transaction, TransactionBehavior, params,
};

use super::identity::{RowRecord, TableRecord};
use super::{Action, Decision, Entry, Seen};
pub use closings::{Closing, ClosingRecord, SampleRecord};
pub use draws::{DrawRecord, DrawnRows};
use mad_engine::explain::ExplainedTrace;
use mad_engine::model::Description;
use mad_engine::saved;
use mad_table::output::{FileId, file_id};
use mad_table::{Edition, display_name};
pub use trouble::Trouble;

const VERSION: u32 = 2;
/// What brings a store from each version to the next.
const MIGRATIONS: [&str; VERSION as usize] = [v1::SCHEMA, include_str!("v2.sql")];
const PATIENCE: Duration = Duration::from_secs(20);

/// An open store. Reading changes no byte of it; the first write brings it to the present version.
pub struct Store {
    connection: Connection,
    path: PathBuf,
    file: Option<FileId>,
}

/// An entry as it is stored, before its row has been found.
pub struct Stored {
    pub entry: Entry,
    pub origin: Option<Origin>,
}

/// What an entry keeps of its row.
pub enum Origin {
    /// With the content of its table.
    Recorded(String, RowRecord),
    Hashed(v1::Hashed),
}

/// The flags that were last used, and the table whose columns they name.
#[derive(Default)]
pub struct Remembered {
    pub description: Description,
    pub table: Option<TableRecord>,
}

/// A file that was reviewed with a store.
pub struct Visit {
    pub path: String,
    pub content: String,
    pub at: String,
}

pub fn now() -> String {
    Utc::now().to_rfc3339_opts(SecondsFormat::Secs, true)
}

fn version(connection: &Connection) -> Result<u32> {
    Ok(connection.query_row("PRAGMA user_version", [], |row| row.get(0))?)
}

/// Some tables are only added when they are first written to.
fn has_table(connection: &Connection, name: &str) -> Result<bool> {
    let select = "SELECT 1 FROM sqlite_schema WHERE type = 'table' AND name = ?";
    Ok(connection.prepare(select)?.exists([name])?)
}

impl Store {
    /// Opens the store and checks all of it, or creates it.
    pub fn open(path: &Path) -> Result<Self> {
        if !path.exists() {
            file::create(path).with_context(|| unusable(path))?;
        }
        let store = Self::glance(path).with_context(|| unusable(path))?;
        let is_new = store.read(|connection| {
            let verdict: String =
                connection.query_row("PRAGMA integrity_check(1)", [], |row| row.get(0))?;
            ensure!(verdict == "ok");
            Ok(version(connection)? == 0)
        })?;
        if is_new {
            store.write(|_| Ok(()))?;
        }
        store.visits()?;
        Ok(store)
    }

    /// Opens an existing store without checking it.
    pub fn glance(path: &Path) -> Result<Self> {
        file::check_header(path)?;
        // An absolute path cannot be taken for a URI or for `:memory:`.
        let connection = Connection::open_with_flags(
            std::path::absolute(path)?,
            OpenFlags::SQLITE_OPEN_READ_WRITE,
        )?;
        connection.busy_timeout(PATIENCE)?;
        connection.execute_batch("PRAGMA trusted_schema = OFF")?;
        Ok(Self {
            connection,
            path: path.to_owned(),
            file: file_id(path),
        })
    }

    /// Stands in for a store that does not exist, for commands that only read.
    pub fn empty() -> Result<Self> {
        let store = Self {
            connection: Connection::open_in_memory()?,
            path: PathBuf::new(),
            file: None,
        };
        store.write(|_| Ok(()))?;
        Ok(store)
    }

    fn read<T>(&self, read: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        read(&self.connection)
            .map_err(|error| anyhow!(Trouble::of(&error)).context(unusable(&self.path)))
    }

    /// Runs `write` as one transaction, which is on disk when this returns.
    fn write<T>(&self, write: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        self.transact(write).map_err(|error| {
            let name = display_name(&self.path);
            anyhow!(Trouble::of(&error)).context(format!(
                "not saved, so nothing has changed: cannot write to the store {name}"
            ))
        })
    }

    fn transact<T>(&self, write: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        ensure!(file_id(&self.path) == self.file, Trouble::Gone);
        // A rollback journal keeps the store one file, which can be copied or shared. Deleting the journal
        // is what commits, and only EXTRA syncs that; under FULL a power cut could bring it back.
        self.connection
            .execute_batch("PRAGMA synchronous = EXTRA; PRAGMA fullfsync = ON")?;
        let transaction =
            Transaction::new_unchecked(&self.connection, TransactionBehavior::Immediate)?;
        let found = version(&transaction)? as usize;
        if found < MIGRATIONS.len() {
            transaction.execute_batch(&MIGRATIONS[found..].concat())?;
            transaction.pragma_update(None, "application_id", file::APPLICATION_ID)?;
            transaction.pragma_update(None, "user_version", VERSION)?;
        }
        let outcome = write(&transaction)?;
        transaction.commit()?;
        Ok(outcome)
    }

    /// Writes one decision on some rows of `table` as one step, and returns its id.
    pub fn append(
        &self,
        decision: &Decision,
        rows: &[(RowRecord, &ExplainedTrace)],
        table: &TableRecord,
        reviewer: &str,
    ) -> Result<i64> {
        self.write(|connection| {
            let step: i64 = connection.query_row(
                "SELECT coalesce(max(id), 0) + 1 FROM entries",
                [],
                |row| row.get(0),
            )?;
            let Decision {
                action,
                reason,
                note,
            } = decision;
            for (record, trace) in rows {
                connection.execute(
                    "INSERT INTO entries (step, action, reason, note, reviewer, decided_at, trace) \
                     VALUES (?, ?, ?, ?, ?, ?, ?)",
                    params![
                        step,
                        action.name(),
                        reason,
                        note,
                        reviewer,
                        now(),
                        serde_json::to_string(trace)?
                    ],
                )?;
                insert_row(connection, connection.last_insert_rowid(), record, table)?;
            }
            Ok(step)
        })
    }

    /// Undoes or redoes a step.
    pub fn amend(&self, action: Action, step: i64, reviewer: &str) -> Result<()> {
        let insert = "INSERT INTO entries (step, action, reviewer, decided_at) VALUES (?, ?, ?, ?)";
        self.write(|connection| {
            Ok(connection
                .execute(insert, params![step, action.name(), reviewer, now()])
                .map(drop)?)
        })
    }

    /// Keeps the flags and the file's name, and gives entries of version 1 the cells that were `found` for them.
    pub fn remember(
        &self,
        description: &Description,
        table: &TableRecord,
        path: &str,
        content: &str,
        found: &[(i64, RowRecord)],
    ) -> Result<()> {
        self.write(|connection| {
            let set = "INSERT OR REPLACE INTO settings VALUES (?, ?)";
            connection.execute(
                set,
                ["description", &saved::write_description(description)?],
            )?;
            if description.roles.mentions().next().is_some() {
                connection.execute(set, ["described", &serde_json::to_string(table)?])?;
            }
            connection.execute(
                "INSERT OR REPLACE INTO files VALUES (?, ?, ?)",
                [path, content, &now()],
            )?;
            for (entry, record) in found {
                insert_row(connection, *entry, record, table)?;
            }
            Ok(())
        })
    }

    pub fn entries_after(&self, id: i64) -> Result<Vec<Stored>> {
        self.read(|connection| {
            let rows = if version(connection)? == 1 {
                "(SELECT NULL entry, NULL content, NULL record)"
            } else {
                "rows"
            };
            let select = format!(
                "SELECT * FROM entries LEFT JOIN {rows} ON entry = id WHERE id > ? ORDER BY id"
            );
            connection
                .prepare(&select)?
                .query_and_then([id], stored)?
                .collect()
        })
    }

    /// The earlier editions of reading that entries were made under, each with the content of their table if it is known.
    pub fn earlier_editions(&self) -> Result<Vec<(Edition, String)>> {
        let entries = self.entries_after(0)?;
        let mut contents = std::collections::BTreeSet::new();
        let mut has_hashed = false;
        for origin in entries.into_iter().filter_map(|stored| stored.origin) {
            match origin {
                Origin::Recorded(content, _) => contents.extend([content]),
                Origin::Hashed(_) => has_hashed = true,
            }
        }
        let mut editions = Vec::from_iter(has_hashed.then(|| (Edition::First, String::new())));
        for content in contents {
            editions.push((self.table(&content, &[])?.edition(), content));
        }
        editions.retain(|(edition, _)| *edition < Edition::Present);
        Ok(editions)
    }

    /// The table that `rows` were recorded in.
    pub fn table(&self, content: &str, rows: &[&RowRecord]) -> Result<TableRecord> {
        self.read(|connection| {
            let json: String = connection.query_row(
                "SELECT record FROM tables WHERE content = ?",
                [content],
                |row| row.get(0),
            )?;
            let table = parse_table(&json)?;
            ensure!(
                rows.iter()
                    .all(|row| row.cells.len() == table.columns.len())
            );
            Ok(table)
        })
    }

    pub fn trace(&self, id: i64) -> Result<ExplainedTrace> {
        self.read(|connection| {
            let json: String =
                connection.query_row("SELECT trace FROM entries WHERE id = ?", [id], |row| {
                    row.get(0)
                })?;
            parse_trace(&json)
        })
    }

    pub fn remembered(&self) -> Result<Remembered> {
        self.read(|connection| {
            let description =
                setting(connection, "description")?.map(|json| saved::read_description(&json));
            let table = setting(connection, "described")?.map(|json| parse_table(&json));
            Ok(Remembered {
                description: description.transpose()?.unwrap_or_default(),
                table: table.transpose()?,
            })
        })
    }

    pub fn visits(&self) -> Result<Vec<Visit>> {
        self.read(|connection| {
            let mut select = connection.prepare("SELECT path, content, opened_at FROM files")?;
            let visits = select.query_map([], |row| {
                Ok(Visit {
                    path: row.get(0)?,
                    content: row.get(1)?,
                    at: row.get(2)?,
                })
            })?;
            Ok(visits.collect::<Result<_, _>>()?)
        })
    }
}

fn unusable(path: &Path) -> String {
    format!("cannot use the store {}", display_name(path))
}

fn setting(connection: &Connection, name: &str) -> Result<Option<String>> {
    Ok(connection
        .query_row("SELECT value FROM settings WHERE name = ?", [name], |row| {
            row.get(0)
        })
        .optional()?)
}

fn insert_row(
    connection: &Connection,
    entry: i64,
    record: &RowRecord,
    table: &TableRecord,
) -> Result<()> {
    if !connection
        .prepare("SELECT 1 FROM tables WHERE content = ?")?
        .exists([&table.content])?
    {
        connection.execute(
            "INSERT INTO tables VALUES (?, ?)",
            [&table.content, &serde_json::to_string(table)?],
        )?;
    }
    let values = params![entry, table.content, serde_json::to_string(record)?];
    connection.execute("INSERT OR IGNORE INTO rows VALUES (?, ?, ?)", values)?;
    Ok(())
}

fn parse_table(json: &str) -> Result<TableRecord> {
    let table: TableRecord = serde_json::from_str(json)?;
    ensure!(
        table
            .witnesses
            .iter()
            .all(|row| row.cells.len() == table.columns.len())
    );
    Ok(table)
}

fn parse_trace(json: &str) -> Result<ExplainedTrace> {
    let explained: ExplainedTrace = serde_json::from_str(json)?;
    explained.trace.input.check()?;
    Ok(explained)
}

fn stored(row: &Row) -> Result<Stored> {
    let action: String = row.get("action")?;
    let explained = row
        .get::<_, Option<String>>("trace")?
        .map(|json| parse_trace(&json))
        .transpose()?;
    let origin = match (
        row.get::<_, Option<String>>("record")?,
        row.get::<_, Option<String>>("cells")?,
    ) {
        (Some(json), _) => Some(Origin::Recorded(
            row.get("content")?,
            serde_json::from_str(&json)?,
        )),
        (None, Some(cells)) => {
            let id = row
                .get::<_, Option<String>>("id_column")?
                .zip(row.get("id_value")?);
            let place = explained
                .as_ref()
                .map_or(0, |explained| explained.trace.row.saturating_sub(1));
            Some(Origin::Hashed(
                v1::Hashed::parse(&cells, id, place).context(Trouble::Damaged)?,
            ))
        }
        (None, None) => None,
    };
    let entry = Entry {
        id: row.get("id")?,
        step: row.get("step")?,
        action: Action::ALL
            .into_iter()
            .find(|known| known.name() == action)
            .context(Trouble::Damaged)?,
        row: None,
        aside: None,
        reason: row.get("reason")?,
        note: row.get("note")?,
        reviewer: row.get("reviewer")?,
        at: row.get("decided_at")?,
        seen: explained.map(Seen::of),
    };
    Ok(Stored { entry, origin })
}
