"""How soon the command answers, against importing numpy."""

import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from tests.benchmarks.measure import report

REPEATS = 15
SCHATTEN = Path(sys.executable).with_name("schatten")


def seconds(*command):
    start = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def against_numpy():
    print(f"medians of {REPEATS} interleaved repeats, against python -c 'import numpy'")
    for arguments, target in (("--help", 4), ("run --help", None), ("run path:2 --engine simulator", None)):
        ratios = [
            seconds(SCHATTEN, *arguments.split()) / seconds(sys.executable, "-c", "import numpy")
            for _ in range(REPEATS)
        ]
        report(f"schatten {arguments}", median(ratios), at_most=target)
