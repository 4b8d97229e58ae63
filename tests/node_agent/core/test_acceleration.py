import math

import networkx as nx
import numpy as np
import pytest

from orchestrator import run
from tests.graphs import random_graph
from tests.oracle import assert_certified, seeded_values

PLAIN = {"method": "metropolis", "accelerate": False}


def simulate(graph, values=None, **options):
    return run(graph, values, engine="simulator", detect="off", **options)


def chebyshev_rounds(result, tolerance):
    """Rounds that exact Chebyshev iteration needs on the run's final weights."""
    spectrum = 1 - np.linalg.eigvalsh(result.matrix()[0].toarray())[:-1]
    root = math.sqrt(spectrum.min() / spectrum.max())
    return math.log(2 / tolerance) / math.log((1 + root) / (1 - root))


@pytest.mark.slow
def test_rounds_on_the_real_networks(data):
    networks = [
        ("karate", None),
        ("lesmis", None),
        (data / "dolphins.gml", None),
        (data / "football.gml", None),
    ]
    gains = []
    for graph, radius in [*networks, (data / "intel-lab-positions.txt", 6.5)]:
        plain = simulate(graph, radius=radius, **PLAIN).rounds
        gains.append([plain / cycle.rounds for cycle in simulate(graph, radius=radius, cycles=3).cycles])
    first, _, third = np.exp(np.log(gains).mean(axis=0))
    assert first >= 5
    assert third >= 6.5


@pytest.mark.parametrize("number", range(34))
def test_the_defaults_are_never_much_slower_than_metropolis(number):
    graph = random_graph(number, 24)
    assert simulate(graph).rounds <= 1.2 * simulate(graph, **PLAIN).rounds + 2 * nx.diameter(graph)


@pytest.mark.parametrize("method", ["schatten", "metropolis", "max-degree", "best-constant", "fdla"])
def test_every_method_comes_near_exact_chebyshev(method):
    graph = random_graph(2, 30)
    result = simulate(graph, method=method, cycles=3)
    assert_certified(result, seeded_values(result, cycles=3))
    assert result.cycles[-1].rounds <= 1.15 * chebyshev_rounds(result, 1e-6) + 2 * nx.diameter(graph)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-15])
def test_many_cycles_do_not_slow_down(tolerance):
    result = simulate("ba:12:1", cycles=40, tolerance=tolerance)
    assert_certified(result, seeded_values(result, cycles=40), tolerance)
    assert max(cycle.rounds for cycle in result.cycles[2:]) <= 1.15 * chebyshev_rounds(result, tolerance) + 14
    assert result.events == []


def test_each_cycle_has_the_mean_of_its_own_values():
    cycles = [{node: float(node * scale) for node in range(6)} for scale in (1, 0, -1e12)]
    means = [cycle.mean for cycle in simulate("ring:6", cycles).cycles]
    assert means == pytest.approx([2.5, 0, -2.5e12], rel=2e-6)


def test_acceleration_resumes_after_an_exclusion():
    options = {"faults": ["crash:0@10"]}
    assert 3 * simulate("ring:24", **options).rounds < simulate("ring:24", **options, **PLAIN).rounds


@pytest.mark.parametrize("graph", [nx.path_graph(2), nx.diamond_graph(), nx.complete_bipartite_graph(3, 4)])
def test_small_graphs_whose_probes_waver_are_no_slower(graph):
    for seed in range(200):
        ours, plain = simulate(graph, seed=seed), simulate(graph, seed=seed, **PLAIN)
        assert ours.rounds <= 1.2 * plain.rounds + 2 * nx.diameter(graph), seed
