"""One node as a state machine: a round's messages go in, the next story and some events come out."""

from collections.abc import Callable, Sequence
from typing import Final

import numpy as np

from node_agent.core import regroup
from node_agent.core.arithmetic import Value
from node_agent.core.averaging import Averaging
from node_agent.core.events import Answer, Event
from node_agent.core.reading import Reading
from node_agent.core.rules import Keyring, Place, Rules
from node_agent.core.state import HEADER_BYTES, REGROUP, SURVEY, Header, Layout, header_of
from node_agent.core.watch import Inbox, Watch
from node_agent.core.weights import Weights
from protocol.errors import ProtocolError
from protocol.messages import Malformed, Notice, Round, Story
from protocol.packing import pack_floats, pack_nodes

TRIES_MAX: Final = 5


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
        self.layout = Layout(rules)
        self.watch = Watch(rules, self.layout, place, keyring)
        self.echoing = rules.detect != "off"
        self._rounds_max = rules.max_rounds
        self.round = 1
        """The round of `story`."""
        self.links = place.links
        self.recipients = place.links
        """The links, and those dropped last round, which learn it from this message."""
        self.story: Story | None = None
        self.notices: tuple[Notice, ...] = ()
        self.answer: Answer | None = None
        self.halted = False
        """The limit of rounds is reached."""
        self.averaging: Averaging | None = None
        """None while regrouping."""
        self._packed_links = pack_nodes(place.links)
        self._heard: list[Reading] = []
        self._packed_weights: tuple[Weights, bytes] = ((), b"")
        self._wave = Header(REGROUP, 0, 0, 1, place.node, 0)
        self._cycle = 0
        if not rules.surveyed:
            self._regroup(self._wave)
        else:
            self._begin(Header(SURVEY, 0, 0, 0, 0, 0), None)

    @property
    def estimate(self) -> Value | None:
        """The current estimate in the user's units; None while there is none."""
        if self.answer and self.answer.mean is not None:
            return self.answer.mean
        if self.averaging is None or (self.story is None and self.answer is None):
            return None
        chain = self.averaging.chain
        certificate, framed = self.averaging.certificates[chain], self.averaging.row[3 * chain]
        if not self.layout.width:
            return certificate.from_frame(framed)
        with np.errstate(all="ignore"):
            return certificate.from_frame(framed)

    @property
    def weights(self) -> Sequence[float]:
        """The weights of `links`; empty while there are none."""
        weights = self.averaging.weigher.weights if self.averaging else ()
        return weights[self.averaging.chain] if self.averaging and weights else ()

    def start_echoing(self) -> None:
        """Put the echo into every story from the first on, even with detection off."""
        self.echoing = True
        if self.averaging and self.story:
            self._tell(self.averaging, ())

    def seal(self, story: Story, notices: tuple[Notice, ...]) -> Round:
        notary = self.watch.notary
        return notary.seal(story, notices) if notary is not None else Round(story, notices)

    def advance(self, inbox: Inbox) -> list[Event]:
        if not self.layout.width:
            return self._advance(inbox)
        # Overflow is expected under divergence, and the update saturates.
        with np.errstate(all="ignore"):
            return self._advance(inbox)

    def resume(self) -> None:
        """Start the next cycle, if the node rests and the value has come."""
        averaging, cycles = self.averaging, self.rules.cycles
        if self.story or self.halted or averaging is None:
            return
        if self.answer and (
            self.answer.status != "converged" or (cycles is not None and self._cycle >= cycles)
        ):
            return
        value = self._values(self._cycle)
        if value is not None:
            self.answer = None
            averaging.start(self._cycle, value, self.round)
            self._tell(averaging, ())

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
        if self.story is None and not self.halted and self.averaging:
            own = self.averaging.header
            heard = [header_of(each.header) for each in self._heard]
            self._regroup(regroup.originate(self.place.node, own, heard, self.round, _more_tries(own)))

    def _advance(self, inbox: Inbox) -> list[Event]:
        own, links, averaging, watch = self.story, self.links, self.averaging, self.watch
        if own is None:
            raise ValueError("a resting node takes no messages")
        events: list[Event] = []
        kept = watch.screen(own, links, inbox, events)
        heard = self._heard = list(kept.values())
        self.round += 1
        self.story, self.recipients = None, links
        header = own.state[:HEADER_BYTES]
        in_step = len(heard) == len(links) and all([each.header == header for each in heard])  # noqa: C419
        watch.undivided = False
        if averaging and in_step:
            weights = averaging.weigher.weigh(heard, averaging.row[self.layout.degree])
            self._remember_weights(weights, links)
            answer = averaging.advance(heard, weights, own.round, events)
            if answer:
                self._conclude(answer, events)
            else:
                watch.undivided = header[0] != SURVEY and averaging.state.startswith(header)
                self._tell(averaging, () if averaging.step.fresh else weights)
        else:
            self._change_course(header_of(header), kept, events)
        if self._rounds_max is not None and own.round >= self._rounds_max:
            self._halt(own.round, events)
        return events

    def _remember_weights(self, weights: Weights, links: tuple[int, ...]) -> None:
        if self.echoing and weights is not self._packed_weights[0]:
            self.watch.weights = {link: [each[at] for each in weights] for at, link in enumerate(links)}
            self._packed_weights = weights, b"".join([pack_floats(each) for each in weights])

    def _change_course(self, own: Header, kept: dict[int, Reading], events: list[Event]) -> None:
        self._packed_weights, self.watch.weights = ((), b""), {}
        if self.averaging:
            # Neighbours that were in step make one more update, and their weights can still be checked.
            packed = own.pack()
            peers = [
                each if (each := kept.get(link)) and each.header == packed else None for link in self.links
            ]
            weights = self.averaging.weigher.weigh(peers, self.averaging.row[self.layout.degree])
            per_link = zip(self.links, zip(*weights, strict=True), peers, strict=True)
            self.watch.weights = {link: list(weight) for link, weight, peer in per_link if peer}
        node, heard = self.place.node, [header_of(each.header) for each in kept.values()]
        if len(kept) < len(self.links):
            self.links = tuple(kept)
            self._packed_links = pack_nodes(self.links)
            self._regroup(regroup.originate(node, own, heard, self.round, 0))
            return
        wave = regroup.follow(own, heard, self.round)
        if wave is None or any(each.phase != REGROUP and not wave.is_later_than(each) for each in heard):
            # The floods disagreed, so someone has lied, but not to us.
            self._regroup(regroup.originate(node, own, heard, self.round, _more_tries(own)))
        elif not regroup.complete(wave, self.round):
            self._regroup(wave)
        elif wave.tries > TRIES_MAX:
            self._begin(wave, None)
            self.story = None
            reason = "the nodes kept hearing different things, and no check showed who was lying"
            self._conclude(Answer(self.round - 1, wave.cycle, "diverged", reason=reason), events)
        else:
            self._begin(wave, max(1, 2 * wave.stamp) if not self.rules.surveyed else None)

    def _begin(self, header: Header, diameter: int | None) -> None:
        # Central weights were made for the whole graph. On what is left of it they may not converge.
        given = self.place.given if header.since <= 1 else None
        self.averaging = Averaging(
            self.rules, self.layout, self.place.node, self.links, header, diameter, given
        )
        self._cycle = header.cycle
        self.resume()

    def _conclude(self, answer: Answer, events: list[Event]) -> None:
        self.answer, self._cycle = answer, answer.cycle + 1
        events.append(answer)
        if self._rounds_max is None or answer.round < self._rounds_max:
            self.resume()

    def _halt(self, round_: int, events: list[Event]) -> None:
        self.halted, self.story = True, None
        answer, cycles = self.answer, self.rules.cycles
        if answer is None or (answer.status == "converged" and cycles is not None and self._cycle < cycles):
            cycle = self._cycle if self.averaging else self._wave.cycle
            self.answer = Answer(round_, cycle, "max-rounds", reason=f"no certificate within {round_} rounds")
            events.append(self.answer)

    def _regroup(self, wave: Header) -> None:
        self._wave, self.averaging, self.answer, self.watch.step = wave, None, None, None
        self._publish(Story(self.round, wave.pack(), self._packed_links, echo=self._echo()))

    def _echo(self) -> tuple[bytes, ...]:
        return tuple([each.state for each in self._heard]) if self.echoing else ()

    def _tell(self, averaging: Averaging, weights: Weights) -> None:
        weigher, layout, echoing = averaging.weigher, self.layout, self.echoing
        descent = weigher.descent
        probes = b""
        for accelerator in averaging.accelerators:
            probes += pack_floats([accelerator.slow, accelerator.fast])
        self.watch.step = averaging.step
        story = Story(
            self.round,
            averaging.state,
            self._packed_links,
            probes,
            descent.row if descent else None,
            descent.terms if descent else None,
            pack_floats(weigher.offers) if weigher.offers else b"",
            self._echo(),
            self._packed_weights[1] if weights else b"",
            layout.pack_numbers(averaging.momentum) if echoing else b"",
            layout.pack_step(averaging.step) if echoing else b"",
        )
        self._publish(story)

    def _publish(self, story: Story) -> None:
        notary = self.watch.notary
        self.story = story._replace(vouchers=notary.vouchers(self.links)) if notary and story.echo else story
        self.notices = self.watch.news()


def _more_tries(header: Header) -> int:
    return min(header.tries + 1, TRIES_MAX + 1)
