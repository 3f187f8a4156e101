"""Scores a table of any size with `mad` on Apache Spark 3.5 or later.

    spark-submit spark_job.py INPUT OUTPUT [--entity COL] [--top 1000] [-- flags for mad fit]

Fits on a sample, sends the binary and the model to the executors, and hands the table to
`mad score --model` part by part, as Arrow. Which rows make a part depends on the table alone, and
so do the scores. It needs pyarrow wherever Spark runs Python. See docs/scale.md.
"""

import argparse
import csv
import json
import math
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import groupby
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import pyarrow
from py4j.protocol import Py4JJavaError
from pyarrow import compute, parquet
from pyspark import SparkFiles
from pyspark.errors import PySparkException
from pyspark.sql import Column, DataFrame, SparkSession, types
from pyspark.sql import functions as sql

# Spark has already found the rows, so mad must take each as it is.
AS_GIVEN = ["--keep-totals", "--keep-blanks"]
# Runs the wheel's module as the command, where the wheel is not installed.
RUN_MODULE = """
import importlib.util, sys
spec = importlib.util.spec_from_file_location("_native", sys.argv[1])
module = importlib.util.module_from_spec(spec)
spec.loader.exec_module(module)
sys.exit(module.main(sys.argv[1:], sys.argv[1]))
"""
MODEL = "mad.model"
# So that cells are spelled as mad spells them, whatever the cluster's own settings are.
READING = {
    "spark.sql.session.timeZone": "UTC",
    "spark.sql.sources.partitionColumnTypeInference.enabled": "false",
    "spark.sql.legacy.javaCharsets": "true",
}
# How many lines that are not UTF-8 go into the guess at a file's code page.
TELLING_LINES = 2000
TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".gz", ".parquet", ".orc", ".jsonl", ".ndjson")
# Large enough that starting mad costs little, and small enough to hold in memory.
PART_CELLS = 2_000_000
# A top row comes with all the rows of its entity, if there are no more than this.
MOST_HISTORY = 500
# Each added column, its Spark type, and what mad calls it.
ADDED = {
    "mad_score": ("double", "score"),
    "mad_p_value": ("double", "p_value"),
    "mad_flagged": ("boolean", "flagged"),
    "mad_verdict": ("string", "verdict"),
    "mad_disagreement": ("double", "disagreement"),
    "mad_explanation": ("string", "explanation"),
    "mad_finding": ("string", "mad_finding"),
}
ROW, RESTS_ON = "mad_row", "mad_rests_on"
# How an explanation names other rows: "in row 7", "in rows 7, 12 and 1,030", "... and 9 more".
NUMBER = r"\d{1,3}(?:,\d{3})*(?!,?\d)"
NAMED_ROWS = re.compile(rf"\bin rows? {NUMBER}(?:, {NUMBER})*(?: and {NUMBER}(?! more))?")
# As in mad's own crates/engine/src/features/party.rs.
LEGAL_FORMS = (
    "ltd|limited|plc|llp|llc|inc|incorporated|corp|corporation|co|company|gmbh|ag|kg|sa|sarl|sas"
    "|srl|spa|bv|nv|pty|ltda|oy"
)


@dataclass
class Table:
    """Cells as text in columns c0, c1 and so on, since Spark reads meaning into some names."""

    cells: DataFrame
    names: list[str]
    rows: int

    @property
    def columns(self) -> list[str]:
        return [f"c{index}" for index in range(len(self.names))]


def quoted(name: str) -> Column:
    return sql.col("`" + name.replace("`", "``") + "`")


class Storage:
    """Files wherever Spark can reach them."""

    def __init__(self, spark: SparkSession) -> None:
        session: Any = spark
        self.java, self.settings = session._jvm, session._jsc.hadoopConfiguration()

    def locate(self, name: str, *, is_uri: bool = False) -> tuple[Any, Any]:
        path = self.java.org.apache.hadoop.fs.Path(self.java.java.net.URI(name) if is_uri else name)
        return path.getFileSystem(self.settings), path

    def first_line(self, file: str) -> bytes:
        """Unpacked, and no longer than a header is."""
        system, path = self.locate(file, is_uri=True)
        hadoop = self.java.org.apache.hadoop
        codec = hadoop.io.compress.CompressionCodecFactory(self.settings).getCodec(path)
        stream = codec.createInputStream(system.open(path)) if codec else system.open(path)
        line = hadoop.io.Text()
        hadoop.util.LineReader(stream).readLine(line, 1 << 20, 1 << 20)
        stream.close()
        return bytes(line.copyBytes())

    def unread_tables(self, source: str) -> list[str]:
        """Spark passes over a file whose name starts with an underscore, without a word."""
        system, pattern = self.locate(f"{source}/_*")
        names = [found.getPath().getName() for found in system.globStatus(pattern) or []]
        return [name for name in names if name.lower().endswith(TABLE_ENDINGS)]

    def is_folder(self, name: str) -> bool:
        system, path = self.locate(name)
        return bool(system.isDirectory(path))

    def remove(self, name: str) -> None:
        system, path = self.locate(name)
        system.delete(path, True)


