"""Command-line options made from the fields of Settings, so that each is declared once."""

import functools
import inspect
from collections.abc import Callable, Iterable
from typing import Annotated, Any, Final, get_args, get_origin

import typer

from node_agent.core.rules import AveragingOptions
from node_agent.terms import option_name
from orchestrator.runs.settings import READING_GRAPH, READING_VALUES, Settings

GRAPH: Final = (*READING_GRAPH, "encoding", "seed")
VALUES: Final = (*READING_VALUES, "missing", "cycles", "width")
AVERAGING: Final = tuple(AveragingOptions.model_fields)
# The parser has no type for these, so Settings gets their text.
_READ_FROM_TEXT: Final = {"p": "EVEN|inf", "weights": "FILE"}

GraphArgument = Annotated[
    str,
    typer.Argument(
        metavar="GRAPH",
        help="A file; karate, lesmis or florentine; or a generator such as ring:32, grid:8x8 or er:100:0.08.",
    ),
]
JsonOption = Annotated[
    bool, typer.Option("--json", help="Print the result as one JSON object, and nothing else.")
]

_Command = Callable[..., None]


def with_settings(names: Iterable[str]) -> Callable[[_Command], _Command]:
    """Give a command these fields as options. It receives them validated, as its `settings` argument."""
    chosen = list(dict.fromkeys(names))

    def decorate(command: _Command) -> _Command:
        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            given = {name: value for name in chosen if (value := arguments.pop(name)) is not None}
            command(settings=Settings.of(given), **arguments)

        own = [each for each in inspect.signature(command).parameters.values() if each.name != "settings"]
        parameters = [*own, *map(_parameter, chosen)]
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {each.name: each.annotation for each in parameters}
        return wrapper

    return decorate


def _parameter(name: str) -> inspect.Parameter:
    field, flag = Settings.model_fields[name], option_name(name)
    kind: Any = field.annotation
    default = field.default
    if get_origin(kind) is tuple:
        kind, default = list[str] | None, None
    elif any(get_origin(each) in (tuple, Annotated) for each in get_args(kind)) or name in _READ_FROM_TEXT:
        kind = str | None
    elif kind == bool | None or default is True:
        flag = f"{flag}/--no-{flag[2:]}"
    option = typer.Option(
        flag,
        help=field.description,
        metavar=_READ_FROM_TEXT.get(name),
        show_default=default not in (None, False),
    )
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )
