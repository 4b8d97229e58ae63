"""The graph changes while the agents run."""

import contextlib
import random
import threading
import time

import networkx as nx
import numpy as np
import pytest

from node_agent import AgentError, ConfigError, connect, connect_blocking
from node_agent.standalone.agent import Agent
from node_agent.standalone.config import REVISIONS_APART_MAX, load_config
from protocol.packing import pack_nodes
from tests.node_agent.standalone.rig import (
    NEVER_S,
    begin,
    cycle,
    deployed,
    edited,
    neighbourhood,
    opened,
    until_usable,
    updated,
)
from tests.processes import PATIENCE_S, until

NAMES = "abcdefg"


def graph(links):
    return nx.Graph(tuple(each) for each in links.split())


class Runner:
    """Averages without pause. Each node brings a 1 in its own column, so an answer shows who is in it."""

    def __init__(self, stack, config):
        self.node = connect_blocking(config, wait=NEVER_S).__enter__()
        self.results, self.failure = [], None
        self._thread = threading.Thread(target=self._run)
        self._thread.start()
        stack.callback(self.stop)

    def _run(self):
        try:
            while True:
                self.results.append(self.node.average(np.eye(len(NAMES))[NAMES.index(self.node.name)]))
                time.sleep(0.01)
        except AgentError as error:
            self.failure = error

    def stop(self):
        self.node.__exit__()
        self._thread.join()

    def go_on(self, cycles=2):
        wanted = len(self.results) + cycles
        until(lambda: self.failure or len(self.results) >= wanted)
        assert self.failure is None


def members(result):
    shares = result.mean * result.count
    np.testing.assert_allclose(shares, np.rint(shares), atol=1e-2)
    assert set(np.rint(shares)) <= {0, 1} and np.rint(shares).sum() == result.nodes
    return {name for name, share in zip(NAMES, shares, strict=True) if share > 0.5}


# The path a-b-c-d is in each of them.
GRAPHS = ["ab bc cd de ea", "ab bc cd de ea fb fg gd", "ab bc cd ac fb fg", "ab bc cd da ec ef"]


@pytest.mark.parametrize(
    ("detect", "algorithm", "seed"),
    [
        ("echo", "gossip", 0),
        *(
            pytest.param(*each, marks=pytest.mark.slow)
            for each in [
                ("signed", "gossip", 1),
                ("signed", "tree", 2),
                ("echo", "tree", 3),
                ("off", "gossip", 4),
            ]
        ),
    ],
)
def test_nodes_and_links_come_and_go_in_any_order_of_reloads(tmp_path, stack, detect, algorithm, seed):
    dice, options = random.Random(seed), {"detect": detect, "algorithm": algorithm, "tolerance": 1e-4}
    runners = {each.stem: Runner(stack, each) for each in deployed(tmp_path, graph(GRAPHS[0]), **options)}
    for links in GRAPHS[1:]:
        paths = updated(tmp_path, graph(links))
        for name in dice.sample(sorted(paths), len(paths)):
            if name in runners:
                runners[name].node.reload()
            else:
                runners[name] = Runner(stack, paths[name])
            runners["a"].go_on()
        for name in paths:
            until(lambda: (found := runners[name].results) and members(found[-1]) == paths.keys())  # noqa: B023
            node = runners[name].node
            assert (set(node.nodes), set(node.neighbours)) == (paths.keys(), set(graph(links)[name]))
        runners["a"].go_on()
        assert runners["a"].results[-1].excluded == []
        for name in runners.keys() - paths.keys():
            assert members(runners[name].results[-1]).isdisjoint(paths)
            assert set(runners[name].node.snapshot().detections) <= {"silent"}
            runners.pop(name).stop()
    agreed = {}
    for name in "abcd":
        for result in list(runners[name].results):
            assert result.status in ("converged", "partitioned") and members(result) >= set("abcd")
            if not result.may_differ:
                assert np.array_equal(agreed.setdefault(result.cycle, result.mean), result.mean)
    for runner in runners.values():
        assert set(runner.node.snapshot().detections) <= {"silent"}


