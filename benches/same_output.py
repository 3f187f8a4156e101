"""Checks that two builds of mad write the same bytes, for a change that should alter nothing.

    python benches/same_output.py OLD_MAD NEW_MAD TABLE...

For each table it compares the reading, the scores, a trace, a model's scores, and a short review
with its export and its reports. Exits 1 if anything differs.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ANSWERS = "escalate\ndismiss\ndismiss\nskip\nescalate\nundo\ndismiss\ndismiss\nquit\n"
STORE = ["--store", "s.db"]
COMMANDS = {
    "inspect": ["inspect", "--json"],
    "score": ["score", "--with-agents", "--with-rows"],
    "trace": ["trace", "--row", "3", "--json"],
    "fit": ["fit", "-o", "m.model"],
    "score --model": ["score", "--model", "m.model", "--with-rows"],
    "review": ["review", "--json", "--cases", *STORE],
    "export": ["export", "--all", *STORE],
    "report": ["report", "-o", "-", *STORE],
    "report --json": ["report", "--json", *STORE],
}
TIME_OF_DECISION = re.compile(rb"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ")


def outputs(mad: Path, table: Path) -> dict[str, bytes]:
    written = {}
    with tempfile.TemporaryDirectory() as folder:
        homes = {f"XDG_{kind}_HOME": folder for kind in ("DATA", "CONFIG", "CACHE")}
        for name, (command, *flags) in COMMANDS.items():
            done = subprocess.run(
                [str(mad), command, str(table), *flags],
                input=ANSWERS.encode(),
                capture_output=True,
                cwd=folder,
                env=os.environ | homes,
                check=False,
            )
            written[name] = TIME_OF_DECISION.sub(b"", done.stdout + done.stderr)
    return written


def first_difference(old: bytes, new: bytes) -> str:
    for before, after in zip(old.splitlines(), new.splitlines(), strict=False):
        if before != after:
            start = max(len(os.path.commonprefix([before, after])) - 60, 0)
            return f"\n  {before[start : start + 200]!r}\n  {after[start : start + 200]!r}"
    return " in length"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("old", "new"):
        parser.add_argument(name, type=Path)
    parser.add_argument("tables", type=Path, nargs="+")
    args = parser.parse_args()
    differences = 0
    for table in args.tables:
        old, new = (outputs(mad.resolve(), table.resolve()) for mad in (args.old, args.new))
        for name in COMMANDS:
            if old[name] != new[name]:
                differences += 1
                print(f"{table.name}: {name} differs{first_difference(old[name], new[name])}")
    print(f"{differences} of {len(args.tables) * len(COMMANDS)} outputs differ")
    sys.exit(differences > 0)


if __name__ == "__main__":
    main()
