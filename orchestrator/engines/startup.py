"""From supervisors to a connected graph: the nodes are forked, introduced, and check their links."""

import asyncio
import secrets
from collections.abc import Callable

from node_agent.machine.capacity import traffic_bytes
from orchestrator.engines.cluster import START_S, Cluster
from orchestrator.launchers.addressing import addressing
from orchestrator.launchers.host import Host
from orchestrator.runs.ledger import Ledger
from orchestrator.wording.errors import ClusterError, InputError
from orchestrator.wording.phrases import counted, printable, quoted
from protocol import control
from protocol.control import (
    EVERY_NODE,
    SUPERVISOR,
    Bound,
    Brief,
    Briefed,
    Dial,
    Go,
    Knock,
    Knocked,
    Launch,
    Ready,
    Start,
    Started,
)


async def fork(
    cluster: Cluster, ledger: Ledger, frame_bytes_max: int, launch: Launch | None = None, node_bytes: int = 0
) -> dict[int, int]:
    """Returns each node's process. `node_bytes` is the memory that each needs beyond the usual."""
    orders = {host: _order(cluster, host, frame_bytes_max, launch, node_bytes) for host in cluster.hosts}
    for host, order in orders.items():
        host.write(control.pack(SUPERVISOR, order))
    started = await cluster.gather(Started, cluster.hosts)
    if len(cluster.hosts) > 1:
        ledger.note(_layout(cluster, started))
    return {node: pid for each in started.values() for node, pid in each.pids.items()}


async def introduce(
    cluster: Cluster,
    ledger: Ledger,
    pids: dict[int, int],
    bound: dict[int, Bound],
    task: Callable[[int], bytes],
) -> None:
    """Give each node its neighbours and its `task`, and let all begin."""
    job, nodes = cluster.job, range(cluster.job.network.size)
    context = secrets.token_bytes(16)
    for node in nodes:
        cluster.send(node, _brief(cluster, node, bound, context, task(node)))
        # Long vectors take a while to pack, and the hosts must go on hearing beats.
        await asyncio.sleep(0)
    # A socket whose key is refused does not try again, so all nodes admit before any dials.
    await cluster.gather(Briefed, nodes)
    within_s = min(max(2 * job.settings.timeout, 10) + len(job.network.links) / 100, START_S - 10)
    cluster.send(EVERY_NODE, Dial(within_s))
    ready = await cluster.gather(Ready, nodes)
    if broken := sorted((node, other) for node in nodes for other in ready[node].unreached):
        raise ClusterError(await _diagnose(cluster, *broken[0], bound))
    ledger.start(pids)
    cluster.send(EVERY_NODE, Go())


def _order(
    cluster: Cluster, host: Host, frame_bytes_max: int, launch: Launch | None, node_bytes: int
) -> Start:
    job = cluster.job
    degrees = {node: len(job.network.neighbours[node]) for node in cluster.shares[host]}
    traffic = sum(traffic_bytes(job.rules, degree) for degree in degrees.values())
    listening = addressing(host, cluster.hosts, job.settings)
    if (ports := listening.ports) and (count := ports[1] - ports[0] + 1) < len(degrees):
        raise InputError(
            f"{printable(host.name)} carries {len(degrees)} nodes, and --ports gives it"
            f" {counted(count, 'port')}. Each node needs one."
        )
    return Start(
        degrees=degrees,
        extra_bytes=traffic + len(degrees) * (node_bytes + 2 * job.values[:, 0].nbytes),
        frame_bytes_max=frame_bytes_max,
        signed=job.rules.detect != "off",
        listening=listening,
        patience_s=cluster.patience_s,
        launch=launch,
    )


def _layout(cluster: Cluster, started: dict[Host, Started]) -> str:
    links = cluster.job.network.links.tolist()
    crossing = sum(cluster.host_of[i] is not cluster.host_of[j] for i, j in links)
    shares = ", ".join(
        f"{len(nodes)} on {printable(host.name)} ({printable(started[host].address)})"
        for host, nodes in cluster.shares.items()
    )
    return f"Nodes: {shares}. Links that cross hosts: {crossing} of {len(links)}."


async def _diagnose(cluster: Cluster, one: int, other: int, bound: dict[int, Bound]) -> str:
    """Why a link did not come up. It needs a connection each way, so each host tries the other's port."""
    names, hosts = cluster.job.network.names, cluster.host_of
    for caller, callee in ((one, other), (other, one)) if hosts[one] is not hosts[other] else ():
        where = bound[callee].remote.removeprefix("tcp://")
        address, _, port = where.rpartition(":")
        hosts[caller].write(control.pack(SUPERVISOR, Knock(address.strip("[]"), int(port))))
        if cause := (await cluster.gather(Knocked, [hosts[caller]]))[hosts[caller]].cause:
            blocked = printable(hosts[callee].name)
            return (
                f"{printable(hosts[caller].name)} cannot reach {blocked} at {printable(where)}, the port of"
                f" node {quoted(names[callee])}: {printable(cause)}.\nOpen a range in the firewall of"
                f" {blocked} and name it with --ports, or correct the address with --advertise."
            )
    ends = " and ".join(f"{quoted(names[each])} on {printable(hosts[each].name)}" for each in (one, other))
    return (
        f"The link between the nodes {ends} did not come up. A host may be overloaded, or advertise an"
        " address that is another's. Raise --timeout, or check --advertise."
    )


def _brief(cluster: Cluster, node: int, bound: dict[int, Bound], context: bytes, task: bytes) -> Brief:
    job, hosts = cluster.job, cluster.host_of
    peers = {
        each: (bound[each].local if hosts[each] is hosts[node] else bound[each].remote, bound[each].key)
        for each in job.network.neighbours[node]
    }
    signers = job.within_two_links(node) if job.rules.detect != "off" else ()
    publics = {each: bound[each].signing for each in signers}
    return Brief(peers, publics, context, job.settings.timeout, task)
