"""Runs the manual's commands, page by page and in order, as a reader would."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import threading
from http.server import HTTPServer
from pathlib import Path

import pytest
from conftest import MAD, ROOT
from test_critic import Critic

sys.path.insert(0, str(ROOT / "benches"))
from console import Console  # noqa: E402

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MOST_WORDS = 11_900
# .ci/run builds the command and the wheel, and a mock stands in for the model server.
NOT_RUN = ("cargo install", "pip install", "pip wheel", "llama-server")
CRITIC_ADDRESS = "localhost:8080"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def mad_says(*words):
    return subprocess.check_output([MAD, *words], text=True)


def commands():
    return re.findall(r"^  ([a-z]+)  ", mad_says("--help").split("Arguments:")[0], re.MULTILINE)


@pytest.fixture
def reader(mad, tmp_path, monkeypatch):
    """A home folder with the files that the manual speaks of."""
    sample = ROOT / "sample-data/expenses.csv"
    header, *lines = sample.read_text().splitlines(keepends=True)
    for folder in ("ledger", "Downloads"):
        Path(folder).mkdir()
    for month, name in enumerate(["ledger/january", "ledger/february", "Downloads/march"], 1):
        own = [line for line in lines if f",2026-{month:02}-" in line]
        Path(f"{name}.csv").write_text("".join([header, *own]))
    mad("close ledger/ --period 2026-01..2026-02 --force")
    shutil.copy(sample, "expenses.csv")
    Path("payments.csv").write_text("".join([header, *lines[:1500]]))
    shutil.copy("t.csv", "fraud.csv")
    tools = [Path(MAD).parent, Path(sys.executable).parent, os.environ["PATH"]]
    monkeypatch.setenv("PATH", os.pathsep.join(map(str, tools)))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
    monkeypatch.setenv("PYSPARK_PYTHON", sys.executable)
    with HTTPServer(("127.0.0.1", 0), Critic) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"127.0.0.1:{server.server_port}"
        server.shutdown()


def follow(line):
    words = shlex.split(line, comments=True)
    last_mad = max((place for place, word in enumerate(words) if word == "mad"), default=None)
    if words[0] == "cd":
        os.chdir(words[1])
    elif last_mad is None or words[last_mad + 1] in commands():
        done = subprocess.run(["bash", "-o", "pipefail", "-c", line], capture_output=True)
        assert done.returncode == 0, f"{line}\n{done.stderr.decode()}"
    else:
        console = Console(["bash", "-c", line], os.environ)
        console.wait_for("main cause")
        if "--period" in words or "ledger/" in words:
            console.dismiss_flagged()
        else:
            console.type("d")
        assert console.quit() == 0, line


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "sh")], ids=lambda p: p.stem
)
def test_the_commands_run(page, reader):
    for line in "".join(blocks(page, "sh")).splitlines():
        if not line.startswith(NOT_RUN):
            follow(line.replace(CRITIC_ADDRESS, reader))


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", ROOT / "docs/python.md"], ids=lambda p: p.stem
)
def test_the_python_runs(page, reader):
    program = "".join(blocks(page, "python"))
    printed = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert "Skyway Air" in printed


def test_the_example_files_are_taken(mad, reader):
    Path("rules.toml").write_text(*blocks(ROOT / "docs/casework.md", "toml"))
    assert "watch" in mad("score expenses.csv --rules rules.toml")
    Path("pool.toml").write_text(*blocks(ROOT / "docs/external-agents.md", "toml"))
    Path("agent.py").write_text(*blocks(ROOT / "docs/external-agents.md", "python"))
    assert "score_mine" in mad("score t.csv --pool pool.toml --with-agents")
    Path("mad").mkdir(exist_ok=True)
    Path("mad/config.toml").write_text(*blocks(ROOT / "docs/console.md", "toml"))
    Path("debate.json").write_text(*blocks(ROOT / "docs/commands.md", "json"))
    assert "weights" in mad("debate debate.json")


def test_every_flag_and_link_exists():
    helps = [mad_says("--help"), *(mad_says("help", command) for command in commands())]
    known = "".join([*helps, (ROOT / "assets/spark_job.py").read_text()])
    for page in PAGES:
        text = re.sub(r"(cargo|llama-server|--conf) [^`\n]*", "", page.read_text())
        flags = re.findall(r"(?<![\w-])--[a-z][a-z-]*", text)
        assert [flag for flag in flags if flag not in known and flag != "--conf"] == [], page
        for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
            linked = page.parent / target if target else page
            assert linked.exists(), (page, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text().lower(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in headings]
                assert anchor in anchors, (page, anchor)


def test_the_manual_stays_short():
    assert sum(len(page.read_text().split()) for page in PAGES) <= MOST_WORDS
