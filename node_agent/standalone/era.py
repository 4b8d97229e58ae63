"""One era: a fresh node on a fixed set of links and under fixed terms, with rounds counted from 1.

The core only ever drops links. To use a link again, all nodes move on to a higher era.
"""

import logging
import secrets
from collections.abc import Callable
from dataclasses import replace
from typing import Final, NamedTuple

from node_agent.core.events import SILENT, Answer, Detection, Event
from node_agent.core.node import Node
from node_agent.core.passes import Contribution
from node_agent.core.rules import Place
from node_agent.runtime.conduct import Conduct
from node_agent.runtime.evidence import with_names
from node_agent.runtime.lockstep import Lockstep
from node_agent.standalone.config import name_of
from node_agent.standalone.forms import Form
from node_agent.standalone.neighbourhood import Neighbourhood
from node_agent.standalone.pledges import Pledges
from protocol.errors import ProtocolError
from protocol.messages import NO_STEP, Hello, Malformed, Message, Round, Story
from protocol.packing import pack_nodes, unpack_nodes

# The last bits of an era's number say what the relay that opened it had to guess.
GUESSED_SHAPE: Final = 1
GUESSED_STATISTIC: Final = 2

# After a late fault the nodes redo the cycle before.
_VALUES_KEPT: Final = 3
# A header counts rounds in 32 bits.
_ROUNDS_MAX: Final = 2**30
_RANDOM_BITS: Final = 32

_log: Final = logging.getLogger("schatten.agent")


class Terms(NamedTuple):
    """Cycle k of an era is for the step first + k × stride. So nodes with equal terms never mix steps."""

    form: Form
    first: int
    stride: int
    size: int
    """The nodes' numbers are below it. Configs of several revisions differ in that."""


def era_after(era: int, guesses: int = 0) -> int:
    """A serial number, then random bits: they break ties, and keep one run's eras from another's."""
    return ((era >> _RANDOM_BITS) + 1) << _RANDOM_BITS | secrets.randbits(_RANDOM_BITS - 2) << 2 | guesses


class _Offers:
    """The values of the last cycles. They stand apart, so that the node holds no reference to its era."""

    def __init__(self) -> None:
        self.by_cycle: dict[int, Contribution] = {}

    def value_for(self, cycle: int) -> Contribution | None:
        # The node may ask from its computing thread, so the dictionary is replaced and never changed.
        values = self.by_cycle
        # Only a liar calls for a cycle that is forgotten. It gets no value of another step.
        return Contribution(None) if cycle < min(values, default=0) else values.get(cycle)


