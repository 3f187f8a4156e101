//! A data frame that another program holds in memory. Its values are spelled as they are from Parquet.

use anyhow::{Context, Result, bail, ensure};
use polars::prelude::{DataType, NewChunkedArray, Series, StringChunked};
use polars_arrow::array::{
    Array, BinaryArray, BinaryViewArray, DictionaryArray, DictionaryKey, FixedSizeBinaryArray,
    FixedSizeListArray, ListArray, MapArray, PrimitiveArray, StructArray,
};
use polars_arrow::datatypes::{ArrowDataType as Type, Field, IntegerType};
use polars_arrow::ffi::{ArrowArrayStream, ArrowArrayStreamReader};
use polars_arrow::types::NativeType;
use rayon::prelude::*;

use super::field::downcast;
use super::spelling::{Spelling, rate};
use crate::reader::Reader;
use crate::{Dialect, Table, limits};
use mad_base::fault::contain;
use mad_base::text::clip;

/// One column of a frame that has no Arrow form.
pub enum PlainColumn {
    Doubles(Vec<f64>),
    Floats(Vec<f32>),
    Integers(Vec<i64>),
    /// Ticks since 1970, of which `rate` make a second. The least integer is none.
    Timestamps {
        ticks: Vec<i64>,
        rate: i64,
        is_utc: bool,
    },
    Durations {
        ticks: Vec<i64>,
        rate: i64,
    },
    Texts(Vec<String>),
}

/// A frame's cells, before its columns are given distinct names.
#[derive(Clone)]
pub struct DataFrame(Table);

/// A stream of Arrow's C interface, which is ours to release.
pub struct ArrowStream(Box<ArrowArrayStream>);

impl ArrowStream {
    /// Takes a stream over, and leaves a released one in its place.
    ///
    /// # Safety
    /// `stream` points to an `ArrowArrayStream` that keeps the contract of that interface.
    pub unsafe fn take(stream: *mut std::ffi::c_void) -> Self {
        // SAFETY: the interface lets a consumer move the struct, if it marks the source as released.
        Self(Box::new(unsafe {
            stream
                .cast::<ArrowArrayStream>()
                .replace(ArrowArrayStream::empty())
        }))
    }
}

impl DataFrame {
    pub fn of_arrow(stream: ArrowStream) -> Result<Self> {
        // SAFETY: by the promise made to `ArrowStream::take`, here and for each batch.
        let mut reader = unsafe { ArrowArrayStreamReader::try_new(stream.0) }?;
        let Type::Struct(fields) = reader.field().dtype.clone() else {
            bail!("it is one column and not a table; give a frame");
        };
        let names: Vec<String> = fields
            .iter()
            .flat_map(|field| names_of(field, &field.name))
            .collect();
        let mut columns = vec![StringChunked::default(); names.len()];
        while let Some(batch) = unsafe { reader.next() } {
            let batch = batch?;
            let arrays = downcast::<StructArray>(batch.as_ref())?
                .values()
                .par_iter()
                .zip(&fields);
            let spelled = arrays.map(|(array, field)| {
                contain(|| columns_of(array.as_ref(), field)).with_context(|| {
                    format!(
                        "cannot read the column {}; convert it to text, or leave it out",
                        clip(&field.name, 60)
                    )
                })
            });
            for (column, more) in columns
                .iter_mut()
                .zip(spelled.collect::<Result<Vec<_>>>()?.concat())
            {
                column.append(&more)?;
            }
        }
        Self::new(names, columns)
    }

    pub fn of_columns(named: Vec<(String, PlainColumn)>) -> Result<Self> {
        let (names, columns): (Vec<String>, Vec<PlainColumn>) = named.into_iter().unzip();
        Self::new(
            names,
            columns
                .into_par_iter()
                .map(PlainColumn::spelled)
                .collect::<Result<_>>()?,
        )
    }

    fn new(names: Vec<String>, columns: Vec<StringChunked>) -> Result<Self> {
        limits::check_columns(names.len())?;
        let rows = columns.first().context("it has no columns")?.len();
        ensure!(
            columns.iter().all(|column| column.len() == rows),
            "its columns differ in length"
        );
        Ok(Self(Table {
            names,
            columns,
            lines: (1..).take(rows).collect(),
            dialect: Dialect {
                format: "parquet",
                header: true,
                ..Dialect::default()
            },
            ..Table::default()
        }))
    }

