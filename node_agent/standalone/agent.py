"""One node with no orchestrator: it does a cycle for each call, and relays the steps that have none."""

import asyncio
import contextlib
import dataclasses
import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Final

from node_agent.core.events import SILENT, Answer, Detection, Event
from node_agent.core.node import Node
from node_agent.programs.averages import falling_step
from node_agent.runtime.conduct import Conduct
from node_agent.runtime.streams import STREAMS_ERA
from node_agent.standalone.address import Address
from node_agent.standalone.agreement import FINAL, Agreement
from node_agent.standalone.config import Config
from node_agent.standalone.era import Era
from node_agent.standalone.eras import Eras
from node_agent.standalone.errors import AgentError, ShapeError
from node_agent.standalone.forms import Form, form_for
from node_agent.standalone.neighbourhood import FRAME_BYTES_MAX, Neighbourhood
from node_agent.standalone.requests import Request
from node_agent.standalone.result import CycleResult, cycle_result, skipped
from node_agent.standalone.snapshot import Tally
from node_agent.standalone.start import Prelude
from node_agent.standalone.steps import Steps, has_passed
from node_agent.standalone.streams import AgentStreams
from protocol.messages import NO_STEP, Hello, Malformed, Message
from protocol.packing import pack_nodes

REQUESTS_MAX: Final = 1024
_GOODBYE_S: Final = 2.0
# Long enough for a neighbour to time a dead node out, and call for the cycle to be redone.
_AGREEMENT_TIMEOUTS: Final = 3
_OTHER_RULES: Final = "have different rules or nodes in their configs. Use the files of one deployment"
_MIXED_STEPS: Final = "called for one cycle with a step and without. Give a step at all nodes, or at none"

_log: Final = logging.getLogger("schatten.agent")