class Era:
    """`on_round` is called after each round. `begun` is an era that left this one's first cycle undone."""

    def __init__(
        self,
        neighbourhood: Neighbourhood,
        number: int,
        terms: Terms,
        place: Place,
        conduct: Callable[[Node], Conduct],
        on_round: Callable[["Era", list[Event]], None],
        begun: "Era | None" = None,
    ) -> None:
        config = neighbourhood.config
        self.number, self.terms, self.form, self._on_round = number, terms, terms.form, on_round
        self.names = [name_of(config.nodes, each) for each in range(terms.size)]
        self.scope = pack_nodes(list(place.beyond))
        self._beyond = dict(place.beyond)
        """The core's. It reads a neighbour's entry with that one's first round, and so after `confirm`."""
        self._narrower: dict[int, set[int]] = {}
        """The links that this node allows a neighbour, where that one's scope has more."""
        self.answered = 0
        self.in_cycle = False
        """A value has been offered, and not answered yet."""
        self.spent = False
        """It can do no further cycle."""
        self.disputed = False
        """A neighbour has entered it under other terms, so it can do no cycle at all."""
        self.confirmed: set[int] = set()
        """The neighbours known to be in this era with the same terms. Only their rounds can be read."""
        self._gone: set[int] = set()
        self._pledges: Pledges = Pledges(begun._pledges.current if begun else {})
        self.under_way: bool = begun is not None and begun.under_way
        """Every node has begun this cycle, and so a liar may know its mean."""
        self._offers = _Offers()
        rules = terms.form.rules(config).model_copy(update={"size": terms.size})
        self.node = Node(
            rules, replace(place, beyond=self._beyond), self._offers.value_for, config.keyring(number)
        )
        self.lockstep = Lockstep(conduct(self.node), neighbourhood.links, self, config.timeout, era=number)
        self.lockstep.start()

    @property
    def step(self) -> int:
        """That of the cycle under way, or else of the next."""
        first = self.terms.first
        return first if first == NO_STEP else first + self.answered * self.terms.stride

    def has_terms_of(self, hello: Hello) -> bool:
        return (hello.first, hello.stride, hello.size) == self.terms[1:]

    def confirm(self, neighbour: int, hello: Hello) -> None:
        """Its scope must hold all its links that this node knows, or it could hide one from the checks."""
        view, scope = set(self._beyond[neighbour]), set(unpack_nodes(hello.scope))
        if not view <= scope or max(scope) >= self.terms.size:
            self.disputed = True
            return
        if scope != view:
            self._beyond[neighbour], self._narrower[neighbour] = tuple(sorted(scope)), view
        self.confirmed.add(neighbour)

    def _oversteps(self, neighbour: int, story: Story) -> bool:
        """Whether it uses a link of its scope that this node does not know. A reload can cause that."""
        try:
            view = self._narrower.get(neighbour)
            return view is not None and not view.issuperset(unpack_nodes(story.links))
        except ProtocolError:
            return False

    def has_begun(self, terms: Terms) -> bool:
        """Whether the first cycle under `terms` is the one that this era has not finished."""
        return (self.in_cycle or self.under_way) and (self.form, self.step) == (terms.form, terms.first)

    @property
    def links(self) -> set[int]:
        return set(self.node.links) - self._gone

    def offer(self, value: Contribution) -> None:
        """Begin the next cycle."""
        offers = self._offers
        kept = {
            cycle: each for cycle, each in offers.by_cycle.items() if cycle > self.answered - _VALUES_KEPT
        }
        offers.by_cycle, self.in_cycle = {**kept, self.answered: value}, True
        self.lockstep.resume()

    def withdraw(self) -> None:
        """Begin no further cycle. The last one can still be redone for a neighbour that is behind."""
        offers = self._offers
        offers.by_cycle = {cycle: each for cycle, each in offers.by_cycle.items() if cycle < self.answered}
        self.in_cycle, self.spent = False, True

    def is_finished_at(self, hello: Hello) -> bool:
        """Whether that neighbour has answered the cycle under way."""
        return hello.fruitful == self.number and hello.answered > self.answered

    def give_up(self, neighbour: int) -> None:
        if neighbour not in self._gone:
            self._gone.add(neighbour)
            self.lockstep.give_up(neighbour)

    def lose(self, neighbour: int) -> None:
        """Its process or link has gone. It may come back with a new value, but not to a cycle under way."""
        self.give_up(neighbour)
        if not self.under_way:
            self._pledges.release(neighbour)

    def take(self, neighbour: int, message: Message | Malformed) -> None:
        if neighbour in self._gone:
            return
        if isinstance(message, Malformed):
            self.lockstep.on_malformed(neighbour, message.reason)
        elif (
            type(message) is Round
            and message.story.value
            and not self._pledges.is_kept(neighbour, message.story)
        ):
            self.give_up(neighbour)
        elif type(message) is Round and self._oversteps(neighbour, message.story):
            self.disputed = True
        elif neighbour in self.confirmed or type(message) is not Round:
            self.lockstep.on_message(neighbour, message)

    def may_send(self, round_: int) -> bool:
        return True

    def before_mishap(self) -> None:
        """An agent has no one to report to."""

    def _show(self, lie: Detection) -> None:
        names = self.names[lie.accuser], self.names[lie.accused]
        evidence = with_names(f"expected {lie.expected}, received {lie.received}", self.names)
        _log.warning("%r caught %r: %s (%r).", *names, lie.check, evidence)

    def conclude(self, answer: Answer) -> bool:
        """Whether this ends the cycle under way. If not, it is a second answer to one that was redone."""
        self.spent |= answer.status != "converged" or answer.round >= _ROUNDS_MAX
        if not (self.in_cycle and (answer.cycle == self.answered or answer.status != "converged")):
            return False
        self.in_cycle = self.under_way = False
        self.answered += 1
        self._pledges.next_cycle()
        return True

    def completed(self, messages: int, events: list[Event]) -> None:
        self.under_way |= self.in_cycle and self.node.error is not None
        for event in events:
            if isinstance(event, Detection) and event.check != SILENT:
                self._show(event)
        self._on_round(self, events)
        self.node.resume()
