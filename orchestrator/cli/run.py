"""`schatten run` and `schatten weights`."""

from pathlib import Path
from typing import Annotated

import typer

from orchestrator.api import execute
from orchestrator.cli import summary, terminal
from orchestrator.cli.live import Live
from orchestrator.cli.options import AVERAGING, VALUES, GraphArgument, JsonOption, with_settings
from orchestrator.job import Job, prepare
from orchestrator.settings import Settings


@with_settings(Settings.model_fields)
def run(
    graph: GraphArgument,
    settings: Settings,
    values: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A table of node names and numbers. Repeat it for more cycles."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Start one process per node and average the nodes' values.

    \b
    Examples:
      schatten run karate
      schatten run dolphins.gml --values readings.csv
      schatten run grid:8x8 --fault stubborn:9@10 --fault cut:20,21@30 --detect signed
    """
    _carry_out(prepare(graph, values or None, settings), as_json)


@with_settings(name for name in Settings.model_fields if name not in VALUES + AVERAGING)
def weights(graph: GraphArgument, settings: Settings, as_json: JsonOption = False) -> None:
    """Only select the link weights.

    \b
    Examples:
      schatten weights karate
      schatten weights dolphins.gml -p 2 --guard none --json
    """
    _carry_out(prepare(graph, None, settings, averaging=False), as_json)


def _carry_out(job: Job, as_json: bool) -> None:
    result = execute(job, [Live()])
    if as_json:
        terminal.print_json(result.to_json())
    else:
        summary.show(job, result)
    raise typer.Exit(result.status != "converged")
