//! Parquet, a row group at a time.

mod field;
pub mod first_edition;
pub mod frame;
mod spelling;

use std::io::{Cursor, Read, Seek, SeekFrom};

use anyhow::{Context, Result, ensure};
use polars::prelude::StringChunked;
use polars_buffer::Buffer;
use polars_parquet::read::{FileMetadata, RowGroupMetadata, read_metadata};
use rayon::prelude::*;

use crate::Request;
use crate::reader::Reader;
use crate::source::Source;
use crate::{Dialect, Table, limits};
use field::Field;
use mad_base::fault::contain;
use mad_base::note::Note;
use mad_base::text::listed;

const DAMAGED: &str = "its Parquet data is damaged or cut short; fetch or write it again";
/// Each batch starts by skipping through its row group, so a streamed one is not made smaller than this.
const BATCH_CELLS: usize = 500_000;

pub fn recognises(start: &[u8]) -> bool {
    // A text header may begin with PAR1 too, but is not followed by a control byte.
    start.starts_with(b"PAR1") && start.iter().take(64).any(|&byte| byte < b'\t')
}

/// A file, or its bytes.
trait Data: Read + Seek {}

impl<T: Read + Seek> Data for T {}

/// Parquet data. The limits hold for all of it, or for each row group of a streamed file.
pub struct Parquet {
    data: Box<dyn Data>,
    metadata: FileMetadata,
    fields: Vec<Field>,
    notes: Vec<Note>,
    is_streamed: bool,
    limit: u64,
    text_bytes: u64,
    group: usize,
    /// The packed bytes of each column chunk in that group.
    chunks: Vec<Buffer<u8>>,
    rows_given_of_group: usize,
    rows_given: u64,
}

impl Parquet {
    pub fn open(mut source: Source, request: &Request) -> Result<Self> {
        let limit = limits::unpacked_bytes(&request.reading);
        let is_streamed = source.file.is_some();
        let mut data: Box<dyn Data> = match source.file.take() {
            Some(file) => Box::new(file),
            None => {
                source.read_to_end(limit)?;
                Box::new(Cursor::new(source.bytes))
            }
        };
        let metadata = contain(|| Ok(read_metadata(&mut data)?))
            .ok()
            .context(DAMAGED)?;
        limits::check_columns(metadata.schema().columns().len())?;
        let at_once = if is_streamed {
            1
        } else {
            metadata.row_groups.len().max(1)
        };
        for groups in metadata.row_groups.chunks(at_once) {
            check_size(groups, is_streamed, limit)?;
        }
        let (fields, unsupported) = field::all(&metadata, &request.expected.names);
        let mut parquet = Self {
            data,
            metadata,
            fields,
            notes: Vec::new(),
            is_streamed,
            limit,
            text_bytes: 0,
            group: 0,
            chunks: Vec::new(),
            rows_given_of_group: 0,
            rows_given: 0,
        };
        parquet.leave_out(unsupported)?;
        Ok(parquet)
    }

    /// Leaves out these fields, and those whose first row shows an encoding that cannot be read.
    fn leave_out(&mut self, mut unsupported: Vec<String>) -> Result<()> {
        self.reach_rows()?;
        if let Some(group) = self.metadata.row_groups.get(self.group) {
            self.fields.retain(|field| {
                let is_supported = field.is_supported(group, &self.chunks);
                unsupported.extend((!is_supported).then(|| field.name().to_owned()));
                is_supported
            });
        }
        ensure!(
            !self.fields.is_empty(),
            "none of its columns is of a type and compression that mad reads; write it again with snappy or zstd"
        );
        if !unsupported.is_empty() {
            let names = listed(&unsupported, 8);
            self.notes.push(Note::general(format!(
                "left out, for a type or encoding that mad does not read: {names}"
            )));
        }
        Ok(())
    }

    /// Moves on to a row group that has rows left, and fetches its chunks.
    fn reach_rows(&mut self) -> Result<()> {
        while let Some(group) = self.metadata.row_groups.get(self.group) {
            if self.rows_given_of_group < group.num_rows() {
                if self.chunks.is_empty() {
                    self.chunks = contain(|| fetch(&mut self.data, group, self.limit))?;
                }
                break;
            }
            self.group += 1;
            self.rows_given_of_group = 0;
            self.chunks.clear();
        }
        Ok(())
    }

    fn check_text(&mut self, batch: &Table) -> Result<()> {
        if self.is_streamed {
            self.text_bytes = 0;
        }
        // A dictionary lets a small file repeat one long cell without end.
        for column in 0..batch.names.len() {
            for (cell, &line) in batch.column(column).zip(&batch.lines) {
                limits::check_cell(cell.len(), line)?;
                self.text_bytes += cell.len() as u64;
            }
        }
        limits::check_unpacked(self.text_bytes, self.limit)
    }
}

impl Reader for Parquet {
    fn read_batch(&mut self) -> Result<Table> {
        let mut batch = Table {
            names: self.fields.iter().flat_map(Field::column_names).collect(),
            dialect: Dialect {
                format: "parquet",
                header: true,
                ..Dialect::default()
            },
            notes: std::mem::take(&mut self.notes),
            ..Table::default()
        };
        let Some(group) = self.metadata.row_groups.get(self.group) else {
            return Ok(batch);
        };
        let start = self.rows_given_of_group;
        let most = if self.is_streamed {
            BATCH_CELLS.div_ceil(batch.names.len().max(1))
        } else {
            usize::MAX
        };
        let rows = start..group.num_rows().min(start.saturating_add(most));
        let (chunks, limit) = (&self.chunks, self.limit);
        let columns = self
            .fields
            .par_iter()
            .map(|field| field.read(group, chunks, rows.clone(), limit));
        batch.columns = columns
            .collect::<Result<Vec<Vec<StringChunked>>>>()?
            .concat();
        batch.lines = (self.rows_given + 1..).take(rows.len()).collect();
        self.check_text(&batch)?;
        self.rows_given_of_group = rows.end;
        self.rows_given += rows.len() as u64;
        self.reach_rows()?;
        Ok(batch)
    }

    fn has_ended(&self) -> bool {
        self.group >= self.metadata.row_groups.len()
    }
}

/// Holds row groups to the limits by what they say of themselves.
fn check_size(groups: &[RowGroupMetadata], is_streamed: bool, limit: u64) -> Result<()> {
    let [mut cells, mut values, mut bytes] = [0u64; 3];
    for group in groups {
        for chunk in group.parquet_columns() {
            cells = cells.saturating_add(group.num_rows() as u64);
            values = values.saturating_add(chunk.num_values() as u64);
            bytes = bytes.saturating_add(chunk.uncompressed_size() as u64);
        }
    }
    limits::check_unpacked(bytes, limit)?;
    // Lists can put any number of values in one batch.
    limits::check_cells(
        if is_streamed {
            values.saturating_sub(cells)
        } else {
            values.max(cells)
        },
        limit,
    )
}

fn fetch(
    data: &mut Box<dyn Data>,
    group: &RowGroupMetadata,
    limit: u64,
) -> Result<Vec<Buffer<u8>>> {
    let mut chunks = Vec::new();
    let mut total = 0;
    for range in group.byte_ranges_iter() {
        let length = range.end.checked_sub(range.start).context(DAMAGED)?;
        let mut bytes = Vec::new();
        data.seek(SeekFrom::Start(range.start)).context(DAMAGED)?;
        total += data.take(length).read_to_end(&mut bytes)? as u64;
        ensure!(bytes.len() as u64 == length, DAMAGED);
        limits::check_unpacked(total, limit)?;
        chunks.push(bytes.into());
    }
    Ok(chunks)
}