    /// The same cells under other names, if those are as many.
    pub fn renamed(mut self, names: Vec<String>) -> Self {
        if names.len() == self.0.names.len() {
            self.0.names = names;
        }
        self
    }
}

impl std::fmt::Debug for DataFrame {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{} rows of {:?}", self.0.rows(), self.0.names)
    }
}

impl Reader for DataFrame {
    fn read_batch(&mut self) -> Result<Table> {
        Ok(self.0.clone())
    }

    fn has_ended(&self) -> bool {
        true
    }
}

fn texts(cells: impl Iterator<Item = impl AsRef<str>>) -> StringChunked {
    StringChunked::from_iter_values("".into(), cells)
}

fn plain(array: Box<dyn Array>) -> Result<StringChunked> {
    Ok(Series::from_arrow("".into(), array)?
        .cast(&DataType::String)?
        .str()?
        .clone())
}

impl PlainColumn {
    fn spelled(self) -> Result<StringChunked> {
        let of_ticks = |ticks: Vec<i64>, spelling: Spelling| {
            let cell = |count: i64| {
                if count == i64::MIN {
                    String::new()
                } else {
                    spelling.of_integer(count)
                }
            };
            Ok(texts(ticks.into_iter().map(cell)))
        };
        fn without_nan<T: NativeType + Into<f64>>(values: Vec<T>) -> Box<dyn Array> {
            let present = values
                .into_iter()
                .map(|value| Some(value).filter(|&value| !value.into().is_nan()));
            PrimitiveArray::from_iter(present).boxed()
        }
        match self {
            Self::Doubles(values) => plain(without_nan(values)),
            Self::Floats(values) => plain(without_nan(values)),
            Self::Integers(values) => plain(PrimitiveArray::from_vec(values).boxed()),
            Self::Timestamps {
                ticks,
                rate,
                is_utc,
            } => of_ticks(ticks, Spelling::Timestamp { rate, is_utc }),
            Self::Durations { ticks, rate } => of_ticks(ticks, Spelling::Duration(rate)),
            Self::Texts(cells) => Ok(texts(cells.iter())),
        }
    }
}

/// A struct's members become dotted columns.
fn names_of(field: &Field, name: &str) -> Vec<String> {
    match &field.dtype {
        Type::Struct(members) => members
            .iter()
            .flat_map(|member| names_of(member, &format!("{name}.{}", member.name)))
            .collect(),
        _ => vec![name.to_owned()],
    }
}

fn columns_of(array: &dyn Array, field: &Field) -> Result<Vec<StringChunked>> {
    let Type::Struct(members) = &field.dtype else {
        return Ok(vec![cells_of(array, Spelling::by_arrow_type(field))?]);
    };
    let values = downcast::<StructArray>(array)?.values().iter().zip(members);
    let columns = values.map(|(values, member)| columns_of(values.as_ref(), member));
    let columns = columns.collect::<Result<Vec<_>>>()?.concat();
    let of_present_rows = |column: &StringChunked| {
        each_row(array, |row| Ok(column.get(row).unwrap_or_default().into()))
    };
    match array.null_count() {
        0 => Ok(columns),
        _ => columns.iter().map(of_present_rows).collect(),
    }
}

fn each_row(array: &dyn Array, cell: impl Fn(usize) -> Result<String>) -> Result<StringChunked> {
    let cells = (0..array.len()).map(|row| {
        if array.is_null(row) {
            Ok(String::new())
        } else {
            cell(row)
        }
    });
    Ok(texts(cells.collect::<Result<Vec<String>>>()?.iter()))
}

