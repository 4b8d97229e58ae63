"""The values with which an agent's neighbours began a cycle, kept when the cycle moves to a new era.

Within an era the core holds a node to its value. Without this a liar could wait until it knows the mean, open
an era, and begin from another value. No one is accused here, since a restarted node may honestly do the same.
"""

from node_agent.core.state import header_of
from protocol.errors import ProtocolError
from protocol.messages import Story


class Pledges:
    def __init__(self, inherited: dict[int, bytes]) -> None:
        self._cycle = 0
        self._inherited = dict(inherited)
        self._values: list[dict[int, bytes]] = [{}, {}]
        """By neighbour, for this cycle and for the next, which a neighbour may begin a round early."""

    @property
    def current(self) -> dict[int, bytes]:
        return self._values[0] | self._inherited

    def is_kept(self, neighbour: int, story: Story) -> bool:
        """Note the story's value. False if it breaks one from an earlier era."""
        try:
            ahead = header_of(story.state).cycle - self._cycle
        except ProtocolError:
            return True
        if ahead in (0, 1):
            self._values[ahead].setdefault(neighbour, story.value)
        return ahead != 0 or self._inherited.get(neighbour, story.value) == story.value

    def release(self, neighbour: int) -> None:
        self._values[0].pop(neighbour, None)
        self._inherited.pop(neighbour, None)

    def next_cycle(self) -> None:
        self._cycle += 1
        self._values, self._inherited = [self._values[1], {}], {}
