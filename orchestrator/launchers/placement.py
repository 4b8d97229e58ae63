"""Which host carries which node: as a file says, or in equal shares with few links between them."""

from collections.abc import Sequence

from orchestrator.inputs.networks.network import Network
from orchestrator.inputs.text import decoding, files, tables
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import listed, printable, quoted, suggestion


def divide(network: Network, count: int) -> list[list[int]]:
    """`count` shares whose sizes differ by one at most."""
    # A run on one host should not wait for networkx.
    from orchestrator.launchers import bisection

    return bisection.shares(network, [(network.size + at) // count for at in range(count)])


def read(path: str, network: Network, encoding: str | None) -> dict[int, str]:
    """Each node's host, as the file words it."""
    file = files.read_file(path)
    text = decoding.decode(file, encoding, network.names).content
    table = tables.readings(text, file.label, network.numbers)[0]
    labels: dict[int, str] = {}
    for at, (line, cells) in enumerate(table.rows()):
        if len(cells) != 2:
            raise InputError(f"{table.where(line)}: a placement has two columns, a node and its host.")
        node = network.numbers.get(cells[0])
        if node is None:
            if at == 0 or cells[0] in network.left_out:
                continue  # A header. Were it a misspelt node, that node would be reported as missing.
            hint = suggestion(cells[0], network.names)
            raise InputError(f"{table.where(line)}: the graph has no node {quoted(cells[0])}.{hint}")
        if labels.setdefault(node, cells[1]) != cells[1]:
            raise InputError(
                f"{table.where(line)}: node {quoted(cells[0])} has a host already. Keep one row."
            )
    if missing := [name for node, name in enumerate(network.names) if node not in labels]:
        raise InputError(f"{file.label} gives no host for {listed(missing)}. Add a row for each node.")
    return labels


def follow(labels: dict[int, str], hosts: Sequence[str]) -> list[list[int]]:
    """The hosts' shares. A label is a host's name, or else its number from 1."""
    places = {str(at + 1): at for at in range(len(hosts))}
    places |= {name.rpartition("@")[2]: at for at, name in enumerate(hosts)}
    places |= {name: at for at, name in enumerate(hosts)}
    shares: list[list[int]] = [[] for _ in hosts]
    for node, label in sorted(labels.items()):
        if label not in places:
            raise InputError(
                f"--placement names the host {quoted(label)}, but the hosts are"
                f" {printable(', '.join(hosts))}. Use those names, or numbers from 1 to {len(hosts)}."
            )
        shares[places[label]].append(node)
    return shares
