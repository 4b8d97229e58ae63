"""One run of a study alone, shown as `schatten run` shows it."""

import contextlib
import shlex
import sys
from pathlib import Path

from node_agent.terms import option_name
from orchestrator.cli import summary, terminal
from orchestrator.cli.live import Live
from orchestrator.experiments import measures
from orchestrator.experiments.folder import read_records
from orchestrator.experiments.scenario import Scenario
from orchestrator.experiments.trial import Sources, Trial, execute, job_of
from orchestrator.runs.job import Job
from orchestrator.runs.settings import Settings
from orchestrator.wording.errors import InputError


def replay_run(scenario: Scenario, number: int, folder: Path | None, as_json: bool) -> bool:
    """Whether it gave its row again or, with no folder to compare to, whether it converged."""
    if not 1 <= number <= scenario.runs:
        raise InputError(f"--replay {number}: this scenario's runs are numbered 1 to {scenario.runs}.")
    recorded = read_records(folder, scenario).get(number) if folder else None
    if folder and recorded is None:
        raise InputError(f"{folder} does not hold run {number} yet. Leave out --out to do it all the same.")
    trial, live = scenario.trial(number), Live()
    with contextlib.redirect_stdout(sys.stderr):
        job = job_of(trial, scenario.sources)
        live.note(f"run {number} is: {_command(trial, job, scenario.sources)}")
        result = execute(job, [live])
    if as_json:
        terminal.print_json(result.to_json())
    else:
        summary.show(job, result)
    if recorded is None:
        return result.status in ("converged", "finished")
    replayed = measures.of_result(number, job, result)
    differences = measures.differences(recorded, replayed)
    for name in differences:
        live.note(f"differs from its row: {name} was {recorded.get(name)}, and is now {replayed.get(name)}")
    if not differences:
        live.note(f"the same as its row in {folder}")
    return not differences


def _command(trial: Trial, job: Job, sources: Sources) -> str:
    """The `schatten run` or `schatten launch` that does the same."""
    graph = str(sources.find(trial.graph))
    words = [
        "schatten",
        "launch" if trial.launch else "run",
        f"./{graph}" if graph.startswith("-") else graph,
    ]
    words += [word for name in trial.values for word in ("--values", str(sources.find(name)))]
    for name, value in job.settings:
        flag, field = option_name(name), Settings.model_fields[name]
        if value == field.default:
            continue
        if isinstance(value, bool):
            words.append(flag if value else f"--no-{flag[2:]}")
        elif isinstance(value, tuple) and field.default == ():
            words += [word for each in value for word in (flag, str(each))]
        else:
            words += [flag, ",".join(map(str, value)) if isinstance(value, tuple) else str(value)]
    if launch := trial.launch:
        words += [
            word for name, each in launch.parameters.items() for word in ("--parameter", f"{name}={each!r}")
        ]
        words += [*["--directed"] * launch.directed, "--", sources.program(launch)]
    return shlex.join(words)
