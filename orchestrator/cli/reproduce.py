"""`schatten reproduce`: redo the paper's tables and figures."""

import contextlib
import dataclasses
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated

import typer

from orchestrator.cli import terminal
from orchestrator.inputs import load_network
from orchestrator.inputs.networks.network import Network
from orchestrator.wording.errors import InputError


def reproduce(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the figures and CSV files.")],
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME...]", help="The results to redo; by default all.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Sample 10 graphs a point instead of 100.")] = False,
    graphs: Annotated[
        list[str] | None,
        typer.Option("--graph", metavar="GRAPH", help="Add a network to real-networks. Repeatable."),
    ] = None,
    radius: Annotated[
        float | None, typer.Option(help="Each GRAPH holds positions: link nodes at most this far apart.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, max=10**15, help="The seed of all randomness.")] = 0,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace earlier results in DIR.")] = False,
) -> None:
    """Redo the paper's tables and figures.

    \b
    Each result gives NAME.png, NAME.svg, NAME.csv and NAME-runs.csv:
      optimum        μ for growing p against FDLA
      random-graphs  μ of each weight rule on random graphs
      real-networks  the table of μ on real networks
      overhead       messages per link against the number of cycles
      joint          convergence time of the joint procedure
      guards         the toy network under each guard
      stubborn       a stubborn node, with and without detection
    """
    # These load matplotlib and scipy, which the other commands should not wait for.
    from orchestrator.reproduce.catalogue import RESULTS, choose
    from orchestrator.reproduce.finding import files
    from orchestrator.reproduce.plan import QUICK, Plan

    chosen = choose(names or [])
    if graphs and "real-networks" not in chosen:
        raise InputError("--graph adds a row to real-networks. Name that result too, or leave out --graph.")
    if radius is not None and not graphs:
        raise InputError("--radius applies to the files given with --graph. Add one, or leave out --radius.")
    given = _load(graphs or [], seed, radius)
    _prepare(out, [path for name in chosen for path in files(out, name)], overwrite)

    plan = dataclasses.replace(QUICK if quick else Plan(), seed=seed, given=given)
    console = terminal.console()
    for name in chosen:
        with _progress(name) as advance:
            finding = RESULTS[name](dataclasses.replace(plan, progress=advance))
        finding.save(out, name)
        console.print(terminal.text(f"{name}: wrote {out / name}.png, .svg, .csv and -runs.csv", "bold"))
        for note in finding.notes:
            console.print(terminal.text(f"  {note}"))


@contextlib.contextmanager
def _progress(name: str) -> Iterator[Callable[[int, int], None]]:
    from rich.progress import Progress

    console = terminal.console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task(name, total=None)
        yield lambda done, total: progress.update(task, completed=done, total=total)


def _load(graphs: list[str], seed: int, radius: float | None) -> dict[str, Network]:
    """The networks by file name, or by whole path where two files share a name."""
    short = {graph: Path(graph).name for graph in graphs}
    networks = {}
    for graph, name in short.items():
        network = load_network(graph, seed=seed, radius=radius)
        for note in network.notes:
            terminal.console(stderr=True).print(terminal.text(f"{name}: {note}"))
        networks[name if list(short.values()).count(name) == 1 else graph] = network
    return networks


def _prepare(out: Path, paths: list[Path], overwrite: bool) -> None:
    """Find out now, and not after minutes of work, whether the results can be written."""
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"--out {out}: cannot make this folder ({error.strerror}). Choose another."
        ) from None
    if not os.access(out, os.W_OK | os.X_OK):
        raise InputError(f"--out {out}: you may not write to this folder. Choose another.")
    for path in paths:
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists. Choose another --out, or replace it with --overwrite.")