@pytest.mark.parametrize("detect", ["echo", "signed"])
def test_a_new_node_counts_once_the_nodes_within_two_links_have_reloaded(tmp_path, stack, detect):
    nodes = opened(stack, deployed(tmp_path, "path:4", detect=detect))
    cycle(nodes, [0] * 4)
    (new,) = opened(stack, [updated(tmp_path, "path:5")["4"]])
    waiting = begin(new, 10)
    nodes[3].reload()
    until(lambda: 4 in neighbourhood(nodes[3]).deferred)
    assert [(each.mean, each.nodes) for each in cycle(nodes, [0] * 4)] == [(0, 4)] * 4
    nodes[2].reload()
    until_usable(nodes[3], 4)
    found = [*cycle(nodes, [0] * 4), waiting.result(PATIENCE_S)]
    assert [(each.mean, each.nodes, each.cycle) for each in found] == [(pytest.approx(2, abs=1e-4), 5, 3)] * 5
    assert [each.snapshot().revision for each in nodes] == [0, 0, 1, 1]


def test_a_removed_node_is_shut_out_on_its_open_connection_and_on_a_new_one(tmp_path, stack):
    configs = deployed(tmp_path, "path:3")
    nodes = opened(stack, configs[:2])
    with connect_blocking(configs[2]) as removed:
        cycle([*nodes, removed], [1, 3, 100])
        updated(tmp_path, "path:2")
        nodes[1].reload()
        found = cycle(nodes, [1, 3])
        assert [each.mean for each in found] == [2, 2]
        assert [[gone.node for gone in each.excluded] for each in found] == [["2"], []]
        assert removed.average(100, PATIENCE_S).status == "partitioned"
        until(lambda: neighbourhood(nodes[1]).links.refused.get("stranger"))
    with connect_blocking(configs[2], wait=1) as again, pytest.raises(AgentError, match="has not reached"):
        again.average(100, PATIENCE_S)


def test_a_node_that_restarts_with_the_new_config_works_with_those_that_have_the_old(tmp_path, stack):
    configs = deployed(tmp_path, "path:4", detect="signed")
    nodes = opened(stack, configs[1:])
    updated(tmp_path, "path:3")
    nodes += opened(stack, configs[:1])
    with contextlib.ExitStack() as inner:
        nodes.pop(0).__exit__()
        found = cycle([*nodes, *opened(inner, configs[1:2])], [1, 2, 3, 6])
    assert [(each.mean, each.nodes) for each in found] == [(pytest.approx(3, abs=1e-4), 4)] * 4


def test_a_neighbour_that_denies_a_link_only_shuts_itself_out(tmp_path, stack, monkeypatch):
    nodes = opened(stack, deployed(tmp_path, "path:4"))
    cycle(nodes, [0] * 4)
    monkeypatch.setitem(vars(neighbourhood(nodes[3]).config), "view_of", lambda *_: (3,))
    until(lambda: neighbourhood(nodes[2]).deferred == {3})
    assert [each.mean for each in cycle(nodes[:3], [1, 2, 6])] == [pytest.approx(3, abs=1e-4)] * 3


def test_a_neighbour_cannot_bring_in_a_node_on_its_own_word(tmp_path, stack, monkeypatch):
    first, smuggler = opened(stack, deployed(tmp_path, "path:2"))
    cycle([first, smuggler], [0, 0])
    (stranger,) = opened(stack, [updated(tmp_path, "path:3")["2"]])
    monkeypatch.setattr(neighbourhood(smuggler), "_defer", lambda: None)
    smuggler.reload()
    begin(stranger, 1e6)
    until_usable(smuggler, 2)
    eras = first._thread._serving[1].eras
    before, futures = eras.current.number >> 32, [begin(first, 1), begin(smuggler, 3)]
    until(lambda: futures[0].done() or eras.current.number >> 32 > before + 2)
    assert not futures[0].done()
    stranger.__exit__()
    assert futures[0].result(PATIENCE_S).mean == pytest.approx(2)


