"""The metrics' HTTP server, with clients that are wrong, idle or slow."""

import socket
import threading

import psutil
import pytest

from node_agent.standalone import pages
from node_agent.standalone.address import Address
from node_agent.standalone.errors import AgentError
from node_agent.standalone.pages import CLIENTS_MAX, Page, PageServer
from tests.node_agent.standalone.rig import own_host
from tests.processes import PATIENCE_S

PAGES = {
    "/echo": lambda accepted: Page("text/plain", accepted.encode()),
    "/large": lambda _: Page("text/plain", bytes(5 * 2**20)),
}


@pytest.fixture
def address(monkeypatch):
    monkeypatch.setattr(pages, "CLIENT_S", PATIENCE_S)
    with PageServer(address := Address(own_host(), 9400), PAGES):
        yield address


def ask(address, request):
    with socket.create_connection(address, PATIENCE_S) as client, client.makefile("rb") as stream:
        client.sendall(request)
        return stream.read()


@pytest.mark.parametrize(
    ("request_", "status", "body"),
    [
        (b"GET /echo?x=1 HTTP/1.1\r\naccept: a/b\r\n\r\n", 200, b"a/b"),
        (b"GET /echo HTTP/1.0\nAccept: c\n\n", 200, b"c"),
        (b"HEAD /echo HTTP/1.1\r\nAccept: a/b\r\n\r\n", 200, b""),
        (b"GET / HTTP/1.1\r\n\r\n", 404, b"The pages are /echo and /large.\n"),
        (b"POST /echo HTTP/1.1\r\n\r\n", 405, b"Method Not Allowed.\n"),
        (b"\xff\r\n\r\n", 400, b"Bad Request.\n"),
        pytest.param(b"x" * 8193, 431, b"Request Header Fields Too Large.\n", id="endless"),
    ],
)
def test_only_reading_is_served(address, request_, status, body):
    head, found = ask(address, request_).split(b"\r\n\r\n")
    assert (int(head.split()[1]), found) == (status, body)


@pytest.mark.parametrize(
    "request_", [b"", b"GET /ec", pytest.param(b"GET /large HTTP/1.1\r\n\r\n", marks=pytest.mark.slow)]
)
def test_clients_that_hang_on_use_up_nothing_and_lock_no_one_out(address, stack, request_):
    threads = set(threading.enumerate())
    for _ in range(3 * CLIENTS_MAX):
        stack.enter_context(socket.create_connection(address, PATIENCE_S)).sendall(request_)
    assert ask(address, b"GET /echo HTTP/1.1\r\nAccept: still\r\n\r\n").endswith(b"still")
    accepted = [each for each in psutil.Process().net_connections() if each.laddr == address and each.raddr]
    assert 0 < len(accepted) <= CLIENTS_MAX
    assert set(threading.enumerate()) <= threads


def test_an_idle_client_is_dropped(address, monkeypatch):
    monkeypatch.setattr(pages, "CLIENT_S", 0.05)
    assert ask(address, b"GET") == b""


def test_a_port_in_use_is_named(address):
    with pytest.raises(
        AgentError, match=rf"Cannot serve metrics on {address}: Address already in use\. Give"
    ):
        PageServer(address, PAGES)
