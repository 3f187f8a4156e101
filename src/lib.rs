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

mod api;
mod cli;
mod eval;
mod tui;

pub use api::{Error, Model, Options, Score, Table, Trace};
#[doc(hidden)]
pub use cli::embedded;
pub use mad_engine::agents::{Agent, AgentError};

/// Runs `mad` with this process's arguments.
#[doc(hidden)]
pub fn run_command_line() -> std::process::ExitCode {
    cli::main(std::env::args_os().collect()).into()
}

/// For the binary's allocator.
#[doc(hidden)]
pub fn exit_out_of_memory() -> ! {
    mad_base::cleanup::out_of_memory()
}
