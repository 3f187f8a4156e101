//! JSON Lines and arrays of objects. Nested objects become dotted columns; numbers stay as written.

mod frames;

use std::borrow::Cow;
use std::fmt;

use anyhow::{Context, Result, anyhow, ensure};
use foldhash::HashMap;
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::Request;
use crate::body::Body;
use crate::layout::HEAD_RECORDS;
use crate::lines::Lines;
use crate::reader::Reader;
use crate::records::starts_comment;
use crate::{Dialect, LeftOut, Omission, Table, limits};
use mad_base::note::Note;
use mad_base::text::{clip, folded, grouped};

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

/// Reads a string that may have been cut in the middle of a character.
struct LooseText;

impl Visitor<'_> for LooseText {
    type Value = String;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a string")
    }

    fn visit_bytes<E>(self, bytes: &[u8]) -> Result<String, E> {
        Ok(String::from_utf8_lossy(bytes).into_owned())
    }
}

const ADVICE: &str = "give one object per line, or an array of objects";
/// A key is stray if fewer than one row in this many has it.
const STRAY_BELOW: usize = 200;
const MOST_STRAY_KEYS: usize = 1000;

/// The keys met so far, each a column.
#[derive(Default)]
struct Columns {
    names: Vec<String>,
    positions: HashMap<String, usize>,
    /// For each column, the rows that have its key, and the last of them.
    uses: Vec<usize>,
    last_row: Vec<Option<usize>>,
}

/// One object's cells, each after its column. Most keys may be absent, so absent ones take no room.
struct Row<'a> {
    line: u64,
    cells: Vec<(usize, Cow<'a, str>)>,
}

/// JSON text, of which each batch takes the values that are complete.
pub struct Json {
    lines: Lines,
    request: Request,
    /// The columns of the first batch, which every later one has too.
    names: Option<Vec<String>>,
    /// The number of the first line that has not been used.
    line: u64,
    /// Whether each line is one row.
    is_by_line: bool,
}

impl Json {
    pub fn open(mut lines: Lines, request: &Request) -> Result<Self> {
        let text = standardised(&lines.text)?;
        let first_line = text.trim_start().lines().next().unwrap_or_default();
        let members = serde_json::from_str::<Members>(first_line).ok();
        let may_be_table = |members: &Members| {
            members.wrapped_rows(request).is_some() || frames::recognises(members, request)
        };
        let is_by_line =
            members.is_some_and(|members| request.is_json_lines || !may_be_table(&members));
        // Only objects on lines of their own can be taken as they come.
        if !is_by_line {
            lines.read_to_end()?;
            let limit = limits::unpacked_bytes(&request.reading);
            if let Some(rows) = frames::as_lines(&standardised(&lines.text)?, request, limit)? {
                lines.text = rows;
                return Ok(Self {
                    lines,
                    request: request.clone(),
                    names: None,
                    line: 1,
                    is_by_line: true,
                });
            }
        }
        Ok(Self {
            lines,
            request: request.clone(),
            names: None,
            line: 1,
            is_by_line,
        })
    }

    /// Lists the lines that hold no row. If bad lines are to be left out, the text comes back without them.
    fn sort_lines(&self, text: String, left_out: &mut LeftOut) -> String {
        let skips_bad_lines = self.request.reading.skip_bad_lines;
        let is_object = |line: &str| {
            standardised(line).is_ok_and(|line| serde_json::from_str::<Members>(&line).is_ok())
        };
        let mut kept = String::new();
        for (line, number) in text.lines().map(str::trim).zip(self.line..) {
            if line.is_empty() {
                left_out.add(number..=number, Omission::Empty, "");
            } else if starts_comment(line) {
                left_out.add(number..=number, Omission::Comment, line);
            } else if skips_bad_lines && !is_object(line) {
                left_out.add(number..=number, Omission::Bad, line);
            } else if skips_bad_lines {
                kept.push_str(line);
            }
            kept.push('\n');
        }
        if skips_bad_lines { kept } else { text }
    }

