"""Links that come and go, in the simulator: the answer against exact means, and what it costs in rounds."""

from fractions import Fraction
from random import Random

import networkx as nx
import numpy as np
import pytest

from node_agent.core.algorithms.gossip.tuner import Tuner, bold_weight
from node_agent.core.events import Answer
from node_agent.core.node import Node
from node_agent.core.rules import OUTAGE_ROUNDS_MAX
from orchestrator import Settings, run
from orchestrator.engines.keyrings import keyrings_for
from orchestrator.engines.simulator import Simulation
from orchestrator.runs.job import prepare
from orchestrator.runs.ledger import Ledger
from tests.graphs import random_graph
from tests.node_agent.core.test_attacks import GRAPH, MODES, attack
from tests.oracle import assert_certified, exact_mean, seeded_values
from tests.weather import STORM, slowdowns

ALGORITHMS = ["gossip", "tree"]


def simulate(graph, *faults, **options):
    return run(graph, engine="simulator", faults=list(faults), max_rounds=5000, **options)


def assert_whole(result, **values):
    assert (result.status, result.excluded) == ("converged", [])
    assert_certified(result, seeded_values(result, **values))


@pytest.mark.slow
@pytest.mark.parametrize("graph", ["rgg:50:0.3", "torus:5x10", "rgg:100:0.2"])
def test_outages_cost_what_the_manual_says(graph):
    ratios = []
    for seed in range(3):
        clean, *others = slowdowns(graph, seed, detect="off")
        for each in others:
            assert_whole(each, seed=seed)
        ratios.append([each.rounds / clean.rounds for each in others])
    cuts, singly, bursts, _ = np.median(ratios, axis=0)
    assert cuts <= 2 and singly <= 2.5 and bursts <= 2.5


@pytest.mark.parametrize("detect", MODES)
def test_detection_changes_no_bit_of_a_run_with_outages(detect):
    watched, plain = (simulate("grid:3x3", *STORM, "cut:0,1@5", detect=each) for each in (detect, "off"))
    assert (watched.mean, watched.rounds) == (plain.mean, plain.rounds)


def test_the_bold_weights_keep_the_spectrum_below_two():
    graphs = [each for each in nx.graph_atlas_g() if each.edges] + [random_graph(n) for n in range(100)]
    for graph in graphs:
        weighted = nx.Graph()
        weighted.add_weighted_edges_from(
            (one, other, bold_weight(len({*graph[one], *graph[other]}))) for one, other in graph.edges
        )
        assert np.linalg.eigvalsh(nx.laplacian_matrix(weighted).toarray())[-1] < 2


@pytest.mark.parametrize("number", range(17))
def test_any_family_of_graphs_is_certified_with_30_percent_of_the_links_down(number):
    assert_whole(simulate(random_graph(number, 24), *STORM, detect="off", seed=number), seed=number)


HARD_VALUES = {
    "huge": [1.7e308, -1.7e308, 1e308, 0, 5, -1e300],
    "tiny": [5e-324, 0, 1e-320, 0, 0, 3e-322],
    "crowded": [1e15 + each for each in range(6)],
    "mixed": [[1e300, 1e-300, 1]] * 5 + [[-1e300, 3e-300, 1]],
}


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("start", [1, 9])
@pytest.mark.parametrize("name", HARD_VALUES)
def test_the_certificate_holds_for_hard_values(name, start, algorithm):
    values, options = HARD_VALUES[name], {"algorithm": algorithm, "tolerance": 1e-15, "detect": "off"}
    result = simulate(GRAPH, f"flap:*@{start}:probability=0.2", values=np.array(values), **options)
    assert_certified(result, dict(enumerate(values)), 1e-15)


