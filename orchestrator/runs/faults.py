"""The fault plan: read from text or Python, checked against the network, and split among the nodes."""

import contextlib
import importlib
import inspect
import math
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Final

import numpy as np
from pydantic import ConfigDict, Field, field_serializer, field_validator
from pydantic_core import ErrorDetails

from node_agent.faults import LIARS, Behaviour
from node_agent.faults.timetable import Planned
from orchestrator.inputs.networks.network import Network
from orchestrator.runs.checked import Checked, complaint
from orchestrator.runs.fault_repair import EVERY_LINK, repairs
from orchestrator.wording.errors import InputError
from orchestrator.wording.near_misses import meant
from orchestrator.wording.phrases import listed, literal, printable, quoted, suggestion

PROCESS_KINDS: Final = ("crash", "freeze", "slow")
LINK_KINDS: Final = ("cut", "flap", "delay", "reset", "drop")
KINDS: Final = (*LIARS, *PROCESS_KINDS, *LINK_KINDS)

_FORM: Final = "write KIND:NODE[@ROUND][:NAME=VALUE], as in stubborn:8@10."
_ONLY_OF_LINKS: Final = f"* stands for every link, and only in {', '.join(LINK_KINDS)}."
_TIMING: Final = ("probability", "duration")
_OWN_PARAMETERS: Final = {
    "slow": ["seconds", *_TIMING],
    "cut": ["duration"],
    "flap": [*_TIMING],
    "delay": ["seconds", "jitter", "duration"],
    "reset": [*_TIMING],
    "drop": [*_TIMING],
}
_DELAY_MAX_S: Final = 86_400
_SLOW_S: Final = 0.02
_DROP_PROBABILITY: Final = 0.2
_PARAMETER: Final = re.compile(r"(.*):([A-Za-z_]\w*)=([^:]*)", re.DOTALL)
_ROUND: Final = re.compile(r"(.*)@(-?\d{1,18})", re.DOTALL)


class Fault(Checked):
    """One injected fault. `Fault("bias", "8", round=10)` is `bias:8@10`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    kind: str | type[Behaviour]
    """A built-in kind, a Behaviour subclass, or the `module.Class` of one."""
    node: str
    """A node's name, `A,B` for a link, or `*` for every link."""
    round: int = Field(1, ge=1)
    duration: int | None = Field(None, ge=1)
    """In rounds. By default to the end of the run, and one round for `reset`. Of `flap`, each outage's."""
    probability: float | None = Field(None, gt=0, le=1)
    """The chance of acting in each round. By default 1, and 0.2 for `drop`."""
    parameters: dict[str, bool | int | float | str] = Field(default_factory=dict)
    """The kind's own: size, seconds, jitter, form, target, or the arguments of a Behaviour."""

    def __init__(
        self, kind: str | type[Behaviour] | None = None, node: Any = None, round: int = 1, **fields: Any
    ) -> None:
        given = {name: each for name, each in (("kind", kind), ("node", node)) if each is not None}
        super().__init__(**given, round=round, **fields)

    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @classmethod
    def explain(cls, problem: ErrorDetails) -> str:
        name, given = str(problem["loc"][0]), problem["input"]
        if problem["type"] == "missing":
            return f'A Fault needs a {name}, as in Fault("crash", "1", round=10) or Fault("cut", "0,1").'
        if name == "parameters" and problem["loc"][1:]:
            return f"{problem['loc'][1]}={literal(given)}: a parameter is a number, a truth value or text."
        if problem["type"] != "extra_forbidden":
            return f"{name}={literal(given)}: {complaint(problem)}"
        field = meant(name, cls.model_fields)
        remedy = f"{field}={literal(given)}" if field else f"parameters={{{quoted(name)}: {literal(given)}}}"
        return f"A Fault has no field {quoted(name)}. Did you mean {remedy}?"

    @field_validator("node", mode="before")
    @classmethod
    def _as_text(cls, node: Any) -> str:
        return str(node)

    @field_validator("parameters", mode="before")
    @classmethod
    def _without_numpy(cls, parameters: Any) -> Any:
        # pydantic would take a numpy integer for a float.
        if not isinstance(parameters, dict):
            return parameters
        return {
            name: each.item() if isinstance(each, np.generic) else each for name, each in parameters.items()
        }

    @field_serializer("kind")
    def _kind_as_text(self, kind: object) -> str:
        return self.name

    @property
    def name(self) -> str:
        kind = self.kind
        return kind if isinstance(kind, str) else f"{kind.__module__}.{kind.__qualname__}"

    def __str__(self) -> str:
        given = {"duration": self.duration, "probability": self.probability, **self.parameters}
        extras = "".join(f":{name}={value}" for name, value in given.items() if value is not None)
        return f"{self.name}:{self.node}@{self.round}{extras}"


