//! The W3C extended log format, which IIS and CloudFront write.

use super::{Format, Line, distinct, quoted, word};
use crate::Declared;

const FIELDS: &str = "#Fields:";
const CODES: [&str; 5] = [
    "sc-status",
    "sc-substatus",
    "sc-win32-status",
    "s-port",
    "c-port",
];

/// The fields of the latest header. A server writes a new one whenever it starts.
#[derive(Default)]
pub struct W3c {
    fields: Vec<String>,
}

pub fn recognises(text: &str) -> bool {
    let mut directives = text.lines().take_while(|line| line.starts_with('#'));
    directives.any(|line| line.starts_with(FIELDS))
}

impl Format for W3c {
    fn name(&self) -> &'static str {
        "w3c log"
    }

    fn columns(&self, text: &str) -> Option<Vec<String>> {
        let headers = text.lines().filter_map(|line| line.strip_prefix(FIELDS));
        Some(distinct(headers.flat_map(str::split_whitespace))).filter(|names| !names.is_empty())
    }

    fn declared(&self, _: &str, column: &str) -> Option<Declared> {
        CODES.contains(&column).then_some(Declared::Category)
    }

    fn parse<'a>(&'a mut self, line: &'a str) -> Line<'a> {
        if let Some(fields) = line.strip_prefix(FIELDS) {
            self.fields = fields.split_whitespace().map(str::to_owned).collect();
        }
        if line.starts_with('#') {
            return Line::Remark;
        }
        let cells = split(line);
        if cells.len() != self.fields.len() {
            return Line::Bad("does not have one value for each field");
        }
        let named = self.fields.iter().zip(cells);
        let set = named.filter(|(_, cell)| *cell != "-");
        Line::Row(
            set.map(|(name, cell)| (name.as_str(), cell.into()))
                .collect(),
        )
    }
}

fn split(mut rest: &str) -> Vec<&str> {
    if rest.contains('\t') {
        return rest.split('\t').collect();
    }
    std::iter::from_fn(|| quoted(&mut rest).or_else(|| word(&mut rest))).collect()
}
