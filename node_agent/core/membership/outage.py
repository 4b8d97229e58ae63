"""When a link is down, the nodes agree on one earlier round to carry on from, without agreeing when.

Whoever misses a message goes back to its last savepoint, and says so in its header. That spreads over the
links that are up, and the earliest savepoint wins. No node can complete a poll until all have come to it.
Where a node cannot go back so far it opens an epoch, in which all begin from their values.
"""

from collections.abc import Collection

from node_agent.core.state import IDLE, REGROUP, UNSTEADY, Header

Start = tuple[int, int]
"""A cycle, and the round of a savepoint in it; 0 for its values."""


def originate(node: int, cycle: int, round_: int, tries: int, plain: bool) -> Header:
    return Header(UNSTEADY, 0, 0, round_, node, 0).unsteady(tries, cycle, 0, plain)


def is_news(own: Header, other: Header) -> bool:
    """If not, the two are in step, or the other node is the one to change its course."""
    if other.is_later_than(own) or not own.is_unsteady:
        return other.pack() != own.pack()
    if own.is_later_than(other):
        return False
    if own.phase == IDLE:
        return other.pack() != own.pack()
    return other.phase == UNSTEADY and (other.cycle, other.start) < (own.cycle, own.start)


def of_latest_epoch(headers: list[Header]) -> list[Header]:
    latest = max([(each.since, each.origin) for each in headers])
    return [each for each in headers if (each.since, each.origin) == latest]


def join(peers: list[Header], cycle: int) -> Header:
    """Begin from the values, in the epoch of `peers`. This node needs `cycle`."""
    cycle = min([cycle] + [each.cycle for each in peers])
    for each in peers:
        if each.is_unsteady:
            return each.unsteady(each.tries, cycle, 0, each.plain)
    return peers[0].unsteady(0, cycle, 0, False)


def go_back(own: Header, news: list[Header], latest: list[Start], known: Collection[Start]) -> Header | None:
    """To the earliest of this node's `latest` savepoint and its neighbours'. None unless that is `known`."""
    if any(own.is_later_than(each) or each.phase not in (UNSTEADY, REGROUP) for each in news):
        return None
    starts = latest + [(each.cycle, each.start if each.phase == UNSTEADY else 0) for each in news]
    if not starts or min(starts) not in known:
        return None
    cycle, start = min(starts)
    return own.unsteady(own.tries * own.is_unsteady, cycle, start, own.is_unsteady and own.plain)
