"""Links that come and go, as lists of faults."""

from random import Random

import networkx as nx

from orchestrator import run
from orchestrator.inputs import load_network

SINGLY = ["flap:*:probability=0.1"]
# A link is then down for 10 rounds after every 90.
BURSTS = ["flap:*:probability=0.011:duration=10"]
STORM = ["flap:*:probability=0.3"]


def a_cut_every(rounds, graph, seed, cuts_max=40):
    """Each is for good, and none splits the graph."""
    left = nx.Graph(load_network(graph, seed=seed).links.tolist())
    links, faults = list(left.edges), []
    Random(seed).shuffle(links)
    for one, other in links:
        left.remove_edge(one, other)
        if len(faults) < cuts_max and nx.has_path(left, one, other):
            faults.append(f"cut:{one},{other}@{rounds * (len(faults) + 1)}")
        else:
            left.add_edge(one, other)
    return faults


def slowdowns(graph, seed, **options):
    """The results: clean, with a cut every 10 rounds, and with links down singly, in bursts and often."""
    weathers = [[], a_cut_every(10, graph, seed), SINGLY, BURSTS, STORM]
    return [run(graph, engine="simulator", seed=seed, faults=each, **options) for each in weathers]
