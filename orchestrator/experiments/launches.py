"""The keys of a scenario that name a program."""

from collections.abc import Mapping
from typing import Any, Final

from pydantic import BaseModel, ConfigDict, ValidationError

from orchestrator.experiments.document import Mistake, mistake_of, spelt
from orchestrator.programs.source import names_function


class LaunchTable(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True)

    program: str
    parameters: dict[str, Any] = {}
    directed: bool = False

    @property
    def file(self) -> str | None:
        """Unless the program is named by its module."""
        source = self.program.rpartition(":")[0]
        return source if source.endswith(".py") else None


LAUNCH_KEYS: Final = tuple(LaunchTable.model_fields)


def read_launch(data: Mapping[str, Any]) -> LaunchTable | None:
    given = {key: data[key] for key in LAUNCH_KEYS if key in data}
    if not given:
        return None
    if "program" not in given:
        key = next(iter(given))
        raise Mistake((key,), f'{key} is for a program. Add a line such as program = "mine.py:solve".')
    try:
        launch = LaunchTable(**given)
    except ValidationError as error:
        raise mistake_of(error.errors(), ()) from None
    if not names_function(launch.program):
        raise Mistake(
            ("program",), f"program = {spelt(launch.program)}: write FILE.py:FUNCTION or MODULE:FUNCTION."
        )
    return launch
