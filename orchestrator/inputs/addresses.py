"""A table of where the nodes live: a node's name, then HOST:PORT, a host and a port, or a host alone."""

import itertools
import os
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Final

from node_agent.standalone.address import Address, port_number, split_address
from orchestrator.inputs.networks.network import Network
from orchestrator.inputs.text import tables
from orchestrator.inputs.text.decoding import decode
from orchestrator.inputs.text.files import read_file
from orchestrator.inputs.text.numerals import is_number, whole
from orchestrator.inputs.text.tables import Table, cell_at
from orchestrator.inputs.values.roster import Names
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import counted, listed, quoted, suggestion

FIRST_PORT: Final = 7400
"""The nodes that a table gives no port get their host's free numbers from this one on."""

_ADDRESS_TITLE: Final = re.compile(r"(?:ip|host|tcp)?[ _-]?(?:address|addr|endpoint)|ip|host[ _-]?(?:name)?")
_NAME_TITLE: Final = re.compile(r"(?:node|sensor|agent|device)?[ _-]?(?:name|id|label)?")
_NUMERIC_ADDRESS: Final = re.compile(r"\S+:\d+|(?:\d+\.){3}\d+")
_FORM: Final = "Give each node a row with its name and HOST:PORT."

_Columns = tuple[int, int, int | None]
"""Those of the name, the address and the port."""


def load_addresses(
    source: str | os.PathLike[str],
    network: Network,
    encoding: str | None,
    notes: list[str],
    known: Mapping[str, Address] | None = None,
) -> list[Address]:
    """One address for each node, in the order of their numbers.

    A node that is `known` keeps its address if it has no row, and its port if the row has only its host. The
    ports of known nodes that have left the network are not handed out.
    """
    known = known or {}
    file, names = read_file(source), Names(network)
    if file.is_zip:
        raise InputError(f"{file.label} is a workbook or an archive. Save the addresses as CSV.")
    readings = tables.readings(decode(file, encoding, network.names).content, file.label, names)
    table = max(readings, key=lambda each: sum(any(map(names.find, cells)) for _, cells in each.head))
    start, columns = _layout(table, names)
    if skipped := [line for line, _ in table.head if line < start][:-1]:
        notes.append(
            f"{table.where(skipped[0])}: took {counted(len(skipped), 'line')} above the table for a title."
        )
    found: dict[str, tuple[int, str, int | None]] = {}
    for line, cells in table.rows_from(start):
        cell = cell_at(cells, columns[0])
        if (name := names.find(cell)) is None:
            raise InputError(
                f"{table.where(line)}: the network has no node {quoted(cell)}."
                f"{suggestion(cell, network.names)} {_FORM}"
            )
        if name in found:
            raise InputError(
                f"{table.where(line)}: {quoted(name)} has an address already, in line {found[name][0]}."
                " Keep one per node."
            )
        found[name] = line, *_address(cells, columns, table.where(line))
    for name in known.keys() & network.names:
        line, host, port = found.get(name, (0, known[name].host, None))
        found[name] = line, host, port or (known[name].port if host == known[name].host else None)
    if missing := [name for name in network.names if name not in found]:
        raise InputError(
            f"{file.label}: no address for {counted(len(missing), 'node')}: {listed(missing)}. {_FORM}"
        )
    notes += table.notes
    addresses = _with_ports([found[name] for name in network.names], table, set(known.values()))
    _check_reachable(addresses, network, file.label)
    return addresses


def _layout(table: Table, names: Names) -> tuple[int, _Columns]:
    """The first line of data, and the columns: by their titles, or else name, address and perhaps port."""
    columns: _Columns = (0, 1, 2)
    for line, cells in table.head:
        if titled := _titled_columns(cells, names):
            columns = titled
        elif len(cells) > 1 and cell_at(cells, columns[0]) in names:
            return line, columns
        elif cell_at(cells, 1) in names and _NUMERIC_ADDRESS.fullmatch(cells[0]):
            return line, (1, 0, 2)
        elif any(map(_NUMERIC_ADDRESS.fullmatch, cells[1:])):
            # An address beside an unknown name is a mistake, not a title.
            return line, columns
    raise InputError(f"{table.label} has no row that starts with a node's name. {_FORM}")


def _titled_columns(cells: Sequence[str], names: Names) -> _Columns | None:
    titles = [cell.casefold() for cell in cells]
    addresses = [at for at, title in enumerate(titles) if _ADDRESS_TITLE.fullmatch(title)]
    if not addresses or cells[0] in names:
        return None
    # Beside a column of IP addresses, one of host names is only a remark.
    address = min(addresses, key=lambda at: titles[at].startswith("host"))
    port = titles.index("port") if "port" in titles else None
    rest = [at for at in range(len(titles)) if at not in (address, port)]
    named = [at for at in rest if titles[at] and _NAME_TITLE.fullmatch(titles[at])]
    named.sort(key=lambda at: titles[at] == "id")
    return ((named or rest)[0], address, port) if rest else None


def _address(cells: Sequence[str], columns: _Columns, where: str) -> tuple[str, int | None]:
    text = cell_at(cells, columns[1])
    port_text = "" if columns[2] is None else cell_at(cells, columns[2])
    shown = quoted(f"{text} {port_text}".strip())
    try:
        host, port = split_address(text)
        # After HOST:PORT, a column of text holds remarks.
        if port_text and (port is None or is_number(port_text)):
            port_text = whole(port_text) or port_text
            if port is not None and port_text != str(port):
                raise ValueError("it has a port, and another number in the next column")
            port = port_number(port_text)
        if Address(host, 0).is_wildcard:
            raise ValueError("no node can be reached at a wildcard address")
    except ValueError as error:
        raise InputError(f"{where}: {shown} is not an address: {error}. {_FORM}") from None
    return host, port


def _with_ports(
    rows: Sequence[tuple[int, str, int | None]], table: Table, reserved: Collection[Address]
) -> list[Address]:
    """Line 0 stands for an address that a node has already."""
    lines: dict[Address, int] = {}
    for line, host, port in rows:
        if port and lines.setdefault(Address(host, port), line) != line:
            first, second = sorted((lines[Address(host, port)], line))
            where = f"in line {first}" if first else "by a node of the deployment"
            raise InputError(
                f"{table.where(second)}: {Address(host, port)} is taken, {where}. Give each node its own"
                " port."
            )
    taken = {*lines, *reserved}
    counters = {host: itertools.count(FIRST_PORT) for _, host, _ in rows}
    return [
        Address(host, port or next(each for each in counters[host] if Address(host, each) not in taken))
        for _, host, port in rows
    ]


def _check_reachable(addresses: Sequence[Address], network: Network, label: str) -> None:
    for ends in network.links.tolist():
        near, far = sorted(ends, key=lambda node: not addresses[node].is_loopback)
        if addresses[near].is_loopback and not addresses[far].is_loopback:
            raise InputError(
                f"{label}: {quoted(network.names[near])} has the loopback address {addresses[near]}, which "
                f"its neighbour at {addresses[far]} may not reach. Give it its machine's address on the "
                "network."
            )
