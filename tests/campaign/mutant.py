"""A liar that knows no list of faults. It finds a message's fields by itself, and mutates any of them."""

import contextlib
import math
import struct
from random import Random

import numpy as np

from node_agent.core.passes import Contribution
from node_agent.faults import Behaviour
from protocol.codec import decode, encode
from protocol.errors import ProtocolError
from protocol.messages import Notice, Round

FLOATS = [0.0, -0.0, 1.0, -1.0, 0.5, 5e-324, 1e-300, 1e150, 1e300, -1.7e308, 1.7e308, math.inf, math.nan]
INTEGERS = [0, 1, 2, 3, 5, 6, 255, 2**31, 2**32 - 1, 2**63 - 1, -1]
WAYS = [
    "field",
    "adding up",
    "retold",
    "frame",
    "replay",
    "notice",
    "heard",
    "pull",
    "ghost",
    "deaf",
    "drop",
    "value",
]


def leaves(value, path=()):
    """The paths of all that can be mutated: each field, and each entry of one."""
    yield path
    if isinstance(value, tuple):
        for at, each in enumerate(value):
            yield from leaves(each, (*path, at))


def fetch(value, path):
    for at in path:
        value = value[at]
    return value


def put(value, path, new):
    if not path:
        return new
    entries = [put(each, path[1:], new) if at == path[0] else each for at, each in enumerate(value)]
    return type(value)(*entries) if hasattr(value, "_fields") else tuple(entries)


def mutate(message, others, where, random):
    """`where` picks the field, so that a lasting lie stays in one. `others` are messages to borrow from."""
    paths = [path for path in leaves(message) if path]
    filled = [path for path in paths if fetch(message, path)]
    path = where.choice(filled if where.random() < 0.9 else paths)
    if others and where.random() < 0.2:
        with contextlib.suppress(IndexError, TypeError):
            return put(message, path, fetch(random.choice(others), path))
    return put(message, path, _changed(fetch(message, path), where, random))


def _changed(value, where, random):
    if isinstance(value, float):
        return random.choice([*FLOATS, -value, 2 * value, math.nextafter(value, math.inf)])
    if isinstance(value, int):
        return random.choice([*INTEGERS, value + 1, value - 1]) if abs(value) < 2**62 else 0
    if isinstance(value, str):
        return random.choice(["", "silent", "\x1b[2J{node 0}", "x" * 300])
    if isinstance(value, bytes):
        return _changed_bytes(value, where, random)
    if hasattr(value, "_fields"):
        return None
    entries = list(value or ())
    return tuple(random.choice([entries[1:], entries[::-1], entries + entries[:1], [], [b""]]))


def _changed_bytes(raw, where, random):
    how = where.choice(["float"] * 4 + ["integer", "integer", "byte", "bit", "length"])
    size = {"float": 8, "integer": 4}.get(how, 1)
    if how == "length" or len(raw) < size:
        return random.choice([b"", raw[:-1], raw[:-8], raw + bytes(8), raw * 2, raw + bytes(20_000)])
    # Half of all small changes go to the first bytes, where headers are.
    at = size * where.randrange(
        (min(len(raw), 24) if size < 8 and where.random() < 0.5 else len(raw)) // size
    )
    if how == "float":
        new = struct.pack("<d", _changed(struct.unpack_from("<d", raw, at)[0], where, random))
    elif how == "bit":
        new = bytes([raw[at] ^ 1 << random.randrange(8)])
    else:
        old = int.from_bytes(raw[at : at + size], "little")
        new = (_changed(old, where, random) % 256**size).to_bytes(size, "little")
    return raw[:at] + new + raw[at + size :]


