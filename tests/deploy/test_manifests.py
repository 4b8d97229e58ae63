"""Recipes for which there is no engine here: checked against their schemas and against our own options."""

import shlex
import subprocess
import tomllib
from pathlib import Path

import pytest
import yaml

from orchestrator.cli.commands import load_command
from tests.deploy.processes import ENVIRONMENT, SCHATTEN

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def options(arguments):
    """Raises if `schatten` would not take these arguments."""
    name, *rest = arguments
    return load_command(name).make_context(name, rest).params


def test_kubernetes_manifests_fit_the_schema_and_each_other():
    validator = pytest.importorskip("kubernetes_validate")
    _, run, hosts = manifests = list(yaml.safe_load_all((DEPLOY / "kubernetes" / "job.yaml").read_text()))
    version = validator.latest_version()
    for manifest in manifests:
        validator.validate(manifest, version, strict=True)
    with pytest.raises(validator.ValidationError):
        validator.validate({**run, "spec": {**run["spec"], "backofLimit": 0}}, version, strict=True)
    ran, joined = (options(job["spec"]["template"]["spec"]["containers"][0]["args"]) for job in (run, hosts))
    assert int(ran["hosts"]) == hosts["spec"]["completions"] == hosts["spec"]["parallelism"]
    assert ran["invite"] == str(joined["invite"])


def test_compose_file_fits_the_schema(require):
    require("check-jsonschema")
    path = DEPLOY / "docker" / "compose.yaml"
    subprocess.run(
        ["check-jsonschema", "--builtin-schema", "vendor.compose-spec", path], env=ENVIRONMENT, check=True
    )
    run, host = (yaml.safe_load(path.read_text())["services"][name] for name in ("run", "host"))
    assert int(options(run["command"])["hosts"]) == host["deploy"]["replicas"]
    assert options(run["command"])["invite"] == str(options(host["command"])["invite"])
    assert (path.parent / run["build"]["context"] / run["build"]["dockerfile"]).is_file()


def test_dockerfile_copies_all_that_the_wheel_needs():
    lines = (DEPLOY / "docker" / "Dockerfile").read_text().splitlines()
    copied = {each for line in lines if line.startswith("COPY") for each in line.split()[1:-1]}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    assert copied >= {"pyproject.toml", "hatch_build.py", project["project"]["readme"], *packages}
    assert all((ROOT / each).exists() for each in copied)


def test_systemd_accepts_the_units(require, tmp_path):
    require("systemd-analyze")
    for unit in (DEPLOY / "systemd").iterdir():
        (tmp_path / unit.name).write_text(unit.read_text().replace("/opt/schatten/bin/schatten", SCHATTEN))
    units = [tmp_path / f"schatten-agent@beak.{kind}" for kind in ("service", "socket")]
    verified = subprocess.run(["systemd-analyze", "verify", *units], capture_output=True, text=True)
    assert verified.returncode == 0
    assert "schatten" not in verified.stderr
    service = (DEPLOY / "systemd" / "schatten-agent@.service").read_text()
    assert "SuccessExitStatus=143" in service.splitlines()
    start = next(line for line in service.splitlines() if line.startswith("ExecStart="))
    assert options(shlex.split(start)[1:])["value"] == "-"
