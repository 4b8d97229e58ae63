"""The sweeps, on a sample far smaller than the paper's."""

import math

import networkx as nx
import numpy as np
import pytest

from orchestrator.inputs import load_network
from orchestrator.reproduce import joint, optimum, overhead, random_graphs
from orchestrator.reproduce.plan import FAMILIES, Plan
from orchestrator.reproduce.tables import select

TINY = Plan(graphs=1, starts=2, graphs_on_nodes=0)


def by_method(rows, measure, **wanted):
    return {row["method"]: row[measure] for row in select(rows, **wanted)}


def redrawn(row):
    return nx.Graph(load_network(row["graph"], seed=row["seed"]).links.tolist())


def test_other_seeds_share_no_graph():
    seeds = [
        {sample.seed for sample in Plan(graphs=3, seed=seed).samples(5, {"er": [0.9]})} for seed in (0, 1)
    ]
    assert len(seeds[0] | seeds[1]) == 6


def test_optimum_keeps_every_p_within_the_papers_bound():
    summary = optimum.reproduce(TINY).summary
    for probability in (0.2, 0.3, 0.4, 0.5):
        mu = by_method(summary, "mu", parameter=probability)
        for p in optimum.EXPONENTS:
            assert mu["fdla"] - 1e-4 <= mu[f"schatten-{p}"] <= 19 ** (1 / p) * mu["fdla"]


@pytest.mark.slow
def test_optimum_shows_the_nodes_at_infinite_p_beside_fdla(monkeypatch):
    monkeypatch.setattr(optimum, "PROBABILITIES", (0.3,))
    times = by_method(optimum.reproduce(Plan(graphs=1, graphs_on_nodes=1)).summary, "time_to_fdla")
    assert times["fdla"] == 1 <= times["schatten-inf"] <= 1.05 < times["schatten-8"] < times["schatten-2"]


def test_a_row_of_random_graphs_can_be_redrawn_and_checked():
    runs = random_graphs.reproduce(TINY).runs
    assert len(runs) == 10 * 6
    for row in select(runs, method="max-degree"):
        graph = redrawn(row)
        largest = max(degree for _, degree in graph.degree)
        assert row["mu"] == pytest.approx(1 - nx.laplacian_spectrum(graph)[1] / (largest + 1))


def test_overhead_adds_two_messages_a_round_to_the_set_up(monkeypatch):
    monkeypatch.setattr(overhead, "CYCLES", 2)
    finding = overhead.reproduce(Plan(graphs=1, starts=2, graphs_on_nodes=1))
    set_up = by_method(finding.summary, "messages_per_link", cycles=0)
    assert set_up["max-degree"] == 2 * nx.diameter(redrawn(finding.runs[0]))
    assert (
        2 == set_up["metropolis"] < set_up["schatten-2"] < set_up["schatten-4-floor"] < set_up["schatten-4"]
    )
    total = by_method(finding.summary, "messages_per_link", cycles=2)
    for row in finding.runs:
        assert total[row["method"]] == pytest.approx(set_up[row["method"]] + 2 * 2 * row["rounds"])
    assert min(total, key=total.get) == "nodes"


def test_joint_reports_the_runs_that_diverge(monkeypatch):
    monkeypatch.setitem(FAMILIES, "er", (0.06,))
    monkeypatch.setitem(FAMILIES, "rgg", (0.2,))
    finding = joint.reproduce(Plan(graphs=1, starts=2, graphs_on_nodes=1))
    for row in select(finding.summary, method="joint-paper-metropolis"):
        assert (row["runs"], row["diverged"], row["graphs_left_out"]) == (2, 2, 1)
    assert "joint-paper-metropolis: of 4 runs, 4 diverged and 0 did not finish." in finding.notes
    rounds = by_method(finding.summary, "rounds", family="rgg")
    assert rounds["nodes"] < rounds["joint-safe-floor"] < rounds["metropolis"] < rounds["max-degree"]


def test_a_graphs_outcome_keeps_each_kind_of_failure_apart():
    times = np.array([10, 20, math.inf, math.nan, math.nan])
    assert joint.outcome(times) == {"runs": 5, "diverged": 1, "unfinished": 2, "rounds": 15}
