"""Plays the plan's episodes on the fleet. After each, all must heal, and every agent count again."""

import json
import math
import os
import random
import signal
import statistics
import time
from collections import Counter, defaultdict
from functools import partial

from tests.processes import PATIENCE_S
from tests.soak import plan
from tests.soak.checker import Checker, Violation, check_flat, growth, marked
from tests.soak.fleet import Fleet
from tests.soak.network import Network

STEP_S = 3.0
"""Longer than the agents' timeout, so that a missed reading is met both by a later one and by none."""
_LOSS_PERCENT_MAX = 20
_DELAY_MAX_S = 0.05


class Soak:
    def __init__(self, folder, seed):
        self._seed, self._checker = seed, Checker()
        self._network = Network(plan.HOSTS, seed)
        self._fleet = Fleet(folder, self._network, self._checker)
        self._graph = plan.first_graph(seed)
        self._step = self._episodes = 0
        self._happened = Counter()
        self._usage = defaultdict(list)
        self._growths = []
        self._healing_s = []
        self.figures = {}
        """As of the last episode."""

    def run(self, seconds, progress):
        """Raises Violation."""
        self._fleet.deploy(self._graph)
        for node in self._graph:
            self._fleet.install(node)
            self._fleet.start(node)
        self._until(lambda: all(self._fleet.page(node, "/status") for node in self._graph), "to start")
        self._heal()
        self._healing_s.clear()
        began, cpu_s = time.monotonic(), self._cpu_s()
        for episode in plan.episodes(self._seed):
            if self._episodes >= plan.EPISODES_MIN and time.monotonic() - began >= seconds:
                break
            self._play(episode)
            elapsed_s = time.monotonic() - began
            self.figures = self._figures(elapsed_s, (self._cpu_s() - cpu_s) / elapsed_s)
            befell = ", ".join(episode.changes + [each.kind for each in episode.troubles])
            progress(
                f"{elapsed_s:5.0f} s: {self._checker.statuses.total()} answers hold,"
                f" healed in {self._healing_s[-1]:.1f} s after {befell}"
            )
        for node in self._graph:
            self._stop(node, signal.SIGTERM)

    def _play(self, episode):
        fleet = self._fleet
        self._episodes += 1
        fleet.note(f"episode {self._episodes}: {episode.changes} {episode.troubles}")
        if episode.changes:
            fleet.note(f"links that change: {sorted(self._graph.edges ^ episode.graph.edges)}")
            fleet.deploy(episode.graph)
        events = [(at, partial(self._feed, episode.missed, at)) for at in range(episode.steps)]
        events += [(at, partial(self._reload, node)) for node, at in episode.reloads.items()]
        for trouble in episode.troubles:
            # The first turn of the generator begins the trouble, and the second ends it.
            turn = partial(next, self._suffer(trouble), None)
            events += [(trouble.begin, turn), (trouble.end, turn)]
        began = time.monotonic()
        for at, event in sorted(events, key=lambda each: each[0]):
            self._listen_until(began + at * STEP_S)
            event()
        self._happened.update(episode.changes + [each.kind for each in episode.troubles])
        removed, self._graph = self._graph.nodes - episode.graph.nodes, episode.graph
        # A removed node runs on, with its old key and its readings, which must not count.
        self._heal()
        for node in removed:
            self._stop(node, signal.SIGTERM)
        for node in self._graph:
            self._usage[node].append(fleet.usage(node, self._graph.degree[node]))
            if b"schatten_rounds_total" not in fleet.page(node, "/metrics"):
                raise Violation(f"Node {node} serves no metrics.")
        fleet.note(f"usage: { {node: tuple(self._usage[node][-1]) for node in sorted(plan.VETERANS)} }")

    def _suffer(self, trouble):
        fleet, network, (kind, _, _, nodes, severity) = self._fleet, self._network, trouble
        fleet.note(f"{kind} {nodes} begins")
        if kind in ("kill", "restart"):
            for node in nodes:
                self._stop(node, signal.SIGKILL if kind == "kill" else signal.SIGTERM)
            yield
            for node in nodes:
                fleet.start(node)
        elif kind == "pause":
            for node in nodes:
                fleet.send(node, signal.SIGSTOP)
            yield
            for node in nodes:
                fleet.send(node, signal.SIGCONT)
        elif kind == "bad config":
            for node in nodes:
                self._offer_bad_config(node)
        else:
            {
                "partition": lambda: network.partition(kind, nodes),
                "cut": lambda: network.cut(kind, *nodes),
                "loss": lambda: network.lose(kind, nodes, math.ceil(severity * _LOSS_PERCENT_MAX)),
                "delay": lambda: network.delay(kind, nodes, severity * _DELAY_MAX_S),
            }[kind]()
            yield
            network.heal(kind)
        fleet.note(f"{kind} {nodes} ends")

    def _offer_bad_config(self, node):
        def refusals():
            return self._fleet.log(node).count("The new config is refused")

        before, mend = refusals(), self._fleet.spoil(node)
        self._fleet.send(node, signal.SIGHUP)
        self._until(lambda: refusals() > before, f"for node {node} to refuse a bad config")
        mend()
        # The signal may have merged with one that was meant for the good config.
        self._fleet.send(node, signal.SIGHUP)

    def _reload(self, node):
        self._fleet.install(node)
        if node not in self._graph:
            self._fleet.start(node)
        elif node in self._fleet.running:
            self._fleet.send(node, signal.SIGHUP)
            self._happened["reload"] += 1

    def _stop(self, node, number):
        self._fleet.stop(node, number)
        if samples := self._usage.pop(node, None):
            check_flat(node, samples)
            self._growths.append(growth(samples))

    def _feed(self, missed, at):
        self._step += 1
        self._fleet.note(
            f"step {self._step}, missed by { {n: how for (s, n), how in missed.items() if s == at} }"
        )
        for node in self._fleet.running:
            # Each step has a level of its own, so a reading of another step is far off.
            level = random.Random(f"{self._seed} {self._step}").uniform(-1000, 1000)
            reading = random.Random(f"{self._seed} {self._step} {node}").gauss(level, 10)
            how = missed.get((at, node))
            self._happened["missed reading"] += how is not None
            if how != "silent":
                self._fleet.give(node, self._step, None if how else marked(node, reading))

    def _heal(self):
        """Each step is awaited before the next is given, so no later one can free a node that hangs."""
        members, checker, began = set(self._graph), self._checker, time.monotonic()
        self._await_answers()
        while True:
            fed = time.monotonic()
            self._feed({}, 0)
            self._await_answers()
            answers, healing_s = checker.counted[self._step], time.monotonic() - began
            self._listen_until(fed + STEP_S)
            if all(answers.get(node) == members for node in members):
                self._healing_s.append(healing_s)
                return
            if healing_s > PATIENCE_S:
                wrong = {node: sorted(answers.get(node, set()) ^ members) for node in members}
                raise Violation(f"The agents do not come together. Each counts wrongly: {wrong}")

    def _await_answers(self):
        self._until(lambda: not self._graph.nodes & self._checker.owing().keys(), "for answers")

    def _listen_until(self, moment):
        while (left_s := moment - time.monotonic()) > 0:
            self._fleet.listen(left_s)

    def _until(self, condition, what):
        deadline = time.monotonic() + PATIENCE_S
        while not condition():
            if time.monotonic() > deadline:
                owing = json.dumps(self._checker.owing())
                raise Violation(f"A hang: waited {PATIENCE_S} s {what}. The steps that nodes owe: {owing}")
            self._fleet.listen(0.2)

    def _cpu_s(self):
        """Of this process, and of its children, living or not."""
        return sum(os.times()[:4]) + self._fleet.cpu_s()

    def _figures(self, elapsed_s, cores):
        checker, growths = self._checker, [*self._growths, *map(growth, self._usage.values())]
        veterans = [self._usage[node] for node in plan.VETERANS]

        def largest(usages):
            memory, descriptors, threads = map(max, zip(*usages, strict=True))
            return {"KiB": round(memory / 1024), "descriptors": descriptors, "threads": threads}

        return {
            "seconds": round(elapsed_s),
            "episodes": self._episodes,
            "steps": self._step,
            "troubles": dict(sorted(self._happened.items())),
            "packets delayed": self._network.delay_line.carried,
            "answers": dict(checker.statuses),
            "converged answers that may differ": checker.may_differ,
            "largest error, of the range": float(f"{float(checker.worst_error):.2g}"),
            "seconds to heal": {
                "median": round(statistics.median(self._healing_s), 1),
                "longest": round(max(self._healing_s), 1),
            },
            "lifelong agents at first": largest(each[0] for each in veterans),
            "lifelong agents halfway": largest(each[len(each) // 2] for each in veterans),
            "lifelong agents at last": largest(each[-1] for each in veterans),
            "largest growth of any agent": largest(growths),
            "cores used": round(cores, 2),
        }
