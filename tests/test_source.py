"""Rules about the source as a whole."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("protocol", "node_agent", "orchestrator", "schatten")


def folders(root, pattern):
    return {each.parent.relative_to(root) for package in PACKAGES for each in (root / package).rglob(pattern)}


def test_the_tests_mirror_the_packages():
    source, tests = folders(ROOT, "*.py"), folders(ROOT / "tests", "test_*.py")
    assert tests - source == set()
    assert {
        each for each in source if each.parts[0] == "orchestrator" and len(each.parts) == 2
    } - tests == set()
