"""One node's config file: versioned TOML that holds its secret, its neighbours and the shared rules."""

import codecs
import json
import logging
import os
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Final, Literal, Self

import zmq
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator
from zmq.utils import z85

from node_agent.core.rules import Keyring, Place, Rules, SharedRules
from node_agent.standalone.address import Address
from node_agent.standalone.errors import ConfigError
from protocol.keys import Keys
from protocol.packing import pack_nodes
from protocol.signing import digest

CONFIG_FORMAT: Final = 1
CONFIG_BYTES_MAX: Final = 2**24
NODES_MAX: Final = 4096
"""Up to this size the nodes learn who is in the mean."""
REVISION_MAX: Final = 2**62
REVISIONS_APART_MAX: Final = 16
"""For so many revisions a config remembers a removed link, and a removed node's number stays unused."""
VACANT: Final = ""
"""In `nodes`, at the number of a node that was removed."""

_FIRST_RULES: Final = (
    *("method", "p", "init", "weight_tolerance", "guard"),
    *("schedule", "accelerate", "detect", "tolerance", "seed"),
)
_REMEDY: Final = "Correct it, or copy the file that `schatten deploy` wrote again."
_log: Final = logging.getLogger("schatten.agent")


def _key(text: str) -> str:
    if len(text) != 64 or text.strip("0123456789abcdefABCDEF"):
        raise ValueError("it must be 64 hexadecimal digits")
    return text.lower()


def _reachable(text: str) -> str:
    address = Address.of(text)
    if address.is_wildcard:
        raise ValueError("no node can be reached at a wildcard address")
    return str(address)


Key = Annotated[str, AfterValidator(_key)]
Revision = Annotated[int, Field(ge=0, le=REVISION_MAX)]


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


class Secret(_Table):
    curve: Key = Field(repr=False)
    signing: Key = Field(repr=False)


class DeployedRules(_Table, SharedRules):
    """The file has `harmonic = [A, B]` in place of a harmonic step."""

    @model_validator(mode="before")
    @classmethod
    def _from_file(cls, table: Any) -> Any:
        match table:
            case {"method": "best-constant" | "fdla"}:
                raise ValueError("the nodes cannot compute the weights of this method")
            case {"harmonic": [a, b], **rest}:
                return {**rest, "step": f"harmonic:{a!r}:{b!r}"}
        return table


def stored_rules(chosen: SharedRules) -> dict[str, Any]:
    """The file's table. Newer rules are in it only where they are used, so older fingerprints hold."""
    told = chosen.rules(1, 0, None).model_dump(mode="json")
    usual = SharedRules().rules(1, 0, None).model_dump(mode="json")
    table = {name: value for name, value in told.items() if name in _FIRST_RULES or value != usual[name]}
    table.update(method=chosen.method, p=chosen.p)
    if table.pop("step", None):
        table["harmonic"] = chosen.harmonic
    return table


class Removal(_Table):
    """Of a node, or of the link to it."""

    node: int = Field(ge=0)
    revision: Revision
    """The first without it."""
    signer: Key | None = None


class Neighbour(_Table):
    name: str
    address: Annotated[str, AfterValidator(_reachable)]
    key: Key
    links: list[str]
    """Its own neighbours."""
    weight: float | None = Field(default=None, ge=-1, le=1)
    """The link's, under the method `given`."""
    since: Revision = 0
    """The first that has this link."""
    former: list[Removal] = Field(default_factory=list)
    """The links that it may use until it has reloaded."""


