"""Gossip's state, and the update of the paper's equation (1).

A node runs it, and its neighbours run it again to check the result, as in section 7.2. Every sum has a fixed
order, so both get the same bits and no threshold is needed.
"""

import struct
from typing import Final

from librt.strings import BytesWriter, write_i64_le

from node_agent.core.algorithms import survey
from node_agent.core.arithmetic import Value
from node_agent.core.parts import Update, Weights
from node_agent.core.reading import Reading
from node_agent.core.rules import Rules
from node_agent.core.state import SURVEY, Field, Schema, State, has_fields
from protocol.errors import ProtocolError
from protocol.packing import pack_floats, unpack_floats

_PROBE_CLAIMS: Final = [
    "slow-highest",
    "slow-lowest",
    "earlier-highest",
    "earlier-lowest",
    "fast",
    "earlier-fast",
]
_STEP: Final = struct.Struct("<BQ")
_FRESH: Final = 1
_SNAPSHOT: Final = 2


class Step:
    """The recipe that turns one round's states into the next. It is the same at all nodes."""

    def __init__(
        self, fresh: bool, snapshot: bool, survey_start: int, gains: list[float], frames: list[Value]
    ) -> None:
        self.fresh = fresh
        """The estimates are starting values."""
        self.snapshot = snapshot
        """A new flood starts from these estimates."""
        self.survey_start = survey_start
        self.gains = gains
        """(α, β) for each chain."""
        self.frames = frames
        """(shift, scale) for each chain, in the round after a flood has ended."""


def first_step(survey_start: int) -> Step:
    return Step(True, True, survey_start, [], [])


class Chain:
    """The fields of one averaging. Under the guard `parallel` two run side by side."""

    rounding: Field

    def __init__(self, schema: Schema) -> None:
        self.estimate = schema.value("estimate")
        self.highest = schema.value("highest", flooded=True)
        self.lowest = schema.value("lowest", flooded=True)
        """Negated, so that it floods as a maximum too."""
        self.probes: list[Field] = []

    def take_snapshot(self, state: State) -> None:
        estimate = state[self.estimate]
        # Adding zero turns −0.0 into 0.0, so that a maximum never depends on the order of its terms.
        state[self.highest] = estimate + 0.0
        state[self.lowest] = 0.0 - estimate


class GossipUpdate(Update):
    def __init__(self, rules: Rules, width: int) -> None:
        self.schema = schema = Schema(rules.size, width)
        self.chains = [Chain(schema) for _ in range(rules.chains)]
        self.estimate = self.chains[0].estimate
        self.depth = schema.number("depth", flooded=True)
        self.degree = schema.number("degree", flooded=True)
        self.gradient = schema.number("gradient", flooded=True)
        self.claims = [self.gradient]
        """At a snapshot these come from all the node's past, so two stories are not enough to check them."""
        for chain in self.chains:
            chain.rounding = schema.number("rounding", flooded=True)
            chain.probes = [schema.number(name, flooded=True) for name in _PROBE_CLAIMS if rules.accelerate]
            self.claims += [chain.rounding, *chain.probes]

    def begin(self, node: int, degree: int, estimates: list[Value], surveying: bool) -> State:
        state = self.schema.blank(1 << node if surveying else 0)
        state[self.degree] = float(degree)
        for at, chain in enumerate(self.chains):
            state[chain.estimate] = estimates[at]
            chain.take_snapshot(state)
        return state

    def flood(self, own: bytes, heard: tuple[bytes, ...], age: int) -> State:
        """The first half of the update. What it brings may decide the step of the second."""
        state = self.schema.flood(own, heard)
        survey.deepen(state, self.depth, age)
        return state

    def move(
        self,
        state: State,
        own: bytes,
        heard: tuple[bytes, ...],
        momentum: list[Value],
        weights: Weights,
        step: Step,
    ) -> list[Value]:
        """Write the new estimates into `state`, and return the new momentum.

        m ← β m + α Σⱼ wⱼ (xⱼ − x), then x ← x + m. With α = 1 and β = 0 this is x ← W x, equation (2).
        """
        saturate, gains, frames = self.schema.arithmetic.saturate, step.gains, step.frames
        moved = []
        for at, chain in enumerate(self.chains):
            field = chain.estimate
            change = gains[2 * at + 1] * momentum[at] + gains[2 * at] * field.pull(own, heard, weights[at])
            estimate = state[field] + change
            if frames:
                shift, scale = frames[2 * at], frames[2 * at + 1]
                estimate, change = (estimate - shift) * scale, change * scale
            state[field] = saturate(estimate)
            moved.append(saturate(change))
            if step.snapshot:
                chain.take_snapshot(state)
        return moved

    def redo(self, node: int, before: Reading | None, now: Reading) -> tuple[bytes, bytes]:
        schema, story, degree, chains = self.schema, now.story, len(now.links), len(self.chains)
        step = self._unpack_step(story.step)
        weights = _unpack_weights(story.weights, chains, degree)
        if step.fresh:
            estimates = [chain.estimate.of(now.state) for chain in self.chains]
            state = self.begin(node, degree, estimates, now.phase == SURVEY)
            momentum = [0.0 * estimate for estimate in estimates]
        elif before is None or not has_fields(before.state) or not weights or len(story.echo) != degree:
            raise ProtocolError("an update with nothing to update from")
        else:
            old, heard = before.state, story.echo
            for other in heard:
                if len(other) != len(old) or before.schema.width != schema.width:
                    raise ProtocolError("an echoed state has the wrong length")
            state = self.flood(old, heard, story.round - step.survey_start)
            momentum = schema.unpack_values(before.story.momentum, chains, "momentum")
            momentum = self.move(state, old, heard, momentum, weights, step)
        if step.snapshot:
            for field in self.claims:
                state[field] = field.of(now.state)
        return schema.pack(now.header, state), schema.pack_values(momentum)

    def pack_step(self, step: Step) -> bytes:
        writer = BytesWriter()
        writer.append(_FRESH * step.fresh | _SNAPSHOT * step.snapshot)
        write_i64_le(writer, step.survey_start)
        writer.write(pack_floats(step.gains))
        if step.frames:
            writer.write(self.schema.pack_values(step.frames))
        return writer.getvalue()

    def _unpack_step(self, raw: bytes) -> Step:
        if len(raw) < _STEP.size:
            raise ProtocolError("step: too short")
        flags, survey_start = _STEP.unpack_from(raw)
        if flags & _FRESH:
            return first_step(survey_start)
        count = 2 * len(self.chains)
        end = _STEP.size + 8 * count
        gains = unpack_floats(raw[_STEP.size : end], count, "step")
        frames = self.schema.unpack_values(raw[end:], count, "step") if len(raw) > end else []
        return Step(False, bool(flags & _SNAPSHOT), survey_start, gains, frames)


def _unpack_weights(raw: bytes, chains: int, degree: int) -> Weights:
    if not raw:
        return ()
    flat = unpack_floats(raw, chains * degree, "weights")
    return (flat,) if chains == 1 else (flat[:degree], flat[degree:])
