"""The manual's commands run, its links lead somewhere, and its tables match the code."""

import re
from pathlib import Path
from typing import get_args, get_type_hints

import pytest

import schatten
from orchestrator.cli.commands import MODULES, load_command
from orchestrator.runs.faults import KINDS as FAULT_KINDS
from protocol.codec import KINDS
from tests.manual import BLOCK, run_page, runnable

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(name):
    return (ROOT / "docs" / name).read_text()


def words(page):
    """Each whole word or option that the page sets as code."""
    spans = re.findall(r"`([^`]+)`", BLOCK.sub("", page.read_text()))
    return set(re.findall(r"[\w-]+", " ".join(spans)))


def first_cells(content):
    """The code in the first column of its tables: what they define, and do not merely mention."""
    cells = " ".join(re.findall(r"^\| (.*?) \|", content, re.MULTILINE))
    return re.findall(r"`([\w-]+)[^`]*`", cells)


def options_of(command):
    params = load_command(command).params
    return [{*each.opts, *each.secondary_opts} for each in params if each.opts[0].startswith("-")]


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(runnable, PAGES)), ids=lambda page: page.name)
def test_the_commands_of_a_page_run(page, tmp_path):
    run_page(page, tmp_path)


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


def nested(kind):
    """A message's type, and each type of message within it."""
    inner = get_type_hints(kind).values() if hasattr(kind, "_fields") else get_args(kind)
    return [kind] * hasattr(kind, "_fields") + [each for part in inner for each in nested(part)]


@pytest.mark.parametrize("message", [each for kind in KINDS for each in nested(kind)])
def test_the_protocol_page_says_what_each_field_holds_and_what_a_lie_in_it_can_do(message):
    kind = f" (kind {KINDS.index(message)})" if message in KINDS else ""
    section = text("protocol.md").split(f"### {message.__name__}{kind}\n")[1].split("\n#")[0]
    assert tuple(re.findall(r"^\| `(\w+)` (?:\| [^|]{3,} ){3}\|$", section, re.MULTILINE)) == message._fields


@pytest.mark.parametrize("command", MODULES)
def test_every_option_of_a_command_is_documented(command):
    documented = set().union(*map(words, PAGES))
    assert [each for each in options_of(command) if not each & documented] == []


def test_every_option_that_a_table_defines_exists():
    offered = set().union(*(each for command in MODULES for each in options_of(command)))
    defined = {name for page in PAGES for name in first_cells(page.read_text()) if re.match(r"--?\w", name)}
    assert len(defined) > 40
    assert defined - offered == set()


def test_every_result_field_and_fault_has_a_row():
    assert set(schatten.Result.__dataclass_fields__) - set(first_cells(text("python.md"))) == {"averaged"}
    assert set(FAULT_KINDS) - set(first_cells(text("faults.md"))) == set()


def test_the_reference_has_each_public_name_once():
    assert sorted(first_cells(text("reference.md"))) == dir(schatten)


@pytest.mark.parametrize("page", [*PAGES, *sorted(ROOT.glob("examples/*.py"))], ids=lambda page: page.name)
def test_users_are_shown_one_import(page):
    inner = re.findall(
        r"^(?:from|import) (?:orchestrator|node_agent|protocol)\b.*", page.read_text(), re.MULTILINE
    )
    assert inner == [] or page.name == "contributing.md"
