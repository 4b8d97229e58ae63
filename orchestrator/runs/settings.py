"""The settings of a run: one frozen object, shared by the command line, scenario files and Python."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Final, Literal, Self

from pydantic import Field, ValidationInfo, create_model, field_validator, model_validator
from pydantic_core import ErrorDetails

from node_agent.core.rules import Options, SharedRules
from node_agent.terms import option_name
from orchestrator.inputs.values.options import one_or_many
from orchestrator.launchers import LAUNCHERS
from orchestrator.launchers.launcher import JOIN_TIMEOUT_S, Launcher, PathText
from orchestrator.runs.checked import Checked, complaint
from orchestrator.runs.faults import Fault
from orchestrator.wording.near_misses import meant
from orchestrator.wording.phrases import literal, quoted

READING_GRAPH: Final = (
    "radius",
    "graph_format",
    "graph_header",
    "graph_columns",
    "graph_part",
    "largest_component",
)
READING_VALUES: Final = (
    *(
        "columns",
        "header",
        "decimal",
        "sheet",
        "missing_value",
        "where",
        "time_column",
        "date_order",
        "weigh_by",
    ),
)
"""The settings that only `load_values` obeys, under the same names."""
_FOR_MANY_HOSTS: Final = ("hosts", "placement", "bind", "advertise", "ports", "host_timeout")
_OF_THE_CALL: Final = ("values", "out", "overwrite", "trace", "observers")

if TYPE_CHECKING:
    _LauncherName = str

    class _LauncherOptions(Options): ...

else:
    _LauncherName = Literal[*LAUNCHERS]
    _LauncherOptions = create_model(
        "LauncherOptions",
        __base__=Options,
        **{
            name: (field.annotation, field)
            for kind in LAUNCHERS.values()
            for name, field in kind.model_fields.items()
        },
    )


class Settings(_LauncherOptions, SharedRules, Checked):
    """Each field is a keyword of `run` and, with hyphens, an option of the command.

    The nodes' rules and each launcher's own options are declared where they are used.
    """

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
    graph_part: str | None = Field(
        None,
        description="The variable, sheet or archived file that holds the graph, where there are several.",
    )
    largest_component: bool = Field(False, description="Keep only the largest part of a disconnected graph.")
    encoding: str | None = Field(None, description="The files' text encoding, such as cp1252.")

    # The values
    columns: tuple[str, ...] | None = Field(
        None, description="Value columns by name or number, comma separated."
    )
    header: bool | None = Field(None, description="Whether the values' first row is a header.")
    decimal: str | None = Field(None, description="The values' decimal mark: '.' or ','.")
    sheet: str | None = Field(None, description="The worksheet that holds the values.")
    weigh_by: str | None = Field(None, description="A weighted mean, by this column of numbers from 0.")
    missing: Literal["refuse", "skip"] = Field(
        "refuse", description="With skip, a node without a usable value relays, and counts for nothing."
    )
    missing_value: tuple[str, ...] = Field(
        (), description="A number or text that marks a missing reading, such as -999. Repeatable."
    )
    where: tuple[str, ...] = Field(
        (), description="COLUMN=TEXT: keep only these rows of the values table. Repeatable."
    )
    time_column: tuple[str, ...] | None = Field(
        None, description="The columns that hold a log's times, where titles and content do not tell."
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="The order of day, month and year in dates such as 01/02/2024."
    )
    cycles: int | None = Field(
        None, ge=1, le=100_000, description="Average this many sets of seeded values in turn."
    )
    width: int | None = Field(
        None, ge=1, le=10**7, description="Make the seeded values vectors of this length."
    )

    # The weights
    weights: Any = Field(None, description="Use this W, as `schatten weights --output` wrote it.")

    # Faults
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
    launcher: _LauncherName = Field("local", description="Where the processes start.")
    hosts: tuple[str, ...] | None = Field(
        None, description="How many hosts join, or how many Ray nodes to use; for ssh, their names as A,B,C."
    )
    placement: PathText | None = Field(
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

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Self:
        """Validate `options`, and name the first thing wrong with them."""
        return cls(**options)

    @classmethod
    def explain(cls, problem: ErrorDetails) -> str:
        if not problem["loc"]:
            return complaint(problem)
        name = str(problem["loc"][0])
        if name == "faults":
            return f"--fault {literal(problem['input'])}: give a Fault, or text such as 'crash:3@10'."
        if problem["type"] != "extra_forbidden":
            return f"{option_name(name)} {literal(problem['input'])}: {complaint(problem)}"
        keyword = meant(name, [*cls.model_fields, *_OF_THE_CALL])
        remedy = f"Did you mean {quoted(keyword)}?" if keyword else "help(schatten.Settings) lists them."
        return f"There is no option {quoted(name)}. {remedy}"

    @model_validator(mode="before")
    @classmethod
    def _given_weights(cls, options: Any) -> Any:
        if not isinstance(options, Mapping) or options.get("weights") is None:
            return options
        for name, fitting in ("method", ("schatten", "given")), ("p", ("4",)):
            if name in options and str(options[name]) not in fitting:
                raise ValueError(f"With --weights the nodes choose none. Leave out {option_name(name)}")
        return {**options, "method": "given"}

    @field_validator("detect", "guard", mode="before")
    @classmethod
    def _switch(cls, choice: Any, about: ValidationInfo) -> Any:
        if not isinstance(choice, bool):
            return choice
        name = str(about.field_name)
        return cls.model_fields[name].default if choice else {"detect": "off", "guard": "none"}[name]

    @field_validator("columns", "graph_columns", "time_column", mode="before")
    @classmethod
    def _split(cls, columns: Any) -> Any:
        if isinstance(columns, str):
            return tuple(columns.split(","))
        return tuple(map(str, columns)) if isinstance(columns, list | tuple) else columns

    @field_validator("weigh_by", mode="before")
    @classmethod
    def _column(cls, column: Any) -> Any:
        return str(column) if type(column) is int else column

    @field_validator("missing_value", "where", mode="before")
    @classmethod
    def _texts(cls, given: Any) -> Any:
        return tuple(one_or_many(given))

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

    @field_validator("ports")
    @classmethod
    def _port_range(cls, ports: str | None) -> str | None:
        port_range(ports)
        return ports

    @model_validator(mode="after")
    def _fits_launcher(self) -> Self:
        for name in (*_LauncherOptions.model_fields, *_FOR_MANY_HOSTS):
            takers = [
                launcher
                for launcher, kind in LAUNCHERS.items()
                if name in kind.model_fields or (kind.remote and name in _FOR_MANY_HOSTS)
            ]
            if getattr(self, name) != Settings.model_fields[name].default and self.launcher not in takers:
                raise ValueError(f"{option_name(name)} needs --launcher {'|'.join(takers)}")
        if self.launcher != "local" and self.engine == "simulator":
            raise ValueError("--engine simulator starts no processes. Leave out --launcher")
        self.launching.count_hosts(self)
        return self

    @property
    def launching(self) -> Launcher:
        """The chosen launcher, with its own options."""
        kind = LAUNCHERS[self.launcher]
        return kind.model_construct(**{name: getattr(self, name) for name in kind.model_fields})

    @property
    def host_patience_s(self) -> float:
        return self.host_timeout or max(15.0, 3 * self.timeout)


def port_range(ports: str | None) -> tuple[int, int] | None:
    if ports is None:
        return None
    found = re.fullmatch("([0-9]{1,5})(?:[-:]([0-9]{1,5}))?", ports.strip())
    first, last = (int(found[1]), int(found[2] or found[1])) if found else (0, 0)
    if not 0 < first <= last < 2**16:
        raise ValueError("write FIRST-LAST with ports from 1 to 65535, as in 7000-7099")
    return first, last
