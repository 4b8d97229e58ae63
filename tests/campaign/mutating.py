"""Runs with a mutating liar, beside crashes and links that come and go, each held exactly to the promise."""

import itertools
import statistics
import struct
from fractions import Fraction
from random import Random

import networkx as nx
import numpy as np

from node_agent.core.events import Answer
from node_agent.core.registry import ALGORITHMS
from orchestrator import Fault, Settings
from orchestrator.engines.simulator import Simulation
from orchestrator.inputs import load_network
from orchestrator.runs import outcome
from orchestrator.runs.job import prepare
from orchestrator.runs.ledger import Ledger, same_answer
from tests.campaign.mutant import Mutant

VARIATIONS = {
    "method": ["metropolis", "max-degree", "best-constant"],
    "guard": ["project", "parallel"],
    "p": [2, 6],
    "init": ["max-degree"],
    "schedule": ["sequential"],
    "accelerate": [False],
    "cycles": [2, 3],
    "width": [2],
    "statistic": ["sum", "max", "median"],
}
STATISTICS = {"mean": statistics.mean, "sum": sum, "max": max, "median": statistics.median}


def draw(number):
    """The graph, the options, the liar, the other faults of one run, and its rounds without them."""
    random = Random(number)
    signed = random.random() < 0.3
    n = random.randint(3, 6 if signed else 8)
    shapes = [f"ring:{n}", f"path:{min(n, 5)}", f"star:{n}", f"complete:{min(n, 5)}", "grid:2x3"]
    network = load_network(random.choice([*shapes, f"er:{n}:0.6", f"er:{n}:0.6", f"ba:{n}:2"]), seed=number)
    options = {"seed": number, "detect": "signed" if signed else "echo"}
    options |= {"engine": "simulator", "tolerance": random.choice([1e-2, 1e-2, 1e-2, 1e-4, 1e-9])}
    options |= {name: random.choice(each) for name, each in VARIATIONS.items() if random.random() < 0.1}
    if random.random() < 0.005 and n < 5:
        options["p"] = "inf"
    if (algorithm := random.choice(list(ALGORITHMS))) != "gossip":
        options["algorithm"] = algorithm
    liar, last = random.randrange(network.size), clean_rounds(network, options, [])

    def moment():
        return max(
            1, random.choice([random.randint(1, 3), last - random.randint(0, 3), random.randint(1, last)])
        )

    graph, mishaps, start = nx.Graph(network.links.tolist()), [], moment()
    left = graph.copy()
    left.remove_node(liar)
    joint = not nx.is_connected(left)
    lasting = random.choice([[], [], ["crash"], ["cut"], ["crash", "cut"]])
    for kind in lasting + random.choice([[], [], [], ["outage"], ["outage", "outage"], ["flap"], ["delay"]]):
        round_ = moment()
        # Mostly the lies come while the others recover.
        start = max(1, round_ + random.randint(-2, 8)) if random.random() < 0.7 else start
        if kind == "crash":
            node = random.choice(sorted(left))
            joint |= not left[node]
            left.remove_node(node)
            mishaps.append(f"crash:{node}@{round_}")
        elif kind == "delay":
            mishaps.append(f"delay:*@{round_}:seconds=0.01:jitter=0.01")
        elif kind == "flap":
            chance, duration = random.choice([(0.03, 1), (0.1, 1), (0.3, 1), (0.03, 5)])
            mishaps.append(f"flap:*@{round_}:probability={chance}:duration={duration}")
        else:
            ends = random.choice(sorted(graph.edges))
            left.remove_edges_from([ends] * (kind == "cut"))
            healing = f":duration={random.choice([1, 1, 2, 3, 7])}" * (kind == "outage")
            mishaps.append(f"cut:{ends[0]},{ends[1]}@{round_}{healing}")
        joint |= not nx.is_connected(left)
    rounds, rate = random.choice([(1, 1.0), (1, 1.0), (4, 1.0), (10**6, 1.0), (10**6, 0.2)])
    parameters = {
        "seed": number,
        "start": start,
        "rounds": rounds,
        "rate": rate,
        "signed": signed,
        "joint": joint,
    }
    return network, options, Fault(kind=Mutant, node=str(liar), parameters=parameters), mishaps, last


def clean_rounds(network, options, faults):
    job = prepare(network, None, Settings(**{**options, "detect": "off"}, faults=faults))
    Simulation(job, ledger := Ledger(job, [])).run()
    return max(ledger.rounds)


class Witness(Ledger):
    """Also keeps the answers that a later one replaced. An agent would have returned them."""

    given = ()

    def take(self, node, report):
        self.given += tuple((node, each) for each in report.events if isinstance(each, Answer))
        super().take(node, report)


