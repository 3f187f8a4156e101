//! Logs whose lines are `key=value` pairs.

use std::borrow::Cow;

use super::{Format, Line, distinct, first_lines, quoted};
use crate::Declared;

/// The column for words that belong to no key.
const LOOSE_WORDS: &str = "text";

pub struct Logfmt;

pub fn recognises(text: &str) -> bool {
    first_lines(text).all(|line| {
        let pairs = pairs(line);
        let keyed = pairs.iter().filter(|(key, _)| *key != LOOSE_WORDS);
        keyed.count() >= 2.max(pairs.len().div_ceil(2)) && key_at(line.trim_start()).is_some()
    })
}

impl Format for Logfmt {
    fn name(&self) -> &'static str {
        "logfmt log"
    }

    fn columns(&self, text: &str) -> Option<Vec<String>> {
        Some(distinct(text.lines().flat_map(pairs).map(|(key, _)| key)))
    }

    fn declared(&self, _: &str, _: &str) -> Option<Declared> {
        None
    }

    fn parse<'a>(&'a mut self, line: &'a str) -> Line<'a> {
        Line::Row(pairs(line))
    }
}

/// The key that a text starts with, and what follows its `=`.
fn key_at(text: &str) -> Option<(&str, &str)> {
    let end = text.find(|c: char| !c.is_alphanumeric() && !"_.-@/:#".contains(c))?;
    let (key, rest) = text.split_at(end);
    Some((key, rest.strip_prefix('=')?)).filter(|_| !key.is_empty())
}

fn pairs(line: &str) -> Vec<(&str, Cow<'_, str>)> {
    let mut pairs = Vec::new();
    let mut rest = line.trim_start();
    while !rest.is_empty() {
        let (key, after) = key_at(rest).unwrap_or((LOOSE_WORDS, rest));
        rest = after;
        pairs.push((key, value(&mut rest)));
        rest = rest.trim_start();
    }
    pairs
}

/// Takes a value off the front. It may be empty.
fn value<'a>(rest: &mut &'a str) -> Cow<'a, str> {
    let start = *rest;
    if start.starts_with('"')
        && let Some(inside) = quoted(rest)
    {
        // Its escapes are JSON's.
        let with_quotes = &start[..inside.len() + 2];
        return serde_json::from_str::<String>(with_quotes).map_or(inside.into(), Cow::Owned);
    }
    let (value, after) = start.split_at(start.find(char::is_whitespace).unwrap_or(start.len()));
    *rest = after;
    value.into()
}
