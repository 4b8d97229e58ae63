"""The news that a node has lied: whom this node believes, and what it passes on."""

from collections import deque
from collections.abc import Sequence
from typing import Final

from node_agent.core.detection.audit import named
from node_agent.core.detection.notary import Notary
from node_agent.core.parts import Breach
from node_agent.core.rules import Place
from protocol.messages import Notice

NOTICES_MAX: Final = 64


class Noticeboard:
    """With a notary a notice counts only for its evidence. Without one it is believed."""

    def __init__(self, size: int, place: Place, notary: Notary | None) -> None:
        self._size, self._place, self._notary = size, place, notary
        # Evidence is bulky.
        self._per_round = NOTICES_MAX if notary is None else 1
        self.liars: dict[int, Notice] = {}
        """The nodes that this one holds to be liars. It may be among them."""
        self._passed_on: set[int] = set()
        self._news: deque[Notice] = deque()

    def news(self) -> tuple[Notice, ...]:
        """The notices for the next message."""
        if not self._news:
            return ()
        return tuple(self._news.popleft() for _ in range(min(len(self._news), self._per_round)))

    def accuse(self, neighbour: int, round_: int, breach: Breach) -> None:
        notice = Notice(neighbour, self._place.node, round_, breach.check)
        if self._notary is None:
            self._pass_on(notice)
        elif breach.provable and (evidence := self._notary.evidence(neighbour)):
            self._pass_on(notice._replace(evidence=evidence))
        self.liars.setdefault(neighbour, notice)

    def hear(self, neighbour: int, notices: Sequence[Notice]) -> Breach | None:
        notary = self._notary
        if len(notices) > self._per_round:
            return Breach("malformed", "fewer notices", f"{len(notices)} notices")
        for notice in notices:
            first_hand = notice.accuser == neighbour
            known = 0 <= notice.accused < self._size and 0 <= notice.accuser < self._size
            if not known or (first_hand and notice.accused not in self._place.beyond[neighbour]):
                return Breach("false-accusation", "an accused neighbour", named(notice.accused))
            if notary is not None and not notary.fits(notice.evidence):
                return Breach("malformed", "less evidence", "more than three stories")
            if notary is None:
                self._believe(notice._replace(evidence=()))
            elif not first_hand and not notary.can_judge(notice.accused):
                # Too far away to judge. In our own name we would pass on nothing that we did not see.
                if notice.accuser != self._place.node:
                    self._pass_on(notice)
            elif notary.convicts(notice):
                self._believe(notice)
            elif first_hand:
                return Breach("false-accusation", "evidence of a lie", "evidence that shows none")
        return None

    def _believe(self, notice: Notice) -> None:
        self.liars.setdefault(notice.accused, notice._replace(evidence=()))
        if notice.accuser != self._place.node:
            self._pass_on(notice)

    def _pass_on(self, notice: Notice) -> None:
        if notice.accused not in self._passed_on:
            self._passed_on.add(notice.accused)
            self._news.append(notice)
