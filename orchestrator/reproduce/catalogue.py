"""The results that can be reproduced, by name."""

from collections.abc import Callable, Sequence

from orchestrator.reproduce import guards, joint, optimum, overhead, random_graphs, real_networks, stubborn
from orchestrator.reproduce.finding import Finding
from orchestrator.reproduce.plan import Plan
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import quoted, suggestion

RESULTS: dict[str, Callable[[Plan], Finding]] = {
    "optimum": optimum.reproduce,
    "random-graphs": random_graphs.reproduce,
    "real-networks": real_networks.reproduce,
    "overhead": overhead.reproduce,
    "joint": joint.reproduce,
    "guards": guards.reproduce,
    "stubborn": stubborn.reproduce,
}


def choose(names: Sequence[str]) -> list[str]:
    """The named results, each once, or all of them if none is named."""
    for name in names:
        if name not in RESULTS:
            raise InputError(
                f"There is no result {quoted(name)}.{suggestion(name, RESULTS)} "
                f"The results are {', '.join(RESULTS)}."
            )
    return list(dict.fromkeys(names or RESULTS))
