"""`schatten launch`."""

import ast
from typing import Annotated

import typer

from orchestrator.cli import summary, terminal
from orchestrator.cli.live import Live
from orchestrator.cli.options import GraphArgument, JsonOption, with_settings
from orchestrator.cli.run import OutOption, OverwriteOption, ValuesOption, typed_options
from orchestrator.programs import launching
from orchestrator.programs.result import ProgramResult
from orchestrator.programs.source import names_function
from orchestrator.runs.observer import Observer
from orchestrator.runs.settings import Settings
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import quoted

_FAILURES_SHOWN = 3


class _Printed(Observer):
    def __init__(self, stderr: bool) -> None:
        self._console = terminal.console(stderr=stderr)

    def output(self, node: str, line: str) -> None:
        self._console.print(terminal.text(f"{node} | ", "dim") + terminal.text(line.expandtabs()))


@with_settings(
    name for name in Settings.model_fields if name not in ("cycles", "barrier", "statistic", "weigh_by")
)
def launch(
    context: typer.Context,
    graph: GraphArgument,
    command: Annotated[
        list[str],
        typer.Argument(
            metavar="-- COMMAND...", help="What each node runs, or a function as FILE.py:FUNCTION."
        ),
    ],
    settings: Settings,
    values: ValuesOption = None,
    parameter: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE", help="An argument of a function, in Python's notation. Repeatable."
        ),
    ] = None,
    directed: Annotated[
        bool, typer.Option("--directed", help="Links keep their direction, and nodes can only exchange.")
    ] = False,
    out: OutOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Run your own program on every node.

    A script gets its node from schatten.connect_blocking() or schatten.connect(), with no argument.

    \b
    Examples:
      schatten launch ring:8 -- python train.py --epochs 5
      schatten launch karate --fault crash:3@20 --out run1 -- python train.py
      schatten launch grid:8x8 --engine simulator -- mine.py:program
    """
    options = {**typed_options(context, settings), "out": out, "overwrite": overwrite, "directed": directed}
    program = command[0] if len(command) == 1 and names_function(command[0]) else command
    job, observers = launching.request(
        graph, program, values or None, dict(map(_parameter, parameter or ())), options
    )
    # With --json, standard output holds the result and nothing else.
    result = launching.execute(job, [*observers, live := Live(), _Printed(stderr=as_json)])
    for note in result.notes[len(job.notes) :]:
        live.note(f"note: {note}")
    _show_failures(result)
    if as_json:
        terminal.print_json(result.to_json())
    else:
        summary.show(job, result)
    raise typer.Exit(result.status != "finished")


def _parameter(text: str) -> tuple[str, object]:
    name, equals, value = text.partition("=")
    if not (equals and name.isidentifier()):
        raise InputError(f"--parameter {quoted(text)}: write NAME=VALUE, as in step=0.1.")
    try:
        return name, ast.literal_eval(value)
    except (ValueError, TypeError, SyntaxError, MemoryError, RecursionError):
        return name, value


def _show_failures(result: ProgramResult) -> None:
    for node, failure in list(result.failures.items())[:_FAILURES_SHOWN]:
        terminal.complain(f"The program failed at node {node!r}:\n{failure.rstrip()}")
