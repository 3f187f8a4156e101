"""The Python module, as its wheel installs it."""

import datetime
import decimal
import json
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

import mad_triage
import numpy
import pandas
import polars
import pyarrow
import pytest
from conftest import ROOT, scores
from pyarrow import parquet
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

sys.path.insert(0, str(ROOT / "benches"))
from console import Console

pytestmark = [pytest.mark.filterwarnings("ignore::mad_triage.Note"), pytest.mark.usefixtures("mad")]
COMMAND = str(Path(sys.executable).with_name("mad"))
PYOD = "predict gives 0 and 1, as in PyOD, and not 1 and -1"
NOT_APPLICABLE = {"check_outliers_train": PYOD, "check_outliers_fit_predict": PYOD}


def typed_frame(rows=300):
    rng = numpy.random.default_rng(0)
    frame = pandas.DataFrame(
        {
            "paid_at": pandas.date_range("2026-01-01", periods=rows, freq="7h", tz="Europe/Berlin"),
            "vendor": pandas.Categorical(rng.choice(["Alder", "Birch", "Cedar", None], rows)),
            "amount": [decimal.Decimal(int(c)).scaleb(-2) for c in rng.integers(900, 9000, rows)],
            "items": pandas.array(rng.integers(1, 30, rows), dtype="Int64"),
            "weight": rng.normal(5, 1, rows).astype("float32"),
            "is_urgent": pandas.array(rng.random(rows) < 0.2, dtype="boolean"),
            "wait": pandas.to_timedelta(rng.integers(1, 900, rows), unit="s"),
            "due": [datetime.date(2026, 6, 1 + row % 28) for row in range(rows)],
        },
        index=[f"r{row}" for row in range(rows)],
    )
    frame.loc["r7", ["items", "weight", "is_urgent"]] = None
    frame.loc["r16", "amount"] = decimal.Decimal("9000.00")
    return frame


def cloud(rows=300):
    x = numpy.random.default_rng(0).normal(size=(rows, 3))
    x[::30] *= 6
    return x, (numpy.arange(rows) % 30 == 0).astype(int)


@pytest.mark.parametrize("convert", [pandas.DataFrame, pyarrow.table, polars.DataFrame])
def test_a_frame_scores_as_its_parquet_file_does_and_comes_back_in_kind(mad, convert):
    frame = typed_frame().reset_index(drop=True)
    frame.to_parquet("t.parquet")
    given = convert(frame)
    scored = mad_triage.score(given, seed=3, with_columns=True)
    assert type(scored) is type(given)
    mad("score t.parquet --seed 3 --with-columns -o out.parquet")
    written = parquet.read_table("out.parquet").to_pydict()
    assert pyarrow.table(scored).to_pydict() == written


def test_pandas_needs_no_pyarrow_and_keeps_its_index(monkeypatch):
    frame = typed_frame()
    expected = mad_triage.score(frame, with_columns=True)
    assert expected.index.equals(frame.index) and expected.score.idxmax() == "r16"
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    pandas.testing.assert_frame_equal(mad_triage.score(frame, with_columns=True), expected)
    february = mad_triage.score(frame, period="2026-02")
    assert february.score.equals(expected.score[february.index]) and 0 < len(february) < 120


def test_arrows_rarer_types_are_spelled_as_from_parquet(mad):
    rows = range(40)
    columns = {
        "x": pyarrow.array([row * 0.37 for row in rows]),
        "list": pyarrow.array([[row, None] for row in rows]),
        "struct": pyarrow.array([{"a": row, "b": "t"} if row else None for row in rows]),
        "bytes": pyarrow.array([bytes([row, 255]) for row in rows]),
        "clock": pyarrow.array([datetime.time(row % 24, 5) for row in rows]),
        "wide": pyarrow.array(
            [decimal.Decimal(row) / 8 for row in rows], pyarrow.decimal256(50, 3)
        ),
        "nothing": pyarrow.nulls(40),
    }
    table = pyarrow.concat_tables([pyarrow.table(columns).slice(0, 9), pyarrow.table(columns)[9:]])
    parquet.write_table(table, "t.parquet")
    mad("score t.parquet --with-columns -o out.parquet")
    assert mad_triage.score(table, with_columns=True).equals(
        parquet.read_table("out.parquet").cast(mad_triage.score(table, with_columns=True).schema)
    )


def test_an_array_a_dict_and_a_path_agree_with_the_command(mad):
    frame = pandas.read_csv("t.csv").drop(columns="label")
    expected = scores(mad("score t.csv --ignore label"))
    assert mad_triage.score(Path("t.csv"), ignore=["label"])["score"] == expected
    assert mad_triage.score(frame.to_dict("list"))["score"] == expected
    numpy.savetxt("bare.csv", frame.to_numpy(), delimiter=",", fmt="%.4f")
    assert list(mad_triage.score(frame.to_numpy())["score"]) == scores(mad("score bare.csv"))
    trained = mad_triage.score(frame[:50], train=frame[50:])
    assert trained.score.idxmax() % 10 == 0


def test_a_trace_is_the_commands(mad):
    traced = mad_triage.trace(pandas.read_csv("t.csv"), row=11, ignore="label")
    assert traced == json.loads(mad("trace t.csv --row 11 --ignore label --json"))


