//! The commands as functions, for the Python module. It promises nothing to anyone else.

use std::ffi::OsString;
use std::path::Path;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use clap::Parser;
use clap::error::ErrorKind;

use super::args::{Common, InMemory};
use super::config::Config;
use super::status::{LISTENER, Listener};
use super::{Cli, Command, export, fit, trace};
use mad_base::fault::{Usage, bail_usage, contain};
use mad_base::secret;
use mad_base::text::inert_lines;
use mad_engine::saved;
use mad_table::parquet_writer::ParquetWriter;
pub use mad_table::parquet_writer::{Column, Values};
pub use mad_table::{ArrowStream, PlainColumn};
use mad_table::{DataFrame, Location, output};

/// A frame as another program hands it over.
pub enum Rows {
    Arrow(ArrowStream),
    Plain(Vec<(String, PlainColumn)>),
}

/// One command.
pub struct Call {
    /// The command line, after `mad`.
    pub words: Vec<OsString>,
    /// Takes the place of the table that the words name.
    pub rows: Option<Rows>,
    /// Names for those rows' columns, in place of their own.
    pub names: Option<Vec<String>>,
    /// Takes the place of `--model`.
    pub model: Option<Vec<u8>>,
}

/// What a command would have written.
pub enum Answer {
    Columns(Vec<Column<'static>>),
    Json(String),
    Model(Vec<u8>),
    Nothing,
}

/// Why a call failed.
pub enum Failure {
    UnknownFlag(String),
    Other(String),
}

/// Work that is going on in threads of its own. Dropping it cancels the work.
pub struct Running {
    listener: Arc<Listener>,
    outcome: Receiver<Result<Answer>>,
}

impl Rows {
    fn spelled(self) -> Result<DataFrame> {
        match self {
            Self::Arrow(stream) => DataFrame::of_arrow(stream),
            Self::Plain(columns) => DataFrame::of_columns(columns),
        }
        .context("cannot read the frame")
    }

    /// Saves the cells as Parquet, for a console that runs in another process.
    pub fn save(self, path: std::path::PathBuf) -> Result<Running, Failure> {
        Running::start(None, move || self.write(&path).map(|()| Answer::Nothing))
    }

    fn write(self, path: &Path) -> Result<()> {
        let location = Location {
            frame: Some(self.spelled()?),
            ..Location::default()
        };
        let table = location.read(&Default::default())?;
        let columns = (table.names.iter().enumerate()).map(|(column, name)| {
            Column::new(
                name,
                Values::Texts(table.column(column).map(Into::into).collect()),
            )
        });
        output::write(Some(path), |out| {
            ParquetWriter::begin(out, table.rows(), columns.collect())?.finish()
        })
    }
}

impl Command {
    fn common(&mut self) -> Option<&mut Common> {
        match self {
            Self::Score(args) => Some(&mut args.common),
            Self::Trace(args) => Some(&mut args.common),
            Self::Export(args) => Some(&mut args.common),
            Self::Fit(args) => Some(&mut args.common),
            _ => None,
        }
    }

    fn answer(self, config: &Config) -> Result<Answer> {
        Ok(match self {
            Self::Score(args) => Answer::Columns(args.columns(config)?),
            Self::Trace(args) => {
                Answer::Json(serde_json::to_string(&trace::explain(&args, config)?.0)?)
            }
            Self::Export(args) => {
                Answer::Columns(export::export(
                    &args,
                    config,
                    |export| Ok(export.columns()),
                )?)
            }
            Self::Fit(args) => Answer::Model(saved::write_model(&fit::model(&args, config)?)?),
            _ => bail_usage!("that command only runs from the command line"),
        })
    }
}

impl From<anyhow::Error> for Failure {
    fn from(error: anyhow::Error) -> Self {
        Self::Other(inert_lines(&secret::scrubbed(&format!("{error:#}"))))
    }
}

impl From<clap::Error> for Failure {
    fn from(error: clap::Error) -> Self {
        let text = error.to_string();
        let paragraphs = text
            .split("\n\n")
            .filter(|paragraph| !paragraph.starts_with("Usage:"));
        let told: Vec<&str> = paragraphs
            .filter(|paragraph| !paragraph.contains("--help"))
            .map(str::trim)
            .collect();
        let text = told.join("; ").trim_start_matches("error: ").to_owned();
        match (error.kind(), Self::from(anyhow::Error::from(Usage(text)))) {
            (ErrorKind::UnknownArgument, Self::Other(text)) => Self::UnknownFlag(text),
            (_, failure) => failure,
        }
    }
}

/// Fails as the command line would on these words, and otherwise does nothing.
pub fn check(words: &[OsString]) -> Result<(), Failure> {
    parse(words).map(drop)
}

fn parse(words: &[OsString]) -> Result<Cli, Failure> {
    secret::remember(&Vec::from_iter(
        words.iter().map(|word| word.to_string_lossy().into_owned()),
    ));
    Ok(Cli::try_parse_from(["mad".into()].iter().chain(words))?)
}

impl Call {
    pub fn start(self) -> Result<Running, Failure> {
        let config = Config::load()?;
        let mut command = parse(&self.words)?
            .command
            .context("no command was named")?;
        let threads = command.common().and_then(|common| common.pool.threads);
        Running::start(threads.or(config.defaults.threads), move || {
            let frame = self.rows.map(Rows::spelled).transpose()?;
            if let Some(common) = command.common() {
                common.in_memory = InMemory {
                    frame: frame.map(|frame| frame.renamed(self.names.unwrap_or_default())),
                    model: self.model,
                };
            }
            command.answer(&config)
        })
    }
}

impl Running {
    /// Each call has its own pool, so that calls can differ in their threads, and a process can fork between them.
    fn start(
        threads: Option<u16>,
        work: impl FnOnce() -> Result<Answer> + Send + 'static,
    ) -> Result<Self, Failure> {
        const STACK_BYTES: usize = 8 << 20;
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0).into());
        let pool = pool
            .stack_size(STACK_BYTES)
            .build()
            .context("cannot start its threads; try threads=1")?;
        let listener = Arc::<Listener>::default();
        let (sender, outcome) = channel();
        let heard = listener.clone();
        pool.spawn(move || {
            LISTENER.with(|listener| listener.set(heard).ok());
            sender.send(contain(work)).ok();
        });
        Ok(Self { listener, outcome })
    }

    /// `None` if the work has not ended in that time.
    pub fn wait(&mut self, patience: Duration) -> Option<Result<Answer, Failure>> {
        match self.outcome.recv_timeout(patience) {
            Ok(outcome) => Some(outcome.map_err(Failure::from)),
            Err(RecvTimeoutError::Timeout) => None,
            Err(RecvTimeoutError::Disconnected) => {
                Some(Err(anyhow!("its thread has ended").into()))
            }
        }
    }

    /// What the command would have said on standard error.
    pub fn notes(&self) -> Vec<String> {
        self.listener
            .notes
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.listener.progress.cancel();
    }
}

/// Runs the whole program, as the code in the file `program`. `arguments` start with its name.
pub fn run_command_line(arguments: Vec<OsString>, program: &Path) -> u8 {
    mad_review::set_program(program);
    super::main(arguments)
}
