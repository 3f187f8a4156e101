//! Reads a condition. Names and values need no quotes, so `and` and `or` join two conditions only
//! where a condition follows them.

use anyhow::Result;

use super::comparison::{Comparison, anywhere, first_sign};
use super::{Condition, Doubt, Fact, State};
use mad_base::fault::Usage;
use mad_base::text::{clip, folded, suggest};
use mad_engine::agents::KINDS;
use mad_engine::explain::{LATE, OUTLIER, WATCH};
use mad_engine::features::Frame;

const DEEPEST: usize = 40;
const QUOTES: [char; 3] = ['"', '\'', '`'];

/// A name or a value in the form that is read back as it is.
pub fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('"', "\"\""))
}

/// A condition, and what was noticed in reading it.
pub struct Parsed {
    pub condition: Condition,
    pub doubts: Vec<Doubt>,
    /// The same text, in a form that keeps its meaning however the file is saved or its columns are moved.
    pub lasting_text: String,
}

impl Parsed {
    /// What there is to say about it, or an error if it holds a mistake.
    pub fn remarks(&self) -> Result<Vec<String>> {
        match self.doubts.iter().find(|doubt| doubt.is_mistake) {
            Some(mistake) => Err(Usage(mistake.text.clone()).into()),
            None => Ok(self.doubts.iter().map(|doubt| doubt.text.clone()).collect()),
        }
    }
}

pub fn parse(text: &str, frame: &Frame) -> Result<Parsed> {
    let mut parser = Parser {
        text,
        rest: text.trim_start(),
        frame,
        brackets: 0,
        depth: 0,
        doubts: Vec::new(),
        rewordings: Vec::new(),
    };
    let condition = parser.any()?;
    if !parser.rest.is_empty() {
        return Err(parser.error("and or or should come here"));
    }
    let mut lasting_text = text.to_owned();
    for (place, wording) in parser.rewordings.into_iter().rev() {
        lasting_text.replace_range(place, &wording);
    }
    Ok(Parsed {
        condition,
        doubts: parser.doubts,
        lasting_text,
    })
}

/// What a comparison is about.
enum Subject {
    Column(usize),
    Finding,
    AnyCell,
}

struct Parser<'a> {
    text: &'a str,
    /// What is still to be read, without spaces in front.
    rest: &'a str,
    frame: &'a Frame,
    /// How many brackets are open, and how many of them and of `not`s.
    brackets: usize,
    depth: usize,
    doubts: Vec<Doubt>,
    /// Comparisons whose meaning rests on how the file is laid out, each with words that do not.
    rewordings: Vec<(std::ops::Range<usize>, String)>,
}

/// What follows a word at the start of a text.
fn after_word<'a>(text: &'a str, word: &str) -> Option<&'a str> {
    let (start, rest) = text.split_at_checked(word.len())?;
    let is_whole = rest
        .chars()
        .next()
        .is_none_or(|next| next.is_whitespace() || "()\"`".contains(next));
    (start.eq_ignore_ascii_case(word) && is_whole).then(|| rest.trim_start())
}

fn after_connective(text: &str) -> Option<&str> {
    after_word(text, "and").or_else(|| after_word(text, "or"))
}

fn is_end_of_term(text: &str) -> bool {
    text.is_empty() || text.starts_with(')') || after_connective(text).is_some()
}

/// The text inside the quotes that start a text, and what follows them. A doubled quote is one.
fn unquote(text: &str) -> Option<(String, &str)> {
    let quote = text.chars().next().filter(|first| QUOTES.contains(first))?;
    let mut inside = String::new();
    let mut rest = &text[1..];
    loop {
        let (part, after) = rest.split_once(quote)?;
        inside.push_str(part);
        match after.strip_prefix(quote) {
            Some(more) => rest = more,
            None => return Some((inside, after.trim_start())),
        }
        inside.push(quote);
    }
}

/// The name and the sign that start a text, and what follows them.
fn name_and_sign(text: &str) -> Option<(String, &'static str, &str)> {
    if let Some((name, rest)) = unquote(text)
        && let Some((0, sign)) = first_sign(rest)
    {
        return Some((name, sign, rest[sign.len()..].trim_start()));
    }
    let (at, sign) = first_sign(text)?;
    Some((
        text[..at].trim().into(),
        sign,
        text[at + sign.len()..].trim_start(),
    ))
}

