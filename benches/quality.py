"""Measures how well `mad` finds anomalies, from outside, on a folder of labelled tables.

    python benches/quality.py FOLDER [detect] [novelty] [supervised] [review] [flipped] [-- flags]

Each table is a `.csv.gz` whose last column, `label`, is 1 for an anomaly.
`mad` never sees the labels that it is judged on. It needs pandas and scikit-learn.
"""

import argparse
import json
import os
import random
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy
import pandas
from sklearn.metrics import average_precision_score, roc_auc_score

TASKS = ["detect", "novelty", "supervised", "review", "flipped"]
REVIEWS = 100
Figures = dict[str, float]


class Trial:
    def __init__(self, table: pandas.DataFrame, folder: str, mad: str, flags: list[str]) -> None:
        self.table, self.mad, self.flags = table, mad, ["-q", *flags]
        self.rows, self.train, self.store = (
            f"{folder}/{name}" for name in ("r.csv", "t.csv", "s.db")
        )
        self.env = os.environ | {f"XDG_{kind}_HOME": folder for kind in ("CONFIG", "CACHE")}
        cut = int(0.6 * len(table))
        self.first, self.rest = table[:cut], table[cut:]

    def score(self, rows: pandas.DataFrame, training: pandas.DataFrame | None) -> Figures:
        rows.drop(columns="label").to_csv(self.rows, index=False)
        command = [self.mad, "score", self.rows, "-o", self.rows + ".out", *self.flags]
        if training is not None:
            training.to_csv(self.train, index=False)
            command += ["--train", self.train, "--label", "label"]
        subprocess.run(command, env=self.env, check=True)
        found, truth = pandas.read_csv(self.rows + ".out"), rows.label.to_numpy()
        gaps = (found.score - truth).groupby((found.score * 10).astype(int).clip(upper=9)).sum()
        return {
            "ROC-AUC": roc_auc_score(truth, found.score),
            "PR-AUC": average_precision_score(truth, found.score),
            "ECE": gaps.abs().sum() / len(truth),
            "normal rows flagged": found.flagged[truth == 0].mean(),
        }

    def detect(self) -> Figures:
        return self.score(self.table, None)

    def novelty(self) -> Figures:
        return self.score(self.rest, self.first[self.first.label == 0])

    def supervised(self) -> Figures:
        return self.score(self.rest, self.first)

    def review(self, wrong: float = 0.0) -> Figures:
        self.table.drop(columns="label").to_csv(self.rows, index=False)
        command = [self.mad, "review", self.rows, "--json", "--store", self.store, *self.flags]
        truth, rng, found = self.table.label.to_numpy(), random.Random(0), 0
        pipe = subprocess.PIPE
        with subprocess.Popen(command, env=self.env, stdin=pipe, stdout=pipe, text=True) as mad:
            assert mad.stdin and mad.stdout
            for _ in range(REVIEWS):
                label = bool(truth[json.loads(mad.stdout.readline())["row"] - 1])
                found += label
                answer = "escalate" if label != (rng.random() < wrong) else "dismiss"
                print(answer, file=mad.stdin, flush=True)
            mad.communicate("quit\n")
        return {"found": found / min(REVIEWS, truth.sum())}

    def flipped(self) -> Figures:
        return self.review(wrong=0.1)


def main() -> None:
    words = sys.argv[1:]
    split = words.index("--") if "--" in words else len(words)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("tasks", nargs="*", default=TASKS)
    parser.add_argument("--mad", default="target/release/mad")
    args = parser.parse_args(words[:split])
    # Cells stay as their publisher wrote them.
    paths = sorted(args.folder.glob("*.csv.gz"))
    texts = (pandas.read_csv(path, dtype=str, keep_default_na=False) for path in paths)
    tables = [table.astype({"label": int}) for table in texts]
    for task in args.tasks:
        results = []
        for table in (table for table in tables if task == "detect" or len(table) >= 1000):
            with tempfile.TemporaryDirectory() as folder:
                results.append(getattr(Trial(table, folder, args.mad, words[split + 1 :]), task)())
        means = (f"{name} {numpy.mean([one[name] for one in results]):.4f}" for name in results[0])
        print(f"{task}, {len(results)} tables:", ", ".join(means), *words[split + 1 :], flush=True)


if __name__ == "__main__":
    main()
