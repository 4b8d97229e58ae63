"""Control groups laid out in a folder, as the kernel shows them."""

import pytest

from node_agent.machine import capacity
from node_agent.machine.cgroups import ControlGroups
from orchestrator.experiments import cores

GIB = 2**30


def groups(folder, memberships, mounts, files):
    """`mounts` are (root, folder, kind, options)."""
    (folder / "cgroup").write_text("".join(f"{each}\n" for each in memberships))
    point = str(folder).replace(" ", r"\040")
    lines = [
        f"33 32 0:30 {root} {point}/{at} rw shared:9 - {kind} cgroup {how}\n"
        for root, at, kind, how in mounts
    ]
    (folder / "mountinfo").write_text("32 23 0:29 / /sys/fs/cgroup rw - tmpfs tmpfs rw\n" + "".join(lines))
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"{text}\n")
    return ControlGroups(folder)


def limits(found):
    return found.free_bytes(), found.cores(), found.threads()


@pytest.fixture
def job(tmp_path):
    """A scheduler's step in v2. The job above it holds the limits, and others use some of its memory."""
    files = {
        "v2/job/memory.max": 4 * GIB,
        "v2/job/memory.current": 3 * GIB,
        "v2/job/memory.stat": f"anon {2 * GIB}\nactive_file {GIB // 2}\ninactive_file {GIB // 2}",
        "v2/job/cpu.max": "50000 100000",
        "v2/job/pids.max": 90,
        "v2/job/step/memory.max": 3 * GIB,
        "v2/job/step/memory.current": 0,
        "v2/job/step/cpu.max": "max 100000",
        "v2/job/step/pids.max": "max",
        "v2/other/memory.max": 1,
    }
    (folder := tmp_path / "with space").mkdir()
    return groups(folder, ["0::/job/step"], [("/", "v2", "cgroup2", "rw")], files)


def test_a_parents_limits_bind(job):
    assert limits(job) == (2 * GIB, 0.5, 90)


def test_runs_and_studies_heed_the_limits(job, monkeypatch):
    for module in (capacity, cores):
        monkeypatch.setattr(module, "ControlGroups", lambda: job)
    assert capacity.available_bytes() <= 2 * GIB
    assert "GiB of memory" in capacity.shortage([2], 2 * GIB)
    assert "the limit is 90" in capacity.shortage([2] * 31, 0)
    assert cores.core_count() == 1


@pytest.mark.parametrize(
    ("own", "root", "folder"),
    [("/docker/a", "/", "docker"), ("/docker/a", "/docker/a", "."), ("/", "/", "."), ("/../b", "/", ".")],
    ids=["host", "container", "namespace", "moved out"],
)
def test_version_1_beside_an_empty_version_2(tmp_path, own, root, folder):
    controllers = ("memory", "cpu,cpuacct", "pids", "cpuset")
    mounts = [(root, each, "cgroup", f"rw,{each}") for each in controllers] + [("/", "v2", "cgroup2", "rw")]
    files = {
        "memory/memory.limit_in_bytes": 9223372036854771712,
        "cpu,cpuacct/cpu.cfs_quota_us": -1,
        "cpu,cpuacct/cpu.cfs_period_us": 100000,
    } | {
        f"memory/{folder}/memory.limit_in_bytes": 2 * GIB,
        f"memory/{folder}/memory.usage_in_bytes": 2 * GIB,
        f"memory/{folder}/memory.stat": f"inactive_file 0\ntotal_inactive_file {GIB}",
        f"cpu,cpuacct/{folder}/cpu.cfs_quota_us": 250000,
        f"cpu,cpuacct/{folder}/cpu.cfs_period_us": 100000,
        f"pids/{folder}/pids.max": 500,
    }
    memberships = [f"{at}:{each}:{own}" for at, each in enumerate(controllers, 1)] + ["0::/"]
    assert limits(groups(tmp_path, memberships, mounts, files)) == (GIB, 2.5, 500)


def test_no_control_groups_are_no_limit(tmp_path):
    assert limits(ControlGroups(tmp_path)) == (None, None, None)
