"""The mpirun and Slurm recipes, run as they are shipped."""

import json
import os
from pathlib import Path

import pytest

from orchestrator import run
from tests.deploy.expecting import assert_groups, assert_same
from tests.processes import until

pytestmark = pytest.mark.xdist_group("hosts")

DEPLOY = Path(__file__).parents[2] / "deploy"
SHARES = "4 on alpha (10.71.0.1), 4 on beta (10.71.0.2), 4 on gamma (10.71.0.3)"


@pytest.fixture(scope="module")
def grid():
    return run("grid:3x4", engine="simulator").to_json()


def test_mpirun(lab, ssh_config, require, grid):
    require("mpirun")
    environment = {"MPIRUN_OPTIONS": "-iface lan", "HYDRA_LAUNCHER_EXTRA_ARGS": f"-F {ssh_config}"}
    recipe = DEPLOY / "mpirun" / "schatten-mpirun", "alpha,beta,gamma"
    command = lab.hub.start(*recipe, "grid:3x4", "--json", **environment)
    assert_same(command.result(), grid)
    assert SHARES in command.err
    assert command.err.count("The run is over") == 3
    assert "absent.gml" in lab.hub.start(*recipe, "absent.gml", **environment).ends(2).err


@pytest.mark.slow
@pytest.mark.parametrize("noticed", [True, False], ids=["killed", "lost power"])
def test_under_open_mpi_a_dead_host_does_not_end_the_job(lab, ssh_config, require, thirds, noticed):
    require("mpirun.openmpi")
    arguments, (alpha, beta, _) = thirds
    options = (
        f"--allow-run-as-root --mca oob_tcp_if_include lan{' -x PYTHONPATH' * ('PYTHONPATH' in os.environ)}"
    )
    environment = {"MPIRUN": "mpirun.openmpi", "MPIRUN_OPTIONS": options}
    environment["OMPI_MCA_plm_rsh_args"] = f"-F {ssh_config}"
    lab.cut_off(lab.gamma)
    recipe = DEPLOY / "mpirun" / "schatten-mpirun", "alpha,beta,gamma"
    command = lab.hub.start(*recipe, *arguments, "--json", "--timeout=5", "--host-timeout=10", **environment)
    until(lambda: lab.gamma.has_dropped() or command.process.poll() is not None, lambda: command.err)
    lab.gamma.kill("orted")
    lab.gamma.kill("schatten host")
    if noticed:
        lab.gamma.heal()
    assert_groups(command.result(), alpha | beta)
    assert command.err.count("The run is over") == 2
    lab.assert_no_node_is_left()


def test_slurm(lab, require, grid):
    require("munged", "slurmctld", "slurmd", "sbatch")
    folder = lab.folder
    nodes = "".join(f"NodeName={host.name} NodeAddr={host.address} CPUs=1\n" for host in lab.hosts)
    (folder / "slurm.conf").write_text(
        f"ClusterName=lab\nSlurmctldHost=hub({lab.hub.address})\nSlurmUser=root\n"
        f"AuthInfo=socket={folder}/munge.socket\nStateSaveLocation={folder}/state\n"
        f"SlurmdSpoolDir={folder}/spool-%n\nProctrackType=proctrack/linuxproc\nTaskPlugin=task/none\n"
        "MpiDefault=none\nReturnToService=2\nSlurmdParameters=config_overrides\nMailProg=/bin/true\n"
        "MessageTimeout=60\nSchedulerParameters=batch_sched_delay=0,sched_interval=1\n"
        f"{nodes}PartitionName=all Nodes=ALL Default=YES\n"
    )
    lab.hub.shell("umask 077; head -c 128 /dev/urandom > munge.key")
    files = [f"--{each}-file={folder}/munge.{each}" for each in ("key", "pid", "seed", "log")]
    lab.hub.start("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
    until((folder / "munge.socket").exists)
    environment = {"SLURM_CONF": str(folder / "slurm.conf")}
    controller = lab.hub.start("slurmctld", "-D", **environment)
    until(lambda: lab.hub.listens(6817), lambda: controller.err)
    daemons = [host.start("slurmd", "-D", **environment) for host in lab.hosts]
    idle = f"SLURM_CONF={folder}/slurm.conf sinfo --noheader --format=%D:%t"
    until(lambda: lab.hub.shell(idle) == "3:idle\n", lambda: controller.err + daemons[0].err)

    batch = "sbatch", "--nodes=3", "--output=job.out", "--error=job.err"
    lab.hub.start(*batch, DEPLOY / "slurm" / "schatten.sbatch", "grid:3x4", "--json", **environment).ends()
    state = f"SLURM_CONF={folder}/slurm.conf squeue --noheader --states=all --format=%T"
    until(lambda: lab.hub.shell(state).strip() in ("COMPLETED", "FAILED"), lambda: controller.err)
    log = (folder / "job.err").read_text()
    assert lab.hub.shell(state).strip() == "COMPLETED", log
    assert_same(json.loads((folder / "job.out").read_text()), grid)
    assert SHARES in log
    assert log.count("The run is over") == 3
