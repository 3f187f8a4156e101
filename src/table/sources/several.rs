//! Several files as one table.

use anyhow::{Context, Result, bail};
use polars::prelude::{ChunkFull, StringChunked};

use super::{Input, Part, Selection};
use crate::note::Note;
use crate::table::batches::{Batches, NoRows};
use crate::table::formats::Reader;
use crate::table::{Dialect, Request, Table};
use crate::text::{folded, listed};

/// The column that says which file a row is from. It is never a feature.
pub const FILE_COLUMN: &str = "mad_file";

/// The file whose rows are being given.
struct Current {
    name: String,
    partition: Vec<(String, String)>,
    batches: Batches,
}

/// What the first file with rows settles for the others.
struct Pattern {
    file: String,
    names: Vec<String>,
    dialect: Dialect,
}

/// Gives the rows of each file in turn, under the columns of the first.
pub struct Several {
    waiting: std::vec::IntoIter<Part>,
    current: Option<Current>,
    pattern: Option<Pattern>,
    files: usize,
    selection: Option<Selection>,
    request: Request,
    notes: Vec<Note>,
}

impl Several {
    pub fn new(input: Input, request: &Request) -> Self {
        Self {
            files: input.parts.len(),
            waiting: input.parts.into_iter(),
            current: None,
            pattern: None,
            selection: input.selection,
            request: request.clone(),
            notes: input.notes,
        }
    }

    /// The next batch of any file, with the columns that its place gives it.
    fn next_of_any(&mut self) -> Result<Option<(String, Table)>> {
        loop {
            if let Some(current) = &mut self.current {
                let name = current.name.clone();
                match current.batches.next() {
                    Ok(Some(batch)) => {
                        return Ok(Some((name, with_partition(batch, &current.partition))));
                    }
                    Ok(None) => {}
                    Err(error) => self.pass_if_empty(error, &name)?,
                }
                self.current = None;
            }
            let Some(part) = self.waiting.next() else {
                return Ok(None);
            };
            let (name, partition) = (part.name.clone(), part.partition.clone());
            match part.open(self.selection.clone(), &self.request) {
                Ok(batches) => {
                    self.current = Some(Current {
                        name,
                        partition,
                        batches,
                    })
                }
                Err(error) => self.pass_if_empty(error, &name)?,
            }
        }
    }

    fn pass_if_empty(&mut self, error: anyhow::Error, name: &str) -> Result<()> {
        if !error.is::<NoRows>() {
            return Err(error.context(format!("in {name}")));
        }
        self.notes
            .push(Note::general(format!("{name} has no rows")));
        Ok(())
    }
}

impl Reader for Several {
    fn read_batch(&mut self) -> Result<Table> {
        let mut rows = Table::default();
        if let Some((file, batch)) = self.next_of_any()? {
            self.notes
                .extend(batch.notes.iter().map(|note| note.of_file(&file)));
            let pattern = self.pattern.get_or_insert_with(|| Pattern {
                file: file.clone(),
                names: batch
                    .names
                    .iter()
                    .filter(|name| *name != FILE_COLUMN)
                    .cloned()
                    .collect(),
                dialect: Dialect {
                    files: Some(self.files),
                    ..batch.dialect.clone()
                },
            });
            rows.columns = pattern.columns_of(&batch, &file)?;
            rows.columns
                .push(StringChunked::full("".into(), &file, batch.rows()));
            rows.lines = batch.lines;
        }
        let pattern = self
            .pattern
            .as_ref()
            .context("none of its files has rows")?;
        rows.names = [&pattern.names[..], &[FILE_COLUMN.into()]].concat();
        rows.columns
            .resize(rows.names.len(), StringChunked::default());
        Ok(Table {
            dialect: pattern.dialect.clone(),
            notes: std::mem::take(&mut self.notes),
            ..rows
        })
    }

    fn has_ended(&self) -> bool {
        self.current.is_none() && self.waiting.len() == 0
    }
}

impl Pattern {
    /// A file's columns in the order of the first file's.
    fn columns_of(&self, batch: &Table, file: &str) -> Result<Vec<StringChunked>> {
        let mut unmatched: foldhash::HashMap<String, usize> = batch
            .names
            .iter()
            .map(|name| folded(name))
            .zip(0..)
            .collect();
        unmatched.remove(FILE_COLUMN);
        let places: Vec<Option<usize>> = self
            .names
            .iter()
            .map(|name| unmatched.remove(&folded(name)))
            .collect();
        let extra: Vec<&String> = batch
            .names
            .iter()
            .filter(|name| unmatched.contains_key(&folded(name)))
            .collect();
        // JSON leaves out a key that has no value.
        let may_lack = batch.dialect.format == "json";
        let lacking: Vec<&String> = self
            .names
            .iter()
            .zip(&places)
            .filter(|(_, place)| place.is_none() && !may_lack)
            .map(|(name, _)| name)
            .collect();
        let faults: Vec<String> = [("lacks", lacking), ("adds", extra)]
            .into_iter()
            .filter(|(_, names)| !names.is_empty())
            .map(|(verb, names)| format!("{verb} {}", listed(&names, 5)))
            .collect();
        if !faults.is_empty() {
            bail!(
                "{file} does not have the columns of {}: it {}; make the names agree, or open it by itself",
                self.file,
                faults.join(", and ")
            );
        }
        let blank = || StringChunked::full("".into(), "", batch.rows());
        Ok(places
            .into_iter()
            .map(|place| place.map_or_else(blank, |column| batch.columns[column].clone()))
            .collect())
    }
}

fn with_partition(mut batch: Table, partition: &[(String, String)]) -> Table {
    for (name, value) in partition {
        if batch.named(name).is_none() {
            batch.names.push(name.clone());
            batch
                .columns
                .push(StringChunked::full("".into(), value, batch.rows()));
        }
    }
    batch
}
