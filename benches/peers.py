"""What one would run instead of `mad`: peers.py adengine|coniferest|aad|rolling TABLE.csv OUT.csv."""

import sys
import time
from importlib import import_module

import numpy
import pandas


def with_history(source: str) -> pandas.DataFrame:
    """Each payment's amount, and the recent count and mean of its card's and its shop's."""
    payments = pandas.read_csv(source, parse_dates=["paid_at"])
    features = payments[["amount"]].copy()
    for party in ("card", "shop"):
        by_party = payments.sort_values([party, "paid_at"], kind="stable")
        for span in ("1h", "1D", "7D"):
            recent = by_party.groupby(party, sort=False).rolling(span, on="paid_at")["amount"]
            for name, values in (("count", recent.count()), ("mean", recent.mean())):
                features[party + span + name] = pandas.Series(values.to_numpy(), by_party.index)
    return features


def main() -> None:
    peer, source, target = sys.argv[1:]
    table = (with_history if peer == "rolling" else pandas.read_csv)(source).to_numpy(float)
    rows = numpy.ascontiguousarray((table - table.mean(0)) / table.std(0).clip(1e-12))
    if peer == "adengine":
        engine = import_module("pyod.utils.ad_engine").ADEngine(random_state=0)
        scores = engine.investigate(rows, data_type="tabular").consensus["scores"]
    elif peer == "rolling":
        forest = import_module("pyod.models.iforest").IForest(random_state=0, n_jobs=-1)
        scores = forest.fit(rows).decision_scores_
    elif peer == "coniferest":
        forest = import_module("coniferest.isoforest").IsolationForest(random_seed=0)
        scores = -forest.fit(rows).score_samples(rows)
    else:
        # Prints the median seconds from a decision to the next ranking.
        forest = import_module("coniferest.aadforest").AADForest(random_seed=0).fit(rows)
        decided: list[int] = []
        scores, seconds = forest.score_samples(rows), []
        for _ in range(7):
            scores[decided] = numpy.inf
            decided.append(int(scores.argmin()))
            started = time.perf_counter()
            forest.fit_known(rows, rows[decided], numpy.resize([1, -1], len(decided)))
            scores = forest.score_samples(rows)
            seconds.append(time.perf_counter() - started)
        print(numpy.median(seconds))
    pandas.DataFrame({"score": scores}).to_csv(target, index=False)


if __name__ == "__main__":
    main()
