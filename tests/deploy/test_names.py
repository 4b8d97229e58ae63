"""Names, IPv6 and lost power, with the system's own resolver and TCP."""

import json

import pytest

from orchestrator import run
from tests.deploy.expecting import assert_same
from tests.deploy.processes import SCHATTEN
from tests.processes import until

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("hosts")]


def deploy(lab, graph, *addresses):
    (lab.folder / "addresses.csv").write_text("".join(f"{n},{each}\n" for n, each in enumerate(addresses)))
    lab.hub.start(
        SCHATTEN, "deploy", graph, "--addresses=addresses.csv", "--out=nodes", "--timeout=600"
    ).ends()


def agent(host, node, *options):
    return host.start(SCHATTEN, "agent", f"nodes/{node}.toml", "--value", node, "--json", *options)


def test_a_name_with_only_ipv6_works_and_one_that_gets_no_answer_stalls_no_other_link(lab):
    lab.add_ipv6()
    lab.serve_names({"left.test": lab.alpha.address6, "middle.test": lab.beta.address6})
    deploy(lab, "path:3", "left.test:7400", "middle.test:7400", "right.test:7400")
    left = agent(lab.alpha, 0)
    until(lambda: lab.alpha.listens(7400), lambda: left.err)
    middle = agent(lab.beta, 1, "--wait", 5)
    for each in (left, middle):
        assert each.result()["mean"] == pytest.approx(0.5)


def test_hosts_join_and_link_by_names_that_have_only_ipv6(lab):
    lab.add_ipv6()
    lab.serve_names({f"{each.name}.test": each.address6 for each in (lab.hub, *lab.hosts)})
    advertised = ",".join(f"{each.name}={each.name}.test" for each in lab.hosts)
    for machine in (lab.hub, *lab.hosts):
        machine.drop("meta nfproto ipv4")
    invite = lab.folder / "run.invite"
    options = "--launcher=join", "--hosts=3", "--invite", invite, "--advertise", advertised
    command = lab.hub.start(SCHATTEN, "run", "ring:6", "--json", *options)
    until(invite.exists, lambda: command.err)
    fields = json.loads(invite.read_text())
    assert lab.hub.address6 in fields["addresses"]
    (lab.folder / "named.invite").write_text(json.dumps({**fields, "addresses": ["hub.test"]}))
    guests = [host.start(SCHATTEN, "host", "named.invite") for host in lab.hosts]
    assert_same(command.result(), run("ring:6", engine="simulator").to_json())
    for guest in guests:
        guest.ends()


def test_a_host_that_lost_power_leaves_no_connection_open(lab):
    deploy(lab, "path:3", *(f"{each.address}:7400" for each in lab.hosts))
    staying = agent(lab.beta, 1)
    agent(lab.alpha, 0)
    # It only receives on this one, so nothing but keepalive can end it.
    inbound = f"ss -Htn state established 'sport = :7400 and dst {lab.alpha.address}'"
    until(lambda: lab.beta.shell(inbound), lambda: staying.err)
    lab.alpha.shell("ip link set lan down")
    until(lambda: not lab.beta.shell(inbound))
    assert staying.process.poll() is None
