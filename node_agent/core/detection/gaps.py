"""A replica must hear every story of its node. So after an outage each end sends what the other missed."""

from typing import Final

from node_agent.core.reading import Reading
from node_agent.core.rules import OUTAGE_ROUNDS_MAX
from protocol.codec import decode
from protocol.errors import ProtocolError
from protocol.messages import Round, Story

BACKLOG_BYTES_MAX: Final = 8 * 2**20
# A longer backlog is sent only once the neighbour has been heard again.
_OFFERED_MAX: Final = 16


class Arrears:
    """What this node's neighbours have missed."""

    def __init__(self) -> None:
        self.owed: dict[int, int] = {}
        """By neighbour: the first round that the next message must repeat."""
        self.oldest = 0
        """The first round that may yet be owed; 0 if all are known to have arrived."""
        self._unconfirmed: dict[int, int] = {}
        self._unheard_since: dict[int, int] = {}

    def note(self, round_: int, heard: dict[int, Reading]) -> None:
        """Links mostly fail both ways, so a neighbour that is heard has heard, until it denies it."""
        owed, unconfirmed, unheard_since = {}, {}, {}
        for neighbour, reading in heard.items():
            if reading.state and not reading.deaf:
                continue
            unconfirmed[neighbour] = first = self._unconfirmed.get(neighbour, max(1, round_ - 1))
            if not reading.state:
                since = self._unheard_since.get(neighbour, self.owed.get(neighbour, round_))
                unheard_since[neighbour] = since
                if round_ - since < _OFFERED_MAX:
                    owed[neighbour] = since
            elif neighbour not in self._unheard_since or neighbour not in self.owed:
                owed[neighbour] = first
        self.owed, self._unconfirmed, self._unheard_since = owed, unconfirmed, unheard_since
        self.oldest = min(
            [each for each in unconfirmed.values() if round_ - each <= OUTAGE_ROUNDS_MAX] or [0]
        )


class Said:
    """This node's story of a round, and its links then."""

    def __init__(self, story: Story, links: tuple[int, ...]) -> None:
        self.story, self.links = story, links


class Past:
    """What this node said in the rounds that a neighbour's missed stories may echo."""

    def __init__(self) -> None:
        self.rounds: dict[int, Said] = {}

    def keep(self, latest: list[Said], first: int) -> None:
        for said in latest:
            self.rounds[said.story.round] = Said(said.story._replace(echo=(), vouchers=()), said.links)
        story = latest[-1].story
        held = min(OUTAGE_ROUNDS_MAX, BACKLOG_BYTES_MAX // len(story.state))
        for round_ in [each for each in self.rounds if each < max(first, story.round - held)]:
            del self.rounds[round_]


def missed_rounds(message: Round, first: int, round_: int) -> list[Round] | None:
    """Those from `first` on that come with the message of `round_`; None if it lacks some."""
    if len(message.missed) < round_ - first:
        return None
    rounds = []
    for at, frame in enumerate(message.missed[first - round_ :]):
        _, missed = decode(frame)
        if not isinstance(missed, Round) or missed.story.round != first + at:
            raise ProtocolError("missed: not the rounds before this one")
        rounds.append(missed)
    return rounds
