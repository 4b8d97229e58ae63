"""The built-in lies."""

import math
from bisect import bisect
from typing import Final

import numpy as np

from node_agent.core.arithmetic import Value
from node_agent.faults.behaviour import Behaviour, Draft
from protocol.messages import Notice
from protocol.packing import pack_floats, pack_nodes, unpack_floats

GARBAGE_FORMS: Final = ("nan", "inf", "huge", "shape", "bytes")


class Stubborn(Behaviour):
    """Repeats the estimate that it sent just before the fault began."""

    def __init__(self) -> None:
        self.held: Value | None = None

    def alter(self, draft: Draft) -> None:
        if draft.has_estimate:
            # The passes of a statistic differ in width.
            if self.held is None or np.shape(self.held) != np.shape(draft.estimate):
                self.held = draft.estimate_before
            draft.estimate = self.held


class Sized(Behaviour):
    def __init__(self, size: float | str = 0.1) -> None:
        if isinstance(size, str) or not 0 < abs(size) < math.inf:
            raise ValueError("size must be a finite number other than 0")
        self.size = size


class Bias(Sized):
    def alter(self, draft: Draft) -> None:
        if draft.has_estimate:
            draft.shift(self.error(draft))

    def error(self, draft: Draft) -> float:
        return self.size


class Noise(Bias):
    def error(self, draft: Draft) -> float:
        return self.size * draft.random.uniform(-1, 1)


class SignFlip(Sized):
    def __init__(self, size: float | str = 1.0) -> None:
        super().__init__(size)

    def alter(self, draft: Draft) -> None:
        if draft.has_estimate:
            draft.estimate = -self.size * draft.estimate


class Garbage(Behaviour):
    def __init__(self, form: str | None = None) -> None:
        if form not in (None, *GARBAGE_FORMS):
            raise ValueError(f"form must be one of {', '.join(GARBAGE_FORMS)}")
        self.form = form

    def alter(self, draft: Draft) -> None:
        form = self.form or draft.random.choice(GARBAGE_FORMS)
        if form == "bytes":
            # 0xc1 begins no msgpack value.
            draft.raw = b"\xc1" + draft.random.randbytes(40)
        elif form == "shape":
            draft.misshape()
        elif draft.has_estimate:
            number = {"nan": math.nan, "inf": math.inf, "huge": 1e300}[form] * draft.random.choice((1, -1))
            draft.overwrite(number)


class ForgeEstimate(Sized):
    def alter(self, draft: Draft) -> None:
        if draft.has_update and (echoed := draft.echoed):
            self.forge(draft, draft.random.choice(echoed), self.size)

    def forge(self, draft: Draft, at: int, error: float) -> None:
        echo = list(draft.story.echo)
        echo[at] = draft.shifted(echo[at], error)
        draft.story = draft.story._replace(echo=tuple(echo))
        draft.make_it_add_up()


class Equivocate(ForgeEstimate):
    """Echoes each neighbour truly to itself, and falsely to the one before it."""

    per_neighbour = retells = True

    def alter(self, draft: Draft) -> None:
        links = draft.links
        if draft.has_update and draft.recipient in links:
            at = (links.index(draft.recipient) + 1) % len(links)
            if at in draft.echoed:
                self.forge(draft, at, self.size)
        draft.retell()


class ForgeWeight(Sized):
    def alter(self, draft: Draft) -> None:
        if draft.has_update:
            weights = unpack_floats(draft.story.weights, len(draft.story.weights) // 8, "weights")
            at = draft.random.randrange(len(draft.links))
            weights[at] = _changed(weights[at], self.size)
            draft.story = draft.story._replace(weights=pack_floats(weights))
            draft.make_it_add_up()


class Phantom(Sized):
    def alter(self, draft: Draft) -> None:
        if not draft.has_update:
            return
        story, links = draft.story, list(draft.links)
        known = {draft.node.place.node, *draft.node.place.links}
        ghost = min(set(range(len(known) + 1)) - known)
        at, degree = bisect(links, ghost), len(links)
        weights = unpack_floats(story.weights, len(story.weights) // 8, "weights")
        for start in reversed(range(0, len(weights), degree)):
            weights.insert(start + at, 0.5 / (degree + 1))
        draft.story = story._replace(
            links=pack_nodes([*links[:at], ghost, *links[at:]]),
            echo=(*story.echo[:at], draft.shifted(story.state, self.size), *story.echo[at:]),
            weights=pack_floats(weights),
        )
        draft.make_it_add_up()
        if draft.node.rules.detect == "off":
            # No one asks where the estimate came from.
            draft.story = story._replace(state=draft.story.state)


class ForgeStop(Sized):
    """Forwards too low a highest estimate, which would end the run early."""

    def alter(self, draft: Draft) -> None:
        if draft.has_estimate:
            highest = next(each for each in draft.schema.fields if each.flooded)
            draft.story = draft.story._replace(state=draft.shifted(draft.story.state, -self.size, highest))


class ForgeGradient(Sized):
    def alter(self, draft: Draft) -> None:
        if terms := draft.story.terms:
            false = terms._replace(diagonal=_changed(terms.diagonal, self.size))
            draft.story = draft.story._replace(terms=false)


class Accuse(Behaviour):
    """Under `signed` it offers the victim's true, signed stories as evidence."""

    def __init__(self, target: int | None = None) -> None:
        self.target = target

    def alter(self, draft: Draft) -> None:
        links, notary = draft.links, draft.node.watch.notary
        notary = notary if draft.node.rules.detect == "signed" else None
        if self.target is None and links:
            self.target = draft.random.choice(links)
        if self.target is not None and self.target in links:
            evidence = notary.evidence(self.target) if notary else ()
            notice = Notice(self.target, draft.node.place.node, draft.round, "update-rule", evidence)
            draft.notices = (notice,) if notary else (notice, *draft.notices)


def _changed(number: float, error: float) -> float:
    return number + error if number + error != number else math.nextafter(number, math.inf)
