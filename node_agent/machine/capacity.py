"""Whether this machine can carry a share of a run, asked before any node starts."""

import resource
from collections.abc import Sequence
from typing import Final

import psutil

from node_agent.core.algorithms.unsteady.appendix import AppendedSchema
from node_agent.core.detection.gaps import BACKLOG_BYTES_MAX
from node_agent.core.detection.notices import NOTICES_MAX
from node_agent.core.node import update_for
from node_agent.core.rules import Rules
from node_agent.core.updates import Updates
from node_agent.core.weights.modes import MODES_BYTES
from node_agent.machine.cgroups import ControlGroups

PROCESS_BYTES: Final = 8 * 2**20
_LINK_BYTES: Final = 128 * 2**10
# A node's main thread and libzmq's two.
_THREADS: Final = 3


def frame_bytes_max(rules: Rules, degree_max: int) -> int:
    """More than an honest node's longest message."""
    schema = update_for(rules).schema
    # Each echoed state comes with a voucher, and with a share that may be a whole row of a power of W,
    # or the probes of the fastest weights.
    share = max(12 * rules.size, MODES_BYTES)
    state = schema.state_bytes + schema.tail_bytes_max + schema.reach_bytes
    updates = Updates(rules)
    if updates.carries_on and isinstance(longer := updates.schema(schema.width, True), AppendedSchema):
        state = max(state, longer.state_bytes + longer.tail_bytes_max + longer.appendix_bytes_max(degree_max))
    if rules.detect == "signed":
        # A wave lists the links that are lost.
        state += 8 * rules.size * degree_max
    story = 1024 + (degree_max + 4) * (state + 640 + share)
    # Signed evidence is up to three more stories.
    return BACKLOG_BYTES_MAX + (4 * story if rules.detect == "signed" else story + 512 * NOTICES_MAX)


def evidence_bytes_max(frame_bytes: int) -> int:
    return (frame_bytes - BACKLOG_BYTES_MAX) // 4 * 3


def traffic_bytes(rules: Rules, degree: int) -> int:
    """The memory that one node's messages take on their way: sent, encrypted, queued, and decoded."""
    states = 2 + degree * (rules.detect != "off")
    return (
        4 * (degree + 1) * states * (update_for(rules).schema.state_bytes + 256 * (rules.detect == "signed"))
    )


def available_bytes() -> int:
    available: int = psutil.virtual_memory().available
    within_limit = ControlGroups().free_bytes()
    return available if within_limit is None else min(available, within_limit)


def has_room(needed_bytes: int) -> bool:
    # Reading the control groups takes longer than a small simulation.
    return needed_bytes < PROCESS_BYTES or needed_bytes <= available_bytes()


def shortage(degrees: Sequence[int], extra_bytes: int) -> str | None:
    """Why processes of these degrees do not fit here, or None. Raises the soft limit of open files."""
    count = len(degrees)
    needed = count * PROCESS_BYTES + sum(degrees) * _LINK_BYTES + extra_bytes
    if needed > (available := available_bytes()):
        return (
            f"{count} node processes need about {needed / 2**30:.1f} GiB of memory, and"
            f" {available / 2**30:.1f} GiB are free. Use a smaller graph, shorter vectors, more hosts or"
            " --engine simulator."
        )
    files = 40 + max(count, 4 * max(degrees, default=0))
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard != resource.RLIM_INFINITY and files > hard:
        return (
            f"the run needs {files} open files in one process, and the limit is {hard}. Raise `ulimit -Hn`."
        )
    if soft != resource.RLIM_INFINITY and files > soft:
        resource.setrlimit(resource.RLIMIT_NOFILE, (files, hard))
    for limit in (resource.getrlimit(resource.RLIMIT_NPROC)[0], ControlGroups().threads()):
        if limit is not None and 0 <= limit < _THREADS * count:
            return (
                f"{count} node processes need {_THREADS * count} threads, and the limit is {limit}."
                " Raise `ulimit -u` or the container's limit, or use --engine simulator."
            )
    return None
