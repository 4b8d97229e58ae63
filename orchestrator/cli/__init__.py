"""The `schatten` command."""

import io
import sys
from typing import Annotated

import typer

from node_agent.terms import speaking
from orchestrator.cli.commands import LazyCommands
from orchestrator.wording.errors import ClusterError, InputError

app = typer.Typer(
    name="schatten",
    cls=LazyCommands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from protocol.control import PACKAGE_VERSION

        print(f"schatten {PACKAGE_VERSION}")
        raise typer.Exit


@app.callback()
def _schatten(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Distributed averaging on real processes: self-chosen weights, a certified mean, exposed liars.

    \b
    Examples:
      schatten run karate
      schatten run network.gml --values readings.csv --out run1
      schatten run karate --fault stubborn:8@10
      schatten weights grid:8x8
    """


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A locale that lacks μ, or a letter of a node's name, must not cost the user the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with speaking("shell"):
            app()
    except (InputError, ClusterError) as error:
        _fail(str(error), 2 if isinstance(error, InputError) else 3)
    except (OSError, MemoryError) as error:
        _fail(f"The machine refused: {error or 'out of memory'}.", 3)


def _fail(message: str, status: int) -> None:
    from orchestrator.cli import terminal

    terminal.complain(message)
    sys.exit(status)
