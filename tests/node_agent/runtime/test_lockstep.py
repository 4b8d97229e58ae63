"""One real node on real sockets, with the test playing its neighbour and strangers."""

import asyncio
import tracemalloc
from types import SimpleNamespace

import msgpack
import pytest
import zmq

from node_agent.core.events import Answer, Detection
from node_agent.core.node import Node
from node_agent.core.rules import Place, Rules
from node_agent.runtime.conduct import Conduct
from node_agent.runtime.lockstep import NEAR_ROUNDS, Lockstep
from protocol.codec import decode, encode
from protocol.gate import present
from protocol.keys import Keys
from protocol.links import Links
from protocol.messages import Ping, Pong, Resend, Round

FRAME_BYTES_MAX = 4096


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.005)


class Pair:
    """Node 0 runs for real. Node 1 is a core that the test steps by hand."""

    def __init__(self, timeout_s):
        self.node, self.peer = (
            Node(Rules(size=2), Place(at, (1 - at,), {1 - at: (at,)}), lambda _, at=at: 10.0 * at)
            for at in (0, 1)
        )
        self.keys, self.peer_keys = Keys.generate(), Keys.generate()
        self.links, self.wire = (
            Links(self.keys, 1, FRAME_BYTES_MAX),
            Links(self.peer_keys, 1, FRAME_BYTES_MAX),
        )
        self.endpoint = self.links.bind("tcp://127.0.0.1:*")
        self.links.admit(1, self.peer_keys.curve_public)
        self.wire.admit(0, self.keys.curve_public)
        self.links.dial(1, self.wire.bind("tcp://127.0.0.1:*"), self.peer_keys.curve_public)
        self.wire.dial(0, self.endpoint, self.keys.curve_public)
        self.events, self.heard = [], []
        self.lockstep = Lockstep(Conduct(self.node), self.links, self, timeout_s)
        self.links.listen(self.lockstep.on_frame)
        self.wire.listen(lambda _, frame: self.heard.append(decode(frame)[1]))
        self.context = zmq.Context()
        self.context.linger = 0
        self.lockstep.start()

    def may_send(self, round_):
        return True

    def completed(self, messages, events):
        self.events += events

    def client(self, keys):
        socket = self.context.socket(zmq.PUSH)
        if keys:
            present(socket, keys, self.keys.curve_public)
        socket.connect(self.endpoint)
        return socket

    def rounds(self, number):
        return [each for each in self.heard if isinstance(each, Round) and each.story.round == number]

    async def finish_honestly(self):
        while self.peer.story:
            self.wire.send([0], encode(Round(self.peer.story)))
            await until(lambda: self.rounds(self.peer.round))
            self.peer.advance({0: self.rounds(self.peer.round)[0]})
        await until(lambda: self.events)
        assert [(type(each), each.mean) for each in self.events] == [(Answer, pytest.approx(5, abs=1e-5))]


@pytest.fixture
async def pair(request):
    made = Pair(getattr(request, "param", 600))
    yield made
    made.lockstep.stop()
    made.context.destroy(0)
    made.links.close()
    made.wire.close()


async def test_a_stranger_is_refused_and_counted(pair):
    false = encode(Round(pair.peer.story._replace(state=b"")))
    clients = [pair.client(Keys.generate()), pair.client(None)]
    for client in clients:
        client.send(false, zmq.NOBLOCK)
    await until(lambda: pair.links.refused)
    await pair.finish_honestly()
    assert set(pair.links.refused) == {"stranger"}


async def test_bad_frames_are_counted_and_the_run_goes_on(pair):
    neighbour, story = pair.client(pair.peer_keys), pair.peer.story
    neighbour.send(msgpack.packb([1, 0, 0, []]))
    neighbour.send(bytes(FRAME_BYTES_MAX + 1))
    neighbour.send_multipart([b"a", b"b", b"c"])
    neighbour.send(encode(Round(story._replace(round=0))))
    neighbour.send(encode(Round(story._replace(round=NEAR_ROUNDS + 2))))
    neighbour.send(encode(Round(story), era=5))
    causes = ["version", "oversized", "multipart", "duplicate", "future", "era"]
    await until(lambda: pair.links.refused == dict.fromkeys(causes, 1))
    await pair.finish_honestly()


