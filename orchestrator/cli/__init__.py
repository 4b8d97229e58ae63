"""The `schatten` command."""

import io
import sys
from typing import Annotated

import typer

from orchestrator.cli import agent, compare, deploy, experiment, host, report, reproduce, run, terminal
from orchestrator.wording.errors import ClusterError, InputError
from protocol.control import PACKAGE_VERSION

app = typer.Typer(
    name="schatten",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
app.command()(run.run)
app.command()(run.weights)
app.command()(compare.compare)
app.command()(report.report)
app.command()(experiment.experiment)
app.command()(reproduce.reproduce)
app.command()(host.host)
app.command()(deploy.deploy)
app.command()(agent.agent)


def _show_version(wanted: bool) -> None:
    if wanted:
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
        app()
    except (InputError, ClusterError) as error:
        terminal.complain(str(error))
        sys.exit(2 if isinstance(error, InputError) else 3)
    except (OSError, MemoryError) as error:
        terminal.complain(f"The machine refused: {error or 'out of memory'}.")
        sys.exit(3)
