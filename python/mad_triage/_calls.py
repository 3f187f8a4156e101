"""Keyword arguments to a command line, and its notes to warnings."""

import os
import sys
import tempfile
import warnings
from collections.abc import Mapping
from typing import Any

from . import _frames, _native

# These only say how a command writes what a function returns.
OUTPUT_FLAGS = {"output", "format", "json", "exit_code", "bom", "keep_formulas", "demo", "help"}


class Note(UserWarning):
    """Something that `mad` guessed or left out. `quiet=True` silences these."""


def words_for(flags: Mapping[str, Any]) -> list[str]:
    words = []
    for name, given in flags.items():
        if name in OUTPUT_FLAGS:
            raise TypeError(f"{name} is only for the command line")
        flag = "--" + name.replace("_", "-")
        for value in given if isinstance(given, list | tuple) else [given]:
            if value is True:
                words.append(flag)
            elif value is not None and value is not False:
                text = os.fspath(value) if isinstance(value, os.PathLike) else value
                words.append(f"{flag}={text}")
    return words


def call(
    command: str,
    table: Any,
    flags: Mapping[str, Any],
    names: list[str] | None = None,
    model: bytes | None = None,
) -> Any:
    """Runs a command. `names` are for the table's columns, and `model` is a model file's bytes."""
    train = flags.get("train")
    if train is not None and _frames.paths_of(train) is None:
        with tempfile.TemporaryDirectory() as folder:
            saved = os.path.join(folder, "train.parquet")
            _native.save(_frames.handed_over(train), saved)
            return call(command, table, {**flags, "train": saved}, names, model)
    paths = _frames.paths_of(table)
    # The command line needs a file and, to fit, an output. Neither stand-in is opened.
    stand_in = ["--output=model"] if command == "fit" else []
    words = [command, *stand_in, *words_for(flags), "--", *(paths or ["frame"])]
    frame = None if paths else _frames.handed_over(table)
    answer, notes = _native.call(words, frame, names, model)
    for note in notes:
        warnings.warn(note, Note, stacklevel=depth_of_caller())
    return answer


def depth_of_caller() -> int:
    """The stack level, for a warning in `call`, of the first frame outside this package."""
    frame, depth = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame, depth = frame.f_back, depth + 1
    return depth
