"""What must hold for any bytes: no exception but ProtocolError, and no honest node turning on another."""

import struct

import numpy as np

from node_agent.core.events import Detection
from node_agent.core.node import Node
from node_agent.core.rules import Keyring, Place, SharedRules
from protocol.codec import KINDS, decode, encode
from protocol.errors import ProtocolError
from protocol.messages import WIRE_VERSION, Malformed, Round
from protocol.signing import Signer

# Node 0 lies, in a triangle.
LINKS = {0: (1, 2), 1: (0, 2), 2: (0, 1)}
SEEDS = {node: bytes([node]) * 32 for node in LINKS}
PUBLICS = {node: Signer(seed).public for node, seed in SEEDS.items()}
RULES = [
    SharedRules(detect=detect, **options).rules(3, 2 * ("init" in options), 3)
    for detect in ("echo", "signed", "off")
    for options in (
        {},
        {"guard": "parallel", "p": 6},
        {"init": "max-degree"},
        {"statistic": "median"},
        {"algorithm": "tree"},
        {"p": "inf"},
    )
]
ROUNDS_AFTER = 4


def codec(data):
    head = bytes([0x94, WIRE_VERSION, data[0] % len(KINDS)]) if data[:1] > b"\x20" else b""
    try:
        era, message = decode(head + data[1:])
    except ProtocolError:
        return
    assert repr(decode(encode(message, era))) == repr((era, message))


def intake(data):
    """The data picks the rules and a round, and patches the liar's frames from then on."""
    data = data.ljust(2, b"\0")
    rules, start, patches = RULES[data[0] % len(RULES)], 1 + data[1] % 6, data[2:]
    nodes = {node: _node(rules, node) for node in LINKS}
    nodes[0].watch.look_away()
    for round_ in range(1, start + ROUNDS_AFTER):
        if any(each.story for each in nodes.values()):
            for each in nodes.values():
                each.wake()
        said = {at: node.seal(node.story, node.notices) for at, node in nodes.items() if node.story}
        if 0 in said and round_ >= start:
            said[0] = _patched(nodes[0], said[0], patches[:24], round_)
            patches = patches[24:]
        for at, node in nodes.items():
            if node.story:
                events = node.advance({each: said[each] for each in node.links if said.get(each)})
                accused = {each.accused for each in events if isinstance(each, Detection)}
                assert at == 0 or accused <= {0}, events


def _node(rules, node):
    value = np.full(2, float(node)) if rules.width else float(node)
    return Node(
        rules,
        Place(node, LINKS[node], {each: LINKS[each] for each in LINKS[node]}),
        lambda _: value,
        Keyring(SEEDS[node], PUBLICS, b""),
    )


def _patched(liar, message, patches, round_):
    """Each patch is an offset, a count, and that many bytes. The liar signs what comes of it."""
    frame = bytearray(encode(message))
    while len(patches) > 3:
        offset, count = struct.unpack_from("<HB", patches)
        new = patches[3 : 4 + count % 8]
        frame[offset % len(frame) : offset % len(frame) + len(new)] = new
        patches = patches[3 + len(new) :]
    try:
        _, message = decode(bytes(frame))
        if not isinstance(message, Round) or message.story.round != round_:
            return None
        # An accusation of an honest node is outside the assumptions of `echo`.
        return liar.seal(message.story, message.notices if liar.rules.detect == "signed" else ())
    except ProtocolError as error:
        return Malformed(str(error))
