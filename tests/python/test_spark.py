"""The Spark job, in local mode."""

import os
import subprocess
import sys
from pathlib import Path

from conftest import MAD, ROOT, scores
from pyarrow import parquet

SAMPLE = ROOT / "sample-data/expenses.csv"


def submit(*words):
    tools = Path(sys.executable).parent
    local = ["--master", "local[2]", "--conf", "spark.ui.enabled=false"]
    small_partitions = ["--conf", "spark.sql.files.maxPartitionBytes=150000"]
    Path("linked").symlink_to(Path(MAD).absolute())
    job = [ROOT / "assets/spark_job.py", "--mad", "./linked"]
    env = os.environ | {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    env["PATH"] = f"{tools}{os.pathsep}{env['PATH']}"
    command = [tools / "spark-submit", *local, *small_partitions, *job, *words]
    return subprocess.run(command, env=env, capture_output=True, text=True, check=False)


def test_spark_gives_the_scores_of_mad_score(mad):
    done = submit(SAMPLE, "out", "--sample", "2000", "--top", "50", "--", "--seed", "3")
    assert done.returncode == 0, done.stdout + done.stderr
    assert len(list(Path("out/scores").glob("*.parquet"))) > 1
    alone = scores(mad(f"score {SAMPLE} --model out/mad.model"))
    assert parquet.read_table("out/scores").sort_by("expense_id")["mad_score"].to_pylist() == alone
    assert scores(mad("score out/top.csv --model out/mad.model")) == sorted(alone)[:-51:-1]


def test_a_failing_partition_fails_the_job_in_mads_words(mad):
    mad("fit t.csv --ignore label -o other.model")
    done = submit(SAMPLE, "out", "--model", "other.model")
    assert done.returncode != 0
    assert "was there in training but is not in this table" in done.stdout + done.stderr
