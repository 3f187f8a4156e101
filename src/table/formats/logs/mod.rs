//! Logs, in which each line is one row of known columns.

mod web;
mod zeek;

use anyhow::Result;

use super::Reader;
use crate::table::body::Body;
use crate::table::lines::Lines;
use crate::table::{Declared, Dialect, Reading, Table, limits};

/// What one line of a log is.
pub enum Line<'a> {
    Row(Vec<&'a str>),
    Remark,
    /// With what is wrong, to follow the words "line 7".
    Bad(&'static str),
}

/// One way of writing a log.
pub trait Format {
    fn name(&self) -> &'static str;

    /// The columns, if the log's first lines have shown them yet.
    fn columns(&mut self, head: &str) -> Option<Vec<(String, Option<Declared>)>>;

    fn parse<'a>(&self, line: &'a str) -> Line<'a>;
}

pub fn recognise(text: &str) -> Option<Box<dyn Format>> {
    match () {
        _ if zeek::recognises(text) => Some(Box::new(zeek::Zeek::default())),
        _ if web::recognises(text) => Some(Box::new(web::Web::default())),
        _ => None,
    }
}

/// A log whose columns are known.
pub struct Log {
    lines: Lines,
    format: Box<dyn Format>,
    body: Body,
    dialect: Dialect,
    lines_used: u64,
    has_begun: bool,
}

impl Log {
    pub fn open(mut lines: Lines, mut format: Box<dyn Format>, reading: &Reading) -> Result<Self> {
        let columns = loop {
            if let Some(columns) = format.columns(&lines.text) {
                break columns;
            }
            anyhow::ensure!(
                !lines.has_ended(),
                "its header does not name its fields; check that the log is complete"
            );
            limits::check_line(lines.text.len(), 1)?;
            lines.read_more()?;
        };
        limits::check_columns(columns.len())?;
        let names = columns.iter().map(|(name, _)| name.clone()).collect();
        let declared = columns
            .into_iter()
            .filter_map(|(name, declared)| Some((name, declared?)))
            .collect();
        Ok(Self {
            lines,
            body: Body::named(names, reading),
            dialect: Dialect {
                format: format.name(),
                declared,
                ..Dialect::default()
            },
            format,
            lines_used: 0,
            has_begun: false,
        })
    }
}

impl Reader for Log {
    fn read_batch(&mut self) -> Result<Table> {
        if std::mem::replace(&mut self.has_begun, true) {
            self.lines.read_more()?;
        }
        for text in std::mem::take(&mut self.lines.text).lines() {
            self.lines_used += 1;
            let line = self.lines_used;
            limits::check_line(text.len(), line)?;
            match self.format.parse(text) {
                Line::Row(cells) => self.body.push_row(&cells, line)?,
                Line::Bad(fault) if !text.trim().is_empty() => self
                    .body
                    .refuse(line, format!("line {line} {fault}; mend it"))?,
                Line::Bad(_) | Line::Remark => {}
            }
        }
        let batch = self.body.take(self.dialect.clone())?;
        Ok(self.lines.stamp(batch))
    }

    fn has_ended(&self) -> bool {
        self.has_begun && self.lines.has_ended()
    }
}
