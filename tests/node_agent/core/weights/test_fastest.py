import math
import warnings

import networkx as nx
import numpy as np
import pytest

import schatten
from node_agent.core.rules import Place, SharedRules
from node_agent.core.weights.fastest import Fastest
from node_agent.core.weights.modes import PROBES
from orchestrator.analysis.baselines import fdla, metropolis
from orchestrator.analysis.spectrum import mu
from protocol.packing import pack_floats

HONEST = {"engine": "simulator", "detect": "off"}
KITE = nx.lollipop_graph(3, 2)
# Two hubs that share their leaves: the link between the hubs is best given a negative weight.
BOOK = nx.complete_multipartite_graph(1, 1, 5)
slow = pytest.mark.slow


def time_to_converge(mu):
    return 1 / math.log(1 / mu)


def assert_near_fdla(network, result):
    best = mu(network, fdla(network))
    assert (result.status, result.rounds <= 6000) == ("converged", True)
    assert time_to_converge(result.mu) <= 1.05 * time_to_converge(best)


@pytest.mark.parametrize(
    "graph",
    [
        pytest.param(nx.barbell_graph(3, 1), id="barbell"),
        pytest.param(nx.complete_bipartite_graph(2, 3), id="bipartite"),
        pytest.param(nx.lollipop_graph(7, 4), id="lollipop", marks=slow),
        pytest.param(nx.connected_caveman_graph(3, 4), id="caves", marks=slow),
        pytest.param(nx.complement(nx.Graph({0: [1], 2: [], 3: [], 4: [], 5: []})), id="dense", marks=slow),
        pytest.param("karate", marks=slow),
    ],
)
def test_the_nodes_come_within_five_percent_of_the_optimum(graph):
    network = schatten.load_network(graph)
    assert_near_fdla(network, schatten.weights(network, p=math.inf, **HONEST))


@pytest.mark.parametrize(
    "graph", ["path:1", "path:2", "complete:5", nx.complete_bipartite_graph(1, 2)], ids=str
)
def test_the_smallest_networks(graph):
    network = schatten.load_network(graph)
    result = schatten.run(network, p="inf", engine="simulator")
    assert (result.status, result.events) == ("converged", [])
    assert result.mu <= mu(network, metropolis(network))


def test_metropolis_weights_stay_where_they_are_the_best():
    result = schatten.weights(nx.hypercube_graph(2), p="inf", **HONEST)
    assert {weight for _, _, weight in result.weights} == {1 / 3}


@pytest.mark.parametrize("accelerate", [True, pytest.param(False, marks=slow)])
def test_cycles_on_negative_weights_are_certified_and_quicker(accelerate):
    values = [dict(enumerate(np.random.default_rng(seed).random(7))) for seed in range(2)]
    result = schatten.run(BOOK, values, p="inf", accelerate=accelerate, **HONEST)
    usual = schatten.run(BOOK, values, method="metropolis", accelerate=accelerate, **HONEST)
    assert min(weight for _, _, weight in result.weights) < -0.01
    assert (result.status, result.events) == ("converged", [])
    assert result.bounds[0] <= np.mean(list(values[1].values())) <= result.bounds[1]
    assert result.cycles[1].rounds < usual.cycles[1].rounds


@slow
def test_processes_give_the_simulators_weights_bit_for_bit():
    real = schatten.run(KITE, p="inf")
    simulated = schatten.run(KITE, p="inf", **HONEST)
    assert (real.status, real.events) == ("converged", [])
    assert (real.weights, real.rounds, real.mean) == (simulated.weights, simulated.rounds, simulated.mean)


@slow
def test_after_a_crash_the_rest_find_their_own_optimum():
    result = schatten.run(nx.lollipop_graph(3, 3), p="inf", faults="crash:5@300", engine="simulator")
    assert_near_fdla(schatten.load_network(KITE), result)


class Sizes(schatten.Behaviour):
    seen = set()  # noqa: RUF012

    def alter(self, draft):
        self.seen.add(len(draft.story.offers))


def test_the_probes_do_not_grow_with_the_network():
    for graph in "path:3", "grid:3x4":
        schatten.weights(graph, p="inf", max_rounds=30, faults=[schatten.Fault(Sizes, "1")], **HONEST)
    assert Sizes.seen == {0, 768}


class FalseProbes(schatten.Behaviour):
    def __init__(self, number=1.0):
        self._number = number

    def alter(self, draft):
        if offers := draft.story.offers:
            draft.story = draft.story._replace(offers=pack_floats([self._number]) + offers[8:])


def test_a_false_probe_is_caught_in_its_round():
    fault = schatten.Fault(FalseProbes, "4", 20)
    result = schatten.weights(KITE, p="inf", faults=[fault], engine="simulator", max_rounds=60)
    assert [(each.node, each.round) for each in result.excluded] == [("4", 20)]


def hostile(random):
    return float(random.choice([0.0, -0.0, 5e-324, 1e-9, 1.0, 1e9, 1e60]) * random.choice([-1, 1]))


@pytest.mark.parametrize("seed", [0, *(pytest.param(each, marks=slow) for each in range(1, 8))])
def test_no_lie_breaks_the_arithmetic_the_symmetry_or_the_limit_of_rounds(seed):
    """Nodes 0 and 1 are honest. Node 2 sends them any probes, and sets the flooded level to anything."""
    random, rules = np.random.default_rng(seed), SharedRules(p="inf").rules(3, 0, 1)
    nodes = [Fastest(rules, Place(0, (1, 2))), Fastest(rules, Place(1, (0, 2)))]
    for node in nodes:
        node.weigh((pack_floats([2.0]),) * 2)
    lie, level, rounds = b"", 0.0, 0
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        while not nodes[0].settled:
            rounds += 1
            assert rounds <= 3000
            if not lie or random.random() < 0.5**seed:
                lie = pack_floats([hostile(random) for _ in range(3)] * PROBES)
                level = hostile(random) * 1e240 if random.random() < 0.3 else hostile(random)
            offers = [node.offers for node in nodes]
            for node, share in zip(nodes, reversed(offers), strict=True):
                node.check(share, 0)
                node.improve((share, lie))
            if rounds % 2 == 0:
                for node in nodes:
                    node.hear_flood(level, 2.0)
                    assert math.isfinite(node.claim())
    first, second = (node.weights[0] for node in nodes)
    assert nodes[1].settled and first[0] == second[0] and np.isfinite([first, second]).all()
