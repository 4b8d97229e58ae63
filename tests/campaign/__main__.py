"""Seeded fault campaigns in the simulator: `python -m tests.campaign mutating --runs 100000`."""

import argparse
import multiprocessing
import sys
from collections import Counter

from tests.campaign import listed, mutating

CAMPAIGNS = {"listed": listed.attempt, "mutating": mutating.attempt}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("campaign", choices=CAMPAIGNS)
parser.add_argument("--runs", type=int, default=1000)
parser.add_argument("--first", type=int, default=0)
parser.add_argument("--workers", type=int, default=None)
parser.add_argument("--stop", action="store_true", help="at the first failure")
arguments = parser.parse_args()
seen, failures = Counter(), 0
with multiprocessing.get_context("fork").Pool(arguments.workers) as pool:
    numbers = range(arguments.first, arguments.first + arguments.runs)
    for found, failure in pool.imap(CAMPAIGNS[arguments.campaign], numbers, 10):
        seen.update(found)
        if failure:
            failures += 1
            print(failure, flush=True)
            if arguments.stop:
                sys.exit(1)
for what, count in sorted(seen.items()):
    print(f"{count:8,}  {what}")
print(f"{arguments.runs:,} runs, {failures} failed")
sys.exit(failures > 0)
