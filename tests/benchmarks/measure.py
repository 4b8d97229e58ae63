"""The networks, the yardsticks and the report line that the benchmarks share."""

from pathlib import Path

import psutil

from orchestrator import Observer
from orchestrator.inputs import load_network

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
PLAIN = {"method": "metropolis", "accelerate": False}


def network(name):
    """A real network. Where its file is absent, a random one of the same size stands in."""
    files = {
        "dolphins": ("dolphins.gml", None, "rgg:62:0.18"),
        "football": ("football.gml", None, "er:115:0.094"),
        "intel-lab": ("intel-lab-positions.txt", 6.5, "rgg:54:0.19"),
    }
    if name not in files:
        return load_network(name)
    file, radius, substitute = files[name]
    if (DATA / file).exists():
        return load_network(DATA / file, radius=radius)
    print(f"({file} is not in ../shared/data; {substitute} stands in for {name})")
    return load_network(substitute)


def report(what, figure, *, at_most=None, at_least=None, unit="x"):
    target = ""
    if at_most is not None:
        target = f"  target <= {at_most}: {'met' if figure <= at_most else 'MISSED'}"
    if at_least is not None:
        target = f"  target >= {at_least}: {'met' if figure >= at_least else 'MISSED'}"
    print(f"{what:<62}{figure:9.2f} {unit}{target}")


def per_round(result):
    return result.seconds.rounds / result.rounds


class Memory(Observer):
    """The nodes' mean PSS, sampled once, when `round_` has passed. Sampling slows the run."""

    def __init__(self, round_):
        self.round, self.mebibytes = round_, None

    def started(self, pids):
        self.pids = list(pids.values())

    def progress(self, progress):
        if self.mebibytes is None and progress.round >= self.round:
            total = sum(psutil.Process(pid).memory_full_info().pss for pid in self.pids)
            self.mebibytes = total / len(self.pids) / 2**20
