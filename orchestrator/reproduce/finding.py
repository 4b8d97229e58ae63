"""What redoing one of the paper's results yields, and how it is stored."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from orchestrator.reproduce.tables import Row, write_csv


@dataclass(frozen=True)
class Finding:
    summary: Sequence[Row]
    runs: Sequence[Row]
    """The measurements behind the summary, failed runs included."""
    figure: Figure
    notes: Sequence[str] = ()
    """What the reader must know besides, such as how many runs diverged."""

    def save(self, folder: Path, name: str) -> None:
        summary, runs, png, svg = files(folder, name)
        write_csv(summary, self.summary)
        write_csv(runs, self.runs)
        self.figure.savefig(png, dpi=100)
        # Without a fixed salt and date, equal results would give different files.
        with rc_context({"svg.hashsalt": name}):
            self.figure.savefig(svg, metadata={"Date": None})


def files(folder: Path, name: str) -> list[Path]:
    return [folder / f"{name}{ending}" for ending in (".csv", "-runs.csv", ".png", ".svg")]
