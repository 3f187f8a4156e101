//! One field of a Parquet schema, and the columns of text that it becomes.

use std::io::Cursor;
use std::ops::Range;

use anyhow::{Context, Result, ensure};
use polars::prelude::{DataType, NewChunkedArray, Series, StringChunked};
use polars_arrow::array::{Array, ListArray, MapArray, StructArray};
use polars_arrow::datatypes::{ArrowDataType, Field as ArrowField, TimeUnit};
use polars_buffer::Buffer;
use polars_parquet::read::schema::{self, SchemaInferenceOptions};
use polars_parquet::read::{
    BasicDecompressor, ColumnDescriptor, FileMetadata, Filter, PageReader, RowGroupMetadata,
    column_iter_to_arrays,
};

use super::DAMAGED;
use super::spelling::Spelling;
use crate::limits;
use mad_base::fault::contain;

/// How a field's values are built up.
enum Shape {
    Leaf(Spelling),
    List(Box<Shape>),
    Struct(Vec<(String, Shape)>),
    /// A struct that stays one column.
    Whole(Box<Shape>),
}

/// A field at the top of the schema.
pub struct Field {
    /// With each leaf in the plainest type that keeps its value.
    arrow: ArrowField,
    shape: Shape,
}

/// The fields that can be read, and the names of the others. A struct that is `expected` as one column stays one.
pub fn all(metadata: &FileMetadata, expected: &[String]) -> (Vec<Field>, Vec<String>) {
    // Microseconds reach from the year 1 to 9999, which nanoseconds do not.
    let options = Some(SchemaInferenceOptions {
        int96_coerce_to_timeunit: TimeUnit::Microsecond,
    });
    let mut notes = schema::read_custom_key_value_metadata(metadata.key_value_metadata());
    let as_written = contain(|| Ok(schema::read_schema_from_metadata(&mut notes)?))
        .ok()
        .flatten();
    let mut fields = Vec::new();
    let mut unsupported = Vec::new();
    for root in metadata.schema().fields() {
        let name = root.name();
        let field = contain(|| {
            let converted =
                schema::parquet_to_arrow_schema_with_options(std::slice::from_ref(root), &options);
            let mut arrow = converted
                .iter_values()
                .next()
                .context("it has no leaves")?
                .clone();
            let mut leaves = metadata
                .schema()
                .columns()
                .iter()
                .filter(|leaf| leaf.path_in_schema[0] == name);
            let written = as_written.as_ref().and_then(|schema| schema.get(name));
            let shape = match (
                Shape::of(&mut arrow.dtype, &mut leaves)?,
                written.and_then(Spelling::by_arrow_type),
            ) {
                (Shape::Leaf(Spelling::Plain), Some(spelling)) => Shape::Leaf(spelling),
                (shape @ Shape::Struct(_), _) if expected.iter().any(|known| known == name) => {
                    Shape::Whole(shape.into())
                }
                (shape, _) => shape,
            };
            Ok(Field { arrow, shape })
        });
        match field {
            Ok(field) => fields.push(field),
            Err(_) => unsupported.push(name.to_owned()),
        }
    }
    (fields, unsupported)
}

impl Field {
    pub fn name(&self) -> &str {
        &self.arrow.name
    }

    pub fn column_names(&self) -> Vec<String> {
        self.shape.names(self.name())
    }

    pub fn is_supported(&self, group: &RowGroupMetadata, chunks: &[Buffer<u8>]) -> bool {
        let fault = self
            .decode(group, chunks, 0..1)
            .err()
            .map(|error| format!("{error:#}").to_lowercase());
        !fault.is_some_and(|fault| {
            ["support", "implemented", "not active"]
                .iter()
                .any(|word| fault.contains(word))
        })
    }

    pub fn read(
        &self,
        group: &RowGroupMetadata,
        chunks: &[Buffer<u8>],
        rows: Range<usize>,
        limit: u64,
    ) -> Result<Vec<StringChunked>> {
        let mut columns = vec![StringChunked::default(); self.column_names().len()];
        for array in self
            .decode(group, chunks, rows.clone())
            .ok()
            .context(DAMAGED)?
        {
            for (column, more) in columns
                .iter_mut()
                .zip(contain(|| self.shape.columns(array.as_ref(), limit))?)
            {
                column.append(&more)?;
            }
        }
        ensure!(
            columns.iter().all(|column| column.len() == rows.len()),
            DAMAGED
        );
        Ok(columns)
    }

