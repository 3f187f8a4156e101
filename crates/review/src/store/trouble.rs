//! What can be wrong with a store, each with its own advice.

use rusqlite::{ErrorCode, ffi};

/// Why a store cannot be used.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Trouble {
    #[error("it is busy: another program holds its lock; close that program, or try again later")]
    Busy,
    #[error(
        "it has been deleted, moved or replaced since it was opened; put it back, or open the table again"
    )]
    Gone,
    #[error("it is damaged, and was left untouched; restore a copy, or give --store another file")]
    Damaged,
    #[error("its disk is full, or it has reached a limit on size; make room, and try again")]
    Full,
    #[error("it is not writable; check its permissions and those of its folder")]
    ReadOnly,
    #[error("there is not enough memory to read it")]
    NoMemory,
    #[error("its disk or network share failed; check that, and try again")]
    Unreachable,
}

impl Trouble {
    /// Whatever is not a known complaint of SQLite's means that the contents are not as they were written.
    pub fn of(error: &anyhow::Error) -> Self {
        if let Some(&known) = error.downcast_ref::<Self>() {
            return known;
        }
        let Some(failure) = error.downcast_ref().and_then(rusqlite::Error::sqlite_error) else {
            return Self::Damaged;
        };
        match failure.code {
            ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked => Self::Busy,
            _ if failure.extended_code.get() == ffi::SQLITE_READONLY_DBMOVED => Self::Gone,
            // A quota or a limit on file size comes as a failed write.
            _ if failure.extended_code.get() == ffi::SQLITE_IOERR_WRITE => Self::Full,
            ErrorCode::DiskFull => Self::Full,
            ErrorCode::ReadOnly | ErrorCode::CannotOpen | ErrorCode::PermissionDenied => {
                Self::ReadOnly
            }
            ErrorCode::OutOfMemory => Self::NoMemory,
            ErrorCode::SystemIoFailure => Self::Unreachable,
            _ => Self::Damaged,
        }
    }
}
