"""After a link is lost, the nodes agree on one round in which to start the cycle again.

A node that loses a link opens an epoch. The latest epoch spreads as a wave, one link a round, and the
wave's greatest depth m is flooded behind it. News of a node at depth m + 1 would reach everyone within
3m + 1 rounds, so if none has come by then, all nodes know in the same round that the wave is complete.
"""

from typing import Final

from node_agent.core.parts import Breach, Restarts
from node_agent.core.reading import Reading
from node_agent.core.state import REGROUP, Header, header_of

_DEPTH_MAX: Final = 2**32 - 1


class Regrouping(Restarts):
    def audit(self, node: int, before: Reading | None, now: Reading) -> Breach | None:
        header, round_ = header_of(now.header), now.story.round
        if (
            before is not None
            and now.links != before.links
            and (header.since, header.origin) != (round_, node)
        ):
            return Breach("regroup-rule", "a restart after a lost link", "no restart", True)
        if header.phase != REGROUP:
            return None
        own = header_of(before.header) if before else header
        heard = [header_of(state) for state in now.story.echo]
        followed, opened = follow(own, heard, round_), originate(node, own, heard, round_, header.tries)
        if header.fields() in (opened.fields(), (followed or opened).fields()):
            return None
        return Breach("regroup-rule", str((followed or opened).fields()), str(header.fields()), True)


def originate(node: int, own: Header, heard: list[Header], round_: int, tries: int) -> Header:
    """The header with which `node` opens an epoch in `round_`."""
    return Header(REGROUP, tries, _earliest_cycle(own, heard), round_, node, 0)


def follow(own: Header, heard: list[Header], round_: int) -> Header | None:
    """The header for `round_` of a node that opens no epoch; None if there is no wave to follow."""
    latest = own if own.phase == REGROUP else None
    depth = own.stamp
    for each in heard:
        if each.phase == REGROUP:
            if latest is None or each.is_later_than(latest):
                latest = each
            elif not own.is_later_than(each):
                depth = max(depth, each.stamp)
    if latest is None:
        return None
    if latest.is_later_than(own):
        depth = min(max(round_ - latest.since, 0), _DEPTH_MAX)
    elif own.phase != REGROUP:
        return None
    return Header(REGROUP, latest.tries, _earliest_cycle(own, heard), latest.since, latest.origin, depth)


def complete(header: Header, round_: int) -> bool:
    """Whether the cycle starts in `round_`, for which `header` would otherwise be sent."""
    return round_ - header.since > 3 * header.stamp + 1


def _earliest_cycle(own: Header, heard: list[Header]) -> int:
    # Far from a late fault, nodes may have gone on to the next cycle. They come back.
    cycle = own.cycle
    for each in heard:
        cycle = min(cycle, each.cycle)
    return cycle
