"""A node's ZeroMQ sockets: one PULL that admits only its neighbours' keys, and a PUSH to each of them."""

import asyncio
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, Final

import zmq

from protocol import tcp
from protocol.dialler import Dialler
from protocol.gate import Gate, present
from protocol.intake import Intake
from protocol.keys import Keys

# A neighbour is at most one round ahead, so a short queue holds all that an honest one sends.
QUEUED_FRAMES_MAX: Final = 16
SHORT_WAIT_S: Final = 0.1
_FRAMES_PER_TURN: Final = 256
# Shorter than any Round: a ping, its answer, or a request to send again.
_URGENT_BYTES: Final = 40
# Plain integers: arithmetic on zmq's enumerations is slow enough to show in a round.
_NOBLOCK: Final = int(zmq.NOBLOCK)
_COPY_BYTES_MAX: Final = int(zmq.COPY_THRESHOLD)
# pyzmq's compiled method, without the Python wrapper around it.
_send: Final[Any] = zmq.backend.Socket.send


class Links:
    """Create it inside the running event loop, and after any fork."""

    def __init__(self, keys: Keys, degree: int, frame_bytes_max: int) -> None:
        self._keys = keys
        self._refused: Counter[str] = Counter()
        self.bytes_sent = self.bytes_received = 0
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        # A link to a name has a pair of sockets that watch it, and a redial briefly has the old ones too.
        self._context.set(zmq.MAX_SOCKETS, 6 * degree + 16)
        self._gate = Gate(self._context)
        self._senders: dict[int, zmq.Socket[bytes]] = {}
        self._peers: dict[int, tuple[Dialler, bytes]] = {}
        self._users: dict[bytes, int] = {}
        self._held: list[tuple[bytes, bytes]] = []
        self._receiver = self._socket(zmq.PULL)
        self._receiver.rcvtimeo = int(1000 * SHORT_WAIT_S)
        self._receiver.set(zmq.TCP_MAXRT, tcp.UNACKNOWLEDGED_MAX_MS)
        self._receiver.backlog = max(100, 2 * degree)
        # Past this libzmq ends the connection before it buffers the frame. Below it we can count.
        self._receiver.maxmsgsize = 2 * frame_bytes_max
        self._gate.guard(self._receiver, keys)
        self._intake = Intake(self._receiver, frame_bytes_max, self.refuse)
        self._loop = asyncio.get_running_loop()
        self._on_frame: Callable[[int, bytes], None] | None = None

    def _socket(self, kind: int) -> zmq.Socket[bytes]:
        socket = self._context.socket(kind)
        socket.linger = 0
        socket.sndhwm = socket.rcvhwm = QUEUED_FRAMES_MAX
        return socket

    @property
    def refused(self) -> dict[str, int]:
        """How many connections and frames were refused, by cause."""
        return dict(+(self._refused + Counter(stranger=self._gate.strangers)))

    def refuse(self, cause: str) -> None:
        self._refused[cause] += 1

    def bind(self, endpoint: str) -> str:
        """Listen at `endpoint` and return it, with the port filled in where it was `*`."""
        return tcp.listen(self._receiver, endpoint)

    def admit(self, neighbour: int, public: bytes) -> None:
        self._gate.admit(public, public.decode())
        self._users[public] = neighbour

    def drop(self, neighbour: int, linger_ms: int = 0) -> None:
        """End a link for good. The key is refused, and so is what comes on a connection that is open."""
        for public in [key for key, user in self._users.items() if user == neighbour]:
            self._gate.expel(public)
            del self._users[public]
        if neighbour in self._peers:
            self._peers.pop(neighbour)[0].close()
        if neighbour in self._senders:
            self._senders.pop(neighbour).close(linger_ms)

    def dial(self, neighbour: int, endpoint: str, public: bytes) -> None:
        """Connect to a neighbour. One that refuses our key is not tried again, so it must admit us first."""
        if neighbour in self._peers:
            self._peers[neighbour][0].close()
        self._peers[neighbour] = Dialler(endpoint), public
        self.redial(neighbour)

    def redial(self, neighbour: int) -> None:
        """Drop the connection with whatever is queued on it, and open a new one."""
        dialler, public = self._peers[neighbour]
        dialler.detach()
        if neighbour in self._senders:
            self._senders.pop(neighbour).close()
        socket = self._senders[neighbour] = self._socket(zmq.PUSH)
        present(socket, self._keys, public)
        dialler.attach(socket)

    def send(self, neighbours: Iterable[int], frame: bytes) -> None:
        """Never blocks. What does not fit a queue is lost, and the neighbour asks for it again."""
        senders, copy = self._senders, len(frame) < _COPY_BYTES_MAX
        for neighbour in neighbours:
            try:
                _send(senders[neighbour], frame, _NOBLOCK, copy)
            except KeyError:
                # The link has been dropped.
                continue
            except zmq.Again:
                # Unless asked, a socket learns only once a millisecond that its queue has emptied.
                if not int(senders[neighbour].get(zmq.EVENTS)) & zmq.POLLOUT:
                    continue
                _send(senders[neighbour], frame, _NOBLOCK, copy)
            self.bytes_sent += len(frame)

    def listen(self, on_frame: Callable[[int, bytes], None], wanted: Callable[[], int] = lambda: 1) -> None:
        """Call `on_frame(neighbour, frame)` for each frame from now on.

        Long frames are held back until `wanted()` of them are there, or until `drain`. With many processes
        on a core each wakes to cold caches, so a round's frames are much cheaper to handle together.
        """
        self._on_frame, self._wanted = on_frame, wanted
        self._loop.add_reader(self._receiver.fileno(), self._collect)
        self.drain()

    def _collect(self) -> None:
        """The descriptor is edge-triggered, so nothing may be left behind."""
        held = self._held
        if not self._intake.take(held, _FRAMES_PER_TURN):
            self._loop.call_soon(self.drain)
        elif len(held) >= self._wanted() or (held and min([len(frame) for _, frame in held]) < _URGENT_BYTES):
            self._deliver()

    def await_frames(self, count: int) -> None:
        """Deliver the next `count` frames, or fewer after a pause of SHORT_WAIT_S. It blocks the loop.

        Call `drain` before the loop runs again.
        """
        self._intake.take(self._held, count, True)
        self._deliver()

    def drain(self) -> None:
        """Deliver all that has arrived, however few frames that is."""
        if not self._intake.take(self._held, _FRAMES_PER_TURN):
            self._loop.call_soon(self.drain)
        self._deliver()

    def _deliver(self) -> None:
        held, self._held = self._held, []
        for user, frame in held:
            self.bytes_received += len(frame)
            # The sender is whoever holds the key. No field of a frame says who sent it.
            if (neighbour := self._users.get(user)) is None:
                self.refuse("stranger")
            elif self._on_frame:
                self._on_frame(neighbour, frame)

    def close(self, linger_ms: int = 0) -> None:
        self._loop.remove_reader(self._receiver.fileno())
        self._on_frame = None
        for dialler, _ in self._peers.values():
            dialler.close()
        self._intake.close()
        self._gate.close()
        self._context.destroy(linger=linger_ms)
