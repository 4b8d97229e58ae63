"""From the ledger of a launch to its result."""

import dataclasses
import pickle
from typing import Any

import numpy as np

from orchestrator.programs.ledger import ProgramLedger
from orchestrator.programs.result import ProgramResult, Series
from orchestrator.runs import outcome
from orchestrator.runs.result import ByName
from orchestrator.wording.phrases import listed


def conclude(ledger: ProgramLedger) -> ProgramResult:
    names, failures = ledger.job.network.names, dict(ledger.failures)
    for node in sorted((ledger.gone | ledger.stopped) - ledger.endings.keys() - failures.keys()):
        if not ledger.is_struck(node):
            failures[node] = "The process was stopped from outside, or its host was lost."
    returns = {}
    for node, ending in sorted(ledger.endings.items()):
        try:
            if ending.failure is None and node not in failures:
                returns[names[node]] = ending.returned and pickle.loads(ending.returned)
        except Exception as error:
            failures[node] = f"What the program returned cannot be unpickled here: {error!r}."
    excluded = [node for node in range(len(names)) if _is_excluded(ledger, node)]
    for accused, accusers in list(ledger.accusations.items()):
        for accuser in accusers:
            ledger.announce_detection(accuser, accused)
    for node in excluded:
        ledger.announce_exclusion(node)
    failed = [names[node] for node in sorted(failures)]
    links = _live_links(ledger, set(excluded))
    idle = [str(each.fault) for at, each in enumerate(ledger.job.faults) if at not in ledger.fired]
    return dataclasses.replace(
        interrupted(ledger, ""),
        status="failed" if failed else "finished",
        reason=f"the program failed at node{'s' * (len(failed) > 1)} {listed(failed)}" if failed else None,
        returns=ByName(returns),
        failures=ByName({names[node]: failures[node] for node in sorted(failures)}),
        weights=[(names[i], names[j], weight) for (i, j), weight in links.items()],
        excluded=sorted(map(ledger.exclusion, excluded), key=lambda each: each.round),
        notes=[*ledger.job.notes, *(f"The fault {each} never fired." for each in idle if not failed)],
    )


def interrupted(ledger: ProgramLedger, reason: str) -> ProgramResult:
    """What is known of a launch that has not ended by itself."""
    names = ledger.job.network.names
    records = {
        names[node]: {
            name: Series(np.array(each.rounds), np.array(each.values)) for name, each in own.items()
        }
        for node, own in sorted(ledger.records.items())
    }
    common: dict[str, Any] = vars(outcome.interrupted(ledger, reason)) | {"averaged": False}
    return ProgramResult(**common, returns=ByName(), failures=ByName(), records=ByName(records))


def _is_excluded(ledger: ProgramLedger, node: int) -> bool:
    """The dead, and the blamed that no neighbour has kept in a round since."""
    if ledger.is_out(node) and node not in ledger.endings:
        # A failure ends the launch before any neighbour can miss the node.
        return node not in ledger.failures
    if not ledger.is_blamed(node):
        return False
    since = ledger.exclusion(node).round
    return not any(
        node in ledger.links[each] and ledger.rounds[each] > since and not ledger.is_out(each)
        for each in ledger.job.network.neighbours[node]
    )


def _live_links(ledger: ProgramLedger, excluded: set[int]) -> dict[tuple[int, int], float]:
    """A program that returns loses no link by it."""
    return {
        (i, j): ledger.weights[i][j]
        for i, j in ledger.job.network.links.tolist()
        if j in ledger.weights.get(i, ())
        and not {i, j} & excluded
        and i not in ledger.accusations.get(j, ())
        and j not in ledger.accusations.get(i, ())
    }