async def test_a_flood_of_future_frames_takes_no_memory(pair):
    neighbour = pair.client(pair.peer_keys)
    tracemalloc.start()
    for batch in range(1, 21):
        for at in range(100):
            neighbour.send(
                encode(Round(pair.peer.story._replace(round=100 * batch + at, offers=bytes(3000))))
            )
        await until(lambda batch=batch: pair.links.refused.get("future") == 100 * batch)
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 2000 * 3000 / 10
    await pair.finish_honestly()


async def test_a_malformed_frame_is_held_against_its_sender(pair):
    pair.wire.send([0], b"\xc1")
    await until(lambda: pair.events)
    assert pair.events[0][:4] == (1, 0, 1, "malformed")
    assert pair.links.refused == {"malformed": 1}


async def test_a_lost_message_is_sent_again(pair):
    await until(lambda: pair.rounds(1))
    pair.wire.send([0], encode(Resend(1)))
    await until(lambda: len(pair.rounds(1)) == 2)
    assert pair.rounds(1)[0] == pair.rounds(1)[1]


@pytest.mark.parametrize("pair", [2.0], indirect=True)
async def test_a_neighbour_that_waits_is_kept_and_a_silent_one_is_dropped(pair):
    # A timeout is eight pings. This neighbour answers twelve, and then no more.
    for answered in range(12):
        await until(lambda answered=answered: sum(isinstance(each, Ping) for each in pair.heard) > answered)
        pair.wire.send([0], encode(Pong(1, 0)))
    assert not pair.events
    await until(lambda: pair.events)
    assert pair.events[0] == Detection(1, 0, 1, "silent", "a message", "nothing")


def connected(neighbours, frame_bytes_max):
    """The sockets of each node, which have admitted and dialled its neighbours."""
    keys = [Keys.generate() for _ in neighbours]
    links = [Links(each, 2, frame_bytes_max) for each in keys]
    endpoints = [each.bind("tcp://127.0.0.1:*") for each in links]
    pairs = [(one, other) for one in neighbours for other in neighbours[one]]
    for one, other in pairs:
        links[one].admit(other, keys[other].curve_public)
    for one, other in pairs:
        links[one].dial(other, endpoints[other], keys[other].curve_public)
    return links


@pytest.mark.slow
async def test_a_neighbour_that_says_for_ever_that_it_waits_costs_only_its_own_link():
    """On the path 0 - 1 - 2, node 0 answers pings and sends no round. Node 2 waits behind node 1."""
    neighbours = {0: (1,), 1: (0, 2), 2: (1,)}
    links = connected(neighbours, FRAME_BYTES_MAX)
    events, locksteps = [], []
    driver = SimpleNamespace(may_send=lambda _: True, completed=lambda _, found: events.extend(found))
    links[0].listen(lambda _, frame: links[0].send([1], encode(Pong(1, 0))))
    for at in (1, 2):
        node = Node(Rules(size=3), Place(at, neighbours[at], neighbours), lambda _, at=at: float(at))
        locksteps.append(Lockstep(Conduct(node), links[at], driver, 2.0, 1.0))
        links[at].listen(locksteps[-1].on_frame)
        locksteps[-1].start()
    await until(lambda: sum(isinstance(each, Answer) for each in events) == 2)
    for lockstep in locksteps:
        lockstep.stop()
    for each in links:
        each.close()
    assert [each[1:3] for each in events if isinstance(each, Detection)] == [(1, 0)]
    assert events[-1].mean == pytest.approx(1.5)


async def test_a_link_that_keeps_up_loses_no_frame_however_quick_the_rounds():
    context, keys, arrived = zmq.Context(), Keys.generate(), 0
    reader, links = context.socket(zmq.PULL), Links(keys, 1, FRAME_BYTES_MAX)
    reader.curve_server, reader.curve_secretkey = True, keys.curve_secret
    links.dial(1, f"tcp://127.0.0.1:{reader.bind_to_random_port('tcp://127.0.0.1')}", keys.curve_public)
    for _ in range(3000):
        links.send([1], b"frame")
        if not reader.poll(30_000):
            break
        arrived += reader.recv() == b"frame"
    links.close()
    context.destroy(0)
    assert arrived == 3000
