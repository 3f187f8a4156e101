//! A table or a query of an SQLite file.

use std::borrow::Cow;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use rusqlite::types::ValueRef;
use rusqlite::{Connection, ErrorCode, OpenFlags};

use super::Selection;
use super::database::{Feed, Outlet, choose_table, quoted};
use crate::formats::SQLITE_MARK;
use mad_base::fault::bail_usage;

pub fn recognises(path: &Path) -> bool {
    let mut start = [0; SQLITE_MARK.len()];
    path.is_file()
        && File::open(path)
            .and_then(|mut file| file.read_exact(&mut start))
            .is_ok()
        && start == *SQLITE_MARK
}

pub fn only_table(path: &Path) -> Option<String> {
    let connection = recognises(path).then(|| connect(path))?.ok()?;
    tables(&connection)
        .ok()
        .filter(|tables| tables.len() == 1)?
        .pop()
}

pub fn open(path: PathBuf, selection: Option<Selection>) -> Result<Feed> {
    Feed::start("sqlite", Duration::MAX, move |outlet| {
        outlet.report_connected()?;
        // SQLite's own message is whole, and its code adds nothing.
        fetch(&path, selection, outlet).map_err(|error| match error.downcast::<rusqlite::Error>() {
            Ok(error) => anyhow::anyhow!("SQLite says: {error}"),
            Err(other) => other,
        })
    })
}

fn connect(path: &Path) -> Result<Connection> {
    // From the root, so that no name is taken for a URI.
    let path = path.canonicalize()?;
    let mut connection = Connection::open_with_flags(&path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
    let first_read = connection.query_row("PRAGMA schema_version", [], |_| Ok(()));
    if let Some(ErrorCode::ReadOnly | ErrorCode::CannotOpen) =
        first_read.err().and_then(|error| error.sqlite_error_code())
    {
        connection = connect_without_locks(&path)?;
    }
    connection.execute_batch("PRAGMA query_only = ON; PRAGMA trusted_schema = OFF")?;
    super::sqlite_math::register(&connection)?;
    Ok(connection)
}

/// For a database in WAL mode whose folder is read-only, so that the files that readers share cannot be made.
/// That they are missing also shows that nobody is writing to it.
fn connect_without_locks(path: &Path) -> Result<Connection> {
    let beside = |ending: &str| {
        let mut name = path.as_os_str().to_owned();
        name.push(ending);
        PathBuf::from(name).exists()
    };
    anyhow::ensure!(
        !beside("-journal") && !beside("-shm"),
        "its journal cannot be used where it is; copy the database and the files beside it to a folder that you can write to"
    );
    // A log that was left behind holds the latest rows, and `immutable` would pass over it.
    let mode = if beside("-wal") {
        "vfs=unix-none"
    } else {
        "immutable=1"
    };
    let name = percent_encode(path.as_os_str().as_encoded_bytes(), NON_ALPHANUMERIC);
    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
    let connection = Connection::open_with_flags(format!("file:{name}?{mode}"), flags)?;
    connection.execute_batch("PRAGMA locking_mode = EXCLUSIVE")?;
    Ok(connection)
}

fn tables(connection: &Connection) -> Result<Vec<String>> {
    let mut statement = connection.prepare(
        "SELECT name FROM sqlite_schema WHERE type IN ('table', 'view') AND substr(name, 1, 7) != 'sqlite_' ORDER BY name",
    )?;
    Ok(statement
        .query_map([], |row| row.get(0))?
        .collect::<Result<_, _>>()?)
}

fn fetch(path: &Path, selection: Option<Selection>, outlet: &mut Outlet) -> Result<()> {
    let connection = connect(path)?;
    let whole_table = |wanted: Option<&str>| -> Result<String> {
        let tables = tables(&connection)?;
        Ok(format!(
            "SELECT * FROM {}",
            quoted(&tables[choose_table(wanted, &tables)?])
        ))
    };
    let query = match selection {
        Some(Selection::Query(query)) => query,
        Some(Selection::Table(table)) => whole_table(Some(&table))?,
        None => whole_table(None)?,
    };
    let mut statement = connection.prepare(&query)?;
    if !statement.readonly() {
        bail_usage!("the query would change the database, which mad only reads; give a SELECT");
    }
    let width = statement.column_count();
    outlet.name_columns(statement.column_names().map(str::to_owned).collect())?;
    let mut rows = statement.query([])?;
    while let Some(row) = rows.next()? {
        let cells = (0..width).map(|column| row.get_ref(column).map(written));
        outlet.push(
            &cells
                .collect::<Result<Vec<_>, _>>()
                .context("a row could not be read")?,
        )?;
    }
    Ok(())
}

fn written(value: ValueRef<'_>) -> Cow<'_, str> {
    match value {
        ValueRef::Null => "".into(),
        ValueRef::Integer(whole) => whole.to_string().into(),
        ValueRef::Real(number) => ryu::Buffer::new().format(number).to_owned().into(),
        ValueRef::Text(text) => String::from_utf8_lossy(text),
        ValueRef::Blob(bytes) => bytes.iter().map(|byte| format!("{byte:02x}")).collect(),
    }
}
