//! Reading a TOML file so that a mistake is named with its line.

use std::path::Path;

use anyhow::{Result, anyhow};
use serde::de::DeserializeOwned;

use crate::read_bytes;

pub fn line_at(text: &str, offset: usize) -> usize {
    1 + text
        .bytes()
        .take(offset)
        .filter(|&byte| byte == b'\n')
        .count()
}

pub fn parse<T: DeserializeOwned>(text: &str) -> Result<T> {
    toml::from_str(text).map_err(|error| {
        anyhow!(
            "line {}: {}",
            line_at(text, error.span().map_or(0, |span| span.start)),
            error.message().trim()
        )
    })
}

pub fn read(path: &Path) -> Result<String> {
    Ok(String::from_utf8_lossy(&read_bytes(path)?)
        .trim_start_matches('\u{feff}')
        .to_owned())
}
