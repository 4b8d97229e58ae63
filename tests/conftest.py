import json
import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from node_agent.terms import speaking

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
NO_DATA = "the public networks are not in ../shared/data"

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure():
    """A shell's background job ignores SIGINT, and the commands that tests interrupt would inherit that."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Whatever needs the hosts in their network namespaces, or a browser, is slow."""
    for item in items:
        if {"lab", "browser"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)


def pytest_sessionstart():
    """An editable install compiles in place, and the result hides later edits of the source."""
    root = Path(__file__).resolve().parents[1]
    for built in [*root.glob("protocol/*.so"), *root.glob("node_agent/**/*.so")]:
        source = built.with_name(built.name.split(".")[0] + ".py")
        if source.exists() and source.stat().st_mtime > built.stat().st_mtime:
            pytest.exit(f"{source} has changed since it was compiled. Use `make test`, which compiles again.")


@pytest.fixture(autouse=True)
def _messages_as_written():
    """They are written for the shell. tests/node_agent/test_terms.py holds their other forms."""
    with speaking("shell"):
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of public networks, which is not part of the repository."""
    if not SHARED_DATA.is_dir():
        pytest.skip(NO_DATA)
    return SHARED_DATA


@pytest.fixture(scope="session")
def reference(data):
    return json.loads((data / "reference.json").read_text())


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    excused = report.skipped and os.environ.get("SCHATTEN_WITHOUT_DATA") and NO_DATA in str(report.longrepr)
    if report.skipped and os.environ.get("CI") and not excused:
        report.outcome = "failed"
        report.longrepr = f"a skip is a failure in CI: {report.longrepr}"
    return report