def check(network, options, lie, mishaps, clean):
    """Returns what became of the liar. Of the orchestrator's own check of the mean it makes no use."""
    # Far beyond the promise, so that reaching it counts as a hang.
    job = prepare(network, None, Settings(**options, faults=[lie, *mishaps], max_rounds=2000 + 40 * clean))
    ledger, liar = Witness(job, []), int(lie.node)
    simulation = Simulation(job, ledger)
    simulation.run()
    result = outcome.conclude(ledger)
    honest = set(range(network.size)) - ledger.gone - {liar}
    told = simulation.conducts[liar].behaviours[0].values
    links = nx.Graph(
        [(node, each) for node in honest for each in ledger.rests[node].links if each not in ledger.gone]
    )
    links.add_nodes_from(honest)
    for node in honest:
        assert sorted(ledger.answers[node]) == list(range(job.rules.cycles)), f"{node} lacks an answer"
        for answer in ledger.answers[node].values():
            assert answer.status == "converged", f"{node}: {answer.status}: {answer.reason}"
    for group in nx.connected_components(links.subgraph(honest)):
        answers = [ledger.answers[node][job.rules.cycles - 1] for node in group]
        assert all(same_answer(each, answers[0]) for each in answers), f"{group} disagree"
        for answer in ledger.answers[min(group)].values():
            # A link that is lost once the answer is final changes nothing.
            final = max(ledger.rounds[node] for node in group) > answer.round + network.size
            last = answer.cycle == job.rules.cycles - 1 and not final
            members = (
                [nx.node_connected_component(links, min(group)) - {liar}]
                if last
                else supersets(job, group, liar)
            )
            assert any(
                is_mean(job, answer, each, value)
                for each in members
                for value in liars_values(told, answer.cycle)
            ), f"{group} certified {answer.mean} in cycle {answer.cycle}"
    for node, answer in ledger.given if options["detect"] == "signed" else ():
        if node in honest and answer.round != ledger.answers[node][answer.cycle].round:
            assert answer.status == "converged", f"{node} first gave {answer}"
            starts = liars_values(told, answer.cycle)
            assert any(
                is_mean(job, answer, each, value) for each in supersets(job, {node}, liar) for value in starts
            ), f"{node} first gave {answer}"
    assert not {int(each.node) for each in result.excluded} & honest, f"excluded: {result.excluded}"
    cut = {
        frozenset(each.nodes) for each in job.faults if each.fault.name == "cut" and not each.fault.duration
    }
    for one, other in network.links.tolist():
        if {one, other} <= honest and {one, other} not in cut:
            assert links.has_edge(one, other), f"the honest link {one},{other} is lost"
    rounds = max((ledger.answers[node][job.rules.cycles - 1].round for node in honest), default=0)
    if mishaps or rounds > 10 * clean:
        assert_cheap(network, options, liar, mishaps, rounds)
    fate = "was excluded" if lie.node in [each.node for each in result.excluded] else "stayed"
    return f"{options['detect']}: the liar {fate if 0 in ledger.fired else 'never lied'}"


def supersets(job, group, liar):
    """An earlier cycle may have had nodes that were lost since."""
    rest = sorted(set(range(job.network.size)) - group - {liar})
    return [
        group.union(more) for count in range(len(rest) + 1) for more in itertools.combinations(rest, count)
    ]


def liars_values(told, cycle):
    """Without it, or with the value with which it began the cycle."""
    _, values = told.get(struct.pack("<I", cycle), (0, ()))
    return [None, *(np.frombuffer(each[8:], "<f8") for each in values if len(each) % 8 == 0)]


def is_mean(job, answer, members, extra):
    rows = [job.values[answer.cycle, node] for node in members]
    if extra is not None and extra.shape == rows[0].shape and np.isfinite(extra).all():
        rows.append(extra)
    found = [np.ravel(each).tolist() for each in (answer.mean, answer.low, answer.high)]
    for column, mean, low, high in zip(np.array(rows).T.tolist(), *found, strict=True):
        exact = list(map(Fraction, column))
        truth, float64 = STATISTICS[job.rules.statistic](exact), max(map(abs, exact)) / 2**49
        allowed = max(Fraction(job.rules.tolerance) * (max(exact) - min(exact)), float64)
        allowed *= len(exact) if job.rules.statistic == "sum" else 1
        if not (low <= truth <= high and abs(Fraction(mean) - truth) <= allowed):
            return False
    return True


def assert_cheap(network, options, liar, mishaps, rounds):
    """The graph without the liar may be the slower one, and then that is the clean run."""
    gossip = {name: each for name, each in options.items() if name != "algorithm"}
    for plain, factor in (({}, 10), ({"method": "metropolis", "accelerate": False}, 2)):
        for faults in (mishaps, [*mishaps, f"crash:{liar}"]):
            if rounds <= factor * clean_rounds(network, (gossip if plain else options) | plain, faults):
                return
    raise AssertionError(f"it took {rounds} rounds")


def attempt(number):
    """What was seen, and the failure if there was one."""
    try:
        return [check(*draw(number))], None
    except Exception as error:
        return [], f"run {number}: {error!r}\n  python -m tests.campaign mutating --first {number} --runs 1"
