"""One node as a state machine: a round's messages go in, the next story and some events come out."""

from collections.abc import Callable, Collection, Sequence
from functools import partial

import numpy as np

from node_agent.core.algorithms.statistics import widest_pass
from node_agent.core.arithmetic import Value
from node_agent.core.detection.watch import Inbox, Watch
from node_agent.core.events import Answer, Event
from node_agent.core.participant import Participant
from node_agent.core.parts import Algorithm, Heard, Update
from node_agent.core.passes import Contribution
from node_agent.core.patience import Patience
from node_agent.core.rules import Keyring, Place, Rules
from node_agent.core.state import REGROUP, has_fields, header_of, phase_of
from node_agent.core.updates import Updates
from protocol.errors import ProtocolError
from protocol.messages import Malformed, Notice, Round, Story


def update_for(rules: Rules) -> Update:
    """For the widest pass of a cycle, which sets the size of messages."""
    return Updates(rules).of(widest_pass(rules.statistic, rules.width))


class Node:
    """Send `seal(story, notices)` to `recipients`, gather a message from each of `links`, call `advance`.

    While `story` is None the node rests: it has answered, and has no next value. `values` gives the value
    or the Contribution for a cycle, or None if there is none yet. After a fault it is asked again.
    """

    def __init__(
        self,
        rules: Rules,
        place: Place,
        values: Callable[[int], Contribution | Value | None],
        keyring: Keyring | None = None,
    ) -> None:
        self.rules, self.place, self.values = rules, place, values
        self.updates = updates = Updates(rules)
        self.schema = updates.schema(rules.width)
        self._self = Participant(rules, place, updates)
        replicate = partial(Participant, rules, updates=updates)
        self.watch = Watch(rules, place, self._self, replicate, updates, keyring)
        self._patience = Patience(rules, place.node, self._self, updates.carries_on)
        self._echoing = rules.detect != "off"
        self._plain = not rules.width
        self._rounds_max = rules.max_rounds
        self.recipients = place.links
        """The links, and those dropped last round, which learn it from this message."""
        self.story: Story | None = None
        self.notices: tuple[Notice, ...] = ()
        self.halted = False
        """It sends no more: the limit of rounds is reached."""
        self._last_word: Answer | None = None
        self._go_on()

    @property
    def round(self) -> int:
        """The round of `story`."""
        return self._self.round

    @property
    def links(self) -> tuple[int, ...]:
        return self._self.links

    @property
    def silent(self) -> tuple[int, ...]:
        """The links that are kept, though nothing comes over them."""
        return tuple(sorted(self._patience.silent))

    @property
    def answer(self) -> Answer | None:
        return self._last_word or self._self.answer

    @property
    def algorithm(self) -> Algorithm | None:
        """None while regrouping."""
        return self._self.algorithm

    @property
    def estimate(self) -> Value | None:
        """The current estimate in the user's units; None while there is none."""
        answer = self.answer
        if answer and answer.status == "converged" and self.rules.cycles != 0:
            return answer.mean
        if not (self.story or answer):
            return None
        if self._plain and self._self.has_estimate:
            return self._self.estimate()
        with np.errstate(all="ignore"):
            return self._self.estimate()

    @property
    def weights(self) -> Sequence[float]:
        """The weights of `links`; empty while there are none."""
        algorithm = self.algorithm
        if algorithm is None or not algorithm.rule.weights:
            return ()
        weights, links = algorithm.rule.weights[algorithm.chain], algorithm.place.links
        return (
            weights if len(links) == len(self.links) else [weights[links.index(each)] for each in self.links]
        )

    @property
    def cycle(self) -> int:
        """The one under way or last answered; 0 while regrouping."""
        return self.algorithm.header.cycle if self.algorithm else 0

    @property
    def error(self) -> float | None:
        """The certified error so far, as a fraction of the values' range."""
        return self.algorithm.error() if self.algorithm else None

    @property
    def reach(self) -> int:
        """The nodes that are in the last answer, as bits; 0 where there is no survey."""
        return self.algorithm.reach if self.algorithm else 0

    @property
    def liars(self) -> dict[int, Notice]:
        """The nodes that this one holds to be liars. It may be among them."""
        return self.watch.board.liars

    def start_echoing(self) -> None:
        """Put the echo into every story from the first on, even with detection off."""
        self._echoing = True
        if self.story:
            self.story = self._self.story(True, self.story.vouchers)

    def seal(self, story: Story, notices: tuple[Notice, ...]) -> Round:
        return self.watch.seal(story, notices)

    def advance(self, inbox: Inbox, gone: Collection[int] = ()) -> list[Event]:
        """The links to those that are `gone`, and have sent nothing, are dropped at once."""
        if self._plain and self._self.has_estimate:
            return self._advance(inbox, gone)
        # A neighbour's replica lags, so it may still be in a pass over vectors when this node is not.
        self._plain = self._plain and not (self.algorithm and self.algorithm.header.extent)
        # Overflow in a vector is expected under divergence, and the update saturates.
        with np.errstate(all="ignore"):
            return self._advance(inbox, gone)

    def resume(self) -> None:
        """Start the next cycle, if the node rests and the value has come."""
        if self.story is None and not self.halted:
            self._go_on()

    def is_woken_by(self, message: Round | Malformed | None) -> bool:
        """Whether a resting node must act on a neighbour's message, rather than wait for its next value."""
        if self.halted or not self._self.may_idle:
            return False
        if self._self.finished or not isinstance(message, Round):
            return self._self.finished or message is not None
        try:
            state = message.story.state
            begins = phase_of(state) == REGROUP if self._self.settles else has_fields(state)
            return header_of(state).cycle < self._self.cycle or not begins
        except ProtocolError:
            return True

    def wake(self) -> None:
        """Something may have gone wrong as this node finished: take part in one more round."""
        if self.story is None and not self.halted and self._self.may_idle:
            self._self.idle()
            self._publish()

    def _advance(self, inbox: Inbox, gone: Collection[int]) -> list[Event]:
        own, links, participant = self.story, self.links, self._self
        if own is None:
            raise ValueError("a resting node takes no messages")
        events: list[Event] = []
        kept = self.watch.screen(own, links, inbox, events)
        if self.watch.troubled or self._patience.down:
            self._patience.review(own, inbox, kept, gone, events)
        self.watch.close(own, links, kept)
        heard = list(kept.values())
        shares = tuple([each.share for each in heard]) if participant.wants_shares else ()
        probes = b"".join([each.story.probes for each in heard])
        self.story, self.recipients = None, links
        participant.advance(
            links if len(kept) == len(links) else tuple(kept),
            Heard(tuple([each.state for each in heard]), probes, shares),
            events,
        )
        if self._rounds_max is not None and own.round >= self._rounds_max:
            self._halt(own.round, events)
        else:
            self._go_on()
            self.halted = participant.finished and not participant.may_idle
        return events

    def _go_on(self) -> None:
        participant = self._self
        if not participant.state and not participant.finished:
            own = self.values(participant.cycle)
            if own is not None and participant.settles:
                participant.settle()
            elif own is not None:
                participant.start(own if isinstance(own, Contribution) else Contribution(own))
        if participant.state:
            self._publish()

    def _halt(self, round_: int, events: list[Event]) -> None:
        self.halted, participant = True, self._self
        if participant.answer is None or (self.rules.cycles is not None and not participant.finished):
            reason = f"no certificate within {round_} rounds"
            self._last_word = Answer(round_, participant.cycle, "max-rounds", reason=reason)
            events.append(self._last_word)

    def _publish(self) -> None:
        self.story = self._self.story(self._echoing, self.watch.vouchers())
        self.notices = self.watch.board.news()
