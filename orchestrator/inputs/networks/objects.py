"""networkx graphs: the caller's own, and those that ship with networkx."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from orchestrator.inputs import limits
from orchestrator.inputs.networks.draft import GraphDraft, check_name, weighs_nothing
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import quoted

BUILT_IN = {
    "karate": "karate_club_graph",
    "lesmis": "les_miserables_graph",
    "florentine": "florentine_families_graph",
}


def built_in(name: str) -> GraphDraft:
    import networkx as nx

    draft = from_networkx(getattr(nx, BUILT_IN[name])(), name)
    # The user gave no weights, so a note about dropping them would only puzzle.
    draft.weighted = False
    return draft


def from_networkx(graph: Any, label: str = "the graph") -> GraphDraft:
    import networkx as nx

    if not isinstance(graph, nx.Graph):
        raise InputError(
            f"An object of type {type(graph).__name__} is not a network. Give a networkx graph, a path, "
            "a built-in name such as 'karate' or a generator such as 'ring:32'."
        )
    limits.check_size(label, nodes=len(graph), links=graph.number_of_edges())
    nodes: dict[str, Hashable] = {}
    for node in graph:
        name = str(node)
        check_name(name, label)
        if name in nodes:
            raise InputError(
                f"{label}: two nodes, of types {type(nodes[name]).__name__} and {type(node).__name__}, "
                f"would both be named {quoted(name)}. Rename one with networkx.relabel_nodes."
            )
        nodes[name] = node
    numbers = {node: number for number, node in enumerate(graph)}
    ends = np.fromiter((numbers[end] for link in graph.edges() for end in link), dtype=np.int64)
    return GraphDraft(
        label,
        list(nodes),
        ends.reshape(-1, 2),
        directed=graph.is_directed(),
        weighted=any(weight is not None for _, _, weight in graph.edges(data="weight")),
        zero_weights=sum(weighs_nothing(weight) for _, _, weight in graph.edges(data="weight")),
        originals=list(numbers),
    )