class Agent:
    """Create and use it inside one running event loop. `wait_s` limits the wait for neighbours to start."""

    def __init__(
        self, config: Config, listen: Address, wait_s: float, conduct: Callable[[Node], Conduct] = Conduct
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self._node = config.numbers[config.name]
        self._requests: deque[Request] = deque()
        self._own: Request | None = None
        """The call that the cycle under way is for."""
        self._steps = Steps()
        self._held: CycleResult | None = None
        """An answer that is not agreed yet."""
        self._agreement: Agreement | None = None
        self._held_s = 0.0
        self._cycle = self._rounds = 0
        self._ready = self._running = self._scheduled = self._willing = self._outnumbered = False
        self._told: object = None
        self._failure: AgentError | None = None
        self._parting = ""
        self._heard_out = asyncio.Event()
        self._warned: dict[int, int] = {}
        self.summoned = threading.Event()
        """A neighbour has begun a cycle for which this node has had no call."""
        self.tally = Tally()
        self.neighbourhood = Neighbourhood(config, listen, self)
        self.eras = Eras(self.neighbourhood, conduct, self._on_round, self._clash)
        self._start = Prelude(self.neighbourhood, wait_s, self.fail)
        self.streams = AgentStreams(config.name, self.neighbourhood, config.timeout, wait_s, self.fail)
        self.neighbourhood.open()

    @property
    def _config(self) -> Config:
        return self.neighbourhood.config

    def submit(self, request: Request) -> None:
        """Do one cycle with this value, after those that came before."""
        frame_bytes = Form(request.shape or (), request.statistic).frame_bytes(self._config)
        if self._failure:
            request.settle(self._failure)
        elif frame_bytes > FRAME_BYTES_MAX:
            size = f"{frame_bytes // 2**20} MiB, and the limit is {FRAME_BYTES_MAX // 2**20} MiB"
            request.settle(ValueError(f"A message could take {size}. Average the array in pieces."))
        elif len(self._requests) >= REQUESTS_MAX:
            request.settle(ValueError(f"{REQUESTS_MAX} values wait already. Await their results."))
        elif NO_STEP != request.step <= self._steps.called:
            request.settle(falling_step(request.step, self._steps.called))
        else:
            if request.step != NO_STEP:
                self._steps.call(request.step)
            self._requests.append(request)
            self.neighbourhood.allow_for(frame_bytes)
            self._schedule()

    def reload(self, config: Config) -> None:
        if self._failure:
            raise self._failure
        for neighbour in self.neighbourhood.reload(config):
            self._warned.pop(neighbour, None)
            self.streams.give_up(neighbour)
            self.eras.lose(neighbour)
        self._schedule()

    def fail(self, error: AgentError, parting: str = "done") -> None:
        """Leave the network, and give `error` to every call from now on."""
        if self._failure:
            return
        self._failure, self._parting = error, parting
        for era in self.eras.running():
            era.lockstep.stop()
        self.streams.end(error)
        self.neighbourhood.announce()
        self.summoned.set()
        while self._requests:
            self._requests.popleft().settle(error)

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
        era, fruitful, steps = self.eras.current, self.eras.fruitful, self._steps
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
            first=era.terms.first if era else NO_STEP,
            stride=era.terms.stride if era else 0,
            wanted=steps.wanted,
            willing=self._willing,
            closed=steps.closed,
            refused=steps.refused(neighbour),
            receipt=self._agreement.receipt if self._agreement else None,
            size=era.terms.size if era else 0,
            scope=era.scope if era else b"",
        )

    def on_hello(self, neighbour: int, hello: Hello) -> None:
        neighbourhood, era = self.neighbourhood, self.eras.current
        if not neighbourhood.agrees(hello):
            self._clash(neighbour, hello, _OTHER_RULES, AgentError)
        elif hello.parting == "shape" and self._requests and neighbour not in neighbourhood.liars:
            request = self._requests[0]
            if hello.willing and (hello.wanted == NO_STEP) != (request.step == NO_STEP):
                self._clash(neighbour, hello, _MIXED_STEPS)
            elif cause := form_for(self._config, request, hello, self.eras.form).clash(Form.of(hello)):
                self._clash(neighbour, hello, cause)
        elif hello.parting and hello.running and era is None:
            # The end of an earlier run. The neighbour is still to be started for this one.
            neighbourhood.contacts[neighbour].parted = False
        elif hello.running and not (hello.parting or hello.deferred):
            self._running = True
        if self._agreement and era and neighbour in era.confirmed and neighbour not in neighbourhood.liars:
            self._agreement.hear(neighbour, hello.receipt)
        if not hello.parting:
            self.eras.compare(neighbour, hello)
        self._schedule()

    def on_message(self, neighbour: int, era: int, message: Message | Malformed) -> None:
        if era != STREAMS_ERA or isinstance(message, Malformed):
            self.eras.take(neighbour, era, message)
        elif self.streams.serves(neighbour):
            self.streams.on_message(neighbour, message)

    def on_parcel(self, neighbour: int, frame: bytes) -> None:
        if self.streams.serves(neighbour):
            self.streams.on_frame(neighbour, frame)

    def on_lost(self, neighbour: int) -> None:
        self.streams.lose(neighbour)
        self.eras.lose(neighbour)
        if not self.neighbourhood.up:
            self._heard_out.set()
        self._schedule()

    def on_tick(self, seconds: float) -> None:
        # Ticks are counted, not time, so that a pause of this machine is not held against the neighbours.
        if self._willing and self.eras.fruitful is None:
            self._start.wait(seconds, self.eras.current)
        self._steps.wait(seconds / self._config.timeout)
        self._held_s += seconds
        self.eras.on_tick()
        self._schedule()

    def _clash(self, neighbour: int, hello: Hello, cause: str, kind: type[AgentError] = ShapeError) -> None:
        names = self._config.name, self._config.nodes[neighbour]
        message = f"{names[0]!r} and its neighbour {names[1]!r} {cause}."
        if self.eras.fruitful is None or (hello.fruitful and kind is ShapeError):
            self.fail(kind(message), "shape" if kind is ShapeError else "done")
        elif self._warned.get(neighbour) != hello.life:
            # A newcomer's mistake must not bring down a network that works.
            self._warned[neighbour] = hello.life
            _log.warning("%s Going on without %r.", message, names[1])

    # Cycles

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
        usable, up = self.neighbourhood.usable(), self.neighbourhood.up
        for each in self.eras.running():
            for neighbour in each.links - usable:
                each.give_up(neighbour)
        hellos = {neighbour: up[neighbour] for neighbour in usable}
        self._agree(hellos)
        fruitful, era = self.eras.fruitful, self.eras.current
        self._steps.hear(hellos, trusting=self._outnumbered or not (fruitful and fruitful.links))
        busy = self._held is not None or (era is not None and era.in_cycle and self._goes_on(era, hellos))
        self._skip(busy)
        if not busy:
            self._begin(hellos)
        self._hear_calls(hellos)
        self._announce()

    def _announce(self) -> None:
        steps, receipt = self._steps, self._agreement.receipt[:2] if self._agreement else None
        refused = [steps.refused(each) for each in self.neighbourhood.contacts]
        news = self._ready, self._running, self._willing, steps.wanted, steps.closed, refused, receipt
        if news != self._told:
            self._told = news
            self.neighbourhood.announce()

    def _goes_on(self, era: Era, hellos: dict[int, Hello]) -> bool:
        """Whether the cycle under way can end. One that a linked neighbour has finished must end here too."""
        contacts, step = self.neighbourhood.contacts, era.step
        behind = {each: hellos[each] for each in era.links if not era.is_finished_at(hellos[each])}
        if era.disputed or any(contacts[each].era > era.number for each in behind):
            return False
        for hello in behind.values():
            if has_passed(hello, step) or (hello.wanted < step and not self._steps.is_past(hello.wanted)):
                self.eras.break_off()
                return False
        return True

    def _skip(self, busy: bool) -> None:
        steps, requests = self._steps, self._requests
        at = int(busy and self._own is not None)
        while len(requests) > at and (step := requests[at].step) != NO_STEP:
            if not (steps.is_past(step) or (busy and step == steps.wanted)):
                break
            steps.skip(step)
            self.tally.cycles["skipped"] += 1
            requests[at].settle(skipped(requests[at].statistic, step, time.time()))
            del requests[at]

    def _begin(self, hellos: dict[int, Hello]) -> None:
        steps, head = self._steps, self._requests[0] if self._requests else None
        if plain := head is not None and head.step == NO_STEP:
            steps.want(NO_STEP)
        else:
            steps.choose(head.step if head else NO_STEP)
        step = steps.wanted
        self._own = head if head and head.step == step else None
        # With steps a node takes part even if it never has a value.
        asked = [steps.called, *(hello.wanted for hello in hellos.values())]
        self._ready |= plain or max(asked) != NO_STEP
        self._willing = plain or steps.is_due
        if not self._willing or (self.eras.current is None and not self._start.may_begin(self._running)):
            return
        neighbours = {each for each, hello in hellos.items() if not has_passed(hello, step)}
        # An era costs rounds, so none is opened for a step while a neighbour may yet ask for a lower one.
        unanimous = all(hellos[each].willing and hellos[each].wanted == step for each in neighbours)
        if plain or unanimous or self.eras.fits(step, neighbours):
            stride = step - steps.latest if NO_STEP < steps.latest < step else 0
            self.eras.begin(self._own, step, stride, neighbours)

    def _hear_calls(self, hellos: dict[int, Hello]) -> None:
        """Note the neighbours that wait for the same cycle as this node."""
        era, fruitful = self.eras.current, self.eras.fruitful
        calls = {
            neighbour: hello
            for neighbour, hello in hellos.items()
            if hello.willing
            and not self.eras.is_behind(neighbour, hello)
            and not (self._held or (era and era.in_cycle and era.is_finished_at(hello)))
        }
        for neighbour, hello in calls.items():
            if self._willing and (hello.wanted == NO_STEP) != (self._steps.wanted == NO_STEP):
                self._clash(neighbour, hello, _MIXED_STEPS)
        if self._failure or (not self._requests and fruitful and fruitful.links & calls.keys()):
            self.summoned.set()
        else:
            self.summoned.clear()

    def _on_round(self, era: Era, events: list[Event]) -> None:
        for accused, notice in era.node.liars.items():
            self.neighbourhood.denounce(accused, notice)
        if self._node in self.neighbourhood.liars:
            self._denounced()
        self.tally.rounds += 1
        self.tally.detections.update(each.check for each in events if isinstance(each, Detection))
        if era is not self.eras.current or self._failure:
            return
        self._rounds, self._held_s = self._rounds + 1, 0.0
        for answer in events:
            # An answer to a cycle that was redone replaces the first, unless that has been handed out.
            if isinstance(answer, Answer) and (era.conclude(answer) or self._held):
                self._hold(era, answer)

    def _hold(self, era: Era, answer: Answer) -> None:
        self.eras.bear_fruit()
        self._running, self._willing = True, False
        self._held = cycle_result(
            self._config.nodes, era.node, answer, self.neighbourhood.liars, self._rounds
        )
        self._agreement = Agreement(self._node, era.number, answer, era.node.reach, self._cycle + 1)
        for neighbour, hello in self.neighbourhood.up.items():
            if neighbour in era.links:
                self._agreement.hear(neighbour, hello.receipt)
        self._schedule()

    def _agree(self, hellos: dict[int, Hello]) -> None:
        era, agreement, held = self.eras.current, self._agreement, self._held
        if not (era and agreement and held):
            return
        patient = self._held_s < _AGREEMENT_TIMEOUTS * self.neighbourhood.patience_s
        agreement.advance([each for each in era.links if patient and self._may_agree(each, hellos[each])])
        if agreement.is_over:
            self._hand_out(held, agreement, era)

    def _may_agree(self, neighbour: int, hello: Hello) -> bool:
        """Not if it has handed an answer out, or has moved on."""
        era = self.eras.current
        assert era is not None
        finished = (hello.fruitful, hello.answered) == (era.number, era.answered)
        moved_on = self.neighbourhood.contacts[neighbour].era > era.number
        return not (moved_on or (finished and hello.receipt and hello.receipt.level == FINAL))

    def _hand_out(self, held: CycleResult, agreement: Agreement, era: Era) -> None:
        step, request = self._steps.wanted, self._own
        self._outnumbered = sum(each.reason == SILENT for each in held.excluded) >= held.nodes
        result = dataclasses.replace(
            held,
            cycle=agreement.cycle,
            step=None if step == NO_STEP else step,
            time=time.time(),
            may_differ=self._outnumbered or not agreement.is_agreed,
        )
        self._cycle, self._rounds, self._held, self._own = agreement.cycle, 0, None, None
        if step != NO_STEP:
            self._steps.finish(step, result, missed=request is None)
        if request is None:
            self.tally.relayed += 1
            return
        self._requests.popleft()
        try:
            restored = request.restore(result, era.form.shape)
        except ValueError as error:
            request.settle(error)
        else:
            self.tally.answer(result, restored)
            request.settle(restored)

    def _denounced(self) -> None:
        remedy = "It stays out until all other nodes have been stopped"
        self.fail(AgentError(f"{self._config.name!r} was denounced as a liar. {remedy}."))
