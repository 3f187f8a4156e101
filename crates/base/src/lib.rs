//! What every layer shares: errors, notes, progress, small statistics and safe text.
//!
//! This crate is part of `mad`, and promises nothing from one release to the next. Use `mad_triage`.

pub mod cleanup;
pub mod fault;
pub mod note;
pub mod numeric;
pub mod progress;
pub mod secret;
pub mod text;
