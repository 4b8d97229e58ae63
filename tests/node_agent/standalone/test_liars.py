"""Agents keep the promise with no orchestrator to check them."""

import asyncio

import pytest

from node_agent import BlockingConnection
from node_agent.core.passes import Contribution
from node_agent.faults import Behaviour
from node_agent.faults.saboteur import conduct_for
from node_agent.faults.schemers import Rechoose, Stall
from node_agent.faults.timetable import Planned
from node_agent.standalone.era import era_after
from tests.node_agent.standalone.rig import NEVER_S, begin, cycle, deployed, opened


def with_liar(stack, folder, behaviour, start, **options):
    """The results of nodes 0 to 4 of a ring, whose node 5 lies."""
    configs, lie = deployed(folder, "ring:6", **options), [Planned(0, "lie", start, behaviour=behaviour)]
    nodes = opened(stack, configs[:5])
    behaviour.connection = stack.enter_context(
        BlockingConnection(configs[5], NEVER_S, None, lambda node: conduct_for(node, lie))
    )
    begin(behaviour.connection, 100)
    return cycle(nodes, [1, 2, 3, 4, 5])


@pytest.mark.parametrize("detect", ["echo", "signed"])
@pytest.mark.parametrize("kind", [Rechoose, Stall])
def test_a_schemer_is_left_out(kind, detect, tmp_path, stack):
    results = with_liar(stack, tmp_path, kind(), 9, detect=detect)
    assert [(each.status, each.mean) for each in results] == [("converged", pytest.approx(3, abs=1e-5))] * 5


class EraOpener(Behaviour):
    """Once it knows the mean, it opens an era and brings another value."""

    done = False

    def alter(self, draft):
        if not self.done:
            self.done = draft.withheld = True
            asyncio.get_running_loop().call_soon(self.reopen)

    def reopen(self):
        agent = self.connection._thread._serving[1]
        era = agent.eras.current
        agent.eras.enter(era_after(era.number), era.terms, era.links, Contribution(1e6))


def test_a_new_era_gives_no_new_choice_of_value(tmp_path, stack):
    results = with_liar(stack, tmp_path, EraOpener(), 12)
    assert [(each.mean, each.nodes) for each in results] == [(pytest.approx(3, abs=1e-5), 5)] * 5
