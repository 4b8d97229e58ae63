"""An agent's sockets and what it knows of its neighbours: who is up, who has left, and who has lied."""

import errno
import itertools
import logging
import os
from collections.abc import Collection, Iterable
from typing import Final, Protocol

import zmq

from node_agent.core.detection.gaps import BACKLOG_BYTES_MAX
from node_agent.runtime.courier import SLOWEST_BYTES_PER_S, TICKS_PER_TIMEOUT
from node_agent.standalone.address import Address
from node_agent.standalone.config import NODES_MAX, Config, Neighbour, curve_key
from node_agent.standalone.contact import Contact
from node_agent.standalone.errors import AgentError, ConfigError
from node_agent.standalone.revisions import are_compatible, links_to_defer
from protocol.codec import decode, encode
from protocol.errors import ProtocolError, VersionError
from protocol.links import Links
from protocol.messages import NO_STEP, STEP_MAX, Hello, Malformed, Message, Notice
from protocol.packing import pack_nodes, unpack_nodes
from protocol.parcels import is_parcel
from protocol.watchdog import Watchdog

FRAME_BYTES_MAX: Final = 2**29
_ERA_MAX: Final = 2**63
_DIMENSIONS_MAX: Final = 64
# Longer than a handshake over a slow link, which a redial would cut short.
_REDIAL_S: Final = 3.0
_LINGER_MS: Final = 100
# For the goodbye on a link that a reload removes.
_FAREWELL_MS: Final = 2000
_TICK_MAX_S: Final = 0.5
# A socket, the two that watch a name, and a connection each way.
_DESCRIPTORS_PER_LINK: Final = 5

_log: Final = logging.getLogger("schatten.agent")


class Resident(Protocol):
    """The agent that lives here."""

    def standing(self, neighbour: int) -> tuple[int, Hello]:
        """Its era and its Hello, less the fields about lives, liars and revisions."""

    def on_hello(self, neighbour: int, hello: Hello) -> None: ...

    def on_message(self, neighbour: int, era: int, message: Message | Malformed) -> None: ...

    def on_parcel(self, neighbour: int, frame: bytes) -> None: ...

    def on_lost(self, neighbour: int) -> None: ...

    def on_tick(self, seconds: float) -> None: ...


