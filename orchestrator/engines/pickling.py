"""Users' code on its way to the nodes."""

import io
import sys
import sysconfig
from collections.abc import Iterable
from types import CodeType
from typing import Any, Final

import cloudpickle

from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import printable

_INSTALLED: Final = tuple(sysconfig.get_path(each) for each in ("stdlib", "purelib", "platlib"))
_OURS: Final = ("schatten", "node_agent", "orchestrator", "protocol")


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, part: object) -> Any:
        """Some releases of cloudpickle blank the file's name, which tracebacks and debuggers need."""
        if not isinstance(part, CodeType):
            return super().reducer_override(part)
        make, fields = self.dispatch_table[CodeType](part)
        return make, tuple(part.co_filename if each == "<dynamic-code>" else each for each in fields)


def pickle_whole(contents: object, authored: Iterable[object], what: str) -> bytes:
    """The user's code that `authored` comes from travels too: its module may not exist where a node runs."""
    modules = {sys.modules.get(getattr(each, "__module__", None) or "") for each in authored}
    own = [
        module
        for module in modules
        if module
        and module.__name__.partition(".")[0] not in _OURS
        and not (getattr(module, "__file__", None) or "").startswith(_INSTALLED)
    ]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        _Pickler(file := io.BytesIO()).dump(contents)
        return file.getvalue()
    except Exception as error:
        raise InputError(
            f"{what} cannot be sent to its node: {printable(error).rstrip('.')}. Make such things as open"
            " files, locks and connections inside it."
        ) from None
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)
