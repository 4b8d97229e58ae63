"""The list of commands. Only the one that is called gets imported, so that `schatten --help` is quick."""

import ast
import importlib
from pathlib import Path
from typing import Any, Final

import typer
from typer.core import TyperCommand, TyperGroup

from orchestrator.cli.usage import HelpfulCommand, unknown_command
from orchestrator.wording.errors import InputError

MODULES: Final = {
    "run": "run",
    "weights": "run",
    "launch": "launch",
    "compare": "compare",
    "report": "report",
    "experiment": "experiment",
    "reproduce": "reproduce",
    "host": "host",
    "deploy": "deploy",
    "agent": "agent",
}
"""Each command is the function of its name in this module of the folder."""


def load_command(name: str) -> Any:
    alone = typer.Typer(add_completion=False, rich_markup_mode=None)
    alone.command(cls=HelpfulCommand)(
        getattr(importlib.import_module(f"{__package__}.{MODULES[name]}"), name)
    )
    return typer.main.get_command(alone)


def _docstring(name: str) -> str | None:
    tree = ast.parse(Path(__file__).with_name(f"{MODULES[name]}.py").read_bytes())
    (function,) = (each for each in tree.body if isinstance(each, ast.FunctionDef) and each.name == name)
    return ast.get_docstring(function)


class LazyCommands(TyperGroup):
    """Holds a stand-in for each command, which is enough to list it."""

    def __init__(self, **attributes: Any) -> None:
        super().__init__(**attributes)
        self.commands = {name: TyperCommand(name) for name in MODULES}

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for name, stand_in in self.commands.items():
            stand_in.help = _docstring(name)
        super().format_commands(ctx, formatter)

    def resolve_command(self, ctx: Any, args: list[str]) -> tuple[str | None, Any, list[str]]:
        if args[0] not in MODULES and not args[0].startswith("-"):
            raise InputError(unknown_command(args[0], MODULES))
        name, _, rest = super().resolve_command(ctx, args)
        return name, name and load_command(name), rest
