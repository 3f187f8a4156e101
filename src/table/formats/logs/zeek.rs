//! Zeek's tab-separated logs.

use super::{Format, Line};
use crate::table::Declared;
use crate::table::cell::DateStyle;

/// What a log's header says.
#[derive(Default)]
pub struct Zeek {
    separator: char,
    unset: String,
    fields: String,
    width: usize,
}

pub fn recognises(text: &str) -> bool {
    text.starts_with("#separator ")
}

/// The value of a header line such as `#fields`, without the separator before it.
fn directive<'a>(head: &'a str, name: &str) -> Option<&'a str> {
    head.lines()
        .take_while(|line| line.starts_with('#'))
        .find_map(|line| line.strip_prefix(name)?.get(1..))
}

impl Format for Zeek {
    fn name(&self) -> &'static str {
        "zeek log"
    }

    fn columns(&mut self, head: &str) -> Option<Vec<(String, Option<Declared>)>> {
        let separator = directive(head, "#separator")?;
        self.separator = match separator.strip_prefix("\\x") {
            Some(code) => u8::from_str_radix(code, 16).ok()?.into(),
            None => separator.chars().next()?,
        };
        self.unset = directive(head, "#unset_field").unwrap_or("-").into();
        self.fields = directive(head, "#fields")?.into();
        self.width = self.fields.split(self.separator).count();
        let mut types = directive(head, "#types")
            .unwrap_or_default()
            .split(self.separator);
        let columns = self.fields.split(self.separator).map(|name| {
            let declared = match types.next() {
                Some("time") => Some(Declared::Date(DateStyle::Epoch(1.0))),
                Some("port" | "enum") => Some(Declared::Category),
                _ => None,
            };
            (name.to_owned(), declared)
        });
        Some(columns.collect())
    }

    fn parse<'a>(&self, line: &'a str) -> Line<'a> {
        if directive(line, "#fields").is_some_and(|fields| fields != self.fields) {
            return Line::Bad("starts a log with other fields");
        } else if line.starts_with('#') {
            return Line::Remark;
        }
        let cells: Vec<&str> = line
            .split(self.separator)
            .map(|cell| if cell == self.unset { "" } else { cell })
            .collect();
        if cells.len() == self.width {
            Line::Row(cells)
        } else {
            Line::Bad("does not have one value for each field")
        }
    }
}
