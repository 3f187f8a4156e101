//! Where a table lives: in a file, in several, in a folder or in a database.

mod database;
mod folder;
mod postgres;
mod several;
mod sqlite;
mod sqlite_math;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::batches::Batches;
use super::source::{Source, display_name, is_stdin, read_bytes};
use crate::{DataFrame, Edition, Reading, Request, Table};
pub use folder::is_table_name;
use mad_base::fault::bail_usage;
use mad_base::note::Note;
use mad_base::secret::without_password;
use mad_base::text::{counted, folded, shell_word};
pub use several::FILE_COLUMN;

/// Which rows of a database are the table.
#[derive(Clone, Debug, PartialEq)]
pub enum Selection {
    Table(String),
    Query(String),
}

/// What the user named as one table.
#[derive(Clone, Debug, Default)]
pub struct Location {
    /// Files, folders and database URLs.
    pub paths: Vec<PathBuf>,
    pub selection: Option<Selection>,
    /// Rows that are in memory already, and take the place of the paths.
    pub frame: Option<DataFrame>,
}

/// How a part's rows are come by.
#[derive(Clone)]
enum Content {
    Bytes(Vec<u8>),
    /// A file or pipe that is read as its rows are asked for.
    Stream,
    Sqlite,
    Postgres,
    Frame(Box<DataFrame>),
}

/// One file or database.
#[derive(Clone)]
struct Part {
    path: PathBuf,
    /// What its rows have in [`FILE_COLUMN`].
    name: String,
    /// The columns that folders such as `year=2026` above it stand for.
    partition: Vec<(String, String)>,
    content: Content,
}

/// The parts of a table, ready to be read.
#[derive(Clone)]
pub struct Input {
    name: String,
    parts: Vec<Part>,
    /// Whether rows are told by their file. That holds for a folder of one file too.
    is_several: bool,
    selection: Option<Selection>,
    notes: Vec<Note>,
}

pub fn is_database(path: &Path) -> bool {
    postgres::is_url(path) || sqlite::recognises(path)
}

/// A table's name with the URL of a server in its one spelling.
pub fn present_form(name: &str) -> String {
    let (url, selection) = name.split_at(name.find(" + ").unwrap_or(name.len()));
    match postgres::canonical(url) {
        Some(url) => url + &selection.replacen("table public.", "table ", 1),
        None => name.to_owned(),
    }
}

impl Table {
    pub fn read(path: &Path, reading: &Reading) -> Result<Self> {
        Location::from(path).read(&reading.into())
    }
}

impl From<&Path> for Location {
    fn from(path: &Path) -> Self {
        Self {
            paths: vec![path.to_owned()],
            ..Self::default()
        }
    }
}

impl Location {
    pub fn is_stdin(&self) -> bool {
        self.paths.iter().any(|path| is_stdin(path))
    }

    /// Whether any part can be read only once, and has no lasting name.
    pub fn is_piped(&self) -> bool {
        self.is_stdin()
            || self.frame.is_some()
            || self.paths.iter().any(|path| {
                path.metadata()
                    .is_ok_and(|file| !file.is_file() && !file.is_dir())
            })
    }

    pub fn first_missing(&self) -> Option<&PathBuf> {
        self.paths
            .iter()
            .find(|path| !is_stdin(path) && !postgres::is_url(path) && !path.exists())
    }

    /// For messages.
    pub fn name(&self) -> String {
        self.named_by(display_name)
    }

    /// For a title.
    pub fn short_name(&self) -> String {
        let name = self.named_by(|path| {
            display_name(
                path.file_name()
                    .filter(|_| !postgres::is_url(path))
                    .map_or(path, Path::new),
            )
        });
        match &self.selection {
            Some(Selection::Table(table)) => format!("{name}, table {table}"),
            _ => name,
        }
    }

    fn named_by(&self, name: impl Fn(&Path) -> String) -> String {
        match &self.paths[..] {
            [] if self.frame.is_some() => "the frame".into(),
            [] => "FILE".into(),
            [only] => name(only),
            [first, rest @ ..] => {
                format!("{} and {}", name(first), counted(rest.len(), "more file"))
            }
        }
    }

    /// What its store is known by: its full paths, or its URL as typed. See [`present_form`].
    pub fn spelled_name(&self) -> String {
        let whole = |path: &PathBuf| {
            let path = path.canonicalize().unwrap_or_else(|_| path.clone());
            without_password(&path.to_string_lossy())
        };
        let mut names: Vec<String> = self.paths.iter().map(whole).collect();
        names.sort();
        let only_table = || sqlite::only_table(self.paths.first()?).map(Selection::Table);
        match self.selection.clone().or_else(only_table) {
            Some(Selection::Table(table)) => names.push(format!("table {}", folded(&table))),
            Some(Selection::Query(query)) => names.push(format!(
                "query {:016x}",
                mad_base::numeric::hash(query.trim())
            )),
            None => {}
        }
        names.join(" + ")
    }

    /// As a command names it, less any password.
    pub fn shell_words(&self) -> String {
        let mut words: Vec<String> = self
            .paths
            .iter()
            .map(|path| shell_word(&without_password(&path.to_string_lossy())))
            .collect();
        words.extend(self.selection.iter().map(|selection| match selection {
            Selection::Table(table) => format!("--table {}", shell_word(table)),
            Selection::Query(query) => format!("--query {}", shell_word(query)),
        }));
        words.join(" ")
    }