@dataclass(frozen=True)
class Placed:
    """A fault with its node, or its link's two ends, found in the network."""

    fault: Fault
    nodes: tuple[int, ...]
    planned: tuple[Planned, ...]
    """For each of `nodes`; or one for all."""
    on_every_link: bool = False

    def at(self, node: int, neighbours: tuple[int, ...]) -> Planned | None:
        if self.on_every_link:
            return replace(self.planned[0], neighbours=neighbours) if neighbours else None
        return self.planned[self.nodes.index(node)] if node in self.nodes else None


def parse(text: str, network: Network) -> Fault:
    kind, colon, rest = text.partition(":")
    if not colon:
        raise InputError(_FORM)
    fields: dict[str, Any] = {"parameters": {}}
    # Names may hold any character, so the end is peeled off only while what is left names no node.
    while not _is_target(rest, network) and (match := _PARAMETER.fullmatch(rest)):
        rest, name, value = match.groups()
        place = fields if name in ("duration", "probability") else fields["parameters"]
        place[name] = value if name == "target" else _literal(value)
    match = _ROUND.fullmatch(rest)
    if match and (_ends(match[1], network) or not _ends(rest, network)):
        rest, fields["round"] = match.groups()
    return Fault(kind, rest, **fields)


def place_all(faults: Sequence[Fault | str], network: Network, timeout_s: float) -> tuple[Placed, ...]:
    placed = []
    for number, given in enumerate(faults):
        try:
            fault = parse(given, network) if isinstance(given, str) else given
            placed.append(_place(number, fault, network, timeout_s))
        except InputError as error:
            repaired = _repaired(str(given), network, timeout_s)
            problem = f"{_FORM} Did you mean {quoted(repaired)}?" if repaired else error
            raise InputError(f"--fault {quoted(given)}: {problem}") from None
    return tuple(placed)


def _repaired(text: str, network: Network, timeout_s: float) -> str | None:
    """The same fault with its punctuation put right, if that is all it takes."""
    kind = re.split(r"[^a-z-]", text, maxsplit=1)[0]
    rest, ends = text.removeprefix(kind), 1 + names_link(kind)
    # In crash:0,1 the 1 is more likely a node than a round.
    if kind not in KINDS or any(len(each) > ends for each in _ends(rest[1:], network)):
        return None
    for repaired in repairs(rest, network, ends, _parameters(kind)):
        with contextlib.suppress(InputError):
            _place(0, parse(f"{kind}:{repaired}", network), network, timeout_s)
            return f"{kind}:{repaired}"
    return None


def _parameters(kind: str | type[Behaviour]) -> list[str]:
    """All that a kind takes, its own first. `**` stands for any."""
    if kind in PROCESS_KINDS + LINK_KINDS:
        return _OWN_PARAMETERS.get(str(kind), [])
    own = inspect.signature(_behaviour_class(kind)).parameters.values()
    return [*("**" if each.kind == each.VAR_KEYWORD else each.name for each in own), *_TIMING]


def _check_parameters(fault: Fault) -> None:
    known = _parameters(fault.kind)
    timing = {name: value for name in _TIMING if (value := getattr(fault, name))}
    for name, value in {**fault.parameters, **timing}.items():
        if name not in known and "**" not in known:
            likely = meant(name, known)
            takes = f"It takes {', '.join(known)}." if known else "It has no parameters."
            offer = f" Did you mean {likely}={value}?" if likely else ""
            raise InputError(f"{fault.name} takes no {printable(name)}. {takes}{offer}")


def _literal(text: str) -> int | float | str:
    for kind in (int, float):
        try:
            return number if math.isfinite(number := kind(text)) else text
        except (ValueError, OverflowError):
            continue
    return text


def _ends(text: str, network: Network) -> list[tuple[int, ...]]:
    """Every way to read `text` as one node or as two."""
    numbers = network.numbers
    found: list[tuple[int, ...]] = [(numbers[text],)] if text in numbers else []
    for comma in re.finditer(",", text):
        first, second = text[: comma.start()], text[comma.end() :]
        found += [
            (numbers[first], numbers[each])
            for each in {second, second.lstrip()}
            if {first, each} <= numbers.keys()
        ]
    return found


def _is_target(text: str, network: Network) -> bool:
    """Whether `text` is a node or a link, with or without a round."""
    match = _ROUND.fullmatch(text)
    return bool(_ends(text, network) or (match and _ends(match[1], network)))


def _node(name: str, network: Network) -> int:
    if name not in network.numbers:
        if name == EVERY_LINK:
            raise InputError(f"{_ONLY_OF_LINKS} Name a node.")
        if name.rpartition("@")[0] in network.numbers:
            raise InputError("the round after @ must be a whole number, as in stubborn:8@10.")
        if _ends(name, network):
            raise InputError(f"{quoted(name)} is two nodes, and this kind takes one. Give a fault for each.")
        raise InputError(f"there is no node {quoted(name)}.{suggestion(name, network.names)}")
    return network.numbers[name]


