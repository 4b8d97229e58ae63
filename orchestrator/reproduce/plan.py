"""What a reproduction samples: how many graphs and starts, from which seed."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from orchestrator.inputs import load_network
from orchestrator.inputs.networks.network import Network

# The paper's text gives no list of the points on its 100-node plots, so these are our choice.
FAMILIES = {"er": (0.05, 0.1, 0.15, 0.2, 0.3), "rgg": (0.1517, 0.2, 0.25, 0.3, 0.35)}


@dataclass(frozen=True)
class SampledGraph:
    """One random graph. `schatten run SOURCE --seed SEED` draws the same one."""

    family: str
    parameter: float
    source: str
    seed: int
    network: Network
    on_nodes: bool
    """Whether it is among the few that the real nodes run too."""

    def columns(self) -> dict[str, str | int | float]:
        return {"family": self.family, "parameter": self.parameter, "graph": self.source, "seed": self.seed}

    def starts(self, count: int) -> NDArray[np.float64]:
        """Uniform starting values, one column for each start; the same for every method."""
        return np.random.default_rng([self.seed, 1]).random((count, self.network.size)).T


@dataclass(frozen=True)
class Plan:
    """The defaults are the paper's sample sizes."""

    graphs: int = 100
    starts: int = 20
    graphs_on_nodes: int = 5
    seed: int = 0
    given: Mapping[str, Network] = field(default_factory=dict)
    """The user's networks for the real-network table, by name."""
    progress: Callable[[int, int], None] = lambda done, total: None

    def samples(self, nodes: int, families: Mapping[str, Sequence[float]]) -> Iterator[SampledGraph]:
        """`graphs` connected graphs for each parameter of each family."""
        points = [(family, parameter) for family, each in families.items() for parameter in each]
        for place, (family, parameter) in enumerate(points):
            source = f"{family}:{nodes}:{parameter}"
            for index in range(self.graphs):
                seed = self.seed * self.graphs + index
                network = load_network(source, seed=seed)
                yield SampledGraph(family, parameter, source, seed, network, index < self.graphs_on_nodes)
                self.progress(place * self.graphs + index + 1, len(points) * self.graphs)


QUICK = Plan(graphs=10, graphs_on_nodes=1)
