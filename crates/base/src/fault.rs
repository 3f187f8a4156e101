//! The kinds of failure that callers tell apart, and a net for panics in other people's code.

use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::{Result, anyhow};

/// A mistake in how `mad` was called, which exits with status 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Usage(pub String);

/// Returns a [`Usage`] error from the enclosing function.
#[macro_export]
macro_rules! bail_usage {
    ($($words:tt)*) => {
        return Err($crate::fault::Usage(format!($($words)*)).into())
    };
}
pub use bail_usage;

/// Runs code that is known to panic on some inputs, and makes that an ordinary error.
pub fn contain<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|payload| {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text.or_else(|| payload.downcast_ref::<&str>().copied());
        Err(anyhow!(
            "internal failure: {}",
            text.unwrap_or("no details")
        ))
    })
}
