"""A deployment: fresh keys, an address and one private config file for each node."""

import contextlib
import itertools
import os
import re
import secrets
import socket
import tempfile
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Final

import numpy as np
import tomli_w
from numpy.typing import NDArray
from zmq.utils import z85

from node_agent.standalone.address import Address
from node_agent.standalone.config import CONFIG_FORMAT, NODES_MAX, stored_rules
from orchestrator.analysis.baselines import CENTRAL
from orchestrator.analysis.spectrum import weight_matrix
from orchestrator.inputs.addresses import load_addresses
from orchestrator.inputs.networks.network import Network
from orchestrator.runs.job import given_weights, read_network
from orchestrator.runs.settings import Settings
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import counted, listed, printable
from protocol.keys import Keys
from protocol.signing import digest

# Below the ports that systems lend to outgoing connections, which could take one before its node starts.
LOOPBACK_PORTS: Final = range(10_000, 30_000)
_STEM_MAX: Final = 64
_PREAMBLE: Final = "# One node of a Schatten deployment. It holds the node's secret key: keep it private.\n"


@dataclass
class Member:
    """One node, as the configs describe it."""

    number: int
    keys: Keys
    address: Address
    listen: str
    timeout: float
    links: list[str]
    extras: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By neighbour: further fields for its entry in this node's file."""

    @cached_property
    def key(self) -> str:
        return _hexadecimal(self.keys.curve_public)

    @cached_property
    def signer(self) -> str:
        return self.keys.signing_public.hex()


def deploy(
    graph: Any, out: Path, settings: Settings, addresses: Path | None = None, force: bool = False
) -> tuple[dict[str, Path], list[str]]:
    """Write the configs. Returns their paths by node name, and notes for the user."""
    if settings.method in CENTRAL:
        raise InputError(
            f"--method {settings.method} computes weights for the whole graph, which stop being valid when a"
            " node is down. Deploy with schatten, metropolis or max-degree, which the nodes compute,"
            " or save the weights with `schatten weights --output` and give --weights FILE."
        )
    network = read_network(graph, settings)
    check_size(network.size)
    notes = list(network.notes)
    given = given_weights(network, settings, notes)
    if addresses is None:
        places = free_loopback_addresses(network.size)
    else:
        places = load_addresses(addresses, network, settings.encoding, notes)
    paths = [out.expanduser() / name for name in file_names(network.names)]
    with writing_to(out):
        notes += _check_folder(out.expanduser(), paths, force)
        write_all(paths, _first_configs(network, settings, places, given))
    return dict(zip(network.names, paths, strict=True)), notes


def check_size(size: int) -> None:
    if size > NODES_MAX:
        raise InputError(f"A deployment has at most {NODES_MAX:,} nodes, not {size:,}. Split the graph.")


@contextlib.contextmanager
def writing_to(out: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write the configs to {printable(out)}: {error.strerror}. Give another --out."
        ) from None


def file_names(names: Sequence[str], others: Collection[str] = ()) -> list[str]:
    """Plain ASCII, and distinct even where case does not count. A name that is plain already is kept."""
    stems = [_stem(name) for name in names]
    chosen: dict[int, str] = {}
    taken = {each.lower().removesuffix(".toml") for each in others}
    for node in sorted(range(len(names)), key=lambda node: stems[node] != names[node]):
        numbered = (f"{stems[node]}-{number}" for number in itertools.count(node))
        chosen[node] = next(
            each for each in itertools.chain([stems[node]], numbered) if each.lower() not in taken
        )
        taken.add(chosen[node].lower())
    return [f"{chosen[node]}.toml" for node in range(len(names))]


def _stem(name: str) -> str:
    bare = "".join(each for each in unicodedata.normalize("NFKD", name) if not unicodedata.combining(each))
    return re.sub(r"[^A-Za-z0-9_.-]+", "_", bare).lstrip("._-")[:_STEM_MAX].rstrip("._") or "node"


