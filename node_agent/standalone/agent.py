"""One node with no orchestrator: it waits for its neighbours, does a cycle per value, and changes eras.

A node opens an era only between cycles, so no node can have finished the cycle that it has not begun. The
others follow, and bring the value that they had offered; one that is a cycle behind finishes that first,
with the help of the era that its neighbours have left. So the n-th values of all nodes stay together.
"""

import asyncio
import contextlib
import logging
import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError
from typing import Final, NamedTuple

from node_agent.core.events import Answer
from node_agent.core.node import Node
from node_agent.core.passes import Contribution
from node_agent.machine.capacity import frame_bytes_max
from node_agent.runtime.conduct import Conduct
from node_agent.runtime.streams import STREAMS_ERA
from node_agent.standalone.address import Address
from node_agent.standalone.config import Config
from node_agent.standalone.era import Era, Form, Shape, era_after, is_guessed, rules_of
from node_agent.standalone.errors import AgentError, ShapeError
from node_agent.standalone.neighbourhood import FRAME_BYTES_MAX, Neighbourhood
from node_agent.standalone.result import CycleResult, cycle_result
from node_agent.standalone.streams import AgentStreams
from protocol.codec import encode
from protocol.messages import Hello, Malformed, Message, Ping, Pong, Round
from protocol.packing import pack_nodes, unpack_nodes

REQUESTS_MAX: Final = 1024
# A node that joins a running network gives its other neighbours this long to answer.
_JOIN_S: Final = 0.5
_GOODBYE_S: Final = 2.0

_log: Final = logging.getLogger("schatten.agent")


class Request(NamedTuple):
    value: Contribution
    shape: Shape | None
    """None for a relay, which takes on the others'."""
    statistic: str
    restore: Callable[[CycleResult, Shape], CycleResult]
    """Gives the answer the form that the caller's value had. May raise ValueError for the caller."""
    result: Future[CycleResult]


