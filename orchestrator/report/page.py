"""Put the page together: words, numbers, our script and plotly's, all in one file."""

import json
import os
from importlib import resources
from pathlib import Path
from typing import Final

from orchestrator.outputs.destinations import check_file, replacing
from orchestrator.report import words
from orchestrator.report.charts import LINKS_DRAWN_MAX, chart_data
from orchestrator.runfolder import SavedRun, layout, open_run
from orchestrator.runs.result import plain
from orchestrator.runs.settings import Settings
from orchestrator.wording.errors import InputError
from orchestrator.wording.events import account
from orchestrator.wording.phrases import printable

NODES_MAX: Final = 20_000
_EVENTS_LISTED: Final = 2_000
_FAILURES_SHOWN: Final = 5


def write_report(folder: str | os.PathLike[str], output: str | os.PathLike[str] | None = None) -> Path:
    """Write the report of a run folder, by default as its report.html, and return the path."""
    saved = open_run(folder)
    path = saved.path / layout.REPORT if output is None else Path(os.path.expanduser(output))
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--output {printable(path)}: end the name in .html.")
    check_file(path, f"--output {printable(path)}")
    if saved.network.size > NODES_MAX:
        raise InputError(
            f"A report draws up to {NODES_MAX:,} nodes, and this run has {saved.network.size:,}."
            f" Plot the arrays in {layout.TRACE} instead."
        )
    page = _render(saved)
    with replacing(path) as file:
        file.write(page.encode())
    return path


def _render(saved: SavedRun) -> str:
    import jinja2
    from markupsafe import Markup
    from plotly.offline import get_plotlyjs

    result, events = saved.result(), saved.events()
    kept = {name: value for name, value in saved.manifest.settings.items() if name in layout.KEPT_SETTINGS}
    settings = Settings.of(kept)
    finished = result is not None and result.status != "interrupted"
    data = chart_data(saved, events, finished, settings.tolerance)
    failures = list(result.failures.items()) if result else []
    assets = resources.files(__package__)
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        # Control characters and marks that reverse the text are spelt out wherever they occur.
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
    )
    return environment.from_string(assets.joinpath("page.html").read_text("utf-8")).render(
        manifest=saved.manifest,
        status=result.status if result else "unfinished",
        finished=finished,
        averaged=saved.averaged,
        launched=saved.manifest.command == "launch",
        uses_weights=words.uses_weights(saved),
        records=[each["name"] for each in data.get("records", ())],
        records_left=data.get("recordsLeft", 0),
        failures=[(node, text.splitlines()) for node, text in failures[:_FAILURES_SHOWN]],
        vectors=saved.values is not None and saved.values.ndim == 3,
        last_round=int(data.get("lastRound", data["rounds"][-1])),
        baseline=data.get("baseline"),
        cycles=data.get("cycles", 0),
        links=len(saved.network.links),
        links_drawn=LINKS_DRAWN_MAX,
        headline=words.headline(saved, result, data["metropolisMu"]),
        verdict=words.verdict(saved, result),
        settings=words.settings(saved, settings),
        events=[(event, account(event.type, event.field)) for event in events[:_EVENTS_LISTED]],
        events_left=max(0, len(events) - _EVENTS_LISTED),
        # Without a "<", nothing in the data can close its script element.
        data=Markup(json.dumps(plain(data), allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")),
        style=Markup(assets.joinpath("page.css").read_text("utf-8")),
        script=Markup(assets.joinpath("page.js").read_text("utf-8")),
        plotly=Markup(get_plotlyjs()),
    )
