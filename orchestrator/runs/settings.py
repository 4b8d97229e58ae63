"""The settings of a run: one frozen object, shared by the command line, scenario files and Python."""

import math
import os
import re
import shlex
from collections.abc import Mapping
from typing import Any, Final, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from node_agent.core.rules import Detect, Guard, Init, Method, Rules, Schedule
from orchestrator.runs.faults import Fault
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import quoted, suggestion

RUN_WEIGHT_TOLERANCE: Final = 0.02
WEIGHTS_WEIGHT_TOLERANCE: Final = 1e-4
_REMOTE: Final = ("join", "ssh", "ray")
_LAUNCHERS_OF: Final = {
    "invite": ("join",),
    "listen": ("join", "ray"),
    "ssh_options": ("ssh",),
    "remote_python": ("ssh",),
    "ray_address": ("ray",),
    **dict.fromkeys(("hosts", "placement", "bind", "advertise", "ports", "host_timeout"), _REMOTE),
}
JOIN_TIMEOUT_S: Final = 300.0


class Settings(BaseModel):
    """Each field is a keyword of `run` and, with hyphens, an option of the command."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    # The graph
    radius: float | None = Field(
        None, gt=0, description="GRAPH holds positions: link nodes at most this far apart."
    )
    graph_format: str | None = Field(
        None, description="The graph file's format, where content and name do not tell."
    )
    graph_header: bool | None = Field(None, description="Whether the graph file's first row is a header.")
    graph_columns: tuple[str, ...] | None = Field(
        None, description="The graph file's columns to use, comma separated."
    )
    largest_component: bool = Field(False, description="Keep only the largest part of a disconnected graph.")
    encoding: str | None = Field(None, description="The files' text encoding, such as cp1252.")
    seed: int = Field(0, ge=0, lt=2**63, description="The seed of all randomness.")

    # The values
    columns: tuple[str, ...] | None = Field(
        None, description="Value columns by name or number, comma separated."
    )
    header: bool | None = Field(None, description="Whether the values' first row is a header.")
    decimal: str | None = Field(None, description="The values' decimal mark: '.' or ','.")
    sheet: str | None = Field(None, description="The worksheet that holds the values.")
    cycles: int | None = Field(
        None, ge=1, le=100_000, description="Average this many sets of seeded values in turn."
    )
    width: int | None = Field(
        None, ge=1, le=10**7, description="Make the seeded values vectors of this length."
    )

    # The weights
    method: Method = Field("schatten", description="How the link weights are chosen.")
    p: int = Field(4, description="The Schatten exponent: an even number from 2.")
    init: Init = Field("metropolis", description="Where the optimisation starts.")
    step: str = Field("safe", description="The step rule: safe, or harmonic:A:B for A/(B+k).")
    weight_tolerance: float | None = Field(
        None,
        gt=0,
        description="Optimise until no link's projected gradient exceeds this."
        f" By default {RUN_WEIGHT_TOLERANCE} when averaging, {WEIGHTS_WEIGHT_TOLERANCE} for weights alone.",
    )
    guard: Guard = Field("floor", description="How convergence is guaranteed.")

    # The averaging
    schedule: Schedule = Field("joint", description="Optimise the weights while averaging, or before it.")
    accelerate: bool = Field(True, description="Chebyshev acceleration, on a spectrum that the nodes learn.")
    tolerance: float = Field(1e-6, gt=0, description="The largest error, as a fraction of the values' range.")

    # Faults
    detect: Detect = Field("echo", description="How nodes check their neighbours.")
    faults: tuple[Fault | str, ...] = Field(
        (), description="Inject KIND:NODE[@ROUND][:NAME=VALUE...]. Repeatable."
    )
    timeout: float = Field(
        5.0, ge=0.05, le=86_400, description="Seconds of silence after which a link is dropped."
    )

    # The cluster
    engine: Literal["processes", "simulator"] = Field(
        "processes", description="Real processes, or all nodes in this one."
    )
    barrier: Literal["neighbours", "global"] = Field(
        "neighbours", description="Whom a node waits for each round."
    )
    max_rounds: int = Field(1_000_000, ge=1, lt=2**53, description="Give up after this many rounds in all.")
    transport: Literal["auto", "tcp"] = Field(
        "auto", description="Between nodes of one host, auto uses Unix sockets."
    )
    launcher: Literal["local", "join", "ssh", "ray"] = Field(
        "local", description="Where the processes start."
    )
    hosts: tuple[str, ...] | None = Field(
        None, description="How many hosts join, or how many Ray nodes to use; for ssh, their names as A,B,C."
    )
    invite: str | None = Field(None, description="The private file to write for `schatten host`.")
    listen: str | None = Field(
        None, description="ADDRESS[:PORT] at which hosts join. By default every interface, and a free port."
    )
    placement: str | None = Field(
        None, description="A table of nodes and their hosts. By default few links cross hosts."
    )
    bind: str | None = Field(
        None, description="Where nodes listen: an interface, subnet or address, or HOST=WHERE,HOST=WHERE."
    )
    advertise: str | None = Field(None, description="Where other hosts reach the nodes, written like --bind.")
    ports: str | None = Field(None, description="FIRST-LAST: the ports that nodes may listen on, one each.")
    join_timeout: float = Field(
        JOIN_TIMEOUT_S, gt=0, le=604_800, description="Seconds to wait for all hosts."
    )
    host_timeout: float | None = Field(
        None,
        ge=1,
        le=604_800,
        description="Seconds of silence after which a host counts as crashed, and gives up itself."
        " By default 3 × --timeout, and at least 15.",
    )
    ssh_options: str | None = Field(None, description="More arguments for ssh, such as '-i KEY -p 2222'.")
    remote_python: str | None = Field(
        None, description="The Python that has Schatten on ssh hosts. By default this one's path, or python3."
    )
    ray_address: str | None = Field(None, description="The Ray cluster. By default the one running here.")

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Self:
        """Validate `options`, and name the first thing wrong with them."""
        try:
            return cls(**options)
        except ValidationError as error:
            problem = error.errors()[0]
            name = str(problem["loc"][0]) if problem["loc"] else ""
            message = problem["msg"].removeprefix("Value error, ")
            if problem["type"] == "extra_forbidden" and len(problem["loc"]) == 1:
                raise InputError(
                    f"There is no option {quoted(name)}.{suggestion(name, cls.model_fields)}"
                ) from None
            where = f"{option_name(name)} {quoted(problem['input'])}: " if name else ""
            raise InputError(f"{where}{message}.") from None

    @field_validator("p")
    @classmethod
    def _even(cls, p: int) -> int:
        if p % 2 or not 2 <= p <= 1000:
            raise ValueError("the exponent p must be an even number from 2 to 1000")
        return p

    @field_validator("step")
    @classmethod
    def _known_step(cls, step: str) -> str:
        _harmonic(step)
        return step

    @field_validator("columns", "graph_columns", mode="before")
    @classmethod
    def _split(cls, columns: Any) -> Any:
        if isinstance(columns, str):
            return tuple(columns.split(","))
        return tuple(map(str, columns)) if isinstance(columns, list | tuple) else columns

    @field_validator("faults", mode="before")
    @classmethod
    def _listed(cls, faults: Any) -> Any:
        return (faults,) if isinstance(faults, str | Fault) else faults or ()

    @field_validator("hosts", mode="before")
    @classmethod
    def _host_list(cls, hosts: Any) -> Any:
        if isinstance(hosts, str | int):
            hosts = [each.strip() for each in str(hosts).split(",")]
        if isinstance(hosts, list | tuple) and not all(
            re.fullmatch(r"[^\s-]\S*", str(each)) for each in hosts
        ):
            raise ValueError("give a count, or names with commas between them")
        return hosts

    @field_validator("invite", "placement", "remote_python", mode="before")
    @classmethod
    def _path(cls, path: Any) -> Any:
        return os.fspath(path) if isinstance(path, os.PathLike) else path

    @field_validator("ports")
    @classmethod
    def _port_range(cls, ports: str | None) -> str | None:
        port_range(ports)
        return ports

    @field_validator("ssh_options")
    @classmethod
    def _words(cls, options: str | None) -> str | None:
        shlex.split(options or "")
        return options

    @model_validator(mode="after")
    def _fits_launcher(self) -> Self:
        for name, launchers in _LAUNCHERS_OF.items():
            if getattr(self, name) is not None and self.launcher not in launchers:
                raise ValueError(f"{option_name(name)} needs --launcher {'|'.join(launchers)}")
        if self.launcher != "local" and self.engine == "simulator":
            raise ValueError("--engine simulator starts no processes. Leave out --launcher")
        if self.launcher == "join" and not (self.hosts and self.invite):
            raise ValueError("--launcher join needs --hosts N and --invite FILE")
        is_count = self.hosts and re.fullmatch("[0-9]{1,9}", ",".join(self.hosts))
        if self.launcher == "ssh" and (is_count or not self.hosts):
            raise ValueError("--launcher ssh needs the hosts' names, as in --hosts alpha,me@beta")
        if self.launcher != "ssh" and self.hosts is not None and not (is_count and int(self.hosts[0])):
            raise ValueError(f"With --launcher {self.launcher}, --hosts is a count from 1")
        return self

    @property
    def host_count(self) -> int | None:
        """None where the launcher decides."""
        if self.hosts is None:
            return None
        return len(self.hosts) if self.launcher == "ssh" else int(self.hosts[0])

    @property
    def host_patience_s(self) -> float:
        return self.host_timeout or max(15.0, 3 * self.timeout)

    def rules(self, size: int, width: int, cycles: int | None) -> Rules:
        """What the nodes are told. `width` and `cycles` mean what they do in Rules."""
        usual = WEIGHTS_WEIGHT_TOLERANCE if cycles == 0 else RUN_WEIGHT_TOLERANCE
        return Rules(
            size=size,
            width=width,
            cycles=cycles,
            method=self.method,
            p=self.p,
            init=self.init,
            harmonic=_harmonic(self.step),
            weight_tolerance=self.weight_tolerance or usual,
            guard=self.guard,
            schedule=self.schedule,
            accelerate=self.accelerate and cycles != 0,
            detect=self.detect,
            tolerance=self.tolerance,
            max_rounds=None if cycles is None else self.max_rounds,
            seed=self.seed,
        )


def option_name(field: str) -> str:
    return {"p": "-p", "faults": "--fault"}.get(field, "--" + field.replace("_", "-"))


def port_range(ports: str | None) -> tuple[int, int] | None:
    if ports is None:
        return None
    found = re.fullmatch("([0-9]{1,5})(?:[-:]([0-9]{1,5}))?", ports.strip())
    first, last = (int(found[1]), int(found[2] or found[1])) if found else (0, 0)
    if not 0 < first <= last < 2**16:
        raise ValueError("write FIRST-LAST with ports from 1 to 65535, as in 7000-7099")
    return first, last


def _harmonic(step: str) -> tuple[float, float] | None:
    if step == "safe":
        return None
    name, *numbers = step.split(":")
    try:
        a, b = map(float, numbers)
    except ValueError:
        a = b = math.nan
    if name != "harmonic" or not (0 < a <= 1e6 and 1e-6 <= b < math.inf):
        raise ValueError("the step is safe, or harmonic:A:B with A and B above 0, as in harmonic:2.5:100")
    return a, b
