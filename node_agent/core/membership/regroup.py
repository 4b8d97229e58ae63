"""After a link is lost, the nodes agree on one round in which to start the cycle again.

A node that loses a link opens an epoch. The latest epoch spreads as a wave, one link a round, and the
wave's greatest depth m is flooded behind it. News of a node at depth m + 1 would reach everyone within
3m + 1 rounds, so if none has come by then, all nodes know in the same round that the wave is complete.

Far from a late fault, nodes may have gone on to the next cycle. So the wave also floods the earliest cycle
that any node still needs. It takes nothing over from an earlier wave, which a caught liar may have forged.
"""

from node_agent.core.state import REGROUP, Header


def originate(node: int, cycle: int, round_: int, tries: int) -> Header:
    """The header with which `node` opens an epoch in `round_`."""
    return Header(REGROUP, tries, cycle, round_, node, 0)


def follow(own: Header, cycle: int, heard: list[Header], round_: int, size: int) -> Header | None:
    """The header for `round_` of a node that opens no epoch; None if there is no wave to follow."""
    waves = [each for each in [own, *heard] if each.phase == REGROUP]
    latest = own
    for each in waves:
        if each.is_later_than(latest):
            latest = each
    if latest.phase != REGROUP:
        return None
    depth = 0 if latest is own else round_ - latest.since
    for each in waves:
        if not latest.is_later_than(each):
            cycle, depth = min(cycle, each.cycle), max(depth, each.extent)
    return Header(REGROUP, latest.tries, cycle, latest.since, latest.origin, min(depth, size))


def complete(header: Header, round_: int) -> bool:
    """Whether the cycle starts in `round_`, for which `header` would otherwise be sent."""
    return round_ - header.since > 3 * header.extent + 1
