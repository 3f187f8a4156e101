"""Find and review the anomalies in a table.

    import mad_triage as mad

    scored = mad.score(frame)
    mad.trace(frame, row=17)
    mad.review(frame, store="q1.db")
    mad.decisions(frame, store="q1.db")
    detector = mad.Detector(seed=1).fit(x)

A table is a pandas, polars or pyarrow frame, a NumPy array, a dict of columns, or a path. Each
function takes its command's flags as keyword arguments: `--date-format dmy` is
`date_format="dmy"`, a switch is `True`, and a flag that may be repeated takes a list.
"""

import json
import os
import shlex
import subprocess
import sys
from typing import TYPE_CHECKING, Any

from . import _calls, _frames, _native
from ._calls import Note
from ._native import Error, __version__

if TYPE_CHECKING:
    from ._detector import Detector

__all__ = ["Detector", "Error", "Note", "__version__", "decisions", "review", "score", "trace"]


def __getattr__(name: str) -> Any:
    # It imports scikit-learn where there is one, which the command should not wait for.
    if name == "Detector":
        from ._detector import Detector

        return Detector
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def score(table: Any, /, **flags: Any) -> Any:
    """Scores every row, as `mad score` does.

    The result has that command's columns, such as `score`, `flagged` and `explanation`, in the
    kind of frame that came in. A pandas index is kept. A NumPy array gives a structured array,
    and a path or a dict gives a dict of lists.
    """
    columns = _calls.call("score", table, flags)
    _, _, numbers = columns[0]
    return _frames.like(table, columns, numbers)


def trace(table: Any, /, row: int, **flags: Any) -> dict[str, Any]:
    """One row's reason and whole debate, as `mad trace --json` prints them.

    Rows are counted from 1, as in the `row` column of `score`.
    """
    return dict(json.loads(_calls.call("trace", table, {"row": row, **flags})))


def decisions(table: Any, /, store: str | os.PathLike[str] | None = None, **flags: Any) -> Any:
    """The rows that have been decided, each with the `mad_` columns of `mad export`.

    `all=True` gives every row. A frame needs the `store` that it was reviewed with.
    """
    columns = _calls.call("export", table, {"store": store, **flags})
    first_added = [name for name, _, _ in columns].index("mad_row")
    _, _, numbers = columns[first_added]
    return _frames.beside(table, columns[:first_added], columns[first_added:], numbers)


def review(table: Any, /, store: str | os.PathLike[str] | None = None, **flags: Any) -> None:
    """Opens the console on a table, and returns when it is quit.

    A frame needs a `store` to keep its decisions in, and is saved beside that as Parquet. Where
    there is no terminal, as in a notebook, this prints the command to run in one.
    """
    paths = _frames.paths_of(table)
    if paths is None and store is None:
        raise Error("a frame has no path to keep decisions under; give store='FILE.db'")
    saved = f"{os.path.abspath(store or '')}.parquet"
    flags = {"store": store and os.path.abspath(store), **flags}
    words = [*_calls.words_for(flags), "--", *(paths or [saved])]
    _native.check(words)
    if paths is None:
        _native.save(_frames.handed_over(table), saved)
    if not (sys.stdout.isatty() and sys.stdin.isatty()):
        print("The console needs a terminal. Run this in one:\n")
        print(f"    cd {shlex.quote(os.getcwd())} && {shlex.join(['mad', *words])}\n")
        print("mad_triage.decisions, with the same table and store, then reads what you decided.")
        return
    if subprocess.run([sys.executable, "-m", "mad_triage", *words], check=False).returncode:
        raise Error("the console failed, for the reason that it printed")
