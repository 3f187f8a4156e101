"""Each library's frames in, and the same kind out. None is imported until one of its frames comes."""

import importlib.util
import os
import sys
from collections.abc import Mapping, Sequence
from typing import Any

# A name, an Arrow type and the values.
Column = tuple[str, str, list[Any]]
# A name, a kind, the ticks in a second, and bytes or texts.
PlainColumn = tuple[str, str, int, bytes | list[str]]

TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
# Whole numbers that may be blank. Their type must not depend on whether any is.
NULLABLE = {"mad_case", "mad_label"}


def is_a(table: Any, library: str, *kinds: str) -> bool:
    module = sys.modules.get(library)
    return module is not None and isinstance(table, tuple(getattr(module, kind) for kind in kinds))


def paths_of(table: Any) -> list[str] | None:
    each = table if isinstance(table, list | tuple) and table else [table]
    if all(isinstance(path, str | os.PathLike) for path in each):
        return [os.fspath(path) for path in each]
    return None


def handed_over(table: Any) -> Any:
    """An Arrow stream's capsule, or else plain columns."""
    if is_a(table, "pandas", "DataFrame"):
        return of_pandas(table)
    if is_a(table, "pyarrow", "Table", "RecordBatch"):
        return stream_of(table)
    if hasattr(table, "__arrow_c_stream__"):
        return table.__arrow_c_stream__()
    if is_a(table, "numpy", "ndarray") and table.dtype.names and table.ndim == 1:
        return [plain(name, table[name]) for name in table.dtype.names]
    if is_a(table, "numpy", "ndarray") and table.ndim == 2:
        columns = sys.modules["numpy"].asanyarray(table).T
        return [plain(f"column_{place + 1}", column) for place, column in enumerate(columns)]
    if isinstance(table, Mapping):
        return [plain(str(name), values) for name, values in table.items()]
    raise TypeError(
        f"cannot read a {type(table).__name__} as a table; give a pandas, polars or pyarrow frame, "
        "an array of rows by columns, a dict of columns or a path"
    )


def stream_of(table: Any) -> Any:
    """polars cannot take in a decimal of 256 bits, so a pyarrow table hands those over as text."""
    pyarrow = sys.modules["pyarrow"]
    for place, field in enumerate(table.schema):
        if pyarrow.types.is_decimal256(field.type):
            table = table.set_column(place, field.name, table.column(place).cast(pyarrow.string()))
    return table.__arrow_c_stream__()


def of_pandas(frame: Any) -> Any:
    """The index is not scored, so a time that is there must be made a column first."""
    if importlib.util.find_spec("pyarrow"):
        import pyarrow

        try:
            arrays = [pyarrow.array(column, from_pandas=True) for _, column in frame.items()]
            names = [str(name) for name in frame.columns]
            return stream_of(pyarrow.Table.from_arrays(arrays, names))
        except (pyarrow.ArrowException, OverflowError):
            pass  # Arrow has no type for a column of mixed objects.
    return [of_series(str(name), column) for name, column in frame.items()]


def of_series(name: str, column: Any) -> PlainColumn:
    if getattr(column.dtype, "tz", None) is not None:
        _, _, ticks, values = plain(name, column.dt.tz_convert(None).to_numpy())
        return name, "utc", ticks, values
    if is_a(column.dtype, "numpy", "dtype") and column.dtype.kind != "O":
        return plain(name, column.to_numpy())
    return plain(name, column.astype(object).where(column.notna(), None).tolist())


def plain(name: str, values: Any) -> PlainColumn:
    if not is_a(values, "numpy", "ndarray"):
        return name, "text", 1, [spelled(value) for value in values]
    numpy, kind = sys.modules["numpy"], values.dtype.kind
    if hasattr(values, "mask"):
        return plain(name, values.tolist())
    if kind == "f":
        is_single = values.dtype.itemsize <= 4
        floats = values.astype("float32" if is_single else "float64")
        return name, "float" if is_single else "double", 1, floats.tobytes()
    if kind == "i" or (kind == "u" and values.dtype.itemsize < 8):
        return name, "integer", 1, values.astype("int64").tobytes()
    if kind in "Mm":
        unit, _ = numpy.datetime_data(values.dtype)
        unit = unit if unit in TICKS else "s"
        ticks = values.astype(f"{kind}8[{unit}]").tobytes()
        return name, "time" if kind == "M" else "duration", TICKS[unit], ticks
    return plain(name, values.tolist())


def spelled(value: object) -> str:
    if value is None:
        return ""
    return str(value).lower() if isinstance(value, bool) else str(value)


def like(table: Any, columns: Sequence[Column], numbers: list[int]) -> Any:
    """`columns` in the kind of frame that `table` is. `numbers` are their rows in it, from 1."""
    if is_a(table, "pandas", "DataFrame"):
        pandas = sys.modules["pandas"]
        frame = pandas.DataFrame({column[0]: pandas_array(column) for column in columns})
        is_every_row = len(numbers) == len(table)
        frame.index = table.index if is_every_row else table.index[places(numbers)]
        return frame
    if is_a(table, "polars", "DataFrame"):
        polars = sys.modules["polars"]
        kinds = {"bool": polars.Boolean}
        return polars.DataFrame(
            [
                polars.Series(name, values, kinds.get(kind) or getattr(polars, kind.capitalize()))
                for name, kind, values in columns
            ]
        )
    if is_a(table, "pyarrow", "Table", "RecordBatch", "RecordBatchReader"):
        pyarrow = sys.modules["pyarrow"]
        make = pyarrow.record_batch if isinstance(table, pyarrow.RecordBatch) else pyarrow.table
        return make({name: pyarrow.array(values, kind) for name, kind, values in columns})
    if is_a(table, "numpy", "ndarray"):
        arrays = [numpy_array(column) for column in columns]
        return sys.modules["numpy"].rec.fromarrays(arrays, names=[name for name, _, _ in columns])
    return {name: values for name, _, values in columns}


def places(numbers: list[int]) -> list[int]:
    return [number - 1 for number in numbers]


def pandas_array(column: Column) -> Any:
    name, kind, values = column
    pandas = sys.modules["pandas"]
    if kind == "string":
        return pandas.Series(values, dtype=str)
    return pandas.Series(numpy_array(column), dtype="Int64" if name in NULLABLE else None)


def numpy_array(column: Column) -> Any:
    """A blank number becomes NaN."""
    name, kind, values = column
    if name in NULLABLE:
        kind = "float64"
    return sys.modules["numpy"].array(values, dtype=object if kind == "string" else kind)


def beside(table: Any, cells: Sequence[Column], added: Sequence[Column], numbers: list[int]) -> Any:
    """Some rows of a table in their own types where it is a frame, and then the `added` columns."""
    names = [name for name, _, _ in added]
    if is_a(table, "pandas", "DataFrame"):
        rows = table.iloc[places(numbers)].drop(columns=names, errors="ignore")
        more = like(table, added, numbers)
        return rows.assign(**{name: more[name].array for name in names})
    if is_a(table, "polars", "DataFrame"):
        rows = table[places(numbers)] if numbers else table.clear()
        return rows.drop(names, strict=False).hstack(like(table, added, numbers))
    if is_a(table, "pyarrow", "Table", "RecordBatch"):
        rows = table.take(sys.modules["pyarrow"].array(places(numbers), "int64"))
        rows = rows.drop_columns([name for name in names if name in rows.column_names])
        more = like(table, added, numbers)
        for name in names:
            rows = rows.append_column(name, more[name])
        return rows
    return like(table, [*cells, *added], numbers)