    /// The paths, and the files in those that are folders.
    pub fn files(&self) -> Vec<PathBuf> {
        let parts = self
            .stream()
            .map_or_else(|_| Vec::new(), |input| input.parts);
        parts
            .into_iter()
            .map(|part| part.path)
            .chain(self.paths.clone())
            .collect()
    }

    /// The parts, of which none has been read yet.
    pub fn stream(&self) -> Result<Input> {
        let mut input = Input {
            name: self.name(),
            parts: Vec::new(),
            is_several: self.paths.len() > 1,
            selection: self.selection.clone(),
            notes: Vec::new(),
        };
        input.parts.extend(self.frame.clone().map(|frame| Part {
            path: PathBuf::new(),
            name: self.name(),
            partition: Vec::new(),
            content: Content::Frame(frame.into()),
        }));
        for path in &self.paths {
            if path.is_dir() {
                input.is_several = true;
                input.notes.extend(folder::collect(
                    path,
                    self.paths.len() > 1,
                    &mut input.parts,
                )?);
            } else {
                input
                    .parts
                    .push(Part::new(path, display_name(path), Vec::new()));
            }
        }
        let mut seen = foldhash::HashSet::default();
        if let Some(twice) = input.parts.iter().find(|part| {
            !seen.insert(
                part.path
                    .canonicalize()
                    .unwrap_or_else(|_| part.path.clone()),
            )
        }) {
            bail_usage!(
                "{} is given twice, which would double its rows; name it once",
                twice.name
            );
        }
        Ok(input)
    }

    /// The parts, with the bytes of each file.
    pub fn load(&self) -> Result<Input> {
        let mut input = self.stream()?;
        for part in input
            .parts
            .iter_mut()
            .filter(|part| matches!(part.content, Content::Stream))
        {
            part.content = Content::Bytes(read_bytes(&part.path)?);
        }
        Ok(input)
    }

    pub fn read(&self, request: &Request) -> Result<Table> {
        self.load()?.read(request)
    }
}

impl Part {
    fn new(path: &Path, name: String, partition: Vec<(String, String)>) -> Self {
        let content = match () {
            _ if postgres::is_url(path) => Content::Postgres,
            _ if sqlite::recognises(path) => Content::Sqlite,
            _ => Content::Stream,
        };
        Self {
            path: path.to_owned(),
            name,
            partition,
            content,
        }
    }

    fn open(self, selection: Option<Selection>, request: &Request) -> Result<Batches> {
        let name = self.path.to_string_lossy().to_lowercase();
        let is_json_lines = [".jsonl", ".ndjson"]
            .iter()
            .any(|ending| name.trim_end_matches(".gz").ends_with(ending));
        let request = &Request {
            is_json_lines,
            ..request.clone()
        };
        match self.content {
            Content::Bytes(bytes) => Batches::open(Source::whole(bytes), request),
            Content::Stream => Batches::open(Source::streamed(&self.path)?, request),
            Content::Frame(frame) => Ok(Batches::new(frame, request)),
            Content::Sqlite => Ok(Batches::new(
                Box::new(sqlite::open(self.path, selection)?),
                request,
            )),
            Content::Postgres => Ok(Batches::new(
                Box::new(postgres::open(&self.path, selection)?),
                request,
            )),
        }
    }
}

impl Input {
    /// A table that is at hand already.
    pub fn of_bytes(name: &str, bytes: Vec<u8>) -> Self {
        let part = Part {
            path: name.into(),
            name: name.into(),
            partition: Vec::new(),
            content: Content::Bytes(bytes),
        };
        Self {
            name: name.into(),
            parts: vec![part],
            is_several: false,
            selection: None,
            notes: Vec::new(),
        }
    }

    /// The bytes of each file, if they are all that the table is made of.
    pub fn bytes(&self) -> Option<Vec<&[u8]>> {
        let bytes = self.parts.iter().map(|part| match &part.content {
            Content::Bytes(bytes) => Some(bytes.as_slice()),
            _ => None,
        });
        bytes.collect()
    }

    /// The name of each file, if there may be several.
    pub fn file_names(&self) -> Option<Vec<&str>> {
        self.is_several
            .then(|| self.parts.iter().map(|part| part.name.as_str()).collect())
    }

    pub fn read(self, request: &Request) -> Result<Table> {
        let context = self.unreadable();
        let table = self
            .open(request)
            .and_then(Batches::keep)
            .context(context)?;
        match request.edition {
            Edition::Present => several::without_overlap(table),
            Edition::First | Edition::Second => Ok(table),
        }
    }

    /// Hands over each batch as it arrives.
    pub fn for_each_batch(
        self,
        request: &Request,
        mut each: impl FnMut(Table) -> Result<()>,
    ) -> Result<()> {
        let context = self.unreadable();
        let mut batches = self.open(request).with_context(|| context.clone())?;
        while let Some(batch) = batches.next().with_context(|| context.clone())? {
            each(batch)?;
        }
        Ok(())
    }

    fn unreadable(&self) -> String {
        format!("cannot read {}", self.name)
    }

    fn open(mut self, request: &Request) -> Result<Batches> {
        if self.is_several {
            return Ok(Batches::new(
                Box::new(several::Several::open(self, request)?),
                request,
            ));
        }
        self.parts
            .pop()
            .context("no file was named")?
            .open(self.selection, request)
    }
}
