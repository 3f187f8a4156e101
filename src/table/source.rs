//! Getting at a file's bytes, and telling what kind of file they are.

use std::io::{self, Read};
use std::path::Path;

use anyhow::{Context, Result, bail};
use flate2::read::MultiGzDecoder;

use super::{Reading, limits};
use crate::text::inert;

pub const GZIP: &[u8] = b"\x1f\x8b";
const DAMAGED_GZIP: &str = "its gzip data is damaged or cut short; fetch or compress it again";

#[derive(PartialEq)]
pub enum Format {
    Text,
    Parquet,
    Workbook,
}

pub fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}

pub fn display_name(path: &Path) -> String {
    if is_stdin(path) {
        "standard input".into()
    } else {
        inert(&path.to_string_lossy()).into_owned()
    }
}

pub fn open(path: &Path) -> Result<Box<dyn Read>> {
    let name = display_name(path);
    if is_stdin(path) {
        return Ok(Box::new(io::stdin()));
    }
    if path.is_dir() {
        bail!("{name} is a folder; name a table inside it");
    }
    match std::fs::File::open(path) {
        Ok(file) => Ok(Box::new(file)),
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            bail!("there is no file {name}; check the path")
        }
        Err(error) => Err(error).with_context(|| format!("cannot open {name}")),
    }
}

pub fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    open(path)?
        .read_to_end(&mut bytes)
        .with_context(|| format!("cannot read {}", display_name(path)))?;
    Ok(bytes)
}

pub fn unpack(bytes: Vec<u8>, reading: &Reading) -> Result<Vec<u8>> {
    const WITHOUT_MEASURING: u64 = 128 << 20;
    if !bytes.starts_with(GZIP) {
        return Ok(bytes);
    }
    let limit = limits::unpacked_bytes(reading);
    let mut decoder = MultiGzDecoder::new(bytes.as_slice());
    let mut unpacked = Vec::new();
    decoder
        .by_ref()
        .take(WITHOUT_MEASURING)
        .read_to_end(&mut unpacked)
        .context(DAMAGED_GZIP)?;
    // The size in a gzip trailer can lie, so the rest is measured before any of it is kept.
    let rest = io::copy(&mut decoder.take(limit), &mut io::sink()).context(DAMAGED_GZIP)?;
    let size = unpacked.len() as u64 + rest;
    limits::check_unpacked(size, limit)?;
    if rest > 0 {
        unpacked.clear();
        unpacked
            .try_reserve_exact(size as usize)
            .context("there is not enough memory to unpack it")?;
        MultiGzDecoder::new(bytes.as_slice())
            .read_to_end(&mut unpacked)
            .context(DAMAGED_GZIP)?;
    }
    Ok(unpacked)
}

pub fn format(bytes: &[u8]) -> Format {
    // A text header may begin with PAR1 too, but is not followed by a control byte.
    if bytes.starts_with(b"PAR1") && bytes.iter().take(64).any(|&byte| byte < b'\t') {
        Format::Parquet
    } else if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        Format::Workbook
    } else {
        Format::Text
    }
}
