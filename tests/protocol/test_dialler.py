"""Links to names, over loopback. Only the resolver here knows the names, so libzmq cannot have asked."""

import asyncio
import contextlib
import socket
import subprocess
import threading

import pytest

from protocol.keys import Keys
from protocol.links import Links
from protocol.rendezvous import Door, Line, knock
from tests.processes import PATIENCE_S


class Resolver:
    def __init__(self):
        self.zone, self.asked, self.answering = {}, [], threading.Event()
        self._numeric = socket.getaddrinfo

    def __call__(self, host, port, *arguments, **keywords):
        self.asked.append(host)
        if host.startswith("slow"):
            self.answering.wait()
        if host not in self.zone:
            raise socket.gaierror(socket.EAI_NONAME, "unknown")
        return [
            found for each in self.zone[host] for found in self._numeric(each, port, *arguments, **keywords)
        ]


@pytest.fixture
def resolver(monkeypatch):
    monkeypatch.setattr(socket, "getaddrinfo", made := Resolver())
    yield made
    made.answering.set()


@contextlib.contextmanager
def node():
    links = Links(keys := Keys.generate(), 64, 1024)
    with contextlib.closing(links):
        yield links, keys


@contextlib.contextmanager
def listener(endpoint, caller, keys):
    """Yields the port, and an event for the first frame."""
    with contextlib.closing(Links(keys, 1, 1024)) as links:
        links.admit(0, caller.curve_public)
        port, heard = int(links.bind(endpoint).rpartition(":")[2]), asyncio.Event()
        links.listen(lambda *_: heard.set())
        yield port, heard


async def keep_trying(attempt, done):
    async with asyncio.timeout(PATIENCE_S):
        while not done():
            attempt()
            await asyncio.sleep(0.02)


async def reaches(links, neighbour, heard):
    heard.clear()
    await keep_trying(lambda: links.send([neighbour], b"hello"), heard.is_set)


@pytest.mark.parametrize(
    ("addresses", "listening"),
    [(["::1"], "[::1]"), (["::1"], "[::]"), (["127.0.0.1"], "[::]"), (["::1", "127.0.0.1"], "[::1]")],
)
async def test_a_name_of_either_family_is_reached(resolver, addresses, listening):
    resolver.zone["peer.test"], theirs = addresses, Keys.generate()
    with node() as (links, keys), listener(f"tcp://{listening}:*", keys, theirs) as (port, heard):
        links.dial(1, f"tcp://peer.test:{port}", theirs.curve_public)
        await reaches(links, 1, heard)


async def test_slow_names_hold_up_no_other_link_and_arrive_in_spite_of_redials(resolver):
    resolver.zone |= {"quick.test": ["127.0.0.1"], "slow1.test": ["127.0.0.1"]}
    theirs = Keys.generate()
    with node() as (links, keys), listener("tcp://127.0.0.1:*", keys, theirs) as (port, heard):
        # More than an event loop's pool has threads.
        for neighbour in range(1, 41):
            links.dial(neighbour, f"tcp://slow{neighbour}.test:{port}", theirs.curve_public)
        links.dial(41, f"tcp://quick.test:{port}", theirs.curve_public)
        await reaches(links, 41, heard)
    with node() as (links, keys), listener("tcp://127.0.0.1:*", keys, theirs) as (port, heard):
        links.dial(1, f"tcp://slow1.test:{port}", theirs.curve_public)
        await keep_trying(lambda: links.redial(1), lambda: resolver.asked.count("slow1.test") == 2)
        links.redial(1)
        resolver.answering.set()
        await reaches(links, 1, heard)


async def test_a_neighbour_is_followed_to_its_new_address_and_kept_while_the_resolver_fails(resolver):
    theirs = Keys.generate()
    with node() as (links, keys):
        with listener("tcp://127.0.0.1:*", keys, theirs) as (port, heard):
            links.dial(1, f"tcp://peer.test:{port}", theirs.curve_public)
            await keep_trying(lambda: None, lambda: resolver.asked)
            resolver.zone["peer.test"] = ["127.0.0.1"]
            await reaches(links, 1, heard)
        resolver.zone["peer.test"] = ["127.0.0.2"]
        with listener(f"tcp://127.0.0.2:{port}", keys, theirs) as (_, heard):
            await reaches(links, 1, heard)
        resolver.zone.clear()
        with listener(f"tcp://127.0.0.2:{port}", keys, theirs) as (_, heard):
            links.redial(1)
            await reaches(links, 1, heard)


async def test_the_join_channel_follows_a_name_too(resolver):
    resolver.zone["hub.test"] = ["::1"]
    door, line = Door(PATIENCE_S, lambda _: None), Line()
    with contextlib.closing(door), contextlib.closing(line):
        invite = door.open("::1", 0, ("hub.test",))
        assert await knock("hub.test", invite.port, PATIENCE_S) == ("::1", "::1")
        with pytest.raises(ConnectionError, match="unknown name"):
            await knock("other.test", invite.port, PATIENCE_S)
        line.dial(invite, "hub.test", likely="127.0.0.2")
        await keep_trying(line.channel.beat, line.channel.answered.is_set)


async def test_both_ends_of_links_and_of_the_join_channel_keep_alive():
    theirs, door, line = Keys.generate(), Door(PATIENCE_S, lambda _: None), Line()
    with (
        contextlib.closing(door),
        contextlib.closing(line),
        node() as (links, keys),
        listener("tcp://127.0.0.1:*", keys, theirs) as (port, heard),
    ):
        links.dial(1, f"tcp://127.0.0.1:{port}", theirs.curve_public)
        await reaches(links, 1, heard)
        invite = door.open("127.0.0.1", 0, ("127.0.0.1",))
        line.dial(invite, "127.0.0.1")
        ports = " or ".join(f"{end} = :{each}" for end in ("sport", "dport") for each in (port, invite.port))
        listing = ["ss", "-Htno", "state", "established", f"( {ports} )"]
        await keep_trying(lambda: None, lambda: subprocess.check_output(listing).count(b"keepalive") == 4)