    /// The values that are rows: those of the text, or those in its one array.
    fn objects<'a>(
        &self,
        values: Vec<&'a RawValue>,
        notes: &mut Vec<Note>,
    ) -> Result<Vec<&'a RawValue>> {
        let ([only], false) = (&values[..], self.is_by_line) else {
            return Ok(values);
        };
        let mut list = *only;
        if let Ok(members) = serde_json::from_str::<Members>(only.get())
            && let Some((name, rows)) = members.wrapped_rows(&self.request)
        {
            notes.push(Note::general(format!(
                "read the rows under \"{}\"",
                clip(name, 40)
            )));
            list = rows;
        }
        if list.get().starts_with('[') {
            serde_json::from_str(list.get()).map_err(malformed)
        } else {
            Ok(values)
        }
    }

    fn rows<'a>(
        &self,
        text: &'a str,
        objects: &[&'a RawValue],
        columns: &mut Columns,
    ) -> Result<Vec<Row<'a>>> {
        let mut rows = Vec::with_capacity(objects.len());
        let mut line = self.line;
        let mut counted_to = 0;
        for object in objects {
            let offset = object.get().as_ptr() as usize - text.as_ptr() as usize;
            line += count_lines(&text[counted_to..offset]);
            counted_to = offset;
            limits::check_line(object.get().len(), line)?;
            let mut cells = Vec::new();
            flatten(object, "", rows.len(), columns, &mut cells)
                .with_context(|| format!("line {line} cannot be a row; {ADVICE}"))?;
            rows.push(Row { line, cells });
            if limits::check_columns(columns.names.len()).is_err() {
                break;
            }
        }
        Ok(rows)
    }

    /// The table's columns, settled by the first batch.
    fn settle_names(&self, columns: &Columns, rows: usize) -> Result<Vec<String>> {
        ensure!(
            !columns.names.is_empty(),
            "its JSON holds no rows with values; {ADVICE}"
        );
        let stray = columns
            .uses
            .iter()
            .filter(|&&uses| uses * STRAY_BELOW < rows)
            .count();
        ensure!(
            stray <= MOST_STRAY_KEYS,
            "{} of its keys occur in hardly any row, so they are values and not columns; \
             give every row the same keys, as in {{\"name\": \"a1\", \"value\": 5}}",
            grouped(stray)
        );
        limits::check_columns(columns.names.len())?;
        let mut names = columns.names.clone();
        // An object may leave out any key, but one that many in a row leave out is a column that the table lacks.
        if rows < HEAD_RECORDS {
            let present: foldhash::HashSet<String> =
                names.iter().map(|name| folded(name)).collect();
            let expected = self.request.expected.names.iter();
            names.extend(
                expected
                    .filter(|name| !present.contains(&folded(name)))
                    .cloned(),
            );
        }
        Ok(names)
    }

    fn table(&self, names: &[String], columns: &Columns, rows: &[Row]) -> Result<Table> {
        let places: HashMap<String, usize> = names
            .iter()
            .enumerate()
            .rev()
            .map(|(place, name)| (folded(name), place))
            .collect();
        let place_of: Vec<Option<usize>> = (columns.names.iter().enumerate())
            .map(|(column, name)| match self.names {
                None => Some(column),
                Some(_) => places.get(&folded(name)).copied(),
            })
            .collect();
        let filled: usize = rows.iter().map(|row| row.cells.len()).sum();
        let absent = (rows.len() * names.len()).saturating_sub(filled);
        limits::check_cells(absent as u64, limits::unpacked_bytes(&self.request.reading))?;

        let mut body = Body::named(names.to_vec(), &self.request.reading);
        let mut cells = vec![""; names.len()];
        for row in rows {
            cells.fill("");
            // Backwards, so that of a key given twice the first value stands where there is room for one.
            for (column, cell) in row.cells.iter().rev() {
                if let Some(place) = place_of[*column] {
                    cells[place] = cell;
                }
            }
            body.push_row(&cells, row.line)?;
        }
        body.take(Dialect {
            format: "json",
            ..Dialect::default()
        })
    }
}

