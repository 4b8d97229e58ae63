"""The run folder: written while a run goes, read for a report or a rerun. docs/reports.md has the format."""

from orchestrator.runfolder.reading import SavedRun, is_run_folder, open_run
from orchestrator.runfolder.rerun import prepare_again
from orchestrator.runfolder.writing import RunFolder

__all__ = ["RunFolder", "SavedRun", "is_run_folder", "open_run", "prepare_again"]
