"""An agent's succession of eras: whether a cycle fits the present one, follows a neighbour's, or opens one.

A node opens an era only between cycles, so no node can have finished the cycle that it has not begun. The
others follow, and bring the value that they had offered; one that is a cycle behind finishes that first,
with the help of the era that its neighbours have left. So the n-th values of all nodes stay together.
"""

import asyncio
from collections.abc import Callable
from math import inf

from node_agent.core.events import Event
from node_agent.core.node import Node
from node_agent.core.passes import Contribution
from node_agent.runtime.conduct import Conduct
from node_agent.standalone.era import GUESSED_SHAPE, GUESSED_STATISTIC, Era, Terms, era_after
from node_agent.standalone.forms import Form, form_for
from node_agent.standalone.neighbourhood import Neighbourhood
from node_agent.standalone.requests import Request
from node_agent.standalone.revisions import place_among
from protocol.codec import encode
from protocol.messages import NO_STEP, Hello, Malformed, Message, Ping, Pong, Round


class Eras:
    """`on_clash` is told of a neighbour that has brought another form, with its Hello and the cause."""

    def __init__(
        self,
        neighbourhood: Neighbourhood,
        conduct: Callable[[Node], Conduct],
        on_round: Callable[[Era, list[Event]], None],
        on_clash: Callable[[int, Hello, str], None],
    ) -> None:
        self._neighbourhood, self._conduct = neighbourhood, conduct
        self._on_round, self._on_clash = on_round, on_clash
        self._loop = asyncio.get_running_loop()
        self.current: Era | None = None
        self.fruitful: Era | None = None
        """The last with an answer. Neighbours may still need it, so it runs until a later one has one."""
        self._broken_off: Era | None = None
        """One that was left in the middle of a step, which may come up again after lower ones."""
        self._early: dict[int, tuple[int, Round]] = {}
        """First rounds of eras that this node has not entered yet."""
        self._nudge_at = inf

    @property
    def form(self) -> Form | None:
        return self.current.form if self.current else None

    def running(self) -> list[Era]:
        return [each for each in dict.fromkeys((self.current, self.fruitful)) if each]

    def bear_fruit(self) -> None:
        if self.fruitful and self.fruitful is not self.current:
            self.fruitful.lockstep.end()
        self.fruitful = self.current

    def is_behind(self, neighbour: int, hello: Hello) -> bool:
        """Whether it is still in the cycle that this node has finished."""
        era = self.fruitful
        in_era = era is not None and self._neighbourhood.contacts[neighbour].era == era.number
        return era is not None and in_era and (hello.fruitful != era.number or hello.answered < era.answered)

    def take(self, neighbour: int, era: int, message: Message | Malformed) -> None:
        for each in self.running():
            if each.number == era:
                each.take(neighbour, message)
                return
        neighbourhood = self._neighbourhood
        # A neighbour announces an era before it sends anything in it.
        if era != neighbourhood.contacts[neighbour].era or (self.current and era < self.current.number):
            neighbourhood.links.refuse("era")
        elif isinstance(message, Round):
            self._early[neighbour] = era, message
        elif isinstance(message, Ping):
            neighbourhood.links.send([neighbour], encode(Pong(message.round, 0), era))

    def lose(self, neighbour: int) -> None:
        self._early.pop(neighbour, None)
        for era in self.running():
            era.lose(neighbour)

    def compare(self, neighbour: int, hello: Hello) -> None:
        """A neighbour's rounds are read only once it has shown the same terms for the same era."""
        era = self.current
        if era is None or era.number != self._neighbourhood.contacts[neighbour].era:
            return
        if neighbour not in era.links:
            return
        if not hello.linked:
            era.give_up(neighbour)
        elif not era.has_terms_of(hello):
            era.disputed = True
        elif cause := era.form.clash(Form.of(hello)):
            self._on_clash(neighbour, hello, cause)
            era.give_up(neighbour)
        elif neighbour not in era.confirmed:
            era.confirm(neighbour, hello)
            if (early := self._early.pop(neighbour, None)) and early[0] == era.number:
                era.take(neighbour, early[1])

    def fits(self, step: int, neighbours: set[int]) -> bool:
        """Whether the present era would go on with this step, and no neighbour has left it."""
        era, contacts = self.current, self._neighbourhood.contacts
        return (
            era is not None
            and not (era.spent or era.disputed)
            and (era.step, era.links) == (step, neighbours)
            and all(contacts[each].era <= era.number for each in neighbours)
        )

    def begin(self, request: Request | None, step: int, stride: int, neighbours: set[int]) -> None:
        """Begin a cycle; with no request, as a relay. `stride` guesses how far apart the steps will be."""
        era, neighbourhood = self.current, self._neighbourhood
        contacts, up, own = neighbourhood.contacts, neighbourhood.up, era.number if era else 0
        top = max([own, *(contacts[each].era for each in neighbours)])
        leaders = [up[each] for each in sorted(neighbours) if contacts[each].era == top > own]
        form = form_for(neighbourhood.config, request, leaders[0] if leaders else None, self.form)
        value = request.value if request else Contribution(None)
        unknown = GUESSED_SHAPE * (not request or request.shape is None) | GUESSED_STATISTIC * (not request)
        if era and era.form == form and self.fits(step, neighbours):
            era.offer(value)
            return
        beyond = place_among(neighbourhood.config, contacts, neighbours).beyond
        size = max(len(neighbourhood.config.nodes), max(beyond, default=0) + 1, *(n.size for n in leaders))
        if leaders and all(n.size == size and _can_follow(n, step, form, top & ~unknown) for n in leaders):
            self.enter(top, Terms(form, step, leaders[0].stride, size), neighbours, value)
        else:
            stride = 0 if step == NO_STEP else stride or (leaders[0].stride if leaders else 0) or 1
            self.enter(era_after(top, unknown), Terms(form, step, stride, size), neighbours, value)

    def enter(self, number: int, terms: Terms, neighbours: set[int], value: Contribution) -> None:
        before, neighbourhood = self.current, self._neighbourhood
        neighbourhood.allow_for(terms.form.frame_bytes(neighbourhood.config))
        begun = [each for each in (before, self._broken_off) if each and each.has_begun(terms)]
        place = place_among(neighbourhood.config, neighbourhood.contacts, neighbours)
        era = Era(neighbourhood, number, terms, place, self._conduct, self._on_round, *begun[:1])
        if before:
            self.break_off()
            if before is self.fruitful:
                self._nudge_at = self._loop.time() + neighbourhood.config.timeout
            else:
                before.lockstep.end()
        if self._broken_off and self._broken_off.step == terms.first:
            self._broken_off = None
        self.current = era
        neighbourhood.announce()
        for neighbour, hello in neighbourhood.up.items():
            self.compare(neighbour, hello)
        era.offer(value)

    def break_off(self) -> None:
        """Give up the cycle under way, and with it the era."""
        era, held = self.current, self._broken_off
        assert era is not None
        if era.under_way and era.step != NO_STEP and (held is None or era.step >= held.step):
            self._broken_off = era
        era.withdraw()

    def on_tick(self) -> None:
        if self.fruitful and self.fruitful is not self.current and self._loop.time() > self._nudge_at:
            # A node that lost a link in the last round must redo that cycle, and its call may be stuck behind
            # a neighbour that had begun the next one and waits for us.
            self._nudge_at = inf
            self.fruitful.lockstep.wake(self.fruitful.node.round - 1)


def _can_follow(leader: Hello, step: int, form: Form, guesses: int) -> bool:
    """A relay's guess gives way to a node that knows better. Any other difference of form is a clash."""
    theirs = Form.of(leader)
    misguessed = (guesses & GUESSED_SHAPE and theirs.shape != form.shape) or (
        guesses & GUESSED_STATISTIC and theirs.statistic != form.statistic
    )
    return leader.linked and leader.first == step and not misguessed
