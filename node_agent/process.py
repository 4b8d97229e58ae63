"""The life of one node process in an orchestrated run: bind, get briefed, greet, run, report."""

import asyncio
import pickle
import secrets
import socket
import sys
from collections.abc import Sequence
from math import inf
from time import monotonic
from typing import Any, Final

import zmq

from node_agent.briefing import build_node
from node_agent.core.events import Event
from node_agent.core.rules import Keyring, Place, Rules
from node_agent.faults.saboteur import conduct_for
from node_agent.lockstep import Lockstep
from node_agent.recorder import Recorder
from protocol import control
from protocol.control import Fields
from protocol.keys import Keys
from protocol.links import Links

_PROGRESS_S: Final = 0.25
# A node that is killed from outside takes this much of its trace with it.
_TRACE_S: Final = 2.0


class NodeProcess:
    """`order` is the supervisor's start packet; docs/protocol.md lists the packets."""

    def __init__(self, number: int, degree: int, order: Fields, ports: Sequence[int]) -> None:
        self._number, self._degree, self._order, self._ports = number, degree, order, ports
        self._granted = self._asked = 0
        self._reported_at = 0.0
        self._batch_s = inf

    async def run(self, channel: socket.socket) -> None:
        """Returns when the supervisor hangs up."""
        self._loop = asyncio.get_running_loop()
        self._channel = channel
        reader = asyncio.StreamReader()
        self._loop.add_reader(channel.fileno(), self._feed, reader)
        # Writes block: a report must be out before a planned crash. uvloop has just switched that off.
        channel.setblocking(True)
        self._loop.set_exception_handler(lambda _, context: self._fail(context.get("exception") or context))
        try:
            await self._serve(reader)
        except Exception as error:
            self._fail(error)
            await reader.read()

    def _feed(self, reader: asyncio.StreamReader) -> None:
        try:
            received = self._channel.recv(2**16)
        except OSError:
            received = b""
        if received:
            reader.feed_data(received)
        else:
            self._loop.remove_reader(self._channel.fileno())
            reader.feed_eof()

    def _tell(self, kind: str, **fields: Any) -> None:
        try:
            self._channel.sendall(control.pack(self._number, {"type": kind, **fields}))
        except ConnectionError:
            return  # The supervisor is gone, and the reader is about to see that.

    def _fail(self, error: object) -> None:
        self._tell("failed", reason=str(error) if isinstance(error, RuntimeError) else repr(error))

    async def _serve(self, reader: asyncio.StreamReader) -> None:
        keys = Keys.generate()
        self._links = links = Links(keys, self._degree, self._order["frame_bytes_max"])
        signing = keys.signing_public if self._order["signed"] else b""
        self._tell("bound", key=keys.curve_public, signing=signing, **self._bind())
        peers = {}
        while packet := await control.read(reader):
            fields = control.unpack(packet[1])
            match fields["type"]:
                case "brief":
                    peers = fields["peers"]
                    self._prepare(fields, keys)
                    self._tell("briefed")
                case "dial":
                    for neighbour, (endpoint, key) in peers.items():
                        links.dial(neighbour, endpoint, key)
                    links.listen(self._lockstep.on_frame, self._lockstep.frames_wanted)
                    unreached = await self._lockstep.greet(peers, fields["within_s"])
                    self._tell("ready", unreached=sorted(unreached))
                case "go":
                    self._reported_at = monotonic()
                    self._lockstep.start()
                case "tick":
                    self._granted = max(self._granted, fields["round"])
                    self._lockstep.proceed()
                case "wake":
                    self._lockstep.wake(fields["round"])

    def _bind(self) -> dict[str, str | None]:
        local, address = None, self._order["bind"]
        if self._order["ipc"] and sys.platform == "linux":
            # A name in the abstract namespace leaves no file behind, however the process ends.
            local = self._links.bind(f"ipc://@schatten-{secrets.token_hex(12)}")
            if address is None:
                return {"local": local, "remote": None}
        address = address or "127.0.0.1"
        for port in self._ports or [0]:
            try:
                bound = self._links.bind(f"tcp://{_bracketed(address)}:{port or '*'}")
            except zmq.ZMQError as error:
                if error.errno != zmq.EADDRINUSE:
                    raise RuntimeError(f"cannot listen on {address}: {error.strerror}") from None
                continue
            advertised = _bracketed(self._order["advertise"] or address)
            remote = f"tcp://{advertised}:{bound.rpartition(':')[2]}"
            return {"local": local or remote, "remote": remote}
        raise RuntimeError(f"no port of the range is free on {address}")

    def _prepare(self, fields: Fields, keys: Keys) -> None:
        rules, place = Rules.model_construct(**fields["rules"]), Place(**fields["place"])
        keyring = (
            Keyring(keys.signing_seed, fields["publics"], fields["context"]) if fields["publics"] else None
        )
        node = build_node(rules, place, fields["values"].reshape(-1, rules.width or 1), keyring)
        # Faults can hold the user's own classes. They come from the orchestrator, never from a link.
        conduct = conduct_for(node, pickle.loads(fields["faults"]) if fields["faults"] else ())
        self._recorder = Recorder(conduct, fields["tracing"])
        self._gated = fields["barrier"] == "global"
        self._batch_s = _PROGRESS_S if fields["spokesman"] else _TRACE_S if fields["tracing"] else inf
        timeout_s = fields["timeout_s"]
        # An honest wait is at worst a timeout at every other node, one after another.
        self._lockstep = Lockstep(conduct, self._links, self, timeout_s, 2 * timeout_s * (rules.size + 1))
        for neighbour, (_, key) in fields["peers"].items():
            self._links.admit(neighbour, key)

    def may_send(self, round_: int) -> bool:
        if not self._gated or round_ <= self._granted:
            return True
        if self._asked < round_:
            self._asked = round_
            self._tell("ask", round=round_)
        return False

    def completed(self, messages: int, events: list[Event]) -> None:
        self._recorder.record(messages, events)
        pause_s = _PROGRESS_S if events else self._batch_s
        if self._recorder.urgent or (pause_s < inf and monotonic() > self._reported_at + pause_s):
            self._report()

    def before_mishap(self) -> None:
        if self._recorder.urgent:
            self._report()

    def _report(self) -> None:
        self._reported_at = monotonic()
        self._tell("report", report=self._recorder.report().to_fields(), refused=self._links.refused)


def _bracketed(address: str) -> str:
    return f"[{address}]" if ":" in address else address
