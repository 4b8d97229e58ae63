"""`--launcher ray` on a real Ray, inside a network namespace so that Ray's probes can reach nothing."""

import os
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

from orchestrator import InputError
from tests.orchestrator.experiments.studies import PROBE, copy_format_1, experiment, results, write
from tests.processes import SCHATTEN, until

pytestmark = pytest.mark.xdist_group("ray")

ADDRESS = "127.0.0.1:6379"
ENVIRONMENT = {
    "RAY_USAGE_STATS_ENABLED": "0",
    # On any system, this makes Ray take loopback for its address.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_AUTH_MODE": "token",
    "RAY_AUTH_TOKEN": secrets.token_hex(32),
}


@pytest.fixture
def inside():
    """The words that start a command in a new namespace with only loopback. Its processes end with it."""
    pytest.importorskip("ray")
    if os.geteuid() != 0 or not all(map(shutil.which, ("unshare", "nsenter", "ip"))):
        pytest.skip("a network namespace needs root, unshare, nsenter and ip")
    script = "ip link set lo up && echo up && exec cat"
    command = ["unshare", "-n", "sh", "-c", script]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"up\n"
        yield ["nsenter", f"--net=/proc/{holder.pid}/ns/net"]


@pytest.fixture
def head(inside):
    """A running head of two CPUs."""
    # Ray's socket paths must be short.
    with tempfile.TemporaryDirectory(prefix="ray", ignore_cleanup_errors=True) as folder:
        options = [
            *("--head", "--block", "--node-ip-address=127.0.0.1", "--port=6379", "--num-cpus=2"),
            "--ray-client-server-port=10001",
            *("--include-dashboard=false", "--disable-usage-stats", "--object-store-memory=80000000"),
            f"--temp-dir={folder}",
        ]
        process = subprocess.Popen(
            [*inside, Path(sys.executable).with_name("ray"), "start", *options],
            env={**os.environ, **ENVIRONMENT, "PYTHONUNBUFFERED": "1"},
            cwd=folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        try:
            said = ""
            while "Ray runtime started" not in said:
                line = process.stdout.readline()
                assert line, said
                said += line
            yield
        finally:
            started = psutil.Process(process.pid).children(recursive=True)
            process.kill()
            for each in started:
                if each.is_running():
                    each.kill()
            process.wait()
            process.stdout.close()


def on_ray(inside, path, out, address=ADDRESS):
    options = ["--out", out, "--no-figures", "--launcher", "ray", "--ray-address", address]
    return subprocess.run(
        [*inside, *SCHATTEN, "experiment", path.name, *options],
        env={**os.environ, **ENVIRONMENT},
        cwd=path.parent,
        capture_output=True,
        text=True,
    )


@pytest.mark.slow
@pytest.mark.usefixtures("head")
def test_ray_gives_the_same_rows(inside, tmp_path):
    # The paths are relative and Ray's workers start elsewhere, so the files must have been sent.
    path = copy_format_1(tmp_path)
    path.with_name("probe.py").write_text(PROBE)
    probe = f'kind = "probe.Probe"\nnode = "elm"\nparameters.folder = "{tmp_path}"\n'
    path.write_text(f'{path.read_text()}\n[[faults]]\n{probe}parameters.act = ["pass", "raise"]\n')
    ended = on_ray(inside, path, tmp_path / "ray")
    assert ended.returncode == 1, ended.stderr
    experiment(path, "--out", tmp_path / "local", "--no-figures")
    rows = results(tmp_path / "ray")
    assert rows == results(tmp_path / "local")
    assert [row["status"] for row in rows] == ["converged", "converged", "failed", "failed"] * 4


@pytest.mark.slow
@pytest.mark.usefixtures("head")
def test_a_client_address_works_and_sigterm_ends_a_study_or_a_run_in_order(inside, tmp_path):
    small = 'graph = "ring:3"\nengine = "simulator"'
    ended = on_ray(inside, write(tmp_path, small), "client", "ray://127.0.0.1:10001")
    assert ended.returncode == 0, ended.stderr
    for command, sign in (
        (["experiment", write(tmp_path, f"{small}\nrepeats = 100000")], "journal.jsonl"),
        (["run", "ring:3", "--cycles=100000", "--fault=slow:0"], "trace.npz"),
    ):
        written = tmp_path / command[0] / sign
        with subprocess.Popen(
            [
                *inside,
                *SCHATTEN,
                *command,
                "--out",
                written.parent,
                "--launcher=ray",
                "--ray-address",
                ADDRESS,
            ],
            env={**os.environ, **ENVIRONMENT},
            stderr=subprocess.PIPE,
            text=True,
        ) as process:
            until(lambda path=written: (path.exists() and path.stat().st_size) or process.poll() is not None)
            process.send_signal(signal.SIGTERM)
            errors = process.communicate()[1]
        assert (process.returncode, "SIGTERM" in errors, "Traceback" in errors) == (143, False, False), errors
    assert '"interrupted"' in (tmp_path / "run" / "result.json").read_text()


@pytest.mark.slow
def test_no_cluster_is_exit_3(inside, tmp_path):
    ended = on_ray(inside, copy_format_1(tmp_path), tmp_path / "out")
    assert ended.returncode == 3 and f"Cannot connect to Ray at {ADDRESS}" in ended.stderr


def test_without_ray_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)
    path = write(tmp_path, 'graph = "ring:3"')
    with pytest.raises(InputError, match="Add --engine simulator"):
        experiment(path, "--out", tmp_path / "out", "--launcher", "ray")
    with pytest.raises(InputError, match="needs Ray: pip install"):
        experiment(path, "--out", tmp_path / "out", "--launcher", "ray", "--engine", "simulator")
    assert not (tmp_path / "out").exists()
