//! A source as text, in whole lines.

use anyhow::Result;

use crate::Request;
use crate::encoding::Decoder;
use crate::records::starts_comment;
use crate::source::Source;
use crate::{Table, limits};

/// The lines of a source that have arrived and not been used yet.
pub struct Lines {
    pub text: String,
    source: Source,
    decoder: Decoder,
    limit: u64,
    /// The number of the first line that has not arrived.
    next_line: u64,
}

impl Lines {
    /// Reads as far as the first line that says something.
    pub fn open(mut source: Source, request: &Request) -> Result<Self> {
        let limit = limits::unpacked_bytes(&request.reading);
        if has_bare_returns(&source.bytes) {
            source.read_to_end(limit)?;
        }
        let decoder = Decoder::new(&source.bytes, request)?;
        let mut lines = Self {
            text: String::new(),
            source,
            decoder,
            limit,
            next_line: 1,
        };
        lines.decode_whole_lines()?;
        while !lines.has_ended() && !lines.text.lines().any(says_something) {
            limits::check_line(lines.text.len(), 1)?;
            lines.read_more()?;
        }
        if lines.has_ended() && has_bare_returns(lines.text.as_bytes()) {
            lines.text = lines.text.replace('\r', "\n");
        }
        Ok(lines)
    }

    pub fn has_ended(&self) -> bool {
        self.source.has_ended()
    }

    pub fn read_more(&mut self) -> Result<()> {
        self.source.read_more()?;
        self.decode_whole_lines()
    }

    pub fn read_to_end(&mut self) -> Result<()> {
        self.source.read_to_end(self.limit)?;
        self.decode_whole_lines()
    }

    /// Records the encoding in a batch that was made of these lines.
    pub fn stamp(&mut self, mut batch: Table) -> Table {
        batch.dialect.encoding = Some(self.decoder.name());
        batch.notes.splice(0..0, self.decoder.take_note());
        batch
    }

    fn decode_whole_lines(&mut self) -> Result<()> {
        let mut bytes = std::mem::take(&mut self.source.bytes);
        let has_ended = self.has_ended();
        if !has_ended {
            self.source.bytes = bytes.split_off(self.decoder.end_of_last_line(&bytes));
        }
        let mut text = self.decoder.decode(bytes, self.next_line, has_ended)?;
        if self.next_line == 1 {
            text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
        }
        if has_ended {
            text.truncate(text.trim_end_matches(['\x1a', '\0']).len());
        } else {
            self.next_line += count(b'\n', text.as_bytes()) as u64;
        }
        if self.text.is_empty() {
            self.text = text;
        } else {
            self.text.push_str(&text);
        }
        // A JSON document may be one long line, so it is held to the limit on whole inputs.
        limits::check_unpacked(self.source.bytes.len() as u64, self.limit)
    }
}

fn says_something(line: &str) -> bool {
    let line = line.trim();
    line.len() > 1 && !starts_comment(line) && !line.starts_with('%')
}

fn count(byte: u8, bytes: &[u8]) -> usize {
    memchr::memchr_iter(byte, bytes).count()
}

/// Old Macs end lines with a bare return, and may still have line feeds inside cells.
fn has_bare_returns(bytes: &[u8]) -> bool {
    let head = &bytes[..bytes.len().min(1 << 20)];
    count(b'\r', head) > count(b'\n', head) && memchr::memmem::find(head, b"\r\n").is_none()
}
