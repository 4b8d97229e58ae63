"""Real nodes on real sockets, and an outage that none of them was told of."""

import pytest

from node_agent.core.events import Answer
from node_agent.core.node import Node
from node_agent.core.rules import Place, Rules
from node_agent.runtime.conduct import Conduct
from node_agent.runtime.lockstep import Lockstep
from tests.node_agent.runtime.test_lockstep import FRAME_BYTES_MAX, connected, until

SIZE = 5
RING = {at: tuple(sorted({(at - 1) % SIZE, (at + 1) % SIZE})) for at in range(SIZE)}
OUTAGE = range(6, 14)


class Member(Conduct):
    """A node that hears nothing from `deaf_to` while it is in a round of the outage."""

    def __init__(self, at, links, deaf_to):
        super().__init__(Node(Rules(size=SIZE, cycles=3), Place(at, RING[at], RING), lambda _: float(at)))
        self.deaf_to, self.missed, self.answers, self.waited_in = deaf_to, [], [], set()
        self.lockstep = Lockstep(self, links, self, 1.5)
        self.lockstep.on_wait = self.on_wait
        links.listen(self.on_frame)

    def on_frame(self, neighbour, frame):
        if neighbour != self.deaf_to or self.node.round not in OUTAGE:
            self.lockstep.on_frame(neighbour, frame)

    def on_wait(self, waited_s, quiet_s):
        if quiet_s.get(self.deaf_to, 0) > 1:
            self.waited_in.add(self.node.round)

    def advance(self, inbox, gone=()):
        self.missed += [self.node.round for each in RING[self.node.place.node] if each not in inbox]
        return self.node.advance(inbox, gone)

    def may_send(self, round_):
        return True

    def completed(self, messages, events):
        self.answers += [each for each in events if isinstance(each, Answer)]


@pytest.mark.parametrize("deaf", [{0: 1, 1: 0}, pytest.param({0: 1}, marks=pytest.mark.slow)], ids=str)
async def test_a_silent_link_costs_one_timeout_and_is_used_again_once_it_is_heard(deaf):
    links = connected(RING, 16 * FRAME_BYTES_MAX)
    members = [Member(at, links[at], deaf.get(at)) for at in RING]
    try:
        for member in members:
            member.lockstep.start()
        await until(lambda: all(each.node.story is None for each in members))
    finally:
        for member, own in zip(members, links, strict=True):
            member.lockstep.stop()
            own.close()
    assert len(members[0].waited_in) == 1
    assert set(members[0].missed) >= set(OUTAGE[2:])
    for at, member in enumerate(members):
        assert member.node.links == RING[at]
        assert max(member.missed, default=0) < OUTAGE.stop + 2 * SIZE < member.node.round
        assert {each.cycle: each.mean for each in member.answers} == dict.fromkeys(
            range(3), pytest.approx(2, abs=1e-5)
        )