def format_of(start: bytes) -> str:
    """By the first bytes of a file, whatever it is called."""
    # After its three letters an ORC file goes on in binary, unlike a header such as ORCID.
    if start.startswith(b"ORC") and not start[3:4].decode("latin-1").isprintable():
        return "orc"
    if start.startswith(b"PAR1"):
        return "parquet"
    return "json" if re.match(rb'\s*{\s*"', start) else "csv"


def code_pages(spark: SparkSession, files: list[str], mad: Path) -> dict[tuple[str, str], str]:
    """The encoding of each file that is not UTF-8, as mad guesses it."""
    lines = spark.read.text(unquoted(files)).select("_metadata.file_path", "value")
    # Java reads a byte that is not UTF-8 as U+FFFD.
    broken = lines.where(sql.col("value").rlike("\ufffd"))
    telling = sql.slice(sql.collect_set(sql.col("value").cast("binary")), 1, TELLING_LINES)
    encodings: dict[tuple[str, str], str] = {}
    for file, found in broken.groupBy("file_path").agg(telling).collect():
        text = b"\n".join([b"line", *sorted(bytes(line).replace(b'"', b"") for line in found)])
        command: list[str | Path] = [mad, "inspect", "-", "--json", "--delimiter", "none"]
        done = subprocess.run([*command, "--header"], input=text, capture_output=True, check=False)
        if done.returncode:
            sys.exit(f"{file} is not text in any one encoding; give --encoding")
        encodings[place_of(file)] = json.loads(done.stdout)["dialect"]["encoding"]
    return encodings


def read_csv(spark: SparkSession, files: list[str], args: argparse.Namespace) -> list[DataFrame]:
    """Files of one header and encoding are read together, since Spark matches them by position."""
    storage = Storage(spark)
    encodings = {} if args.encoding else code_pages(spark, files, args.mad)
    alike: dict[tuple[bytes, str], list[str]] = {}
    for file in files:
        encoding = encodings.get(place_of(file), args.encoding or "UTF-8")
        alike.setdefault((storage.first_line(file), encoding), []).append(file)
    options = {"sep": args.delimiter, "escape": '"', "multiLine": args.multiline, "header": True}
    if storage.is_folder(args.input):
        options["basePath"] = args.input
    return [
        spark.read.options(mode="FAILFAST", encoding=encoding, **options).csv(unquoted(own))
        for (header, encoding), own in alike.items()
        if header.strip()
    ]


def place_of(file: str) -> tuple[str, str]:
    """Spark writes one file's URI with one slash in some places, and with three in others."""
    parts = urlsplit(file)
    return parts.netloc, unquote(parts.path)


def unquoted(files: list[str]) -> list[str]:
    """Spark gives files as URIs, but takes them as patterns."""
    return [re.sub(r"([][{}*?\\])", r"\\\1", unquote(file)) for file in files]


def read_sources(spark: SparkSession, args: argparse.Namespace) -> list[DataFrame]:
    storage = Storage(spark)
    if unread := storage.unread_tables(args.input):
        sys.exit(f"Spark would pass over {unread[0]}; take the underscore out of its name")
    files = sorted(spark.read.text(args.input).inputFiles())
    if not files:
        sys.exit(f"{args.input} holds no files")
    form = args.format or format_of(storage.first_line(files[0]))
    if form == "csv":
        return read_csv(spark, files, args)
    if form == "json":
        return [spark.read.json(args.input, mode="FAILFAST", primitivesAsString=True)]
    return [spark.read.load(args.input, form, mergeSchema=True)]


def as_text(name: str, value: Column, kind: types.DataType) -> Iterator[tuple[str, Column]]:
    """A column's cells as mad would spell them. A struct becomes dotted columns."""
    if isinstance(kind, types.StructType):
        for field in kind.fields:
            yield from as_text(f"{name}.{field.name}", value[field.name], field.dataType)
    elif isinstance(kind, types.ArrayType | types.MapType):
        yield name, sql.to_json(value)
    elif isinstance(kind, types.BinaryType):
        yield name, sql.lower(sql.hex(value))
    elif isinstance(kind, types.TimestampType):
        yield name, sql.concat(value.cast("string"), sql.lit("Z"))
    else:
        yield name, value.cast("string")


