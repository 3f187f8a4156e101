//! System logs: the traditional form (RFC 3164), the same with full times, and RFC 5424.

use super::{Format, Line, first_lines, word};
use crate::Declared;
use crate::cell::is_typed;

const COLUMNS: [&str; 6] = ["priority", "time", "host", "program", "pid", "message"];
/// The length of `Mar  4 02:04:15`.
const OLD_TIME: usize = 15;

pub struct Syslog;

/// One message.
#[derive(Default)]
struct Entry<'a> {
    priority: &'a str,
    time: &'a str,
    host: &'a str,
    program: &'a str,
    pid: &'a str,
    message: &'a str,
}

/// A table with a time in its first column has no program and colon after its second.
pub fn recognises(text: &str) -> bool {
    first_lines(text).any(|line| Entry::parse(line).is_some_and(|entry| !entry.program.is_empty()))
}

impl Format for Syslog {
    fn name(&self) -> &'static str {
        "syslog"
    }

    fn columns(&self, text: &str) -> Option<Vec<String>> {
        let has_priority = text.lines().any(|line| line.starts_with('<'));
        let names = &COLUMNS[usize::from(!has_priority)..];
        Some(names.iter().map(|name| name.to_string()).collect())
    }

    fn declared(&self, _: &str, column: &str) -> Option<Declared> {
        ["priority", "pid"]
            .contains(&column)
            .then_some(Declared::Category)
    }

    fn parse<'a>(&'a mut self, line: &'a str) -> Line<'a> {
        let entry = match Entry::parse(line) {
            Some(entry) => entry,
            // journalctl marks each boot so.
            None if line.starts_with("-- ") => return Line::Remark,
            // The rest of a long message is a row without a time.
            None => Entry {
                message: line.trim(),
                ..Entry::default()
            },
        };
        let cells = [
            entry.priority,
            entry.time,
            entry.host,
            entry.program,
            entry.pid,
            entry.message,
        ];
        Line::Row(COLUMNS.into_iter().zip(cells.map(Into::into)).collect())
    }
}

impl<'a> Entry<'a> {
    fn parse(line: &'a str) -> Option<Self> {
        let (priority, rest) = match line.strip_prefix('<') {
            Some(rest) => rest.split_once('>')?,
            None => ("", line),
        };
        let entry = match rest.strip_prefix("1 ").filter(|_| !priority.is_empty()) {
            Some(rest) => Self::structured(rest)?,
            None => Self::traditional(rest)?,
        };
        let is_host = |c: char| c.is_alphanumeric() || "._-:".contains(c);
        let is_sound =
            entry.time.contains(':') && is_typed(entry.time) && entry.host.chars().all(is_host);
        is_sound.then_some(Self { priority, ..entry })
    }

    fn traditional(mut rest: &'a str) -> Option<Self> {
        let time = if rest.starts_with(|c: char| c.is_ascii_digit()) {
            word(&mut rest)?
        } else {
            let (time, after) = rest.split_at_checked(OLD_TIME)?;
            rest = after.strip_prefix(' ')?;
            time
        };
        let host = word(&mut rest)?;
        let mut message = rest;
        let (tag, message) = match word(&mut message).and_then(|tag| tag.strip_suffix(':')) {
            Some(tag) => (tag, message),
            None => ("", rest),
        };
        let (program, pid) = tag
            .trim_end_matches(']')
            .split_once('[')
            .unwrap_or((tag, ""));
        Some(Self {
            time,
            host,
            program,
            pid,
            message: message.trim(),
            ..Self::default()
        })
    }

    /// A dash stands for no value. The message keeps its id and its structured data.
    fn structured(mut rest: &'a str) -> Option<Self> {
        let mut field = || word(&mut rest).map(|word| if word == "-" { "" } else { word });
        let (time, host, program, pid) = (field()?, field()?, field()?, field()?);
        Some(Self {
            time,
            host,
            program,
            pid,
            message: rest.trim_start_matches("- ").trim_start_matches('\u{feff}'),
            ..Self::default()
        })
    }
}
