//! Several files as one table.
//!
//! Each file's first batch is looked at before any row is given, since only all of them show what
//! the columns are, and whether the files agree on how dates and numbers are written.

mod columns;
mod conventions;
mod overlap;

use std::collections::VecDeque;

use anyhow::{Context, Result, ensure};
use polars::prelude::{ChunkFull, StringChunked};

use super::{Content, Input, Part, Selection};
use crate::batches::Batches;
use crate::reader::NoRows;
use crate::reader::Reader;
use crate::{Dialect, Edition, Request, Table};
use columns::Columns;
use conventions::Conventions;
use mad_base::note::Note;
pub use overlap::without_overlap;

/// The column that says which file a row is from. It is never a feature.
pub const FILE_COLUMN: &str = "mad_file";

/// One file that has rows.
struct File {
    name: String,
    partition: Vec<(String, String)>,
    rows: Rows,
    /// The table's column for each of the file's.
    places: Vec<Option<usize>>,
    conventions: Conventions,
}

enum Rows {
    /// With the batch that was looked at, until it has been given.
    Open(Option<Box<Table>>, Box<Batches>),
    /// A streamed file is opened again when its turn comes, so that only one is in memory.
    Closed(Part),
}

/// Gives the rows of each file in turn, under the columns of all.
pub struct Several {
    files: VecDeque<File>,
    names: Vec<String>,
    dialect: Dialect,
    selection: Option<Selection>,
    request: Request,
    notes: Vec<Note>,
}

impl Several {
    pub fn open(input: Input, request: &Request) -> Result<Self> {
        let count = input.parts.len();
        let mut several = Self {
            files: VecDeque::new(),
            names: Vec::new(),
            dialect: Dialect::default(),
            selection: input.selection,
            request: request.clone(),
            notes: input.notes,
        };
        let mut columns = Columns::default();
        for part in input.parts {
            let name = part.name.clone();
            match several.look_at(part, &mut columns) {
                Ok(file) => several.files.push_back(file),
                Err(error) if error.is::<NoRows>() => {
                    let note = Note::general(format!("{name} has no rows"));
                    several.notes.push(note)
                }
                Err(error) => return Err(error.context(format!("in {name}"))),
            }
        }
        ensure!(!several.files.is_empty(), "none of its files has rows");
        several.dialect.files = Some(count);
        several.notes.extend(columns.notes());
        several.names = columns.names();
        several.dialect.partial = columns.partial();
        let files = several.files.iter_mut();
        let conventions = files.map(|file| (file.name.as_str(), &mut file.conventions));
        let reconciles = request.edition == Edition::Present;
        several.notes.extend(conventions::reconcile(
            conventions.collect(),
            &several.names,
            reconciles,
        ));
        several.names.push(FILE_COLUMN.into());
        Ok(several)
    }

    fn look_at(&mut self, part: Part, columns: &mut Columns) -> Result<File> {
        let is_streamed = matches!(part.content, Content::Stream) && part.path.is_file();
        let again = is_streamed.then(|| part.clone());
        let (name, partition) = (part.name.clone(), part.partition.clone());
        let mut batches = part.open(self.selection.clone(), &self.request)?;
        let first = batches.next()?.unwrap_or_default();
        let seen = with_partition(first.clone(), &partition);
        let places = columns.admit(&seen, &name)?;
        if self.files.is_empty() {
            self.dialect = first.dialect.clone();
        }
        Ok(File {
            conventions: Conventions::of(&seen, &places),
            rows: match again {
                Some(part) => Rows::Closed(part),
                None => Rows::Open(Some(first.into()), batches.into()),
            },
            name,
            partition,
            places,
        })
    }
}

impl File {
    fn next_batch(
        &mut self,
        selection: &Option<Selection>,
        request: &Request,
    ) -> Result<Option<Table>> {
        match &mut self.rows {
            Rows::Open(first, batches) => match first.take() {
                Some(first) => Ok(Some(*first)),
                None => batches.next(),
            },
            Rows::Closed(part) => {
                let batches = part.clone().open(selection.clone(), request)?;
                self.rows = Rows::Open(None, batches.into());
                self.next_batch(selection, request)
            }
        }
    }

    /// A batch of this file under the table's columns.
    fn arrange(&self, batch: Table, width: usize) -> Table {
        let batch = with_partition(batch, &self.partition);
        let full = |text: &str| StringChunked::full("".into(), text, batch.rows());
        let mut columns = vec![full(""); width - 1];
        for (column, place) in batch.columns.iter().zip(&self.places) {
            if let Some(place) = *place {
                columns[place] = self.conventions.respelled(place, column);
            }
        }
        columns.push(full(&self.name));
        Table {
            columns,
            notes: batch
                .notes
                .iter()
                .map(|note| note.of_file(&self.name))
                .collect(),
            left_out: batch.left_out.of_file(&self.name),
            lines: batch.lines,
            ..Table::default()
        }
    }
}

impl Reader for Several {
    fn read_batch(&mut self) -> Result<Table> {
        let width = self.names.len();
        let mut batch = Table {
            columns: vec![StringChunked::default(); width],
            ..Table::default()
        };
        while let Some(file) = self.files.front_mut() {
            let next = file.next_batch(&self.selection, &self.request);
            if let Some(rows) = next.with_context(|| format!("in {}", file.name))? {
                batch = file.arrange(rows, width);
                break;
            }
            self.files.pop_front();
        }
        batch.notes.splice(0..0, self.notes.drain(..));
        Ok(Table {
            names: self.names.clone(),
            dialect: self.dialect.clone(),
            ..batch
        })
    }

    fn has_ended(&self) -> bool {
        self.files.is_empty()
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

/// What a column holds, by its first cells.
#[derive(Clone, Copy, PartialEq)]
enum Sort {
    Numbers,
    Dates,
    Words,
}

impl Sort {
    const TELLING_CELLS: usize = 200;

    fn of(table: &Table, column: usize) -> Self {
        use crate::cell::{any_number, is_missing, is_typed};
        let filled = table.column(column).filter(|cell| !is_missing(cell));
        let cells: Vec<&str> = filled.take(Self::TELLING_CELLS).collect();
        let is_mostly = |test: fn(&str) -> bool| {
            2 * cells.iter().filter(|cell| test(cell)).count() > cells.len()
        };
        if is_mostly(|cell| any_number(cell).is_some()) {
            Self::Numbers
        } else if is_mostly(is_typed) {
            Self::Dates
        } else {
            Self::Words
        }
    }
}
