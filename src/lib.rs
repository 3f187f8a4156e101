//! The library behind `mad`: a pool of anomaly detectors debates each row of a table.
//!
//! ```
//! use mad_triage::{Model, Options, Table};
//!
//! let table = Table::load("sample-data/expenses.csv")?;
//! let model = Model::fit(&table, &Options::new().ignore("method"))?;
//! for (index, score) in model.score(&table)?.iter().enumerate().filter(|(_, score)| score.flagged) {
//!     println!("row {}: {}", index + 1, score.explanation);
//! }
//! println!("{}", model.trace(&table, 1)?.to_json());
//! # Ok::<(), mad_triage::Error>(())
//! ```
#![warn(missing_docs)]

mod agents;
mod api;
mod cleanup;
mod cli;
mod context;
mod debate;
mod eval;
mod explain;
mod fault;
mod features;
mod model;
mod note;
mod numeric;
mod output;
mod progress;
mod report;
mod review;
mod saved;
mod secret;
mod table;
#[cfg(test)]
mod testing;
mod text;
mod toml_file;
mod tui;

pub use agents::{Agent, AgentError};
pub use api::{Error, Model, Options, Score, Table, Trace};

/// Runs `mad` with this process's arguments.
#[doc(hidden)]
pub fn run_command_line() -> std::process::ExitCode {
    cli::main()
}

/// For the binary's allocator.
#[doc(hidden)]
pub fn exit_out_of_memory() -> ! {
    cleanup::out_of_memory()
}
