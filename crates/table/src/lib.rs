//! A source to batches of cells as written, and results to files. It knows nothing of anomalies.
//!
//! This crate is part of `mad`, and promises nothing from one release to the next. Use `mad_triage`.
//!
//! Each group of modules below uses only the groups before it.

// The core: cells, tables and what is asked for.
pub mod cell;
mod delimiter;
mod left_out;
pub mod limits;
mod names;
mod reader;
mod request;
mod table;

// From bytes to lines and records.
mod body;
mod dialect;
mod encoding;
mod gzip;
mod layout;
mod lines;
mod records;
mod scripts;
mod source;

// Formats, and what is done to their rows.
mod batches;
mod formats;
mod tidy;

// Files, folders and databases.
mod sources;

// Writing.
pub mod output;
pub mod parquet_writer;
pub mod toml_file;

#[cfg(test)]
mod tests;

pub use delimiter::Delimiter;
pub use formats::parquet::frame::{ArrowStream, DataFrame, PlainColumn};
pub use left_out::{LeftOut, Omission};
pub use names::Name;
pub use request::{Edition, Expected, Reading, Request};
pub use source::{display_name, is_stdin, read_bytes};
pub use sources::{
    FILE_COLUMN, Input, Location, Selection, is_database, is_table_name, present_form,
};
pub use table::{Declared, Dialect, Table};
