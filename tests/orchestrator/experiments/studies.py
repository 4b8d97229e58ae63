"""Scenario files for the tests, and the tables that come of them."""

import csv
import json
import shutil
from pathlib import Path

from typer.testing import CliRunner

from orchestrator.cli import app

FORMAT_1 = Path(__file__).parent / "format-1"

# A behaviour that tells no lie. It logs each run that reaches it, and misbehaves as a program on request.
PROBE = """
import os, time
from pathlib import Path
from node_agent.faults import Behaviour

class Probe(Behaviour):
    def __init__(self, folder, act="pass"):
        self.folder, self.act, self.seen = Path(folder), act, False

    def alter(self, draft):
        if self.seen:
            return
        self.seen = True
        print("a behaviour's chatter")
        with open(self.folder / "log", "a") as log:
            print(self.act, os.getpid(), os.environ.get("OPENBLAS_NUM_THREADS"), file=log)
        if not (self.folder / "mended").exists():
            if self.act == "raise":
                raise KeyError("broken on purpose")
            if self.act == "die":
                os._exit(9)
        while self.act.startswith("wait") and not (self.folder / "mended").exists():
            time.sleep(0.01)
"""


def write(folder, text):
    path = folder / "study.toml"
    path.write_text(text, encoding="utf-8")
    return path


def probing(folder, acts):
    (folder / "probe.py").write_text(PROBE)
    return write(
        folder,
        'graph = "ring:4"\nengine = "simulator"\n[[faults]]\nkind = "probe.Probe"\nnode = 1\n'
        f"parameters = {{ folder = {json.dumps(str(folder))}, act = {json.dumps(acts)} }}\n",
    )


def probe_log(folder):
    path = folder / "log"
    return [line.split() for line in path.read_text().split("\n")[:-1]] if path.exists() else []


def copy_format_1(folder):
    return shutil.copytree(FORMAT_1, folder / "trees") / "scenario.toml"


def experiment(*arguments):
    """In this process, to save its start. InputError passes through."""
    return CliRunner().invoke(app, ["experiment", *map(str, arguments)], catch_exceptions=False)


def table(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def results(folder):
    return [{**row, "seconds": None} for row in table(folder / "runs.csv")]
