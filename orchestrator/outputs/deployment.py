"""A deployment: fresh keys, an address and one private config file for each node."""

import contextlib
import itertools
import os
import re
import secrets
import socket
import tempfile
import unicodedata
from collections.abc import Iterator, Sequence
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
    if network.size > NODES_MAX:
        raise InputError(
            f"A deployment has at most {NODES_MAX:,} nodes, not {network.size:,}. Split the graph."
        )
    notes = list(network.notes)
    given = given_weights(network, settings, notes)
    if addresses is None:
        places = _free_loopback_addresses(network.size)
    else:
        places = load_addresses(addresses, network, settings.encoding, notes)
    paths = [out.expanduser() / name for name in file_names(network.names)]
    try:
        notes += _check_folder(out.expanduser(), paths, force)
        _write_all(paths, _configs(network, settings, places, given))
    except OSError as error:
        raise InputError(
            f"Cannot write the configs to {printable(out)}: {error.strerror}. Give another --out."
        ) from None
    return dict(zip(network.names, paths, strict=True)), notes


def file_names(names: Sequence[str]) -> list[str]:
    """Plain ASCII, and distinct even where case does not count. A name that is plain already is kept."""
    stems = [_stem(name) for name in names]
    chosen: dict[int, str] = {}
    taken: set[str] = set()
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


def _free_loopback_addresses(count: int) -> list[Address]:
    # From a random port on, so that deployments whose nodes have not started yet seldom overlap.
    start, found = secrets.randbelow(len(LOOPBACK_PORTS)), []
    for port in itertools.chain(LOOPBACK_PORTS[start:], LOOPBACK_PORTS[:start]):
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            found.append(Address("127.0.0.1", port))
        if len(found) == count:
            return found
    raise InputError(f"Only {len(found)} loopback ports are free, and {count} are needed. Give --addresses.")


def _configs(
    network: Network, settings: Settings, addresses: Sequence[Address], given: NDArray[np.float64] | None
) -> Iterator[bytes]:
    names, neighbours = network.names, network.neighbours
    deployment, keys = secrets.token_hex(32), [Keys.generate() for _ in names]
    publics = [_hexadecimal(each.curve_public) for each in keys]
    signers = [each.signing_public.hex() for each in keys]
    shared = stored_rules(settings)
    matrix = None if given is None else weight_matrix(network, given)
    of_weights = {} if given is None else {"weights": digest(given.tobytes()).hex()}
    for node, name in enumerate(names):
        fields: dict[str, Any] = {
            "format": CONFIG_FORMAT,
            "deployment": deployment,
            "name": name,
            "listen": str(addresses[node].listener),
            "timeout": settings.timeout,
            "nodes": names,
            **of_weights,
            "secret": {
                "curve": _hexadecimal(keys[node].curve_secret),
                "signing": keys[node].signing_seed.hex(),
            },
            "rules": shared,
            "neighbours": [
                {
                    "name": names[each],
                    "address": str(addresses[each]),
                    "key": publics[each],
                    "links": [names[beyond] for beyond in neighbours[each]],
                    **({} if matrix is None else {"weight": float(matrix[node, each])}),
                }
                for each in neighbours[node]
            ],
        }
        if settings.detect != "off":
            near = {node, *neighbours[node]}.union(*(neighbours[each] for each in neighbours[node]))
            fields["signers"] = {names[each]: signers[each] for each in sorted(near)}
        try:
            yield (_PREAMBLE + tomli_w.dumps(fields)).encode()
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
            " nodes that use the old ones. Give another --out, or --force to replace them."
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


def _write_all(paths: Sequence[Path], contents: Iterator[bytes]) -> None:
    """No file is replaced before all are written, and none is ever readable by others."""
    out = paths[0].parent
    out.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".deploy-", dir=out) as staging:
        for path, content in zip(paths, contents, strict=True):
            with open(os.open(Path(staging, path.name), os.O_WRONLY | os.O_CREAT, 0o600), "wb") as stream:
                stream.write(content)
        for path in paths:
            Path(staging, path.name).replace(path)
