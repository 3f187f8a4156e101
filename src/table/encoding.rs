//! Bytes to text.

use anyhow::{Result, bail, ensure};
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::fault::bail_usage;
use crate::text::clip;

const HEAD_BYTES: usize = 8192;

pub struct Decoded {
    pub text: String,
    pub encoding: &'static Encoding,
    pub note: Option<String>,
}

pub fn decode(bytes: Vec<u8>, label: Option<&str>) -> Result<Decoded> {
    let stated = stated(&bytes, label)?;
    let (mut text, encoding, note) = match stated {
        Some(encoding) => (convert(&bytes, encoding)?, encoding, None),
        None => {
            refuse_binary(&bytes)?;
            match String::from_utf8(bytes) {
                Ok(text) => (text, UTF_8, None),
                Err(error) => guess(error.as_bytes())?,
            }
        }
    };
    let marks = text.len() - text.trim_start_matches('\u{feff}').len();
    text.drain(..marks);
    text.truncate(text.trim_end_matches(['\x1a', '\0']).len());
    let head = &text.as_bytes()[..text.len().min(1 << 20)];
    let count = |byte| memchr::memchr_iter(byte, head).count();
    // Old Macs end lines with a bare return, and may still have line feeds inside cells.
    if count(b'\r') > 0
        && memchr::memmem::find(head, b"\r\n").is_none()
        && count(b'\r') > count(b'\n')
    {
        text = text.replace('\r', "\n");
    }
    Ok(Decoded {
        text,
        encoding,
        note,
    })
}

/// The encoding that a byte-order mark, the user or the pattern of zero bytes gives away.
pub fn stated(bytes: &[u8], label: Option<&str>) -> Result<Option<&'static Encoding>> {
    ensure!(
        !bytes.starts_with(b"\xff\xfe\0\0") && !bytes.starts_with(b"\0\0\xfe\xff"),
        "it is UTF-32 text; save it as UTF-8"
    );
    let named = label.map(by_label).transpose()?;
    let head = &bytes[..bytes.len().min(HEAD_BYTES)];
    let mostly_zero = |offset: usize| {
        head.iter()
            .skip(offset)
            .step_by(2)
            .filter(|&&byte| byte == 0)
            .count()
            * 4
            > head.len()
    };
    let unmarked = match (mostly_zero(0), mostly_zero(1)) {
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

fn convert(bytes: &[u8], encoding: &'static Encoding) -> Result<String> {
    let (text, malformed) = encoding.decode_with_bom_removal(bytes);
    if malformed {
        let line = text
            .split('\u{fffd}')
            .next()
            .map_or(0, |before| before.matches('\n').count())
            + 1;
        bail!(
            "line {line} is not valid {}; name the right encoding with --encoding",
            encoding.name()
        );
    }
    Ok(text.into_owned())
}

pub fn refuse_binary(bytes: &[u8]) -> Result<()> {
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
        "it holds binary data, not a table; mad reads CSV, TSV, Parquet, Excel, JSON and ARFF"
    );
    Ok(())
}

fn guess(bytes: &[u8]) -> Result<(String, &'static Encoding, Option<String>)> {
    let mut sound = 0;
    let mut broken = 0;
    for chunk in bytes.utf8_chunks() {
        sound += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        broken += usize::from(!chunk.invalid().is_empty());
    }
    // Mostly sound UTF-8 with a stray byte is damaged, and another code page would garble all the rest.
    let encoding = if sound > 3 * broken {
        UTF_8
    } else {
        legacy(bytes)
    };
    let note = format!(
        "read as {}, which is a guess; if letters look wrong, pass --encoding",
        encoding.name()
    );
    Ok((convert(bytes, encoding)?, encoding, Some(note)))
}

pub fn legacy(bytes: &[u8]) -> &'static Encoding {
    let telling: Vec<&[u8]> = bytes
        .split_inclusive(|&byte| byte == b'\n')
        .filter(|line| !line.is_ascii())
        .take(2000)
        .collect();
    // Currency, degree and quotation signs alone say nothing of a language, and mislead the detector.
    let sign = |byte: &u8| {
        byte.is_ascii()
            || b"\x80\x91\x92\x93\x94\x96\x97\xa0\xa3\xa5\xa9\xae\xb0\xb2\xb5".contains(byte)
    };
    if telling.iter().all(|line| line.iter().all(sign)) {
        return WINDOWS_1252;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&telling.concat(), true);
    detector.guess(None, Utf8Detection::Deny)
}
