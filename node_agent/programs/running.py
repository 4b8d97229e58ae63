"""A program on its node, from the choice of weights to the report of how it ended."""

import asyncio
import functools
import inspect
import pickle
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, Final

import cloudpickle

from node_agent.core.rules import Keyring
from node_agent.faults.saboteur import BehaviourError
from node_agent.programs.node import AsyncNode, BlockingNode
from node_agent.programs.port import Port
from node_agent.programs.seat import Ending, Seat

RETURNED_BYTES_MAX: Final = 2**30
_TRACEBACK_CHARACTERS_MAX: Final = 20_000
_OWN_CODE: Final = (str(Path(__file__).parent.parent), str(Path(asyncio.__file__).parent))

# The seat comes from the orchestrator, and the news go to it. Nothing from a link is ever unpickled.


def run_program(seat: bytes, port: Port, keyring: Keyring | None, tell: Callable[[bytes], None]) -> None:
    """Run the seat's function. How it ends is told, not raised."""
    taken: Seat = pickle.loads(seat)
    node = BlockingNode(taken, port, keyring, lambda news: tell(pickle.dumps(news)))
    try:
        node.begin()
        sys.path += [each for each in taken.search_path if each not in sys.path]
        ending = Ending(returned=_pickled(_call(pickle.loads(taken.program), node)))
    except (Exception, SystemExit, KeyboardInterrupt, asyncio.CancelledError) as error:
        ending = failed(error)
    node.end(ending)


def _call(program: Callable[..., Any], node: BlockingNode) -> Any:
    inner = program.func if isinstance(program, functools.partial) else program
    if not any(map(inspect.iscoroutinefunction, (inner, inspect.unwrap(inner), type(inner).__call__))):
        returned = program(node)
        if inspect.iscoroutine(returned):
            returned.close()
            raise TypeError("The program returned a coroutine. Write it as `async def`, and await that.")
        return returned
    awaited = AsyncNode(node)
    try:
        return asyncio.run(program(awaited))
    finally:
        awaited.finish()


def _pickled(returned: Any) -> bytes:
    try:
        pickled: bytes = cloudpickle.dumps(returned)
    except Exception as error:
        raise TypeError(
            f"What the program returned cannot be pickled, so it cannot be sent back: {error}."
        ) from None
    if len(pickled) > RETURNED_BYTES_MAX:
        raise ValueError(
            f"The program returned more than {RETURNED_BYTES_MAX // 2**30} GiB. Save it to a file."
        )
    return pickled


def failed(error: BaseException) -> Ending:
    if isinstance(error, BehaviourError):
        return Ending(failure=f"{error}.", by_behaviour=True)
    trace = traceback.TracebackException.from_exception(error)
    # The user's own lines say where the mistake is.
    trace.stack[:] = [frame for frame in trace.stack if not frame.filename.startswith(_OWN_CODE)]
    return Ending(failure="".join(trace.format())[-_TRACEBACK_CHARACTERS_MAX:])