    fn decode(
        &self,
        group: &RowGroupMetadata,
        chunks: &[Buffer<u8>],
        rows: Range<usize>,
    ) -> Result<Vec<Box<dyn Array>>> {
        contain(|| {
            let mut pages = Vec::new();
            let mut types = Vec::new();
            for &index in group
                .columns_idxs_under_root_iter(self.name())
                .context(DAMAGED)?
            {
                let chunk = &group.parquet_columns()[index];
                let reader = PageReader::new(
                    Cursor::new(chunks[index].clone()),
                    chunk,
                    Vec::new(),
                    usize::MAX,
                );
                pages.push(BasicDecompressor::new(reader, Vec::new()));
                types.push(&chunk.descriptor().descriptor.primitive_type);
            }
            let filter = Filter::new_ranged(rows.start, rows.end);
            Ok(column_iter_to_arrays(pages, types, self.arrow.clone(), Some(filter))?.0)
        })
    }
}

impl Shape {
    /// Also changes the leaves of `kind` to the types in which they are decoded.
    fn of<'a>(
        kind: &mut ArrowDataType,
        leaves: &mut impl Iterator<Item = &'a ColumnDescriptor>,
    ) -> Result<Self> {
        Ok(match kind {
            ArrowDataType::LargeList(item) | ArrowDataType::Map(item, _) => {
                Self::List(Self::of(&mut item.dtype, leaves)?.into())
            }
            ArrowDataType::Struct(members) => {
                let members = members.iter_mut().map(|member| {
                    Ok((
                        member.name.to_string(),
                        Self::of(&mut member.dtype, leaves)?,
                    ))
                });
                Self::Struct(members.collect::<Result<_>>()?)
            }
            _ => Self::Leaf(Spelling::of(
                kind,
                &leaves.next().context(DAMAGED)?.descriptor.primitive_type,
            )?),
        })
    }

    /// A struct's members become dotted columns, as in JSON.
    fn names(&self, name: &str) -> Vec<String> {
        match self {
            Self::Struct(members) => members
                .iter()
                .flat_map(|(member, shape)| shape.names(&format!("{name}.{member}")))
                .collect(),
            _ => vec![name.to_owned()],
        }
    }

    fn columns(&self, array: &dyn Array, limit: u64) -> Result<Vec<StringChunked>> {
        match self {
            Self::Struct(members) => {
                let mut columns = Vec::new();
                for ((_, shape), values) in
                    members.iter().zip(downcast::<StructArray>(array)?.values())
                {
                    columns.extend(shape.columns(values.as_ref(), limit)?);
                }
                Ok(columns)
            }
            Self::Leaf(Spelling::Plain) => {
                let text =
                    Series::from_arrow("".into(), array.to_boxed())?.cast(&DataType::String)?;
                Ok(vec![text.str()?.clone()])
            }
            _ => {
                let mut bytes = 0;
                let mut cells = Vec::new();
                for row in 0..array.len() {
                    cells.push(self.written(array, row)?);
                    bytes += cells[row].len() as u64;
                    limits::check_unpacked(bytes, limit)?;
                }
                Ok(vec![StringChunked::from_iter_values(
                    "".into(),
                    cells.iter(),
                )])
            }
        }
    }

    fn written(&self, array: &dyn Array, row: usize) -> Result<String> {
        if array.is_null(row) {
            return Ok(String::new());
        }
        match self {
            Self::Leaf(spelling) => spelling.written(array, row),
            Self::Whole(shape) => shape.written(array, row),
            Self::List(item) => {
                let items = match array.as_any().downcast_ref::<MapArray>() {
                    Some(map) => map.value(row),
                    None => downcast::<ListArray<i64>>(array)?.value(row),
                };
                joined((0..items.len()).map(|index| item.written(items.as_ref(), index)))
                    .map(|items| format!("[{items}]"))
            }
            Self::Struct(members) => {
                let members = members.iter().zip(downcast::<StructArray>(array)?.values());
                let members = members.map(|((name, shape), values)| {
                    Ok(format!("{name}: {}", shape.written(values.as_ref(), row)?))
                });
                joined(members).map(|members| format!("{{{members}}}"))
            }
        }
    }
}

fn joined(parts: impl Iterator<Item = Result<String>>) -> Result<String> {
    let mut text = String::new();
    for (index, part) in parts.enumerate() {
        text.extend([if index > 0 { ", " } else { "" }, &part?]);
        ensure!(
            text.len() <= limits::CELL_BYTES,
            "it has a list over the limit of {} MiB for a cell; leave that column out",
            limits::CELL_BYTES >> 20
        );
    }
    Ok(text)
}

pub fn downcast<T: 'static>(array: &dyn Array) -> Result<&T> {
    array.as_any().downcast_ref().context(DAMAGED)
}
