import importlib.metadata
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())


def versions_of(name, requirements):
    return next(each.specifier for each in map(Requirement, requirements) if each.name == name)


def test_librt_is_held_to_the_series_that_mypyc_builds_for():
    building = PROJECT["build-system"]["requires"]
    allowed = versions_of("librt", PROJECT["project"]["dependencies"])
    assert allowed == versions_of("librt", building)
    assert importlib.metadata.version("mypy") in versions_of("mypy", building), "install the build's mypy"
    (least,) = versions_of("librt", importlib.metadata.requires("mypy"))
    major, minor, *_ = map(int, least.version.split("."))
    assert least.version in allowed
    assert f"{major}.{minor + 1}" not in allowed