class Config(_Table):
    format: Literal[1]
    deployment: Key
    name: str
    listen: Annotated[str, AfterValidator(lambda text: str(Address.of(text)))]
    timeout: float = Field(ge=0.05, le=86_400)
    nodes: list[str] = Field(min_length=1, max_length=NODES_MAX)
    """All names. A node's number is its place here."""
    secret: Secret
    rules: DeployedRules
    neighbours: list[Neighbour]
    signers: dict[str, Key] = Field(default_factory=dict)
    """For signed detection: the public keys of all nodes within two links."""
    weights: Key | None = None
    """Under the method `given`: a digest of all of W, since only nodes with the same W may average."""
    revision: Revision = 0
    """How often `deploy --update` has changed the graph."""
    removed: list[Removal] = Field(default_factory=list)
    """The nodes whose numbers cannot be given out yet."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        neighbours = [each.name for each in self.neighbours]
        near = {self.name, *neighbours}.union(*(each.links for each in self.neighbours))
        if len(self.numbers) < len(self.nodes) - self.nodes.count(VACANT):
            raise ValueError("`nodes` lists a name twice")
        removals = [*self.removed, *(link for each in self.neighbours for link in each.former)]
        if any(each.node >= len(self.nodes) for each in removals):
            raise ValueError("`removed` or `former` has a number that `nodes` does not reach")
        if unknown := (near | self.signers.keys()) - self.numbers.keys():
            raise ValueError(f"`nodes` does not list {min(unknown)[:60]!r}")
        if len({self.name, *neighbours}) <= len(neighbours):
            raise ValueError("`neighbours` lists a node twice, or this node itself")
        if len({each.key for each in self.neighbours}) < len(neighbours):
            raise ValueError("two neighbours have the same key")
        if not neighbours and len(self.numbers) > 1:
            raise ValueError("it lists no neighbours")
        if any(self.name not in each.links for each in self.neighbours):
            raise ValueError("each neighbour's `links` must list this node")
        if self.rules.detect == "signed" and (unsigned := near - self.signers.keys()):
            raise ValueError(f"signed detection needs the key of {min(unsigned)[:60]!r} under `signers`")
        given = self.rules.method == "given"
        if any((each is not None) != given for each in (self.weights, *(n.weight for n in self.neighbours))):
            raise ValueError(
                '`weights` and each neighbour\'s `weight` go with method = "given", and only with it'
            )
        return self

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.nodes) if name != VACANT}

    @cached_property
    def peers(self) -> dict[int, Neighbour]:
        """By number, in rising order."""
        ordered = sorted(self.neighbours, key=lambda each: self.numbers[each.name])
        return {self.numbers[each.name]: each for each in ordered}

    @cached_property
    def packed_links(self) -> bytes:
        return pack_nodes(list(self.peers))

    def view_of(self, neighbour: int, revision: int) -> tuple[int, ...]:
        """The links that a neighbour may use while its config has that revision."""
        peer = self.peers[neighbour]
        former = [each.node for each in peer.former if each.revision > revision]
        return tuple(sorted({*(self.numbers[name] for name in peer.links), *former}))

    def lists(self, node: int) -> bool:
        return node < len(self.nodes) and self.nodes[node] != VACANT

    def name_of(self, node: int) -> str:
        return name_of(self.nodes, node)

    @property
    def keys(self) -> Keys:
        secret = curve_key(self.secret.curve)
        return Keys(zmq.curve_public(secret), secret, bytes.fromhex(self.secret.signing))

    @cached_property
    def fingerprint(self) -> bytes:
        """Equal at all nodes of one revision. An honest node with other rules would be taken for a liar."""
        shared = [self.deployment, self.nodes, stored_rules(self.rules), *filter(None, [self.weights])]
        return digest(json.dumps(shared, sort_keys=True).encode())[:16]

    @cached_property
    def lineage(self) -> bytes:
        """Equal in all revisions."""
        shared = [self.deployment, stored_rules(self.rules), self.weights]
        return digest(json.dumps(shared, sort_keys=True).encode())[:16]

    def place(self, neighbours: Iterable[int], beyond: Mapping[int, tuple[int, ...]] | None = None) -> Place:
        numbers = self.numbers
        beyond = beyond or {each: self.view_of(each, self.revision) for each in self.peers}
        links = tuple(sorted(neighbours))
        weights = {numbers[each.name]: each.weight for each in self.neighbours if each.weight is not None}
        given = tuple(weights[link] for link in links) if weights else None
        return Place(numbers[self.name], links, beyond, given)

    def keyring(self, era: int) -> Keyring:
        keys = {link.node: link.signer for each in self.neighbours for link in each.former if link.signer}
        keys.update({self.numbers[name]: key for name, key in self.signers.items()})
        publics = {node: bytes.fromhex(key) for node, key in keys.items()}
        return Keyring(bytes.fromhex(self.secret.signing), publics, self.lineage + era.to_bytes(8, "little"))

    def rules_for(self, width: int) -> Rules:
        return self.rules.rules(len(self.nodes), width, None)


def name_of(names: Sequence[str], node: int) -> str:
    """A node that only another revision knows goes by its number."""
    return names[node] if node < len(names) and names[node] != VACANT else f"#{node}"


def curve_key(key: Key) -> bytes:
    """As ZeroMQ wants it."""
    text: bytes = z85.encode(bytes.fromhex(key))
    return text


def load_config(source: str | os.PathLike[str]) -> Config:
    label = repr(os.fspath(source))
    fields = _parse(_read(Path(os.path.expanduser(source)), label), label)
    version = fields.get("format")
    if type(version) is not int:
        raise ConfigError(f"{label} is not a node's config. Name a file that `schatten deploy` wrote.")
    if version != CONFIG_FORMAT:
        raise ConfigError(
            f"{label} has format {version}, and this release reads format {CONFIG_FORMAT}."
            " Install the release that wrote it."
        )
    try:
        return Config.model_validate(fields)
    except ValidationError as error:
        # Never the input itself, which may be the secret.
        problem = error.errors(include_input=False)[0]
        where = ".".join(str(each + 1) if isinstance(each, int) else each for each in problem["loc"])
        cause = {"missing": "it is missing", "extra_forbidden": "there is no such setting"}.get(
            problem["type"], problem["msg"].removeprefix("Value error, ")
        )
        raise ConfigError(f"{label}{f', {where[:60]!r}' if where else ''}: {cause}. {_REMEDY}") from None


def _read(path: Path, label: str) -> bytes:
    try:
        with path.open("rb") as stream:
            data, mode = stream.read(CONFIG_BYTES_MAX + 1), os.fstat(stream.fileno()).st_mode
    except IsADirectoryError:
        raise ConfigError(f"{label} is a folder. Name one node's file in it.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ConfigError(f"{label} cannot be read: {reason}. Check the path and its permissions.") from None
    if len(data) > CONFIG_BYTES_MAX:
        raise ConfigError(f"{label} is larger than any config. Name a file that `schatten deploy` wrote.")
    if mode & 0o004 and b"[secret]" in data:
        _log.warning("%s holds a secret key, and every user may read it. Run chmod 600 on it.", label)
    return data


def _parse(data: bytes, label: str) -> dict[str, Any]:
    # TOML is UTF-8, but the editors of Windows add a mark or save UTF-16.
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return tomllib.loads(data.decode("utf-16" if wide else "utf-8-sig"))
    except UnicodeError:
        raise ConfigError(f"{label} is not UTF-8 text. Save it as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise ConfigError(f"{label} is not valid TOML: {error}. {_REMEDY}") from None