impl Reader for Json {
    fn read_batch(&mut self) -> Result<Table> {
        if self.names.is_some() {
            self.lines.read_more()?;
        }
        let mut arrived = std::mem::take(&mut self.lines.text);
        let mut notes = Vec::new();
        let mut left_out = LeftOut::default();
        if self.is_by_line || self.request.is_json_lines {
            arrived = self.sort_lines(arrived, &mut left_out);
        }
        let text = standardised(&arrived)?;
        let (values, used) =
            complete_values(&text, self.lines.has_ended()).map_err(|error| match self.line {
                1 => malformed(error),
                line => malformed(error).context(format!("counting lines from line {line}")),
            })?;
        let objects = self.objects(values, &mut notes)?;
        let mut columns = Columns::default();
        let rows = self.rows(&text, &objects, &mut columns)?;
        let names = match &self.names {
            Some(names) => limits::check_columns(columns.names.len()).map(|()| names.clone())?,
            None => self.settle_names(&columns, rows.len())?,
        };
        let batch = Table {
            notes,
            left_out,
            ..self.table(&names, &columns, &rows)?
        };
        self.names = Some(names);
        self.line += count_lines(&text[..used]);
        self.lines.text = text[used..].to_owned();
        limits::check_line(self.lines.text.len(), self.line)?;
        Ok(self.lines.stamp(batch))
    }

    fn has_ended(&self) -> bool {
        self.names.is_some() && self.lines.has_ended()
    }
}

impl<'a> Members<'a> {
    /// The longest list of objects here, unless this object is itself a row of the expected table.
    fn wrapped_rows(&self, request: &Request) -> Option<(&str, &'a RawValue)> {
        let expected = &request.expected.names;
        let is_row = self
            .0
            .iter()
            .any(|(key, _)| expected.iter().any(|name| folded(name) == folded(key)));
        let lists = self
            .0
            .iter()
            .filter(|(_, value)| !is_row && is_list_of_objects(value));
        lists
            .max_by_key(|(_, value)| value.get().len())
            .map(|(key, value)| (key.as_str(), *value))
    }
}

fn is_list_of_objects(value: &RawValue) -> bool {
    value
        .get()
        .strip_prefix('[')
        .is_some_and(|inner| inner.trim_start().starts_with('{'))
}

fn malformed(error: serde_json::Error) -> anyhow::Error {
    anyhow!("its JSON is malformed: {error}; {ADVICE}")
}

fn count_lines(text: &str) -> u64 {
    memchr::memchr_iter(b'\n', text.as_bytes()).count() as u64
}

/// The values in the text and the bytes that they take. Unless it `is_all`, the last may be unfinished.
fn complete_values(text: &str, is_all: bool) -> serde_json::Result<(Vec<&RawValue>, usize)> {
    let mut stream = serde_json::Deserializer::from_str(text).into_iter::<&RawValue>();
    let mut values = Vec::new();
    loop {
        let used = stream.byte_offset();
        match stream.next() {
            None => return Ok((values, text.len())),
            Some(Err(error)) if error.is_eof() && !is_all => return Ok((values, used)),
            Some(value) => values.push(value?),
        }
    }
}

impl Columns {
    /// The column for a key of `row`. A key given twice keeps both values, in two columns.
    fn place(&mut self, name: &str, row: usize) -> Result<usize> {
        let mut key = Cow::Borrowed(name);
        while let Some(&column) = self.positions.get(key.as_ref()) {
            if self.last_row[column].replace(row) != Some(row) {
                self.uses[column] += 1;
                return Ok(column);
            }
            key.to_mut().push('\0');
            ensure!(
                key.len() < name.len() + 64,
                "the key {} is given many times",
                clip(name, 40)
            );
        }
        self.positions.insert(key.into_owned(), self.names.len());
        self.names.push(name.to_owned());
        self.uses.push(1);
        self.last_row.push(Some(row));
        Ok(self.names.len() - 1)
    }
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
    row: usize,
    columns: &mut Columns,
    cells: &mut Vec<(usize, Cow<'a, str>)>,
) -> Result<()> {
    ensure!(object.get().starts_with('{'), "it is not an object");
    for (key, value) in serde_json::from_str::<Members>(object.get())?.0 {
        let name = if prefix.is_empty() {
            key
        } else {
            format!("{prefix}.{key}")
        };
        ensure!(name.len() <= 4096, "a key is over the limit of 4,096 bytes");
        let cell = match value.get() {
            nested if nested.starts_with('{') => {
                flatten(value, &name, row, columns, cells)?;
                continue;
            }
            "null" => Cow::Borrowed(""),
            quoted if quoted.starts_with('"') => {
                Cow::Owned(serde_json::Deserializer::from_str(quoted).deserialize_bytes(LooseText)?)
            }
            other => Cow::Borrowed(other),
        };
        cells.push((columns.place(&name, row)?, cell));
    }
    Ok(())
}
