"""The node as a program sees it."""

import asyncio
import math
import struct
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from typing import Any, Final, TypeVar

import numpy as np

from node_agent.core.rules import Keyring, spelt_statistic
from node_agent.programs.averages import Averages
from node_agent.programs.calls import EXCHANGE, EXCHANGE_EACH, MIX, Calls
from node_agent.programs.cores import Cores
from node_agent.programs.letters import Letter
from node_agent.programs.mixer import Mixer
from node_agent.programs.mixing import is_by_component, linear, mixing_rule
from node_agent.programs.port import Port
from node_agent.programs.rounds import CALLS, Rounds
from node_agent.programs.seat import Ending, News, Seat
from node_agent.programs.values import Flat, build
from node_agent.standalone.errors import AgentError
from node_agent.standalone.result import CycleResult

_T = TypeVar("_T")
_NUMBER: Final = struct.Struct("<d")
_NUMBER_OUTLINE: Final = Flat(0.0).outline.encoded


class NodeView:
    """What a program may read and record without talking to anyone."""

    def __init__(self, seat: Seat, rounds: Rounds) -> None:
        self._seat, self._rounds = seat, rounds
        self._names = tuple(seat.names)
        self.name = self._names[seat.place.node]
        self.value: Any = seat.value
        """Under `launch`, this node's starting value."""

    @property
    def nodes(self) -> tuple[str, ...]:
        """The names of all nodes."""
        return self._names

    @cached_property
    def random(self) -> "np.random.Generator":
        """Seeded by the run and the node."""
        return np.random.default_rng([self._seat.rules.seed, self._seat.place.node + 1])

    @property
    def round(self) -> int:
        """How many rounds the program has done."""
        return self._rounds.round

    @property
    def neighbours(self) -> tuple[str, ...]:
        """Those that are live now: the last call's values crossed their links."""
        return tuple(self._names[each] for each in self._rounds.live)

    @property
    def down(self) -> tuple[str, ...]:
        """The neighbours whose links were down in the last call, and may come back."""
        return tuple(self._names[each] for each in self._rounds.links if each in self._rounds.down)

    @property
    def in_neighbours(self) -> tuple[str, ...]:
        """The live neighbours that this node hears. Unless the network is directed, all."""
        return tuple(self._names[each] for each in self._directed(0) if each not in self._rounds.down)

    @property
    def out_neighbours(self) -> tuple[str, ...]:
        """The live neighbours that hear this node."""
        return tuple(self._names[each] for each in self._directed(1) if each not in self._rounds.down)

    def _directed(self, side: int) -> tuple[int, ...]:
        arcs, links = self._seat.arcs, self._rounds.links
        return links if arcs is None else tuple(each for each in arcs[side] if each in links)

    @property
    def weights(self) -> dict[str, float]:
        """The weight of the link to each live neighbour."""
        weights = self._weights("weights")
        return {self._names[each]: weights.get(each, 0.0) for each in self._rounds.live}

    @property
    def self_weight(self) -> float:
        return 1 - math.fsum(self.weights.values())

    def _weights(self, wanted: str) -> dict[int, float]:
        if self._rounds.weights is None:
            raise AgentError(f"A directed network has no `{wanted}`. Its nodes can only exchange.")
        return self._rounds.weights

    def record(self, **numbers: Any) -> None:
        """Keep these numbers, with the current round, for the result and the report."""
        self._rounds.notebook.write(self._rounds.round, numbers)


