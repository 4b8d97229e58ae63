"""All nodes in this process, with messages handed over in memory.

A lost message would be sent again and a short lag waited for, so both change nothing here. A message that
would never come is simply missing from its round, as it is after a timeout on real processes. Waits take no
time, but a virtual clock adds them up.
"""

import copy
import gc
import os
import threading
from collections import defaultdict
from dataclasses import replace
from typing import Final

from node_agent.core.detection.watch import Inbox
from node_agent.core.node import update_for
from node_agent.faults.saboteur import BehaviourError
from node_agent.launched.briefing import Briefing
from node_agent.machine.capacity import has_room
from node_agent.runtime.conduct import Conduct
from node_agent.runtime.recorder import Recorder
from orchestrator.engines.briefings import briefing_for
from orchestrator.engines.clock import VirtualClock
from orchestrator.engines.keyrings import keyrings_for
from orchestrator.runs.job import Job
from orchestrator.runs.ledger import Ledger
from orchestrator.wording.errors import ClusterError, InputError
from protocol.codec import decode, encode
from protocol.errors import ProtocolError, VersionError
from protocol.messages import Malformed, Round

_NODE_BYTES: Final = 20_000
_LINK_BYTES: Final = 4_000

_Mail = dict[int, Inbox]
"""By recipient, then sender."""


class Simulation:
    def __init__(self, job: Job, ledger: Ledger) -> None:
        self._job, self._ledger = job, ledger
        size, degrees = job.network.size, job.network.degrees
        needed = (
            size * (_NODE_BYTES + 8 * update_for(job.rules).schema.state_bytes)
            + int(degrees.sum()) * _LINK_BYTES
        )
        if not has_room(needed := needed + 32 * int(degrees @ degrees)):
            raise InputError(
                f"This simulation needs about {needed / 2**30:.1f} GiB of memory, more than is free."
            )
        keyrings = keyrings_for(job)
        self.conducts: list[Conduct] = [
            _fresh(briefing_for(job, node)).conduct(keyring) for node, keyring in enumerate(keyrings)
        ]
        self._recorders = [Recorder(conduct, job.tracing) for conduct in self.conducts]
        self._clock = VirtualClock(size, job.settings.timeout) if job.faults else None

    def run(self, cancelled: threading.Event | None = None) -> None:
        ledger = self._ledger
        ledger.start(dict.fromkeys(range(len(self.conducts)), os.getpid()))
        # The nodes make no cycles of garbage, and the collector's passes would grow with their number.
        collecting = gc.isenabled()
        gc.disable()
        try:
            while not (cancelled and cancelled.is_set()):
                if not self.step():
                    stranded = ledger.unsettled()
                    if not stranded:
                        return
                    if self._clock:
                        self._clock.align()
                    for node in stranded:
                        self.conducts[node].node.wake()
        except BehaviourError as error:
            raise ClusterError(f"{error}.") from error
        finally:
            if collecting:
                gc.enable()
            ledger.virtual_s = self._clock.now_s if self._clock else 0.0
            for node, recorder in enumerate(self._recorders):
                if self.conducts[node].node.story and not ledger.is_out(node):
                    ledger.take(node, recorder.report())

    def step(self) -> bool:
        """One round at every node that has something to send. False if none has."""
        ledger = self._ledger
        speakers = [at for at, each in enumerate(self.conducts) if each.node.story and not ledger.is_out(at)]
        mail: _Mail = defaultdict(dict)
        # The list grows as messages wake resting nodes.
        for speaker in speakers:
            self._speak(speaker, mail, speakers)
        for at, speaker in enumerate(speakers):
            conduct, recorder = self.conducts[speaker], self._recorders[speaker]
            if not ledger.is_out(speaker):
                recorder.record(len(conduct.node.recipients), conduct.advance(self._gather(speaker, mail)))
            if at == 0 or recorder.urgent:
                ledger.take(speaker, recorder.report())
        if self._clock and self._job.settings.barrier == "global":
            self._clock.align()
        return bool(speakers)

    def _gather(self, node: int, mail: _Mail) -> Inbox:
        inbox = mail.pop(node, {})
        if self._clock:
            conduct = self.conducts[node]
            self._clock.gather(node, links := conduct.node.links)
            inbox.update({each: None for each in conduct.conditions().flapped if each in links})
        return inbox

    def _speak(self, speaker: int, mail: _Mail, speakers: list[int]) -> None:
        conduct, ledger, clock = self.conducts[speaker], self._ledger, self._clock
        round_, (unheard, down, _, _, delays_s) = conduct.node.round, conduct.conditions()
        for mishap in conduct.mishaps():
            if mishap.kind in ("crash", "freeze"):
                ledger.take(speaker, self._recorders[speaker].report())
                ledger.gone.add(speaker)
                return
            if clock:
                clock.times_s[speaker] += mishap.seconds
            if mishap.seconds >= self._job.settings.timeout:
                unheard = conduct.node.recipients
        speech = conduct.speak()
        for neighbour in conduct.node.recipients:
            other = self.conducts[neighbour].node
            if neighbour in unheard or other.round != round_:
                continue
            said = None if neighbour in down else speech if isinstance(speech, Round) else speech[neighbour]
            # None is a marker, which only keeps the neighbour in step.
            message: Round | Malformed | None = None
            if said is not None:
                message = _as_received(said, round_) if conduct.lies or isinstance(said, bytes) else said
                if message is None:
                    continue
                mail[neighbour][speaker] = message
            if clock:
                clock.post(speaker, neighbour, delays_s.get(neighbour, 0.0))
            if (
                other.story is None
                and speaker in other.links
                and not ledger.is_out(neighbour)
                and other.is_woken_by(message)
            ):
                other.wake()
                speakers.append(neighbour)
                if clock:
                    clock.wake(neighbour, speaker)


def _fresh(briefing: Briefing) -> Briefing:
    """A behaviour keeps state, and a job may be run more than once."""
    return replace(
        briefing, faults=[copy.deepcopy(each) if each.behaviour else each for each in briefing.faults]
    )


def _as_received(said: Round | bytes, round_: int) -> Round | Malformed | None:
    """What a faulty node sends goes through the codec, as it would on a wire."""
    try:
        _, message = decode(said if isinstance(said, bytes) else encode(said))
    except VersionError:
        return None
    except ProtocolError as error:
        return Malformed(str(error))
    return message if isinstance(message, Round) and message.story.round == round_ else None
