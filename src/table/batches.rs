//! The one way from a source to rows. A whole table is the batches of a source, kept.

use anyhow::{Result, ensure};

use super::footer::Footer;
use super::formats::{self, Reader, Request};
use super::header::Header;
use super::source::Source;
use super::{Table, limits};

/// A source's rows as they become available, with named columns and without any footer.
pub struct Batches {
    reader: Box<dyn Reader>,
    expected_names: Vec<String>,
    /// Settled by the first batch that has rows.
    header: Option<Header>,
    footer: Footer,
    has_ended: bool,
}

impl Batches {
    pub fn open(source: Source, request: &Request) -> Result<Self> {
        let source = source.unpacked(limits::unpacked_bytes(&request.reading))?;
        Ok(Self {
            reader: formats::open(source, request)?,
            expected_names: request.expected.names.clone(),
            header: None,
            footer: Footer::default(),
            has_ended: false,
        })
    }

    /// Waits for the next batch. The first has rows; a later one may have only notes.
    pub fn next(&mut self) -> Result<Option<Table>> {
        if self.has_ended {
            return Ok(None);
        }
        let mut batch = self.reader.read_batch()?;
        while self.header.is_none() && batch.rows() == 0 {
            ensure!(
                !self.reader.has_ended(),
                "it has a header but no rows; if that line is data, pass --no-header"
            );
            batch = batch.followed_by(self.reader.read_batch()?)?;
        }
        self.has_ended = self.reader.has_ended();
        let header = self
            .header
            .get_or_insert_with(|| Header::settle(&batch, &self.expected_names));
        self.footer
            .withhold(header.apply(batch), self.has_ended)
            .map(Some)
    }

    /// All the rows, as one table.
    pub fn keep(mut self) -> Result<Table> {
        let mut table = self.next()?.unwrap_or_default();
        while let Some(batch) = self.next()? {
            table = table.followed_by(batch)?;
        }
        Ok(table)
    }
}
