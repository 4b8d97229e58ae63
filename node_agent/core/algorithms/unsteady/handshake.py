"""How the two ends of a link find out in which rounds both have used it.

A link can die after one end has heard a round and before the other has. So a round stays open until the
other end is known to have used it too, and is undone if it has not. Rounds count from the start of the
pass here, from 1, and 0 is none.
"""

from typing import Final

from node_agent.core.arithmetic import Value

Use = tuple[int, int]
"""One end's view of a link: the last round that both are known to have used, and the open one since."""

NEVER: Final[Use] = (0, 0)


class Handshake:
    def __init__(self, remembers: bool) -> None:
        self.agreed = self.open = 0
        self._remembers = remembers
        self._all_agreed = 0
        """As bits, if it `remembers`."""
        self.flow: Value | None = None
        """What this end took in the open round, if anything."""

    @property
    def use(self) -> Use:
        return self.agreed, self.open

    def settle(self, theirs: Use) -> Value | None:
        """Close the open round by a later view from the other end. Returns its flow, if that stands."""
        flow, stands = self.flow, self.open > 0 and self.open in theirs
        if stands:
            self.agreed = self.open
            if self._remembers:
                self._all_agreed |= 1 << self.open
        self.open, self.flow = 0, None
        return flow if stands else None

    def belies(self, theirs: Use, round_: int) -> bool:
        """Whether the far end has used the link later than its view of `round_` admits."""
        later = self._all_agreed >> (max(theirs) + 1)
        return later > 0 and max(theirs) + (later & -later).bit_length() < round_


def are_compatible(one: Use, other: Use) -> bool:
    """Whether two ends can hold these views in one round, each having told all its neighbours the same."""
    return one[0] == other[0] or (one[0] > 0 and one[0] == other[1]) or (other[0] > 0 and other[0] == one[1])
