"""`schatten experiment`."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from orchestrator.cli.options import JsonOption
from orchestrator.wording.errors import InputError


def experiment(
    file: Annotated[Path, typer.Argument(metavar="FILE.toml", help="The scenario.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where the results go, or resume. By default FILE-results, here."),
    ] = None,
    engine: Annotated[
        Literal["processes", "simulator"] | None, typer.Option(help="Use this engine, not the scenario's.")
    ] = None,
    launcher: Annotated[
        Literal["local", "ray"], typer.Option(help="Simulate on this machine, or on a running Ray cluster.")
    ] = "local",
    ray_address: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="The Ray cluster. By default RAY_ADDRESS, or this machine's."),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Simulations at a time. By default one a core.")
    ] = None,
    replay: Annotated[
        int | None,
        typer.Option(
            metavar="RUN", help="Do only this run, in full view. With --out, compare it to its row."
        ),
    ] = None,
    retry_failed: Annotated[bool, typer.Option("--retry-failed", help="Do failed runs again.")] = False,
    figures: Annotated[bool, typer.Option(help="Draw the figures.")] = True,
    check: Annotated[
        bool, typer.Option("--check", help="Only check the scenario and count its runs.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Run a scenario, or a sweep of them.

    \b
    Examples:
      schatten experiment studies/stubborn.toml --out stubborn
      schatten experiment studies/stubborn.toml --out stubborn --replay 17 --engine processes
      schatten experiment big.toml --out big --launcher ray
    """
    if ray_address and launcher != "ray":
        raise InputError("--ray-address needs --launcher ray.")
    if replay is not None and (launcher == "ray" or retry_failed or check):
        raise InputError("--replay does one run here. Leave out --launcher, --retry-failed and --check.")
    # The other commands should not wait for these.
    from orchestrator.cli.experiment_replay import replay_run
    from orchestrator.cli.experiment_study import conduct, show_size
    from orchestrator.experiments.scenario import read_scenario
    from orchestrator.experiments.study import StudyOptions

    # Reading imports the user's behaviours, which may print.
    with contextlib.redirect_stdout(sys.stderr):
        scenario = read_scenario(file, engine)
    if replay is not None:
        raise typer.Exit(not replay_run(scenario, replay, out, as_json))
    if check:
        show_size(scenario, as_json)
        return
    options = StudyOptions(launcher == "ray", ray_address, jobs, retry_failed, figures)
    raise typer.Exit(not conduct(scenario, file, out or Path(f"{file.stem}-results"), options, as_json))
