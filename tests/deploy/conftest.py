import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from orchestrator import run
from tests.deploy.lab import Lab
from tests.deploy.processes import ENVIRONMENT
from tests.processes import until


@pytest.fixture(scope="session")
def require():
    def check(*programs):
        for program in programs:
            if not shutil.which(program, path=ENVIRONMENT["PATH"]):
                pytest.skip(f"{program} is not installed; see .ci/debian-packages and the dev extra")

    return check


@pytest.fixture
def lab(require):
    require("ip", "ss", "nft", "ps", "unshare", "nsenter")
    if (
        os.geteuid()
        or subprocess.run(["unshare", "--net", "--pid", "--fork", "--mount-proc", "true"]).returncode
    ):
        pytest.skip("making namespaces needs root")
    # Short, since munge puts a Unix socket here.
    with tempfile.TemporaryDirectory(prefix="lab", dir="/tmp") as folder:
        made = Lab(Path(folder))
        yield made
        made.close()


@pytest.fixture
def ssh_config(lab, require):
    """Starts an sshd on each host, and gives the client's config file for them."""
    require("sshd", "ssh", "ssh-keygen")
    folder = lab.folder
    lab.hub.shell("for key in server user; do ssh-keygen -q -t ed25519 -N '' -f $key; done")
    (folder / "known").write_text(f"* {(folder / 'server.pub').read_text()}")
    (folder / "sshd_config").write_text(
        f"HostKey {folder}/server\nAuthorizedKeysFile {folder}/user.pub\nStrictModes no\nPidFile none\n"
        f"PermitRootLogin prohibit-password\nPermitUserRC no\nSetEnv HOME={folder}\n"
    )
    (folder / ".bashrc").write_text("echo A login script that talks.\n")
    (folder / "ssh_config").write_text(
        f"IdentityFile {folder}/user\nIdentitiesOnly yes\nIdentityAgent none\n"
        f"UserKnownHostsFile {folder}/known\n"
    )
    sshd = shutil.which("sshd", path=ENVIRONMENT["PATH"])
    for host in lab.hosts:
        host.start(sshd, "-D", "-e", "-f", folder / "sshd_config")
    until(lambda: all(host.listens(22) for host in lab.hosts))
    return folder / "ssh_config"


@pytest.fixture(scope="session")
def dolphins(data):
    return data / "dolphins.gml"


@pytest.fixture(scope="session")
def simulated(dolphins):
    return run(dolphins, engine="simulator").to_json()


@pytest.fixture
def thirds(lab):
    """A ring of 18 in which each host carries six nodes in a row: the arguments, and each host's values."""
    values = np.random.default_rng(5).random(18) + np.arange(18)
    nx.write_edgelist(nx.cycle_graph(18), lab.folder / "ring.txt", data=False)
    (lab.folder / "values.csv").write_text("".join(f"{n},{x!r}\n" for n, x in enumerate(values.tolist())))
    (lab.folder / "hosts.csv").write_text("".join(f"{n},{lab.hosts[n // 6].name}\n" for n in range(18)))
    shares = [{str(n): values[n] for n in range(first, first + 6)} for first in (0, 6, 12)]
    return ("ring.txt", "--values", "values.csv", "--placement", "hosts.csv"), shares
