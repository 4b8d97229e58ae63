"""Gossip on a fixed set of links: floods, the decisions that follow each, and the cycles.

A flood takes one diameter, and the first is also the survey. When it ends, all nodes hold the same numbers
and so take the same decision in the same round: stop, keep the weights, retune the acceleration, or start
over by a safer rule.
"""

from math import ceil, sqrt
from typing import Final

from node_agent.core.algorithms import survey
from node_agent.core.algorithms.gossip.acceleration import PROBE_BYTES, Accelerator
from node_agent.core.algorithms.gossip.certificate import CAUSES, Certificate, Finding, Milestone
from node_agent.core.algorithms.gossip.update import GossipUpdate, Step, first_step
from node_agent.core.arithmetic import Value, log
from node_agent.core.events import Answer, Event, Fallback
from node_agent.core.parts import Algorithm, Heard, Update, WeightRule, Weights
from node_agent.core.passes import Averaged, Pass
from node_agent.core.rules import Place, Rules
from node_agent.core.state import AVERAGE, SURVEY, Header, State
from protocol.packing import pack_floats

# Chebyshev's error wavers, and a snapshot that just misses costs a whole diameter. So it aims this many
# e-folds lower.
_WAVER: Final = 0.15


class Gossip(Algorithm):
    _update: GossipUpdate
    _pass: Pass

    def __init__(self, rules: Rules, place: Place, rule: WeightRule, header: Header, diameter: int) -> None:
        super().__init__(rules, place, rule, header, diameter)
        self._diameter = diameter
        self._degree_max = 0.0
        self._degree_sum = 0.0
        remedies = ["Metropolis weights"] * rule.replaceable + ["no acceleration"] * rules.accelerate
        self._remedies = remedies if rule.guarded else []
        self._accelerators = self._new_accelerators() if rules.accelerate else []
        self._certificates: list[Certificate] = []
        self._alive = list(range(rules.chains))
        self._weights_only = rules.cycles == 0
        self._weights_first = rules.schedule == "sequential" or self._weights_only
        self._packed_header = b""
        self._step = first_step(0)
        self._momentum: list[Value] = []
        self._survey_start = self._snapshot_round = 0
        self._last_error: tuple[float, int] | None = None

    @staticmethod
    def update_for(rules: Rules, width: int) -> Update:
        return GossipUpdate(rules, width)

    def _new_accelerators(self) -> list[Accelerator]:
        chains = self.rules.chains
        return [Accelerator(self.rules.seed, self.place.node, chain, chains) for chain in range(chains)]

    def start(self, cycle: int, pass_: Pass, update: Update, value: Value, round_: int) -> None:
        assert isinstance(update, GossipUpdate)
        self.update = self._update = update
        self._pass = pass_
        self.header = self.header.opening(AVERAGE if self._diameter else SURVEY, cycle, pass_.width)
        self._certificates = [
            Certificate(update.schema.arithmetic, pass_.tolerance, value) for _ in update.chains
        ]
        self._start_over(round_)

    def _start_over(self, round_: int) -> None:
        estimates = [certificate.start() for certificate in self._certificates]
        for accelerator in self._accelerators:
            accelerator.restart()
        surveying = self.header.phase == SURVEY
        self._survey_start, self._snapshot_round = round_ if surveying else 0, round_
        self.probe_bytes = PROBE_BYTES * len(self._accelerators)
        self._last_error = None
        self._packed_header = self.header.pack()
        self._momentum = [0.0 * estimate for estimate in estimates]
        state = self._update.begin(self.place.node, len(self.place.links), estimates, surveying)
        self._publish(state, first_step(self._survey_start))

    def _publish(self, state: State, step: Step) -> None:
        update = self._update
        if step.snapshot:
            self._save(state[update.estimate])
            state[update.gradient] = self.rule.claim()
            for at, chain in enumerate(update.chains):
                state[chain.rounding] = self._certificates[at].rounding
            for at, accelerator in enumerate(self._accelerators):
                for field, claim in zip(update.chains[at].probes, accelerator.claims(), strict=True):
                    state[field] = claim
            for chain in update.chains if not self._accelerators else ():
                for field in chain.probes:
                    state[field] = 0.0
        self._step, self.fresh = step, step.fresh
        self.state = self._update.schema.pack(self._packed_header, state)

    def _save(self, estimate: Value) -> None:
        gap = self._accelerators[0].gap if self._accelerators else 0.0
        cycle, certificate = self.header.cycle, self._certificates[0]
        self.save(Milestone(cycle, self._snapshot_round, certificate, estimate, self._diameter, gap))

    def advance(
        self, heard: Heard, weights: Weights, round_: int, events: list[Event]
    ) -> Averaged | Answer | None:
        update, tuning = self._update, self._is_tuning()
        if self._weights_only and not tuning:
            return Answer(round_, 0, "converged")
        states, survey_start = heard.states, self._survey_start
        if not self._degree_sum:
            # In the first round each state holds its sender's own degree.
            self._degree_sum = (
                len(states) + max([update.degree.of(each) for each in states], default=0.0) + 6.0
            )
        if not self.rule.settled:
            self.rule.improve(heard.shares)
        for chain, accelerator in enumerate(self._accelerators):
            accelerator.probe(heard.probes, weights[chain])
        age = round_ + 1 - survey_start
        state = update.flood(self.state, states, age)
        frames: list[Value] = []
        if (
            survey.is_over(state, update.depth, age)
            if survey_start
            else round_ == self._snapshot_round + self._diameter - 1
        ):
            self._hear_flood(state)
            outcome = self._tune(round_) if tuning else self._decide(state, round_, events)
            if not isinstance(outcome, list):
                return outcome
            frames = outcome
        step = Step(False, round_ + 1 == self._snapshot_round, survey_start, self._gains(tuning), frames)
        self._momentum = update.move(state, self.state, states, self._momentum, weights, step)
        if not tuning:
            self._charge(state, weights, step)
        self._publish(state, step)
        return None

    def probes(self) -> bytes:
        probes = b""
        for accelerator in self._accelerators:
            probes += pack_floats([accelerator.slow, accelerator.fast])
        return probes

    def working(self) -> tuple[bytes, bytes]:
        return self._update.schema.pack_values(self._momentum), self._update.pack_step(self._step)

    def estimate(self) -> Value | None:
        chain, certificate = self._update.chains[self.chain], self._certificates[self.chain]
        if not certificate.framed and self._pass.void(0.0 - chain.lowest.of(self.state)):
            return None
        return certificate.from_frame(chain.estimate.of(self.state))

    def error(self) -> float | None:
        certificate = self._certificates[self.chain] if self._certificates else None
        return certificate.error if certificate is not None and certificate.framed else None

    def from_wire(self, estimate: Value) -> Value:
        return self._certificates[0].from_frame(estimate)

    def to_wire(self, value: Value) -> Value:
        return self._certificates[0].to_frame(value)

    def scale(self) -> Value:
        return self._certificates[0].scale

    def _is_tuning(self) -> bool:
        """Whether the estimates wait for the weights."""
        return self._weights_first and not self.rule.settled

    def _gains(self, tuning: bool) -> list[float]:
        if tuning or not self._accelerators:
            return [0.0 if tuning else 1.0, 0.0] * len(self._certificates)
        gains: list[float] = []
        for accelerator in self._accelerators:
            alpha, beta = accelerator.gains()
            gains += [alpha, beta]
        return gains

    def _charge(self, state: State, weights: Weights, step: Step) -> None:
        for at in self._alive:
            chain, alpha, beta = self._update.chains[at], step.gains[2 * at], step.gains[2 * at + 1]
            load = alpha * (_total_size(weights[at]) * self._degree_sum)
            self._certificates[at].charge(
                state[chain.estimate], state[chain.highest], state[chain.lowest], load, beta
            )

    def _hear_flood(self, state: State) -> None:
        update, schema = self._update, self._update.schema
        if self._survey_start:
            self._diameter, self._survey_start = max(1, int(state[update.depth])), 0
            self.reach = state.reach
        common = schema.pack_values([state[field] for field in schema.fields if field.flooded])
        self.header = self.header.stamped(common + schema.pack_reach(state.reach) if state.reach else common)
        self._packed_header = self.header.pack()
        self._degree_max = min(max(state[update.degree], 1.0), float(self.rules.size))
        gradient = state[update.gradient]
        self.rule.hear_flood(gradient, self._degree_max)
        for at, accelerator in enumerate(self._accelerators):
            accelerator.learn(
                [state[field] for field in update.chains[at].probes], gradient, self._least_gap()
            )

    def _least_gap(self) -> float:
        """No graph of this size, diameter and degree has a smaller spectral gap under Metropolis weights."""
        return 1 / (max(self.rules.size, 2) * self._diameter * (self._degree_max + 1))

    def _tune(self, round_: int) -> Answer | list[Value] | None:
        if self._is_tuning():
            self._snapshot_round = round_ + 1
            return []
        if not self._weights_only:
            self._start_over(round_ + 1)
            return None
        failure = self.rule.failure
        return Answer(round_, 0, "max-rounds" if failure else "converged", reason=failure)

    def _decide(
        self, state: State, round_: int, events: list[Event]
    ) -> Averaged | Answer | list[Value] | None:
        """How the pass ends, the frames with which it goes on, or None if it starts over."""
        cycle, certificates, patience = self.header.cycle, self._certificates, self._patience()
        findings: dict[int, Finding] = {}
        for at in self._alive:
            chain = self._update.chains[at]
            findings[at] = certificates[at].judge(
                state[chain.highest], state[chain.lowest], state[chain.rounding], round_, patience
            )
            if (outcome := certificates[at].outcome(findings[at], self._pass, self._size())) is not None:
                self.chain = at if findings[at] == "certified" else self.chain
                return outcome
        if findings.get(1) in CAUSES:
            self._alive, self.chain = [0], 0
        if findings[0] in CAUSES:
            if not self._remedies:
                return Answer(round_, cycle, "diverged", reason=CAUSES[findings[0]])
            events.append(Fallback(round_, CAUSES[findings[0]], self._remedies.pop(0)))
            self._alive, self.chain = [0], 0
            self.rule.fall_back()
            self._accelerators = self._new_accelerators() if self._remedies else []
        if findings[0] != "open":
            self._start_over(round_ + 1)
            return None
        self._snapshot_round = round_ + 1 + self._delay(round_)
        frames = list(certificates[0].recentre())
        if len(certificates) == 1:
            return frames
        return frames + (list(certificates[1].recentre()) if 1 in self._alive else frames)

    def _size(self) -> int:
        """With no survey it is known only until a link is lost."""
        return self.reach.bit_count() or self.rules.size * (self.header.since <= 1)

    def _patience(self) -> float:
        """More rounds than a convergent rule needs to halve the spread, the floods' lag included."""
        e_folds = log(4.0 * self.rules.size)
        slowest = 1 / self._least_gap()
        rounds = min(slowest / 4, 4 * sqrt(slowest)) if self._accelerators else slowest / 4
        return e_folds * rounds + 8 * self._diameter + 50

    def _delay(self, round_: int) -> int:
        """Rounds to wait before the next snapshot, so that one falls where the tolerance is first met."""
        chain = min(self._alive, key=lambda each: self._certificates[each].error)
        error, goal = self._certificates[chain].error, self._certificates[chain].goal
        last, self._last_error = self._last_error, (error, self._snapshot_round)
        if self._accelerators:
            rate = self._accelerators[chain].rate()
        elif last and 0 < error < last[0]:
            rate = log(last[0] / error) / (self._snapshot_round - last[1])
        else:
            return 0
        if rate < 1e-12 or error <= goal:
            return 0
        needed = log(error / goal) + _WAVER * bool(self._accelerators)
        remaining = self._snapshot_round + ceil(needed / rate) - (round_ + 1)
        return remaining % self._diameter if 0 < remaining < 2 * self._diameter else 0


def _total_size(weights: list[float]) -> float:
    # Not `sum`, whose rounding depends on the version of Python.
    total = 0.0
    for weight in weights:
        total += abs(weight)
    return total
