//! The append-only log of decisions, in one SQLite file.

use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use chrono::{SecondsFormat, Utc};
use rusqlite::{
    Connection, OpenFlags, OptionalExtension, Row, Transaction, TransactionBehavior, params,
};
use serde::Deserialize;

use super::history::{Seen, Spoken};
use super::identity::Identity;
use super::{Action, Entry, Ruling};
use crate::explain::Case;
use crate::model::Description;
use crate::table::display_name;

/// "MAD!", in the place that SQLite keeps for saying whose file it is.
const APPLICATION_ID: u32 = 0x4d41_4421;
const VERSION: u32 = 1;
const SCHEMA: &str = include_str!("schema.sql");

pub struct Store {
    connection: Connection,
    path: PathBuf,
}

pub struct Draft<'a> {
    pub case: &'a Case,
    pub ruling: &'a Ruling,
    pub identity: Identity,
}

/// A file that was reviewed with a store.
pub struct Visit {
    pub path: String,
    pub content: String,
    pub at: String,
}

fn now() -> String {
    Utc::now().to_rfc3339_opts(SecondsFormat::Secs, true)
}

/// Looks at the header before SQLite does, so that someone else's database is not even opened.
fn check_header(path: &Path) -> Result<()> {
    ensure!(!path.is_dir(), "it is a folder; give --store a file name");
    let mut header = Vec::new();
    fs::File::open(path)?.take(100).read_to_end(&mut header)?;
    let field = |offset: usize| {
        header
            .get(offset..)
            .and_then(<[u8]>::first_chunk)
            .map(|bytes| u32::from_be_bytes(*bytes))
    };
    match field(60) {
        _ if header.is_empty() => Ok(()),
        _ if !header.starts_with(b"SQLite format 3\0") || field(68) != Some(APPLICATION_ID) => {
            bail!("it is not a mad store, and was left untouched; give --store another file")
        }
        Some(VERSION) => Ok(()),
        other => bail!(
            "it has format version {}, from a newer mad, and was left untouched; upgrade mad to open it",
            other.unwrap_or(0)
        ),
    }
}

impl Store {
    /// Opens the store, creating it if need be.
    pub fn open(path: &Path) -> Result<Self> {
        let open = || {
            let mut options = fs::OpenOptions::new();
            #[cfg(unix)]
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
            if !path.exists() {
                options.append(true).create(true).open(path).context(
                    "it cannot be created; check that its folder exists and is writable",
                )?;
            }
            let store = Self::glance(path)?;
            let verdict = store
                .connection
                .query_row("PRAGMA quick_check(1)", [], |row| row.get::<_, String>(0));
            ensure!(
                verdict.is_ok_and(|verdict| verdict == "ok"),
                "it is damaged, and was left untouched; restore a copy, or give --store another file"
            );
            store.prepared()
        };
        open().with_context(|| format!("cannot use the store {}", display_name(path)))
    }

    /// Opens an existing store without checking all of it.
    pub fn glance(path: &Path) -> Result<Self> {
        check_header(path)?;
        // An absolute path cannot be taken for a URI or for `:memory:`.
        let connection = Connection::open_with_flags(
            std::path::absolute(path)?,
            OpenFlags::SQLITE_OPEN_READ_WRITE,
        )?;
        connection.busy_timeout(Duration::from_secs(20))?;
        Ok(Self {
            connection,
            path: path.to_owned(),
        })
    }

    /// Stands in for a store that does not exist, for commands that only read.
    pub fn empty() -> Result<Self> {
        Self {
            connection: Connection::open_in_memory()?,
            path: PathBuf::new(),
        }
        .prepared()
    }

    fn prepared(mut self) -> Result<Self> {
        // A rollback journal rather than a write-ahead log: the one file is always whole, so it can be copied or shared.
        self.connection
            .execute_batch("PRAGMA synchronous = FULL; PRAGMA trusted_schema = OFF")?;
        let version = |connection: &Connection| {
            connection.query_row("PRAGMA user_version", [], |row| row.get::<_, u32>(0))
        };
        if version(&self.connection)? == 0 {
            let transaction = self
                .connection
                .transaction_with_behavior(TransactionBehavior::Immediate)?;
            if version(&transaction)? == 0 {
                transaction.execute_batch(&format!(
                    "{SCHEMA} PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {VERSION};"
                ))?;
            }
            transaction.commit()?;
        }
        Ok(self)
    }

    fn unsaved(&self) -> String {
        format!(
            "not saved, so nothing has changed: cannot write to the store {}; check its permissions and the free space",
            display_name(&self.path)
        )
    }

    fn unreadable(&self) -> String {
        format!(
            "the store {} is damaged, and was left untouched; restore a copy, or give --store another file",
            display_name(&self.path)
        )
    }

