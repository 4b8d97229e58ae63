"""One node's links, and its part in a restart."""

from typing import Final

from node_agent.core.membership import outage, regroup
from node_agent.core.rules import Place, Rules
from node_agent.core.state import REGROUP, SURVEY, Header, header_of, lost_links, pack_wave
from protocol.packing import pack_nodes

# Restarts in a row with no lost link to blame, after which the nodes give up. With detection on, each
# such restart follows a lie that some neighbour has caught, so its lost link begins the count anew.
_TRIES_MAX: Final = 5
# While links come and go, honest nodes too can miss the end of a pass. Each try gives a longer notice of it.
_UNSTEADY_TRIES_MAX: Final = 16


class Membership:
    def __init__(self, rules: Rules, place: Place, needs_diameter: bool) -> None:
        self._node, self._size, self._surveyed = place.node, rules.size, rules.surveyed
        self.links = place.links
        self.packed_links = pack_nodes(place.links)
        self.header = Header(SURVEY, 0, 0, 0, 0, 0)
        """Of the latest wave, or of the first epoch."""
        self._joined = 1
        """The round of this node's first message in that epoch."""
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
        return self.header.tries > (_UNSTEADY_TRIES_MAX if self.header.is_unsteady else _TRIES_MAX)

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
            self._drop_all_but(links)
            self.open_wave(cycle, round_, 0)
            return
        wave = regroup.follow(own, cycle, heard, round_, self._size)
        if wave is None or any(each.phase != REGROUP and not wave.is_later_than(each) for each in heard):
            # The floods disagreed, so someone has lied, but not to us.
            self.open_wave(cycle, round_, min(own.tries + 1, _TRIES_MAX + 1))
        else:
            self._joined = round_ if wave.is_later_than(own) else self._joined
            self.header, self.regrouping = wave, not regroup.complete(wave, round_)

    def open_wave(self, cycle: int, round_: int, tries: int) -> None:
        self.header, self.regrouping = regroup.originate(self._node, cycle, round_, tries), True
        self._joined = round_

    def may_regroup(self, own: Header, heard: list[Header], links: tuple[int, ...], round_: int) -> bool:
        """Whether a wave can go on although some nodes are unsteady. It must find them all at its front."""
        if len(heard) < len(links) or len(links) < len(self.links):
            return len(heard) == len(links)
        peers = outage.of_latest_epoch([own, *heard])
        at_front = peers[0] is not own or self._joined == round_ - 1
        return at_front and all(each.phase == REGROUP for each in peers)

    def carry_on(self, header: Header) -> None:
        """With an unsteady pass."""
        self.header, self.regrouping = header, False

    def reopen(self, own: Header, cycle: int, links: tuple[int, ...], round_: int, plain: bool) -> None:
        """Open an unsteady epoch, over `links`."""
        tries = min(own.tries * own.is_unsteady + 1, _UNSTEADY_TRIES_MAX + 1) * (links == self.links)
        self._drop_all_but(links)
        self.carry_on(outage.originate(self._node, cycle, round_, tries, plain))

    def _drop_all_but(self, links: tuple[int, ...]) -> None:
        self._lose(list(set(self.links).difference(links)))
        self.keep(links)
