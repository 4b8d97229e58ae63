"""Each node's share of a job."""

from typing import Final

from node_agent.launched.briefing import Briefing
from orchestrator.engines.pickling import pickle_whole
from orchestrator.runs.job import Job

# All nodes know the progress, so a few are enough to tell it, even if one dies.
_SPOKESMEN: Final = 3


def briefing_for(job: Job, node: int) -> Briefing:
    return Briefing(
        rules=job.briefed_rules,
        place=job.place(node),
        values=job.values[:, node],
        value_weights=None if job.value_weights is None else job.value_weights[:, node],
        faults=job.planned(node),
        delay_s=job.delay_s,
        tracing=job.tracing,
        gated=job.settings.barrier == "global",
        spokesman=node % -(-job.network.size // _SPOKESMEN) == 0,
    )


def pickled_briefing(job: Job, node: int) -> bytes:
    briefing = briefing_for(job, node)
    return pickle_whole(briefing, [fault.behaviour for fault in briefing.faults], "A behaviour")