/// `named` is the spelling that the field's own notes call for, as those of pandas' periods do.
fn cells_of(array: &dyn Array, named: Option<Spelling>) -> Result<StringChunked> {
    let stored = |spelling: Spelling| each_row(array, |row| spelling.written(array, row));
    let bytes = |spelling: Spelling, value: &dyn Fn(usize) -> Result<Vec<u8>>| {
        each_row(array, |row| spelling.of_bytes(&value(row)?))
    };
    let list = |items: &dyn Fn(usize) -> Result<Box<dyn Array>>| {
        each_row(array, |row| {
            Ok(format!(
                "[{}]",
                joined(&cells_of(items(row)?.as_ref(), None)?)
            ))
        })
    };
    if let Some(spelling) = named {
        return stored(spelling);
    }
    match array.dtype().to_storage() {
        Type::Null => each_row(array, |_| Ok(String::new())),
        Type::Date32 => stored(Spelling::Date),
        Type::Date64 => each_row(array, |row| {
            Ok(Spelling::Date.of_integer(
                downcast::<PrimitiveArray<i64>>(array)?
                    .value(row)
                    .div_euclid(86_400_000),
            ))
        }),
        Type::Time32(unit) | Type::Time64(unit) => stored(Spelling::Time(rate(*unit))),
        Type::Duration(unit) => stored(Spelling::Duration(rate(*unit))),
        Type::Timestamp(unit, zone) => stored(Spelling::Timestamp {
            rate: rate(*unit),
            is_utc: zone.is_some(),
        }),
        &Type::Decimal32(_, scale) | &Type::Decimal64(_, scale) => stored(Spelling::Decimal(scale)),
        &Type::Decimal(_, scale) => bytes(Spelling::Decimal(scale), &|row| {
            Ok(downcast::<PrimitiveArray<i128>>(array)?
                .value(row)
                .to_be_bytes()
                .into())
        }),
        Type::Binary => bytes(Spelling::Bytes, &|row| {
            Ok(downcast::<BinaryArray<i32>>(array)?.value(row).into())
        }),
        Type::LargeBinary => bytes(Spelling::Bytes, &|row| {
            Ok(downcast::<BinaryArray<i64>>(array)?.value(row).into())
        }),
        Type::BinaryView => bytes(Spelling::Bytes, &|row| {
            Ok(downcast::<BinaryViewArray>(array)?.value(row).into())
        }),
        Type::FixedSizeBinary(_) => {
            let is_uuid = matches!(array.dtype(), Type::Extension(extension) if extension.name == "arrow.uuid");
            let spelling = if is_uuid {
                Spelling::Uuid
            } else {
                Spelling::Bytes
            };
            bytes(spelling, &|row| {
                Ok(downcast::<FixedSizeBinaryArray>(array)?.value(row).into())
            })
        }
        Type::List(_) => list(&|row| Ok(downcast::<ListArray<i32>>(array)?.value(row))),
        Type::LargeList(_) => list(&|row| Ok(downcast::<ListArray<i64>>(array)?.value(row))),
        Type::FixedSizeList(..) => {
            list(&|row| Ok(downcast::<FixedSizeListArray>(array)?.value(row)))
        }
        Type::Map(..) => list(&|row| Ok(downcast::<MapArray>(array)?.value(row))),
        Type::Struct(members) => whole_structs(downcast(array)?, members),
        Type::Dictionary(keys, ..) => match keys {
            IntegerType::Int8 => categories::<i8>(downcast(array)?),
            IntegerType::Int16 => categories::<i16>(downcast(array)?),
            IntegerType::Int32 => categories::<i32>(downcast(array)?),
            IntegerType::UInt8 => categories::<u8>(downcast(array)?),
            IntegerType::UInt16 => categories::<u16>(downcast(array)?),
            IntegerType::UInt32 => categories::<u32>(downcast(array)?),
            IntegerType::UInt64 => categories::<u64>(downcast(array)?),
            _ => categories::<i64>(downcast(array)?),
        },
        _ => plain(array.to_boxed()),
    }
}

fn joined(cells: &StringChunked) -> String {
    cells
        .iter()
        .map(Option::unwrap_or_default)
        .collect::<Vec<_>>()
        .join(", ")
}

/// Inside a list, a struct stays one value.
fn whole_structs(array: &StructArray, members: &[Field]) -> Result<StringChunked> {
    let columns = array
        .values()
        .iter()
        .map(|values| cells_of(values.as_ref(), None));
    let columns: Vec<StringChunked> = columns.collect::<Result<_>>()?;
    each_row(array, |row| {
        let parts = (members.iter().zip(&columns)).map(|(member, cells)| {
            format!("{}: {}", member.name, cells.get(row).unwrap_or_default())
        });
        Ok(format!("{{{}}}", parts.collect::<Vec<_>>().join(", ")))
    })
}

fn categories<K: DictionaryKey>(array: &DictionaryArray<K>) -> Result<StringChunked> {
    let values = cells_of(array.values().as_ref(), None)?;
    let names: Vec<&str> = values.iter().map(Option::unwrap_or_default).collect();
    Ok(texts(
        array
            .keys_iter()
            .map(|key| key.map_or("", |key| names[key])),
    ))
}
