//! The usual spelling of each of Parquet's values.

use anyhow::{Result, bail};
use chrono::{DateTime, NaiveTime};
use polars_arrow::array::{
    Array, BinaryViewArray, FixedSizeBinaryArray, PrimitiveArray, Utf8ViewArray, get_display,
};
use polars_arrow::datatypes::{ArrowDataType, Field, TimeUnit};
use polars_parquet::parquet::schema::types::PrimitiveType;
use polars_parquet::read::{
    PhysicalType, PrimitiveConvertedType as Converted, PrimitiveLogicalType as Logical,
};

use super::field::downcast;

const DAY: i64 = 86_400;
/// Far beyond the 76 digits of the widest decimal in use.
const MOST_DECIMAL_BYTES: usize = 64;

/// What a leaf's stored value means. Each `i64` is the ticks in a second.
#[derive(Clone, Copy)]
pub enum Spelling {
    /// Numbers, truth values and text.
    Plain,
    /// Text if it is that, and else hexadecimal.
    Bytes,
    Uuid,
    Half,
    /// With its digits after the point.
    Decimal(usize),
    Date,
    Time(i64),
    Timestamp {
        rate: i64,
        is_utc: bool,
    },
    Duration(i64),
    /// Months, days and milliseconds.
    Interval,
    /// One of pandas' periods, counted from 1970 and this many months long.
    Months(i64),
    /// The same, this many seconds long.
    Span(i64),
}

pub fn rate(unit: TimeUnit) -> i64 {
    match unit {
        TimeUnit::Second => 1,
        TimeUnit::Millisecond => 1_000,
        TimeUnit::Microsecond => 1_000_000,
        TimeUnit::Nanosecond => 1_000_000_000,
    }
}

impl Spelling {
    /// Also changes `kind` to the type in which the leaf is decoded.
    pub fn of(kind: &mut ArrowDataType, leaf: &PrimitiveType) -> Result<Self> {
        let spelling = match (leaf.logical_type, leaf.converted_type, &*kind) {
            (Some(Logical::Decimal(_, scale)), ..) | (_, Some(Converted::Decimal(_, scale)), _)
                if scale < 200 =>
            {
                Self::Decimal(scale)
            }
            (Some(Logical::Uuid), ..) => Self::Uuid,
            (Some(Logical::Float16), ..) => Self::Half,
            (_, Some(Converted::Interval), _) => Self::Interval,
            (.., ArrowDataType::Date32) => Self::Date,
            (.., ArrowDataType::Time32(unit) | ArrowDataType::Time64(unit)) => {
                Self::Time(rate(*unit))
            }
            (.., ArrowDataType::Timestamp(unit, zone)) => Self::Timestamp {
                rate: rate(*unit),
                is_utc: zone.is_some(),
            },
            (.., ArrowDataType::Utf8View) => return Ok(Self::Plain),
            _ if matches!(
                leaf.physical_type,
                PhysicalType::ByteArray | PhysicalType::FixedLenByteArray(_)
            ) =>
            {
                Self::Bytes
            }
            _ => return Ok(Self::Plain),
        };
        match leaf.physical_type {
            PhysicalType::Int32 => *kind = ArrowDataType::Int32,
            PhysicalType::Int64 => *kind = ArrowDataType::Int64,
            PhysicalType::ByteArray => *kind = ArrowDataType::BinaryView,
            PhysicalType::FixedLenByteArray(size) => *kind = ArrowDataType::FixedSizeBinary(size),
            _ => {}
        }
        Ok(spelling)
    }

    /// For the types that Parquet stores as bare integers, and Arrow names in the file's notes.
    pub fn by_arrow_type(field: &Field) -> Option<Self> {
        let notes = match &field.dtype {
            ArrowDataType::Duration(unit) => return Some(Self::Duration(rate(*unit))),
            ArrowDataType::Extension(extension) if extension.name == "pandas.period" => {
                extension.metadata.as_ref()?
            }
            _ => return None,
        };
        let notes: serde_json::Value = serde_json::from_str(notes).ok()?;
        Some(match notes["freq"].as_str()?.split('-').next()? {
            "Y" | "A" => Self::Months(12),
            "Q" => Self::Months(3),
            "M" => Self::Months(1),
            "W" => Self::Span(7 * DAY),
            "D" => Self::Span(DAY),
            "h" | "H" => Self::Span(3600),
            "min" | "T" => Self::Span(60),
            "s" | "S" => Self::Span(1),
            _ => return None,
        })
    }

    pub fn written(self, array: &dyn Array, row: usize) -> Result<String> {
        let any = array.as_any();
        if let Some(texts) = any.downcast_ref::<Utf8ViewArray>() {
            return Ok(texts.value(row).into());
        } else if let Self::Plain = self {
            let mut text = String::new();
            get_display(array, "")(&mut text, row)?;
            return Ok(text);
        }
        if let Some(values) = any.downcast_ref::<PrimitiveArray<i32>>() {
            return Ok(self.of_integer(values.value(row).into()));
        } else if let Some(values) = any.downcast_ref::<PrimitiveArray<i64>>() {
            return Ok(self.of_integer(values.value(row)));
        }
        match any.downcast_ref::<FixedSizeBinaryArray>() {
            Some(values) => self.of_bytes(values.value(row)),
            None => self.of_bytes(downcast::<BinaryViewArray>(array)?.value(row)),
        }
    }

