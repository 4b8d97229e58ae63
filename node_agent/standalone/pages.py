"""A read-only HTTP server that no client can make costly: one thread, few connections, little time."""

import asyncio
import contextlib
import http.client
import io
import socket
import threading
import time
from collections.abc import Callable, Mapping
from http import HTTPStatus
from typing import Final, NamedTuple, Self

from node_agent.standalone.address import Address
from node_agent.standalone.errors import AgentError

CLIENTS_MAX: Final = 16
CLIENT_S: Final = 10.0
"""To ask and to read the answer. It is Prometheus's own limit for a scrape."""
_REQUEST_BYTES_MAX: Final = 8192
# The thread shares the interpreter's lock with the rounds, so it rests this many times as long as it works.
_REST: Final = 9
_RETRY_S: Final = 0.5


class Page(NamedTuple):
    content_type: str
    body: bytes


class PageServer:
    """Serves inside `with`. `pages` has a function for each path, which gets the request's Accept header."""

    def __init__(self, address: Address, pages: Mapping[str, Callable[[str], Page]]) -> None:
        self._pages, self._listener = pages, _listen(address)
        self._loop = asyncio.new_event_loop()
        self._stopping = asyncio.Event()
        self._clients: list[asyncio.Task[None]] = []
        """The oldest first."""
        self._worked_s = 0.0
        self._thread = threading.Thread(target=self._run, name="schatten pages", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._loop.call_soon_threadsafe(self._stopping.set)
        self._thread.join()

    def _run(self) -> None:
        with self._listener, asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve())

    async def _serve(self) -> None:
        admitting = asyncio.create_task(self._admit())
        await self._stopping.wait()
        admitting.cancel()

    async def _admit(self) -> None:
        while True:
            try:
                client, _ = await self._loop.sock_accept(self._listener)
            except OSError:
                await asyncio.sleep(_RETRY_S)
                continue
            if len(self._clients) >= CLIENTS_MAX:
                # The oldest gives way, or idle clients could lock Prometheus out.
                self._clients[0].cancel()
                await asyncio.wait(self._clients[:1])
            task = asyncio.create_task(self._attend(client))
            self._clients.append(task)
            task.add_done_callback(self._clients.remove)
            await asyncio.sleep(0)
            self._rest()

    def _rest(self) -> None:
        time.sleep(_REST * (time.thread_time() - self._worked_s))
        self._worked_s = time.thread_time()

    async def _attend(self, client: socket.socket) -> None:
        with client, contextlib.suppress(OSError):
            async with asyncio.timeout(CLIENT_S):
                request = b""
                while b"\n\n" not in request.replace(b"\r", b"") and len(request) <= _REQUEST_BYTES_MAX:
                    if not (more := await self._loop.sock_recv(client, _REQUEST_BYTES_MAX)):
                        return
                    request += more
                    self._rest()
                await self._loop.sock_sendall(client, self._response(request))

    def _response(self, request: bytes) -> bytes:
        if len(request) > _REQUEST_BYTES_MAX:
            return _refusal(HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE)
        stream = io.BytesIO(request)
        try:
            method, target, _ = stream.readline().decode("ascii").split()
            headers = http.client.parse_headers(stream)
        except (ValueError, http.client.HTTPException):
            return _refusal(HTTPStatus.BAD_REQUEST)
        if method not in ("GET", "HEAD"):
            return _refusal(HTTPStatus.METHOD_NOT_ALLOWED)
        if render := self._pages.get(target.partition("?")[0]):
            status, page = HTTPStatus.OK, render(str(headers.get("Accept", "")))
        else:
            status, page = HTTPStatus.NOT_FOUND, _plain(f"The pages are {' and '.join(self._pages)}")
        return _head(status, page) + page.body * (method == "GET")


def _plain(sentence: str) -> Page:
    return Page("text/plain; charset=utf-8", f"{sentence}.\n".encode())


def _refusal(status: HTTPStatus) -> bytes:
    page = _plain(status.phrase)
    return _head(status, page) + page.body


def _head(status: HTTPStatus, page: Page) -> bytes:
    return (
        f"HTTP/1.1 {status.value} {status.phrase}\r\nContent-Type: {page.content_type}\r\n"
        f"Content-Length: {len(page.body)}\r\nAllow: GET, HEAD\r\nConnection: close\r\n\r\n"
    ).encode()


def _listen(address: Address) -> socket.socket:
    try:
        family, *_, where = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(where, family=family, dualstack_ipv6=address.host == "::")
    except (OSError, ValueError) as error:
        cause = (getattr(error, "strerror", None) or str(error)).partition(" (while")[0]
        remedy = "Give --metrics a free port at an address of this machine"
        raise AgentError(f"Cannot serve metrics on {address}: {cause}. {remedy}.") from None
    listener.setblocking(False)
    return listener
