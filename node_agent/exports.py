"""A package's public names, each imported on first use.

So a node program pays only for what it uses, a supervisor can limit threads before numpy loads, and the
command handles Ctrl-C before the slow imports begin.
"""

import functools
import importlib
import sys
from collections.abc import Callable


def lazily(package: str) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """The `__getattr__` and `__dir__` of a package that lists its names under `if TYPE_CHECKING:`.

    Each is written `from MODULE import NAME as NAME`. Editors, mypy and this loader read the same line.
    """

    def get(name: str) -> object:
        origins = _origins(package)
        if name == "__all__":
            # Without submodules, which may need an optional library.
            return sorted(each for each, origin in origins.items() if origin != package)
        if name not in origins:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        if origins[name] == package:
            return importlib.import_module(f"{package}.{name}")
        found = getattr(importlib.import_module(origins[name]), name)
        setattr(sys.modules[package], name, found)
        return found

    return get, lambda: sorted(_origins(package))


@functools.cache
def _origins(package: str) -> dict[str, str]:
    import ast

    with open(str(sys.modules[package].__file__), "rb") as source:
        tree = ast.parse(source.read())
    return {
        alias.name: statement.module
        for statement in ast.walk(tree)
        if isinstance(statement, ast.ImportFrom) and statement.module
        for alias in statement.names
        if alias.asname == alias.name
    }
