//! The one way from a source to rows. A whole table is the batches of a source, kept.

use anyhow::Result;

use crate::reader::{NoRows, Reader};
use crate::source::Source;
use crate::tidy::Tidy;
use crate::{Reading, Request, Table, formats, limits};

/// A source's rows as they become available, with named columns and without what is no row.
pub struct Batches {
    reader: Box<dyn Reader>,
    request: Request,
    /// Settled by the first batch that has rows.
    tidy: Option<Tidy>,
    has_ended: bool,
}

impl Batches {
    pub fn open(source: Source, request: &Request) -> Result<Self> {
        let source = source.unpacked(limits::unpacked_bytes(&request.reading))?;
        Ok(Self::new(formats::open(source, request)?, request))
    }

    pub fn new(reader: Box<dyn Reader>, request: &Request) -> Self {
        Self {
            reader,
            request: request.clone(),
            tidy: None,
            has_ended: false,
        }
    }

    /// Waits for the next batch. The first has rows; a later one may have only notes.
    pub fn next(&mut self) -> Result<Option<Table>> {
        if self.has_ended {
            return Ok(None);
        }
        let mut batch = self.reader.read_batch()?;
        while self.tidy.is_none() && batch.rows() == 0 {
            if self.reader.has_ended() {
                return Err(NoRows(match batch.dialect.format {
                    "csv" | "excel" | "html" => {
                        "it has a header but no rows; if that line is data, pass --no-header"
                    }
                    _ => "it has no rows; check the file, the table or the query",
                })
                .into());
            }
            batch = batch.followed_by(self.reader.read_batch()?)?;
        }
        self.has_ended = self.reader.has_ended();
        let batch = batch.compacted();
        let tidy = self
            .tidy
            .get_or_insert_with(|| Tidy::new(&batch, &self.request));
        let mut batch = tidy.apply(batch, self.has_ended)?;
        batch.left_out.sort();
        Ok(Some(batch))
    }

    /// All the rows, as one table.
    pub fn keep(mut self) -> Result<Table> {
        let mut table = self.next()?.unwrap_or_default();
        while let Some(batch) = self.next()? {
            table = table.followed_by(batch)?;
        }
        table.left_out.sort();
        Ok(table.compacted())
    }
}

impl Table {
    /// Reads a file's bytes in whichever format they are.
    pub fn parse(bytes: Vec<u8>, reading: &Reading) -> Result<Self> {
        Batches::open(Source::whole(bytes), &reading.into())?.keep()
    }
}
