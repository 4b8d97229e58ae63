"""The built-in attacks on the protocol itself: on who is in, on restarts, and on the starting values."""

import math
from typing import Final

from node_agent.core.arithmetic import Value
from node_agent.core.passes import Contribution
from node_agent.core.state import REGROUP, Header, header_of
from node_agent.faults.behaviour import Behaviour, Draft
from node_agent.faults.hearing import Hearing
from node_agent.faults.liars import Sized
from protocol.messages import Round, Story
from protocol.packing import pack_nodes

STALL_FORMS: Final = ("restart", "depth", "rewind", "tries")
# One more than the tries after which the nodes give up.
_HOPELESS: Final = 6


class Steering(Behaviour):
    """Pulls the mean to `value`, by hearing that from a neighbour."""

    def __init__(self, value: float | str = 1.0) -> None:
        if isinstance(value, str) or not math.isfinite(value):
            raise ValueError("value must be a finite number")
        self.value = value

    def alter(self, draft: Draft) -> None:
        """What it says follows from what it has heard."""


class Impersonate(Steering):
    """Goes on listing a neighbour that has crashed or been cut off, and invents its messages."""

    def listen(self, hearing: Hearing) -> None:
        node, own = hearing.node, hearing.node.story
        assert own is not None
        for ghost in node.links:
            if hearing.inbox.get(ghost) is None:
                # Its own story, as the ghost might tell it, is always in step.
                links = pack_nodes([node.place.node if each == ghost else each for each in node.links])
                hearing.inbox[ghost] = Round(own._replace(links=links))
                hearing.put_estimate(ghost, self.value)


class Collude(Steering):
    """Two neighbours make up the flow on their own link, and neither tells on the other."""

    on_link = True

    def listen(self, hearing: Hearing) -> None:
        hearing.node.watch.look_away()
        hearing.put_estimate(hearing.partner, self.value)


class Rechoose(Sized):
    """Drops one link, and in the restart that follows begins from a value that moves the mean by `size`."""

    def __init__(self, size: float | str = 0.1) -> None:
        super().__init__(size)
        self._done = False

    def alter(self, draft: Draft) -> None:
        """What it says follows from the value."""

    def listen(self, hearing: Hearing) -> None:
        node, honest = hearing.node, hearing.node.values
        if self._done or len(node.links) < 2:
            return

        def rechosen(cycle: int) -> Contribution | Value | None:
            own = honest(cycle)
            value = own.value if isinstance(own, Contribution) else own
            return own if value is None else value + self.size * node.rules.size

        self._done, node.values = True, rechosen
        hearing.drop(node.links[0])


class Stall(Behaviour):
    """Calls for a restart in every round, with no lost link to blame."""

    def __init__(self, form: str = "restart") -> None:
        if form not in STALL_FORMS:
            raise ValueError(f"form must be one of {', '.join(STALL_FORMS)}")
        self.form = form

    def alter(self, draft: Draft) -> None:
        story, form = draft.story, self.form
        cycle = 0 if form == "rewind" else header_of(story.state).cycle
        depth = 2**32 - 1 if form == "depth" else 0
        wave = Header(
            REGROUP, _HOPELESS * (form == "tries"), cycle, story.round, draft.node.place.node, depth
        )
        draft.story = Story(story.round, wave.pack(), story.links, echo=story.echo, vouchers=story.vouchers)
