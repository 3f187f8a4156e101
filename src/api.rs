//! The library's whole public front. Everything here is a promise for good.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use mad_base::progress::Progress;
use mad_engine::agents::{Agent, Source, Spec};
use mad_engine::explain::{ExplainedTrace, RowScore};
use mad_engine::features::Frame;
use mad_engine::model::{self, Analysis, Description, Flagging, Job, Settings};
use mad_engine::saved;

/// What went wrong, in words that name the cause and what to try.
#[derive(Debug)]
pub struct Error(anyhow::Error);

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{:#}", self.0)
    }
}

impl std::error::Error for Error {}

fn attempt<T>(work: impl FnOnce() -> anyhow::Result<T>) -> Result<T, Error> {
    mad_base::fault::contain(work).map_err(Error)
}

/// A table of cells as written.
#[derive(Clone)]
pub struct Table(mad_table::Table, Vec<String>);

impl Table {
    fn new(table: mad_table::Table) -> Self {
        let notes = mad_base::note::texts(&table.notes());
        Self(table, notes)
    }

    /// Reads a file in any format that `mad` knows, detecting its dialect.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        attempt(|| mad_table::Table::read(path.as_ref(), &Default::default()).map(Self::new))
    }

    /// Like [`Table::load`], for a file's contents.
    pub fn from_bytes(bytes: impl Into<Vec<u8>>) -> Result<Self, Error> {
        attempt(|| mad_table::Table::parse(bytes.into(), &Default::default()).map(Self::new))
    }

    /// The number of data rows.
    pub fn rows(&self) -> usize {
        self.0.rows()
    }

    /// The columns' names.
    pub fn columns(&self) -> &[String] {
        &self.0.names
    }

    /// Whatever was guessed or left out in reading.
    pub fn notes(&self) -> &[String] {
        &self.1
    }
}

/// Choices for [`Model::fit`]. Each method stands for the flag of its name.
#[derive(Clone, Default)]
pub struct Options {
    description: Description,
    builtin: Vec<String>,
    custom: Vec<Spec>,
    seed: u64,
    alpha: Option<f64>,
}

impl Options {
    /// The defaults of the command line.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a built-in agent. Adding any agent replaces the default pool.
    pub fn agent(mut self, name: &str) -> Self {
        self.builtin.push(name.into());
        self
    }

    /// Adds an agent of your own. `make` is called for each fit, of which there are several when there are labels.
    pub fn custom_agent<A: Agent + 'static>(
        mut self,
        name: &str,
        make: impl Fn() -> A + Send + Sync + 'static,
    ) -> Self {
        self.custom.push(Spec {
            name: name.into(),
            source: Source::Custom(Arc::new(move || Box::new(make()))),
        });
        self
    }

    /// Leaves a column out.
    pub fn ignore(mut self, column: &str) -> Self {
        self.description.roles.ignore.push(column.into());
        self
    }

    /// Names the column of labels.
    pub fn label(mut self, column: &str) -> Self {
        self.description.roles.label = Some(column.into());
        self
    }

    /// Adds a label value that means anomalous.
    pub fn positive(mut self, value: &str) -> Self {
        self.description.labels.positive.push(value.into());
        self
    }

    /// Adds a label value that means normal.
    pub fn normal(mut self, value: &str) -> Self {
        self.description.labels.normal.push(value.into());
        self
    }

    /// Seeds everything that is random.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The p-value at or below which a row is flagged.
    pub fn alpha(self, alpha: f64) -> Self {
        Self {
            alpha: Some(alpha),
            ..self
        }
    }

    fn settings(&self) -> anyhow::Result<Settings> {
        let mut pool = self
            .builtin
            .iter()
            .map(|name| Spec::named(name))
            .collect::<anyhow::Result<Vec<_>>>()?;
        pool.extend(self.custom.iter().cloned());
        Spec::check_names(&pool)?;
        let flagging = Flagging::new(self.alpha, None)?;
        Ok(Settings {
            pool: (!pool.is_empty()).then_some(pool),
            seed: self.seed,
            flagging,
            ..Settings::default()
        })
    }
}

/// What the debate made of one row.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Score {
    /// From 0 to 1; higher is stranger.
    pub score: f64,
    /// About the share of normal rows that score at least as high.
    pub p_value: f64,
    /// Whether the p-value is at most alpha.
    pub flagged: bool,
    /// The variance of the agents' scores.
    pub disagreement: f64,
    /// Why, for a row that is flagged or disputed; otherwise empty.
    pub explanation: String,
}

impl Score {
    fn new(
        RowScore {
            score,
            p_value,
            flagged,
            disagreement,
            explanation,
            ..
        }: RowScore,
    ) -> Self {
        Self {
            score,
            p_value,
            flagged,
            disagreement: disagreement.into(),
            explanation,
        }
    }
}

/// One row's whole debate.
#[derive(Clone, Debug)]
pub struct Trace(ExplainedTrace);

impl Trace {
    /// The row's score, the same as [`Model::score`] gives.
    pub fn score(&self) -> f64 {
        self.0.trace.outcome.score
    }

    /// Why the row scores as it does.
    pub fn explanation(&self) -> &str {
        &self.0.explanation
    }

    /// Everything, as `mad trace --json` prints it.
    pub fn to_json(&self) -> String {
        serde_json::to_string(&self.0).expect("a trace is plain data")
    }
}

/// A fitted pool of agents.
#[derive(Clone)]
pub struct Model(Arc<model::Model>);

impl Model {
    /// Fits on a table. A model fitted with labels has seen them, so judge it on other rows.
    pub fn fit(table: &Table, options: &Options) -> Result<Self, Error> {
        attempt(|| {
            let job = Job {
                description: options.description.clone(),
                settings: options.settings()?,
                ..Job::default()
            };
            let frame = Frame::infer(table.0.clone(), &job.description.roles)?;
            let labels = job.description.labels_of(&frame)?;
            let (model, _) = job.fit(frame, labels.as_ref(), &Progress::default())?;
            Ok(Self(Arc::new(model)))
        })
    }

    /// Reads a model file. `options` supplies any custom agents in it, by name.
    pub fn load(path: impl AsRef<Path>, options: &Options) -> Result<Self, Error> {
        attempt(|| {
            let model = saved::read_model(&mad_table::read_bytes(path.as_ref())?, &options.custom)?;
            Ok(Self(Arc::new(model)))
        })
    }

    /// Writes a model file that `mad --model` can use too.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        attempt(|| {
            mad_table::output::write(Some(path.as_ref()), |out| {
                Ok(out.write_all(&saved::write_model(&self.0)?)?)
            })
        })
    }

    /// Scores every row. Columns are matched by name.
    pub fn score(&self, table: &Table) -> Result<Vec<Score>, Error> {
        attempt(|| {
            let analysis = self.analyse(table)?;
            Ok((0..analysis.rows())
                .map(|row| Score::new(RowScore::new(&analysis, row)))
                .collect())
        })
    }

    /// Traces one row, counted from 1.
    pub fn trace(&self, table: &Table, row: usize) -> Result<Trace, Error> {
        attempt(|| {
            let analysis = self.analyse(table)?;
            ExplainedTrace::of_row(&analysis, table.0.row_index(row)?).map(Trace)
        })
    }

    fn analyse(&self, table: &Table) -> anyhow::Result<Analysis> {
        Job::with_model(self.0.clone()).analyse(table.0.clone(), &Progress::default())
    }
}
