"""The audit of an ordinary round, read straight off the bytes: plain numbers, one chain, a neighbour in step.

Nearly every story is such a one, and the general audit spends most of its time on unpacking. This can only
accept. Whatever it has a doubt about goes to the general audit, which also names the breach.
"""

from math import inf
from typing import Final

from librt.strings import read_f64_le, read_i64_le

from node_agent.core.reading import Reading
from node_agent.core.state import HEADER_BYTES, Layout, Step
from protocol.messages import Story

_ESTIMATE: Final = HEADER_BYTES
_HIGHEST: Final = _ESTIMATE + 8
_LOWEST: Final = _ESTIMATE + 16
_DEPTH: Final = _ESTIMATE + 24
_CLAIMS: Final = _ESTIMATE + 40


def is_routine(
    layout: Layout, own: Story, step: Step, said: bytes, weight: float, before: Reading, now: Reading
) -> bool:
    """`said` is our state of the last round, and `weight` our weight for the link since."""
    story, degree, length = now.story, len(now.links), len(said)
    echo = story.echo
    if (
        step.fresh
        or story.step != own.step
        or now.links is not before.links
        or not own.state.startswith(now.header)
        or now.header[0] != said[0]
        or len(before.state) != length
        or len(echo) != degree
        or echo[now.index] != said
        or len(story.weights) != 8 * degree
        or len(story.momentum) != 8
        or read_f64_le(story.weights, 8 * now.index) != weight
    ):
        return False
    for other in echo:
        if len(other) != length:
            return False
    return _moved_truly(step, before, now) and _flooded_truly(layout, step, before.state, story)


def _moved_truly(step: Step, before: Reading, now: Reading) -> bool:
    weights, estimate = now.story.weights, read_f64_le(before.state, _ESTIMATE)
    pull = 0.0 * estimate
    for at, other in enumerate(now.story.echo):
        pull += read_f64_le(weights, 8 * at) * (read_f64_le(other, _ESTIMATE) - estimate)
    change = step.gains[1] * read_f64_le(before.story.momentum, 0) + step.gains[0] * pull
    estimate += change
    if step.frames:
        shift, scale = float(step.frames[0]), float(step.frames[1])
        estimate, change = (estimate - shift) * scale, change * scale
    return (
        estimate == read_f64_le(now.state, _ESTIMATE)
        and change == read_f64_le(now.story.momentum, 0)
        and -inf < change < inf
    )


def _flooded_truly(layout: Layout, step: Step, old: bytes, story: Story) -> bool:
    state, start, end = story.state, _HIGHEST, layout.state_bytes
    # Neighbours mostly hold the same flood, and only the different ones can change it.
    flood = old[_HIGHEST:]
    others = [each for each in story.echo if not each.endswith(flood)]
    if step.snapshot:
        estimate, start, end = read_f64_le(state, _ESTIMATE), _DEPTH, _CLAIMS
        if read_f64_le(state, _HIGHEST) != estimate or read_f64_le(state, _LOWEST) != -estimate:
            return False
    elif not others:
        return state.endswith(flood)
    grown = False
    for at in range(layout.state_bytes, len(state), 8):
        reach = known = read_i64_le(old, at)
        for other in others:
            reach |= read_i64_le(other, at)
        if reach != read_i64_le(state, at):
            return False
        grown = grown or reach != known
    for at in range(start, end, 8):
        highest = read_f64_le(old, at)
        for other in others:
            if (number := read_f64_le(other, at)) > highest:
                highest = number
        if grown and at == _DEPTH:
            highest = float(story.round - step.survey_start)
        if highest != read_f64_le(state, at):
            return False
    return True
