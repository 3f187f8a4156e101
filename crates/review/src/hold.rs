//! Keeps two reviewers of one store from being offered the same row.
//!
//! A hold is a locked file beside the store. The system frees the lock however its holder ends, and
//! taking one costs no write to the store.

use std::fs::{self, File, TryLockError};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use mad_base::cleanup::Temporary;
use mad_base::text::clip;
use mad_table::output::{file_id, folder_of};

/// A reviewer who has had one row before them for this long has left their desk.
const LONGEST_HOLD: Duration = Duration::from_secs(15 * 60);

/// The rows that a reviewer holds.
pub struct Hold {
    folder: PathBuf,
    /// What the names of this store's holds begin with.
    prefix: String,
    reviewer: String,
    held: Vec<Held>,
}

/// The fields drop in this order, so the file is removed while it is still locked.
struct Held {
    key: u64,
    _path: Temporary,
    _lock: File,
}

/// The name of whoever holds a row.
pub struct Holder(pub String);

impl Hold {
    pub fn new(store: &Path, reviewer: &str) -> Self {
        let store = store.canonicalize().unwrap_or_else(|_| store.to_owned());
        let prefix = format!(
            ".{}-held-",
            store.file_name().unwrap_or_default().to_string_lossy()
        );
        let hold = Self {
            folder: folder_of(&store).to_owned(),
            prefix,
            reviewer: reviewer.into(),
            held: Vec::new(),
        };
        hold.sweep();
        hold
    }

    /// Removes what reviewers who were killed have left.
    fn sweep(&self) {
        for entry in self.folder.read_dir().into_iter().flatten().flatten() {
            if entry
                .file_name()
                .to_string_lossy()
                .starts_with(&self.prefix)
                && let Ok(file) = File::open(entry.path())
                && file.try_lock().is_ok()
            {
                fs::remove_file(entry.path()).ok();
            }
        }
    }

    /// Holds the rows of these keys in place of the last ones: all of them, or none.
    pub fn take(&mut self, keys: &[u64]) -> Result<(), Holder> {
        self.held.retain(|held| keys.contains(&held.key));
        let taken = keys.iter().try_for_each(|&key| self.add(key));
        taken.inspect_err(|_| self.held.clear())
    }

    /// Where no hold can be made, the row is just offered.
    fn add(&mut self, key: u64) -> Result<(), Holder> {
        if self.held.iter().any(|held| held.key == key) {
            return Ok(());
        }
        let path = self.folder.join(format!("{}{key:016x}", self.prefix));
        loop {
            let Ok(mut file) = open(&path) else {
                return Ok(());
            };
            let opened = file_id(&path);
            match file.try_lock() {
                // Its last holder removed it between our opening and our lock.
                Ok(()) if opened.is_none() || opened != file_id(&path) => {}
                Ok(()) => {
                    file.set_len(0)
                        .and_then(|()| file.write_all(self.reviewer.as_bytes()))
                        .ok();
                    self.held.push(Held {
                        key,
                        _path: Temporary::new(path),
                        _lock: file,
                    });
                    return Ok(());
                }
                Err(TryLockError::WouldBlock) if !is_stale(&file) => return Err(holder(&path)),
                Err(_) => return Ok(()),
            }
        }
    }
}

/// Never through a link, which anyone who shares the folder could have put there.
fn open(path: &Path) -> std::io::Result<File> {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::custom_flags(
        &mut options,
        libc::O_NOFOLLOW | libc::O_NONBLOCK,
    );
    options.read(true);
    options
        .clone()
        .write(true)
        .create(true)
        .truncate(false)
        .open(path)
        .or_else(|_| options.open(path))
}

fn is_stale(file: &File) -> bool {
    let taken = file.metadata().and_then(|metadata| metadata.modified());
    taken.is_ok_and(|taken| taken.elapsed().is_ok_and(|age| age > LONGEST_HOLD))
}

fn holder(path: &Path) -> Holder {
    let name = fs::read_to_string(path)
        .ok()
        .filter(|name| !name.is_empty());
    Holder(name.map_or_else(|| "another reviewer".into(), |name| clip(&name, 40)))
}
