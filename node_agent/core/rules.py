"""What a node is told at launch: the rules that all nodes share, and its own place in the network.

A field of SharedRules is also an option of the command, a keyword in Python, and a key in scenario files, run
folders and node configs.
"""

import contextlib
import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Final, Literal

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
)

from node_agent.core.registry import ALGORITHMS, WEIGHT_RULES

if TYPE_CHECKING:
    Method = str
    AlgorithmName = str
else:
    Method, AlgorithmName = Literal[tuple(WEIGHT_RULES)], Literal[tuple(ALGORITHMS)]
Exponent = int | Literal["inf"]
Init = Literal["metropolis", "max-degree"]
Guard = Literal["floor", "project", "parallel", "none"]
Schedule = Literal["joint", "sequential"]
Detect = Literal["echo", "signed", "off"]

STATISTICS: Final = ("mean", "sum", "min", "max", "median")
SURVEY_SIZE_MAX: Final = 4096
OUTAGE_ROUNDS_MAX: Final = 128
"""The longest that a link may be down, and still come back."""
SILENT_ROUNDS_MAX: Final = 16
"""The most rounds of a cycle for which the nodes wait on a silent link."""
RUN_WEIGHT_TOLERANCE: Final = 0.02
WEIGHTS_WEIGHT_TOLERANCE: Final = 1e-4
WEIGHTS_ONLY: Final = {"algorithm": "gossip", "accelerate": False}
"""Where nothing is averaged, gossip's floods carry the search for weights."""


