"""The manual's commands run, its links lead somewhere, and its tables match the code."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from orchestrator import Result, Settings
from orchestrator.runs.faults import KINDS as FAULT_KINDS
from orchestrator.runs.settings import option_name
from protocol import messages
from protocol.codec import KINDS

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
INTERPRETERS = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}


def text(name):
    return (ROOT / "docs" / name).read_text()


def runnable(page):
    return any(language in INTERPRETERS for language, _, _ in BLOCK.findall(page.read_text()))


@pytest.mark.parametrize("page", list(filter(runnable, PAGES)), ids=lambda page: page.name)
def test_the_commands_of_a_page_run(page, tmp_path):
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, title, body in BLOCK.findall(page.read_text()):
        if title:
            (tmp_path / title).write_text(body)
        elif language in INTERPRETERS:
            done = subprocess.run(
                [*INTERPRETERS[language], body], cwd=tmp_path, env=environment, capture_output=True, text=True
            )
            assert done.returncode == 0, f"{body}\n{done.stdout}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings], (
                anchor
            )


@pytest.mark.parametrize(
    "message", [*KINDS, messages.Story, messages.WeightRow, messages.GradientTerms, messages.Notice]
)
def test_the_protocol_page_lists_each_messages_fields_in_order(message):
    kind = f" (kind {KINDS.index(message)})" if message in KINDS else ""
    section = text("protocol.md").split(f"### {message.__name__}{kind}\n")[1].split("\n#")[0]
    assert tuple(re.findall(r"^\| `(\w+)` \|", section, re.MULTILINE)) == message._fields


def test_every_option_result_field_and_fault_is_documented():
    options = text("cli.md") + text("inputs.md") + text("deployment.md")
    assert [name for name in Settings.model_fields if option_name(name) not in options] == []
    assert [name for name in Result.__dataclass_fields__ if f"`{name}`" not in text("python.md")] == [
        "averaged"
    ]
    assert [kind for kind in FAULT_KINDS if f"`{kind}`" not in text("faults.md")] == []
