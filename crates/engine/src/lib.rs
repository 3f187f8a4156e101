//! From a table to scores and findings. It knows nothing of reviewers or of files' formats.
//!
//! This crate is part of `mad`, and promises nothing from one release to the next. Use `mad_triage`.

pub mod agents;
pub mod context;
pub mod debate;
pub mod explain;
pub mod features;
pub mod model;
pub mod saved;
pub mod testing;
mod tuning;
