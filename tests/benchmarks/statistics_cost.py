"""What each statistic costs in rounds, as a multiple of a cycle of the plain mean."""

import numpy as np

from node_agent.core import registry
from tests.benchmarks.measure import network
from tests.benchmarks.rounds import REAL, cycles


def cases(size):
    """The values and options of each column."""
    values = np.random.default_rng(0).normal(21, 2, size).tolist()
    crowded = [1 + (-1) ** node * 2.0 ** -(node * 52 / size) for node in range(size - 2)]
    return {
        "mean": (values, {}),
        "a relay": ([None, *values[1:]], {"missing": "skip"}),
        "sum": (values, {"statistic": "sum"}),
        "max": (values, {"statistic": "max"}),
        "median": (values, {"statistic": "median"}),
        "one at 1e9": ([1e9, *values[1:]], {"statistic": "median"}),
        "crowded": ([-1e300, 1e300, *crowded], {"statistic": "median"}),
        "trimmed": (values, {"statistic": "trimmed-mean:0.1"}),
    }


def against_the_mean(names=REAL):
    print("a second cycle: rounds of the mean, then multiples of them for", ", ".join(list(cases(4))[1:]))
    for algorithm in registry.ALGORITHMS:
        chosen = {} if algorithm == "gossip" else {"algorithm": algorithm}
        for name in names:
            graph = network(name)
            mean, *others = (
                cycles(graph, values=[dict(zip(graph.names, values, strict=True))] * 2, **options, **chosen)[
                    1
                ]
                for values, options in cases(graph.size).values()
            )
            print(f"{algorithm:<8}{name:<12}{mean:>5}", *(f"{each / mean:6.1f}" for each in others))
