"""One node's links, and its part in a restart."""

from typing import Final

from node_agent.core.membership import regroup
from node_agent.core.reading import Reading
from node_agent.core.rules import Place, Rules
from node_agent.core.state import REGROUP, SURVEY, Header, header_of
from protocol.packing import pack_nodes

# Restarts in a row with no lost link to blame, after which the nodes give up.
_TRIES_MAX: Final = 5


class Membership:
    def __init__(self, rules: Rules, place: Place) -> None:
        self._node, self._surveyed = place.node, rules.surveyed
        self.links = place.links
        self.packed_links = pack_nodes(place.links)
        self.header = Header(SURVEY, 0, 0, 0, 0, 0)
        """Of the latest wave, or of the first epoch."""
        self.regrouping = not rules.surveyed
        if self.regrouping:
            # Every node opens a wave, and the one that wins measures its eccentricity.
            self.header = Header(REGROUP, 0, 0, 1, place.node, 0)

    @property
    def diameter(self) -> int:
        """A bound from the wave that has ended; 0 where a survey will measure it."""
        return 0 if self._surveyed else max(1, 2 * self.header.stamp)

    @property
    def hopeless(self) -> bool:
        return self.header.tries > _TRIES_MAX

    def change_course(self, own: Header, kept: dict[int, Reading], round_: int) -> None:
        """A link is lost or a neighbour is out of step. `round_` is the one to send next."""
        heard = [header_of(each.header) for each in kept.values()]
        if len(kept) < len(self.links):
            self.links = tuple(kept)
            self.packed_links = pack_nodes(self.links)
            self.header, self.regrouping = regroup.originate(self._node, own, heard, round_, 0), True
            return
        wave = regroup.follow(own, heard, round_)
        if wave is None or any(each.phase != REGROUP and not wave.is_later_than(each) for each in heard):
            # The floods disagreed, so someone has lied, but not to us.
            self.try_again(own, heard, round_)
        else:
            self.header, self.regrouping = wave, not regroup.complete(wave, round_)

    def try_again(self, own: Header, heard: list[Header], round_: int) -> None:
        tries = min(own.tries + 1, _TRIES_MAX + 1)
        self.header, self.regrouping = regroup.originate(self._node, own, heard, round_, tries), True
