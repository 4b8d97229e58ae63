"""Signing keys for nodes that are simulated. Real ones make their own."""

import secrets

from node_agent.core.rules import Keyring
from node_agent.machine.capacity import evidence_bytes_max, frame_bytes_max
from orchestrator.runs.job import Job
from protocol.signing import SEED_BYTES, Signer


class PublicKeys(dict[int, bytes]):
    """Each is derived when it is first needed. Under `echo` most runs need none."""

    def __init__(self, seeds: list[bytes]) -> None:
        self._seeds = seeds

    def __missing__(self, node: int) -> bytes:
        self[node] = public = Signer(self._seeds[node]).public
        return public


def keyrings_for(job: Job) -> list[Keyring | None]:
    nodes = range(job.network.size)
    if job.rules.detect == "off":
        return [None for _ in nodes]
    seeds = [secrets.token_bytes(SEED_BYTES) for _ in nodes]
    publics, room = (
        PublicKeys(seeds),
        evidence_bytes_max(frame_bytes_max(job.rules, int(job.network.degrees.max()))),
    )
    if job.rules.detect == "echo":
        return [Keyring(seeds[node], publics, b"", room) for node in nodes]
    # Whose key a node has decides whom it can judge.
    return [
        Keyring(seeds[node], {each: publics[each] for each in job.within_two_links(node)}, b"", room)
        for node in nodes
    ]