def _link(text: str, network: Network) -> tuple[int, ...]:
    if text == EVERY_LINK:
        raise InputError(f"{_ONLY_OF_LINKS} Write a link as A,B.")
    if text.rpartition("@")[0] == EVERY_LINK and not _ends(text, network):
        raise InputError("the round after @ must be a whole number, as in cut:*@10.")
    pairs = [ends for ends in _ends(text, network) if len(ends) == 2]
    links = [(a, b) for a, b in pairs if b in network.neighbours[a]]
    if len(links) == 1:
        return links[0]
    if pairs and not links:
        hint = _links_of(pairs[0][0], network)
        raise InputError(f"{quoted(text)} names no link: those two nodes are not neighbours.{hint}")
    if not pairs and text.count(",") == 1:
        for name in text.split(","):
            _node(name, network)
    count, hint = "more than one" if links else "no", _links_of(network.numbers.get(text), network)
    raise InputError(f"{quoted(text)} names {count} link. Write a link as A,B.{hint}")


def _links_of(node: int | None, network: Network) -> str:
    if node is None or not network.neighbours[node]:
        return ""
    neighbours = [network.names[each] for each in network.neighbours[node]]
    return f" The neighbours of {quoted(network.names[node])} are {listed(neighbours)}."


def _place(number: int, fault: Fault, network: Network, timeout_s: float) -> Placed:
    kind = fault.name
    _check_parameters(fault)
    planned = Planned(number, kind, fault.round, fault.duration, fault.probability or 1.0)
    if kind in PROCESS_KINDS + LINK_KINDS:
        planned = replace(planned, **_own_fields(fault, timeout_s))
    else:
        planned = replace(planned, behaviour=_behaviour(fault, network))
    if kind in LINK_KINDS and fault.node == EVERY_LINK:
        return Placed(fault, tuple(range(network.size)), (planned,), on_every_link=True)
    if not names_link(fault.kind):
        return Placed(fault, (_node(fault.node, network),), (planned,))
    ends = _link(fault.node, network)
    return Placed(fault, ends, tuple(replace(planned, neighbour=each) for each in ends[::-1]))


def _own_fields(fault: Fault, timeout_s: float) -> dict[str, Any]:
    """What a built-in fault of a process or a link makes of its parameters."""
    match fault.name:
        case "slow":
            return {"seconds": _seconds(fault, "seconds", min(_SLOW_S, timeout_s / 20))}
        case "cut":
            return {"seconds": timeout_s}
        case "flap" if fault.probability is None:
            raise InputError("flap needs its chance in each round, as in flap:*:probability=0.1.")
        case "flap":
            return {"duration": None, "outage": fault.duration or 1}
        case "delay" if "seconds" not in fault.parameters:
            raise InputError("delay needs its length, as in delay:*:seconds=0.05.")
        case "delay":
            return {name: _seconds(fault, name, 0.0, _DELAY_MAX_S) for name in ("seconds", "jitter")}
        case "reset" if not fault.probability:
            return {"duration": fault.duration or 1}
        case "drop":
            return {"probability": fault.probability or _DROP_PROBABILITY}
    return {}


def _seconds(fault: Fault, name: str, default: float, most: float = math.inf) -> float:
    given = fault.parameters.get(name, default)
    if isinstance(given, str) or not 0 <= given <= most:
        raise InputError(f"{name} must be a number from 0{f' to {most:,}' if most < math.inf else ''}.")
    return float(given)


def _behaviour(fault: Fault, network: Network) -> Behaviour:
    maker, parameters = _behaviour_class(fault.kind), dict(fault.parameters)
    if fault.name == "accuse" and "target" in parameters:
        parameters["target"] = _node(str(parameters["target"]), network)
        if parameters["target"] not in network.neighbours[_node(fault.node, network)]:
            raise InputError("the target must be a neighbour of the accuser.")
    try:
        return maker(**parameters)
    except (TypeError, ValueError) as error:
        raise InputError(f"{fault.name} cannot take these parameters: {error}.") from None


def names_link(kind: str | type[Behaviour]) -> bool:
    behaviour = LIARS.get(kind) if isinstance(kind, str) else kind
    return kind in LINK_KINDS or (behaviour is not None and behaviour.on_link)


def _behaviour_class(kind: str | type[Behaviour]) -> type[Behaviour]:
    if not isinstance(kind, str):
        return kind
    if kind in LIARS:
        return LIARS[kind]
    module, dot, name = kind.rpartition(".")
    if not (module and dot):
        raise InputError(
            f"there is no kind {quoted(kind)}.{suggestion(kind, KINDS)} The kinds: {', '.join(KINDS)}."
        )
    sys.path.append(str(Path.cwd()))
    try:
        found = getattr(importlib.import_module(module), name)
    except Exception as error:
        raise InputError(f"cannot load {quoted(kind)}: {error!r}.") from None
    finally:
        sys.path.pop()
    if not (isinstance(found, type) and issubclass(found, Behaviour)):
        raise InputError(f"{quoted(kind)} is not a subclass of schatten.Behaviour.")
    return found