def test_a_neighbour_cannot_leave_a_link_out_of_its_scope(tmp_path, stack, monkeypatch):
    nodes = opened(stack, deployed(tmp_path, "path:3", detect="signed"))
    liar, eras = (nodes[at]._thread._serving[1] for at in (1, 0))

    def standing(neighbour):
        era, hello = Agent.standing(liar, neighbour)
        return era, hello._replace(scope=pack_nodes([neighbour]))

    monkeypatch.setattr(liar, "standing", standing)
    futures = [begin(node, 1) for node in nodes]
    until(lambda: futures[0].done() or ((era := eras.eras.current) and era.number >> 32 > 4))
    assert eras.tally.rounds == 0


def test_a_liar_that_is_removed_and_added_again_has_a_clean_record(tmp_path, stack):
    nodes = opened(stack, deployed(tmp_path, "path:3")[:2], wait=0.5)
    neighbourhood(nodes[1]).denounce(2, None)
    assert cycle(nodes, [1, 3])[1].excluded[0].reason == "liar"
    updated(tmp_path, "path:2")
    for _ in range(REVISIONS_APART_MAX // 2):
        for links in "01 1x", "01":
            updated(tmp_path, graph(links))
            for node in nodes:
                node.reload()
    path = updated(tmp_path, "path:3")["2"]
    assert load_config(path).numbers["2"] == 2
    for node in nodes:
        node.reload()
    waiting = begin(*opened(stack, [path]), 5)
    until_usable(nodes[1], 2)
    assert cycle(nodes, [1, 3])[0].mean == waiting.result(PATIENCE_S).mean == pytest.approx(3, abs=1e-4)


def test_a_bad_config_is_refused_and_the_old_one_stays_in_force(tmp_path, stack):
    configs = deployed(tmp_path, "ring:3")
    first = configs[0].read_text()
    updated(tmp_path, "path:3")
    nodes, good = opened(stack, configs), configs[0].read_text()
    other = deployed(tmp_path / "other", "path:3")[0].read_text()
    texts = {
        "not valid TOML": good + "[",
        "not a node's config": "",
        "another deployment": other,
        "is the config of '1'": configs[1].read_text(),
        "revision 0, and 1 is in force": first,
    }
    for message, text in texts.items():
        configs[0].write_text(text)
        with pytest.raises(ConfigError, match=message):
            nodes[0].reload()
    changes = {
        "other rules": lambda fields: fields["rules"].update(tolerance=0.1),
        "other keys": lambda fields: fields["secret"].update(curve="1" * 64),
        "listens on": lambda fields: fields.update(listen="127.0.0.1:1"),
        "other nodes": lambda fields: fields["nodes"].append("x"),
    }
    for message, change in changes.items():
        configs[0].write_text(good)
        with edited(configs[0]) as fields:
            change(fields)
        with pytest.raises(ConfigError, match=message):
            nodes[0].reload()
    configs[0].unlink()
    with pytest.raises(ConfigError, match="cannot be read"):
        nodes[0].reload()
    assert [each.mean for each in cycle(nodes, [1, 2, 6])] == [pytest.approx(3, abs=1e-4)] * 3


async def test_a_reload_corrects_an_address_and_the_timeout_from_any_directory(tmp_path, monkeypatch):
    configs = deployed(tmp_path, "path:2")
    good = configs[0].read_text()
    with edited(configs[0]) as fields:
        fields["neighbours"][0]["address"] = fields["listen"].replace(":7400", ":7399")
        fields["timeout"] = 7.0
    monkeypatch.chdir(configs[0].parent)
    async with connect(configs[0].name) as first:
        monkeypatch.chdir(tmp_path)
        with connect_blocking(configs[1]) as second:
            waiting = begin(second, 3)
            configs[0].write_text(good)
            first.reload()
            assert (await first.average(1)).mean == waiting.result(PATIENCE_S).mean == 2
        assert neighbourhood(first._node).patience_s == pytest.approx(NEVER_S, abs=1)