class BlockingNode(NodeView):
    """A node whose calls return when their rounds are done. All nodes make the same calls in the same order.

    Whoever makes one calls `begin` before the program, and `end` after it.
    """

    def __init__(
        self,
        seat: Seat,
        port: Port,
        keyring: Keyring | None = None,
        tell: Callable[[News], None] | None = None,
    ) -> None:
        super().__init__(seat, Rounds(seat, port, tell))
        self._calls = Calls(seat, self._rounds)
        self._cores = Cores(seat, self._rounds, keyring)
        self._averages = Averages(seat, self._rounds, self._calls, self._cores)

    def exchange(self, value: Any) -> dict[str, Any]:
        """One round: send `value` to all neighbours, and return what each of them sent."""
        flat = self._outgoing(value)
        letters = self._calls.send(EXCHANGE, [(self._directed(1), flat)])
        heard = self._calls.values(EXCHANGE, letters, flat.outline)
        return {
            self._names[each]: flat.alike(build(*heard[each])) for each in self._directed(0) if each in heard
        }

    def exchange_each(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """`exchange` with a value for each neighbour, of any structure. One that is left out gets nothing."""
        if not isinstance(values, Mapping):
            raise TypeError(f"exchange_each takes a dict from neighbours to values, not {values!r:.60}.")
        seat, flats = self._seat, {}
        hearers = {self._names[each]: each for each in (seat.arcs[1] if seat.arcs else seat.place.links)}
        for name, value in values.items():
            if str(name) not in hearers:
                raise ValueError(f"Node {self.name!r} has no link to {name!r:.60}.")
            flats[hearers[str(name)]] = self._outgoing(value)
        letters = self._calls.send(
            EXCHANGE_EACH, [([each], flats[each]) for each in self._directed(1) if each in flats]
        )
        heard, found = self._calls.values(EXCHANGE_EACH, letters, None), {}
        for each in (each for each in self._directed(0) if each in heard):
            plain, flat = build(*heard[each]), flats.get(each)
            found[self._names[each]] = (
                flat.alike(plain) if flat and flat.outline is heard[each].outline else plain
            )
        return found

    def mix(self, value: Any, rule: str = "linear") -> Any:
        """One round of x ← Wx. The rules "trimmed:N" and "outliers:N" hold out against N lying neighbours."""
        weights, step = self._weights("mix"), mixing_rule(rule)
        if type(value) is float and step is linear and self._calls.honest and math.isfinite(value):
            return self._mix_number(value, weights)
        flat = self._outgoing(value, real=True)
        flat.require_finite()
        mixer = Mixer(flat, step, weights)
        sink = mixer.take_chunk if is_by_component(rule) else None
        return self._mixed(mixer, flat, self._calls.send(MIX, [(self._rounds.links, flat)], sink))

    def _mix_number(self, x: float, weights: dict[int, float]) -> float:
        """The same letter and the same sums as for any value. numpy would cost more than the round."""
        rounds, mixed = self._rounds, x
        letters = rounds.trade(CALLS, [(rounds.links, Letter(MIX, _NUMBER_OUTLINE, [[_NUMBER.pack(x)]]))])
        for neighbour in rounds.live:
            subject, outline, chunks = letters[neighbour]
            plain = subject == MIX and outline == _NUMBER_OUTLINE and len(chunks) == 1 and len(chunks[0]) == 8
            mixed += (_NUMBER.unpack(chunks[0])[0] - x) * weights.get(neighbour, 0.0) if plain else math.nan
        return (
            mixed
            if math.isfinite(mixed)
            else float(self._mixed(Mixer(Flat(x), linear, weights), Flat(x), letters))
        )

    def _mixed(self, mixer: Mixer, flat: Flat, letters: Mapping[int, Letter]) -> Any:
        if not mixer.fed:
            mixer.take_whole(self._calls.values(MIX, letters, flat.outline))
        for neighbour, sent in mixer.unfit.items():
            self._rounds.accuse(neighbour, "malformed", "finite numbers", sent)
        return mixer.result()

    def average(self, value: Any, weight: float = 1, step: int | None = None) -> CycleResult:
        """Returns when every node has called, and the mean is certified. A node that gives None relays.

        Nodes that give a `step` must give the same.
        """
        self._weights("average")
        return self._averages.of("average", value, weight, "mean", step)

    def aggregate(self, value: Any, statistic: str, *, step: int | None = None) -> CycleResult:
        """`average` for any statistic: "sum", "min", "max", "median" or "trimmed-mean:F", of each number."""
        self._weights("aggregate")
        return self._averages.of("aggregate", value, 1, spelt_statistic(str(statistic)), step)

    def _outgoing(self, value: Any, real: bool = False) -> Flat:
        flat = Flat(value, real)
        self._calls.afford(flat.outline, len(self._rounds.links) + 1)
        return flat

    def begin(self) -> None:
        if self._seat.arcs is None:
            self._cores.choose_weights()
        self._rounds.counting = True

    def end(self, ending: Ending) -> None:
        self._rounds.end(ending, linger=self._cores.have_averaged and ending.failure is None)


class AsyncNode(NodeView):
    """A BlockingNode whose calls are awaited. They run in order, in a thread, and cannot be called back."""

    def __init__(self, node: BlockingNode) -> None:
        super().__init__(node._seat, node._rounds)
        self._node = node
        self._worker = ThreadPoolExecutor(1, "schatten node")

    async def _call(self, method: Callable[..., _T], *arguments: Any) -> _T:
        # A call that is cancelled still takes place, or this node would fall out of step.
        return await asyncio.shield(asyncio.wrap_future(self._worker.submit(method, *arguments)))

    async def exchange(self, value: Any) -> dict[str, Any]:
        return await self._call(self._node.exchange, value)

    async def exchange_each(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return await self._call(self._node.exchange_each, values)

    async def mix(self, value: Any, rule: str = "linear") -> Any:
        return await self._call(self._node.mix, value, rule)

    async def average(self, value: Any, weight: float = 1, step: int | None = None) -> CycleResult:
        return await self._call(partial(self._node.average, weight=weight, step=step), value)

    async def aggregate(self, value: Any, statistic: str, *, step: int | None = None) -> CycleResult:
        return await self._call(partial(self._node.aggregate, step=step), value, statistic)

    def finish(self) -> None:
        """Wait for the calls that are under way."""
        self._worker.shutdown()
