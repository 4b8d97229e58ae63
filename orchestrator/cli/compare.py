"""`schatten compare`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from orchestrator import api
from orchestrator.analysis import compare as comparing
from orchestrator.analysis.compare import AlgorithmRow, Comparison, Row, SettledRow
from orchestrator.cli import terminal
from orchestrator.cli.options import GRAPH, VALUES, GraphArgument, JsonOption, with_settings
from orchestrator.cli.run import ValuesOption, typed_options
from orchestrator.runs.settings import Settings
from orchestrator.wording.phrases import counted

_TUNING = ("p", "init", "step", "weight_tolerance", "guard", "schedule", "tolerance", "detect", "max_rounds")


@with_settings((*GRAPH, *VALUES, *_TUNING, "algorithm"))
def compare(
    context: typer.Context,
    graph: GraphArgument,
    settings: Settings,
    values: ValuesOption = None,
    engine: Annotated[
        Literal["simulator", "processes"], typer.Option(help="The figures are the same on both.")
    ] = "simulator",
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw them, as .png, .svg or .pdf.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Run every method, with and without acceleration: μ, rounds, messages.

    Beside fdla, the optimum, stand the weights that the nodes settle on for p = 2, 4, 8, 16 and inf.
    With --algorithm tree, the tree stands beside them all.

    \b
    Examples:
      schatten compare florentine
      schatten compare grid:4x4 -p 8 --plot methods.png
    """
    if plot:
        comparing.check_plot_target(plot)
    # Among honest nodes detection changes no figure; it only takes time.
    options = {"detect": "off", **typed_options(context, settings)}
    options.update(engine=engine, method="schatten", faults=())
    job, _ = api.request(graph, values or None, options, averaging=True)
    errors = terminal.console(stderr=True)
    for note in job.notes:
        errors.print(terminal.text(f"note: {note}"))
    if errors.is_terminal:
        with errors.status("") as status:
            comparison = comparing.compare(job, lambda what: status.update(f"running {what}"))
    else:
        comparison = comparing.compare(job)
    if as_json:
        terminal.print_json(comparison.to_json())
    else:
        _show(comparison)
    if plot:
        comparing.plot(comparison, api.graph_label(graph), plot)
        errors.print(terminal.text(f"Wrote {plot}"))
    rows: list[Row | AlgorithmRow] = [*comparison.rows, *comparison.settled, *comparison.algorithms]
    raise typer.Exit(any(row.status != "converged" for row in rows))


def _cells(row: Row | AlgorithmRow) -> list[str]:
    rounds = f"{row.rounds:,}" + ("" if row.status == "converged" else f" ({row.status})")
    mu = row.mu if isinstance(row, Row) else None
    return ["-" if mu is None else f"{mu:.5f}", rounds, f"{row.messages:,}"]


def _show(comparison: Comparison) -> None:
    from rich.table import Table

    console = terminal.console()
    size = f"{counted(comparison.nodes, 'node')}, {counted(comparison.links, 'link')}"
    console.print(f"{size}; to a certified {comparison.tolerance:g} of the values' range")
    table = Table(box=None, pad_edge=False)
    table.add_column("\nmethod")
    for half in ("plain", "accelerated"):
        for heading in (f"{half}\nμ", "\nrounds", "\nmessages"):
            table.add_column(heading, justify="right")
    table.add_column("settled\nin rounds", justify="right")
    for label, slow, fast in comparison.by_method():
        before = f"{slow.weight_rounds:,}" if isinstance(slow, SettledRow) else ""
        table.add_row(label, *_cells(slow), *_cells(fast), before)
    for row in comparison.algorithms:
        table.add_row(row.algorithm, *_cells(row))
    # A narrow terminal may wrap the lines, but no figure is cut short.
    console.width = max(console.width, 200)
    console.print(table)
    for method, reason in comparison.unavailable.items():
        console.print(terminal.text(f"No row for {method}: {reason}"))
