//! JSON Lines and arrays of objects. Nested objects become dotted columns; numbers stay as written.

use std::borrow::Cow;
use std::collections::HashMap;
use std::fmt;

use anyhow::{Context, Result, anyhow, ensure};
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::body::Body;
use super::records::starts_comment;
use super::{Dialect, Reading, Table, limits};
use crate::note::Note;
use crate::text::clip;

/// An object's members in order, with their values left unparsed.
struct Members<'a>(Vec<(String, &'a RawValue)>);

impl<'a> Deserialize<'a> for Members<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::new()))
    }
}

impl<'a> Visitor<'a> for Members<'a> {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}

#[derive(Default)]
struct Columns {
    names: Vec<String>,
    positions: HashMap<String, usize>,
}

pub fn recognises(text: &str) -> bool {
    let mut marks = text
        .lines()
        .filter(|line| !starts_comment(line.trim_start()))
        .flat_map(str::chars)
        .filter(|c| !c.is_whitespace());
    matches!(
        (marks.next(), marks.next()),
        (Some('{'), Some('"' | '}')) | (Some('['), Some('{' | '[' | ']'))
    )
}

pub fn read(text: &str, reading: &Reading) -> Result<Table> {
    let text = &standardised(text)?;
    let malformed = |error| {
        anyhow!("its JSON is malformed: {error}; give one object per line, or an array of objects")
    };
    let values = serde_json::Deserializer::from_str(text).into_iter::<&RawValue>();
    let mut objects = values.collect::<Result<Vec<_>, _>>().map_err(malformed)?;
    let mut notes = Vec::new();
    if let [only] = objects[..] {
        let wrapped = serde_json::from_str::<Members>(only.get())
            .map(|members| members.0)
            .unwrap_or_default();
        let is_list = |value: &RawValue| {
            value
                .get()
                .strip_prefix('[')
                .is_some_and(|inner| inner.trim_start().starts_with('{'))
        };
        let longest = wrapped
            .iter()
            .filter(|(_, value)| is_list(value))
            .max_by_key(|(_, value)| value.get().len());
        notes.extend(
            longest.map(|(name, _)| {
                Note::general(format!("read the rows under \"{}\"", clip(name, 40)))
            }),
        );
        let list = longest.map_or(only, |(_, value)| value);
        if list.get().starts_with('[') {
            objects = serde_json::from_str(list.get()).map_err(malformed)?;
        }
    }
    let mut columns = Columns::default();
    let mut rows = Vec::new();
    let mut line = 1;
    let mut counted_to = 0;
    for object in objects {
        let offset = object.get().as_ptr() as usize - text.as_ptr() as usize;
        line += memchr::memchr_iter(b'\n', &text.as_bytes()[counted_to..offset]).count() as u64;
        counted_to = offset;
        limits::check_line(object.get().len(), line)?;
        let mut cells = Vec::new();
        flatten(object, "", &mut columns, &mut cells).with_context(|| {
            format!("line {line} cannot be a row; give one object per line, or an array of objects")
        })?;
        rows.push((line, cells));
        let spelled_out = (offset + object.get().len()) as u64 / 4;
        let cells = (rows.len() * columns.names.len()) as u64;
        limits::check_cells(
            cells.saturating_sub(spelled_out),
            limits::unpacked_bytes(reading),
        )?;
    }
    ensure!(
        !columns.names.is_empty(),
        "its JSON holds no rows with values; give one object per line, or an array of objects"
    );
    let mut body = Body::named(columns.names, reading);
    for (line, cells) in rows {
        body.push_row(&cells, line)?;
    }
    Ok(Table {
        notes,
        ..body.take(Dialect {
            format: "json",
            ..Dialect::default()
        })?
    })
}

/// Checks the nesting, blanks comments, and quotes the `NaN` and `Infinity` that Python writes.
fn standardised(text: &str) -> Result<Cow<'_, str>> {
    let mut out = String::new();
    let mut copied = 0;
    let mut depth = 0usize;
    let mut in_string = false;
    let mut escaped = false;
    for (at, byte) in text.bytes().enumerate() {
        match byte {
            _ if at < copied => {}
            _ if escaped => escaped = false,
            b'\\' => escaped = true,
            b'"' => in_string = !in_string,
            _ if in_string => {}
            b'{' | b'[' => depth += 1,
            b'}' | b']' => depth = depth.saturating_sub(1),
            b'#' | b'/' | b'`' if starts_comment(&text[at..]) => {
                out.push_str(&text[copied..at]);
                copied = text[at..].find('\n').map_or(text.len(), |end| at + end);
            }
            b'N' | b'I' | b'-' => {
                if let Some(word) = ["NaN", "Infinity", "-Infinity"]
                    .iter()
                    .find(|word| text[at..].starts_with(*word))
                {
                    out.extend([&text[copied..at], "\"", word, "\""]);
                    copied = at + word.len();
                }
            }
            _ => {}
        }
        ensure!(
            depth <= limits::JSON_DEPTH,
            "its JSON nests deeper than the limit of {} levels; flatten it",
            limits::JSON_DEPTH
        );
    }
    Ok(if copied == 0 {
        text.into()
    } else {
        (out + &text[copied..]).into()
    })
}

fn flatten<'a>(
    object: &'a RawValue,
    prefix: &str,
    columns: &mut Columns,
    cells: &mut Vec<Cow<'a, str>>,
) -> Result<()> {
    ensure!(object.get().starts_with('{'), "it is not an object");
    for (key, value) in serde_json::from_str::<Members>(object.get())?.0 {
        let mut name = if prefix.is_empty() {
            key
        } else {
            format!("{prefix}.{key}")
        };
        ensure!(name.len() <= 4096, "a key is over the limit of 4,096 bytes");
        let cell = match value.get() {
            nested if nested.starts_with('{') => {
                flatten(value, &name, columns, cells)?;
                continue;
            }
            "null" => Cow::Borrowed(""),
            quoted if quoted.starts_with('"') => Cow::Owned(serde_json::from_str(quoted)?),
            other => Cow::Borrowed(other),
        };
        // A key given twice keeps both values, in two columns.
        let shown = name.clone();
        while columns
            .positions
            .get(&name)
            .and_then(|&position| cells.get(position))
            .is_some_and(|cell| !cell.is_empty())
        {
            name.push('\0');
            ensure!(
                name.len() < shown.len() + 64,
                "the key {} is given many times",
                clip(&shown, 40)
            );
        }
        let position = *columns.positions.entry(name).or_insert_with(|| {
            columns.names.push(shown);
            columns.names.len() - 1
        });
        limits::check_columns(columns.names.len())?;
        cells.resize(cells.len().max(position + 1), Cow::Borrowed(""));
        cells[position] = cell;
    }
    Ok(())
}
