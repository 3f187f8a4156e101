//! A table's bytes: all at once, or as they arrive.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use anyhow::{Context, Result, bail};

use crate::gzip::Gunzip;
use crate::limits;
use mad_base::text::inert;

const GZIP: &[u8] = b"\x1f\x8b";
const DAMAGED_GZIP: &str = "its gzip data is damaged or cut short; fetch or compress it again";
const BATCH_BYTES: usize = 1 << 20;
/// How much is read in search of a first line, by which to tell the format.
const HEAD_BYTES: usize = 1 << 16;

/// The bytes that have arrived, and where the rest will come from.
pub struct Source {
    /// What has arrived and not been taken yet.
    pub bytes: Vec<u8>,
    rest: Option<Box<dyn Read>>,
    /// The same data for formats that are read from their end, if it is a plain file.
    pub file: Option<File>,
    /// Whether a read may have to wait, so that whatever has come is passed on first.
    is_pipe: bool,
}

impl Source {
    pub fn whole(bytes: Vec<u8>) -> Self {
        Self {
            bytes,
            rest: None,
            file: None,
            is_pipe: false,
        }
    }

    pub fn streamed(path: &Path) -> Result<Self> {
        let rest = open(path)?;
        let is_pipe = is_stdin(path) || !path.is_file();
        let file = if is_pipe {
            None
        } else {
            Some(File::open(path)?)
        };
        Ok(Self {
            bytes: Vec::new(),
            rest: Some(rest),
            file,
            is_pipe,
        })
    }

    /// A pipe that gives at most `piece` bytes at a time.
    #[cfg(test)]
    pub fn trickling(bytes: &[u8], piece: usize) -> Self {
        let mut rest: Box<dyn Read> = Box::new(io::empty());
        for piece in bytes.chunks(piece).rev() {
            rest = Box::new(Cursor::new(piece.to_vec()).chain(rest));
        }
        Self {
            bytes: Vec::new(),
            rest: Some(rest),
            file: None,
            is_pipe: true,
        }
    }

    pub fn has_ended(&self) -> bool {
        self.rest.is_none()
    }

    /// Waits for more bytes, or for the end.
    pub fn read_more(&mut self) -> Result<()> {
        let Some(rest) = &mut self.rest else {
            return Ok(());
        };
        let has_ended = if self.is_pipe {
            let mut buffer = vec![0; BATCH_BYTES];
            let count = rest.read(&mut buffer)?;
            self.bytes.extend_from_slice(&buffer[..count]);
            count == 0
        } else {
            rest.take(BATCH_BYTES as u64).read_to_end(&mut self.bytes)? < BATCH_BYTES
        };
        if has_ended {
            self.rest = None;
        }
        Ok(())
    }

    /// For formats that cannot be read from the front.
    pub fn read_to_end(&mut self, limit: u64) -> Result<()> {
        let Some(rest) = self.rest.take() else {
            return Ok(());
        };
        rest.take(limit.saturating_add(1))
            .read_to_end(&mut self.bytes)?;
        limits::check_unpacked(self.bytes.len() as u64, limit)
    }

    fn read_first_line(&mut self) -> Result<()> {
        while !self.has_ended()
            && self.bytes.len() < HEAD_BYTES
            && (self.bytes.len() < 4 || !self.bytes.contains(&b'\n'))
        {
            self.read_more()?;
        }
        Ok(())
    }

    /// The source without any gzip around it, and with enough at hand to tell its format.
    pub fn unpacked(mut self, limit: u64) -> Result<Self> {
        self.read_first_line()?;
        if !self.bytes.starts_with(GZIP) {
            return Ok(self);
        }
        let Some(rest) = self.rest else {
            if self.file.is_none() && !self.is_pipe {
                return Ok(Self::whole(gunzip(&self.bytes, limit)?));
            }
            return Self::gunzipping(self.bytes, Box::new(io::empty()), false);
        };
        Self::gunzipping(self.bytes, rest, self.is_pipe)
    }

    fn gunzipping(start: Vec<u8>, rest: Box<dyn Read>, is_pipe: bool) -> Result<Self> {
        let decoder = Gunzip::new(Cursor::new(start).chain(rest));
        let mut source = Self {
            bytes: Vec::new(),
            rest: Some(Box::new(decoder)),
            file: None,
            is_pipe,
        };
        source.read_first_line().context(DAMAGED_GZIP)?;
        Ok(source)
    }
}

pub fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}

pub fn display_name(path: &Path) -> String {
    if is_stdin(path) {
        "standard input".into()
    } else {
        inert(&mad_base::secret::without_password(&path.to_string_lossy())).into_owned()
    }
}

fn open(path: &Path) -> Result<Box<dyn Read>> {
    let name = display_name(path);
    if is_stdin(path) {
        return Ok(Box::new(io::stdin()));
    }
    if path.is_dir() {
        bail!("{name} is a folder; name a table inside it");
    }
    match File::open(path) {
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

fn gunzip(packed: &[u8], limit: u64) -> Result<Vec<u8>> {
    const WITHOUT_MEASURING: u64 = 128 << 20;
    let mut decoder = Gunzip::new(packed);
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
        Gunzip::new(packed)
            .read_to_end(&mut unpacked)
            .context(DAMAGED_GZIP)?;
    }
    Ok(unpacked)
}
