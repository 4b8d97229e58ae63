"""Holds every answer against the readings of its step, in exact arithmetic. It imports nothing of Schatten's.

A value is a reading followed by marks: one bit for its node. The sum of the marks, which is their mean times
the count, so tells whose readings are in an answer, without the word of the agent that gave it.
"""

import statistics
from collections import Counter, defaultdict, deque
from fractions import Fraction
from typing import NamedTuple

TOLERANCE = Fraction(1, 10**6)
# So few that the tolerance cannot blur a sum of them.
_BITS = 8
_MARKS = 3
_ROUNDING = Fraction(1, 2**40)


class Violation(AssertionError):
    pass


def marked(node, reading):
    return [reading, *(2 ** (node % _BITS) if node // _BITS == at else 0 for at in range(_MARKS))]


def _contributors(mean, count):
    sums = [round(Fraction(each) * count) for each in mean[1:]]
    return {at * _BITS + bit for at, total in enumerate(sums) for bit in range(_BITS) if total >> bit & 1}


class Checker:
    def __init__(self):
        self.statuses = Counter()
        self.may_differ = 0
        self.worst_error = 0
        """As a part of the readings' range."""
        self.counted = defaultdict(dict)
        """By step and node: whose readings were in its answer, if it says that all nodes hold that one."""
        self._values = defaultdict(dict)
        self._owed = defaultdict(deque)
        self._last_cycle = {}
        self._final = {}
        self._steps = {}

    def given(self, node, step, value):
        """`value` is None if the node is only to relay."""
        self._owed[node].append(step)
        if value is not None:
            self._values[step][node] = value

    def stopped(self, node):
        self._owed.pop(node, None)
        self._last_cycle.pop(node, None)

    def owing(self):
        """The oldest step that each node has not answered."""
        return {node: steps[0] for node, steps in self._owed.items() if steps}

    def answered(self, node, result):
        def require(truth, otherwise):
            if not truth:
                raise Violation(f"{otherwise}. Node {node} said: {result}")

        step, status, owed = result["step"], result["status"], self._owed[node]
        require(owed and owed.popleft() == step, "An answer to a step that was not the next one asked")
        require(status in ("converged", "partitioned", "no-value", "skipped"), "Honest nodes have failed")
        require(all(each["reason"] == "silent" for each in result["excluded"]), "An honest node is accused")
        self.statuses[status] += 1
        if status == "skipped":
            require(result["mean"] is None, "A skipped step has a mean")
            return
        require(result["cycle"] > self._last_cycle.get(node, 0), "The cycles of a node do not rise")
        self._last_cycle[node] = result["cycle"]
        if status == "no-value":
            require(node not in self._values[step], "The node's own reading is not counted")
            return
        counted = self._check_mean(node, result, require)
        if status == "converged" and result["may_differ"]:
            self.may_differ += 1
        elif status == "converged":
            self.counted[step][node] = counted
            self._check_agreement(result, require)

    def _check_mean(self, node, result, require):
        values, counted = self._values[result["step"]], _contributors(result["mean"], result["count"])
        require(
            counted and len(counted) == result["count"], "The count is not that of the values in the mean"
        )
        require(counted <= values.keys(), f"{sorted(counted - values.keys())} count, but had no reading")
        require(node in counted or node not in values, "The node's own reading is not counted")
        require(not counted & {int(each["node"]) for each in result["excluded"]}, "An excluded node counts")
        columns = zip(*(map(Fraction, values[each]) for each in counted), strict=True)
        for column, mean, low, high in zip(columns, result["mean"], *result["bounds"], strict=True):
            truth, spread = sum(column) / len(column), max(column) - min(column)
            require(low <= truth <= high, f"A wrong mean: that of {sorted(counted)} is {float(truth)}")
            error = abs(Fraction(mean) - truth)
            allowed = TOLERANCE * spread + _ROUNDING * max(1, *map(abs, column))
            require(error <= allowed, f"The mean is not within the tolerance of {float(truth)}")
            self.worst_error = max(self.worst_error, error / spread if spread else 0)
        return counted

    def _check_agreement(self, result, require):
        answer = {name: result[name] for name in ("cycle", "mean", "bounds", "count")}
        first = self._final.setdefault(result["step"], answer)
        require(answer == first, f"Two answers for one step, and neither says so. The first was {first}")
        require(
            self._steps.setdefault(result["cycle"], result["step"]) == result["step"], "Two steps, one cycle"
        )


class Usage(NamedTuple):
    """What a process holds while all is calm."""

    memory: int
    """Resident bytes that are its own."""
    descriptors: int
    """Less those of its links."""
    threads: int


# The allocator takes a megabyte at a time, and a connection may be closing. Once in a life, for the first
# frame that is sent without a copy, pyzmq starts 3 threads with 7 descriptors.
GROWTH_MAX = Usage(memory=3 * 2**20, descriptors=4 + 7, threads=3)


def growth(samples):
    """From the second quarter of a life to its last. In the first, caches fill."""
    quarter = max(len(samples) // 4, 1)
    early, late = samples[quarter : 2 * quarter] or samples, samples[-quarter:]
    medians = ([statistics.median(each) for each in zip(*part, strict=True)] for part in (early, late))
    return Usage(*(after - before for before, after in zip(*medians, strict=True)))


def check_flat(node, samples):
    for name, grown, allowed in zip(Usage._fields, growth(samples), GROWTH_MAX, strict=True):
        if grown > allowed:
            raise Violation(f"Node {node} leaks {name}: {grown:g} more after {len(samples)} episodes.")