fn state_at(text: &str) -> Option<(State, &str)> {
    State::ALL.into_iter().find_map(|state| {
        let rest = after_word(text, state.name()).filter(|rest| is_end_of_term(rest))?;
        Some((state, rest))
    })
}

/// The places in a text where a word starts after a space.
fn word_starts(text: &str) -> impl Iterator<Item = usize> {
    let spaces = text.char_indices().filter(|(_, c)| c.is_whitespace());
    spaces.map(|(at, c)| at + c.len_utf8())
}

impl<'a> Parser<'a> {
    fn error(&self, complaint: &str) -> anyhow::Error {
        let place = self.text[..self.text.len() - self.rest.len()]
            .chars()
            .count()
            + 1;
        let place = match self.rest {
            "" => "at the end".into(),
            rest => format!("at character {place}, \"{}\"", clip(rest, 24)),
        };
        Usage(format!("{place}: {complaint}")).into()
    }

    fn any(&mut self) -> Result<Condition> {
        self.joined("or", Self::all, Condition::Any)
    }

    fn all(&mut self) -> Result<Condition> {
        self.joined("and", Self::term, Condition::All)
    }

    fn joined(
        &mut self,
        word: &str,
        part: fn(&mut Self) -> Result<Condition>,
        join: fn(Vec<Condition>) -> Condition,
    ) -> Result<Condition> {
        let mut parts = vec![part(self)?];
        while let Some(rest) = after_word(self.rest, word) {
            self.rest = rest;
            parts.push(part(self)?);
        }
        Ok(if parts.len() == 1 {
            parts.remove(0)
        } else {
            join(parts)
        })
    }

    /// A column of the user's comes before any word of ours.
    fn subject(&self, name: &str) -> Result<Subject> {
        match (self.frame.table.find(name), folded(name).as_str()) {
            (Ok(column), _) => Ok(Subject::Column(column)),
            (_, "finding" | "mad_finding") => Ok(Subject::Finding),
            (_, "*") => Ok(Subject::AnyCell),
            (Err(error), _) => Err(error),
        }
    }

    fn starts_with_subject(&self, text: &str) -> bool {
        name_and_sign(text).is_some_and(|(name, ..)| self.subject(&name).is_ok())
    }

    fn term(&mut self) -> Result<Condition> {
        if self.starts_with_subject(self.rest) {
            self.comparison()
        } else if let Some(rest) = after_word(self.rest, "not") {
            self.nested(rest, Self::term)
                .map(|inner| Condition::Not(Box::new(inner)))
        } else if let Some(rest) = self.rest.strip_prefix('(') {
            self.nested(rest.trim_start(), Self::bracketed)
        } else if let Some((state, rest)) = state_at(self.rest) {
            self.rest = rest;
            Ok(Condition::Fact(Fact::State(state)))
        } else {
            self.comparison()
        }
    }

    fn nested(
        &mut self,
        rest: &'a str,
        inner: fn(&mut Self) -> Result<Condition>,
    ) -> Result<Condition> {
        if self.depth == DEEPEST {
            return Err(self.error("this is nested too deeply; write it with fewer brackets"));
        }
        self.rest = rest;
        self.depth += 1;
        let condition = inner(self);
        self.depth -= 1;
        condition
    }

    fn bracketed(&mut self) -> Result<Condition> {
        self.brackets += 1;
        let inner = self.any()?;
        self.brackets -= 1;
        let rest = self.rest.strip_prefix(')');
        self.rest = rest
            .ok_or_else(|| self.error("a closing bracket is missing"))?
            .trim_start();
        Ok(inner)
    }

