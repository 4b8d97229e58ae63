"""Each launcher on three hosts, against the simulator."""

import re

import pytest

import schatten
from orchestrator import run
from tests.deploy.expecting import assert_groups, assert_same
from tests.deploy.processes import SCHATTEN

pytestmark = pytest.mark.xdist_group("hosts")


def assert_spread(command):
    """Each host took a third, at the one address of its three that the others can reach."""
    shares = re.findall(r"(\d+) on (\w+) \(([\d.]+)\)", command.err)
    assert shares == [("20", "alpha", "10.71.0.1"), ("21", "beta", "10.71.0.2"), ("21", "gamma", "10.71.0.3")]


PROGRAM = """
import schatten

def program(node):
    x = node.value
    for _ in range(9):
        x = node.mix(x)
    node.record(x=x, mean=node.average(x).mean)
    print("done")

if __name__ == "__main__":
    program(schatten.connect_blocking())
"""


def assert_programs_run(lab, start):
    """`start` begins a launch with these arguments, to which it adds a launcher."""
    (path := lab.folder / "mine.py").write_text(PROGRAM)
    simulated = schatten.launch("ring:3", f"{path}:program", engine="simulator", faults="bias:1@3").to_json()
    for program in (["mine.py:program"], ["python", "mine.py"]):
        command = start(["launch", "ring:3", "--json", "--fault", "bias:1@3"], ["--", *program])
        assert command.result()["records"] == simulated["records"] != {}
        assert "Links that cross hosts: 3 of 3" in command.err
        assert all(f"{node} | done" in command.err for node in "012")
    lab.assert_no_node_is_left()


def over_ssh(lab, config, *arguments, hosts="alpha,beta,gamma", options=""):
    launcher = "--launcher", "ssh", "--hosts", hosts, "--ssh-options", f"-F {config} {options}"
    return lab.hub.start(SCHATTEN, "run", *arguments, "--json", *launcher)


def test_join_with_default_addresses_equals_the_simulator(lab, dolphins, simulated):
    command, guests = lab.join(dolphins, on=lab.alpha)
    assert_same(command.result(), simulated)
    assert_spread(command)
    for guest in guests:
        guest.ends(0)
    lab.assert_no_node_is_left()


def test_ssh_equals_the_simulator(lab, ssh_config, dolphins, simulated):
    command = over_ssh(lab, ssh_config, dolphins)
    assert_same(command.result(), simulated)
    assert_spread(command)
    lab.assert_no_node_is_left()


def test_programs_run_on_joined_hosts(lab):
    def start(before, after):
        for host in lab.hosts:
            host.start(SCHATTEN, "host", "run.invite")
        return lab.hub.start(SCHATTEN, *before, "--launcher=join", "--hosts=3", "--invite=run.invite", *after)

    assert_programs_run(lab, start)


def test_programs_run_over_ssh(lab, ssh_config):
    launcher = "--launcher", "ssh", "--hosts", "alpha,beta,gamma", "--ssh-options", f"-F {ssh_config}"
    assert_programs_run(lab, lambda before, after: lab.hub.start(SCHATTEN, *before, *launcher, *after))


def test_ssh_errors_name_host_and_cause_and_nothing_prompts(lab, ssh_config):
    unknown = "-o UserKnownHostsFile=/dev/null -o BatchMode=no"
    cases = {
        r"log in to beta: .*Host key verification failed": over_ssh(
            lab, ssh_config, "ring:4", hosts="beta", options=unknown
        ),
        r"log in to hub: .*Connection refused": over_ssh(lab, ssh_config, "ring:4", hosts="alpha,hub"),
        r"start Schatten on gamma: .*/no python.*not found": over_ssh(
            lab, ssh_config, "ring:4", "--remote-python", "/no python", hosts="gamma"
        ),
    }
    for message, command in cases.items():
        assert re.search(message, command.ends(3).err)
    lab.assert_no_node_is_left()


def test_an_ssh_host_that_is_cut_off_counts_as_crashed_and_cleans_up(lab, ssh_config, thirds):
    arguments, (alpha, beta, _) = thirds
    lab.cut_off(lab.gamma)
    command = over_ssh(
        lab, ssh_config, *arguments, "--timeout", 2, "--host-timeout", 5, "--barrier", "global"
    )
    assert_groups(command.result(), alpha | beta)
    assert "Lost gamma: no word from it for 5 s" in command.err
    # sshd still takes the connection for open, so only the missing beats can end these nodes.
    lab.assert_no_node_is_left()


def test_ray_equals_the_simulator(lab, require, dolphins):
    require("ray")
    # Each host has its own /run. In one folder, Ray's nodes would race for the names of their sockets.
    quiet = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_TMPDIR": "/run", "HOME": str(lab.folder)}
    # Beside other tests, Ray's nodes start slowly and its low-priority workers would starve.
    quiet |= {"RAY_raylet_start_wait_time_s": "120", "RAY_worker_niceness": "0"}
    small = "--num-cpus=1", "--num-gpus=0", "--object-store-memory=80000000", "--disable-usage-stats"
    lab.alpha.start("ray", "get-auth-token", "--generate", **quiet).ends()
    head = "--head", "--port=6379", "--include-dashboard=false"
    lab.alpha.start("ray", "start", *head, f"--node-ip-address={lab.alpha.address}", *small, **quiet).ends()
    address = f"{lab.alpha.address}:6379"
    for worker in [
        host.start(
            "ray", "start", f"--address={address}", f"--node-ip-address={host.address}", *small, **quiet
        )
        for host in (lab.beta, lab.gamma)
    ]:
        worker.ends()
    launcher = "--launcher", "ray", "--ray-address", address
    command = lab.alpha.start(
        SCHATTEN, "run", dolphins, "--json", "--fault", "stubborn:Zap@10", *launcher, **quiet
    )
    assert_same(command.result(), run(dolphins, engine="simulator", faults="stubborn:Zap@10").to_json())
    assert_spread(command)
    assert "Zap is excluded" in command.err
    lab.assert_no_node_is_left()
    assert_programs_run(
        lab, lambda before, after: lab.alpha.start(SCHATTEN, *before, *launcher, *after, **quiet)
    )
    absent = lab.alpha.start(
        SCHATTEN, "run", "ring:4", "--launcher", "ray", "--ray-address", "beta:6379", **quiet
    )
    assert "Cannot connect to Ray at beta:6379: connection refused" in absent.ends(3).err
