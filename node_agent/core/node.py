"""One node as a state machine: a round's messages go in, the next story and some events come out."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Final

import numpy as np

from node_agent.core import registry
from node_agent.core.arithmetic import Value
from node_agent.core.detection.watch import Inbox, Watch
from node_agent.core.events import Answer, Event
from node_agent.core.membership.membership import Membership
from node_agent.core.membership.regroup import Regrouping
from node_agent.core.parts import Algorithm, Update, WeightRule, Weights
from node_agent.core.reading import Reading
from node_agent.core.rules import Keyring, Place, Rules
from node_agent.core.state import HEADER_BYTES, SURVEY, header_of, phase_of
from protocol.errors import ProtocolError
from protocol.messages import Malformed, Notice, Round, Story
from protocol.packing import pack_floats

_WEIGHT_RULES: Final[dict[str, type[WeightRule]]] = registry.load(registry.WEIGHT_RULES)
_ALGORITHMS: Final[dict[str, type[Algorithm]]] = registry.load(registry.ALGORITHMS)


def update_for(rules: Rules) -> Update:
    return _ALGORITHMS["gossip"].update_for(rules)


class Node:
    """Send `seal(story, notices)` to `recipients`, gather a message from each of `links`, call `advance`.

    While `story` is None the node rests: it has answered, and has no next value. `values` gives the value
    for a cycle, or None if there is none yet. After a late fault it is asked for a recent cycle again.
    """

    def __init__(
        self,
        rules: Rules,
        place: Place,
        values: Callable[[int], Value | None],
        keyring: Keyring | None = None,
    ) -> None:
        self.rules, self.place, self._values = rules, place, values
        self.update = update_for(rules)
        self.schema = self.update.schema
        self.watch = Watch(rules, place, self.update, Regrouping(), keyring)
        self._membership = Membership(rules, place)
        self.algorithm: Algorithm | None = None
        """None while regrouping."""
        self._echoing = rules.detect != "off"
        self._rounds_max = rules.max_rounds
        self.round = 1
        """The round of `story`."""
        self.recipients = place.links
        """The links, and those dropped last round, which learn it from this message."""
        self.story: Story | None = None
        self.notices: tuple[Notice, ...] = ()
        self.answer: Answer | None = None
        self.halted = False
        """The limit of rounds is reached."""
        self._heard: list[Reading] = []
        self._weights: Weights = ()
        self._packed_weights = b""
        self._cycle = 0
        self._follow_membership([])

    @property
    def links(self) -> tuple[int, ...]:
        return self._membership.links

    @property
    def estimate(self) -> Value | None:
        """The current estimate in the user's units; None while there is none."""
        if self.answer and self.answer.mean is not None:
            return self.answer.mean
        if self.algorithm is None or (self.story is None and self.answer is None):
            return None
        if not self.schema.width:
            return self.algorithm.estimate()
        with np.errstate(all="ignore"):
            return self.algorithm.estimate()

    @property
    def weights(self) -> Sequence[float]:
        """The weights of `links`; empty while there are none."""
        algorithm = self.algorithm
        return algorithm.rule.weights[algorithm.chain] if algorithm and algorithm.rule.weights else ()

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
        if self.algorithm and self.story:
            self._tell(self.algorithm)

    def seal(self, story: Story, notices: tuple[Notice, ...]) -> Round:
        notary = self.watch.notary
        return notary.seal(story, notices) if notary is not None else Round(story, notices)

    def advance(self, inbox: Inbox) -> list[Event]:
        if not self.schema.width:
            return self._advance(inbox)
        # Overflow is expected under divergence, and the update saturates.
        with np.errstate(all="ignore"):
            return self._advance(inbox)

    def resume(self) -> None:
        """Start the next cycle, if the node rests and the value has come."""
        if (
            self.story
            or self.halted
            or self.algorithm is None
            or (self.answer and self._is_last(self.answer))
        ):
            return
        value = self._values(self._cycle)
        if value is not None:
            self.answer = None
            self.algorithm.start(self._cycle, value, self.round)
            self._tell(self.algorithm)

    def is_woken_by(self, message: Round | Malformed) -> bool:
        """Whether a resting node must act on a neighbour's message, rather than wait for its next value."""
        if isinstance(message, Malformed) or self.rules.cycles is not None:
            return not self.halted
        try:
            return self.answer is not None and header_of(message.story.state).cycle <= self.answer.cycle
        except ProtocolError:
            return True

    def wake(self) -> None:
        """Something went wrong as this node finished: do the last cycle again."""
        if self.story is None and not self.halted and self.algorithm:
            heard = [header_of(each.header) for each in self._heard]
            self._membership.try_again(self.algorithm.header, heard, self.round)
            self._follow_membership([])

    def _advance(self, inbox: Inbox) -> list[Event]:
        own, links, algorithm, watch = self.story, self.links, self.algorithm, self.watch
        if own is None:
            raise ValueError("a resting node takes no messages")
        events: list[Event] = []
        kept = watch.screen(own, links, algorithm, inbox, events)
        heard = self._heard = list(kept.values())
        self.round += 1
        self.story, self.recipients = None, links
        header = own.state[:HEADER_BYTES]
        in_step = len(heard) == len(links) and all([each.header == header for each in heard])  # noqa: C419
        watch.expect_same_header(False)
        if algorithm is not None and in_step:
            weights = algorithm.rule.weigh([each.share for each in heard])
            if self._echoing and weights is not self._weights:
                self._note_weights(weights, links)
            if answer := algorithm.advance(heard, weights, own.round, events):
                self._conclude(answer, events)
            else:
                watch.expect_same_header(phase_of(header) != SURVEY and algorithm.state.startswith(header))
                self._tell(algorithm)
        else:
            # Neighbours that were in step make one more update, and their weights can still be checked.
            shares = [each.share if (each := kept.get(link)) else b"" for link in links]
            peers = [link for link, each in kept.items() if each.header == header]
            self._note_weights(algorithm.rule.weigh(shares) if algorithm else (), peers)
            self._membership.change_course(header_of(header), kept, self.round)
            self._follow_membership(events)
        if self._rounds_max is not None and own.round >= self._rounds_max:
            self._halt(own.round, events)
        return events

    def _note_weights(self, weights: Weights, peers: Sequence[int]) -> None:
        self._weights, self._packed_weights = weights, b"".join([pack_floats(each) for each in weights])
        by_link = {link: [each[at] for each in weights] for at, link in enumerate(self.links)}
        if len(peers) < len(by_link) or not weights:
            by_link = {link: by_link[link] for link in peers if weights}
        self.watch.expect_weights(by_link)

    def _follow_membership(self, events: list[Event]) -> None:
        """Send the wave, or begin the epoch that it has opened."""
        membership, rules = self._membership, self.rules
        header, self.answer, self._weights = membership.header, None, ()
        if membership.regrouping:
            self.algorithm = None
            self._publish(Story(self.round, header.pack(), membership.packed_links, echo=self._echo()))
            return
        # Central weights were made for the whole graph. On what is left of it they may not converge.
        place = replace(self.place, links=self.links, given=self.place.given if header.since <= 1 else None)
        rule = _WEIGHT_RULES[rules.method](rules, place, self.update)
        self.algorithm = _ALGORITHMS["gossip"](rules, place, self.update, rule, header, membership.diameter)
        self._cycle = header.cycle
        self.resume()
        if membership.hopeless:
            self.story = None
            reason = "the nodes kept hearing different things, and no check showed who was lying"
            self._conclude(Answer(self.round - 1, header.cycle, "diverged", reason=reason), events)

    def _is_last(self, answer: Answer) -> bool:
        cycles = self.rules.cycles
        return answer.status != "converged" or (cycles is not None and self._cycle >= cycles)

    def _conclude(self, answer: Answer, events: list[Event]) -> None:
        self.answer, self._cycle = answer, answer.cycle + 1
        events.append(answer)
        if self._rounds_max is None or answer.round < self._rounds_max:
            self.resume()

    def _halt(self, round_: int, events: list[Event]) -> None:
        self.halted, self.story = True, None
        if self.answer is None or (self.rules.cycles is not None and not self._is_last(self.answer)):
            cycle = self._cycle if self.algorithm else self._membership.header.cycle
            self.answer = Answer(round_, cycle, "max-rounds", reason=f"no certificate within {round_} rounds")
            events.append(self.answer)

    def _echo(self) -> tuple[bytes, ...]:
        return tuple([each.state for each in self._heard]) if self._echoing else ()

    def _tell(self, algorithm: Algorithm) -> None:
        rule = algorithm.rule
        momentum, step = algorithm.working() if self._echoing else (b"", b"")
        story = Story(
            self.round,
            algorithm.state,
            self._membership.packed_links,
            algorithm.probes(),
            rule.row,
            rule.terms,
            rule.offers,
            self._echo(),
            self._packed_weights if self._echoing and not algorithm.fresh else b"",
            momentum,
            step,
        )
        self._publish(story)

    def _publish(self, story: Story) -> None:
        notary = self.watch.notary
        self.story = story._replace(vouchers=notary.vouchers(self.links)) if notary and story.echo else story
        self.notices = self.watch.board.news()
