"""The next revision of a deployment: a new graph, whose old nodes keep their keys and numbers."""

import itertools
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from node_agent.core.rules import SharedRules
from node_agent.standalone.address import Address
from node_agent.standalone.config import REVISIONS_APART_MAX, VACANT, Config, Removal, stored_rules
from node_agent.terms import option_name
from orchestrator.inputs.addresses import load_addresses
from orchestrator.inputs.networks.network import Network
from orchestrator.outputs.deployment import (
    Member,
    check_size,
    config_text,
    file_names,
    free_loopback_addresses,
    write_all,
    writing_to,
)
from orchestrator.outputs.predecessor import Predecessor
from orchestrator.runs.job import read_network
from orchestrator.runs.settings import Settings
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import counted, listed
from protocol.keys import Keys


def update(
    graph: Any, out: Path, settings: Settings, addresses: Path | None = None
) -> tuple[dict[str, Path], list[str]]:
    """Rewrite the configs. Returns their paths by node name, and notes for the user."""
    old = Predecessor(out)
    newest = old.newest
    _check_rules(newest, settings)
    network = read_network(graph, settings.model_copy(update={"seed": newest.rules.seed}))
    names, notes = network.names, list(network.notes)
    links = {name: [names[n] for n in each] for name, each in zip(names, network.neighbours, strict=True)}
    staying = {name: old.config(name) for name in names if name in newest.numbers}
    if not staying:
        raise InputError(
            f"The graph has none of the deployment's nodes, which are {listed(list(newest.numbers), 3)}."
            " Check the graph, or give --force in place of --update to begin anew."
        )
    added = [name for name in names if name not in staying]
    removed = [name for name in newest.numbers if name not in links]
    changed = bool(added or removed) or any(old.links(name) != set(links[name]) for name in staying)
    revision = newest.revision + changed
    vacated = _recent(
        [*newest.removed, *(Removal(node=newest.numbers[name], revision=revision) for name in removed)],
        revision,
    )
    nodes = _numbered([name if name in staying else VACANT for name in newest.nodes], added, vacated)
    check_size(len(nodes))

    known = {name: each for name, each in old.addresses().items() if name not in added}
    places = _places(network, known, addresses, settings, notes)
    members = {}
    for number, name in enumerate(nodes):
        if name != VACANT:
            config, at = staying.get(name), places[name]
            listen = config.listen if config and at == known.get(name) else str(at.listener)
            timeout = (
                settings.timeout if "timeout" in settings.model_fields_set else (config or newest).timeout
            )
            members[name] = Member(
                number, config.keys if config else Keys.generate(), at, listen, timeout, links[name]
            )
    former = {name: _former(old, name, members, revision) for name in staying}
    for name, member in members.items():
        before = {each.name: each for each in staying[name].neighbours} if name in staying else {}
        for each in member.links:
            entry = before.get(each) if each in staying else None
            extras: dict[str, Any] = {"since": entry.since if entry else revision, "former": former.get(each)}
            if entry and places[each] == known.get(each):
                extras["address"] = entry.address
            member.extras[each] = {key: value for key, value in extras.items() if value}

    shared = {"deployment": newest.deployment, "nodes": nodes, "rules": stored_rules(newest.rules)}
    history: dict[str, Any] = {"revision": revision, "removed": _tables(vacated)}
    shared.update({key: value for key, value in history.items() if value})
    with writing_to(out):
        # New nodes first, so that an interruption leaves no file that names a key which is lost.
        paths = _paths(old, out.expanduser(), [*added, *staying])
        write_all(list(paths.values()), (config_text(name, members, shared) for name in paths))
    moved = [name for name, config in staying.items() if members[name].listen != config.listen]
    notes += _notes(revision, changed, added, removed, moved)
    return {name: paths[name] for name in names}, notes


def _check_rules(newest: Config, settings: Settings) -> None:
    if newest.rules.method == "given":
        raise InputError(
            "The deployment has saved weights, which fit only its present graph. Deploy anew with --force,"
            " and restart all nodes."
        )
    asked_for = settings.model_fields_set | ({"method"} if settings.weights is not None else set())
    for name in sorted(asked_for & SharedRules.model_fields.keys()):
        asked = newest.rules.model_copy(update={name: getattr(settings, name)})
        if stored_rules(asked) != stored_rules(newest.rules):
            option = option_name("weights" if name == "method" and settings.weights is not None else name)
            raise InputError(
                f"--update keeps the deployment's rules, and {option} would change them. Leave it out, or"
                " deploy anew with --force and restart all nodes."
            )


def _recent(removals: Iterable[Removal], revision: int) -> list[Removal]:
    return [each for each in removals if revision - each.revision <= REVISIONS_APART_MAX]


def _tables(removals: Iterable[Removal]) -> list[dict[str, Any]]:
    return [each.model_dump(exclude_none=True) for each in removals]


def _numbered(nodes: list[str], added: list[str], vacated: list[Removal]) -> list[str]:
    """New nodes get the lowest numbers that no running node can take for another's."""
    places = {number: name for number, name in enumerate(nodes) if name != VACANT}
    places.update({each.node: VACANT for each in vacated})
    free = (number for number in itertools.count() if number not in places)
    places.update(list(zip(free, added, strict=False)))
    return [places.get(number, VACANT) for number in range(max(places) + 1)]


def _former(
    old: Predecessor, name: str, members: Mapping[str, Member], revision: int
) -> list[dict[str, Any]]:
    """The links that a node has lately lost."""
    entry, numbers, links = old.entry(name), old.newest.numbers, members[name].links
    lost = [
        Removal(node=numbers[each], revision=revision, signer=old.signer(each))
        for each in sorted(old.links(name).difference(links) & numbers.keys())
    ]
    present = {members[each].number for each in links}
    removals = _recent([*(entry.former if entry else []), *lost], revision)
    return _tables(each for each in removals if each.node not in present)


def _places(
    network: Network, known: Mapping[str, Address], table: Path | None, settings: Settings, notes: list[str]
) -> dict[str, Address]:
    if table is not None:
        found = load_addresses(table, network, settings.encoding, notes, known)
        return dict(zip(network.names, found, strict=True))
    places = {name: known[name] for name in network.names if name in known}
    if new := [name for name in network.names if name not in known]:
        if not all(each.is_loopback for each in places.values()):
            raise InputError(f"There is no address for {listed(new)}. Give --addresses, with a row for each.")
        free = free_loopback_addresses(len(new), {each.port for each in known.values()})
        places.update(zip(new, free, strict=True))
    return places


def _paths(old: Predecessor, out: Path, names: list[str]) -> dict[str, Path]:
    """A node keeps its file's name, and a new one replaces no other's file."""
    new = [name for name in names if name not in old.files]
    fresh = dict(
        zip(new, file_names(new, [each.name for each in out.glob("*.[tT][oO][mM][lL]")]), strict=True)
    )
    return {name: out / fresh[name] if name in fresh else old.files[name][0] for name in names}


def _notes(revision: int, changed: bool, added: list[str], removed: list[str], moved: list[str]) -> list[str]:
    notes = [
        f"This is revision {revision}." if changed else f"The graph is that of revision {revision} still."
    ]
    if added:
        notes.append(f"Added {counted(len(added), 'node')}: {listed(added)}.")
    if removed:
        notes.append(
            f"Removed {counted(len(removed), 'node')}: {listed(removed)}. A removed node's file is left, and"
            " its key stops working at each neighbour that reloads."
        )
    if moved:
        notes.append(f"A node that has a new address needs a restart: {listed(moved)}.")
    return notes
