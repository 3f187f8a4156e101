//! Logs, in which each line is one row of known columns.

mod logfmt;
mod syslog;
mod w3c;
mod web;
mod zeek;

use std::borrow::Cow;

use anyhow::Result;

use crate::body::Body;
use crate::lines::Lines;
use crate::reader::Reader;
use crate::{Declared, Dialect, Omission, Table, limits};
use crate::{Edition, Request};

/// What one line of a log is.
pub enum Line<'a> {
    /// Its cells, each after its column's name.
    Row(Vec<(&'a str, Cow<'a, str>)>),
    Remark,
    /// With what is wrong, to follow the words "line 7".
    Bad(&'static str),
}

/// One way of writing a log.
pub trait Format {
    fn name(&self) -> &'static str;

    /// The columns that the lines so far have, in order, if they have shown any yet.
    fn columns(&self, text: &str) -> Option<Vec<String>>;

    /// What a column holds, where its cells might suggest something else.
    fn declared(&self, text: &str, column: &str) -> Option<Declared>;

    /// A header line may change how later lines are read.
    fn parse<'a>(&'a mut self, line: &'a str) -> Line<'a>;
}

pub fn recognise(text: &str, request: &Request) -> Option<Box<dyn Format>> {
    // A model that was fitted on such a log as plain columns goes on reading it so.
    let is_known = |format: &dyn Format| {
        let (expected, columns) = (&request.expected.names, format.columns(text));
        expected.is_empty()
            || columns.is_none_or(|columns| columns.iter().any(|name| expected.contains(name)))
    };
    let format: Box<dyn Format> = match request.edition {
        Edition::First => return None,
        _ if zeek::recognises(text) => return Some(Box::new(zeek::Zeek::default())),
        _ if web::recognises(text) && !syslog::recognises(text) => return Some(Box::new(web::Web)),
        Edition::Second => return None,
        _ if w3c::recognises(text) => Box::new(w3c::W3c::default()),
        _ if syslog::recognises(text) => Box::new(syslog::Syslog),
        _ if logfmt::recognises(text) => Box::new(logfmt::Logfmt),
        _ => return None,
    };
    is_known(format.as_ref()).then_some(format)
}

/// The first lines that say something. A rotated log may begin in the middle of one.
fn first_lines(text: &str) -> impl Iterator<Item = &str> {
    text.lines().filter(|line| !line.trim().is_empty()).take(2)
}

/// A log whose columns are known.
pub struct Log {
    lines: Lines,
    format: Box<dyn Format>,
    /// Each column's position, by its name.
    places: foldhash::HashMap<String, usize>,
    body: Body,
    dialect: Dialect,
    limit: u64,
    lines_used: u64,
    has_begun: bool,
}

impl Log {
    pub fn open(mut lines: Lines, format: Box<dyn Format>, request: &Request) -> Result<Self> {
        let mut names = loop {
            if let Some(names) = format.columns(&lines.text) {
                break names;
            }
            anyhow::ensure!(
                !lines.has_ended(),
                "its header does not name its fields; check that the log is complete"
            );
            limits::check_line(lines.text.len(), 1)?;
            lines.read_more()?;
        };
        // A field that a model knows may first appear in lines that have not arrived.
        if !lines.has_ended() {
            let later = request
                .expected
                .names
                .iter()
                .filter(|name| !names.contains(name));
            names.extend(later.cloned().collect::<Vec<_>>());
        }
        limits::check_columns(names.len())?;
        let declared = names
            .iter()
            .filter_map(|name| Some((name.clone(), format.declared(&lines.text, name)?)))
            .collect();
        Ok(Self {
            lines,
            places: names.iter().cloned().zip(0..).collect(),
            body: Body::named(names, &request.reading),
            dialect: Dialect {
                format: format.name(),
                declared,
                ..Dialect::default()
            },
            format,
            limit: limits::unpacked_bytes(&request.reading),
            lines_used: 0,
            has_begun: false,
        })
    }

    /// Returns how many cells the line leaves blank.
    fn push(&mut self, text: &str, line: u64) -> Result<usize> {
        if text.trim().is_empty() {
            self.body.left_out.add(line..=line, Omission::Empty, "");
            return Ok(0);
        }
        match self.format.parse(text) {
            Line::Row(named) => {
                let blanks = self.places.len().saturating_sub(named.len());
                let mut cells = vec![Cow::Borrowed(""); self.places.len()];
                for (name, cell) in named {
                    match self.places.get(name) {
                        Some(&place) if cells[place].is_empty() => cells[place] = cell,
                        // A field that is given twice keeps both values.
                        Some(&place) => cells[place] = format!("{} {cell}", cells[place]).into(),
                        None => {}
                    }
                }
                self.body.push_row(&cells, line)?;
                return Ok(blanks);
            }
            Line::Remark => self.body.left_out.add(line..=line, Omission::Comment, text),
            Line::Bad(fault) => {
                let fault = format!("line {line} {fault}; mend it");
                self.body.refuse(line..=line, text, fault)?
            }
        }
        Ok(0)
    }
}

impl Reader for Log {
    fn read_batch(&mut self) -> Result<Table> {
        if std::mem::replace(&mut self.has_begun, true) {
            self.lines.read_more()?;
        }
        let mut blanks = 0;
        for text in std::mem::take(&mut self.lines.text).lines() {
            self.lines_used += 1;
            limits::check_line(text.len(), self.lines_used)?;
            blanks += self.push(text, self.lines_used)? as u64;
            limits::check_cells(blanks, self.limit)?;
        }
        let batch = self.body.take(self.dialect.clone())?;
        Ok(self.lines.stamp(batch))
    }

    fn has_ended(&self) -> bool {
        self.has_begun && self.lines.has_ended()
    }
}

/// Each name once, where it first comes.
fn distinct<'a>(names: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut seen = foldhash::HashSet::default();
    names
        .filter(|&name| seen.insert(name))
        .map(str::to_owned)
        .collect()
}

/// Takes a word off the front.
fn word<'a>(rest: &mut &'a str) -> Option<&'a str> {
    let text = rest.trim_start();
    let (word, after) = text.split_once(' ').unwrap_or((text, ""));
    *rest = after;
    (!word.is_empty()).then_some(word)
}

/// Takes a quoted field off the front, with its escapes as they were written.
fn quoted<'a>(rest: &mut &'a str) -> Option<&'a str> {
    let inside = rest.trim_start().strip_prefix('"')?;
    let mut is_escaped = false;
    let end = inside.bytes().position(|byte| {
        let is_end = byte == b'"' && !is_escaped;
        is_escaped = byte == b'\\' && !is_escaped;
        is_end
    })?;
    *rest = &inside[end + 1..];
    Some(&inside[..end])
}