def test_the_momentum_backs_off_when_the_estimates_grow_and_comes_back():
    tuner = Tuner(True)
    tuner.guess(20)
    tuner.learn(1.0, 10, 0.0)
    _, before = tuner.gains(10)
    tuner.learn(5.0, 20, 0.0)
    _, after = tuner.gains(20)
    tuner.learn(4.0, 30, 0.0)
    assert tuner.gains(30)[1] > after < before


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("seed", range(20))
def test_the_sum_is_conserved_when_only_one_end_hears_a_round(seed, algorithm):
    """A link that dies in the middle of a round does that, and neither end is told."""
    random, values = Random(seed), [1e6, 0, -3, 0.1, 5, 2]
    job = prepare(GRAPH, values, Settings(detect="off", algorithm=algorithm, tolerance=1e-11))
    keyrings = keyrings_for(job)
    nodes = [
        Node(job.rules, job.place(at), lambda _, at=at: float(values[at]), keyrings[at]) for at in range(6)
    ]
    # Two for each link: more would use up its allowance.
    losses = {(*random.sample(link, 2), random.randint(1, 25)) for link in job.network.links.tolist() * 2}
    answers = {}
    while any(node.story for node in nodes):
        for node in nodes:
            node.wake()
        said = {at: node.seal(node.story, node.notices) for at, node in enumerate(nodes) if node.story}
        for at in said:
            lost = {sender for sender, reader, round_ in losses if (reader, round_) == (at, nodes[at].round)}
            events = nodes[at].advance({each: said[each] for each in said.keys() - lost})
            answers.update((at, each) for each in events if isinstance(each, Answer))
    assert len(answers) == 6
    for answer in answers.values():
        assert Fraction(answer.low) <= exact_mean(values) <= Fraction(answer.high)
        assert answer.high - answer.low < 1e-4


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("detect", [*MODES, "off"])
@pytest.mark.parametrize("start", [1, 4, 9])
def test_a_node_whose_links_are_all_down_for_a_few_rounds_is_not_excluded(start, detect, algorithm):
    faults = [f"cut:0,{each}@{start}:duration=10" for each in (1, 3)]
    result = simulate(GRAPH, *faults, detect=detect, algorithm=algorithm)
    assert_whole(result)
    assert len(result.weights) == 7


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    "fault", ["cut:2,3@4", f"flap:2,3@4:probability=1:duration={10 * OUTAGE_ROUNDS_MAX}"]
)
def test_a_lasting_split_ends_as_partitioned(fault, algorithm):
    result = simulate("path:6", fault, "flap:*:probability=0.1", algorithm=algorithm)
    assert (result.status, [each.nodes for each in result.groups]) == (
        "partitioned",
        [list("012"), list("345")],
    )
    assert_certified(result, seeded_values(result))


@pytest.mark.parametrize("round_", [3, 6, 10])
def test_an_end_that_gives_up_a_silent_link_first_is_not_taken_for_a_liar(round_):
    """The other end learns it from the wave, which comes round by the other links."""

    def listen(hearing):
        if 3 in hearing.node.links:
            hearing.drop(3)

    result = attack(listen=listen, node="0", round_=round_, faults=["cut:0,3"], detect="signed")
    assert_whole(result)
    assert {each["check"] for each in result.events if each["type"] == "detection"} == {"silent"}


def parents_at_the_end(*faults):
    job = prepare("torus:4x4", None, Settings(algorithm="tree", cycles=4, faults=list(faults)))
    simulation, parents = Simulation(job, Ledger(job, [])), {}
    while simulation.step():
        for at, node in enumerate(each.node for each in simulation.conducts):
            if node.algorithm and node.algorithm.state:
                parents[at] = int(node.algorithm.update.parent.number(node.algorithm.state))
    return parents


def test_the_tree_is_built_again_only_for_a_link_of_its_own():
    parents = parents_at_the_end()
    own = {frozenset(each) for each in parents.items()}
    links = prepare("torus:4x4", None, Settings()).network.links.tolist()
    others = [f"cut:{one},{other}@22" for one, other in links if {one, other} not in own]
    assert len(others) == 32 - 15
    assert parents_at_the_end(*others) == parents
    child = next(at for at, parent in parents.items() if at != parent)
    assert parents_at_the_end(f"cut:{child},{parents[child]}@22")[child] != parents[child]


def test_once_the_links_hold_still_the_cycles_are_as_short_as_before():
    clean, stormy = (
        simulate("karate", *each, cycles=6, detect="off") for each in ([], ["cut:*@9:duration=3"])
    )
    assert_whole(stormy, cycles=6)
    assert stormy.cycles[0].rounds > 1.2 * clean.cycles[0].rounds
    assert stormy.cycles[-1].rounds <= 1.1 * clean.cycles[-1].rounds


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("detect", MODES)
@pytest.mark.parametrize("share", [0.1, 0.5, 1])
def test_a_liar_gains_nothing_by_claiming_that_links_are_down(share, detect, algorithm):
    def listen(hearing):
        for neighbour in list(hearing.inbox):
            if hearing.random.random() < share:
                del hearing.inbox[neighbour]

    options = {"detect": detect, "algorithm": algorithm, "graph": "complete:5"}
    result = attack(listen=listen, round_=3, **options)
    assert_certified(result, seeded_values(result))
    assert {each.node for each in result.excluded} <= {"1"}
    assert any(set(each.nodes) >= set("0234") for each in result.groups)


@pytest.mark.parametrize("detect", MODES)
@pytest.mark.parametrize("start", [5, 8, 12])
def test_nor_by_claiming_that_one_is_up(start, detect):
    """It goes on taking flows from the last message that it heard."""
    last = {}

    def listen(hearing):
        if message := hearing.inbox.get(0):
            last[0] = message
        else:
            hearing.inbox[0] = last[0]._replace(story=last[0].story._replace(round=hearing.node.round))

    result = attack(
        listen=listen,
        graph="complete:5",
        faults=[f"cut:0,1@{start}:duration=5"],
        detect=detect,
        tolerance=1e-12,
    )
    assert_certified(result, seeded_values(result))
    assert {each.node for each in result.excluded} <= {"1"}
