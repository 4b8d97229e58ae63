"""`schatten deploy`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from node_agent.core.rules import SharedRules
from orchestrator.cli import terminal
from orchestrator.cli.options import GRAPH, GraphArgument, JsonOption, with_settings
from orchestrator.outputs import deployment, redeployment
from orchestrator.runs.settings import Settings
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import counted


@with_settings((*GRAPH, *SharedRules.model_fields, "weights", "timeout"))
def deploy(
    context: typer.Context,
    graph: GraphArgument,
    settings: Settings,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the configs.")],
    addresses: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table of node names and HOST:PORT. Without it, loopback ports."),
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace the configs in DIR, and their keys.")
    ] = False,
    update: Annotated[
        bool,
        typer.Option(
            "--update", help="Change the deployment in DIR to GRAPH. Nodes that stay keep their keys."
        ),
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Write one private config file per node, for `schatten agent`.

    \b
    Examples:
      schatten deploy ring:4 --out nodes
      schatten deploy network.gml --addresses addresses.csv --out nodes
      schatten deploy ring:5 --out nodes --update
    """
    if update and force:
        raise InputError("--update keeps the keys, and --force replaces them. Give one of the two.")
    if update:
        paths, notes = redeployment.update(graph, out, _as_typed(settings, context), addresses)
    else:
        paths, notes = deployment.deploy(graph, out, settings, addresses, force)
    for note in notes:
        terminal.complain(note)
    if as_json:
        terminal.print_json({"configs": {name: str(path) for name, path in paths.items()}})
        return
    console, first = terminal.console(), shlex.quote(str(next(iter(paths.values()))))
    console.print(
        terminal.text(f"Wrote {counted(len(paths), 'config')} to {out}. Each holds its node's secret key.")
    )
    start = f"Start every node, in any order, like this: schatten agent {first} --value 1"
    reload = (
        "Copy them to their nodes. Then send each running agent SIGHUP, in any order, and start new ones."
    )
    console.print(terminal.text(reload if update else start))


def _as_typed(settings: Settings, context: typer.Context) -> Settings:
    """Only the options on the command line count as set: an update takes the others from the deployment."""
    sources = {name: context.get_parameter_source(name) for name in settings.model_fields_set}
    typed = {name for name, source in sources.items() if source and source.name == "COMMANDLINE"}
    return Settings.model_construct(typed, **dict(settings))