class Options(BaseModel):
    """Named settings, validated once and then frozen."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class WeightOptions(Options):
    method: Method = Field(default="schatten", description="How the link weights are chosen.")
    p: Exponent = Field(
        default=4, description="The Schatten exponent: an even number from 2, or inf for the fastest weights."
    )
    init: Init = Field(default="metropolis", description="Where the optimisation starts.")
    step: str = Field(default="safe", description="The step rule: safe, or harmonic:A:B for A/(B+k).")
    weight_tolerance: float | None = Field(
        default=None,
        gt=0,
        description="Optimise until no link's projected gradient exceeds this."
        f" By default {RUN_WEIGHT_TOLERANCE} when averaging, {WEIGHTS_WEIGHT_TOLERANCE} for weights alone.",
    )
    guard: Guard = Field(default="floor", description="How convergence is guaranteed.")

    @field_validator("p", mode="wrap")
    @classmethod
    def _even(cls, given: Any, validate: ValidatorFunctionWrapHandler) -> Exponent:
        # As a word, since JSON has no infinity.
        if str(given).lower() in ("inf", "infinity", "∞"):
            return "inf"
        with contextlib.suppress(ValidationError):
            p: int = validate(given)
            if p % 2 == 0 and 2 <= p <= 1000:
                return p
        raise ValueError("the exponent p must be an even number from 2 to 1000, or inf")

    @field_validator("step")
    @classmethod
    def _known_step(cls, step: str) -> str:
        _harmonic(step)
        return step

    @property
    def harmonic(self) -> tuple[float, float] | None:
        """(A, B) of the step A/(B+k); None is the safe step."""
        return _harmonic(self.step)


class AveragingOptions(Options):
    """They mean nothing where only weights are chosen."""

    algorithm: AlgorithmName = Field(
        default="gossip", description="Iterate x ← Wx, or add up along a spanning tree that the nodes build."
    )
    schedule: Schedule = Field(
        default="joint", description="Optimise the weights while averaging, or before it."
    )
    accelerate: bool = Field(
        default=True, description="Chebyshev acceleration, on a spectrum that the nodes learn."
    )
    tolerance: float = Field(
        default=1e-6, gt=0, description="The largest error, as a fraction of the values' range."
    )
    statistic: str = Field(
        default="mean", description=f"What to compute: {', '.join(STATISTICS)} or trimmed-mean:F."
    )
    range: tuple[float, float] | None = Field(
        default=None,
        description="LOW:HIGH: what a starting value may be. One's own outside it is missing, and a neighbour"
        " that starts outside it is excluded.",
    )

    @field_validator("statistic")
    @classmethod
    def _one_spelling(cls, statistic: str) -> str:
        return spelt_statistic(statistic)

    @field_validator("range", mode="before")
    @classmethod
    def _ends(cls, given: Any) -> tuple[float, float] | None:
        if given is None:
            return None
        try:
            low, high = given.split(":") if isinstance(given, str) else given
            ends = (
                float(-math.inf if low in ("", None) else low),
                float(math.inf if high in ("", None) else high),
            )
        except (TypeError, ValueError):
            ends = math.nan, math.nan
        if not ends[0] <= ends[1]:
            raise ValueError("write LOW:HIGH with LOW at most HIGH, as in -40:85 or 0:")
        # JSON has no infinity, and no value lies beyond the largest float.
        return max(ends[0], -sys.float_info.max), min(ends[1], sys.float_info.max)


class SharedRules(AveragingOptions, WeightOptions):
    """What a user chooses, and all nodes must agree on."""

    detect: Detect = Field(default="echo", description="How nodes check their neighbours.")
    seed: int = Field(default=0, ge=0, lt=2**63, description="The seed of all randomness.")

    def rules(self, size: int, width: int, cycles: int | None) -> "Rules":
        """What the nodes are told. The arguments mean what they do in Rules."""
        told = {name: value for name, value in self if name in Rules.model_fields}
        usual = WEIGHTS_WEIGHT_TOLERANCE if cycles == 0 else RUN_WEIGHT_TOLERANCE
        told.update(size=size, width=width, cycles=cycles, weight_tolerance=self.weight_tolerance or usual)
        if self.p == "inf":
            # The limit is a rule of its own, which has no exponent.
            del told["p"]
            told["method"] = "fastest" if self.method == "schatten" else self.method
        if told["method"] == "fastest":
            # It has no weights to offer before its search has ended.
            told["schedule"] = "sequential"
        if cycles == 0:
            told.update(WEIGHTS_ONLY)
        elif cycles is None:
            told["max_rounds"] = None
        return Rules.model_construct(**told)


class Rules(SharedRules):
    """The same at every node."""

    size: int
    """Nodes are numbered from 0 to size − 1."""
    width: int = 0
    """The length of a vector value; 0 for a plain number."""
    cycles: int | None = 1
    """0 selects weights only; None goes on for as long as values come."""
    max_rounds: int | None = None
    p: int = 4
    weight_tolerance: float = RUN_WEIGHT_TOLERANCE
    weighted: bool = True
    """If not, a node that gives its value a weight is lying."""

    @property
    def surveyed(self) -> bool:
        """If not, a bit per node is too much to send, and twice one node's eccentricity must do."""
        return self.size <= SURVEY_SIZE_MAX

    @property
    def chains(self) -> int:
        """How many averagings run side by side."""
        return 2 if self.method == "schatten" and self.guard == "parallel" else 1


@dataclass(frozen=True)
class Place:
    """One node's surroundings."""

    node: int
    links: tuple[int, ...]
    """Its neighbours, in rising order."""
    beyond: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    """For detection: each neighbour's own neighbours."""
    given: tuple[float, ...] | None = None
    """Its links' weights under a central method."""


@dataclass(frozen=True)
class Keyring:
    """For detection."""

    seed: bytes = field(repr=False)
    """This node's secret."""
    publics: Mapping[int, bytes]
    """The public keys of all nodes within two links."""
    context: bytes
    """Names the run, so that a signature from another one is worthless."""
    evidence_bytes_max: int = 2**28
    """With more evidence than this, a message could be too long for its receivers."""


def spelt_statistic(statistic: str) -> str:
    """The one spelling of a statistic. Raises ValueError if there is no such."""
    return statistic if statistic in STATISTICS else f"trimmed-mean:{trimmed_share(statistic)!r}"


def trimmed_share(statistic: str) -> float:
    name, _, number = statistic.partition(":")
    if name != "trimmed-mean":
        raise ValueError(f"the statistic is {', '.join(STATISTICS)} or trimmed-mean:F")
    try:
        share = float(number)
    except ValueError:
        share = math.nan
    if not 0 <= share < 0.5:
        raise ValueError("write trimmed-mean:F, where F is the share to cut at each end, from 0 to below 0.5")
    return abs(share)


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
