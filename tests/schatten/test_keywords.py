"""The typed keywords are the options, and a type checker holds a caller to them."""

import inspect
import re
import subprocess
import sys
from pathlib import Path
from typing import get_args, get_type_hints

import pytest

from orchestrator.cli.commands import load_command
from orchestrator.runs.keywords import RunKeywords, WeightsKeywords
from schatten import Settings, run, run_async, weights

OF_THE_CALL = {"out", "overwrite", "trace", "observers"}
PROGRAM = """
import pathlib

import schatten

result = schatten.run("karate", max_rounds=9, faults=["crash:3"], out=pathlib.Path("a"), detect="off")
rounds: int = result.rounds
schatten.weights("karate", p=2, graph_columns=["from", 2])
schatten.run("karate", max_round=9)  # call-arg
schatten.run("karate", max_rounds="9")  # arg-type
schatten.run("karate", detect="eco")  # arg-type
schatten.weights("karate", cycles=2)  # call-arg
print(result.roundz)  # attr-defined
print(schatten.runn)  # attr-defined


async def main() -> None:
    await schatten.run_async("karate", seed=1)
    await schatten.run_async("karate", sed=1)  # call-arg
"""


def choices(kind):
    """The words that a Literal allows, anywhere in `kind`."""
    return {kind} if isinstance(kind, str) else set().union(*map(choices, get_args(kind)))


def test_run_has_a_typed_keyword_for_each_setting():
    assert set(get_type_hints(RunKeywords)) - OF_THE_CALL == set(Settings.model_fields)


def test_weights_has_the_settings_that_its_command_has():
    options = {each.name for each in load_command("weights").params} & set(Settings.model_fields)
    assert set(get_type_hints(WeightsKeywords)) - OF_THE_CALL == options


def test_a_notebook_finds_the_keywords_in_the_signature():
    for call in (run, run_async):
        assert set(inspect.signature(call).parameters) == {"graph", "values", *get_type_hints(RunKeywords)}
    assert set(inspect.signature(weights).parameters) == {"graph", *get_type_hints(WeightsKeywords)}


def test_a_keyword_allows_the_same_words_and_plain_types_as_its_setting():
    typed = get_type_hints(RunKeywords)
    for name, field in Settings.model_fields.items():
        assert choices(typed[name]) == choices(field.annotation), name
        plain = {bool, int, float, type(None)} & {field.annotation, *get_args(field.annotation)}
        assert plain <= {typed[name], *get_args(typed[name])}, name


@pytest.mark.slow
def test_mypy_rejects_each_wrong_line_and_no_other(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "program.py"]
    said = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True).stdout
    wrong = [(str(at), line.split("# ")[1]) for at, line in enumerate(PROGRAM.split("\n"), 1) if "# " in line]
    assert re.findall(r"program\.py:(\d+): error: .*\[([a-z-]+)\]$", said, re.MULTILINE) == wrong, said
