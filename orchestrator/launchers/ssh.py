"""Supervisors started with the system's ssh: one connection to each host, and never a prompt."""

import asyncio
import contextlib
import math
import os
import shlex
import shutil
import sys
from collections import deque
from collections.abc import AsyncIterator
from typing import TYPE_CHECKING, Annotated, Final

from pydantic import AfterValidator, Field

from orchestrator.launchers.host import Host, read_hello, tell_apart
from orchestrator.launchers.launcher import Launcher, PathText, is_count
from orchestrator.launchers.local import hang_up
from orchestrator.wording.errors import ClusterError, InputError
from orchestrator.wording.phrases import printable

if TYPE_CHECKING:
    from orchestrator.runs.ledger import Ledger
    from orchestrator.runs.settings import Settings

# Whatever the login scripts print comes before this line.
_MARK: Final = "schatten-supervisor-follows"
_CONNECT_S: Final = 20
_SSH_FAILED: Final = 255


def _words(options: str) -> str:
    shlex.split(options)
    return options


class Ssh(Launcher):
    ssh_options: Annotated[str, AfterValidator(_words)] | None = Field(
        None, description="More arguments for ssh, such as '-i KEY -p 2222'."
    )
    remote_python: PathText | None = Field(
        None, description="The Python that has Schatten on ssh hosts. By default this one's path, or python3."
    )

    def count_hosts(self, settings: "Settings") -> int:
        if not settings.hosts or is_count(settings.hosts):
            raise ValueError("--launcher ssh needs the hosts' names, as in --hosts alpha,me@beta")
        return len(settings.hosts)

    @contextlib.asynccontextmanager
    async def open(self, ledger: "Ledger") -> AsyncIterator[list[Host]]:
        settings = ledger.job.settings
        if shutil.which("ssh") is None:
            raise InputError("--launcher ssh needs the ssh command. Install an OpenSSH client.")
        sessions: list[_Session] = []
        greetings: list[asyncio.Task[Host]] = []
        try:
            for name in settings.hosts or ():
                sessions.append(_Session(name, await _connect(self.command(name, settings))))
                greetings.append(asyncio.create_task(sessions[-1].greet(settings.join_timeout)))
            tell_apart(hosts := await asyncio.gather(*greetings))
            yield hosts
        finally:
            for greeting in greetings:
                greeting.cancel()
            await asyncio.gather(*greetings, return_exceptions=True)
            await asyncio.gather(*(session.close() for session in sessions))

    def command(self, name: str, settings: "Settings") -> list[str]:
        # ssh keeps the first value of an option, so the user can change all but BatchMode.
        return [
            *("ssh", "-T", "-o", "BatchMode=yes"),
            *shlex.split(self.ssh_options or ""),
            *("-o", f"ConnectTimeout={math.ceil(min(settings.join_timeout, _CONNECT_S))}"),
            *("-o", f"ServerAliveInterval={math.ceil(settings.host_patience_s / 2)}"),
            *("-o", "ServerAliveCountMax=3"),
            *("--", name, self._remote_command(settings)),
        ]

    def _remote_command(self, settings: "Settings") -> str:
        if python := self.remote_python:
            home = '"$HOME"/' if python.startswith("~/") else ""
            choice = f"p={home}{shlex.quote(python.removeprefix('~/'))}"
        else:
            choice = f'p={shlex.quote(sys.executable)}; [ -x "$p" ] || p=python3'
        wait_s = math.ceil(settings.join_timeout + settings.host_patience_s)
        # The login shell may be csh or fish.
        return "exec sh -c " + shlex.quote(
            f'{choice}; echo {_MARK}; exec "$p" -P -m node_agent.supervisor {wait_s}'
        )


async def _connect(command: list[str]) -> asyncio.subprocess.Process:
    return await asyncio.create_subprocess_exec(
        *command,
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.PIPE,
        # BatchMode does not reach the ssh of a jump host. With no terminal and no askpass, it cannot ask.
        env={**os.environ, "SSH_ASKPASS_REQUIRE": "never"},
        start_new_session=True,
    )


class _Session:
    def __init__(self, name: str, process: asyncio.subprocess.Process) -> None:
        self._name, self._process = name, process
        self._greeted = False
        self._complaints: deque[int] = deque(maxlen=2**12)
        self._listener = asyncio.create_task(self._listen())

    async def _listen(self) -> None:
        assert self._process.stderr
        while data := await self._process.stderr.read(2**12):
            self._complaints.extend(data)

    def _last_words(self) -> str:
        lines = bytes(self._complaints).decode(errors="replace").splitlines()
        return " ".join([line.strip() for line in lines if line.strip()][-2:]).rstrip(".")

    async def greet(self, within_s: float) -> Host:
        process, name = self._process, printable(self._name)
        assert process.stdin and process.stdout
        try:
            async with asyncio.timeout(within_s):
                with contextlib.suppress(asyncio.IncompleteReadError, asyncio.LimitOverrunError):
                    await process.stdout.readuntil(f"{_MARK}\n".encode())
                if hello := await read_hello(self._name, process.stdout):
                    self._greeted = True
                    return Host(self._name, hello, process.stdout, self._write, self._kill, self._last_words)
                await process.wait()
                await self._listener
        except TimeoutError:
            raise ClusterError(
                f"{name} did not answer over ssh within {within_s:g} s. Check it, or raise --join-timeout."
            ) from None
        cause = printable(self._last_words() or f"exit status {process.returncode}")
        if process.returncode == _SSH_FAILED:
            raise ClusterError(
                f"Cannot log in to {name}: {cause}.\nMake `ssh {name} true` work without a prompt,"
                " or pass --ssh-options."
            )
        raise ClusterError(
            f"Cannot start Schatten on {name}: {cause}.\nInstall it there, and name its Python"
            " (3.11 or later) with --remote-python."
        )

    def _write(self, data: bytes) -> None:
        if self._process.stdin and not self._process.stdin.is_closing():
            self._process.stdin.write(data)

    def _kill(self) -> None:
        with contextlib.suppress(ProcessLookupError):
            self._process.kill()

    async def close(self) -> None:
        if not self._greeted and self._process.returncode is None:
            self._kill()
        await hang_up(self._process)
        self._listener.cancel()
        await asyncio.wait([self._listener])
