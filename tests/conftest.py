import json
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_sessionstart():
    """An editable install compiles in place, and the result hides later edits of the source."""
    root = Path(__file__).resolve().parents[1]
    for built in [*root.glob("protocol/*.so"), *root.glob("node_agent/**/*.so")]:
        source = built.with_name(built.name.split(".")[0] + ".py")
        if source.exists() and source.stat().st_mtime > built.stat().st_mtime:
            pytest.exit(f"{source} has changed since it was compiled. Use `make test`, which compiles again.")


@pytest.fixture(scope="session")
def data():
    """The folder of public networks, which is not part of the repository."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the public networks are not in ../shared/data")
    return SHARED_DATA


@pytest.fixture(scope="session")
def reference(data):
    return json.loads((data / "reference.json").read_text())


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"a skip is a failure in CI: {report.longrepr}"
    return report
