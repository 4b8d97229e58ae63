"""One node's links, and its part in a restart."""

from typing import Final

from node_agent.core.membership import regroup
from node_agent.core.rules import Place, Rules
from node_agent.core.state import REGROUP, SURVEY, Header
from protocol.packing import pack_nodes

# Restarts in a row with no lost link to blame, after which the nodes give up. With detection on, each
# such restart follows a lie that some neighbour has caught, so its lost link begins the count anew.
_TRIES_MAX: Final = 5


class Membership:
    def __init__(self, rules: Rules, place: Place) -> None:
        self._node, self._size, self._surveyed = place.node, rules.size, rules.surveyed
        self.links = place.links
        self.packed_links = pack_nodes(place.links)
        self.header = Header(SURVEY, 0, 0, 0, 0, 0)
        """Of the latest wave, or of the first epoch."""
        self.regrouping = not rules.surveyed
        if self.regrouping:
            # Every node opens a wave, and the one that wins measures its eccentricity.
            self.header = regroup.originate(place.node, 0, 1, 0)

    @property
    def diameter(self) -> int:
        """A bound from the wave that has ended; 0 where a survey will measure it."""
        return 0 if self._surveyed else max(1, 2 * self.header.extent)

    @property
    def hopeless(self) -> bool:
        return self.header.tries > _TRIES_MAX

    def keep(self, links: tuple[int, ...]) -> None:
        self.links, self.packed_links = links, pack_nodes(links)

    def change_course(
        self, own: Header, cycle: int, links: tuple[int, ...], heard: list[Header], round_: int
    ) -> None:
        """A link is lost or a neighbour is out of step. This node needs `cycle`, and sends `round_` next."""
        self.regrouping = True
        if len(links) < len(self.links):
            self.keep(links)
            self.header = regroup.originate(self._node, cycle, round_, 0)
            return
        wave = regroup.follow(own, cycle, heard, round_, self._size)
        if wave is None or any(each.phase != REGROUP and not wave.is_later_than(each) for each in heard):
            # The floods disagreed, so someone has lied, but not to us.
            self.header = regroup.originate(self._node, cycle, round_, min(own.tries + 1, _TRIES_MAX + 1))
        else:
            self.header, self.regrouping = wave, not regroup.complete(wave, round_)
