"""A launched node that averages the values it was briefed with, and reports to the orchestrator."""

import pickle
from math import inf
from time import monotonic
from typing import Final

from node_agent.core.events import Event
from node_agent.core.rules import Keyring
from node_agent.launched.arrival import arrive
from node_agent.launched.briefing import Briefing
from node_agent.launched.uplink import Uplink
from node_agent.runtime.lockstep import Lockstep
from node_agent.runtime.recorder import Recorder
from protocol.control import Ask, Brief, Packet, Reported, Tick, Waiting, Wake
from protocol.links import Links

_PROGRESS_S: Final = 0.25
# A node that is killed from outside takes this much of its trace with it.
_TRACE_S: Final = 2.0


class NodeProcess:
    def __init__(self, uplink: Uplink) -> None:
        self._uplink = uplink
        self._granted = self._asked = 0
        self._reported_at = 0.0
        self._batch_s = inf
        self._has_waited = False

    async def run(self) -> None:
        """Until the supervisor hangs up."""
        lockstep = await arrive(self._uplink, self._prepare)
        self._reported_at = monotonic()
        lockstep.start()
        while True:
            packet = await self._uplink.hear(Packet)
            if isinstance(packet, Tick):
                self._granted = max(self._granted, packet.round)
                lockstep.proceed()
            elif isinstance(packet, Wake):
                lockstep.wake(packet.round)

    def _prepare(self, brief: Brief, links: Links, keyring: Keyring | None) -> Lockstep:
        # Faults can hold the user's own classes. They come from the orchestrator, never from a link.
        briefing: Briefing = pickle.loads(brief.task)
        conduct = briefing.conduct(keyring)
        self._node, self._links, self._gated = conduct.node, links, briefing.gated
        self._recorder = Recorder(conduct, briefing.tracing)
        self._batch_s = _PROGRESS_S if briefing.spokesman else _TRACE_S if briefing.tracing else inf
        # An honest wait is at worst a timeout and a delay at every other node, one after another.
        wait_max_s = (2 * brief.timeout_s + briefing.delay_s) * (briefing.rules.size + 1)
        lockstep = Lockstep(conduct, links, self, brief.timeout_s, wait_max_s)
        lockstep.on_wait = self._on_wait
        return lockstep

    def _on_wait(self, waited_s: float, quiet_s: dict[int, float]) -> None:
        if (waiting := Waiting(self._node.round, waited_s, quiet_s)).is_notable:
            # The next report is then due at once, and says that the wait is over.
            self._has_waited = True
            self._uplink.tell(waiting)

    def may_send(self, round_: int) -> bool:
        if not self._gated or round_ <= self._granted:
            return True
        if self._asked < round_:
            self._asked = round_
            self._uplink.tell(Ask(round_))
        return False

    def completed(self, messages: int, events: list[Event]) -> None:
        self._recorder.record(messages, events)
        pause_s = _PROGRESS_S if events else self._batch_s
        if (
            self._recorder.urgent
            or self._has_waited
            or (pause_s < inf and monotonic() > self._reported_at + pause_s)
        ):
            self._report()

    def before_mishap(self) -> None:
        if self._recorder.urgent:
            self._report()

    def _report(self) -> None:
        self._reported_at, self._has_waited = monotonic(), False
        self._uplink.tell(Reported(self._recorder.report().pack(), self._links.refused))