    /// What lies beyond the calendar stays a number.
    pub fn of_integer(self, count: i64) -> String {
        let day = |seconds: i64| {
            Some(
                DateTime::from_timestamp(seconds, 0)?
                    .date_naive()
                    .to_string(),
            )
        };
        let nanos = |rate: i64| (count.rem_euclid(rate) * (1_000_000_000 / rate)) as u32;
        let text = match self {
            Self::Decimal(scale) => Some(with_point(
                count < 0,
                count.unsigned_abs().to_string(),
                scale,
            )),
            Self::Date | Self::Span(DAY) => day(count.saturating_mul(DAY)),
            // The week numbered 1 began on 29 December 1969.
            Self::Span(week) if week > DAY => {
                day(count.saturating_mul(week).saturating_sub(10 * DAY))
            }
            Self::Span(seconds) => DateTime::from_timestamp(count.saturating_mul(seconds), 0)
                .map(|at| at.naive_utc().to_string()),
            Self::Months(length) => count.checked_mul(length).map(|months| {
                format!(
                    "{:04}-{:02}",
                    1970 + months.div_euclid(12),
                    months.rem_euclid(12) + 1
                )
            }),
            Self::Time(rate) => u32::try_from(count / rate)
                .ok()
                .and_then(|seconds| {
                    NaiveTime::from_num_seconds_from_midnight_opt(seconds, nanos(rate))
                })
                .map(|time| time.to_string()),
            Self::Timestamp { rate, is_utc } => {
                DateTime::from_timestamp(count.div_euclid(rate), nanos(rate))
                    .map(|at| format!("{}{}", at.naive_utc(), if is_utc { "Z" } else { "" }))
            }
            Self::Duration(rate) => Some((count as f64 / rate as f64).to_string()),
            _ => None,
        };
        text.unwrap_or_else(|| count.to_string())
    }

    pub fn of_bytes(self, bytes: &[u8]) -> Result<String> {
        Ok(match (self, bytes.len()) {
            (Self::Decimal(scale), ..=MOST_DECIMAL_BYTES) => decimal(bytes, scale),
            (Self::Decimal(_), _) => bail!(
                "it has a decimal of over {MOST_DECIMAL_BYTES} bytes; write that column as a float"
            ),
            (Self::Uuid, 16) => [0..4, 4..6, 6..8, 8..10, 10..16]
                .map(|part| hexadecimal(&bytes[part]))
                .join("-"),
            (Self::Half, 2) => half(u16::from_le_bytes([bytes[0], bytes[1]])).to_string(),
            (Self::Interval, 12) => {
                let (parts, _) = bytes.as_chunks::<4>();
                let seconds = parts
                    .iter()
                    .zip([30.0 * DAY as f64, DAY as f64, 0.001])
                    .map(|(part, length)| f64::from(u32::from_le_bytes(*part)) * length);
                seconds.sum::<f64>().to_string()
            }
            _ => std::str::from_utf8(bytes)
                .ok()
                .filter(|text| !text.contains(|c: char| c.is_control() && !c.is_whitespace()))
                .map_or_else(|| hexadecimal(bytes), str::to_owned),
        })
    }
}

fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// A float of 16 bits: a sign, 5 of exponent and 10 of fraction.
fn half(bits: u16) -> f32 {
    let fraction = f32::from(bits & 0x3ff) / 1024.0;
    let size = match (bits >> 10) & 0x1f {
        0 => fraction * 2f32.powi(-14),
        31 if fraction == 0.0 => f32::INFINITY,
        31 => f32::NAN,
        exponent => (1.0 + fraction) * 2f32.powi(i32::from(exponent) - 15),
    };
    if bits >> 15 == 1 { -size } else { size }
}

/// A big-endian integer in two's complement, of any width.
fn decimal(bytes: &[u8], scale: usize) -> String {
    let is_negative = bytes.first().is_some_and(|&byte| byte >= 0x80);
    // The least significant first.
    let mut digits: Vec<u32> = vec![0];
    for (index, &byte) in bytes.iter().enumerate() {
        let mut carry = if is_negative {
            u32::from(!byte) + u32::from(index + 1 == bytes.len())
        } else {
            byte.into()
        };
        for digit in &mut digits {
            carry += *digit * 256;
            (*digit, carry) = (carry % 10, carry / 10);
        }
        while carry > 0 {
            digits.push(carry % 10);
            carry /= 10;
        }
    }
    with_point(
        is_negative,
        digits
            .iter()
            .rev()
            .filter_map(|&digit| char::from_digit(digit, 10))
            .collect(),
        scale,
    )
}

fn with_point(is_negative: bool, digits: String, scale: usize) -> String {
    let digits = format!("{digits:0>width$}", width = scale + 1);
    let (whole, fraction) = digits.split_at(digits.len() - scale);
    format!(
        "{}{whole}{}{fraction}",
        if is_negative { "-" } else { "" },
        if scale > 0 { "." } else { "" }
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wide_decimals_keep_every_digit() {
        for value in [0, 5, -5, 256, -256, 1_234_567, i128::MAX, i128::MIN] {
            assert_eq!(decimal(&value.to_be_bytes(), 0), value.to_string());
        }
        assert_eq!(decimal(&(-5i16).to_be_bytes(), 2), "-0.05");
        assert_eq!(
            [0x3c00, 0xc500, 0x7c00].map(half),
            [1.0, -5.0, f32::INFINITY]
        );
    }
}
