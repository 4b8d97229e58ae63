"""Rules about the source as a whole."""

import ast
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("protocol", "node_agent", "orchestrator", "schatten")


def folders(root, pattern):
    return {each.parent.relative_to(root) for package in PACKAGES for each in (root / package).rglob(pattern)}


def test_no_two_classes_share_a_name():
    places = defaultdict(list)
    for path in (each for package in PACKAGES for each in (ROOT / package).rglob("*.py")):
        for each in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(each, ast.ClassDef):
                places[each.name].append(f"{path.relative_to(ROOT)}:{each.lineno}")
    assert places["Result"]
    assert {name: found for name, found in places.items() if len(found) > 1} == {}


def test_the_tests_mirror_the_packages():
    source, tests = folders(ROOT, "*.py"), folders(ROOT / "tests", "test_*.py")
    assert tests - source == set()
    assert {
        each for each in source if each.parts[0] == "orchestrator" and len(each.parts) == 2
    } - tests == set()
