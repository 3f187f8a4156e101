//! Writing results: atomically, never over an input, and as text that stays text.

use std::borrow::Cow;
use std::fs;
use std::io::{self, BufWriter, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::fault::bail_usage;
use crate::table::cell::{Decimal, parse_number};
use crate::table::{display_name, is_stdin};
use crate::text::inert;

/// Makes a cell that a spreadsheet would run as a formula into text. Signed numbers stay numbers.
pub fn defused(cell: &str) -> Cow<'_, str> {
    let is_number = || {
        [Decimal::Point, Decimal::Comma]
            .into_iter()
            .any(|decimal| parse_number(cell, decimal).is_some())
    };
    let is_formula =
        cell.trim_start().starts_with(['=', '+', '-', '@']) || cell.starts_with(['\t', '\r']);
    if is_formula && !is_number() {
        Cow::Owned(format!("'{cell}"))
    } else {
        Cow::Borrowed(cell)
    }
}

/// Standard output. On a terminal, control characters are shown rather than sent.
pub fn stdout() -> Box<dyn Write> {
    if io::stdout().is_terminal() {
        Box::new(Shown(Vec::new()))
    } else {
        Box::new(BufWriter::with_capacity(1 << 16, io::stdout()))
    }
}

struct Shown(Vec<u8>);

impl Write for Shown {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        for &byte in bytes {
            if byte == b'\n' {
                writeln!(
                    io::stdout(),
                    "{}",
                    inert(&String::from_utf8_lossy(&std::mem::take(&mut self.0)))
                )?;
            } else {
                self.0.push(byte);
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        write!(
            io::stdout(),
            "{}",
            inert(&String::from_utf8_lossy(&std::mem::take(&mut self.0)))
        )?;
        io::stdout().flush()
    }
}

#[cfg(unix)]
fn is_same_file(a: &Path, b: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    let identity = |path: &Path| {
        fs::metadata(if is_stdin(path) {
            Path::new("/dev/stdin")
        } else {
            path
        })
        .ok()
        .filter(|file| file.is_file())
        .map(|file| (file.dev(), file.ino()))
    };
    identity(a).is_some() && identity(a) == identity(b)
}

#[cfg(not(unix))]
fn is_same_file(a: &Path, b: &Path) -> bool {
    a.canonicalize()
        .is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b))
}

/// Refuses a destination that cannot be written, or that is one of `inputs` or any database.
pub fn check(path: &Path, inputs: &[PathBuf]) -> Result<()> {
    let name = display_name(path);
    if is_stdin(path) {
        return Ok(());
    }
    let mut start = [0; 16];
    let is_database = path.is_file()
        && fs::File::open(path)
            .and_then(|mut file| file.read_exact(&mut start))
            .is_ok()
        && &start == b"SQLite format 3\0";
    if is_database
        || inputs
            .iter()
            .any(|input| input == path || is_same_file(input, path))
    {
        bail_usage!(
            "{name} is an input or a decision store, and is never overwritten; choose another name"
        );
    } else if path.is_dir() {
        bail_usage!("{name} is a folder; name a file inside it");
    }
    anyhow::ensure!(
        folder_of(path).is_dir(),
        "cannot write {name}: its folder does not exist; create it, or choose another place"
    );
    Ok(())
}

fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

/// Has `write` fill standard output or a file. The file appears whole or not at all.
pub fn write<T>(path: Option<&Path>, write: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
    let flushed =
        |out: &mut dyn Write| write(out).and_then(|result| Ok(out.flush().map(|()| result)?));
    let Some(path) = path.filter(|path| !is_stdin(path)) else {
        return flushed(&mut stdout());
    };
    let context = || {
        format!(
            "cannot write {}; check the free space and the permissions",
            display_name(path)
        )
    };
    let existing = fs::metadata(path).ok();
    // A descriptor may lead to an ordinary file, which replacing would cut loose from it.
    let is_descriptor = ["/dev/stdout", "/dev/stderr", "/dev/fd"]
        .iter()
        .any(|name| path.starts_with(name));
    if is_descriptor || existing.as_ref().is_some_and(|file| !file.is_file()) {
        return flushed(&mut BufWriter::new(
            fs::OpenOptions::new()
                .append(true)
                .open(path)
                .with_context(context)?,
        ));
    }
    let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(existing.map_or_else(
        || std::os::unix::fs::PermissionsExt::from_mode(0o666),
        |file| file.permissions(),
    ));
    let mut draft = builder
        .prefix(".mad-")
        .tempfile_in(folder_of(&target))
        .with_context(context)?;
    let result = flushed(&mut BufWriter::with_capacity(1 << 16, draft.as_file_mut()));
    let result = result.map_err(|error| {
        if error.is::<io::Error>() || error.is::<csv::Error>() {
            error.context(context())
        } else {
            error
        }
    })?;
    draft.as_file().sync_data().with_context(context)?;
    draft.persist(&target).with_context(context)?;
    Ok(result)
}

/// Creates a folder that only its owner can enter.
pub fn private_folder(path: &Path) -> io::Result<()> {
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(path)
}

/// The user's folders for data, settings and caches.
pub fn folders() -> Option<directories::ProjectDirs> {
    directories::ProjectDirs::from("", "", "mad")
}
