"""Gossip on links that come and go, under weights that each link finds from its ends alone.

Each link has its own momentum, and carries one flow a round: f ← β f + α w (xⱼ − x). Both ends compute it
from the same numbers, and it stands only if both took it, so the sum is conserved whatever the links do. A
snapshot gives the least and the most that a node's estimate can be, over the flows that are still open. One
choice within those bounds has the true sum, so the certificate holds as it does on steady links.
"""

from typing import Final

from node_agent.core.algorithms.gossip.certificate import CAUSES, Certificate, Milestone
from node_agent.core.algorithms.gossip.tuner import Tuner, bold_weight
from node_agent.core.algorithms.unsteady.carrier import Carrier, Usable
from node_agent.core.algorithms.unsteady.history import Moment
from node_agent.core.algorithms.unsteady.poll import PollUpdate
from node_agent.core.arithmetic import Value, bounded, log
from node_agent.core.events import Answer, Event, Fallback
from node_agent.core.parts import Retry, Savepoint, Update, WeightRule
from node_agent.core.passes import Averaged
from node_agent.core.rules import Place, Rules
from node_agent.core.state import Header

# News of the first outage has reached all nodes this many diameters after the last snapshot before it.
_DIAMETERS_TO_FIRST_SNAPSHOT: Final = 2


class FlowUpdate(PollUpdate):
    def __init__(self, rules: Rules, width: int) -> None:
        super().__init__(rules.size, width)
        self.highest = self.poll("highest", wide=True)
        self.lowest = self.poll("lowest", wide=True)
        """Negated."""
        self.rounding = self.poll("rounding")
        self.tension = self.poll("tension")
        """The largest difference across a link, as a fraction of the values' range."""
        self.degree = self.poll("degree")
        self.declare_polls()


