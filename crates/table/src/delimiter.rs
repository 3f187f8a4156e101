//! What separates the cells of a text table.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// What separates cells.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub enum Delimiter {
    Byte(u8),
    /// Any run of spaces and tabs.
    Spaces,
    /// Tabs, or two spaces or more, that line the cells up.
    Aligned,
}

impl Delimiter {
    /// For a table of one column: the unit separator, which ordinary text does not hold.
    pub const NONE: Self = Self::Byte(0x1f);

    /// Whether several in a row part only two cells.
    pub fn is_run(self) -> bool {
        matches!(self, Self::Spaces | Self::Aligned)
    }
}

impl FromStr for Delimiter {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "comma" => Ok(Self::Byte(b',')),
            "semicolon" => Ok(Self::Byte(b';')),
            "pipe" => Ok(Self::Byte(b'|')),
            "tab" | "\\t" => Ok(Self::Byte(b'\t')),
            " " | "space" | "spaces" | "whitespace" => Ok(Self::Spaces),
            "aligned" => Ok(Self::Aligned),
"none" => Ok(Self::NONE),
            _ => match text.as_bytes() {
                [byte] if !b"\"\r\n".contains(byte) => Ok(Self::Byte(*byte)),
                _ => Err(
                    "give one ASCII character, or comma, semicolon, tab, pipe, spaces, aligned or none"
                        .into(),
                ),
            },
        }
    }
}

impl fmt::Display for Delimiter {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::Spaces => out.write_str("spaces"),
            Self::Aligned => out.write_str("aligned"),
            Self::NONE => out.write_str("none"),
            Self::Byte(b'\t') => out.write_str("tab"),
            Self::Byte(byte) => write!(out, "{}", char::from(byte)),
        }
    }
}

impl From<Delimiter> for String {
    fn from(delimiter: Delimiter) -> Self {
        delimiter.to_string()
    }
}

impl TryFrom<String> for Delimiter {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}