def test_notes_are_warnings_and_failures_are_exceptions():
    with pytest.warns(mad_triage.Note, match="--party overrides") as caught:
        mad_triage.score(typed_frame())
    assert {warning.filename for warning in caught} == {__file__}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        mad_triage.score(typed_frame(), quiet=True)
    for table, flags, kind, words in [
        (typed_frame(), {"ignore": "vendr"}, mad_triage.Error, "vendor"),
        (typed_frame(), {"sead": 1}, TypeError, "--seed"),
        (typed_frame(), {"seed": "x"}, mad_triage.Error, "--seed"),
        (typed_frame(), {"output": "o.csv"}, TypeError, "command line"),
        (typed_frame()[:0], {}, mad_triage.Error, "no rows"),
        (pandas.DataFrame(), {}, mad_triage.Error, "no columns"),
        ({"a": [1, 2], "b": [1]}, {}, mad_triage.Error, "differ in length"),
        (polars.Series([1.0, 2.0]), {}, mad_triage.Error, "one column"),
        (numpy.zeros(9), {}, TypeError, "rows by columns"),
        ("absent.csv", {}, mad_triage.Error, "absent.csv"),
    ]:
        with pytest.raises(kind, match=words):
            mad_triage.score(table, **flags)


def test_a_notebook_is_told_what_to_run_and_reads_the_decisions_back(capsys):
    frame = typed_frame()
    mad_triage.review(frame, store="q1.db")
    line = next(line for line in capsys.readouterr().out.splitlines() if "&&" in line)
    as_lines = line.replace("&& mad ", f"&& {COMMAND} review ")
    subprocess.run(as_lines, shell=True, input=b"escalate too large\n", check=True)
    decided = mad_triage.decisions(frame.iloc[::-1], store="q1.db")
    assert list(decided.index) == ["r16"] and decided.amount.iloc[0] == frame.amount["r16"]
    assert (decided.mad_label.iloc[0], decided.mad_note.iloc[0]) == (1, "too large")
    for other in (polars.DataFrame(frame), pyarrow.Table.from_pandas(frame, preserve_index=False)):
        decided = mad_triage.decisions(other, store="q1.db")
        assert pyarrow.table(decided)["mad_row"].to_pylist() == [17]
        assert len(mad_triage.decisions(other, store="none.db")) == 0


def test_a_terminal_gets_the_console():
    code = "import mad_triage as m; m.review({'a': [*range(50), 900]}, store='s.db'); print('back')"
    console = Console([sys.executable, "-c", code], os.environ)
    console.wait_for("e escalate")
    console.wait_for("Row 51")
    console.press("q")
    console.wait_for("back")


def test_the_wheels_command_is_the_command(mad):
    done = subprocess.run([COMMAND, "score", "t.csv"], capture_output=True, text=True, check=True)
    assert done.stdout == mad("score t.csv")
    assert subprocess.run([COMMAND, "score"], capture_output=True, check=False).returncode == 2
    code = "import sys, mad_triage; mad_triage.score('t.csv'); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "pandas", "polars", "pyarrow", "sklearn"} & set(modules)


def test_other_threads_run_meanwhile_and_ctrl_c_stops_it():
    # Reading this never ends, until the test has been interrupted.
    os.mkfifo("endless.csv")

    def interrupt():
        with open("endless.csv", "w"):
            time.sleep(0.1)
            signal.raise_signal(signal.SIGINT)
            interrupted.wait()

    interrupted = threading.Event()
    thread = threading.Thread(target=interrupt)
    thread.start()
    with pytest.raises(KeyboardInterrupt):
        mad_triage.score("endless.csv")
    interrupted.set()
    thread.join()


def test_a_detector_follows_pyod_and_its_model_is_the_commands(mad):
    frame = pandas.read_csv("t.csv").drop(columns="label")
    detector = mad_triage.Detector(seed=1).fit(frame)
    assert detector.labels_.sum() == 40 and set(detector.labels_) == {0, 1}
    assert (detector.predict(frame.to_numpy()) == detector.labels_).all()
    assert (detector.decision_function(frame[["c", "a", "b"]]) == detector.decision_scores_).all()
    detector.save("m.model")
    assert scores(mad("score t.csv --model m.model")) == list(detector.decision_scores_)
    mad("fit t.csv --ignore label --seed 1 -o own.model")
    for other in (mad_triage.Detector.load("own.model"), pickle.loads(pickle.dumps(detector))):
        assert (other.decision_function(frame) == detector.decision_scores_).all()
    assert not hasattr(clone(detector), "model_")


def test_a_detector_is_searched_in_a_pipeline():
    x, y = cloud()
    pipeline = make_pipeline(StandardScaler(), mad_triage.Detector())
    grid = {"detector__agents": [["knn"], ["hbos", "gmm"]]}
    search = GridSearchCV(pipeline, grid, scoring="roc_auc", cv=2, error_score="raise").fit(x, y)
    assert search.best_score_ > 0.9


@parametrize_with_checks([mad_triage.Detector()], expected_failed_checks=lambda _: NOT_APPLICABLE)
def test_scikit_learns_checks(estimator, check):
    check(estimator)
