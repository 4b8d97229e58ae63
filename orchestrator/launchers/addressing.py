"""What each supervisor is told about addresses and ports. It resolves them itself, on its own machine."""

from collections.abc import Sequence

from node_agent.machine.interfaces import is_loopback
from orchestrator.launchers.host import Host
from orchestrator.runs.settings import Settings, port_range
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import printable, quoted
from protocol.control import Listening


def addressing(host: Host, hosts: Sequence[Host], settings: Settings) -> Listening:
    """A host's own choice comes before the run's."""
    return Listening(
        bind=host.hello.bind or _for_host("--bind", settings.bind, host, hosts),
        advertise=host.hello.advertise or _for_host("--advertise", settings.advertise, host, hosts),
        ports=host.hello.ports or port_range(settings.ports),
        usual=_usual(host, hosts) if len(hosts) > 1 else None,
        ipc=settings.transport == "auto",
    )


def _for_host(option: str, text: str | None, host: Host, hosts: Sequence[Host]) -> str | None:
    """`text` is WHERE for all hosts, HOST=WHERE for one, or several of these with commas between."""
    chosen = {
        name.strip(): where.strip()
        for name, _, where in (each.rpartition("=") for each in (text or "").split(","))
    }
    names = [each.name for each in hosts]
    for name in chosen.keys() - {"", *names}:
        raise InputError(
            f"{option} names the host {quoted(name)}, but the hosts are {printable(', '.join(names))}."
        )
    return chosen.get(host.name) or chosen.get("") or None


def _usual(host: Host, hosts: Sequence[Host]) -> str:
    """The address from which the host reaches the orchestrator. Its name often resolves to a useless one.

    That says nothing for a host on the orchestrator's own machine, which takes the address at which the
    others reach that machine.
    """
    others = [each.hello.far for each in hosts if not _is_beside_orchestrator(each)]
    if others and _is_beside_orchestrator(host):
        return str(others[0])
    return host.hello.near or "127.0.0.1"


def _is_beside_orchestrator(host: Host) -> bool:
    near = host.hello.near or "127.0.0.1"
    return is_loopback(near) or near == host.hello.far