    /// Writes the drafts as one step, whose id is returned once it is on disk.
    pub fn append(&self, drafts: &[Draft], reviewer: &str) -> Result<i64> {
        let append = || -> Result<i64> {
            let transaction =
                Transaction::new_unchecked(&self.connection, TransactionBehavior::Immediate)?;
            let step: i64 = transaction.query_row(
                "SELECT coalesce(max(id), 0) + 1 FROM entries",
                [],
                |row| row.get(0),
            )?;
            for Draft {
                case,
                ruling,
                identity,
            } in drafts
            {
                let (id_column, id_value) = identity.id.clone().unzip();
                transaction.execute(
                    "INSERT INTO entries (step, action, cells, id_column, id_value, reason, note, reviewer, decided_at, trace) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                    params![step, ruling.action.name(), identity.cells, id_column, id_value, ruling.reason, ruling.note, reviewer, now(), serde_json::to_string(case)?],
                )?;
            }
            transaction.commit()?;
            Ok(step)
        };
        append().with_context(|| self.unsaved())
    }

    /// Undoes or redoes a step.
    pub fn amend(&self, action: Action, step: i64, reviewer: &str) -> Result<()> {
        let insert = "INSERT INTO entries (step, action, reviewer, decided_at) VALUES (?, ?, ?, ?)";
        self.connection
            .execute(insert, params![step, action.name(), reviewer, now()])
            .map(drop)
            .with_context(|| self.unsaved())
    }

    pub fn entries_after(&self, id: i64) -> Result<Vec<Entry>> {
        let read = || {
            let select = "SELECT id, step, action, cells, id_column, id_value, reason, note, reviewer, decided_at, trace FROM entries WHERE id > ? ORDER BY id";
            self.connection
                .prepare(select)?
                .query_and_then([id], entry)?
                .collect::<Result<Vec<Entry>>>()
        };
        read().with_context(|| self.unreadable())
    }

    pub fn case(&self, id: i64) -> Result<Case> {
        let read = || -> Result<Case> {
            let case: Case = serde_json::from_str(&self.connection.query_row(
                "SELECT trace FROM entries WHERE id = ?",
                [id],
                |row| row.get::<_, String>(0),
            )?)?;
            case.trace.input.check().map(|()| case)
        };
        read().with_context(|| self.unreadable())
    }

    pub fn remembered(&self) -> Result<Description> {
        let value: Option<String> = self
            .connection
            .query_row(
                "SELECT value FROM settings WHERE name = 'description'",
                [],
                |row| row.get(0),
            )
            .optional()
            .with_context(|| self.unreadable())?;
        Ok(value
            .map(|value| serde_json::from_str(&value))
            .transpose()
            .with_context(|| self.unreadable())?
            .unwrap_or_default())
    }

    pub fn remember(&self, description: &Description) -> Result<()> {
        if self.remembered()? != *description {
            self.connection
                .execute(
                    "INSERT OR REPLACE INTO settings VALUES ('description', ?)",
                    [serde_json::to_string(description)?],
                )
                .with_context(|| self.unsaved())?;
        }
        Ok(())
    }

    pub fn record_visit(&self, path: &str, content: &str) -> Result<()> {
        Ok(self
            .connection
            .execute(
                "INSERT OR REPLACE INTO files VALUES (?, ?, ?)",
                [path, content, &now()],
            )
            .map(drop)?)
    }

    pub fn visits(&self) -> Result<Vec<Visit>> {
        let mut select = self
            .connection
            .prepare("SELECT path, content, opened_at FROM files")?;
        Ok(select
            .query_map([], |row| {
                Ok(Visit {
                    path: row.get(0)?,
                    content: row.get(1)?,
                    at: row.get(2)?,
                })
            })?
            .collect::<Result<_, _>>()?)
    }
}

fn entry(row: &Row) -> Result<Entry> {
    #[derive(Deserialize)]
    struct Messages {
        messages: Vec<Spoken>,
    }
    let name: String = row.get(2)?;
    let id = row.get::<_, Option<String>>(4)?.zip(row.get(5)?);
    let seen = |trace: String| {
        serde_json::from_str(&trace).and_then(|finding| {
            Ok(Seen {
                finding,
                messages: serde_json::from_str::<Messages>(&trace)?.messages,
            })
        })
    };
    Ok(Entry {
        id: row.get(0)?,
        step: row.get(1)?,
        action: Action::ALL
            .into_iter()
            .find(|action| action.name() == name)
            .context("an entry has an unknown action")?,
        identity: row
            .get::<_, Option<String>>(3)?
            .map(|cells| Identity { cells, id }),
        row: None,
        reason: row.get(6)?,
        note: row.get(7)?,
        reviewer: row.get(8)?,
        at: row.get(9)?,
        seen: row.get::<_, Option<String>>(10)?.map(seen).transpose()?,
    })
}