class Neighbourhood:
    def __init__(self, config: Config, listen: Address, resident: Resident) -> None:
        self.config, self._resident = config, resident
        self._node = config.numbers[config.name]
        self.started = config.revision
        self.contacts = {neighbour: Contact() for neighbour in config.peers}
        """Other threads read it, so it is replaced and never changed."""
        self.deferred: set[int] = set()
        """The links that this node cannot use before it or a neighbour has reloaded."""
        self.liars: dict[int, Notice | None] = {}
        """With the notice, where this node has had one."""
        self._watchdog = Watchdog(config.timeout, _tick_s(config), self._ask, self._on_silent)
        self._serials = itertools.count(1)
        self._answered: set[tuple[int, int]] = set()
        self._foreign: set[int] = set()
        self._rejoined = False
        """The network ran before this node began, so it may have missed a proof."""
        # A reload may bring any number of neighbours.
        self.links = Links(config.keys, NODES_MAX, FRAME_BYTES_MAX)
        # Before binding: a neighbour whose key is refused once does not try again by itself.
        for neighbour, peer in config.peers.items():
            self.links.admit(neighbour, curve_key(peer.key))
        try:
            self.links.bind(listen.endpoint)
            for neighbour, peer in config.peers.items():
                self._dial(neighbour, peer)
        except zmq.ZMQError as error:
            self.links.close()
            remedy = {
                errno.EADDRINUSE: "Stop the program that uses the port; it may be this node, started twice.",
                errno.EMFILE: "Raise `ulimit -n`.",
            }.get(
                error.errno or 0,
                f"If the address is not this machine's, give --listen 0.0.0.0:{listen.port}.",
            )
            cause = zmq.strerror(error.errno or 0)
            raise AgentError(f"{config.name!r} cannot listen on {listen}: {cause}. {remedy}") from None

    def _dial(self, neighbour: int, peer: Neighbour) -> None:
        self.links.dial(neighbour, Address.of(peer.address).endpoint, curve_key(peer.key))

    def reload(self, new: Config) -> set[int]:
        """Returns the neighbours whose links have ended. Raises ConfigError before it changes anything."""
        old = self.config
        kept = {n for n in old.peers.keys() & new.peers.keys() if old.peers[n].key == new.peers[n].key}
        ended = old.peers.keys() - kept
        dialled = [
            n for n, each in new.peers.items() if n not in kept or each.address != old.peers[n].address
        ]
        _check_descriptors(len(dialled))
        for neighbour in ended:
            if hello := self.contacts[neighbour].hello:
                self._tell(neighbour, hello.life, farewell=True)
            self.links.drop(neighbour, _FAREWELL_MS)
            self._watchdog.quiet_s.pop(neighbour, None)
        for neighbour in dialled:
            self.links.admit(neighbour, curve_key(new.peers[neighbour].key))
            self._dial(neighbour, new.peers[neighbour])
        self.contacts = {n: self.contacts[n] if n in kept else Contact() for n in new.peers}
        self.config, self._foreign = new, self._foreign & kept
        self.liars = {n: notice for n, notice in self.liars.items() if new.name_of(n) == old.name_of(n)}
        self._watchdog.patience_s += new.timeout - old.timeout
        self._watchdog.interval_s = _tick_s(new)
        self.deferred &= kept
        self._defer()
        self.announce()
        return ended

    def _defer(self) -> None:
        candidates = {n: each for n, each in self.contacts.items() if each.hello and not self.barred(n)}
        before, self.deferred = self.deferred, links_to_defer(self.config, candidates)
        if self.deferred - before:
            whom = self.describe(self.deferred - before)
            _log.warning(
                "%r leaves out %s until it and all its neighbours have reloaded.", self.config.name, whom
            )
        if self.deferred != before:
            self.announce()

    def denounce(self, accused: int, notice: Notice | None) -> None:
        """A number that the config does not list may come to be an honest node's."""
        if self.config.lists(accused) and self.liars.get(accused) is None:
            self.liars[accused] = notice

    def open(self) -> None:
        self.links.listen(self._on_frame)
        self._watchdog.start()
        self.announce()

    def close(self) -> None:
        self._watchdog.stop()
        self.links.close(_LINGER_MS)

    @property
    def up(self) -> dict[int, Hello]:
        return {neighbour: each.hello for neighbour, each in self.contacts.items() if each.hello}

    def usable(self) -> set[int]:
        """The neighbours with which a cycle can be done. They think the same of this node."""
        return {
            neighbour
            for neighbour, hello in self.up.items()
            if hello.ready and not (hello.deferred or neighbour in self.deferred or self.barred(neighbour))
        }

    def away(self) -> list[int]:
        """The neighbours that have been up and are not, or must not be used."""
        return [
            n for n, each in self.contacts.items() if (each.met and not each.hello) or self._bars(n, each)
        ]

    def do_without(self, absent: Iterable[int], waited_s: float, has_others: bool) -> AgentError | None:
        """Say that these have not come up. If no other has, the node cannot go on."""
        said = f"{self.config.name!r} has not reached {self.describe(absent)} in {waited_s:g} s"
        if has_others:
            _log.warning("%s, and begins without.", said)
            return None
        remedy = "Start the neighbours with configs of the same deployment, open their ports, or wait longer"
        return AgentError(f"{said}. {remedy}.")

    def barred(self, neighbour: int) -> bool:
        """Whether the link must stay unused, even when it is up."""
        return self._bars(neighbour, self.contacts[neighbour])

    def _bars(self, neighbour: int, contact: Contact) -> bool:
        hello = contact.hello
        if neighbour in self.liars:
            return True
        return hello is not None and (not self.agrees(hello) or self._node in unpack_nodes(hello.liars))

    def agrees(self, hello: Hello) -> bool:
        return are_compatible(self.config, hello)

    def describe(self, neighbours: Iterable[int]) -> str:
        peers = self.config.peers
        shown = [f"{peers[each].name!r} at {peers[each].address}" for each in sorted(neighbours)]
        return ", ".join(shown[:8]) + f" and {len(shown) - 8} more" * (len(shown) > 8)

    def announce(self) -> None:
        for neighbour, contact in self.contacts.items():
            self._tell(neighbour, contact.hello.life if contact.hello else 0)

    def _tell(self, neighbour: int, heard: int, farewell: bool = False) -> None:
        era, hello = self._resident.standing(neighbour)
        config, contact = self.config, self.contacts[neighbour]
        hello = hello._replace(
            life=contact.life,
            heard=heard,
            serial=next(self._serials),
            liars=pack_nodes(sorted(self.liars)),
            lineage=config.lineage,
            revision=config.revision,
            started=self.started,
            view=pack_nodes(config.view_of(neighbour, contact.revision)),
            # Whether a link must wait is known only once the neighbour has proved its life.
            deferred=neighbour in self.deferred or not (contact.hello and contact.hello.life == heard),
        )
        if farewell:
            # To a node that leaves, our own goodbye is the sign that it has been heard.
            hello = hello._replace(parting=hello.parting or "done")
        self.links.send([neighbour], encode(hello, era))

    @property
    def patience_s(self) -> float:
        """For how long a neighbour may be silent."""
        return self._watchdog.patience_s

    def allow_for(self, frame_bytes: int) -> None:
        """A link seems silent while a long frame is on its way. The room for a backlog is seldom used."""
        transfer_s = (frame_bytes - BACKLOG_BYTES_MAX) / SLOWEST_BYTES_PER_S
        self._watchdog.patience_s = self.config.timeout + transfer_s

    def _ask(self) -> Collection[int]:
        self.links.drain()
        self._answered.clear()
        for neighbour, quiet_s in self._watchdog.quiet_s.items():
            if quiet_s > _REDIAL_S and self.contacts[neighbour].hello is None:
                # The connection may be half open, or another program at that port has refused our key.
                self._watchdog.heard(neighbour)
                self.links.redial(neighbour)
        self._defer()
        self.announce()
        self._resident.on_tick(self._watchdog.interval_s)
        return self.contacts

    def _on_silent(self, neighbours: list[int]) -> None:
        for neighbour in self.up.keys() & neighbours:
            _log.warning("%r has lost %s.", self.config.name, self.describe([neighbour]))
            self.contacts[neighbour].lose()
            self._resident.on_lost(neighbour)

    def _on_frame(self, neighbour: int, frame: bytes) -> None:
        contact = self.contacts[neighbour]
        if is_parcel(frame):
            if contact.hello:
                self._watchdog.heard(neighbour)
                self._resident.on_parcel(neighbour, frame)
            else:
                self.links.refuse("life")
            return
        try:
            era, message = decode(frame)
            if type(message) is Hello:
                self._check(message)
        except VersionError as error:
            self.links.refuse("version")
            if neighbour not in self._foreign:
                self._foreign.add(neighbour)
                _log.warning("%s speaks %s.", self.describe([neighbour]), error)
            return
        except ProtocolError as error:
            if contact.hello:
                self._resident.on_message(neighbour, contact.era, Malformed(str(error)))
            return
        if not 0 <= era < _ERA_MAX:
            # No lie of this neighbour's: it may have followed one.
            self.links.refuse("era")
        elif type(message) is Hello:
            self._on_hello(neighbour, era, message)
        elif contact.hello:
            if era == contact.era:
                self._watchdog.heard(neighbour)
            self._resident.on_message(neighbour, era, message)
        else:
            self.links.refuse("life")

    def _check(self, hello: Hello) -> None:
        if len(unpack_nodes(hello.shape)) > _DIMENSIONS_MAX:
            raise ProtocolError("Hello: the shape has too many dimensions")
        steps = hello.first, hello.wanted, hello.closed, hello.refused
        if not (all(NO_STEP <= each <= STEP_MAX for each in steps) and 0 <= hello.stride <= STEP_MAX):
            raise ProtocolError("Hello: no such step")
        if hello.first != NO_STEP and not hello.stride:
            raise ProtocolError("Hello: its steps do not rise")
        for packed in hello.liars, hello.view, hello.scope:
            if len(nodes := unpack_nodes(packed)) > NODES_MAX or max(nodes, default=0) >= NODES_MAX:
                raise ProtocolError("Hello: no such node")
        if not 0 <= hello.size <= NODES_MAX:
            raise ProtocolError("Hello: no such size")

    def _on_hello(self, neighbour: int, era: int, hello: Hello) -> None:
        contact = self.contacts[neighbour]
        before = contact.hello
        verdict = contact.hear(era, hello)
        if verdict == "stale":
            self.links.refuse("life")
            return
        if verdict == "unproven":
            if (neighbour, hello.life) not in self._answered:
                self._answered.add((neighbour, hello.life))
                self._tell(neighbour, hello.life)
            return
        self._watchdog.heard(neighbour)
        if self.agrees(hello):
            contact.revision = max(contact.revision, hello.revision)
        if verdict == "new" or not before or (before.revision, before.view) != (hello.revision, hello.view):
            self._defer()
        if verdict == "new":
            if before:
                self._resident.on_lost(neighbour)
            if not hello.parting:
                _log.info("%r has reached %s.", self.config.name, self.describe([neighbour]))
                self._tell(neighbour, hello.life)
        if hello.running and not self._rejoined:
            self._rejoined = self._resident.standing(neighbour)[0] == 0
        if hello.liars and self.agrees(hello):
            self._hear_of_liars(neighbour, hello)
        if hello.parting:
            _log.info("%s has left.", self.describe([neighbour]))
            contact.part()
            self._tell(neighbour, hello.life, farewell=True)
            self._resident.on_lost(neighbour)
        self._resident.on_hello(neighbour, hello)

    def _hear_of_liars(self, neighbour: int, hello: Hello) -> None:
        if neighbour in self.liars:
            return
        for accused in unpack_nodes(hello.liars):
            if accused not in self.liars and (self.config.rules.detect == "echo" or self._all_name(accused)):
                self.denounce(accused, None)

    def _all_name(self, accused: int) -> bool:
        """A Hello carries no evidence, so signed detection takes it only when it must, and from all."""
        witnesses = [each.hello for neighbour, each in self.contacts.items() if neighbour != accused]
        return self._rejoined and all(hello and accused in unpack_nodes(hello.liars) for hello in witnesses)


def _tick_s(config: Config) -> float:
    return min(config.timeout / TICKS_PER_TIMEOUT, _TICK_MAX_S)


def _check_descriptors(links: int) -> None:
    opened: list[int] = []
    try:
        for _ in range(_DESCRIPTORS_PER_LINK * links):
            opened.append(os.open(os.devnull, os.O_RDONLY))
    except OSError as error:
        raise ConfigError(f"The new links cannot be opened: {error.strerror}. Raise `ulimit -n`.") from None
    finally:
        for each in opened:
            os.close(each)
