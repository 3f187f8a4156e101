//! `mad_triage._native`: Python's values to a command's, and back. The package around it is in `python/`.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use mad_triage::embedded::{
    self, Answer, ArrowStream, Call, Column, Failure, PlainColumn, Rows, Running, Values,
};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyCapsule, PyList, PyString};

/// How often Ctrl-C is looked for.
const PATIENCE: Duration = Duration::from_millis(50);

pyo3::create_exception!(
    mad_triage,
    Error,
    PyValueError,
    "What the command would have failed with."
);

fn raised(failure: Failure) -> PyErr {
    match failure {
        Failure::UnknownFlag(text) => PyTypeError::new_err(text),
        Failure::Other(text) => Error::new_err(text),
    }
}

fn numbers<const SIZE: usize, T>(
    bytes: &Bound<PyAny>,
    read: fn([u8; SIZE]) -> T,
) -> PyResult<Vec<T>> {
    let (each, _) = bytes.cast::<PyBytes>()?.as_bytes().as_chunks();
    Ok(each.iter().copied().map(read).collect())
}

/// A column is its name, its kind, the ticks in its second, and its values: bytes, or a list of texts.
fn plain_column(column: &Bound<PyAny>) -> PyResult<(String, PlainColumn)> {
    let (name, kind, rate, values): (String, String, i64, Bound<PyAny>) = column.extract()?;
    let ticks = || numbers(&values, i64::from_ne_bytes);
    let column = match kind.as_str() {
        "double" => PlainColumn::Doubles(numbers(&values, f64::from_ne_bytes)?),
        "float" => PlainColumn::Floats(numbers(&values, f32::from_ne_bytes)?),
        "integer" => PlainColumn::Integers(ticks()?),
        "time" | "utc" => PlainColumn::Timestamps {
            ticks: ticks()?,
            rate,
            is_utc: kind == "utc",
        },
        "duration" => PlainColumn::Durations {
            ticks: ticks()?,
            rate,
        },
        _ => PlainColumn::Texts(values.extract()?),
    };
    Ok((name, column))
}

fn rows_of(frame: &Bound<PyAny>) -> PyResult<Rows> {
    let Ok(capsule) = frame.cast::<PyCapsule>() else {
        let columns = frame.try_iter()?.map(|column| plain_column(&column?));
        return Ok(Rows::Plain(columns.collect::<PyResult<_>>()?));
    };
    let stream = capsule.pointer_checked(Some(c"arrow_array_stream"))?;
    // SAFETY: a capsule of that name holds a stream, by Arrow's PyCapsule interface.
    Ok(Rows::Arrow(unsafe { ArrowStream::take(stream.as_ptr()) }))
}

/// A column as its name, its Arrow type and a list of its values.
fn listed<'py>(
    py: Python<'py>,
    column: Column,
) -> PyResult<(String, &'static str, Bound<'py, PyList>)> {
    let (kind, values) = match column.values {
        Values::Integers(values) => ("int64", PyList::new(py, values)),
        Values::Doubles(values) => ("float64", PyList::new(py, values)),
        Values::Floats(values) => ("float32", PyList::new(py, values)),
        Values::Booleans(values) => ("bool", PyList::new(py, values)),
        Values::Texts(texts) => {
            // Most cells are the same as the one before, and can be one object.
            let list = PyList::empty(py);
            for run in texts.chunk_by(|a, b| a == b) {
                let text = PyString::new(py, &run[0]);
                run.iter().try_for_each(|_| list.append(&text))?;
            }
            ("string", Ok(list))
        }
    };
    Ok((column.name, kind, values?))
}

/// Waits without the GIL. Ctrl-C drops the work, which cancels it.
fn finish(py: Python, started: Result<Running, Failure>) -> PyResult<(Py<PyAny>, Vec<String>)> {
    let mut running = started.map_err(raised)?;
    let answer = loop {
        match py.detach(|| running.wait(PATIENCE)) {
            Some(outcome) => break outcome.map_err(raised)?,
            None => py.check_signals()?,
        }
    };
    let answer = match answer {
        Answer::Columns(columns) => {
            let columns = columns.into_iter().map(|column| listed(py, column));
            PyList::new(py, columns.collect::<PyResult<Vec<_>>>()?)?
                .into_any()
                .unbind()
        }
        Answer::Json(text) => PyString::new(py, &text).into_any().unbind(),
        Answer::Model(bytes) => PyBytes::new(py, &bytes).into_any().unbind(),
        Answer::Nothing => py.None(),
    };
    Ok((answer, running.notes()))
}

#[pyfunction]
fn call(
    py: Python,
    words: Vec<OsString>,
    frame: Option<&Bound<PyAny>>,
    names: Option<Vec<String>>,
    model: Option<&[u8]>,
) -> PyResult<(Py<PyAny>, Vec<String>)> {
    let rows = frame.map(rows_of).transpose()?;
    let model = model.map(<[u8]>::to_vec);
    finish(
        py,
        Call {
            words,
            rows,
            names,
            model,
        }
        .start(),
    )
}

#[pyfunction]
fn check(words: Vec<OsString>) -> PyResult<()> {
    embedded::check(&words).map_err(raised)
}

#[pyfunction]
fn save(py: Python, frame: &Bound<PyAny>, path: PathBuf) -> PyResult<()> {
    finish(py, rows_of(frame)?.save(path)).map(drop)
}

#[pyfunction]
fn main(py: Python, arguments: Vec<OsString>, program: PathBuf) -> u8 {
    py.detach(|| embedded::run_command_line(arguments, &program))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("Error", module.py().get_type::<Error>())?;
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(call, module)?)?;
    module.add_function(wrap_pyfunction!(check, module)?)?;
    module.add_function(wrap_pyfunction!(save, module)?)?;
    module.add_function(wrap_pyfunction!(main, module)?)
}
