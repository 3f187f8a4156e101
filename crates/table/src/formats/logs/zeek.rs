//! Zeek's tab-separated logs.

use super::{Format, Line};
use crate::Declared;
use crate::cell::DateStyle;

/// What a log's header says.
#[derive(Default)]
pub struct Zeek {
    separator: char,
    unset: Option<String>,
    fields: Vec<String>,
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

fn separator(head: &str) -> Option<char> {
    let written = directive(head, "#separator")?;
    match written.strip_prefix("\\x") {
        Some(code) => u8::from_str_radix(code, 16).ok().map(char::from),
        None => written.chars().next(),
    }
}

impl Format for Zeek {
    fn name(&self) -> &'static str {
        "zeek log"
    }

    fn columns(&self, text: &str) -> Option<Vec<String>> {
        let fields = directive(text, "#fields")?.split(separator(text)?);
        Some(super::distinct(fields))
    }

    fn declared(&self, text: &str, column: &str) -> Option<Declared> {
        let separator = separator(text)?;
        let fields = directive(text, "#fields")?.split(separator);
        let types = directive(text, "#types")?.split(separator);
        match fields.zip(types).find(|(name, _)| *name == column)?.1 {
            "time" => Some(Declared::Date(DateStyle::Epoch(1.0))),
            "port" | "enum" => Some(Declared::Category),
            _ => None,
        }
    }

    fn parse<'a>(&'a mut self, line: &'a str) -> Line<'a> {
        if let Some(separator) = separator(line) {
            self.separator = separator;
        } else if let Some(unset) = directive(line, "#unset_field") {
            self.unset = Some(unset.into());
        } else if let Some(fields) = directive(line, "#fields") {
            let fields: Vec<String> = fields.split(self.separator).map(str::to_owned).collect();
            if !self.fields.is_empty() && fields != self.fields {
                return Line::Bad("starts a log with other fields");
            }
            self.fields = fields;
        }
        if line.starts_with('#') {
            return Line::Remark;
        }
        if line.split(self.separator).count() != self.fields.len() {
            return Line::Bad("does not have one value for each field");
        }
        let unset = self.unset.as_deref().unwrap_or("-");
        let named = self.fields.iter().zip(line.split(self.separator));
        let set = named.filter(|(_, cell)| *cell != unset);
        Line::Row(
            set.map(|(name, cell)| (name.as_str(), cell.into()))
                .collect(),
        )
    }
}
