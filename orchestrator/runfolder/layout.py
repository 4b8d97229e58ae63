"""What a run folder holds: the files' names, and the shape of those that are JSON."""

from typing import Any, Final, Literal

from pydantic import AliasChoices, BaseModel, ConfigDict, Field

from node_agent.core.rules import SharedRules
from orchestrator.programs.result import ProgramStatus
from orchestrator.runs.faults import Fault
from orchestrator.runs.result import Cycle, Exclusion, Group, Seconds, Status, Verdict

FORMAT: Final = 1
KIND: Final = "schatten-run"

MANIFEST: Final = "run.json"
NETWORK: Final = "network.json"
VALUES: Final = "values.npy"
VALUE_WEIGHTS: Final = "value-weights.npy"
GIVEN_WEIGHTS: Final = "given-weights.npy"
EVENTS: Final = "events.jsonl"
TRACE: Final = "trace.npz"
RECORDS: Final = "records.npz"
OUTPUT: Final = "output.log"
RESULT: Final = "result.json"
REPORT: Final = "report.html"
# The manifest comes last, so that a folder which is half cleared is still known as ours.
FILES: Final = (
    *(REPORT, RESULT, RECORDS, OUTPUT, TRACE, EVENTS),
    *(GIVEN_WEIGHTS, VALUE_WEIGHTS, VALUES, NETWORK, MANIFEST),
)

# A list of what is kept, not of what is left out: a folder from someone else must never choose the hosts
# that a rerun contacts, and a folder that is passed on must not tell them.
KEPT_SETTINGS: Final = (
    *SharedRules.model_fields,
    "timeout",
    "engine",
    "barrier",
    "max_rounds",
    "cycles",
    "width",
    "missing",
)


class Manifest(BaseModel):
    """What was asked for."""

    kind: str = KIND
    format: int = FORMAT
    package: str
    command: Literal["run", "weights", "launch"]
    program: str | None = None
    """Of a launch, a label for the reader. The program itself is not kept."""
    graph: str
    """A label for the reader. The network itself is in its own file."""
    seeded: bool
    """Whether the values were drawn from the seed."""
    settings: dict[str, bool | int | float | str | tuple[float, float] | None]
    faults: list[Fault]
    notes: list[str]
    times: list[str] = []
    """From a log: the time of each cycle."""


class StoredNetwork(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    format: int = FORMAT
    names: list[str]
    links: list[tuple[int, int]]
    positions: list[tuple[float, float]] | None
    left_out: list[str]


class StoredResult(BaseModel):
    """The part of result.json that a report shows."""

    status: Status | ProgramStatus
    reason: str | None
    mean: float | list[float] | None = None
    statistic: str = "mean"
    value: float | list[float | None] | None = Field(None, validation_alias=AliasChoices("value", "mean"))
    count: int | None = None
    rounds: int
    messages: int
    seconds: Seconds
    mu: float | None
    excluded: list[Exclusion]
    groups: list[Group] = []
    cycles: list[Cycle] = []
    verdict: Verdict | None
    failures: dict[str, str] = {}


class StoredEvent(BaseModel):
    model_config = ConfigDict(extra="allow")

    type: str
    round: int

    def field(self, name: str) -> Any:
        return (self.model_extra or {}).get(name)
