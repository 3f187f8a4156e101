//! Writing results: atomically, never over an input, and as text that stays text.

use std::borrow::Cow;
use std::fs;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::cell::{Decimal, parse_number};
use crate::{display_name, is_database, is_stdin};
use mad_base::cleanup::Temporary;
use mad_base::fault::bail_usage;
use mad_base::text::inert;

/// Makes a cell that a spreadsheet would run as a formula into text. Signed numbers stay numbers.
pub fn defused(cell: &str) -> Cow<'_, str> {
    let decimals = [Decimal::Point, Decimal::Comma];
    if looks_like_formula(cell)
        && decimals
            .into_iter()
            .all(|decimal| parse_number(cell, decimal).is_none())
    {
        Cow::Owned(format!("'{cell}"))
    } else {
        Cow::Borrowed(cell)
    }
}

pub fn looks_like_formula(cell: &str) -> bool {
    cell.trim_start().starts_with(['=', '+', '-', '@']) || cell.starts_with(['\t', '\r'])
}

/// Standard output. On a terminal, control characters are shown rather than sent.
pub fn stdout() -> Box<dyn Write> {
    guarded(io::stdout())
}

fn guarded(out: impl Write + IsTerminal + 'static) -> Box<dyn Write> {
    if out.is_terminal() {
        Box::new(Shown {
            terminal: out,
            line: Vec::new(),
        })
    } else {
        Box::new(BufWriter::with_capacity(1 << 16, out))
    }
}

/// A line that waits to be shown on a terminal.
struct Shown<W> {
    terminal: W,
    line: Vec<u8>,
}

impl<W: Write> Shown<W> {
    fn show(&mut self, ending: &str) -> io::Result<()> {
        let line = std::mem::take(&mut self.line);
        let shown = inert(&String::from_utf8_lossy(&line)).into_owned() + ending;
        self.terminal.write_all(shown.as_bytes())
    }
}

impl<W: Write> Write for Shown<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        for &byte in bytes {
            if byte == b'\n' {
                self.show("\n")?;
            } else {
                self.line.push(byte);
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.show("")?;
        self.terminal.flush()
    }
}

/// What a file is, whatever it is called.
#[derive(Clone, Copy, PartialEq)]
pub struct FileId([u64; 2]);

/// `None` if there is no ordinary file at the path.
pub fn file_id(path: &Path) -> Option<FileId> {
    let path = if is_stdin(path) {
        Path::new("/dev/stdin")
    } else {
        path
    };
    let _file = fs::metadata(path).ok().filter(fs::Metadata::is_file)?;
    #[cfg(unix)]
    let id = [
        std::os::unix::fs::MetadataExt::dev(&_file),
        std::os::unix::fs::MetadataExt::ino(&_file),
    ];
    #[cfg(not(unix))]
    let id = [
        0,
        mad_base::numeric::hash(path.canonicalize().ok()?.as_os_str().as_encoded_bytes()),
    ];
    Some(FileId(id))
}

fn is_same_file(a: &Path, b: &Path) -> bool {
    file_id(a).is_some() && file_id(a) == file_id(b)
}

/// The database that a path would be a journal of. Its latest rows may be only there.
fn journal_owner(path: &Path) -> Option<PathBuf> {
    let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let mut endings = ["-wal", "-shm", "-journal"].iter();
    endings.find_map(|ending| path.to_str()?.strip_suffix(ending).map(PathBuf::from))
}

/// Refuses a destination that cannot be written, or that is one of `inputs`, any database or its journal.
pub fn check(path: &Path, inputs: &[PathBuf]) -> Result<()> {
    let name = display_name(path);
    if is_stdin(path) {
        return Ok(());
    }
    let is_precious = |path: &Path| {
        is_database(path)
            || inputs
                .iter()
                .any(|input| input == path || is_same_file(input, path))
    };
    if journal_owner(path).is_some_and(|owner| is_precious(&owner)) {
        bail_usage!(
            "{name} is the name of a database's journal, and is never written; choose another name"
        );
    } else if is_precious(path) {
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

pub fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

/// A file being written, which takes its name only once it is whole.
pub struct Draft {
    pub file: fs::File,
    temporary: Temporary,
    target: PathBuf,
}

impl Draft {
    pub fn new(path: &Path) -> io::Result<Self> {
        let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let temporary =
            Temporary::new(folder_of(&target).join(format!(".mad-{:016x}", rand::random::<u64>())));
        let file = fs::File::create_new(temporary.path())?;
        if let Ok(replaced) = fs::metadata(&target) {
            file.set_permissions(replaced.permissions())?;
        }
        Ok(Self {
            file,
            temporary,
            target,
        })
    }

    pub fn publish(self) -> io::Result<()> {
        drop(self.file);
        fs::rename(self.temporary.path(), self.target)
    }
}

/// Has `write` fill standard output or a file. The file appears whole or not at all.
pub fn write<T>(path: Option<&Path>, write: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
    let Some(path) = path.filter(|path| !is_stdin(path)) else {
        return flushed(&mut stdout(), write);
    };
    let advice = format!(
        "cannot write {}; check the free space and the permissions",
        display_name(path)
    );
    // A descriptor may lead to an ordinary file, which replacing would cut loose from it.
    let is_descriptor = ["/dev/stdout", "/dev/stderr", "/dev/fd"]
        .iter()
        .any(|name| path.starts_with(name));
    if is_descriptor || fs::metadata(path).is_ok_and(|file| !file.is_file()) {
        let file = fs::OpenOptions::new()
            .append(true)
            .open(path)
            .context(advice)?;
        return flushed(&mut guarded(file), write);
    }
    let mut draft = Draft::new(path).context(advice.clone())?;
    let outcome = flushed(
        &mut BufWriter::with_capacity(1 << 16, &mut draft.file),
        write,
    );
    let outcome = match outcome {
        Err(error) if error.is::<io::Error>() || error.is::<csv::Error>() => {
            return Err(error.context(advice));
        }
        other => other?,
    };
    draft
        .file
        .sync_data()
        .and_then(|()| draft.publish())
        .context(advice)?;
    Ok(outcome)
}

fn flushed<T>(out: &mut dyn Write, write: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
    let outcome = write(out)?;
    out.flush()?;
    Ok(outcome)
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
