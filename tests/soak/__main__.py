"""Run 20 agents in network namespaces under seeded faults, and check every answer. It needs root."""

import argparse
import json
import os
import shutil
import signal
import sys
import tempfile
from pathlib import Path

from tests.deploy.processes import ENVIRONMENT
from tests.soak.checker import Violation
from tests.soak.network import isolated
from tests.soak.soak import Soak

ROOT = Path(__file__).resolve().parents[2]


def _progress(line):
    print(line, file=sys.stderr, flush=True)


def _show(figures, as_json):
    if as_json:
        print(json.dumps(figures), flush=True)
        return
    for name, figure in figures.items():
        shown = ", ".join(f"{n} {each}" for each, n in figure.items()) if isinstance(figure, dict) else figure
        print(f"{name}: {shown}", flush=True)


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.soak", description=__doc__)
    parser.add_argument("--seconds", type=float, default=3600, help="at least so long (an hour)")
    parser.add_argument("--seed", type=int, default=0, help="of the graph, the readings and the faults (0)")
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    parser.add_argument("--keep", action="store_true", help="keep the logs also if nothing is wrong")
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if not options.inside:
        needed = ("ip", "nft", "unshare", "nsenter")
        if os.geteuid() or not all(shutil.which(each, path=ENVIRONMENT["PATH"]) for each in needed):
            parser.error(f"making the namespaces needs root, and {', '.join(needed)}")
        command = isolated([sys.executable, "-m", "tests.soak", "--inside", *sys.argv[1:]])
        os.execvpe(command[0], command, {**ENVIRONMENT, "PYTHONPATH": str(ROOT)})
    # The agents inherit this, so a reload cannot end one whose interpreter is still starting.
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGHUP})
    # A namespace's first process gets only the signals that it handles.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    folder = Path(tempfile.mkdtemp(prefix="soak"))
    _progress(f"Seed {options.seed}, for {options.seconds:g} s. The logs go to {folder}.")
    soak = Soak(folder, options.seed)
    try:
        soak.run(options.seconds, _progress)
    except (Violation, KeyboardInterrupt) as error:
        _show(soak.figures, options.json)
        sys.exit(f"Seed {options.seed}: {str(error) or 'Interrupted.'}\nThe logs are in {folder}.")
    _show(soak.figures, options.json)
    _progress(f"Seed {options.seed}: no wrong mean, no second answer, no hang and no leak.")
    if not options.keep:
        shutil.rmtree(folder)


if __name__ == "__main__":
    main()
