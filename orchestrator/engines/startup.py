"""From supervisors to a connected graph: the nodes are forked, introduced, and check their links."""

import asyncio
import secrets
import sys
from collections.abc import Sequence
from typing import Final

import cloudpickle

from node_agent.capacity import frame_bytes_max, traffic_bytes
from node_agent.faults.saboteur import Planned
from orchestrator.engines.cluster import START_S, Cluster
from orchestrator.launchers.addressing import addressing
from orchestrator.launchers.host import Host
from orchestrator.runs.ledger import Ledger
from orchestrator.wording.errors import ClusterError, InputError
from orchestrator.wording.phrases import counted, printable, quoted
from protocol import control
from protocol.control import EVERY_NODE, SUPERVISOR, Fields

_SPOKESMEN: Final = 3


async def start(cluster: Cluster, ledger: Ledger) -> None:
    job, nodes = cluster.job, range(cluster.job.network.size)
    for host, order in [(host, _order(cluster, host)) for host in cluster.hosts]:
        host.write(control.pack(SUPERVISOR, order))
    started = await cluster.gather("started", cluster.hosts)
    if len(cluster.hosts) > 1:
        ledger.note(_layout(cluster, started))
    bound = await cluster.gather("bound", nodes)
    context = secrets.token_bytes(16)
    for node in nodes:
        cluster.send(node, "brief", context=context, **_brief(cluster, node, bound))
        # Long vectors take a while to pack, and the hosts must go on hearing beats.
        await asyncio.sleep(0)
    # A socket whose key is refused does not try again, so all nodes admit before any dials.
    await cluster.gather("briefed", nodes)
    within_s = min(max(2 * job.settings.timeout, 10) + len(job.network.links) / 100, START_S - 10)
    cluster.send(EVERY_NODE, "dial", within_s=within_s)
    ready = await cluster.gather("ready", nodes)
    if broken := sorted((node, other) for node in nodes for other in ready[node]["unreached"]):
        raise ClusterError(await _diagnose(cluster, *broken[0], bound))
    ledger.start({node: pid for fields in started.values() for node, pid in fields["pids"].items()})
    cluster.send(EVERY_NODE, "go")


def _order(cluster: Cluster, host: Host) -> Fields:
    job = cluster.job
    degrees = {node: len(job.network.neighbours[node]) for node in cluster.shares[host]}
    traffic = sum(traffic_bytes(job.rules, degree) for degree in degrees.values())
    addresses = addressing(host, cluster.hosts, job.settings)
    if (ports := addresses["ports"]) and (count := ports[1] - ports[0] + 1) < len(degrees):
        raise InputError(
            f"{printable(host.name)} carries {len(degrees)} nodes, and --ports gives it"
            f" {counted(count, 'port')}. Each node needs one."
        )
    return {
        "type": "start",
        "degrees": degrees,
        "extra_bytes": traffic + 2 * len(degrees) * job.values[:, 0].nbytes,
        "frame_bytes_max": frame_bytes_max(job.rules, int(job.network.degrees.max())),
        "signed": job.rules.detect == "signed",
        "ipc": job.settings.transport == "auto",
        "patience_s": cluster.patience_s,
        **addresses,
    }


def _layout(cluster: Cluster, started: dict[Host, Fields]) -> str:
    links = cluster.job.network.links.tolist()
    crossing = sum(cluster.host_of[i] is not cluster.host_of[j] for i, j in links)
    shares = ", ".join(
        f"{len(nodes)} on {printable(host.name)} ({printable(started[host]['address'])})"
        for host, nodes in cluster.shares.items()
    )
    return f"Nodes: {shares}. Links that cross hosts: {crossing} of {len(links)}."


async def _diagnose(cluster: Cluster, one: int, other: int, bound: dict[int, Fields]) -> str:
    """Why a link did not come up. It needs a connection each way, so each host tries the other's port."""
    names, hosts = cluster.job.network.names, cluster.host_of
    for caller, callee in ((one, other), (other, one)) if hosts[one] is not hosts[other] else ():
        where = bound[callee]["remote"].removeprefix("tcp://")
        address, _, port = where.rpartition(":")
        target = address.strip("[]"), int(port)
        hosts[caller].write(control.pack(SUPERVISOR, {"type": "knock", "target": target}))
        if cause := (await cluster.gather("knocked", [hosts[caller]]))[hosts[caller]]["cause"]:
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


def _endpoint(cluster: Cluster, node: int, asker: int, bound: dict[int, Fields]) -> str:
    endpoint: str = bound[node]["local" if cluster.host_of[node] is cluster.host_of[asker] else "remote"]
    return endpoint


def _brief(cluster: Cluster, node: int, bound: dict[int, Fields]) -> Fields:
    job, signed = cluster.job, cluster.job.rules.detect == "signed"
    place = job.place(node)
    return {
        "rules": job.rules.model_dump(),
        "place": vars(place),
        "peers": {each: (_endpoint(cluster, each, node, bound), bound[each]["key"]) for each in place.links},
        "publics": {each: bound[each]["signing"] for each in job.within_two_links(node)} if signed else None,
        "values": job.values[:, node],
        "faults": _pickled(job.planned(node)),
        "timeout_s": job.settings.timeout,
        "barrier": job.settings.barrier,
        "tracing": job.tracing,
        # All nodes know the progress, so a few are enough to tell it, even if one dies.
        "spokesman": node % -(-job.network.size // _SPOKESMEN) == 0,
    }


def _pickled(faults: Sequence[Planned]) -> bytes | None:
    """A user's class travels whole, since its module may not exist where the node runs."""
    if not faults:
        return None
    names = {type(fault.behaviour).__module__ for fault in faults if fault.behaviour}
    modules = [sys.modules[name] for name in names & sys.modules.keys() if not name.startswith("node_agent.")]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        pickled: bytes = cloudpickle.dumps(faults)
    except Exception as error:
        raise InputError(f"A behaviour cannot be sent to its node's process: {error!r}.") from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return pickled
