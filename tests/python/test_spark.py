"""The Spark job, in local mode and on a cluster of two workers on loopback."""

import json
import os
import random
import re
import runpy
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

import pandas
import pyspark
import pytest
from conftest import MAD, ROOT, scores

SAMPLE = ROOT / "sample-data/expenses.csv"
SPARK = Path(pyspark.__file__).parent
ENV = os.environ | {
    "SPARK_HOME": str(SPARK),
    "SPARK_LOCAL_IP": "127.0.0.1",
    "SPARK_SCALA_VERSION": "2.13",
    "PYSPARK_PYTHON": sys.executable,
}
# Stands in for mad. Once the first part has been scored, it kills the worker that runs the next.
KILLER = """#!/bin/sh
if [ "$1" = score ] && ! mkdir {folder}/first 2>/dev/null && mkdir {folder}/killed 2>/dev/null; then
    kill -9 "-$WORKER" $$
fi
exec {mad} "$@"
"""


def submit(*words, master="local[2]", binary=MAD, split_bytes=150_000, partitions=4, zone="UTC"):
    settings = {
        "ui.enabled": "false",
        "driver.host": "127.0.0.1",
        "executor.memory": "600m",
        "sql.files.maxPartitionBytes": split_bytes,
        "sql.shuffle.partitions": partitions,
        "sql.adaptive.enabled": "false",
        "sql.session.timeZone": zone,
        "mad.partCells": 10_000,
    }
    Path("linked").unlink(missing_ok=True)
    Path("linked").symlink_to(Path(binary).absolute())
    command = [SPARK / "bin/spark-submit", "--master", master]
    for name, value in settings.items():
        command += ["--conf", f"spark.{name}={value}"]
    command += [ROOT / "assets/spark_job.py", "--mad", "./linked", *words]
    done = subprocess.run(command, env=ENV, capture_output=True, text=True, timeout=600)
    return done.returncode, done.stdout + done.stderr


def succeed(*words, **options):
    status, said = submit(*words, **options)
    assert status == 0, said
    return pandas.read_parquet(f"{words[1]}/scores").sort_values("mad_row", ignore_index=True)


def write_payments():
    """Out of order, with dates that do not sort as text. One card has a burst, one pays twice."""
    rng, start = random.Random(0), datetime(2026, 1, 1)
    rows = [
        (rng.randrange(90 * 86_400), f"C{rng.randrange(200)}", rng.lognormvariate(3, 0.4))
        for _ in range(4000)
    ]
    rows += [(5_000_000 + 40 * swipe, "C7", 19.0 + swipe) for swipe in range(8)]
    rows += [(6_000_000, "c8 Ltd.", 23.17), (6_090_000, "C8", 23.17)]
    rng.shuffle(rows)
    lines = [
        f"{start + timedelta(seconds=second):%d/%m/%Y %H:%M:%S},{card},S{rng.randrange(50)},{amount:.2f}"
        for second, card, amount in rows
    ]
    Path("p.csv").write_text("\n".join(["paid_at,card,shop,amount", *lines]) + "\n")
    return pandas.read_csv("p.csv", dtype=str)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return str(server.getsockname()[1])


@pytest.fixture
def cluster(mad):
    port = free_port()
    address = f"spark://127.0.0.1:{port}"
    small = ["--cores", "1", "--memory", "1g", "--work-dir"]
    roles = [["master.Master", "--port", port]]
    roles += [["worker.Worker", *small, Path(name).absolute(), address] for name in "ab"]
    daemons = []
    with open("cluster.log", "w") as log:
        for role, *words in roles:
            command = ["sh", "-c", 'WORKER=$$ exec "$@"', "sh", SPARK / "bin/spark-class"]
            command += [f"org.apache.spark.deploy.{role}", "--host", "127.0.0.1"]
            command += ["--webui-port", free_port(), *words]
            daemons.append(
                subprocess.Popen(command, env=ENV, stdout=log, stderr=log, start_new_session=True)
            )
    try:
        deadline = time.monotonic() + 180
        while Path("cluster.log").read_text().count("Registering worker") < 2:
            assert time.monotonic() < deadline, Path("cluster.log").read_text()
            time.sleep(0.5)
        yield address, daemons
    finally:
        for daemon in daemons:
            with suppress(ProcessLookupError):
                os.killpg(daemon.pid, signal.SIGKILL)
            daemon.wait()


def test_spark_gives_the_scores_of_mad_score(mad):
    found = succeed(SAMPLE, "out", "--sample", "2000", "--top", "50", "--", "--seed", "3")
    assert len(list(Path("out/scores").glob("*.parquet"))) > 1
    alone = scores(mad(f"score {SAMPLE} --model out/mad.model"))
    assert list(found.mad_score) == alone
    assert sorted(scores(mad("score out/top.csv --model out/mad.model"))) == sorted(alone)[-50:]


def test_the_wheels_command_runs_on_the_executors(mad):
    found = succeed("t.csv", "out", binary=Path(sys.executable).with_name("mad"))
    assert list(found.mad_score) == scores(mad("score t.csv --model out/mad.model"))