class Agent:
    """Create and use it inside one running event loop. `wait_s` limits the wait for neighbours to start."""

    def __init__(
        self, config: Config, listen: Address, wait_s: float, conduct: Callable[[Node], Conduct] = Conduct
    ) -> None:
        self._config, self._wait_s, self._conduct = config, wait_s, conduct
        self._loop = asyncio.get_running_loop()
        self._node = config.numbers[config.name]
        self._requests: deque[Request] = deque()
        self._era: Era | None = None
        self._fruitful: Era | None = None
        """The last era with an answer. Neighbours may still need it, so it runs until a later one has one."""
        self._early: dict[int, tuple[int, Round]] = {}
        """First rounds of eras that this node has not entered yet."""
        self._ready = self._running = self._scheduled = False
        self._failure: AgentError | None = None
        self._parting = ""
        self._heard_out = asyncio.Event()
        self._rounds = 0
        self._waited_s = 0.0
        self._started_at = self._loop.time()
        self._nudge_at = float("inf")
        self._awaited: set[int] = set()
        self._warned: set[tuple[int, int]] = set()
        self.neighbourhood = Neighbourhood(config, listen, self)
        self.streams = AgentStreams(config.name, self.neighbourhood, config.timeout, wait_s, self.fail)
        self.neighbourhood.open()

    def submit(self, request: Request) -> None:
        """Do one cycle with this value, after those that came before."""
        frame_bytes = self._frame_bytes(Form(request.shape or (), request.statistic))
        if self._failure:
            _settle(request.result, self._failure)
        elif frame_bytes > FRAME_BYTES_MAX:
            size = f"{frame_bytes // 2**20} MiB, and the limit is {FRAME_BYTES_MAX // 2**20} MiB"
            _settle(request.result, ValueError(f"A message could take {size}. Average the array in pieces."))
        elif len(self._requests) >= REQUESTS_MAX:
            _settle(request.result, ValueError(f"{REQUESTS_MAX} values wait already. Await their results."))
        else:
            self._requests.append(request)
            self.neighbourhood.allow_for(frame_bytes)
            if not self._ready:
                self._ready = True
                self.neighbourhood.announce()
            self._schedule()

    def _frame_bytes(self, form: Form) -> int:
        degree_max = max((len(each.links) for each in self._config.neighbours), default=0)
        return frame_bytes_max(rules_of(self._config, form), max(degree_max, len(self._config.neighbours)))

    def fail(self, error: AgentError, parting: str = "done") -> None:
        """Leave the network, and give `error` to every call from now on."""
        if self._failure:
            return
        self._failure, self._parting = error, parting
        for era in self._eras():
            era.lockstep.stop()
        self.streams.end(error)
        self.neighbourhood.announce()
        while self._requests:
            _settle(self._requests.popleft().result, error)

    async def close(self) -> None:
        """Say goodbye, so that no neighbour needs a timeout. Links keep order, so the rounds are out too."""
        self.fail(AgentError("The connection is closed."))
        if self.neighbourhood.up:
            self._heard_out.clear()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._heard_out.wait(), min(_GOODBYE_S, self._config.timeout))
        self.neighbourhood.close()

    # What the neighbourhood asks and tells

    def standing(self, neighbour: int) -> tuple[int, Hello]:
        era, fruitful = self._era, self._fruitful
        return era.number if era else 0, Hello(
            deployment=self._config.fingerprint,
            life=0,
            heard=0,
            serial=0,
            linked=era is not None and neighbour in era.links,
            shape=pack_nodes(era.form.shape if era else ()),
            fruitful=fruitful.number if fruitful else 0,
            answered=fruitful.answered if fruitful else 0,
            ready=self._ready,
            running=self._running,
            liars=b"",
            parting=self._parting,
            statistic=era.form.statistic if era else "",
        )

    def on_hello(self, neighbour: int, hello: Hello) -> None:
        neighbourhood = self.neighbourhood
        if not neighbourhood.agrees(hello):
            self._clash(
                neighbour,
                hello,
                AgentError,
                "have different rules or nodes in their configs. Use the files of one deployment",
            )
        elif hello.parting == "shape" and self._requests and neighbour not in neighbourhood.liars:
            self._check_form(neighbour, hello, self._form_for(self._requests[0], hello))
        elif hello.parting and hello.running and self._era is None:
            # The end of an earlier run. The neighbour is still to be started for this one.
            neighbourhood.contacts[neighbour].parted = False
        elif hello.running and not self._running and not hello.parting:
            self._running = True
            neighbourhood.announce()
        if not hello.parting:
            self._compare_eras(neighbour, hello)
        self._schedule()

    def on_message(self, neighbour: int, era: int, message: Message | Malformed) -> None:
        if era == STREAMS_ERA and not isinstance(message, Malformed):
            self.streams.on_message(neighbour, message)
            return
        for each in self._eras():
            if each.number == era:
                each.take(neighbour, message)
                return
        # A neighbour announces an era before it sends anything in it.
        if era != self.neighbourhood.contacts[neighbour].era or (self._era and era < self._era.number):
            self.neighbourhood.links.refuse("era")
        elif isinstance(message, Round):
            self._early[neighbour] = era, message
        elif isinstance(message, Ping):
            self.neighbourhood.links.send([neighbour], encode(Pong(message.round, 0), era))

    def on_parcel(self, neighbour: int, frame: bytes) -> None:
        self.streams.on_frame(neighbour, frame)

    def on_lost(self, neighbour: int) -> None:
        self.streams.lose(neighbour)
        self._early.pop(neighbour, None)
        for era in self._eras():
            era.lose(neighbour)
        if not self.neighbourhood.up:
            self._heard_out.set()
        self._schedule()

    def _eras(self) -> list[Era]:
        return [each for each in dict.fromkeys((self._era, self._fruitful)) if each]

    def _compare_eras(self, neighbour: int, hello: Hello) -> None:
        era = self._era
        if (
            era is None
            or era.number != self.neighbourhood.contacts[neighbour].era
            or neighbour not in era.links
        ):
            return
        if not hello.linked or not self._check_form(neighbour, hello, era.form):
            era.give_up(neighbour)
        elif neighbour not in era.confirmed:
            era.confirmed.add(neighbour)
            if (early := self._early.pop(neighbour, None)) and early[0] == era.number:
                era.take(neighbour, early[1])

    def _check_form(self, neighbour: int, hello: Hello, form: Form) -> bool:
        theirs = Form(unpack_nodes(hello.shape), hello.statistic)
        if theirs.shape != form.shape:
            cause = f"brought {_shown(form.shape)} and {_shown(theirs.shape)} to one cycle"
            self._clash(neighbour, hello, ShapeError, f"{cause}. Give all nodes the same shape")
        elif theirs != form:
            cause = f"asked for the {form.statistic!r} and the {theirs.statistic[:40]!r} in one cycle"
            self._clash(neighbour, hello, ShapeError, f"{cause}. Let all nodes ask for the same statistic")
        return theirs == form

    def _form_for(self, request: Request, leader: Hello | None) -> Form:
        """A relay takes the shape from the neighbour that it follows, or else keeps its last."""
        if request.shape is not None:
            return Form(request.shape, request.statistic)
        if leader:
            form = Form(unpack_nodes(leader.shape), request.statistic)
            if 0 < math.prod(form.shape) < FRAME_BYTES_MAX and self._frame_bytes(form) <= FRAME_BYTES_MAX:
                return form
        return Form(self._era.form.shape if self._era else (), request.statistic)

    def _clash(self, neighbour: int, hello: Hello, kind: type[AgentError], cause: str) -> None:
        names = self._config.name, self._config.nodes[neighbour]
        message = f"{names[0]!r} and its neighbour {names[1]!r} {cause}."
        if self._fruitful is None or (hello.fruitful and kind is ShapeError):
            self.fail(kind(message), "shape" if kind is ShapeError else "done")
        elif (neighbour, hello.life) not in self._warned:
            # A newcomer's mistake must not bring down a network that works.
            self._warned = {each for each in self._warned if each[0] != neighbour} | {(neighbour, hello.life)}
            _log.warning("%s Going on without %r.", message, names[1])

    # Cycles and eras

    def _schedule(self) -> None:
        # Never at once: the caller may be in the middle of a round.
        if not self._scheduled:
            self._scheduled = True
            self._loop.call_soon(self._reconsider)

    def _reconsider(self) -> None:
        self._scheduled = False
        if self._node in self.neighbourhood.liars:
            self._denounced()
        if self._failure:
            return
        usable, contacts, era = self.neighbourhood.usable(), self.neighbourhood.contacts, self._era
        for each in self._eras():
            for neighbour in each.links - usable:
                each.give_up(neighbour)
        if not self._requests or (era is None and not self._may_begin(usable)):
            return
        request, up = self._requests[0], self.neighbourhood.up
        if era and era.in_cycle and not any(era.is_left_behind_by(contacts[n].era, up[n]) for n in era.links):
            return
        own = era.number if era else 0
        top = max([own, *(contacts[neighbour].era for neighbour in usable)])
        leaders = [up[each] for each in sorted(usable) if contacts[each].era == top > own]
        form = self._form_for(request, leaders[0] if leaders else None)
        # A relay's guess gives way to a value.
        misguessed = is_guessed(top) and any(unpack_nodes(each.shape) != form.shape for each in leaders)
        if era and top == own and not era.spent and era.form == form and era.links == usable:
            era.offer(request.value)
        elif (
            top > own
            and all(each.linked for each in leaders)
            and not (misguessed and request.shape is not None)
        ):
            self._enter(top, usable, form, request)
        else:
            self._enter(era_after(top, guessed=request.shape is None), usable, form, request)

    def _missing(self) -> set[int]:
        """The neighbours that the first cycle waits for."""
        neighbourhood = self.neighbourhood
        return {
            neighbour
            for neighbour, contact in neighbourhood.contacts.items()
            if not (
                contact.parted or neighbourhood.barred(neighbour) or (contact.hello and contact.hello.ready)
            )
        }

    def _may_begin(self, usable: set[int]) -> bool:
        missing, neighbourhood = self._missing(), self.neighbourhood
        if not missing:
            return True
        if self._running and usable:
            return self._loop.time() > self._started_at + _JOIN_S
        if self._waited_s < self._wait_s or missing & neighbourhood.up.keys():
            return False
        if failure := neighbourhood.do_without(missing, self._wait_s, bool(usable)):
            self.fail(failure)
        return bool(usable)

    def _enter(self, number: int, neighbours: set[int], form: Form, request: Request) -> None:
        before, links = self._era, self.neighbourhood.links
        self.neighbourhood.allow_for(self._frame_bytes(form))
        era = Era(self._config, number, form, neighbours, links, self._conduct, self._on_round, before)
        if before:
            before.withdraw()
            if before is self._fruitful:
                self._nudge_at = self._loop.time() + self._config.timeout
            else:
                before.lockstep.stop()
        self._era = era
        self.neighbourhood.announce()
        for neighbour, hello in self.neighbourhood.up.items():
            self._compare_eras(neighbour, hello)
        era.offer(request.value)

    def _on_round(self, era: Era, answer: Answer | None) -> None:
        liars = self.neighbourhood.liars
        for accused, notice in era.node.liars.items():
            if liars.get(accused) is None:
                liars[accused] = notice
        if self._node in liars:
            self._denounced()
        if era is not self._era or self._failure:
            return
        self._rounds += 1
        if answer is None:
            return
        if self._fruitful and self._fruitful is not era:
            self._fruitful.lockstep.stop()
        self._fruitful, self._running = era, True
        request = self._requests.popleft()
        result = cycle_result(self._config.nodes, era.node, answer, liars, self._rounds)
        try:
            _settle(request.result, request.restore(result, era.form.shape))
        except ValueError as error:
            _settle(request.result, error)
        self._rounds = 0
        self._schedule()

    def _denounced(self) -> None:
        remedy = "It stays out until all other nodes have been stopped"
        self.fail(AgentError(f"{self._config.name!r} was denounced as a liar. {remedy}."))

    def on_tick(self, seconds: float) -> None:
        # Ticks are counted, not time, so that a pause of this machine is not held against the neighbours.
        if self._requests and self._fruitful is None:
            self._waited_s += seconds
            self._say_awaited()
        if self._fruitful and self._fruitful is not self._era and self._loop.time() > self._nudge_at:
            # A node that lost a link in the last round must redo that cycle, and its call may be stuck behind
            # a neighbour that had begun the next one and waits for us.
            self._nudge_at = float("inf")
            self._fruitful.lockstep.wake(self._fruitful.node.round - 1)
        self._schedule()

    def _say_awaited(self) -> None:
        era, contacts = self._era, self.neighbourhood.contacts
        awaited = {each for each in era.links if contacts[each].era == 0} if era else self._missing()
        if awaited and awaited != self._awaited:
            whom = self.neighbourhood.describe(awaited)
            why = (
                "The nodes beyond are not all ready" if era else f"The limit to come up is {self._wait_s:g} s"
            )
            _log.warning("%r is waiting for %s. %s.", self._config.name, whom, why)
        self._awaited = awaited


def _shown(shape: Shape) -> str:
    return f"an array of shape {shape}" if shape else "a single number"


def _settle(future: Future[CycleResult], outcome: CycleResult | Exception) -> None:
    # The caller may have cancelled. Its value has taken part all the same.
    with contextlib.suppress(InvalidStateError):
        if isinstance(outcome, Exception):
            future.set_exception(outcome)
        else:
            future.set_result(outcome)