def match_columns(sources: list[DataFrame]) -> tuple[DataFrame, list[str]]:
    """The rows of all, each with where it is from, under the columns of all and their names."""
    places: dict[str, int] = {}
    names: list[str] = []
    placed = []
    for source in sources:
        cells = []
        for field in source.schema.fields:
            if field.name in {*ADDED, ROW, RESTS_ON}:
                continue
            for name, text in as_text(field.name, quoted(field.name), field.dataType):
                place = places.setdefault(" ".join(name.lower().split()), len(places))
                if place == len(names):
                    names.append(name.strip())
                cells.append(text.alias(f"c{place}"))
        file, byte = sql.col("_metadata.file_path"), sql.col("_metadata.file_block_start")
        placed.append(source.select(*cells, file.alias("file"), byte.alias("byte")))
    rows = reduce(lambda a, b: a.unionByName(b, allowMissingColumns=True), placed)
    return rows.withColumn("id", sql.monotonically_increasing_id()), names


def read_table(spark: SparkSession, args: argparse.Namespace, staging: str) -> Table:
    """The input without the columns of an earlier run, its rows numbered from 1."""
    try:
        sources = read_sources(spark, args)
        if not sources:
            sys.exit(f"{args.input} has no rows")
        placed, names = match_columns(sources)
        # How Spark splits files, and so the ids that it gives, may differ from one pass to the
        # next. Written down once, they cannot.
        placed.write.parquet(staging)
    except (Py4JJavaError, PySparkException) as error:
        if "MALFORMED" not in str(error).upper():
            raise
        sys.exit(
            f"{args.input} has a line that is no row; mad inspect names it. "
            "If cells hold line breaks, give --multiline"
        )
    staged = spark.read.schema(placed.schema).parquet(staging)
    # Spark's ids count on within each stretch of a file, but start anywhere.
    stretches = staged.groupBy("file", "byte").agg(sql.min("id"), sql.count("*")).collect()
    offsets, rows = [], 0
    for file, byte, first_id, count in sorted(stretches):
        offsets.append((file, byte, rows + 1 - first_id))
        rows += count
    if not rows:
        sys.exit(f"{args.input} has no rows")
    known = spark.createDataFrame(offsets, "file string, byte long, offset long")
    numbered = staged.join(sql.broadcast(known), ["file", "byte"])
    columns = [f"c{index}" for index in range(len(names))]
    cells = numbered.select(*columns, (sql.col("id") + sql.col("offset")).alias(ROW))
    return Table(cells, names, rows)


def check_every_row(written: DataFrame, rows: int) -> None:
    """Fails unless the rows that came out are those from 1 to `rows`."""
    [(count, total)] = written.agg(
        sql.count(ROW), sql.sum(sql.col(ROW).cast("decimal(38)"))
    ).collect()
    if (count, total) != (rows, rows * (rows + 1) // 2):
        sys.exit(f"{rows:,} rows went in, but not each came out once ({count:,} did); run it again")


def party(cell: Column) -> Column:
    """One hash for all the spellings that mad takes for one party. A blank is nobody's."""
    plain = sql.regexp_replace(sql.lower(sql.trim(cell)), r"\s&\s", " and ")
    plain = sql.regexp_replace(sql.translate(plain, ".", ""), rf"([\s,]+({LEGAL_FORMS}))+$", "")
    plain = sql.regexp_replace(plain, r"[^\p{L}\p{N}]", "")
    return sql.when(plain != "", sql.xxhash64(plain)).otherwise(sql.xxhash64(ROW))


def save_csv(path: Path, table: Table, rows: DataFrame) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL)
        writer.writerow(table.names)
        for _, *row in sorted(rows.select(ROW, *table.columns).collect()):
            # mad leaves out blank lines.
            is_blank = not any(cell and cell.strip() for cell in row)
            writer.writerow(["NA"] * len(row) if is_blank else row)


