"""From however a program is named to what its nodes get: a pickled function, or a command."""

import functools
import importlib
import inspect
import os
import runpy
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from orchestrator.engines.pickling import pickle_whole
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import printable, quoted, suggestion


class Program(NamedTuple):
    label: str
    """For titles. It holds no path and no argument, since reports get passed on."""
    pickled: bytes = b""
    command: tuple[str, ...] | None = None
    search_path: tuple[str, ...] = ()


def read_program(program: Any, parameters: Mapping[str, Any] | None) -> Program:
    if isinstance(program, list | tuple):
        if parameters:
            raise InputError("parameters are for a function. Give a command its own arguments.")
        return _command(program)
    function, folders = find_function(program) if isinstance(program, str) else (program, [])
    if not callable(function):
        raise InputError(
            f"An object of type {type(function).__name__} is not a program. Give a function of the node,"
            " its name as 'FILE.py:FUNCTION' or 'MODULE:FUNCTION', or a command as a list of words."
        )
    inner = function.func if isinstance(function, functools.partial) else function
    label = printable(getattr(inner, "__name__", type(inner).__name__))
    check_call(function, parameters or {}, label)
    bound = functools.partial(function, **parameters) if parameters else function
    pickled = pickle_whole(bound, [inner], f"The program {label}")
    return Program(label, pickled, None, (*folders, *map(os.path.abspath, sys.path)))


def _command(words: Sequence[Any]) -> Program:
    if not words or not all(isinstance(each, str | os.PathLike) and "\0" not in str(each) for each in words):
        raise InputError("A command is a list of words, as in ['python', 'train.py'].")
    command = tuple(map(os.fspath, words))
    script = next((each for each in command[1:] if each.endswith(".py")), command[0])
    return Program(printable(Path(script).name), command=command)


def check_call(function: Callable[..., Any], parameters: Mapping[str, Any], label: str) -> None:
    if inspect.isgeneratorfunction(function) or inspect.isasyncgenfunction(function):
        raise InputError(f"The program {label} yields, so it would never run. Return its result.")
    try:
        inspect.signature(function).bind(None, **parameters)
    except TypeError as error:
        raise InputError(
            f"The program {label} is called with the node and then its parameters by name: {error}."
        ) from None
    except ValueError:
        return  # Compiled code may have no signature.


def names_function(name: str) -> bool:
    source, _, attribute = name.rpartition(":")
    return attribute.isidentifier() and (
        source.endswith(".py") or all(map(str.isidentifier, source.split(".")))
    )


def find_function(name: str) -> tuple[Any, list[str]]:
    """The object of `FILE.py:FUNCTION` or `MODULE:FUNCTION`, and where its imports are to be found."""
    source, _, attribute = name.rpartition(":")
    if not names_function(name):
        raise InputError(
            f"{quoted(name)} names no program. Write FILE.py:FUNCTION or MODULE:FUNCTION, or give a command"
            " as a list of words."
        )
    path = Path(source).expanduser().absolute()
    folder = str(path.parent if source.endswith(".py") else Path.cwd())
    sys.path.append(folder)
    try:
        found = runpy.run_path(str(path)) if source.endswith(".py") else vars(importlib.import_module(source))
    except (Exception, SystemExit) as error:
        raise InputError(f"Cannot load the program {quoted(name)}: {printable(repr(error))}.") from None
    finally:
        sys.path.remove(folder)
    if attribute not in found:
        raise InputError(f"{quoted(source)} has no {quoted(attribute)}.{suggestion(attribute, found)}")
    return found[attribute], [folder]
