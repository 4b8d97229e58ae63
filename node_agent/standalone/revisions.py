"""How agents work together while some have read a newer config than others.

A node's number never changes. It checks each neighbour against its own view of that neighbour's links, and
takes no one's word for them. So a new link waits until all neighbours of its ends know of it, and a link that
was removed stays in the view until its end has reloaded.
"""

from collections.abc import Collection, Mapping

from node_agent.core.rules import Place
from node_agent.standalone.config import REVISIONS_APART_MAX, Config
from node_agent.standalone.contact import Contact
from protocol.messages import Hello
from protocol.packing import unpack_nodes


def are_compatible(config: Config, hello: Hello) -> bool:
    if hello.revision == config.revision:
        return hello.deployment == config.fingerprint
    return hello.lineage == config.lineage and abs(hello.revision - config.revision) <= REVISIONS_APART_MAX


def links_to_defer(config: Config, contacts: Mapping[int, Contact]) -> set[int]:
    """Those of `contacts` that must stay unused, so that each of the rest knows all the links in use.

    A neighbour can hold up only links that are newer than any revision that it has shown. If it denies an
    older one, it is left out itself.
    """
    views = {
        neighbour: set(unpack_nodes(each.hello.view))
        for neighbour, each in contacts.items()
        if each.hello and each.hello.view not in (b"", config.packed_links)
    }
    early = {
        link
        for neighbour, view in views.items()
        for link in contacts.keys() - view
        if config.peers[link].since > contacts[neighbour].revision
    }
    return early | {neighbour for neighbour, view in views.items() if not contacts.keys() - early <= view}


def place_among(config: Config, contacts: Mapping[int, Contact], neighbours: Collection[int]) -> Place:
    """The keys of `beyond` are the node's scope: each link that it or one of `neighbours` thinks it has."""
    beyond = {each: config.view_of(each, contact.revision) for each, contact in contacts.items()}
    for hello in (contacts[each].hello for each in neighbours):
        for link in unpack_nodes(hello.view if hello else b""):
            beyond.setdefault(link, ())
    return config.place(neighbours, dict(sorted(beyond.items())))


def obstacle(old: Config, new: Config, own_listen: bool) -> str:
    """Why a running node cannot change to `new`; empty if it can. `own_listen` overrides both configs'."""
    restart = "Restart the node to use it"
    if new.deployment != old.deployment:
        return f"is of another deployment. {restart}, or write it with `schatten deploy --update`"
    if new.name != old.name:
        return f"is the config of {new.name[:60]!r}. Give the node that of {old.name[:60]!r}"
    if new.secret != old.secret or new.numbers[new.name] != old.numbers[old.name]:
        return f"has other keys, or another number for the node. {restart}"
    if new.lineage != old.lineage:
        return "has other rules, and those cannot change while nodes run. Restart all nodes to use them"
    if new.revision < old.revision:
        return f"has revision {new.revision}, and {old.revision} is in force. Copy the newest file"
    if new.revision == old.revision and new.nodes != old.nodes:
        return "lists other nodes under the same revision. Change the graph with `schatten deploy --update`"
    if new.listen != old.listen and not own_listen:
        return f"listens on {new.listen}, and the node on {old.listen}. {restart}"
    return ""