class UnsteadyGossip(Carrier):
    _update: FlowUpdate
    _certificate: Certificate

    def __init__(self, rules: Rules, place: Place, rule: WeightRule, header: Header, diameter: int) -> None:
        super().__init__(rules, place, rule, header, diameter)
        self._tuner = self._tuner_before = Tuner(rules.accelerate and not header.plain)
        self._progress: Milestone | None = None
        self._settled: Value = 0.0
        """The estimate without the open flows."""
        self._shift: Value = 0.0
        """By which the last poll's result moved the estimates."""
        self._momentum: list[Value | None] = []
        self._bold_weights = [0.0] * len(place.links)
        self._tension = 0.0
        self._first_flowing = 0
        """The first poll in which the estimates move. On starting values one must find their range first."""

    @staticmethod
    def update_for(rules: Rules, width: int) -> Update:
        return FlowUpdate(rules, width)

    def resume(self, savepoint: Savepoint) -> None:
        assert isinstance(savepoint, Milestone)
        self._progress, self._span = savepoint, savepoint.diameter
        self._tuner.guess(savepoint.diameter, savepoint.gap)

    def _begin(self, value: Value | None) -> None:
        assert isinstance(self._polls, FlowUpdate)
        self._update, progress, self._progress = self._polls, self._progress, None
        self._tuner.accelerated = self.rules.accelerate and not self.header.plain
        self._momentum, self._tension = [None] * len(self._links), 0.0
        if progress is not None and progress.certificate is not None:
            self._certificate, self._settled = progress.certificate.copy(), progress.estimate
            self._first_flowing = 0
            self._asked = self._round_to_ask(progress.round + _DIAMETERS_TO_FIRST_SNAPSHOT * self._span)
            self._tuner.begin(progress.round)
        else:
            self._certificate = Certificate(self._update.schema.arithmetic, self._pass.tolerance, value)
            self._settled, self._first_flowing = value, 1
        self._state[self._update.estimate] = self._settled

    def _stands(self, link: int, flow: Value) -> None:
        self._settled = self._update.schema.arithmetic.saturate(self._settled + flow)
        self._momentum[link] = flow

    def _exchange(self, usable: Usable, serial: int, round_: int) -> None:
        if self._outcome is not None:
            return
        update, links, now = self._update, list(self._links.values()), round_ - self._origin
        arithmetic, weights, current = update.schema.arithmetic, self.rule.weights[0], self._poll.serial
        own, tension = update.estimate.of(self.state), 0.0 * self._settled
        gains, gains_before = self._tuner.gains(round_), self._tuner_before.gains(round_)
        for at, other in usable:
            theirs, estimate = update.serial.number(other), update.estimate.of(other)
            earlier = min(float(serial), theirs)
            if earlier < max(self._first_flowing, current - 1) or theirs > current:
                continue
            # Of two ends in different polls, the one behind sets the gains, and is moved to the other.
            if theirs == serial:
                difference = estimate - own
            else:
                difference = (
                    (estimate - self._shift) - own if theirs < serial else estimate - (own - self._shift)
                )
            alpha, beta = gains if earlier == current else gains_before
            weight = self._bold_weight(at, other) if self._tuner.accelerated else weights[at]
            flow, momentum = (alpha * weight) * difference, self._momentum[at]
            if momentum is not None and links[at].agreed == now - 1:
                flow = flow + beta * momentum
            links[at].flow = arithmetic.saturate(flow)
            tension = arithmetic.maximum(tension, abs(difference))
        for at, _ in usable:
            self._momentum[at] = None
        if self._certificate.framed:
            self._tension = bounded(self._certificate.share_of_range(tension))
            self._add_up()

    def _bold_weight(self, link: int, other: bytes) -> float:
        if not self._bold_weights[link]:
            near = {*self.place.links, *self._update.appended.neighbours(other)}
            self._bold_weights[link] = bold_weight(len(near))
        return self._bold_weights[link]

    def _add_up(self) -> None:
        """Publish the estimate with the open flows, and charge the rounding of all that a round adds up."""
        estimate, size = self._settled, abs(self._settled)
        for link in self._links.values():
            if link.flow is not None:
                estimate, size = estimate + link.flow, size + abs(link.flow)
        self._state[self._update.estimate] = self._update.schema.arithmetic.saturate(estimate)
        self._certificate.charge(size, size, size, 2.0 * len(self._links), 0.0)

    def _bounds(self) -> list[Value]:
        arithmetic, low, high = self._update.schema.arithmetic, self._settled, self._settled
        for link in self._links.values():
            if link.flow is not None:
                low, high = (
                    low + arithmetic.minimum(link.flow, 0.0),
                    high + arithmetic.maximum(link.flow, 0.0),
                )
        return [low, high]

    def _measure(self) -> float:
        return self._tension

    def _contribute(self, snapshot: Moment) -> None:
        update, poll, saturate = self._update, self._poll, self._update.schema.arithmetic.saturate
        poll.put(update.highest, saturate(snapshot.bounds[1]))
        poll.put(update.lowest, saturate(0.0 - snapshot.bounds[0]))
        poll.put(update.rounding, self._certificate.rounding)
        poll.put(update.tension, snapshot.measure)
        poll.put(update.degree, float(len(self._links)))

    def _judge(self, round_: int, events: list[Event]) -> Retry | None:
        update, state, certificate = self._update, self._state, self._certificate
        if self.rules.cycles == 0:
            self._outcome = Answer(round_, 0, "converged")
            return None
        self._tuner_before, self._shift = self._tuner.copy(), 0.0
        framing, size = not certificate.framed, float(self.rules.size)
        if state[update.late.last] > 0 and not framing:
            return None
        # Metropolis's gap is no smaller on any graph of this size, diameter and degree.
        least_gap = 1 / (size * max(self._span, 1) * (min(max(state[update.degree.last], 1.0), size) + 1))
        patience = log(4.0 * size) / least_gap + 8 * self._span + 50
        highest, lowest = state[update.highest.last], state[update.lowest.last]
        finding = certificate.judge(highest, lowest, state[update.rounding.last], self._asked, patience)
        self._outcome = certificate.outcome(finding, self._pass, self.reach.bit_count())
        if self._outcome is not None:
            return None
        if finding in CAUSES and not self.header.plain:
            remedy = "no acceleration" if self._tuner.accelerated else "Metropolis weights"
            events.append(Fallback(round_, CAUSES[finding], remedy))
            return Retry(True)
        if finding in CAUSES:
            self._outcome = Answer(round_, self.header.cycle, "diverged", reason=CAUSES[finding])
        elif framing:
            self._settled = certificate.start()
            self._history.replace_bounds(self._bounds())
            self._tuner.begin(self._opened)
        else:
            self._shift = certificate.recentre()[0]
            self._settled = update.schema.arithmetic.saturate(self._settled - self._shift)
            self._history.shift(self._shift)
            self._tuner.guess(self._span)
            self._tuner.learn(state[update.tension.last], self._asked, least_gap)
        self._add_up()
        return None

    def _next_snapshot(self, usual: int) -> int:
        """Where the tolerance should first be met, if that is before the poll after the next."""
        needed = self._tuner.rounds_to(self._certificate.error, self._certificate.goal)
        if needed is None or not self._asked or self._asked + needed > usual + self._span:
            return usual
        return max(self._asked + needed, usual - self._span // 2)

    def _reach_time(self, round_: int) -> int:
        return max(self._span, round_ + 1 - self._opened) if self._span else 2 * (round_ + 1 - self._began)

    def estimate(self) -> Value | None:
        if not self._certificate.framed and self._pass.void(self._settled):
            return None
        if isinstance(self._outcome, Averaged):
            return None if self._pass.void(self._outcome.least) else self._outcome.mean
        return self._certificate.from_frame(self._update.estimate.of(self.state))

    def error(self) -> float | None:
        return self._certificate.error if self._began and self._certificate.framed else None

    def from_wire(self, estimate: Value) -> Value:
        return self._certificate.from_frame(estimate)

    def to_wire(self, value: Value) -> Value:
        return self._certificate.to_frame(value)

    def scale(self) -> Value:
        return self._certificate.scale
