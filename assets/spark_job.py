"""Scores a table of any size with `mad` on Apache Spark.

    spark-submit spark_job.py INPUT OUTPUT [--top 1000] [-- flags for mad fit]

Fits on a sample, sends the binary and the model to the executors, and streams each partition
through `mad score --model`. See docs/scale.md.
"""

import argparse
import csv
import io
import json
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

from pyspark import SparkFiles
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as sql
from pyspark.sql.types import BooleanType, DoubleType, StringType, StructField, StructType

# Every table that this job hands to mad is written this way, so nothing is left to detection.
DIALECT = ["--delimiter", ",", "--header", "--encoding", "utf-8"]
MODEL = "mad.model"
FINDINGS = {
    "score": DoubleType(),
    "p_value": DoubleType(),
    "flagged": BooleanType(),
    "verdict": StringType(),
    "disagreement": DoubleType(),
    "explanation": StringType(),
}
Row = Sequence[Any]


def write_csv(file: IO[str], names: Sequence[str], rows: Iterable[Row]) -> None:
    writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL)
    writer.writerow(names)
    for row in rows:
        # mad leaves out blank lines, and a row with no values must still get its score.
        is_blank = not any(cell and cell.strip() for cell in row)
        writer.writerow(["NA"] * len(names) if is_blank else row)


def score_partition(binary: str, names: list[str], partition: Iterable[Row]) -> Iterator[Row]:
    """Yields each row with its findings. Only the rows in flight are held in memory."""
    rows = iter(partition)
    first = next(rows, None)
    if first is None:
        return
    waiting: dict[int, Row] = {}
    failures: list[BaseException] = []

    def remembered() -> Iterator[Row]:
        waiting[1] = first
        yield first
        for number, row in enumerate(rows, 2):
            waiting[number] = row
            yield row

    def feed(pipe: IO[bytes]) -> None:
        try:
            # If mad has stopped, its own message says why.
            with suppress(BrokenPipeError), io.TextIOWrapper(pipe, "utf-8", newline="") as text:
                write_csv(text, names, remembered())
        except BaseException as error:  # noqa: BLE001 - raised again on the task's own thread
            failures.append(error)

    command = [SparkFiles.get(binary), "score", "-", "--model", SparkFiles.get(MODEL)]
    command += ["--format", "jsonl", "--threads", "1", *DIALECT]
    pipe = subprocess.PIPE
    with (
        tempfile.TemporaryFile() as notes,
        subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=notes) as mad,
    ):
        feeder = threading.Thread(target=feed, args=(mad.stdin,), daemon=True)
        feeder.start()
        for line in mad.stdout or ():
            found = json.loads(line)
            yield (*waiting.pop(found["row"]), *(found[name] for name in FINDINGS))
        feeder.join()
        status = mad.wait()
        notes.seek(0)
        message = notes.read().decode(errors="replace")
    if failures:
        raise failures[0]
    if status or waiting:
        raise RuntimeError(message or f"mad ended with status {status}, {len(waiting)} rows short")
    sys.stderr.write(message)


def read_table(spark: SparkSession, args: argparse.Namespace) -> DataFrame:
    """Every cell as text, as `mad` itself holds it, without the columns of an earlier run."""
    if args.format == "csv" or (args.format is None and ".parquet" not in args.input):
        options = {"sep": args.delimiter, "escape": '"', "multiLine": args.multiline}
        table = spark.read.csv(args.input, header=True, mode="FAILFAST", **options)
    else:
        table = spark.read.load(args.input, args.format or "parquet")
    names = [name for name in table.columns if name not in {f"mad_{own}" for own in FINDINGS}]
    quoted = (sql.col("`" + name.replace("`", "``") + "`").cast("string") for name in names)
    return table.select(*quoted).toDF(*names)


def save_csv(path: Path, names: Sequence[str], rows: Iterable[Row]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        write_csv(file, names, rows)


def fit(table: DataFrame, model: Path, args: argparse.Namespace, flags: list[str]) -> None:
    share = min(1.0, args.sample / max(table.count(), 1))
    with tempfile.TemporaryDirectory() as folder:
        sample = Path(folder) / "sample.csv"
        save_csv(sample, table.columns, table.sample(share, 0).toLocalIterator())
        # A partition holds only some of an entity's rows, so each row is judged alone.
        command = [args.mad, "fit", sample, "-o", model, "--no-context", *DIALECT, *flags]
        done = subprocess.run(command, check=False)
    if done.returncode:
        sys.exit(done.returncode)


def parse_arguments() -> tuple[argparse.Namespace, list[str]]:
    words = sys.argv[1:]
    split = words.index("--") if "--" in words else len(words)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("input", help="a CSV with a header, or Parquet; a file or a folder")
    parser.add_argument("output", help="a new folder for the scores, anywhere Spark can write")
    parser.add_argument("--review", type=Path, help="a local folder for the model and the top rows")
    parser.add_argument("--format", choices=["csv", "parquet", "json", "orc"])
    parser.add_argument("--delimiter", default=",")
    parser.add_argument("--multiline", action="store_true", help="cells may hold line breaks")
    parser.add_argument("--sample", type=int, default=200_000, help="about how many rows to fit on")
    parser.add_argument("--top", type=int, default=1000, help="how many rows to keep for review")
    parser.add_argument("--model", type=Path, help="score with this model instead of fitting")
    parser.add_argument("--mad", default="mad", help="the binary; it must run on the executors")
    args = parser.parse_args(words[:split])
    found = shutil.which(args.mad) or parser.error(f"{args.mad} was not found; give --mad")
    # Spark ships a link under the name of its target.
    args.mad = Path(found).resolve()
    args.review = args.review or Path("mad-review" if "://" in args.output else args.output)
    return args, words[split + 1 :]


def main() -> None:
    args, flags = parse_arguments()
    spark = SparkSession.builder.appName("mad").getOrCreate()
    table = read_table(spark, args)
    args.review.mkdir(parents=True, exist_ok=True)
    model, top, scores = args.review / MODEL, args.review / "top.csv", f"{args.output}/scores"
    if model.exists():
        sys.exit(f"{model} is from an earlier run; choose another output or --review folder")
    if args.model:
        shutil.copyfile(args.model, model)
    else:
        fit(table, model, args, flags)
    for file in (args.mad, model):
        spark.sparkContext.addFile(str(file.absolute()))

    added = [StructField(f"mad_{name}", kind) for name, kind in FINDINGS.items()]
    rows = table.rdd.mapPartitions(partial(score_partition, args.mad.name, table.columns))
    schema = StructType([*table.schema.fields, *added])
    # Checking every cell's type in Python would take a fifth of the job.
    spark.createDataFrame(rows, schema, verifySchema=False).write.parquet(scores)
    best = spark.read.parquet(scores).orderBy(sql.desc("mad_score")).limit(args.top).collect()
    save_csv(top, table.columns, (row[: len(table.columns)] for row in best))
    print(f"scores are in {scores}; to review the top rows: mad {top} --model {model}")


if __name__ == "__main__":
    main()
