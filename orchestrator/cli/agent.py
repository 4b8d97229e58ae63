"""`schatten agent`."""

import json
import os
import sys
from typing import Annotated, Final

import typer

from node_agent.standalone.connection import WAIT_S

_ONE_THREAD: Final = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


def agent(
    config: Annotated[str, typer.Argument(metavar="FILE", help="A config that `schatten deploy` wrote.")],
    value: Annotated[
        str,
        typer.Option(
            metavar="X", help="A number, or a vector such as [1,2.5]. With -, one value per line of input."
        ),
    ],
    wait: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long the first cycle waits for neighbours to start.")
    ] = WAIT_S,
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Listen here, and not where the config says.")
    ] = None,
    verbose: Annotated[bool, typer.Option("--verbose", help="Also say when neighbours come and go.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print each result as a line of JSON.")] = False,
) -> None:
    """Run one node of a deployment, with no orchestrator.

    \b
    Examples:
      schatten agent nodes/Beak.toml --value 21.5
      read-sensor | schatten agent nodes/Beak.toml --value - --json
    """
    options = {"config": config, "value": value, "wait": wait, "listen": listen}
    encoded = json.dumps({**options, "verbose": verbose, "as_json": as_json})
    # The process keeps its id and sheds this command's libraries. -P keeps local files off the path.
    command = [sys.executable, "-P", "-m", "node_agent.standalone.command", encoded]
    os.execve(sys.executable, command, {**_ONE_THREAD, **os.environ})
