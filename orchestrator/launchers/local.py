"""One supervisor on this machine."""

import asyncio
import contextlib
import os
import sys
from collections.abc import AsyncIterator
from pathlib import Path
from typing import TYPE_CHECKING, Final

import node_agent
from orchestrator.launchers.host import Host, read_hello
from orchestrator.launchers.launcher import Launcher
from orchestrator.wording.errors import ClusterError
from protocol.control import Greeting

if TYPE_CHECKING:
    from orchestrator.runs.ledger import Ledger

_EXIT_S: Final = 4.0
_HELLO_S: Final = 120.0


@contextlib.asynccontextmanager
async def supervisor() -> AsyncIterator[tuple[Greeting, asyncio.StreamReader, asyncio.StreamWriter]]:
    """Yields its hello and its streams.

    It is a fresh interpreter, so the caller's script is not imported again and its memory is not shared.
    """
    paths = [str(Path(node_agent.__file__).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "node_agent.supervisor"),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(paths)},
        # Ctrl-C then reaches only the orchestrator, which ends the run in order.
        start_new_session=True,
    )
    assert process.stdin and process.stdout
    try:
        hello = None
        with contextlib.suppress(TimeoutError):
            hello = await asyncio.wait_for(read_hello("this machine", process.stdout), _HELLO_S)
        if hello is None:
            raise ClusterError("The supervisor on this machine did not start. Reinstall Schatten.")
        yield hello, process.stdout, process.stdin
    finally:
        await hang_up(process)


async def hang_up(process: asyncio.subprocess.Process) -> None:
    """Close a supervisor's input, which ends it, and wait for that. Its output must have no other reader."""
    assert process.stdin and process.stdout
    process.stdin.close()
    try:
        async with asyncio.timeout(_EXIT_S):
            while await process.stdout.read(2**16):
                continue
            await process.wait()
    except TimeoutError:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(process.wait(), _EXIT_S)


class Local(Launcher):
    remote = False

    @contextlib.asynccontextmanager
    async def open(self, ledger: "Ledger") -> AsyncIterator[list[Host]]:
        async with supervisor() as (hello, reader, writer):
            yield [Host("this machine", hello, reader, writer.write)]
