"""A scenario's faults, and the nodes or links that they strike in one run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Final, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from orchestrator.experiments.document import Mistake, Place, check_keys, mistake_of, spelt
from orchestrator.inputs.networks.network import Network
from orchestrator.runs.faults import Fault, names_link, place_all
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import counted

_DRAWS_MAX: Final = 100

_Target = tuple[int, ...]
"""A node, or a link's two ends."""


class _Aim(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True)

    name: str | None = Field(None, pattern=r"^[A-Za-z][\w-]{0,39}$")
    """Begins the names of its swept columns."""
    node: str | int | None = None
    link: str | None = None
    select: Literal["random", "highest-degree"] | None = None
    count: int = Field(1, ge=0)
    adjacent: bool = True


FAULT_KEYS: Final = tuple({**Fault.model_fields, **_Aim.model_fields})


@dataclass(frozen=True)
class Selection:
    """A fault whose targets are found anew in each run's network."""

    fault: Fault
    select: str
    count: int
    adjacent: bool

    def candidates(self, network: Network) -> list[_Target]:
        if names_link(self.fault.kind):
            return list(map(tuple, network.links.tolist()))
        return [(node,) for node in range(network.size)]

    def at(self, target: _Target, network: Network) -> Fault:
        return self.fault.model_copy(update={"node": ",".join(network.names[end] for end in target)})


Entry = str | Fault | Selection


def read_entry(given: Any, place: Place) -> Entry:
    if isinstance(given, str):
        return given
    if not isinstance(given, dict):
        raise Mistake(place, f'a fault is a table, or text such as "stubborn:8@10", not {spelt(given)}.')
    check_keys(
        given,
        FAULT_KEYS,
        place,
        " A kind's own keys go in `parameters`, and settings above the first [[faults]].",
    )
    try:
        aim = _Aim(**{key: value for key, value in given.items() if key in _Aim.model_fields})
        rest = {key: value for key, value in given.items() if key not in _Aim.model_fields}
        name = aim.link if aim.node is None else aim.node
        fault = Fault.model_validate({**rest, "node": "" if name is None else name}, strict=True)
    except ValidationError as error:
        raise mistake_of(error.errors(), place) from None
    if len(given.keys() & {"node", "link", "select"}) != 1:
        raise Mistake(place, "a fault needs exactly one of `node`, `link` and `select`.")
    if aim.select:
        return Selection(fault, aim.select, aim.count, aim.adjacent)
    for key in ("count", "adjacent"):
        if key in given:
            raise Mistake((*place, key), f"`{key}` goes with `select`, not with a named target.")
    return fault


def check_entry(entry: Entry, network: Network, timeout_s: float) -> None:
    """Refuse what no draw could mend: a wrong kind, parameter or name, or too high a count."""
    if isinstance(entry, Selection):
        candidates = entry.candidates(network)
        if entry.count > len(candidates):
            size = counted(len(candidates), "link" if names_link(entry.fault.kind) else "node")
            raise InputError(f"count = {entry.count}, but the network has {size}.")
        if entry.fault.name == "accuse" and "target" in entry.fault.parameters:
            raise InputError("an accuser with a `target` must be its neighbour. Name it with `node`.")
        if not candidates:
            return
        entry = entry.at(candidates[0], network)
    place_all([entry], network, timeout_s)


def aim_all(entries: Sequence[Entry], network: Network, seed: int, timeout_s: float) -> tuple[Fault, ...]:
    """The run's faults, in the order of `entries`."""
    named = {at: entry for at, entry in enumerate(entries) if not isinstance(entry, Selection)}
    placed = dict(zip(named, place_all(list(named.values()), network, timeout_s), strict=True))
    selections = {at: entry for at, entry in enumerate(entries) if isinstance(entry, Selection)}
    # A greedy draw can paint itself into a corner that another one avoids.
    for draw in range(_DRAWS_MAX if any(each.select == "random" for each in selections.values()) else 1):
        board = _Board(network, [each.nodes for each in placed.values() if not each.on_every_link])
        faults = {at: [each.fault] for at, each in placed.items()}
        for at, selection in selections.items():
            random = np.random.default_rng([seed, at, draw, *b"targets"])
            faults[at] = [selection.at(target, network) for target in board.take(selection, random)]
        if all(len(faults[at]) == each.count for at, each in selections.items()):
            return tuple(fault for at in sorted(faults) for fault in faults[at])
    raise InputError(
        f"no room was found for {counted(sum(each.count for each in selections.values()), 'target')} in"
        " this network. Lower `count`, or allow `adjacent` ones."
    )


class _Board:
    """The targets so far. Nodes are adjacent across a link; a link is adjacent to whatever shares an end."""

    def __init__(self, network: Network, named: Sequence[_Target]) -> None:
        self._network = network
        self._taken: set[_Target] = set()
        self._all, self._apart = _Zone(network), _Zone(network)
        for target in named:
            self._taken.add(tuple(sorted(target)))
            self._all.add(target)

    def take(self, selection: Selection, random: np.random.Generator) -> Iterator[_Target]:
        """In an order that does not depend on the count, so a higher count adds to a lower one's targets."""
        candidates = selection.candidates(self._network)
        if selection.select == "random":
            candidates = [candidates[at] for at in random.permutation(len(candidates))]
        else:
            degrees = self._network.degrees.tolist()
            candidates.sort(key=lambda target: -sum(degrees[end] for end in target))
        left, shunned = selection.count, self._apart if selection.adjacent else self._all
        for target in candidates:
            if not left:
                return
            if target not in self._taken and not shunned.touches(target):
                self._taken.add(target)
                self._all.add(target)
                if not selection.adjacent:
                    self._apart.add(target)
                left -= 1
                yield target


class _Zone:
    def __init__(self, network: Network) -> None:
        self._neighbours = network.neighbours
        self._ends: set[int] = set()
        self._beside: set[int] = set()

    def add(self, target: _Target) -> None:
        self._ends.update(target)
        if len(target) == 1:
            self._beside.update(self._neighbours[target[0]])

    def touches(self, target: _Target) -> bool:
        return not self._ends.isdisjoint(target) or (len(target) == 1 and target[0] in self._beside)
