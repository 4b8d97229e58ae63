"""Averaging on a fixed set of links: floods, the decisions that follow each, and the cycles.

A flood takes one diameter. When it ends, all nodes hold the same numbers and so take the same decision in
the same round: stop, keep the weights, retune the acceleration, or start over by a safer rule.

The first flood also surveys the diameter. Each node spreads the set of nodes that it has heard of, and the
last round m in which any set grew is flooded. Growth in round m + 1 would be known everywhere by round
2m + 1, so in that round all nodes learn that the diameter is m.
"""

import zlib
from collections.abc import Sequence
from math import ceil, sqrt

from node_agent.core import update
from node_agent.core.acceleration import Accelerator
from node_agent.core.arithmetic import Value, log
from node_agent.core.certificate import Certificate, Finding
from node_agent.core.events import Answer, Event, Fallback
from node_agent.core.reading import Reading
from node_agent.core.rules import Rules
from node_agent.core.state import AVERAGE, SURVEY, Header, Layout, Step, first_step
from node_agent.core.weights import STEPS_MAX, Weigher, Weights

_CAUSES = {
    "growth": "the estimates grew",
    "stall": "the estimates stopped drawing together",
    "leak": "the estimates left the range of the starting values",
}


class Averaging:
    """After `start` and `advance`, the attributes `state`, `momentum` and `step` are the next to send."""

    def __init__(
        self,
        rules: Rules,
        layout: Layout,
        node: int,
        links: Sequence[int],
        header: Header,
        diameter: int | None,
        given: Sequence[float] | None,
    ) -> None:
        self._rules, self._layout, self._node, self._degree = rules, layout, node, len(links)
        self.header = header.stamped(AVERAGE if diameter else SURVEY, 0)
        self._diameter = diameter or 0
        self._degree_max = 0.0
        self._degree_sum = 0
        self.weigher = Weigher(rules, layout, node, links, given)
        self._remedies = self._plan_remedies()
        self.accelerators = self._new_accelerators() if rules.accelerate else []
        self._alive = list(range(layout.chains))
        self.chain = 0
        """The chain whose answer counts."""
        self.reach = 1 << node if self.header.phase == SURVEY else 0
        """The nodes that take part, as bits. Complete once the survey is over; 0 if there was none."""
        self._survey_start = 0
        self._weights_first = rules.schedule == "sequential" or rules.cycles == 0
        self._weights_only = rules.cycles == 0

    def _new_accelerators(self) -> list[Accelerator]:
        return [Accelerator(self._rules.seed, self._node, chain) for chain in range(self._layout.chains)]

    def _plan_remedies(self) -> list[str]:
        rules = self._rules
        if rules.method == "schatten" and rules.guard == "none":
            return []
        weights = ["Metropolis weights"] * (rules.method != "metropolis")
        return weights + ["no acceleration"] * rules.accelerate

    @property
    def tuning(self) -> bool:
        """Whether the estimates wait for the weights."""
        return self._weights_first and not self.weigher.settled

    def start(self, cycle: int, value: Value, round_: int) -> None:
        """Make `value` the estimate of `round_`."""
        if cycle != self.header.cycle:
            self.header = self.header.in_cycle(cycle)
        arithmetic, tolerance = self._layout.arithmetic, self._rules.tolerance
        self.certificates = [Certificate(arithmetic, tolerance, value) for _ in range(self._layout.chains)]
        self._start_over(round_)

    def _start_over(self, round_: int) -> None:
        estimates = [certificate.start() for certificate in self.certificates]
        for accelerator in self.accelerators:
            accelerator.restart()
        self._survey_start = round_ if self.header.phase == SURVEY else 0
        self._snapshot_round = round_
        self._last_error: tuple[float, int] | None = None
        self._packed_header = self.header.pack()
        self.step = first_step(self._survey_start)
        self.momentum = [0.0 * estimate for estimate in estimates]
        self.row = update.first_row(self._layout, estimates, self._degree, self._claims())
        self.state = self._layout.pack_state(self._packed_header, self.row, self.reach)

    def _claims(self) -> list[float]:
        claims = [self.weigher.claim()]
        for chain, certificate in enumerate(self.certificates):
            claims.append(certificate.slip)
            if self.accelerators:
                claims += self.accelerators[chain].claims()
            else:
                claims += [0.0] * (self._layout.per_chain - 1)
        return claims

    def advance(
        self, heard: list[Reading], weights: Weights, round_: int, events: list[Event]
    ) -> Answer | None:
        """Take in the stories of `round_`, all in step with ours. Returns the answer if the cycle ends."""
        layout, tuning = self._layout, self.tuning
        if self._weights_only and not tuning:
            return Answer(round_, 0, "converged")
        if not self._degree_sum:
            self._degree_sum = self._degree + max((len(each.links) for each in heard), default=0) + 6
        self.weigher.improve(heard)
        for chain, accelerator in enumerate(self.accelerators):
            accelerator.probe(heard, weights[chain])
        states = [each.state for each in heard]
        flood = layout.join(self.row, states)
        survey_start = self._survey_start
        if survey_start:
            age = round_ - survey_start + 1
            self.reach = update.widen_reach(layout, flood, self.state, states, age)
            ended = age > 2 * flood[layout.depth]
        else:
            ended = round_ == self._snapshot_round + self._diameter - 1
        frames: tuple[Value, ...] = ()
        if ended:
            self._hear_flood(flood)
            outcome = self._tune(round_) if tuning else self._decide(flood, round_, events)
            if not isinstance(outcome, tuple) or isinstance(outcome, Answer):
                return outcome
            frames = outcome
        snapshot = round_ + 1 == self._snapshot_round
        self.step = Step(False, snapshot, survey_start, self._gains(tuning), frames)
        self.momentum = update.move(layout, flood, self.row, self.momentum, states, weights, self.step)
        if not tuning:
            self._charge(flood, weights)
        if snapshot:
            flood[layout.gradient :] = self._claims()
        self.row = flood
        self.state = layout.pack_state(self._packed_header, flood, self.reach)
        return None

    def _gains(self, tuning: bool) -> list[float]:
        if tuning or not self.accelerators:
            return [0.0 if tuning else 1.0, 0.0] * self._layout.chains
        gains: list[float] = []
        for accelerator in self.accelerators:
            alpha, beta = accelerator.gains()
            gains += [alpha, beta]
        return gains

    def _charge(self, row: list[Value], weights: Weights) -> None:
        gains = self.step.gains
        for chain in self._alive:
            at, load = 3 * chain, gains[2 * chain] * (_total_size(weights[chain]) * self._degree_sum)
            self.certificates[chain].charge(row[at], row[at + 1], row[at + 2], load, gains[2 * chain + 1])

    def _hear_flood(self, flood: Sequence[Value]) -> None:
        layout = self._layout
        if self._survey_start:
            self._diameter, self._survey_start = max(1, int(flood[layout.depth])), 0
        common = [each for at, each in enumerate(flood) if at % 3 or at >= layout.depth]
        stamp = zlib.crc32(layout.pack_numbers(common), self.header.stamp)
        self.header = self.header.stamped(AVERAGE, stamp)
        self._packed_header = self.header.pack()
        self._degree_max = min(max(flood[layout.degree], 1.0), float(self._rules.size))
        gradient = flood[layout.gradient]
        self.weigher.hear_flood(gradient, self._degree_max)
        for chain, accelerator in enumerate(self.accelerators):
            at = layout.gradient + 2 + chain * layout.per_chain
            accelerator.learn(flood[at : at + layout.per_chain - 1], gradient, self._least_gap())

    def _least_gap(self) -> float:
        """No graph of this size, diameter and degree has a smaller spectral gap under Metropolis weights."""
        size = max(self._rules.size, 2)
        return 1 / (size * self._diameter * (self._degree_max + 1))

    def _tune(self, round_: int) -> Answer | tuple[Value, ...] | None:
        if self.tuning:
            self._snapshot_round = round_ + 1
            return ()
        if not self._weights_only:
            self._start_over(round_ + 1)
            return None
        if self.weigher.exhausted:
            reason = f"the gradient was still above the weight tolerance after {STEPS_MAX} steps"
            return Answer(round_, 0, "max-rounds", reason=reason)
        return Answer(round_, 0, "converged")

    def _decide(
        self, flood: Sequence[Value], round_: int, events: list[Event]
    ) -> Answer | tuple[Value, ...] | None:
        """The cycle's answer, the frames with which it goes on, or None if it starts over."""
        layout, cycle = self._layout, self.header.cycle
        findings: dict[int, Finding] = {}
        patience = self._patience()
        for chain in self._alive:
            high, low = flood[3 * chain + 1 : 3 * chain + 3]
            drift = flood[layout.gradient + 1 + chain * layout.per_chain]
            findings[chain] = self.certificates[chain].judge(high, low, drift, round_, patience)
            if findings[chain] == "certified":
                self.chain = chain
                return Answer(round_, cycle, "converged", *self.certificates[chain].answer())
        if findings.get(1) in _CAUSES:
            self._alive, self.chain = [0], 0
        if findings[0] in _CAUSES:
            if not self._remedies:
                return Answer(round_, cycle, "diverged", reason=_CAUSES[findings[0]])
            events.append(Fallback(round_, _CAUSES[findings[0]], self._remedies.pop(0)))
            self._alive, self.chain = [0], 0
            self.weigher.fall_back()
            self.accelerators = self._new_accelerators() if self._remedies else []
        if findings[0] != "open":
            self._start_over(round_ + 1)
            return None
        self._snapshot_round = round_ + 1 + self._delay(round_)
        frames = self.certificates[0].recentre()
        if layout.chains == 1:
            return frames
        return frames + (self.certificates[1].recentre() if 1 in self._alive else frames)

    def _patience(self) -> float:
        """More rounds than a convergent rule needs to halve the spread, the floods' lag included."""
        e_folds = log(4.0 * self._rules.size)
        slowest = 1 / self._least_gap()
        rounds = min(slowest / 4, 4 * sqrt(slowest)) if self.accelerators else slowest / 4
        return e_folds * rounds + 8 * self._diameter + 50

    def _delay(self, round_: int) -> int:
        """Rounds to wait before the next snapshot, so that one falls where the tolerance is first met."""
        chain = min(self._alive, key=lambda each: self.certificates[each].error)
        error, goal = self.certificates[chain].error, self.certificates[chain].goal
        last, self._last_error = self._last_error, (error, self._snapshot_round)
        if self.accelerators:
            rate = self.accelerators[chain].rate()
        elif last and 0 < error < last[0]:
            rate = log(last[0] / error) / (self._snapshot_round - last[1])
        else:
            return 0
        if rate < 1e-12 or error <= goal:
            return 0
        # Chebyshev's error wavers, and a snapshot that just misses costs a whole diameter.
        needed = log(error / goal) + 0.15 * bool(self.accelerators)
        remaining = self._snapshot_round + ceil(needed / rate) - (round_ + 1)
        return remaining % self._diameter if 0 < remaining < 2 * self._diameter else 0


def _total_size(weights: list[float]) -> float:
    # Not `sum`, whose rounding depends on the version of Python.
    total = 0.0
    for weight in weights:
        total += abs(weight)
    return total
