"""Real faults between joined hosts. A byte quota in nftables makes each begin in the middle of the run."""

import re

import pytest

from orchestrator import run
from tests.deploy.expecting import assert_groups, assert_same
from tests.processes import until

pytestmark = pytest.mark.xdist_group("hosts")


def test_a_partition_gives_each_group_its_own_mean(lab, thirds):
    arguments, (alpha, beta, gamma) = thirds
    lab.cut_links(lab.gamma)
    command, guests = lab.join(*arguments, "--timeout", 2)
    result = command.result(1)
    assert (result["status"], result["mean"], result["excluded"]) == ("partitioned", None, [])
    assert_groups(result, alpha | beta, gamma)
    assert min(map(int, re.findall(r"round +(\d+) .* heard nothing", command.err))) > 5
    for guest in guests:
        guest.ends(0)


def test_a_short_outage_of_links_and_orchestrator_gives_the_clean_result(lab, thirds):
    arguments, _ = thirds
    lab.cut_off(lab.gamma)
    command, guests = lab.join(*arguments, "--timeout", 60, "--barrier", "global")
    until(lab.gamma.has_dropped, lambda: command.err)
    guests[2].says("No word from the orchestrator")
    lab.gamma.heal()
    clean = run(lab.folder / "ring.txt", lab.folder / "values.csv", engine="simulator")
    assert_same(command.result(), clean.to_json())
    for guest in guests:
        guest.ends(0)


def test_a_killed_host_gives_the_survivors_mean(lab, thirds):
    arguments, (alpha, beta, gamma) = thirds
    lab.cut_off(lab.gamma)
    command, guests = lab.join(*arguments, "--timeout", 2, "--host-timeout", 5)
    until(lab.gamma.has_dropped, lambda: command.err)
    lab.gamma.kill("schatten host")
    lab.gamma.heal()
    result = command.result()
    assert_groups(result, alpha | beta)
    assert {each["node"] for each in result["excluded"]} == gamma.keys()
    assert min(each["round"] for each in result["excluded"]) > 5
    assert "Lost gamma" in command.err
    for guest in guests[:2]:
        guest.ends(0)
    lab.assert_no_node_is_left()


def test_a_host_cut_off_from_everyone_counts_as_crashed_and_tells_its_own_mean(lab, thirds):
    arguments, (alpha, beta, gamma) = thirds
    lab.cut_off(lab.gamma)
    command, guests = lab.join(*arguments, "--timeout", 2, "--host-timeout", 10)
    assert_groups(command.result(), alpha | beta)
    assert "Lost the orchestrator at 10.71.0.254" in guests[2].ends(3).err
    told = float(re.search(r"6 nodes here had certified (\S+)", guests[2].err)[1])
    assert told == pytest.approx(sum(gamma.values()) / 6, abs=1e-5)
    lab.assert_no_node_is_left()


def test_a_blocked_port_is_named(lab, thirds):
    lab.beta.drop("tcp dport 7000-7005")
    command, guests = lab.join(
        *thirds[0], "--ports", "7000-7005", "--bind", "10.71.0.0/24", "--advertise", "beta=lan"
    )
    message = r"alpha cannot reach beta at 10\.71\.0\.2:700[0-5], the port of node '6': no answer"
    for each in (command, *guests):
        assert re.search(message, each.ends(3).err)
    lab.assert_no_node_is_left()
