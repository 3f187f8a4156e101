//! Bytes to text.

use anyhow::{Result, bail, ensure};
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::scripts;
use crate::{Edition, Request};
use mad_base::fault::bail_usage;
use mad_base::note::Note;
use mad_base::text::clip;

const HEAD_BYTES: usize = 8192;

/// Decodes one source piece by piece, settling its encoding at the first byte that tells.
pub struct Decoder {
    /// `None` while nothing is stated and all has been ASCII.
    encoding: Option<&'static Encoding>,
    /// The code page of a model's training file, which is a better guess than a stream's first lines give.
    trained_on: Option<&'static Encoding>,
    is_guess: bool,
    edition: Edition,
    note: Option<Note>,
}

impl Decoder {
    pub fn new(start: &[u8], request: &Request) -> Result<Self> {
        let encoding = stated(start, request.reading.encoding.as_deref())?;
        if encoding.is_none() {
            refuse_binary(start)?;
        }
        let trained_on = (request.expected.encoding.as_ref())
            .and_then(|name| Encoding::for_label(name.as_bytes()))
            .filter(|encoding| ![UTF_8, UTF_16BE, UTF_16LE].contains(encoding));
        Ok(Self {
            encoding,
            trained_on,
            is_guess: false,
            edition: request.edition,
            note: None,
        })
    }

    pub fn name(&self) -> &'static str {
        self.encoding.unwrap_or(UTF_8).name()
    }

    pub fn take_note(&mut self) -> Option<Note> {
        self.note.take()
    }

    /// How many of the bytes make whole lines.
    pub fn end_of_last_line(&self, bytes: &[u8]) -> usize {
        let line_feed = match self.encoding {
            Some(encoding) if encoding == UTF_16LE => b"\n\0",
            Some(encoding) if encoding == UTF_16BE => b"\0\n",
            _ => return memchr::memrchr(b'\n', bytes).map_or(0, |at| at + 1),
        };
        let last = bytes.chunks_exact(2).rposition(|unit| unit == line_feed);
        last.map_or(0, |unit| 2 * (unit + 1))
    }

    /// Decodes whole lines, of which the first has the number `line`.
    pub fn decode(&mut self, bytes: Vec<u8>, line: u64, is_last: bool) -> Result<String> {
        if let Some(legacy) = self.encoding.filter(|&encoding| encoding != UTF_8) {
            ensure!(
                !(self.is_guess && is_mostly_utf8(&bytes) && legacy.is_single_byte()),
                "it is UTF-8 from about line {line}, but an earlier line is not; mend that line, \
                 or name the encoding with --encoding"
            );
            return convert(&bytes, legacy, line);
        }
        let bytes = match String::from_utf8(bytes) {
            Ok(text) if text.is_ascii() => return Ok(text),
            Ok(text) => {
                self.encoding = Some(UTF_8);
                return Ok(text);
            }
            Err(error) => error.into_bytes(),
        };
        // Mostly sound UTF-8 with a stray byte is damaged, and a code page would garble all the rest.
        if self.encoding.is_some() || is_mostly_utf8(&bytes) {
            return convert(&bytes, UTF_8, line);
        }
        let guess = self
            .trained_on
            .filter(|_| !is_last)
            .unwrap_or_else(|| legacy(&bytes, self.edition));
        self.encoding = Some(guess);
        self.is_guess = true;
        self.note = Some(Note::general(format!(
            "read as {}, which is a guess; if letters look wrong, pass --encoding",
            guess.name()
        )));
        convert(&bytes, guess, line)
    }
}

/// The encoding that a byte-order mark, the user or the pattern of zero bytes gives away.
fn stated(bytes: &[u8], label: Option<&str>) -> Result<Option<&'static Encoding>> {
    ensure!(
        !bytes.starts_with(b"\xff\xfe\0\0") && !bytes.starts_with(b"\0\0\xfe\xff"),
        "it is UTF-32 text; save it as UTF-8"
    );
    let named = label.map(by_label).transpose()?;
    let head = &bytes[..bytes.len().min(HEAD_BYTES)];
    let unmarked = match (is_mostly_zero(head, 0), is_mostly_zero(head, 1)) {
        (false, true) => Some(UTF_16LE),
        (true, false) => Some(UTF_16BE),
        _ => None,
    };
    Ok(Encoding::for_bom(bytes)
        .map(|(encoding, _)| encoding)
        .or(named)
        .or(unmarked))
}

