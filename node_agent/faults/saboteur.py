"""The conduct of a node that has faults planned for it."""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from random import Random

import numpy as np

from node_agent.conduct import Conduct, Injection, Mishap, Speech
from node_agent.core.arithmetic import Value
from node_agent.core.node import Node
from node_agent.faults.behaviour import Behaviour, Draft
from protocol.codec import encode
from protocol.errors import ProtocolError
from protocol.messages import Round, Story


class BehaviourError(RuntimeError):
    """A user's behaviour raised."""


@dataclass(frozen=True)
class Planned:
    """One fault as its node sees it. A link's fault is planned at both ends."""

    number: int
    kind: str
    start: int
    duration: int | None = None
    probability: float = 1.0
    seconds: float = 0.0
    neighbour: int = -1
    behaviour: Behaviour | None = None


def conduct_for(node: Node, faults: Sequence[Planned]) -> Conduct:
    return Saboteur(node, faults) if faults else Conduct(node)


class Saboteur(Conduct):
    def __init__(self, node: Node, faults: Sequence[Planned]) -> None:
        super().__init__(node)
        self._faults = faults
        self._fired: set[int] = set()
        self._told: dict[int | None, Story] = {}
        self._estimate_before: Value | None = None
        self._lies = any(fault.behaviour for fault in faults)
        self._per_neighbour = any(fault.behaviour and fault.behaviour.per_neighbour for fault in faults)
        if self._lies:
            # A forger needs the echo to work from, even where no one will ask for it.
            node.start_echoing()

    def _active(self, round_: int) -> Iterator[Planned]:
        for fault in self._faults:
            due = fault.start <= round_ and (fault.duration is None or round_ < fault.start + fault.duration)
            if due and (
                fault.probability >= 1 or self._dice(fault, round_, "when").random() < fault.probability
            ):
                yield fault

    def _dice(self, fault: Planned, round_: int, purpose: str) -> Random:
        return Random(f"{self.node.rules.seed} {fault.number} {self.node.place.node} {round_} {purpose}")

    def _fire(self, fault: Planned, round_: int) -> None:
        if fault.number not in self._fired:
            self._fired.add(fault.number)
            self.injections.append(Injection(round_, fault.number))

    def mishaps(self) -> Sequence[Mishap]:
        found, node = [], self.node
        for fault in self._active(node.round):
            if fault.kind in ("crash", "freeze", "slow") or fault.neighbour in node.recipients:
                self._fire(fault, node.round)
                if fault.kind not in ("cut", "drop"):
                    found.append(Mishap(fault.kind, fault.seconds, fault.neighbour))  # type: ignore[arg-type]
        return found

    def severed(self, round_: int) -> Sequence[int]:
        return [fault.neighbour for fault in self._active(round_) if fault.kind == "cut"]

    def lost(self, round_: int) -> Sequence[int]:
        return [fault.neighbour for fault in self._active(round_) if fault.kind == "drop"]

    def speak(self) -> Speech:
        if not self._lies:
            return super().speak()
        recipients = self.node.recipients
        speech: dict[int, Round | bytes | None]
        with np.errstate(all="ignore"):
            if self._per_neighbour:
                speech = {recipient: self._tell(recipient) for recipient in recipients}
            else:
                speech = dict.fromkeys(recipients, self._tell(None))
        if (estimate := self.node.estimate) is not None:
            self._estimate_before = estimate
        return speech

    def _tell(self, recipient: int | None) -> Round | bytes | None:
        node = self.node
        draft = Draft(node, recipient, self._told.get(recipient), self._estimate_before)
        for fault in self._active(node.round) if node.links else ():
            if fault.behaviour is None:
                continue
            honest = _as_sent(draft)
            draft.random = self._dice(fault, node.round, "what")
            try:
                fault.behaviour.alter(draft)
                # What cannot be sent at all is the behaviour's mistake, not a lie.
                draft.settle()
            except Exception as error:
                raise BehaviourError(
                    f"the behaviour {fault.kind} raised {error!r} in round {node.round}"
                ) from error
            if honest != _as_sent(draft):
                self._fire(fault, node.round)
                # Its neighbours will echo the lie, and the honest node inside would accuse them of forging.
                node.watch.auditing = False
        self._told[recipient] = draft.story
        if draft.withheld or draft.raw is not None:
            return None if draft.withheld else draft.raw
        try:
            return node.seal(draft.story, draft.notices)
        except (ProtocolError, TypeError, struct.error):
            # Too damaged to sign.
            return Round(draft.story, draft.notices)


def _as_sent(draft: Draft) -> tuple[bytes, bytes | None, bool]:
    return encode(Round(draft.story, draft.notices)), draft.raw, draft.withheld
