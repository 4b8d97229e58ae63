"""`schatten run` and `schatten weights`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from orchestrator import api
from orchestrator.cli import summary, terminal
from orchestrator.cli.live import Live
from orchestrator.cli.options import AVERAGING, VALUES, GraphArgument, JsonOption, with_settings
from orchestrator.outputs import export
from orchestrator.runs.job import Job
from orchestrator.runs.observer import Observer
from orchestrator.runs.result import Result
from orchestrator.runs.settings import Settings
from orchestrator.wording.errors import InputError

ValuesOption = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="A table of node names and numbers. Repeat it for more cycles."),
]
OutOption = Annotated[
    str | None,
    typer.Option(metavar="DIR", help="Keep a run folder, to report on or to give as GRAPH for a rerun."),
]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Let --out replace an earlier run.")]
_TraceOption = Annotated[
    Literal["all"] | None,
    typer.Option(help="With --out, keep every round in the trace. By default late ones are thinned."),
]


@with_settings(Settings.model_fields)
def run(
    context: typer.Context,
    graph: GraphArgument,
    settings: Settings,
    values: ValuesOption = None,
    out: OutOption = None,
    overwrite: OverwriteOption = False,
    trace: _TraceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Start one process per node and average the nodes' values.

    GRAPH may be a run folder. That run is then repeated, with any options given here instead of its own.

    \b
    Examples:
      schatten run karate --out run1
      schatten run run1 --no-accelerate
      schatten run dolphins.gml --values readings.csv
      schatten run grid:4x4 --fault stubborn:9@10 --fault cut:2,3@20 --detect signed
    """
    options = {**typed_options(context, settings), "out": out, "overwrite": overwrite, "trace": trace}
    result = _carry_out(*api.request(graph, values or None, options, averaging=True), as_json)
    raise typer.Exit(result.status != "converged")


@with_settings(name for name in Settings.model_fields if name not in VALUES + AVERAGING)
def weights(
    context: typer.Context,
    graph: GraphArgument,
    settings: Settings,
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write W: .csv for links, .mtx for Matrix Market, or .npy."),
    ] = None,
    out: OutOption = None,
    overwrite: OverwriteOption = False,
    trace: _TraceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Only select the link weights.

    \b
    Examples:
      schatten weights florentine --output W.csv
      schatten weights dolphins.gml -p 2 --guard none --json
    """
    options = {**typed_options(context, settings), "out": out, "overwrite": overwrite, "trace": trace}
    job, observers = api.request(graph, None, options, averaging=False)
    if output:
        output = Path(os.path.expanduser(output))
        export.check_target(output, job.network.size)
        source = os.path.expanduser(graph)
        if output.exists() and os.path.exists(source) and output.samefile(source):
            raise InputError("--output names the file that GRAPH is read from. Give it another name.")
    result = _carry_out(job, observers, as_json)
    if output and export.has_weights(result):
        written = " and ".join(map(str, export.write_weights(result, output)))
        terminal.console(stderr=True).print(terminal.text(f"Wrote {written}"))
    elif output:
        terminal.complain(f"{output} is not written, because the run ended with no finite weights.")
    raise typer.Exit(result.status != "converged")


def typed_options(context: typer.Context, settings: Settings) -> dict[str, Any]:
    """The settings that were typed, even where they equal the default: only these override a run folder's."""
    sources = {name: context.get_parameter_source(name) for name in Settings.model_fields}
    return {name: getattr(settings, name) for name, by in sources.items() if by and by.name != "DEFAULT"}


def _carry_out(job: Job, observers: Sequence[Observer], as_json: bool) -> Result:
    if job.tracing and not observers:
        raise InputError("--trace is for the run folder. Give --out DIR too, or leave it out.")
    result = api.execute(job, [*observers, Live()])
    if as_json:
        terminal.print_json(result.to_json())
    else:
        summary.show(job, result)
    return result
