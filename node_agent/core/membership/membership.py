"""One node's links, and its part in a restart."""

from typing import Final

from node_agent.core.membership import regroup
from node_agent.core.rules import Place, Rules
from node_agent.core.state import REGROUP, SURVEY, Header, header_of, lost_links, pack_wave
from protocol.packing import pack_nodes

# Restarts in a row with no lost link to blame, after which the nodes give up. With detection on, each
# such restart follows a lie that some neighbour has caught, so its lost link begins the count anew.
_TRIES_MAX: Final = 5


class Membership:
    def __init__(self, rules: Rules, place: Place, needs_diameter: bool) -> None:
        self._node, self._size, self._surveyed = place.node, rules.size, rules.surveyed
        self.links = place.links
        self.packed_links = pack_nodes(place.links)
        self.header = Header(SURVEY, 0, 0, 0, 0, 0)
        """Of the latest wave, or of the first epoch."""
        self._lists_losses = rules.detect == "signed"
        self._lost: set[tuple[int, int]] = set()
        """Waves carry these, so that a node cannot keep a link which it tells others it has dropped."""
        self._lose([each for each in place.beyond if each not in place.links])
        self.regrouping = (needs_diameter and not rules.surveyed) or bool(self._lost)
        if self.regrouping:
            # With no survey every node opens a wave, and the one that wins measures its eccentricity.
            self.header = regroup.originate(place.node, 0, 1, 0)

    def wave(self) -> bytes:
        """The state to send while regrouping."""
        return pack_wave(self.header, self._lost)

    def _lose(self, neighbours: list[int]) -> None:
        if self._lists_losses:
            self._lost.update([(self._node, each) for each in neighbours])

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
        self, own: Header, cycle: int, links: tuple[int, ...], states: tuple[bytes, ...], round_: int
    ) -> None:
        """A link is lost or a neighbour is out of step. This node needs `cycle`, and sends `round_` next."""
        self.regrouping, heard = True, [header_of(state) for state in states]
        for state in states if self._lists_losses else ():
            self._lost.update(lost_links(state))
        if len(links) < len(self.links):
            self._lose(list(set(self.links).difference(links)))
            self.keep(links)
            self.header = regroup.originate(self._node, cycle, round_, 0)
            return
        wave = regroup.follow(own, cycle, heard, round_, self._size)
        if wave is None or any(each.phase != REGROUP and not wave.is_later_than(each) for each in heard):
            # The floods disagreed, so someone has lied, but not to us.
            self.header = regroup.originate(self._node, cycle, round_, min(own.tries + 1, _TRIES_MAX + 1))
        else:
            self.header, self.regrouping = wave, not regroup.complete(wave, round_)
