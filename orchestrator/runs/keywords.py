"""The keywords of the Python calls, for editors and type checkers. Settings checks them at run time.

A new field of Settings needs one line here, with the types that a caller may give.
"""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypedDict, TypeVar, get_args

from node_agent.core.rules import AlgorithmName, Detect, Guard, Init, Method, Schedule
from orchestrator.runs.faults import Fault
from orchestrator.runs.observer import Observer

_Path = str | os.PathLike[str]
_Call = TypeVar("_Call", bound=Callable[..., Any])
_Columns = str | Sequence[str | int]


class WeightsKeywords(TypedDict, total=False):
    # The call
    out: _Path | None
    overwrite: bool
    trace: bool | Literal["all"]
    observers: Observer | Iterable[Observer]

    # The graph
    radius: float | None
    graph_format: str | None
    graph_header: bool | None
    graph_columns: _Columns | None
    graph_part: str | None
    largest_component: bool
    encoding: str | None
    seed: int

    # The weights
    method: Method
    p: int | float | Literal["inf"]
    weights: Any
    init: Init
    step: str
    weight_tolerance: float | None
    guard: Guard | bool

    # Faults
    detect: Detect | bool
    faults: Fault | str | Sequence[Fault | str] | None
    timeout: float

    # The cluster
    engine: Literal["processes", "simulator"]
    barrier: Literal["neighbours", "global"]
    max_rounds: int
    transport: Literal["auto", "tcp"]
    launcher: Literal["local", "join", "ssh", "ray"]
    hosts: int | str | Sequence[str] | None
    invite: _Path | None
    listen: str | None
    placement: _Path | None
    bind: str | None
    advertise: str | None
    ports: str | None
    join_timeout: float
    host_timeout: float | None
    ssh_options: str | None
    remote_python: _Path | None
    ray_address: str | None


class RunKeywords(WeightsKeywords, total=False):
    # The values
    columns: _Columns | None
    header: bool | None
    decimal: str | None
    sheet: str | None
    weigh_by: str | int | None
    missing: Literal["refuse", "skip"]
    missing_value: float | str | Sequence[float | str]
    where: str | Sequence[str] | Mapping[str, object]
    time_column: _Columns | None
    date_order: Literal["dmy", "mdy", "ymd"] | None
    cycles: int | None
    width: int | None

    # The averaging
    algorithm: AlgorithmName
    schedule: Schedule
    accelerate: bool
    tolerance: float
    statistic: str
    range: str | tuple[float | None, float | None] | None


def listing_keywords(call: _Call) -> _Call:
    """Spell out `**options: Unpack[...]` in the signature, which is what notebooks and `help` read."""
    signature = inspect.signature(call)
    *own, options = signature.parameters.values()
    (typed,) = get_args(options.annotation)
    keywords = [inspect.Parameter(name, options.KEYWORD_ONLY, default=...) for name in typed.__annotations__]
    call.__signature__ = signature.replace(parameters=[*own, *keywords])  # type: ignore[attr-defined]
    return call
