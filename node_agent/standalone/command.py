"""The process that `schatten agent` becomes, so that a node carries none of the orchestrator's libraries."""

import contextlib
import json
import logging
import os
import signal
import sys
from collections.abc import Iterable
from datetime import datetime
from functools import partial
from typing import Any, Final, NamedTuple, NoReturn

import numpy as np

from node_agent.standalone.address import Address
from node_agent.standalone.connection import BlockingConnection
from node_agent.standalone.errors import AgentError
from node_agent.standalone.hangup import Reloader, hold_hangups
from node_agent.standalone.outlet import Outlet
from node_agent.standalone.pacing import STALE_PERIODS, Pace, Sensor, newest
from node_agent.standalone.readings import Offer, each_line, read_value
from node_agent.standalone.result import CycleResult
from node_agent.terms import speaking

_NAMES_SHOWN: Final = 8


class AgentOptions(NamedTuple):
    """Those of `schatten agent`, which has checked them."""

    config: str
    value: str
    wait: float
    listen: str | None
    verbose: bool
    as_json: bool
    every: float | None = None
    stale: float | None = None
    metrics: str | None = None


def _sentence(result: CycleResult) -> str:
    fields = result.to_json()
    if result.status == "skipped":
        return f"skipped: {result.reason}"
    if result.value is None or result.bounds is None:
        return f"{result.status} after {result.rounds} rounds: {result.reason}"
    error = float(np.max(np.subtract(result.bounds[1], result.value)))
    text = f"{result.statistic} {fields['value']} ± {error:.2g}"
    text += f" of {result.count} nodes in {result.rounds} rounds"
    if result.excluded:
        text += ", without " + ", ".join(
            f"{each.node!r} ({each.reason})" for each in result.excluded[:_NAMES_SHOWN]
        )
        text += f" and {len(result.excluded) - _NAMES_SHOWN} more" * (len(result.excluded) > _NAMES_SHOWN)
    if result.status != "converged":
        return f"{result.status}: {text}"
    return text + "; other nodes' answers may differ" * bool(result.may_differ)


def _line(result: CycleResult, options: AgentOptions) -> str:
    if options.as_json:
        return json.dumps(result.to_json(), allow_nan=False)
    if result.step is not None:
        which = f"step {result.step}"
    elif options.every and result.time is not None:
        which = datetime.fromtimestamp(result.time).astimezone().isoformat(timespec="seconds")
    else:
        return _sentence(result)
    return which + f", cycle {result.cycle}" * (result.cycle is not None) + f": {_sentence(result)}"


def _offers(node: BlockingConnection, options: AgentOptions, fixed: Offer | None) -> Iterable[Offer]:
    if options.every is None:
        return [fixed] if fixed else each_line(sys.stdin.fileno())
    pace = Pace(options.every, node.wait_for_cycle)
    if fixed:
        return (fixed for _ in pace.beats())
    return newest(Sensor(sys.stdin.fileno()), pace, options.stale or STALE_PERIODS * options.every)


def _serve(options: AgentOptions) -> int:
    fixed = None if options.value == "-" else Offer(read_value(options.value, "--value"))
    if fixed is None and sys.stdin is None:
        raise ValueError("Standard input is closed. Pipe the values in, or give --value X.")
    status = 0
    with contextlib.ExitStack() as stack:
        # First in and last out: the node leaves before it waits for a slow reader.
        write = stack.enter_context(Outlet(sys.stdout)).write if options.every else partial(print, flush=True)
        node = stack.enter_context(BlockingConnection(options.config, options.wait, options.listen))
        reloader = Reloader(node)
        if options.metrics:
            from node_agent.standalone.metrics import metrics_server

            stack.enter_context(metrics_server(Address.of(options.metrics), node.snapshot, reloader))
        for offer in _offers(node, options, fixed):
            result = node.aggregate(offer.value, node.statistic, step=offer.step)
            write(_line(result, options))
            status |= result.status not in ("converged", "skipped")
    return status


def _terminate(number: int, _: object) -> NoReturn:
    # Unwinding says goodbye to the neighbours.
    sys.exit(128 + number)


def main(given: dict[str, Any]) -> int:
    """Returns the exit status."""
    hold_hangups()
    options = AgentOptions(**given)
    logging.basicConfig(format="schatten: %(message)s", level="INFO" if options.verbose else "WARNING")
    signal.signal(signal.SIGTERM, _terminate)
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        with speaking("shell"):
            return _serve(options)
    except (ValueError, AgentError, MemoryError) as error:
        print(f"schatten: {str(error) or 'Out of memory.'}", file=sys.stderr)
        return 2 if isinstance(error, ValueError) else 3
    except KeyboardInterrupt:
        return 130
    except OSError as error:
        # Or the interpreter would try to write the result again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return 128 + signal.SIGPIPE
        print(f"schatten: The machine refused: {error}.", file=sys.stderr)
        return 3


if __name__ == "__main__":
    sys.exit(main(json.loads(sys.argv[1])))