fn by_label(label: &str) -> Result<&'static Encoding> {
    let plain = label.to_lowercase().replace("-sig", "");
    let spellings = [
        plain.clone(),
        plain.replace('_', "-"),
        plain.replace(['-', '_'], ""),
        plain.replace("mac-roman", "mac"),
    ];
    match spellings
        .iter()
        .find_map(|spelling| Encoding::for_label_no_replacement(spelling.as_bytes()))
    {
        Some(encoding) => Ok(encoding),
        None => {
            bail_usage!(
                "{} is not a known encoding; try utf-8, utf-16le, windows-1252 or shift_jis",
                clip(label, 40)
            )
        }
    }
}

fn convert(bytes: &[u8], encoding: &'static Encoding, first_line: u64) -> Result<String> {
    let (text, is_malformed) = encoding.decode_with_bom_removal(bytes);
    if is_malformed {
        let before = text.split('\u{fffd}').next().unwrap_or_default();
        let line = first_line + before.matches('\n').count() as u64;
        bail!(
            "line {line} is not valid {}; name the right encoding with --encoding",
            encoding.name()
        );
    }
    Ok(text.into_owned())
}

fn refuse_binary(bytes: &[u8]) -> Result<()> {
    let packed: [(&[u8], &str); 4] = [
        (b"\x28\xb5\x2f\xfd", "zstd"),
        (b"\xfd7zXZ", "xz"),
        (b"BZh91AY", "bzip2"),
        (b"7z\xbc\xaf", "7z"),
    ];
    if let Some((_, name)) = packed.iter().find(|(magic, _)| bytes.starts_with(magic)) {
        bail!(
            "it is compressed with {name}; unpack it first, or pipe it in and give - as the file"
        );
    }
    let head = &bytes[..bytes.len().min(HEAD_BYTES)];
    let controls = head
        .iter()
        .filter(|byte| matches!(byte, 0..=6 | 14..=25))
        .count();
    ensure!(
        (controls < 3 || controls * 50 < head.len()) && !bytes.starts_with(b"%PDF"),
        "it holds binary data, not a table; mad reads CSV, TSV, Parquet, Excel, JSON, ARFF, logs and SQLite"
    );
    Ok(())
}

fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let mut sound = 0;
    let mut broken = 0;
    for chunk in bytes.utf8_chunks() {
        sound += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        broken += usize::from(!chunk.invalid().is_empty());
    }
    sound > 3 * broken
}

/// Whether every other byte, from `offset`, is mostly zero, as in UTF-16.
fn is_mostly_zero(head: &[u8], offset: usize) -> bool {
    let zeros = head
        .iter()
        .skip(offset)
        .step_by(2)
        .filter(|&&byte| byte == 0);
    zeros.count() * 4 > head.len()
}

/// Currency, degree and quotation signs alone say nothing of a language, and mislead the detector.
fn is_ascii_or_sign(byte: &u8) -> bool {
    byte.is_ascii()
        || b"\x80\x91\x92\x93\x94\x96\x97\xa0\xa3\xa5\xa9\xae\xb0\xb2\xb5".contains(byte)
}

fn legacy(bytes: &[u8], edition: Edition) -> &'static Encoding {
    let telling: Vec<&[u8]> = bytes
        .split_inclusive(|&byte| byte == b'\n')
        .filter(|line| !line.is_ascii())
        .take(2000)
        .collect();
    if telling.iter().all(|line| line.iter().all(is_ascii_or_sign)) {
        return WINDOWS_1252;
    }
    let telling = telling.concat();
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&telling, true);
    let guess = detector.guess(None, Utf8Detection::Deny);
    match edition {
        Edition::First => guess,
        _ if has_pound_signs(&telling) => WINDOWS_1252,
        _ => scripts::by_everyday_words(&telling, guess).unwrap_or(guess),
    }
}

/// Whether the byte for £, which is Ł further east, mostly stands before a figure or alone.
fn has_pound_signs(bytes: &[u8]) -> bool {
    let (signs, letters): (Vec<&[u8]>, Vec<&[u8]>) = bytes
        .windows(3)
        .filter(|around| around[1] == 0xa3)
        .partition(|around| {
            around[0].is_ascii()
                && !around[0].is_ascii_alphabetic()
                && (around[2].is_ascii_digit() || b" )".contains(&around[2]))
        });
    signs.len() > letters.len()
}
