"""One supervisor on this machine."""

import asyncio
import contextlib
import os
import sys
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Final

import node_agent
from orchestrator.launchers.host import Host
from orchestrator.ledger import Ledger

_EXIT_S: Final = 4.0


@contextlib.asynccontextmanager
async def supervisor() -> AsyncIterator[tuple[asyncio.StreamReader, asyncio.StreamWriter]]:
    """A fresh interpreter, so the caller's script is not imported again and its memory is not shared."""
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
        yield process.stdout, process.stdin
    finally:
        process.stdin.close()
        try:
            await asyncio.wait_for(process.communicate(), _EXIT_S)
        except TimeoutError:
            process.kill()
            await process.wait()


@contextlib.asynccontextmanager
async def local(ledger: Ledger) -> AsyncIterator[list[Host]]:
    async with supervisor() as (reader, writer):
        yield [Host("this machine", range(ledger.job.network.size), reader, writer.write)]
