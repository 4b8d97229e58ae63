"""`agent --metrics`: a node's snapshot as Prometheus's metrics, and as JSON."""

import dataclasses
import json
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Final

import numpy as np
from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.exposition import choose_encoder
from prometheus_client.registry import Collector

from node_agent.runtime.outcome import plain
from node_agent.standalone.address import Address
from node_agent.standalone.hangup import Reloader
from node_agent.standalone.pages import Page, PageServer
from node_agent.standalone.result import CycleResult
from node_agent.standalone.snapshot import Snapshot

STATUS_FORMAT: Final = 1
NUMBERS_MAX: Final = 256
"""A larger answer is not served. Each number is a time series, and takes time from the rounds."""
# A counter that appears only with its first count has no rate for that count.
_USUAL: Final = dict.fromkeys(("converged", "partitioned", "no-value", "diverged", "skipped"), 0)


def metrics_server(address: Address, snapshot: Callable[[], Snapshot], reloader: Reloader) -> PageServer:
    registry = CollectorRegistry()
    registry.register(NodeCollector(snapshot, reloader))
    ProcessCollector(registry=registry)

    def metrics(accepted: str) -> Page:
        encode, content_type = choose_encoder(accepted)
        return Page(content_type, encode(registry))

    def status(_: str) -> Page:
        fields = _status(snapshot(), reloader)
        return Page("application/json", f"{json.dumps(fields, allow_nan=False)}\n".encode())

    return PageServer(address, {"/metrics": metrics, "/status": status})


def _reloads(reloader: Reloader) -> dict[str, int]:
    return {"done": reloader.done, "refused": reloader.refused}


def _is_served(result: CycleResult) -> bool:
    return result.value is not None and np.size(result.value) <= NUMBERS_MAX


def _status(now: Snapshot, reloader: Reloader) -> dict[str, Any]:
    last = now.last
    if last and not _is_served(last):
        last = dataclasses.replace(last, value=None, mean=None, bounds=None)
    fields = plain(dataclasses.replace(now, last=None))
    return {"format": STATUS_FORMAT, **fields, "last": last and last.to_json(), "reloads": _reloads(reloader)}


class NodeCollector(Collector):
    def __init__(self, snapshot: Callable[[], Snapshot], reloader: Reloader) -> None:
        self._snapshot, self._reloader = snapshot, reloader

    def collect(self) -> Iterator[Metric]:
        now = self._snapshot()
        yield _gauge("node_info", "The node's name.", {now.name: 1}, "node")
        yield _gauge("config_revision", "The revision of the config in force.", now.revision)
        yield _counter("reloads", "Reloads of the config.", _reloads(self._reloader), "outcome")
        yield _counter("cycles", "Results, by status.", {**_USUAL, **now.cycles}, "status")
        yield _counter("relayed_steps", "Steps that the node missed and relayed.", now.relayed)
        yield _counter("rounds", "Rounds done.", now.rounds)
        yield _gauge("neighbours", "Neighbours in the config.", len(now.neighbours))
        yield _gauge("neighbours_up", "Neighbours that are up.", sum(now.neighbours.values()))
        yield _gauge("link_up", "Whether this neighbour is up.", now.neighbours, "neighbour")
        yield _counter("detections", "Failed checks.", {"silent": 0, **now.detections}, "check")
        yield _gauge("liars", "Nodes known to have lied.", len(now.liars))
        yield _counter("sent_bytes", "Bytes sent to neighbours.", now.bytes_sent)
        yield _counter("received_bytes", "Bytes received from neighbours.", now.bytes_received)
        if now.last:
            yield from _of_answer(now.last, now.error)


def _of_answer(last: CycleResult, error: float | None) -> Iterator[Metric]:
    if _is_served(last):
        numbers = np.ravel(np.asarray(last.value)).tolist()
        yield _gauge("answer", "The last answer.", {str(at): x for at, x in enumerate(numbers)}, "component")
    for name, meaning, number in (
        ("answer_error", "The furthest that the true value can be from the last answer.", error),
        ("answer_converged", "Whether the last answer's status is converged.", last.status == "converged"),
        ("answer_may_differ", "Whether other nodes may hold another answer.", last.may_differ),
        ("answer_contributors", "The nodes that contributed to the last answer.", last.count),
        ("answer_excluded", "The nodes that took no part in the last answer.", len(last.excluded)),
        ("answer_rounds", "The rounds that the last answer took.", last.rounds),
        ("answer_cycle", "The number of the last answer's cycle.", last.cycle),
        ("answer_step", "The last answer's step.", last.step),
        ("answer_timestamp_seconds", "When the last answer came, in Unix time.", last.time),
    ):
        if number is not None:
            yield _gauge(name, meaning, number)


def _gauge(name: str, meaning: str, values: float | Mapping[str, float], label: str = "") -> Metric:
    return _family(GaugeMetricFamily, name, meaning, values, label)


def _counter(name: str, meaning: str, values: float | Mapping[str, float], label: str = "") -> Metric:
    return _family(CounterMetricFamily, name, meaning, values, label)


def _family(
    kind: type[GaugeMetricFamily | CounterMetricFamily],
    name: str,
    meaning: str,
    values: float | Mapping[str, float],
    label: str,
) -> Metric:
    if not isinstance(values, Mapping):
        return kind(f"schatten_{name}", meaning, float(values))
    family = kind(f"schatten_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], float(value))
    return family
