"""Measures `mad` beside its peers, in one run, on Linux.

    python benches/speed.py cover.csv.gz [PART...]

The table is ADBench's cover, or any numeric CSV whose last column is a 0/1 label.
The parts are those in PARTS. It needs mad_triage, pyod, coniferest, pandas, pyte and pyspark.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from statistics import median, quantiles

import numpy
import pandas
from console import Console

HERE = Path(__file__).resolve().parent
PARTS = ["score", "module", "payments", "periods", "review", "long", "console", "growth"]
PARTS += ["bridge", "spark"]
# Each size of table, and the one with a tenth of its rows or columns.
SIZES = {
    (300_000, 10): None,
    (3_000_000, 10): (300_000, 10),
    (300_000, 100): (300_000, 10),
    (2000, 150): None,
    (2000, 1500): (2000, 150),
}
Word = str | Path


def measure(*command: Word, runs: int = 1) -> tuple[float, float]:
    """The median seconds and peak MiB of a whole process."""
    # A small launcher, because a child's peak memory starts from that of its parent.
    launcher = (
        "import os,subprocess,sys,time;t=time.perf_counter();"
        "c=subprocess.Popen(sys.argv[1:],stdout=subprocess.DEVNULL);_,s,u=os.wait4(c.pid,0);"
        "print(time.perf_counter()-t,u.ru_maxrss/1024);sys.exit(s>0)"
    )
    words: list[Word] = [sys.executable, "-c", launcher, *command]
    found = [subprocess.check_output(words).split() for _ in range(runs)]
    return median(float(run[0]) for run in found), median(float(run[1]) for run in found)


def spread(seconds: Sequence[float]) -> str:
    return f"median {1e3 * median(seconds):.1f} ms, p99 {1e3 * quantiles(seconds, n=100, method='inclusive')[-1]:.1f} ms"


def card_payments(rows: int) -> pandas.DataFrame:
    """Ninety days, with a card for every 20 rows and a shop for every 500."""
    rng = numpy.random.default_rng(0)
    seconds = numpy.sort(rng.integers(0, 90 * 86_400, rows)).astype("timedelta64[s]")
    shops = rng.integers(0, rows // 500, rows)
    prices = rng.normal(3, 0.8, rows // 500)[shops] + rng.normal(0, 0.5, rows)
    return pandas.DataFrame(
        {
            "id": numpy.arange(1, rows + 1),
            "paid_at": numpy.datetime64("2026-01-01") + seconds,
            "card": "C" + pandas.Series(rng.integers(0, rows // 20, rows)).astype(str),
            "shop": "S" + pandas.Series(shops).astype(str),
            "amount": numpy.exp(prices).round(2),
        }
    )


class Bench:
    def __init__(self, mad: str, source: Path, folder: Path) -> None:
        self.mad, self.folder = mad, folder
        self.frame = pandas.read_csv(source)
        self.labels = self.frame.pop(self.frame.columns[-1]).to_numpy()
        self.table, self.out = folder / "table.csv", folder / "out.csv"
        self.frame.to_csv(self.table, index=False)

    def scoring(self, table: Path, *flags: Word, runs: int = 1) -> tuple[float, float]:
        return measure(self.mad, "score", table, "-q", "-o", self.out, *flags, runs=runs)

    def score(self) -> None:
        seconds, memory = self.scoring(self.table, runs=5)
        print(f"mad score: {seconds:.2f} s, {memory:.0f} MiB")
        for peer in ("adengine", "coniferest"):
            theirs, peak = measure(sys.executable, HERE / "peers.py", peer, self.table, self.out)
            ratios = f"{theirs / seconds:.1f}x mad's time, {peak / memory:.1f}x its memory"
            print(f"{peer}: {theirs:.2f} s, {peak:.0f} MiB; {ratios}")
        stated = ["--delimiter", ",", "--header", "--encoding", "utf-8", "--decimal", "."]
        # In turns, since a machine's speed wanders by more than the difference.
        costs = [
            self.scoring(self.table)[0] / self.scoring(self.table, *stated)[0] for _ in range(9)
        ]
        print(f"detected / stated dialect: {median(costs):.2f}")
        model = self.folder / "model"
        measure(self.mad, "fit", self.table, "-q", "-o", model)
        for threads in ("1", str(os.cpu_count())):
            seconds, memory = self.scoring(self.table, "--model", model, "--threads", threads)
            print(f"--model --threads {threads}: {seconds:.2f} s, {memory:.0f} MiB")

    def module(self) -> None:
        """The Python module on a frame, against the command on the same rows as a file."""
        import mad_triage

        decimals = self.frame + numpy.random.default_rng(0).random(self.frame.shape)
        table = self.folder / "frame.csv"
        frames = {"the table": self.frame, "decimals": decimals, "payments": card_payments(200_000)}
        for name, frame in frames.items():
            frame.to_csv(table, index=False)
            ratios = []
            for _ in range(5):
                started = time.perf_counter()
                mad_triage.score(frame, quiet=True)
                ratios.append((time.perf_counter() - started) / self.scoring(table)[0])
            print(f"module / command, {name}: {median(ratios):.2f}")

    def payments(self) -> None:
        table, full = self.folder / "payments.csv", card_payments(1_000_000)
        full.to_csv(table, index=False)
        seconds, memory = self.scoring(table, runs=3)
        theirs, peak = measure(sys.executable, HERE / "peers.py", "rolling", table, self.out)
        print(f"1,000,000 payments: {seconds:.2f} s, {memory:.0f} MiB")
        ratios = f"{theirs / seconds:.1f}x mad's time, {peak / memory:.1f}x its memory"
        print(f"rolling windows and a forest: {theirs:.2f} s, {peak:.0f} MiB; {ratios}")
        for name, frame in {
            "a tenth of the rows": card_payments(100_000),
            "one card in half the rows": full.assign(card=full.card.where(full.id % 2 == 0, "C1")),
            "all at one instant": full.assign(paid_at=full.paid_at[0]),
        }.items():
            frame.to_csv(table, index=False)
            print(f"{name}: {self.scoring(table, runs=3)[0] / seconds:.3f}x the time")

    def periods(self) -> None:
        table = self.folder / "months.csv"
        card_payments(1_000_000).to_csv(table, index=False)
        stores = [self.folder / f"{name}.db" for name in ("unclosed", "closed")]
        for month in ("2026-01", "2026-02"):
            close: list[Word] = [self.mad, "close", table, "--period", month, "--force", "-q"]
            measure(*close)
            measure(*close, "--store", stores[1])
        pairs: dict[str, tuple[list[Word], list[Word]]] = {
            "--period latest": ([], ["--period", "latest"]),
            "--period open, with two months closed": ([], ["--period", "open"]),
            "--store, with two months closed": (["--store", stores[0]], ["--store", stores[1]]),
        }
        for name, flags in pairs.items():
            ratios = []
            for _ in range(3):
                seconds = []
                for own in flags:
                    shutil.rmtree(self.folder / "cache", ignore_errors=True)
                    seconds.append(self.scoring(table, *own)[0])
                ratios.append(seconds[1] / seconds[0])
            print(f"{name}: {median(ratios):.2f}x the time without")

    def decide(self, table: Path, decisions: int, store: str = "review.db") -> list[float]:
        """The seconds from each decision to the next row."""
        command: list[Word] = [self.mad, "review", table, "--json", "-q"]
        command += ["--store", self.folder / store]
        waits = []
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as mad:
            assert mad.stdin and mad.stdout
            line = mad.stdout.readline()
            for _ in range(decisions):
                started = time.perf_counter()
                row = (json.loads(line)["row"] - 1) % len(self.labels)
                mad.stdin.write(b"e\n" if self.labels[row] else b"d\n")
                mad.stdin.flush()
                line = mad.stdout.readline()
                waits.append(time.perf_counter() - started)
        return waits

    def review(self) -> None:
        early = self.decide(self.table, 100)
        # Decisions belong to rows, so the next ones can be made quickly on a part of the table.
        part = self.folder / "part.csv"
        self.frame.head(6000).to_csv(part, index=False)
        self.decide(part, 400)
        middle = self.decide(self.table, 20)
        self.decide(part, 4480)
        late = self.decide(self.table, 20)
        peer: list[Word] = [sys.executable, HERE / "peers.py", "aad", self.table, self.out]
        theirs = float(subprocess.check_output(peer))
        for name, waits in {"1-100": early, "after 500": middle, "after 5,000": late}.items():
            print(f"decisions {name}: {spread(waits)}")
        print(f"coniferest AAD: {theirs:.2f} s a decision; {theirs / median(early):.0f}x mad's")

    def long(self) -> None:
        """A decision at 1,000,000 rows against one at 100,000, on jittered copies of the table."""
        rng, table, waits = numpy.random.default_rng(0), self.folder / "long.csv", []
        for rows in (100_000, 1_000_000):
            frame = self.frame.iloc[numpy.arange(rows) % len(self.frame)]
            (frame + rng.integers(-2, 3, frame.shape)).to_csv(table, index=False)
            waits.append(self.decide(table, 100, f"{rows}.db"))
            print(f"decisions at {rows:,} rows: {spread(waits[-1])}")
        short, long = waits
        print(f"median {median(long) / median(short):.1f}x, mean {sum(long) / sum(short):.1f}x")

    def console(self) -> None:
        opened = []
        for _ in range(2):
            console = Console(
                [self.mad, str(self.table), "--store", f"{self.folder}/c.db"], os.environ
            )
            opened.append((console.wait_for("mad"), console.wait_for("main cause")))
            console.settle(1.5)
            console.close()
        (drawn, first), (_, again) = opened
        print(f"first frame {drawn:.3f} s; queue {first:.2f} s; reopened {again:.2f} s")
        console = Console([self.mad, str(self.table), "--store", f"{self.folder}/c.db"], os.environ)
        console.wait_for("main cause")
        for name, keys in (("at rest", ""), ("while re-ranking", "d")):
            waits = []
            for _ in range(100):
                console.settle(0.08)
                if keys:
                    console.press(keys)
                waits.append(console.press("j"))
            print(f"a key, {name}: {spread(waits)}")
        console.settle()
        status = Path(f"/proc/{console.pid}/stat")
        before = sum(map(int, status.read_text().split()[13:15]))
        time.sleep(5)
        print(
            f"CPU ticks in 5 idle seconds: {sum(map(int, status.read_text().split()[13:15])) - before}"
        )
        console.close()

    def growth(self) -> None:
        rng, table = numpy.random.default_rng(0), self.folder / "grown.csv"
        found = {}
        for (rows, columns), tenth in SIZES.items():
            labels = rng.random(rows) < 0.02
            values = rng.integers(-999, 999, (rows, columns)) // rng.integers(1, 4, (rows, 1))
            values[:, :3] += 900 * labels[:, None]
            frame = pandas.DataFrame(values).add_prefix("x").assign(label=labels.astype(int))
            frame.to_csv(table, index=False)
            for flag in ("--ignore", "--label"):
                runs = 3 if rows * columns < 10_000_000 else 1
                seconds, memory = self.scoring(table, flag, "label", runs=runs)
                found[(rows, columns), flag] = seconds, memory
                line = f"{rows} x {columns}, {flag} label: {seconds:.2f} s, {memory:.0f} MiB"
                if tenth:
                    before = found[tenth, flag]
                    line += f"; {seconds / before[0]:.1f}x, {memory / before[1]:.1f}x"
                print(line, flush=True)

    def bridge(self) -> None:
        """The model times its own calls, so the rest bounds the bridge from above."""
        (self.folder / "timed.py").write_text(TIMED_MODEL)
        pool, table = self.folder / "pool.toml", self.folder / "part.csv"
        pool.write_text('[[agent]]\nkind = "python"\nclass = "timed.Model"\n')
        self.frame.head(100_000).to_csv(table, index=False)
        os.environ.update(PYTHONPATH=str(self.folder), MAD_PYTHON=sys.executable)
        seconds, _ = self.scoring(table, "--pool", pool)
        own = sum(map(float, (self.folder / "seconds").read_text().split()))
        print(f"scikit-learn's calls {own:.2f} s; all of mad score {seconds:.2f} s")

    def spark(self) -> None:
        """Two sizes of table, so that the cost of starting and fitting drops out."""
        tools, cores, seconds = Path(sys.executable).parent, os.cpu_count() or 1, []
        os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
        os.environ["PATH"] = f"{tools}{os.pathsep}{os.environ['PATH']}"
        for copies in (2, 12):
            table, out = self.folder / f"{copies}.csv", self.folder / f"spark{copies}"
            pandas.concat([self.frame] * copies).to_csv(table, index=False)
            submit: list[Word] = [tools / "spark-submit", "--conf", "spark.ui.enabled=false"]
            submit += ["--conf", "spark.log.level=ERROR", HERE.parent / "assets/spark_job.py"]
            seconds.append(measure(*submit, table, out, "--mad", self.mad, "--", "-q")[0])
        each = 1e6 * cores * (seconds[1] - seconds[0]) / (10 * len(self.frame))
        alone = self.scoring(table, "--model", out / "mad.model", "--threads", "1")[0]
        own = 1e6 * alone / (12 * len(self.frame))
        print(f"Spark: {each:.1f} core-µs a row, {each / own:.1f}x mad's own {own:.1f}")


TIMED_MODEL = """
import pathlib, time
def timed(call, *arguments):
    started = time.perf_counter()
    result = call(*arguments)
    with pathlib.Path(__file__).with_name("seconds").open("a") as log:
        print(time.perf_counter() - started, file=log)
    return result
class Model:
    def __init__(self):
        self.forest = timed(__import__, "sklearn.ensemble").ensemble.IsolationForest(random_state=0)
    def fit(self, rows):
        timed(self.forest.fit, rows)
    def score_samples(self, rows):
        return timed(self.forest.score_samples, rows)
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path)
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--mad", default="target/release/mad")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for kind in ("data", "config", "cache"):
            os.environ[f"XDG_{kind.upper()}_HOME"] = f"{folder}/{kind}"
        bench = Bench(args.mad, args.table, Path(folder))
        for part in args.parts:
            getattr(bench, part)()


if __name__ == "__main__":
    main()
