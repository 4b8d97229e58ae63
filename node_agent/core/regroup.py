"""After a link is lost, the nodes agree on one round in which to start the cycle again.

A node that loses a link opens an epoch. The latest epoch spreads as a wave, one link a round, and the
wave's greatest depth m is flooded behind it. News of a node at depth m + 1 would reach everyone within
3m + 1 rounds, so if none has come by then, all nodes know in the same round that the wave is complete.
"""

from collections.abc import Sequence

from node_agent.core.state import REGROUP, Header


def originate(node: int, own: Header, heard: Sequence[Header], round_: int, tries: int) -> Header:
    """The header with which `node` opens an epoch in `round_`."""
    return Header(REGROUP, tries, _earliest_cycle(own, heard), round_, node, 0)


def follow(own: Header, heard: Sequence[Header], round_: int) -> Header | None:
    """The header for `round_` of a node that opens no epoch; None if there is no wave to follow."""
    waves = [each for each in (own, *heard) if each.phase == REGROUP]
    if not waves:
        return None
    latest = max(waves, key=epoch)
    if epoch(latest) > epoch(own):
        depth = round_ - latest.since
    elif own.phase == REGROUP:
        depth = max(each.stamp for each in waves if epoch(each) == epoch(own))
    else:
        return None
    return latest._replace(cycle=_earliest_cycle(own, heard), stamp=min(max(depth, 0), 2**32 - 1))


def complete(header: Header, round_: int) -> bool:
    """Whether the cycle starts in `round_`, for which `header` would otherwise be sent."""
    return round_ - header.since > 3 * header.stamp + 1


def epoch(header: Header) -> tuple[int, int]:
    return header.since, header.origin


def _earliest_cycle(own: Header, heard: Sequence[Header]) -> int:
    # Far from a late fault, nodes may have gone on to the next cycle. They come back.
    return min(each.cycle for each in (own, *heard))
