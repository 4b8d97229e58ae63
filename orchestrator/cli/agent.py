"""`schatten agent`."""

import json
import os
import signal
import sys
from typing import Annotated, Final

import typer

from node_agent.standalone.address import Address
from node_agent.standalone.pacing import PERIOD_MAX_S, PERIOD_MIN_S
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
            metavar="X",
            help="A number, or a vector such as [1,2.5]. With -, one value per line of input,"
            ' or {"step": N, "value": X}.',
        ),
    ] = None,
    every: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="One cycle in each period, on the newest line of input."),
    ] = None,
    stale: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="With --every: only relay while the newest line is older than this. By default 3 periods.",
        ),
    ] = None,
    metrics: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Serve /metrics for Prometheus, and /status as JSON."),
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
    """Run one node of a deployment, with no orchestrator. SIGHUP makes it read its config again.

    \b
    Examples:
      schatten agent nodes/Beak.toml --value 21.5
      read-sensor | schatten agent nodes/Beak.toml --value - --json
      read-sensor | schatten agent nodes/Beak.toml --every 10 --metrics 127.0.0.1:9400
      schatten agent nodes/Beak.toml -- python train.py
    """
    if command:
        if value is not None or verbose or as_json:
            raise InputError(
                "A command brings its own values and output. Leave out --value, --verbose and --json."
            )
        if (every, stale, metrics) != (None, None, None):
            raise InputError("A command runs its own cycles. Leave out --every, --stale and --metrics.")
        # The signal is the script's own business.
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGHUP})
        handed = {CONFIG_VARIABLE: os.path.abspath(os.path.expanduser(config)), WAIT_VARIABLE: str(wait)}
        try:
            os.execvpe(
                command[0], command, {**os.environ, **handed, **({LISTEN_VARIABLE: listen} if listen else {})}
            )
        except OSError as error:
            raise InputError(f"Cannot run {quoted(command[0])}: {error.strerror}.") from None
    if value is None and every is not None:
        value = "-"
    if value is None:
        raise InputError("Give --value X, or a script after two hyphens: `-- python train.py`.")
    _check_pace(value, every, stale)
    try:
        served = None if metrics is None else str(Address.of(metrics))
    except ValueError as error:
        raise InputError(f"--metrics {quoted(metrics or '')}: {error}.") from None
    options = {"config": config, "value": value, "wait": wait, "listen": listen, "metrics": served}
    encoded = json.dumps({**options, "every": every, "stale": stale, "verbose": verbose, "as_json": as_json})
    # The process keeps its id and sheds this command's libraries. -P keeps local files off the path.
    serving = [sys.executable, "-P", "-m", "node_agent.standalone.command", encoded]
    os.execve(sys.executable, serving, {**_ONE_THREAD, **os.environ})


def _check_pace(value: str, every: float | None, stale: float | None) -> None:
    if every is not None and not PERIOD_MIN_S <= every <= PERIOD_MAX_S:
        raise InputError(f"--every is {every:g}. Give a number of seconds from {PERIOD_MIN_S} to a year.")
    if stale is None:
        return
    if every is None:
        raise InputError("--stale needs --every, since otherwise each line has a cycle of its own.")
    if value != "-":
        raise InputError("A fixed value never grows stale. Leave out --stale, or give --value -.")
    if not stale > 0:
        raise InputError(f"--stale is {stale:g}. Give a number of seconds above 0, or inf.")
