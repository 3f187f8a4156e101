//! Splits delimited text into records, forgiving the quoting mistakes that have only one reading.

use std::borrow::Cow;

use anyhow::Result;
use memchr::{memchr, memchr_iter, memchr2};

use crate::{Delimiter, Edition, limits};

#[derive(Debug, thiserror::Error)]
#[error(
    "the quote opened on line {0} is never closed; close or remove it, or check that the file is complete"
)]
/// A quote that has no end yet. In a stream, it may come with the next lines.
pub struct OpenQuote(pub u64);

/// The cells of one row of text, and the lines that it starts and ends on.
#[derive(Clone, Debug, Default)]
pub struct Record<'a> {
    pub line: u64,
    pub last_line: u64,
    pub cells: Vec<Cow<'a, str>>,
}

/// A code fence counts too, for a table pasted from a chat or a wiki.
pub fn starts_comment(text: &str) -> bool {
    ["#", "//", "```"].iter().any(|mark| text.starts_with(mark))
}

impl<'a> Record<'a> {
    pub fn on_line(line: u64, cells: Vec<Cow<'a, str>>) -> Self {
        Self {
            line,
            last_line: line,
            cells,
        }
    }

    pub fn text(&self) -> String {
        crate::left_out::text_of(self.cells.iter().map(AsRef::as_ref))
    }

    /// Whether it is a rule that is drawn across the table.
    pub fn is_ruled(&self) -> bool {
        const STROKES: [&str; 5] = ["---", "===", "___", "───", "═══"];
        let is_drawing = |c: char| " \t-=_+|:".contains(c) || ('─'..='╿').contains(&c);
        self.cells.iter().all(|cell| cell.chars().all(is_drawing))
            && (self.cells.iter()).any(|cell| STROKES.iter().any(|stroke| cell.contains(stroke)))
    }

    pub fn filled(&self) -> usize {
        self.cells
            .iter()
            .filter(|cell| !cell.trim().is_empty())
            .count()
    }

    pub fn is_comment(&self) -> bool {
        self.cells.first().is_some_and(|cell| starts_comment(cell))
    }
}

/// A cursor over delimited text.
#[derive(Clone)]
pub struct Records<'a> {
    pub rest: &'a str,
    /// The number of the line that `rest` starts on.
    pub line: u64,
    pub delimiter: Delimiter,
    pub quote: u8,
    pub edition: Edition,
    /// Whether a line that is one quoted cell holds a whole row, as after a spreadsheet has opened and saved it.
    pub has_quoted_lines: bool,
}

impl<'a> Records<'a> {
    /// The next line without its ending, and the text after it.
    pub fn peek_line(&self) -> (&'a str, &'a str) {
        match memchr(b'\n', self.rest.as_bytes()) {
            Some(end) => (
                self.rest[..end].trim_end_matches('\r'),
                &self.rest[end + 1..],
            ),
            None => (self.rest.trim_end_matches('\r'), ""),
        }
    }

    pub fn skip_line(&mut self) {
        self.rest = self.peek_line().1;
        self.line += 1;
    }

