"""What a node is told at launch: the rules that all nodes share, and its own place in the network."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Final, Literal

Method = Literal["schatten", "metropolis", "max-degree", "best-constant", "fdla"]
Init = Literal["metropolis", "max-degree"]
Guard = Literal["floor", "project", "parallel", "none"]
Schedule = Literal["joint", "sequential"]
Detect = Literal["echo", "signed", "off"]

SURVEY_SIZE_MAX: Final = 4096


@dataclass(frozen=True)
class Rules:
    """The same at every node. The edge that builds them has validated them."""

    size: int
    """Nodes are numbered from 0 to size − 1."""
    width: int = 0
    """The length of a vector value; 0 for a plain number."""
    cycles: int | None = 1
    """0 selects weights only; None goes on for as long as values come."""
    method: Method = "schatten"
    p: int = 4
    init: Init = "metropolis"
    harmonic: tuple[float, float] | None = None
    """(A, B) of the step A/(B+k); None is the safe step."""
    weight_tolerance: float = 0.02
    guard: Guard = "floor"
    schedule: Schedule = "joint"
    accelerate: bool = True
    detect: Detect = "echo"
    tolerance: float = 1e-6
    max_rounds: int | None = None
    seed: int = 0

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
    """For signed detection."""

    seed: bytes = field(repr=False)
    """This node's secret."""
    publics: Mapping[int, bytes]
    """The public keys of all nodes within two links."""
    context: bytes
    """Names the run, so that a signature from another one is worthless."""
