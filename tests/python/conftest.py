import csv
import io
import os
import random
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
MAD = os.environ.get("MAD", str(ROOT / "target/release/mad"))


@pytest.fixture
def mad(tmp_path, monkeypatch):
    """Runs mad in a folder that holds t.csv, whose every tenth row lies far out in column b."""
    rng = random.Random(0)
    rows = [
        f"{rng.gauss(0, 1):.4f},{rng.gauss(0, 1) + 6 * (i % 10 == 0):.4f},{rng.gauss(0, 1):.4f},{int(i % 10 == 0)}"
        for i in range(400)
    ]
    (tmp_path / "t.csv").write_text("\n".join(["a,b,c,label", *rows]) + "\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MAD_PYTHON", sys.executable)
    for variable in ("XDG_DATA_HOME", "XDG_CONFIG_HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(tmp_path))

    def run(words, status=0, notes=False):
        done = subprocess.run([MAD, *words.split()], capture_output=True, text=True, check=False)
        assert done.returncode == status, done.stderr
        return done.stderr if status or notes else done.stdout

    return run


def scores(text):
    return [float(row["score"]) for row in csv.DictReader(io.StringIO(text))]
