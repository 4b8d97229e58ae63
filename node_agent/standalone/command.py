"""The process that `schatten agent` becomes, so that a node carries none of the orchestrator's libraries."""

import codecs
import json
import logging
import os
import re
import signal
import sys
from collections.abc import Iterator
from typing import Any, Final, NoReturn

import numpy as np
from numpy.typing import NDArray

from node_agent.connecting import connect_blocking
from node_agent.standalone.connection import BlockingConnection
from node_agent.standalone.errors import AgentError
from node_agent.standalone.result import CycleResult
from node_agent.terms import speaking

LINE_BYTES_MAX: Final = 2**28
_NUMBER: Final = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_ARRAY: Final = re.compile(r"\[[][\d\s,.eE+-]*")
# A decimal comma, or groups of thousands.
_ONE_NUMBER_WITH_COMMAS: Final = re.compile(
    r"[+-]?(?:\d+,\d+(?:[eE][+-]?\d+)?|\d{1,3}(?:,\d{3})+(?:\.\d+)?|\d{1,3}(?:\.\d{3})+,\d+)"
)
_NAMES_SHOWN: Final = 8


def read_value(text: str, where: str) -> NDArray[np.float64]:
    """A number, numbers between commas or spaces, or a JSON array of any depth. Raises ValueError."""
    text = text.strip().replace("−", "-")
    shown = f"{where}: {text[:60]!r}"
    if any(map(_ONE_NUMBER_WITH_COMMAS.fullmatch, text.split())):
        raise ValueError(
            f"{shown} could be one number or several. Write a number as 1234.5, and a vector as [1, 2]."
        )
    try:
        if _ARRAY.fullmatch(text):
            array = np.array(json.loads(text, parse_int=float))
        else:
            cells = re.split(r"\s*,\s*|\s+", text)
            numbers = [float(cell) if _NUMBER.fullmatch(cell) else np.nan for cell in cells]
            array = np.array(numbers if len(numbers) > 1 else numbers[0])
    except (ValueError, RecursionError):
        array = np.array([])
    if array.dtype != np.float64 or not array.size or not np.isfinite(array).all():
        raise ValueError(f"{shown} is not a finite number such as 21.5, nor a vector such as [1, 2.5].")
    return array


def _read_lines() -> Iterator[NDArray[np.float64] | None]:
    """None for a line that is no value: one bad reading must not take the node out of the network."""
    lines = iter(lambda: sys.stdin.buffer.readline(LINE_BYTES_MAX), b"")
    for number, line in enumerate(lines, 1):
        where = f"standard input, line {number}"
        if len(line) == LINE_BYTES_MAX:
            raise ValueError(f"{where} is longer than {LINE_BYTES_MAX // 2**20} MiB. Give one value a line.")
        if text := line.removeprefix(codecs.BOM_UTF8).decode(errors="replace").strip():
            try:
                value = read_value(text, where)
            except ValueError as error:
                logging.getLogger("schatten.agent").warning("%s The node relays this cycle.", error)
                value = None
            yield value


def _sentence(result: CycleResult) -> str:
    fields = result.to_json()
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
    return text if result.status == "converged" else f"{result.status}: {text}"


def _serve(config: str, value: str, wait: float, listen: str | None, as_json: bool) -> int:
    values = _read_lines() if value == "-" else [read_value(value, "--value")]
    status = 0
    with connect_blocking(config, wait=wait, listen=listen) as node:
        assert isinstance(node, BlockingConnection)
        for each in values:
            result = node.aggregate(each, node.statistic)
            print(json.dumps(result.to_json(), allow_nan=False) if as_json else _sentence(result), flush=True)
            status |= result.status != "converged"
    return status


def _terminate(number: int, _: object) -> NoReturn:
    # Unwinding says goodbye to the neighbours.
    sys.exit(128 + number)


def main(options: dict[str, Any]) -> int:
    """`options` are those of `schatten agent`. Returns the exit status."""
    logging.basicConfig(format="schatten: %(message)s", level="INFO" if options.pop("verbose") else "WARNING")
    signal.signal(signal.SIGTERM, _terminate)
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        with speaking("shell"):
            return _serve(**options)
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
