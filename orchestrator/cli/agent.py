"""`schatten agent`."""

import json
import os
import sys
from typing import Annotated, Final

import typer

from node_agent.standalone.thread import CONFIG_VARIABLE, LISTEN_VARIABLE, WAIT_S, WAIT_VARIABLE
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import quoted

_ONE_THREAD: Final = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


def agent(
    config: Annotated[str, typer.Argument(metavar="FILE", help="A config that `schatten deploy` wrote.")],
    command: Annotated[
        list[str] | None,
        typer.Argument(metavar="[-- COMMAND]", help="A script that calls schatten.connect_blocking()."),
    ] = None,
    value: Annotated[
        str | None,
        typer.Option(
            metavar="X", help="A number, or a vector such as [1,2.5]. With -, one value per line of input."
        ),
    ] = None,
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
      schatten agent nodes/Beak.toml -- python train.py
    """
    if command:
        if value is not None or verbose or as_json:
            raise InputError(
                "A command brings its own values and output. Leave out --value, --verbose and --json."
            )
        handed = {CONFIG_VARIABLE: os.path.abspath(os.path.expanduser(config)), WAIT_VARIABLE: str(wait)}
        try:
            os.execvpe(
                command[0], command, {**os.environ, **handed, **({LISTEN_VARIABLE: listen} if listen else {})}
            )
        except OSError as error:
            raise InputError(f"Cannot run {quoted(command[0])}: {error.strerror}.") from None
    if value is None:
        raise InputError("Give --value X, or a script after two hyphens: `-- python train.py`.")
    options = {"config": config, "value": value, "wait": wait, "listen": listen}
    encoded = json.dumps({**options, "verbose": verbose, "as_json": as_json})
    # The process keeps its id and sheds this command's libraries. -P keeps local files off the path.
    serving = [sys.executable, "-P", "-m", "node_agent.standalone.command", encoded]
    os.execve(sys.executable, serving, {**_ONE_THREAD, **os.environ})
