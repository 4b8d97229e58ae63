"""One era: a fresh node on a fixed set of links and one form of cycles, with rounds counted from 1.

The core only ever drops links. To use a link again, all nodes move on to a higher era.
"""

import logging
import math
import secrets
from collections.abc import Callable, Collection
from typing import Final, NamedTuple

from node_agent.core.events import SILENT, Answer, Detection, Event
from node_agent.core.node import Node
from node_agent.core.passes import Contribution
from node_agent.core.rules import Rules
from node_agent.runtime.conduct import Conduct
from node_agent.runtime.evidence import with_names
from node_agent.runtime.lockstep import Lockstep
from node_agent.standalone.config import Config
from node_agent.standalone.pledges import Pledges
from protocol.links import Links
from protocol.messages import Hello, Malformed, Message, Round

Shape = tuple[int, ...]

# After a late fault the nodes redo the cycle before.
_VALUES_KEPT: Final = 3
# A header counts cycles in 32 bits.
_CYCLES_MAX: Final = 2**31
_RANDOM_BITS: Final = 32

_log: Final = logging.getLogger("schatten.agent")


class Form(NamedTuple):
    """What all nodes of a cycle must agree on."""

    shape: Shape
    statistic: str


def era_after(era: int, guessed: bool = False) -> int:
    """A serial number, then random bits: they break ties, and keep one run's eras from another's.

    The last bit says that a relay opened it, which had no value to take the shape from.
    """
    return ((era >> _RANDOM_BITS) + 1) << _RANDOM_BITS | secrets.randbits(_RANDOM_BITS - 1) << 1 | guessed


def is_guessed(era: int) -> bool:
    return bool(era & 1)


def rules_of(config: Config, form: Form) -> Rules:
    return config.rules_for(width_of(form.shape)).model_copy(update={"statistic": form.statistic})


def width_of(shape: Shape) -> int:
    return math.prod(shape) if shape else 0


class Era:
    """`on_round` is called after each round, with the answer if that round ended the offered cycle."""

    def __init__(
        self,
        config: Config,
        number: int,
        form: Form,
        neighbours: Collection[int],
        links: Links,
        conduct: Callable[[Node], Conduct],
        on_round: Callable[["Era", Answer | None], None],
        before: "Era | None",
    ) -> None:
        self.number, self.form, self._on_round = number, form, on_round
        self._names = config.nodes
        self.answered = 0
        self.in_cycle = False
        """A value has been offered, and not answered yet."""
        self.spent = False
        """It can do no further cycle."""
        self.confirmed: set[int] = set()
        """The neighbours known to be in this era with the same form. Only their rounds can be read."""
        self._gone: set[int] = set()
        unfinished = before is not None and before.in_cycle and before.form == form
        self._pledges: Pledges = Pledges(before._pledges.current if before and unfinished else {})
        self._under_way: bool = before is not None and unfinished and before._under_way
        """Every node has begun this cycle, and so a liar may know its mean."""
        self._values: dict[int, Contribution] = {}
        place, keyring = config.place(neighbours), config.keyring(number)
        self.node = Node(rules_of(config, form), place, self._value_for, keyring)
        self.lockstep = Lockstep(conduct(self.node), links, self, config.timeout, era=number)
        self.lockstep.start()

    @property
    def links(self) -> set[int]:
        return set(self.node.links) - self._gone

    def offer(self, value: Contribution) -> None:
        """Begin the next cycle."""
        kept = {cycle: each for cycle, each in self._values.items() if cycle > self.answered - _VALUES_KEPT}
        self._values, self.in_cycle = {**kept, self.answered: value}, True
        self.lockstep.resume()

    def withdraw(self) -> None:
        """Begin no further cycle. The last one can still be redone for a neighbour that is behind."""
        self._values = {cycle: each for cycle, each in self._values.items() if cycle < self.answered}
        self.in_cycle, self.spent = False, True

    def _value_for(self, cycle: int) -> Contribution | None:
        # The node may ask from its computing thread, so the dictionary is replaced and never changed.
        values = self._values
        return values.get(max(cycle, min(values, default=0)))

    def is_left_behind_by(self, era: int, hello: Hello) -> bool:
        """Whether a linked neighbour has moved on without doing the current cycle, which so cannot end.

        If it did finish the cycle, this node must finish it too, or the two would be a cycle apart for good.
        """
        return era > self.number and (hello.fruitful != self.number or hello.answered <= self.answered)

    def give_up(self, neighbour: int) -> None:
        if neighbour not in self._gone:
            self._gone.add(neighbour)
            self.lockstep.give_up(neighbour)

    def lose(self, neighbour: int) -> None:
        """Its process or link has gone. It may come back with a new value, but not to a cycle under way."""
        self.give_up(neighbour)
        if not self._under_way:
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
        elif neighbour in self.confirmed or type(message) is not Round:
            self.lockstep.on_message(neighbour, message)

    def may_send(self, round_: int) -> bool:
        return True

    def before_mishap(self) -> None:
        """An agent has no one to report to."""

    def _show(self, lie: Detection) -> None:
        names = self._names[lie.accuser], self._names[lie.accused]
        evidence = with_names(f"expected {lie.expected}, received {lie.received}", self._names)
        _log.warning("%r caught %r: %s (%r).", *names, lie.check, evidence)

    def completed(self, messages: int, events: list[Event]) -> None:
        awaited = None
        self._under_way |= self.in_cycle and self.node.error is not None
        for answer in events:
            if isinstance(answer, Detection) and answer.check != SILENT:
                self._show(answer)
            if isinstance(answer, Answer):
                self.spent |= answer.status != "converged" or answer.cycle >= _CYCLES_MAX
                # A second answer, to a cycle that was redone, comes too late for the caller.
                if self.in_cycle and (answer.cycle == self.answered or answer.status != "converged"):
                    awaited, self.in_cycle = answer, False
                    self.answered += 1
                    self._under_way = False
                    self._pledges.next_cycle()
        self._on_round(self, awaited)
        self.node.resume()
