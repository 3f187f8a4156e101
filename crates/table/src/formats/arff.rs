//! Weka's ARFF, dense and sparse.

use anyhow::{Context, Result, ensure};

use crate::body::Body;
use crate::cell::DateStyle;
use crate::lines::Lines;
use crate::records::OpenQuote;
use crate::{Declared, Dialect, Omission, Reading, Table, limits};

fn statements(text: &str) -> impl Iterator<Item = (&str, u64)> + Clone {
    text.lines()
        .map(str::trim)
        .zip(1..)
        .filter(|(line, _)| !line.is_empty() && !line.starts_with('%'))
}

fn after_keyword<'a>(line: &'a str, keyword: &str) -> Option<&'a str> {
    let (start, rest) = line.split_at_checked(keyword.len())?;
    (start.eq_ignore_ascii_case(keyword) && !rest.starts_with(|c: char| !c.is_whitespace()))
        .then(|| rest.trim_start())
}

pub fn recognises(text: &str) -> bool {
    statements(text)
        .next()
        .is_some_and(|(line, _)| after_keyword(line, "@relation").is_some())
}

pub fn read(mut lines: Lines, reading: &Reading) -> Result<Table> {
    lines.read_to_end()?;
    let table = parse(&lines.text, reading)?;
    Ok(lines.stamp(table))
}

fn parse(text: &str, reading: &Reading) -> Result<Table> {
    let mut statements = statements(text);
    let mut names = Vec::new();
    let mut omitted = Vec::new();
    let mut declared = Vec::new();
    for (line, number) in statements
        .by_ref()
        .take_while(|(line, _)| after_keyword(line, "@data").is_none())
    {
        let Some(mut rest) = after_keyword(line, "@attribute") else {
            continue;
        };
        let name = token(&mut rest, &[' ', '\t', '{'], number)?;
        declared.extend(declared_type(rest.trim(), number)?.map(|kind| (name.clone(), kind)));
        names.push(name);
        limits::check_columns(names.len())?;
        // What a sparse row leaves out is zero, or a nominal attribute's first value.
        omitted.push(match rest.trim_start().strip_prefix('{') {
            Some(mut values) => token(&mut values, &[',', '}'], number)?,
            None => "0".to_owned(),
        });
    }
    ensure!(
        !names.is_empty(),
        "its ARFF header has no @attribute lines; check that the file is complete"
    );
    let width = names.len();
    let mut body = Body::named(names, reading);
    let mut implied = 0;
    let first_row = statements
        .clone()
        .next()
        .map_or(u64::MAX, |(_, number)| number);
    for (line, number) in text.lines().map(str::trim).zip(1..) {
        if line.is_empty() {
            body.left_out.add(number..=number, Omission::Empty, "");
        } else if number < first_row {
            body.left_out.add(number..=number, Omission::Header, "");
        } else if line.starts_with('%') {
            body.left_out.add(number..=number, Omission::Comment, line);
        }
    }
    for (line, number) in statements {
        limits::check_line(line.len(), number)?;
        let cells = match line.strip_prefix('{') {
            Some(pairs) => {
                implied += omitted
                    .iter()
                    .map(|cell| 1 + cell.len() as u64 / 16)
                    .sum::<u64>();
                limits::check_cells(implied, limits::unpacked_bytes(reading))?;
                sparse(pairs, omitted.clone(), number)?
            }
            None => dense(line, width, number)?,
        };
        if cells.len() == width {
            body.push_row(&cells, number)?;
        } else {
            let fault = format!(
                "line {number} does not have one value for each of the {width} attributes; mend it"
            );
            body.refuse(number..=number, line, fault)?;
        }
    }
    body.take(Dialect {
        format: "arff",
        declared,
        ..Dialect::default()
    })
}

fn dense(mut rest: &str, width: usize, line: u64) -> Result<Vec<String>> {
    let ends: &[char] = if rest.contains(',') || width == 1 {
        &[',', '%']
    } else {
        &[' ', '\t', '%']
    };
    let mut cells = Vec::new();
    loop {
        cells.push(token(&mut rest, ends, line)?);
        rest = rest.trim_start();
        let more = rest.strip_prefix(',').unwrap_or(rest);
        let instance_weight = cells.len() == width && more.trim_start().starts_with('{');
        if rest.is_empty() || rest.starts_with('%') || instance_weight || cells.len() > width {
            return Ok(cells);
        }
        rest = more;
    }
}

fn sparse(mut rest: &str, mut cells: Vec<String>, line: u64) -> Result<Vec<String>> {
    while !rest.trim_start().starts_with('}') {
        let index = token(&mut rest, &[' ', '\t'], line)?.parse::<usize>().ok();
        let cell = index.and_then(|index| cells.get_mut(index));
        *cell.with_context(|| {
            format!("line {line} names an attribute that does not exist; mend or remove it")
        })? = token(&mut rest, &[',', '}'], line)?;
        rest = rest.trim_start().trim_start_matches(',');
    }
    Ok(cells)
}

/// Takes one bare or quoted value off the front of `rest`.
fn token(rest: &mut &str, ends: &[char], line: u64) -> Result<String> {
    let text = rest.trim_start();
    let Some(quote) = text.chars().next().filter(|c| matches!(c, '\'' | '"')) else {
        let (value, after) = text.split_at(text.find(ends).unwrap_or(text.len()));
        *rest = after;
        return Ok(value.trim_end().to_owned());
    };
    let mut value = String::new();
    let mut chars = text[1..].chars();
    loop {
        match chars.next().ok_or(OpenQuote(line))? {
            c if c == quote => break,
            '\\' => value.push(match chars.next().ok_or(OpenQuote(line))? {
                'n' => '\n',
                't' => '\t',
                'r' => '\r',
                other => other,
            }),
            c => value.push(c),
        }
    }
    *rest = chars.as_str();
    Ok(value)
}

fn declared_type(declaration: &str, line: u64) -> Result<Option<Declared>> {
    if declaration.starts_with('{') {
        return Ok(Some(Declared::Category));
    }
    let Some(mut format) = after_keyword(declaration, "date").filter(|format| !format.is_empty())
    else {
        return Ok(None);
    };
    let pattern = strftime(&token(&mut format, &['%'], line)?);
    Ok(pattern.map(|pattern| Declared::Date(DateStyle::Pattern(pattern))))
}

/// The strftime pattern for one of Java's, if it has one.
fn strftime(java: &str) -> Option<String> {
    let mut pattern = String::new();
    let mut is_quoted = false;
    let letters: Vec<char> = java.chars().collect();
    for run in letters.chunk_by(|a, b| a == b && a.is_ascii_alphabetic()) {
        match run[0] {
            '\'' => is_quoted = !is_quoted,
            '%' => pattern.push_str("%%"),
            letter if is_quoted || !letter.is_ascii_alphabetic() => pattern.extend(run),
            letter => pattern.push_str(match (letter, run.len()) {
                ('y', 2) => "%y",
                ('y', _) => "%Y",
                ('M', 1 | 2) => "%m",
                ('M', _) => "%B",
                ('d', _) => "%d",
                ('E', _) => "%A",
                ('H', _) => "%H",
                ('h', _) => "%I",
                ('m', _) => "%M",
                ('s', _) => "%S",
                ('S', 3) => "%3f",
                ('a', _) => "%p",
                ('Z' | 'X', _) => "%#z",
                _ => return None,
            }),
        }
    }
    Some(pattern)
}