def test_a_parquet_folder_is_known_by_its_bytes_and_every_row_stays_a_row(mad):
    rows = [(f"N{row % 7}", str(row % 11)) for row in range(300)] + [(None, None)]
    rows.append(("Total", str(sum(row % 11 for row in range(300)))))
    Path("ledger").mkdir()
    pandas.DataFrame(rows, columns=["a.b", "score"]).to_parquet("ledger/part-0")
    found = succeed("ledger", "out")
    assert list(found.mad_row) == list(range(1, 303))
    assert found["a.b"].iloc[-1] == "Total" and found.mad_flagged.iloc[-1]


def test_an_entity_has_its_whole_history_however_the_table_is_cut(mad):
    table = write_payments()
    words = ["--entity", "card", "--sample", "2000", "--top", "20"]
    found = succeed("p.csv", "out", *words)
    again = succeed("p.csv", "again", *words, split_bytes=20_000, partitions=3)
    assert found.equals(again)
    assert found.mad_flagged.mean() < 0.03
    assert list(found.mad_score) == scores(mad("score p.csv --model out/mad.model --top 1"))

    [first], [second] = (
        table.index[table.card.eq(c) & table.amount.eq("23.17")] + 1 for c in ("c8 Ltd.", "C8")
    )
    assert first in found.mad_rests_on[second - 1]
    assert re.search(rf"in row {first:,}\b", found.mad_explanation[second - 1])
    last_swipe = found[found.card.eq("C7") & found.amount.eq("26.00")].iloc[0]
    assert last_swipe.mad_finding == "burst" and len(last_swipe.mad_rests_on) >= 7

    reviewed = mad("score out/top.csv --model out/mad.model --top 20 --format jsonl")
    best = sorted(json.loads(line)["score"] for line in reviewed.splitlines())[-20:]
    assert best == sorted(found.mad_score)[-20:]


def same_as_mad(mad, source, **options):
    found = succeed(source, "out", **options)
    alone = mad(f"score {source} --model out/mad.model --with-columns --format jsonl")
    rows = [json.loads(line) for line in alone.splitlines()]
    assert list(found.mad_score) == [row["score"] for row in rows]
    assert not list(Path("out").glob("staging*"))
    return found


def test_csv_files_are_matched_by_name_and_read_in_their_own_encoding(mad):
    table = write_payments()[:1200]
    table.loc[::7, "shop"] = "Café Müller €"
    Path("books").mkdir()
    table[:500].to_csv("books/a [1].csv", index=False)
    table[500:900].iloc[:, ::-1].to_csv("books/b.csv", index=False, encoding="cp1252")
    table[900:].to_csv("books/c.csv.gz", index=False)
    found = same_as_mad(mad, "books", split_bytes=4000)
    assert found[list(table)].equals(table)


def test_parquet_keeps_its_later_columns_its_structs_and_its_times(mad):
    table = write_payments()[:600].astype({"amount": float})
    table["paid_at"] = pandas.to_datetime(table.paid_at, dayfirst=True, utc=True).dt.as_unit("us")
    table["trip"] = [{"km": row % 17 * 1.5, "by": f"M{row % 3}"} for row in range(600)]
    Path("books").mkdir()
    table[:300].to_parquet("books/a.parquet", index=False)
    table[300:].assign(fee=range(1000, 4000, 10)).to_parquet("books/b.parquet", index=False)
    found = same_as_mad(mad, "books", zone="Asia/Tokyo")
    assert found.fee.count() == 300 and found["trip.km"][1] == "1.5"


def test_a_broken_json_line_stops_the_job(mad):
    lines = [json.dumps({"n": row % 13, "at": {"x": row % 7}}) for row in range(200)]
    Path("t.jsonl").write_text("\n".join(lines) + "\n")
    assert "at.x" in same_as_mad(mad, "t.jsonl")
    Path("t.jsonl").write_text("\n".join([*lines[:90], '{"n": ', *lines[90:]]) + "\n")
    status, said = submit("t.jsonl", "broken")
    assert status != 0 and "has a line that is no row" in said


def test_a_killed_worker_loses_and_doubles_no_row(mad, cluster):
    address, daemons = cluster
    write_payments()
    Path("killer").write_text(KILLER.format(folder=Path.cwd(), mad=Path(MAD).absolute()))
    Path("killer").chmod(0o755)
    found = succeed("p.csv", "out", "--entity", "card", master=address, binary="killer")
    assert [daemon.poll() for daemon in daemons].count(-signal.SIGKILL) == 1
    assert list(found.mad_score) == scores(mad("score p.csv --model out/mad.model --top 1"))


def test_a_failing_partition_fails_the_job_in_mads_words(mad):
    mad("fit t.csv --ignore label -o other.model")
    status, said = submit(SAMPLE, "out", "--model", "other.model")
    assert status != 0 and "was there in training but is not in this table" in said


def test_the_job_knows_the_legal_forms_that_mad_does():
    source = (ROOT / "crates/engine/src/features/party.rs").read_text()
    forms = re.findall(r'"(\w+)"', source.split("LEGAL_FORMS")[1].split("];")[0])
    job = runpy.run_path(ROOT / "assets/spark_job.py")
    assert job["LEGAL_FORMS"].split("|") == forms
