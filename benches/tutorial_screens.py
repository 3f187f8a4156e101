"""Remakes the pictures of docs/tutorial.md by following it. It needs what screenshot.py does."""

import argparse
import os
import subprocess
import tempfile
from pathlib import Path

from console import Console
from screenshot import render

ASSETS = Path(__file__).resolve().parent.parent / "assets"
SIZE = (116, 30)
# With the default store, the first picture would show a temporary folder.
TABLE = ["expenses.csv", "--store", "expenses.db"]
JANUARY = [*TABLE, "--period", "2026-01"]
BACK_DATED = "EXP-99999,2026-01-30,Sales,Metro Cabs,Travel,card,1,4.00,24.00\n"


def capture(console: Console, name: str) -> None:
    console.settle()
    picture = render(console.screen, light=False).quantize(128)
    picture.save(ASSETS / f"tutorial-{name}.png", optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mad", type=Path, default="target/release/mad")
    mad = str(parser.parse_args().mad.resolve())
    with tempfile.TemporaryDirectory() as folder:
        os.environ.update({f"XDG_{kind}_HOME": folder for kind in ("DATA", "CONFIG", "CACHE")})
        os.environ["USER"] = "you"
        os.chdir(folder)
        subprocess.run([mad, "assets", "."], check=True)
        console = Console([mad, *JANUARY], os.environ, SIZE)
        console.wait_for("main cause")
        console.type("jk")
        capture(console, "case")
        console.type("e")
        console.dismiss_flagged()
        console.close()
        subprocess.run([mad, "close", *JANUARY], check=True)
        with open("expenses.csv", "a") as ledger:
            ledger.write(BACK_DATED)
        console = Console([mad, *TABLE], os.environ, SIZE)
        console.wait_for("main cause")
        console.type("jk")
        capture(console, "late")
        console.type("p2026-03\r6")
        capture(console, "changes")
        console.close()


if __name__ == "__main__":
    main()