def draw_sample(table: Table, entity: str | None, size: int) -> DataFrame:
    """About `size` rows, of whole entities if there are any."""
    if table.rows <= size:
        return table.cells
    if entity is None:
        return table.cells.where(sql.pmod(sql.xxhash64(ROW), sql.lit(table.rows)) < size)
    key = party(sql.col(entity))
    parties = table.cells.groupBy(key.alias("key")).count().orderBy("key").limit(size).collect()
    # One that would fill the sample by itself is left out, unless all are so large.
    chosen, taken = [], 0
    for party_key, count in [one for one in parties if one[1] <= size // 2] or parties:
        if taken < size:
            chosen.append((party_key,))
            taken += count
    keys = table.cells.sparkSession.createDataFrame(chosen, "key long")
    sample = table.cells.join(sql.broadcast(keys), key == keys["key"], "left_semi")
    return sample.orderBy(ROW).limit(2 * size)


def fit(table: Table, sample: DataFrame, mad: Path, flags: Sequence[str | Path]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sample.csv"
        save_csv(path, table, sample)
        # A model keeps its reading flags, so none is given that holds only for this sample.
        done = subprocess.run([mad, "fit", path, "--header", *AS_GIVEN, *flags], check=False)
    if done.returncode:
        sys.exit(done.returncode)


def split_parts(batches: Iterable[pyarrow.RecordBatch]) -> Iterator[pyarrow.Table]:
    """Gathers the rows of each part, which Spark gives one after another."""

    def stretches() -> Iterator[tuple[int, pyarrow.RecordBatch]]:
        for batch in batches:
            runs, start = compute.run_end_encode(batch["part"]), 0
            for part, end in zip(runs.values.to_pylist(), runs.run_ends.to_pylist(), strict=True):
                yield part, batch.slice(start, end - start)
                start = end

    for _, own in groupby(stretches(), key=lambda stretch: stretch[0]):
        yield pyarrow.Table.from_batches([batch for _, batch in own]).drop_columns(["part"])


def renumbered(explanation: str, numbers: Sequence[int]) -> str:
    """With the rows that it names as the table counts them, and not as their part does."""

    def in_table(number: re.Match[str]) -> str:
        row = int(number[0].replace(",", ""))
        return f"{numbers[row - 1]:,}" if 0 < row <= len(numbers) else number[0]

    return NAMED_ROWS.sub(lambda named: re.sub(NUMBER, in_table, named[0]), explanation)


@dataclass
class Scorer:
    """What each executor does with its rows."""

    binary: str
    names: list[str]

    def run_mad(self, part: pyarrow.Table) -> pyarrow.Table:
        # mad reads piped Parquet whole, and so puts the rows in the order of their time itself.
        piped = pyarrow.BufferOutputStream()
        cells = part.drop_columns([ROW]).rename_columns(self.names)
        plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
        parquet.write_table(cells, piped, **plain)
        program = SparkFiles.get(self.binary)
        command = [sys.executable, "-c", RUN_MODULE] if program.endswith(".so") else []
        command += [program, "score", "-", "--model", SparkFiles.get(MODEL)]
        command += ["--format", "parquet", "--threads", "1", "--max-unpacked", "1000000"]
        done = subprocess.run(
            [*command, "--with-rows", *AS_GIVEN],
            input=memoryview(piped.getvalue()),
            capture_output=True,
            check=False,
        )
        message = done.stderr.decode(errors="replace")
        if done.returncode:
            raise RuntimeError(message or f"mad ended with status {done.returncode}")
        sys.stderr.write(message)
        return parquet.read_table(pyarrow.BufferReader(done.stdout), use_threads=False)

    def score_part(self, part: pyarrow.Table) -> pyarrow.Table:
        found = self.run_mad(part)
        if found.num_rows != part.num_rows:
            raise RuntimeError(f"mad was given {part.num_rows} rows and scored {found.num_rows}")
        numbers = part[ROW].to_numpy()
        added = {name: found[own_name] for name, (_, own_name) in ADDED.items()}
        explanations = found["explanation"].to_pylist()
        rests_on: list[list[int] | None] = [None] * len(numbers)
        listed = found[RESTS_ON].cast("string")
        for index in compute.indices_nonzero(compute.binary_length(listed)).to_pylist():
            rests_on[index] = [numbers[int(row) - 1] for row in listed[index].as_py().split()]
            explanations[index] = renumbered(explanations[index], numbers)
        added["mad_explanation"] = pyarrow.array(explanations)
        for name, (kind, _) in ADDED.items():
            part = part.append_column(name, added[name].cast(kind))
        return part.append_column(RESTS_ON, pyarrow.array(rests_on, pyarrow.list_(pyarrow.int64())))

    def __call__(self, batches: Iterable[pyarrow.RecordBatch]) -> Iterator[pyarrow.RecordBatch]:
        for part in split_parts(batches):
            yield from self.score_part(part).to_batches(10_000)


def score(table: Table, entity: str | None, binary: str, part_cells: int) -> DataFrame:
    part_rows = max(part_cells // max(len(table.names), 10), 1)
    if entity is None:
        parts = table.cells.withColumn("part", (sql.col(ROW) / part_rows).cast("long"))
    else:
        count = math.ceil(table.rows / part_rows)
        parts = table.cells.withColumn("part", sql.pmod(party(sql.col(entity)), sql.lit(count)))
        parts = parts.repartition("part").sortWithinPartitions("part", ROW)
    kinds = [f"{column} string" for column in table.columns] + [f"{ROW} long"]
    kinds += [f"{name} {kind}" for name, (kind, _) in ADDED.items()] + [f"{RESTS_ON} array<long>"]
    return parts.mapInArrow(Scorer(binary, table.names), ", ".join(kinds))


def top_rows(scores: DataFrame, entity: str | None, count: int) -> DataFrame:
    """The highest rows, with those that their findings rest on and their entities' histories."""
    top = scores.orderBy(sql.desc("mad_score"), ROW).limit(count).cache()
    if entity is None:
        return top
    keyed = scores.withColumn("key", party(sql.col(entity)))
    kin = keyed.join(sql.broadcast(top.select(party(sql.col(entity)).alias("key"))), "key", "semi")
    short = kin.groupBy("key").count().where(sql.col("count") <= MOST_HISTORY)
    wanted = top.select(ROW).union(top.select(sql.explode(RESTS_ON)))
    wanted = wanted.union(kin.join(short, "key", "semi").select(ROW))
    return scores.join(sql.broadcast(wanted), ROW, "semi")


def parse_arguments() -> tuple[argparse.Namespace, list[str]]:
    words = sys.argv[1:]
    split = words.index("--") if "--" in words else len(words)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("input", help="a file or folder of CSV with a header, Parquet, JSON or ORC")
    parser.add_argument("output", help="a new folder for the scores, anywhere Spark can write")
    parser.add_argument(
        "--entity", help="judge each row among the earlier rows of this column's value"
    )
    parser.add_argument("--review", type=Path, help="a local folder for the model and the top rows")
    parser.add_argument("--format", choices=["csv", "parquet", "json", "orc"])
    parser.add_argument("--delimiter", default=",")
    parser.add_argument("--encoding", help="of CSV; by default UTF-8, or else mad's guess")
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


def code_of(mad: Path) -> Path:
    """The one file that holds mad. From a wheel, the command only starts a module beside it."""
    with mad.open("rb") as file:
        start = file.read(4096)
    if not (start.startswith(b"#!") and b"mad_triage" in start):
        return mad
    modules = mad.parent.parent.glob("lib*/python*/*-packages/mad_triage/_native*.so")
    return next(modules, mad)


def run(spark: SparkSession, table: Table, args: argparse.Namespace, flags: list[str]) -> None:
    model, top, scores = args.review / MODEL, args.review / "top.csv", f"{args.output}/scores"
    if args.entity and args.entity not in table.names:
        sys.exit(f"--entity {args.entity} is no column; choose one of {', '.join(table.names)}")
    entity = table.columns[table.names.index(args.entity)] if args.entity else None
    args.review.mkdir(parents=True, exist_ok=True)
    if args.model:
        shutil.copyfile(args.model, model)
    else:
        context = ["--entity", args.entity, "--within", args.entity] if entity else ["--no-context"]
        sample = draw_sample(table, entity, args.sample)
        fit(table, sample, args.mad, ["-o", model, *context, *flags])
    program = code_of(args.mad)
    for file in (program, model):
        spark.sparkContext.addFile(str(file.absolute()))

    added = [ROW, *ADDED, RESTS_ON]
    part_cells = int(spark.conf.get("spark.mad.partCells", None) or PART_CELLS)
    scored = score(table, entity, program.name, part_cells)
    scored.toDF(*table.names, *added).write.parquet(scores)
    written = spark.read.parquet(scores).toDF(*table.columns, *added)
    check_every_row(written, table.rows)
    save_csv(top, table, top_rows(written, entity, args.top))
    print(f"scores are in {scores}; to review the top rows: mad {top} --model {model}")


def main() -> None:
    args, flags = parse_arguments()
    if (args.review / MODEL).exists():
        sys.exit(
            f"{args.review / MODEL} is from an earlier run; choose another output or --review folder"
        )
    spark = SparkSession.builder.appName("mad").getOrCreate()
    for name, value in READING.items():
        spark.conf.set(name, value)
    staging = f"{args.output}/staging-{spark.sparkContext.applicationId}"
    try:
        run(spark, read_table(spark, args, staging), args, flags)
    finally:
        Storage(spark).remove(staging)


if __name__ == "__main__":
    main()
