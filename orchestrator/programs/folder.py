"""The run folder of a launch. It also keeps what the programs record and print."""

from collections import deque
from typing import Any, Final

import numpy as np

from orchestrator.outputs.destinations import replacing
from orchestrator.programs import outcome
from orchestrator.programs.job import ProgramJob
from orchestrator.programs.ledger import ProgramLedger
from orchestrator.programs.result import ProgramResult
from orchestrator.runfolder import RunFolder, layout
from orchestrator.runfolder.records import record_arrays
from orchestrator.runs.ledger import Ledger
from orchestrator.runs.result import Result
from orchestrator.wording.phrases import printable

# Of what commands print before the run has started, while an earlier run's files are still there.
_EARLY_LINES_MAX: Final = 10_000


class LaunchFolder(RunFolder):
    _job: ProgramJob

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._lines: deque[str] = deque(maxlen=_EARLY_LINES_MAX)

    def output(self, node: str, line: str) -> None:
        self._lines.append(f"{printable(node)} | {line}\n")
        self._save_lines()

    def _save_lines(self) -> None:
        if self._writing and self._lines:
            with (self.path / layout.OUTPUT).open("a", encoding="utf-8", errors="backslashreplace") as file:
                file.writelines(self._lines)
            self._lines.clear()

    def _purpose(self) -> dict[str, Any]:
        return {"command": "launch", "program": self._job.program.label}

    def _so_far(self, ledger: Ledger) -> Result:
        assert isinstance(ledger, ProgramLedger)
        return outcome.interrupted(ledger, "")

    def _save_samples(self, result: Result) -> None:
        assert isinstance(result, ProgramResult)
        super()._save_samples(result)
        self._save_lines()
        with replacing(self.path / layout.RECORDS) as file:
            np.savez_compressed(file, format=layout.FORMAT, **record_arrays(result))
