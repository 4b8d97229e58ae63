"""A deployment as the configs in its folder describe it."""

from collections import Counter
from pathlib import Path

from node_agent.standalone.address import Address
from node_agent.standalone.config import CONFIG_BYTES_MAX, Config, Neighbour, curve_key, load_config
from node_agent.standalone.errors import ConfigError
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import listed, printable, quoted


class Predecessor:
    """Files may be of several revisions: a removed node's stays, and an update can be interrupted."""

    def __init__(self, out: Path) -> None:
        self._label, found = printable(out), _load_all(out.expanduser())
        if not found:
            raise InputError(
                f"{self._label} holds no config to update. Leave out --update, or correct --out."
            )
        found.sort(key=lambda each: each[1].revision)
        newest_path, self.newest = found[-1]
        self.files: dict[str, tuple[Path, Config]] = {}
        """By name, with those of removed nodes."""
        for path, config in found:
            both = listed([path.name, newest_path.name])
            if config.lineage != self.newest.lineage or (
                config.revision == self.newest.revision and config.nodes != self.newest.nodes
            ):
                raise InputError(
                    f"{self._label}: {both} differ in their deployment, rules or nodes. Move one away."
                )
            if (twin := self.files.get(config.name)) and twin[1].revision == config.revision:
                both = listed([twin[0].name, path.name])
                raise InputError(f"{self._label}: {both} are configs of one node. Move one away.")
            self.files[config.name] = path, config
        self._entries: dict[str, list[tuple[int, Neighbour]]] = {}
        """What the other files say of a node, with their revisions, in rising order."""
        for _, config in sorted(self.files.values(), key=lambda each: each[1].revision):
            for each in config.neighbours:
                self._entries.setdefault(each.name, []).append((config.revision, each))

    def config(self, name: str) -> Config:
        """That of a node which stays."""
        config, entry = self.files[name][1] if name in self.files else None, self.entry(name)
        if config is None or (entry and curve_key(entry.key) != config.keys.curve_public):
            raise InputError(
                f"{self._label} lacks the config with the keys of {quoted(name)}. Copy it back from the node,"
                " or remove the node in one update and add it in the next."
            )
        return config

    def entry(self, name: str) -> Neighbour | None:
        """The newest that a neighbour has for this node."""
        return self._entries[name][-1][1] if name in self._entries else None

    def links(self, name: str) -> set[str]:
        """Of a node that stays."""
        config, (revision, entry) = self.config(name), self._entries.get(name, [(0, None)])[-1]
        if entry and revision >= config.revision:
            return set(entry.links)
        return {each.name for each in config.neighbours}

    def signer(self, name: str) -> str | None:
        if name in self.files:
            return self.files[name][1].keys.signing_public.hex()
        return next((each.signers[name] for _, each in self.files.values() if name in each.signers), None)

    def addresses(self) -> dict[str, Address]:
        """Where a new neighbour would reach each node. Some of the old ones may have their own way."""
        found = {}
        for name, (_, config) in self.files.items():
            entries, listen = self._entries.get(name, []), Address.of(config.listen)
            used = Counter(Address.of(each.address) for at, each in entries if at == entries[-1][0])
            ranked = [each for each, _ in used.most_common()]
            ranked.sort(key=lambda each: each.listener != listen)
            if ranked or not listen.is_wildcard:
                found[name] = ranked[0] if ranked else listen
        return found


def _load_all(folder: Path) -> list[tuple[Path, Config]]:
    found = []
    for path in sorted(each for each in folder.glob("*.toml") if each.is_file()):
        try:
            found.append((path, load_config(path)))
        except ConfigError as error:
            if _may_hold_keys(path):
                raise InputError(str(error)) from None
    return found


def _may_hold_keys(path: Path) -> bool:
    try:
        with path.open("rb") as stream:
            # Without the zeros, UTF-16 reads as ASCII.
            return b"[secret]" in stream.read(CONFIG_BYTES_MAX).replace(b"\0", b"")
    except OSError:
        return True
