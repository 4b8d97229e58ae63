"""What befalls the agents, as a function of the seed alone: episodes of troubles that overlap."""

import itertools
import random
from typing import NamedTuple

import networkx as nx

AGENTS = 20
HOSTS = 22
VETERANS = frozenset(range(4))
"""They are never stopped or removed, so that a leak has the whole run to show."""
FAULTS = ("kill", "restart", "pause", "partition", "cut", "loss", "delay", "bad config")
CHANGES = ("add node", "remove node", "add link", "remove link")
EPISODES_MIN = 3
"""So many bring every fault and change once."""


class Trouble(NamedTuple):
    kind: str
    begin: float
    """In steps from the start of the episode, as `end` is."""
    end: float
    nodes: tuple[int, ...]
    severity: float
    """From 0 to 1."""


class Episode(NamedTuple):
    steps: int
    graph: nx.Graph
    """What the deployment becomes."""
    changes: list[str]
    reloads: dict[int, float]
    """When each node gets its new config. A new node starts then."""
    troubles: list[Trouble]
    missed: dict[tuple[int, int], str]
    """By step and node: "silent" if it gets no line, and "null" if its line has no value."""


def first_graph(seed):
    return nx.connected_watts_strogatz_graph(AGENTS, 4, 0.4, seed=seed)


def episodes(seed):
    draw, graph = random.Random(seed), first_graph(seed)
    while True:
        deck = draw.sample(FAULTS + CHANGES, len(FAULTS + CHANGES))
        for hand in range(EPISODES_MIN):
            episode = _episode(draw, graph, deck[hand::EPISODES_MIN])
            graph = episode.graph
            yield episode


def _episode(draw, before, kinds):
    steps, graph = draw.randint(4, 8), before
    changes = [kind for kind in kinds if kind in CHANGES]
    for kind in changes:
        graph = _changed(draw, before, graph, kind)
    reloads = {node: draw.uniform(0, steps) for node in sorted(graph)} if changes else {}
    staying = sorted(before.nodes & graph.nodes)
    # One process can suffer only one thing at a time.
    victims = draw.sample(sorted(set(staying) - VETERANS), 2 * len(kinds))
    troubles = []
    for kind in (each for each in kinds if each in FAULTS):
        if kind == "cut":
            nodes = draw.sample(draw.choice(sorted(graph.edges)), 2)
        elif kind == "partition":
            nodes = list(nx.bfs_tree(graph, draw.choice(staying)))[: draw.randint(1, len(graph) // 2)]
        elif kind in ("loss", "delay"):
            nodes = draw.sample(staying, draw.randint(1, 3))
        else:
            nodes = [victims.pop() for _ in range(draw.randint(1, 2))]
        # Cycles begin with their step and are short, and a fault between them tests little.
        begin = draw.randrange(steps - 1) + draw.random() ** 2
        end = min(begin + draw.uniform(0.2, 4), steps)
        troubles.append(Trouble(kind, begin, end, tuple(nodes), draw.random()))
    places = list(itertools.product(range(steps), sorted(graph)))
    missed = dict(zip(draw.sample(places, steps), itertools.cycle(("silent", "null"))))
    return Episode(steps, graph, changes, reloads, troubles, missed)


def _changed(draw, before, graph, kind):
    while True:
        changed, nodes = graph.copy(), sorted(graph)
        if kind == "add node":
            new = draw.choice(sorted(set(range(HOSTS)) - graph.nodes - before.nodes))
            changed.add_edges_from((new, each) for each in draw.sample(nodes, 4))
        elif kind == "remove node":
            gone = draw.choice(sorted(before.nodes & graph.nodes - VETERANS))
            # Its neighbours close the gap, or the graph would thin out over the hour.
            needy = sorted(each for each in graph[gone] if graph.degree[each] <= 3)
            changed.add_edges_from(itertools.pairwise(needy))
            changed.remove_node(gone)
        elif kind == "add link":
            changed.add_edge(*draw.choice(sorted(nx.non_edges(graph))))
        else:
            changed.remove_edge(*draw.choice(sorted(graph.edges)))
        if nx.is_connected(changed):
            return changed
