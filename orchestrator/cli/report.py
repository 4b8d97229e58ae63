"""`schatten report`."""

from pathlib import Path
from typing import Annotated

import typer

from orchestrator.cli import terminal


def report(
    folder: Annotated[Path, typer.Argument(metavar="RUN_DIR", help="A folder that --out has written.")],
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write this .html file instead of RUN_DIR/report.html."),
    ] = None,
) -> None:
    """Write report.html into a run folder: one file that works offline.

    \b
    Examples:
      schatten run karate --fault stubborn:8@10 --out liar
      schatten report liar
    """
    from orchestrator.report import write_report

    terminal.console().print(terminal.text(write_report(folder, output)))
