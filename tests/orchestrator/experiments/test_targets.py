"""Choosing the nodes and links that faults strike, held against networkx."""

from collections import Counter

import networkx as nx
import pytest

from orchestrator import InputError
from orchestrator.experiments.targets import aim_all, read_entry
from orchestrator.inputs import load_network

KARATE = nx.relabel_nodes(nx.karate_club_graph(), str)


def targets(*faults, graph=KARATE, seed=0):
    entries = [read_entry(each, ()) for each in faults]
    return [fault.node for fault in aim_all(entries, load_network(graph), seed, 5.0)]


def test_highest_degree():
    ranked = sorted(KARATE, key=KARATE.degree, reverse=True)
    assert targets({"kind": "crash", "select": "highest-degree", "count": 5}) == ranked[:5]
    busiest = max(KARATE.edges, key=lambda link: sum(map(KARATE.degree, link)))
    assert targets({"kind": "cut", "select": "highest-degree"}) == [",".join(busiest)]


def test_random_targets_are_seeded_even_and_grow_with_the_count():
    def draw(count, seed):
        return targets({"kind": "crash", "select": "random", "count": count}, graph="star:5", seed=seed)

    assert draw(4, 3)[:2] == draw(2, 3)
    counts = Counter(draw(1, seed)[0] for seed in range(300))
    assert len(counts) == 5 and all(35 < count < 85 for count in counts.values())


@pytest.mark.parametrize("seed", range(10))
def test_no_two_adjacent_also_across_faults(seed):
    apart = {"kind": "bias", "select": "random", "count": 5, "adjacent": False}
    free = {"kind": "noise", "select": "random", "count": 3}
    chosen = targets("crash:0", apart, free, seed=seed)
    assert len(set(chosen)) == 9
    assert not any(KARATE.has_edge(node, other) for node in chosen[1:6] for other in chosen)
    links = targets("crash:33", apart | {"kind": "cut"}, seed=seed)[1:]
    pairs = {tuple(link.split(",")) for link in links}
    assert len(pairs) == 5 and nx.is_matching(KARATE, pairs) and all("33" not in pair for pair in pairs)


def test_a_tight_fit_is_found_and_an_impossible_one_refused():
    apart = {"kind": "crash", "select": "random", "adjacent": False}
    for seed in range(10):
        assert sorted(targets(apart | {"count": 4}, graph="path:7", seed=seed)) == ["0", "2", "4", "6"]
    with pytest.raises(InputError, match="no room was found for 5 targets"):
        targets(apart | {"count": 5}, graph="path:7")
