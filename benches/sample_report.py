"""Remakes sample-data/expenses-report.html. A script answers, from the list of planted rows."""

import argparse
import csv
import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

SAMPLES = Path(__file__).resolve().parent.parent / "sample-data"
TABLE = ["expenses.csv", "--store", "review.db", "--reviewer", "script", "--quiet"]
RULES = '[[rule]]\nexpected = "category = Rent"\nnote = "the monthly lease"\n'
CASES, DRAWN = 40, 59


def review(mad: str, flags: list[str], answers: int, planted: dict[int, str]) -> None:
    command = [mad, "review", *TABLE, "--json", *flags]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as child:
        assert child.stdin and child.stdout
        for _ in range(answers):
            offered = json.loads(child.stdout.readline())
            kinds = [planted.get(row, "harmless") for row in offered.get("rows", [offered["row"]])]
            wrong = [kind for kind in kinds if not kind.startswith("harmless")]
            print(f"escalate {wrong[0]}" if wrong else "dismiss", file=child.stdin, flush=True)
        child.communicate("quit\n")


def planted_rows() -> dict[int, str]:
    with (SAMPLES / "expenses-planted.csv").open() as file:
        by_id = {row["expense_id"]: row["planted"] for row in csv.DictReader(file)}
    with (SAMPLES / "expenses.csv").open() as file:
        ids = [row["expense_id"] for row in csv.DictReader(file)]
    return {row: by_id[own] for row, own in enumerate(ids, 1) if own in by_id}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mad", type=Path, default="target/release/mad")
    mad = str(parser.parse_args().mad.resolve())
    planted = planted_rows()
    with tempfile.TemporaryDirectory() as folder:
        os.environ.update({f"XDG_{kind}_HOME": folder for kind in ("DATA", "CONFIG", "CACHE")})
        os.chdir(folder)
        shutil.copy(SAMPLES / "expenses.csv", folder)
        Path("rules.toml").write_text(RULES)
        subprocess.run([mad, "rules", *TABLE, "--add", "rules.toml"], check=True)
        review(mad, ["--cases"], CASES, planted)
        review(mad, ["--sample", str(DRAWN)], DRAWN, planted)
        subprocess.run([mad, "report", *TABLE, "-o", SAMPLES / "expenses-report.html"], check=True)


if __name__ == "__main__":
    main()