def free_loopback_addresses(count: int, taken: Collection[int] = ()) -> list[Address]:
    # From a random port on, so that deployments whose nodes have not started yet seldom overlap.
    start, found = secrets.randbelow(len(LOOPBACK_PORTS)), []
    for port in itertools.chain(LOOPBACK_PORTS[start:], LOOPBACK_PORTS[:start]):
        if port in taken:
            continue
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            found.append(Address("127.0.0.1", port))
        if len(found) == count:
            return found
    raise InputError(f"Only {len(found)} loopback ports are free, and {count} are needed. Give --addresses.")


def _first_configs(
    network: Network, settings: Settings, addresses: Sequence[Address], given: NDArray[np.float64] | None
) -> Iterator[bytes]:
    names = network.names
    members = {
        name: Member(node, Keys.generate(), at, str(at.listener), settings.timeout, [names[n] for n in links])
        for node, (name, at, links) in enumerate(zip(names, addresses, network.neighbours, strict=True))
    }
    shared = {"deployment": secrets.token_hex(32), "nodes": names, "rules": stored_rules(settings)}
    if given is not None:
        shared["weights"], matrix = digest(given.tobytes()).hex(), weight_matrix(network, given)
        for member in members.values():
            member.extras = {
                each: {"weight": float(matrix[member.number, members[each].number])} for each in member.links
            }
    return (config_text(name, members, shared) for name in names)


def config_text(name: str, members: Mapping[str, Member], shared: Mapping[str, Any]) -> bytes:
    """`shared` has the fields that are the same in all files."""
    own = members[name]
    fields: dict[str, Any] = {
        "format": CONFIG_FORMAT,
        "name": name,
        "listen": own.listen,
        "timeout": own.timeout,
        "secret": {"curve": _hexadecimal(own.keys.curve_secret), "signing": own.keys.signing_seed.hex()},
        **shared,
        "neighbours": [
            {
                "name": each,
                "address": str(members[each].address),
                "key": members[each].key,
                "links": members[each].links,
                **own.extras.get(each, {}),
            }
            for each in own.links
        ],
    }
    if shared["rules"]["detect"] != "off":
        near = {name, *own.links}.union(*(members[each].links for each in own.links))
        fields["signers"] = {
            each: members[each].signer for each in sorted(near, key=lambda each: members[each].number)
        }
    try:
        return (_PREAMBLE + tomli_w.dumps(fields)).encode()
    except UnicodeEncodeError:
        raise InputError("A node's name is not valid Unicode text. Rename the node.") from None


def _hexadecimal(curve_key: bytes) -> str:
    return bytes(z85.decode(curve_key)).hex()


def _check_folder(out: Path, paths: Sequence[Path], force: bool) -> list[str]:
    """Refuse to replace a file, or to mix two deployments, unless asked."""
    others = sorted(each.name for each in set(out.glob("*.toml")) - set(paths) if _is_config(each))
    existing = [each.name for each in paths if os.path.lexists(each)]
    if (existing or others) and not force:
        raise InputError(
            f"{printable(out)} holds {listed(existing + others, 3)} already, and new keys would lock out the"
            " nodes that use the old ones. Give another --out, --update to keep the keys, or --force to"
            " replace them."
        )
    if folders := [each.name for each in paths if each.is_dir()]:
        raise InputError(f"{printable(out)} has a folder called {listed(folders, 1)}. Give another --out.")
    return [f"Left {counted(len(others), 'config')} of an earlier deployment: {listed(others)}."] * bool(
        others
    )


def _is_config(path: Path) -> bool:
    if not path.is_file() or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as stream:
        return stream.read(len(_PREAMBLE)) == _PREAMBLE.encode()


def write_all(paths: Sequence[Path], contents: Iterator[bytes]) -> None:
    """No file is replaced before all are written, and none is ever readable by others."""
    out = paths[0].parent
    out.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".deploy-", dir=out) as staging:
        for path, content in zip(paths, contents, strict=True):
            with open(os.open(Path(staging, path.name), os.O_WRONLY | os.O_CREAT, 0o600), "wb") as stream:
                stream.write(content)
        for path in paths:
            Path(staging, path.name).replace(path)