    fn comparison(&mut self) -> Result<Condition> {
        let Some((name, sign, rest)) = name_and_sign(self.rest) else {
            let states = State::ALL.map(State::name).join(", ");
            return Err(self.error(&format!(
                "give {states}, or a condition such as amount > 500"
            )));
        };
        let subject = self
            .subject(&name)
            .map_err(|error| self.error(&error.to_string()))?;
        let start = self.text.len() - self.rest.len();
        self.rest = rest;
        let (value, rest) = self.value()?;
        let end = self.text[..self.text.len() - rest.len()].trim_end().len();
        let condition = match (subject, sign) {
            (Subject::Column(column), _) => {
                let comparison = Comparison {
                    column,
                    sign,
                    value: &value,
                };
                self.reword(comparison, &name, start..end);
                comparison.test(self.frame).map(|(condition, doubt)| {
                    self.doubts.extend(doubt);
                    condition
                })
            }
            (Subject::AnyCell, "~") => Ok(anywhere(&value, self.frame)),
            (Subject::AnyCell, _) => {
                Err(anyhow::anyhow!("* stands for any cell, and takes only ~"))
            }
            (Subject::Finding, _) => finding(sign, &value),
        };
        let condition = condition.map_err(|error| self.error(&error.to_string()))?;
        self.rest = rest;
        Ok(condition)
    }

    fn reword(&mut self, comparison: Comparison, name: &str, place: std::ops::Range<usize>) {
        let is_by_position = self.frame.table.named(name).is_none();
        let value = comparison.unambiguous_value(self.frame);
        if is_by_position || value.is_some() {
            let lasting = Comparison {
                value: value.as_deref().unwrap_or(comparison.value),
                ..comparison
            };
            self.rewordings.push((place, lasting.written(self.frame)));
        }
    }

    /// The value that comes next, and what follows it.
    fn value(&self) -> Result<(String, &'a str)> {
        let text = self.rest;
        match unquote(text) {
            Some((value, rest)) if is_end_of_term(rest) => return Ok((value, rest)),
            None if text.starts_with('"') => return Err(self.error("a closing quote is missing")),
            _ => {}
        }
        let mut starts = [0].into_iter().chain(word_starts(text));
        let joint = starts.find(|&at| {
            // A value may itself be such a word, as OR is a state.
            after_connective(&text[at..])
                .is_some_and(|next| (at > 0 || !is_end_of_term(next)) && self.looks_like_term(next))
        });
        let mut end = joint.unwrap_or(text.len());
        if self.brackets > 0 {
            end = unopened_bracket(&text[..end]).unwrap_or(end);
        }
        Ok((text[..end].trim().trim_matches('"').into(), &text[end..]))
    }

    /// A mistyped condition counts, so that it is reported and not taken for part of a value.
    fn looks_like_term(&self, mut text: &str) -> bool {
        while !self.starts_with_subject(text) {
            match after_word(text, "not").or_else(|| text.strip_prefix('(')) {
                Some(rest) if !rest.is_empty() => text = rest.trim_start(),
                _ => {
                    let next =
                        word_starts(text).find(|&at| after_connective(&text[at..]).is_some());
                    return text.is_empty()
                        || state_at(text).is_some()
                        || first_sign(&text[..next.unwrap_or(text.len())]).is_some();
                }
            }
        }
        true
    }
}

/// The place of the first bracket that closes more than the text has opened.
fn unopened_bracket(text: &str) -> Option<usize> {
    let mut open = 0usize;
    for (at, bracket) in text.match_indices(['(', ')']) {
        match (bracket, open) {
            ("(", _) => open += 1,
            (_, 0) => return Some(at),
            _ => open -= 1,
        }
    }
    None
}

fn finding(sign: &str, value: &str) -> Result<Condition> {
    let specialists = KINDS.iter().filter_map(|kind| Some(kind.specialty?.name));
    let kinds: Vec<&'static str> = specialists.chain([OUTLIER, LATE, WATCH]).collect();
    let Some(kind) = kinds.iter().find(|kind| **kind == folded(value)) else {
        anyhow::bail!(
            "there is no finding {}; {}",
            clip(value, 24),
            suggest(value, &kinds)
        );
    };
    let is_of_kind = Condition::Fact(Fact::Finding(kind));
    match sign {
        "=" | "==" => Ok(is_of_kind),
        "!=" => Ok(Condition::Not(Box::new(is_of_kind))),
        _ => anyhow::bail!("finding takes = or !="),
    }
}
