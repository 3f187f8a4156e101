//! A store as a file: making it, and telling it from other files.

use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

use super::VERSION;

/// "MAD!", in the place that SQLite keeps for saying whose file it is.
pub const APPLICATION_ID: u32 = 0x4d41_4421;

/// Makes an empty file: under the umask in a folder that a group shares, and private anywhere else.
pub fn create(path: &Path) -> Result<()> {
    let mut options = fs::OpenOptions::new();
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
        const GROUP_WRITES: u32 = 0o020;
        const LIKE_TMP: u32 = 0o1002;
        let folder = mad_table::output::folder_of(path)
            .metadata()
            .map_or(0, |folder| folder.mode());
        let is_shared = folder & GROUP_WRITES != 0 && folder & LIKE_TMP != LIKE_TMP;
        options.mode(if is_shared { 0o666 } else { 0o600 });
    }
    let file = options.append(true).create(true).open(path);
    file.map(drop)
        .context("it cannot be created; check that its folder exists and is writable")
}

fn field(header: &[u8], offset: usize) -> Option<u32> {
    header
        .get(offset..)?
        .first_chunk()
        .map(|bytes| u32::from_be_bytes(*bytes))
}

/// Looks at the header before SQLite does, so that someone else's database is not even opened.
pub fn check_header(path: &Path) -> Result<()> {
    ensure!(!path.is_dir(), "it is a folder; give --store a file name");
    let mut header = Vec::new();
    File::open(path)?.take(100).read_to_end(&mut header)?;
    if header.is_empty() {
        return Ok(());
    }
    ensure!(
        header.starts_with(b"SQLite format 3\0") && field(&header, 68) == Some(APPLICATION_ID),
        "it is not a mad store, and was left untouched; give --store another file"
    );
    match field(&header, 60).unwrap_or(0) {
        0 => bail!(super::Trouble::Damaged),
        1..=VERSION => Ok(()),
        newer => bail!(
            "it has format version {newer}, from a newer mad, and was left untouched; upgrade mad to open it"
        ),
    }
}