class Mutant(Behaviour):
    """From round `start` it lies in `rounds` rounds, each with the chance `rate`.

    Unless `signed` it keeps to the assumptions of `echo`. If `joint`, it alone joins two parts of the graph.
    """

    def __init__(self, seed, start, rounds, rate, signed, joint):
        random = Random(seed)
        self.seed, self.start, self.end, self.rate = seed, start, start + rounds, rate
        self.signed, self.joint = signed, joint
        self.per_neighbour = signed and random.random() < 0.6
        self.ways = random.sample(WAYS, random.choice([1, 1, 2, 3]))
        self.retells = "retold" in self.ways
        self.lasting = random.random() < 0.5
        self.past = []
        self.values = {}
        """By cycle, each starting value that it sent when it first sent any."""

    def dice(self, round_, recipient, way):
        """None if it keeps quiet; else the dice for where to lie, and for how."""
        if way not in self.ways or not self.start <= round_ < self.end:
            return None
        random = Random(f"{self.seed} {round_} {recipient} {way}")
        if random.random() >= self.rate or (recipient is not None and random.random() < 0.4):
            return None
        return Random(f"{self.seed} {way}") if self.lasting else random, random

    def alter(self, draft):
        round_, honest = draft.round, Round(draft.story, draft.notices)
        stories = [each.story for each in self.past]
        for way in ("field", "adding up", "retold"):
            if dice := self.dice(round_, draft.recipient, way):
                story = mutate(draft.story, stories, *dice)
                draft.story = story
                draft.settle()
                with contextlib.suppress(Exception):
                    {"adding up": draft.make_it_add_up, "retold": draft.retell}.get(way, bool)()
        if "retold" in self.ways:
            with contextlib.suppress(Exception):
                draft.retell()
        if dice := self.dice(round_, draft.recipient, "notice"):
            draft.notices = self.notices(draft, *dice)
        if dice := self.dice(round_, draft.recipient, "frame"):
            with contextlib.suppress(Exception):
                sealed = draft.node.seal(draft.story, draft.notices)
                sent = [each for each in self.past if each.story.links == draft.story.links]
                owed = round_ - min(draft.node.watch.arrears.owed.values(), default=round_)
                sealed = sealed._replace(missed=tuple(map(encode, sent[len(sent) - owed :])))
                sealed = mutate(sealed, self.past, *dice)
                if self.signed or sealed.notices == draft.notices:
                    draft.raw, draft.story = encode(sealed), sealed.story or draft.story
        if self.past and (dice := self.dice(round_, draft.recipient, "replay")):
            old = dice[1].choice(self.past)
            old = old._replace(story=old.story._replace(round=round_)) if dice[0].random() < 0.8 else old
            draft.raw = encode(old if self.signed else old._replace(notices=()))
            draft.story = old.story
        self.past = [*self.past[-30:], honest]
        self.note_value(draft)

    def notices(self, draft, where, random):
        node, notary = draft.node.place.node, draft.node.watch.notary
        victim = where.choice(draft.node.place.links) if self.signed else node
        evidence = notary.evidence(victim) if self.signed else ()
        accuser = random.choice([node, victim, random.randrange(draft.node.rules.size)])
        heard = [notice for each in self.past for notice in each.notices]
        notice = random.choice([Notice(victim, accuser, draft.round, "update-rule", evidence), *heard])
        notices = mutate((notice,), [], where, random) if random.random() < 0.7 else (notice,)
        if self.signed or not all(isinstance(each, Notice) for each in notices):
            return notices
        # To accuse an honest node is outside the assumptions of `echo`.
        return tuple(each._replace(accused=node) for each in notices)

    def note_value(self, draft):
        story = draft.story
        if isinstance(getattr(story, "value", None), bytes) and story.value and len(story.state) >= 8:
            first, values = self.values.setdefault(story.state[4:8], (draft.round, set()))
            if first == draft.round:
                values.add(story.value)

    def listen(self, hearing):
        node, inbox = hearing.node, hearing.inbox
        heard = {each: message for each, message in inbox.items() if isinstance(message, Round)}
        self.past += heard.values()
        if heard and (dice := self.dice(node.round, None, "heard")):
            sender = dice[0].choice(sorted(heard))
            story = mutate(heard[sender].story, [each.story for each in self.past], *dice)
            with contextlib.suppress(ProtocolError):
                inbox[sender] = _as_received(Round(story))
        if heard and (dice := self.dice(node.round, None, "pull")):
            hearing.put_estimate(dice[0].choice(sorted(heard)), dice[0].choice([-1e6, -1.0, 0.5, 2.0]))
        if inbox and (dice := self.dice(node.round, None, "deaf")):
            del inbox[dice[0].choice(sorted(inbox))]
        if inbox and (dice := self.dice(node.round, None, "drop")):
            hearing.drop(dice[0].choice(sorted(inbox)))
        if "ghost" in self.ways and node.round >= self.start and (self.signed or not self.joint):
            self.invent(hearing)
        if dice := self.dice(node.round, None, "value"):
            value = dice[1].choice([*FLOATS[:-2], dice[1].random()])
            value = np.full(node.rules.width, value) if node.rules.width else value
            weight = dice[1].choice([1.0, 1.0, 1.0, 0.0, 1e9])
            node.values = lambda _: Contribution(value, weight)

    def invent(self, hearing):
        """Speak for each neighbour that is silent, or has dropped the link."""
        node, own = hearing.node, hearing.node.story
        for ghost in node.links:
            message = hearing.inbox.get(ghost)
            said = isinstance(message, Round) and struct.pack("<I", node.place.node)
            if not (said and said in [message.story.links[at : at + 4] for at in range(0, 400, 4)]):
                links = [node.place.node if each == ghost else each for each in node.links]
                hearing.inbox[ghost] = Round(own._replace(links=struct.pack(f"<{len(links)}I", *links)))
                if self.lasting:
                    hearing.put_estimate(ghost, 2.0)


def _as_received(message):
    return decode(encode(message))[1]