    fn record(&mut self) -> Result<Record<'a>> {
        let mut record = Record::on_line(self.line, Vec::new());
        limits::check_line(self.peek_line().0.len(), self.line)?;
        loop {
            if self.delimiter.is_run() {
                self.rest = self.rest.trim_start_matches([' ', '\t', '\r']);
                if self.rest.is_empty() || self.rest.starts_with('\n') {
                    break;
                }
            }
            let cell = self.cell()?;
            limits::check_cell(cell.len(), record.line)?;
            record.cells.push(cell);
            limits::check_columns(record.cells.len())?;
            if self.rest.is_empty() || self.rest.starts_with('\n') {
                break;
            }
            self.rest = &self.rest[1..];
        }
        record.last_line = self.line;
        self.skip_line();
        if self.has_quoted_lines && record.cells.len() == 1 {
            record.cells = self.cells_inside(&record.cells[0]);
        }
        Ok(record)
    }

    /// The cells of a row that was quoted as a whole.
    fn cells_inside(&self, row: &str) -> Vec<Cow<'a, str>> {
        let mut inside = Records {
            rest: row,
            has_quoted_lines: false,
            ..self.clone()
        };
        match inside.record() {
            Ok(record) if inside.rest.is_empty() => {
                let cells = record.cells.into_iter();
                cells.map(|cell| Cow::Owned(cell.into_owned())).collect()
            }
            _ => vec![Cow::Owned(row.to_owned())],
        }
    }

    fn cell(&mut self) -> Result<Cow<'a, str>> {
        let reads_formulas = self.edition > Edition::First;
        // Exports write ="0012" to keep a spreadsheet from changing the cell.
        if reads_formulas && self.rest.starts_with("=\"") {
            let mut inside = Self {
                rest: &self.rest[1..],
                ..self.clone()
            };
            if let Ok(Some(cell)) = inside.quoted()
                && inside.line == self.line
            {
                *self = inside;
                return Ok(cell);
            }
        }
        let Some(cell) = self.quoted()? else {
            return Ok(Cow::Borrowed(self.bare()));
        };
        let inside = cell
            .strip_prefix("=\"")
            .and_then(|rest| rest.strip_suffix('"'));
        Ok(
            match inside.filter(|inside| reads_formulas && !inside.contains('"')) {
                Some(inside) => Cow::Owned(inside.to_owned()),
                None => cell,
            },
        )
    }

    fn bare(&mut self) -> &'a str {
        let bytes = self.rest.as_bytes();
        let end = match self.delimiter {
            Delimiter::Byte(delimiter) => memchr2(delimiter, b'\n', bytes),
            Delimiter::Spaces => memchr::memchr3(b' ', b'\t', b'\n', bytes),
            Delimiter::Aligned => (0..bytes.len())
                .find(|&at| matches!(bytes[at..], [b'\t' | b'\n', ..] | [b' ', b' ' | b'\t', ..])),
        };
        let (cell, rest) = self.rest.split_at(end.unwrap_or(bytes.len()));
        self.rest = rest;
        if rest.is_empty() || rest.starts_with('\n') {
            cell.trim_end_matches('\r')
        } else {
            cell
        }
    }

    /// The text from the next separator on, if only padding comes before it.
    fn after_cell(&self, text: &'a str) -> Option<&'a str> {
        let are_tabs_padding =
            self.edition > Edition::First && self.delimiter != Delimiter::Byte(b'\t');
        let unpadded =
            text.trim_start_matches(|c| c == ' ' || c == '\r' || (c == '\t' && are_tabs_padding));
        match (unpadded.bytes().next(), self.delimiter) {
            (None | Some(b'\n'), _) => Some(unpadded),
            (Some(next), Delimiter::Byte(delimiter)) => (next == delimiter).then_some(unpadded),
            (Some(_), Delimiter::Spaces | Delimiter::Aligned) => {
                text.starts_with([' ', '\t']).then_some(text)
            }
        }
    }

    /// A quoted cell, or `None` when the cell has no quotes or they are just part of its text.
    fn quoted(&mut self) -> Result<Option<Cow<'a, str>>> {
        let quote = char::from(self.quote);
        let Some(inside) = self.rest.trim_start_matches(' ').strip_prefix(quote) else {
            return Ok(None);
        };
        let mut unescaped = String::new();
        let mut from = 0;
        let mut backslashes = false;
        loop {
            let Some(found) = memchr(self.quote, &inside.as_bytes()[from..]) else {
                return Err(OpenQuote(self.line).into());
            };
            let piece = &inside[from..from + found];
            let after = &inside[from + found + 1..];
            from += found + 1;
            limits::check_cell(from - 1, self.line)?;
            let closing = self.after_cell(after);
            let doubled = after.starts_with(quote);
            let odd_backslashes = piece
                .bytes()
                .rev()
                .take_while(|&byte| byte == b'\\')
                .count()
                % 2
                == 1;
            if odd_backslashes && (backslashes || (closing.is_none() && !doubled)) {
                backslashes = true;
                unescaped.push_str(&piece[..piece.len() - 1]);
            } else if doubled {
                from += 1;
                unescaped.push_str(piece);
            } else if let Some(rest) = closing {
                self.line += memchr_iter(b'\n', &inside.as_bytes()[..from]).count() as u64;
                self.rest = rest;
                return Ok(Some(if unescaped.is_empty() {
                    Cow::Borrowed(piece)
                } else {
                    Cow::Owned(unescaped + piece)
                }));
            } else {
                return Ok(None);
            }
            unescaped.push(quote);
        }
    }
}

impl<'a> Iterator for Records<'a> {
    type Item = Result<Record<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.rest.is_empty() {
            return None;
        }
        // A comment may hold an unbalanced quote, which must not swallow the lines below it.
        if self.rest.starts_with("# ") {
            let mut alone = Self {
                rest: self.peek_line().0,
                ..self.clone()
            };
            let whole = Record::on_line(self.line, vec![alone.rest.into()]);
            if alone.record().is_err_and(|error| error.is::<OpenQuote>())
                && self.clone().record().is_err()
            {
                self.skip_line();
                return Some(Ok(whole));
            }
        }
        Some(self.record())
    }
}
