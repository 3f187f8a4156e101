"""Chooses the starting trust of `rank-knn`, which is `STARTING_TRUST` in the engine's tuning.rs.

    python benches/starting_trust.py FOLDER...

Each folder holds CSV files whose last column is a 0/1 label, and the folders count alike. The
trust with the highest ROC-AUC plus PR-AUC is chosen. The figures beside it are by
cross-validation: each table gets the trust that was chosen without its fifth of the tables.
"""

import argparse
import io
import subprocess
from pathlib import Path

import numpy
import pandas
from numpy.typing import NDArray
from sklearn.metrics import average_precision_score, roc_auc_score

TRUSTS = [0, 1, 2, 3, 5, 8, 12]
ROW_AGENTS = ["isolation-forest", "knn", "mcd", "gmm", "rarity"]
FOLDS = 5
Figures = NDArray[numpy.float64]


def pooled(scores: pandas.DataFrame, trust: float) -> pandas.Series:
    """Each row's score before the rounds, as model/priors.rs works it out."""
    others = scores.columns.intersection(ROW_AGENTS)
    mean = (scores[others].sum(axis=1) + trust * scores["rank-knn"]) / (len(others) + trust)
    specialists = scores.drop(columns=[*others, "rank-knn", "defence"], errors="ignore")
    leads = specialists.sub(mean, axis=0).clip(lower=0) / (1 - specialists).clip(lower=1e-9)
    return (mean + (leads * specialists).sum(axis=1)) / (1 + leads.sum(axis=1))


def figures(mad: str, path: Path) -> list[tuple[float, float]]:
    """A table's ROC-AUC and PR-AUC at each trust."""
    table = pandas.read_csv(path, dtype=str, keep_default_na=False)
    labels = table.pop(table.columns[-1]).astype(int)
    command = [mad, "score", "-", "--with-agents", "--quiet"]
    printed = subprocess.check_output(command, input=table.to_csv(index=False).encode())
    scores = pandas.read_csv(io.BytesIO(printed), low_memory=False).filter(regex="^score_")
    scores.columns = scores.columns.str.removeprefix("score_")
    rankings = [pooled(scores, trust) for trust in TRUSTS]
    return [(roc_auc_score(labels, own), average_precision_score(labels, own)) for own in rankings]


def best(folders: list[Figures]) -> int:
    """The place of the best trust. Each folder's figures are tables by trusts by measures."""
    return int(numpy.sum([tables.mean(axis=(0, 2)) for tables in folders], axis=0).argmax())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--mad", default="target/release/mad")
    args = parser.parse_args()
    folders = [
        numpy.array([figures(args.mad, path) for path in sorted(folder.glob("*.csv.gz"))])
        for folder in args.folders
    ]
    chosen = [
        best([tables[numpy.arange(len(tables)) % FOLDS != fold] for tables in folders])
        for fold in range(FOLDS)
    ]
    print(f"trust {TRUSTS[best(folders)]}; without each fold {[TRUSTS[one] for one in chosen]}")
    for folder, tables in zip(args.folders, folders, strict=True):
        held_out = [table[chosen[place % FOLDS]] for place, table in enumerate(tables)]
        roc, precision = numpy.mean(held_out, axis=0)
        print(f"{folder.name}: ROC-AUC {roc:.3f}, PR-AUC {precision:.3f}")


if __name__ == "__main__":
    main()
