"""All that an honest node does with what it has heard: restarts, weights, passes and cycles.

A node runs one for itself and, to check them, one for each neighbour. Three things are a node's to choose:
its value for a cycle, which links it drops or misses, and whether it idles after an answer. The rest follows.
"""

from dataclasses import replace
from typing import Final

from node_agent.core import registry
from node_agent.core.algorithms.statistics import plan
from node_agent.core.events import Answer, Event, Fallback
from node_agent.core.membership import outage
from node_agent.core.membership.membership import Membership
from node_agent.core.membership.trail import Trail
from node_agent.core.parts import Algorithm, Heard, Replica, Retry, WeightRule, Weights
from node_agent.core.passes import (
    Aggregate,
    Averaged,
    Contribution,
    Pass,
    Plan,
    Value,
    pack_contribution,
    read_contribution,
)
from node_agent.core.rules import OUTAGE_ROUNDS_MAX, SILENT_ROUNDS_MAX, Place, Rules
from node_agent.core.state import (
    HEADER_BYTES,
    IDLE,
    REGROUP,
    UNSTEADY,
    Header,
    has_fields,
    header_of,
    is_unsteady,
    phase_of,
)
from node_agent.core.updates import Updates
from protocol.errors import ProtocolError
from protocol.messages import Story, from_fields
from protocol.packing import check_floats, pack_floats, unpack_floats

_WEIGHT_RULES: Final[dict[str, type[WeightRule]]] = registry.load(registry.WEIGHT_RULES)
_NOTHING: Final = Heard((), b"", ())


class Participant(Replica):
    """While `state` is empty it waits: for `start` with its next value or, after an answer, for `idle`."""

    _plan: Plan[Aggregate]
    _own: Contribution

    def __init__(self, rules: Rules, place: Place, updates: Updates) -> None:
        self._rules, self._place, self._updates = rules, place, updates
        self._kind = updates.algorithm(False)
        self._membership = Membership(rules, place, self._kind.needs_diameter)
        self.algorithm: Algorithm | None = None
        """None while regrouping."""
        self.round = 1
        """The round of `state`."""
        self.state = b""
        self.answer: Answer | None = None
        """The last, until a cycle starts."""
        self.settles = False
        """The links may be steady again by now, so a wave comes before the next cycle."""
        self.cycle = 0
        """The one under way, or else the next."""
        self._answered = 0
        """The latest cycle that has had an answer. Every node has begun that one."""
        self._offered = 0
        """The latest cycle for which it has shown that it has a value."""
        self._heard = _NOTHING
        self._value = b""
        self._weights: Weights = ()
        self._packed_weights = b""
        self._told = False
        self._pass: Pass | None = None
        self.has_estimate = False
        """The pass under way averages the values themselves."""
        self._trail = Trail([])
        self._resumed = 0
        """The round of the savepoint that the next start goes on from."""
        self._excused = 0
        """The idle rounds since the answer in which a link was down."""
        self._follow_membership([])

    @property
    def links(self) -> tuple[int, ...]:
        return self._membership.links

    @property
    def finished(self) -> bool:
        """No further cycle follows the answer."""
        answer, cycles = self.answer, self._rules.cycles
        return answer is not None and (
            answer.status != "converged" or (cycles is not None and self.cycle >= cycles)
        )

    @property
    def may_idle(self) -> bool:
        """After an answer, a wave from a node that has none may be on its way, and needs rounds to travel.

        Anyone can call for such rounds. They start nothing again, and there is a limit to them.
        """
        rounds = 2 * (self._rules.size + SILENT_ROUNDS_MAX) + OUTAGE_ROUNDS_MAX
        return self.answer is not None and self.round <= self.answer.round + rounds

    @property
    def wants_shares(self) -> bool:
        return self._sharing() is not None

    def awaits(self, neighbour: int) -> bool:
        """Whether it matters that this neighbour is not heard. Idle rounds are called for a reason."""
        algorithm = self.algorithm
        return algorithm is not None and (phase_of(self.state) == IDLE or algorithm.awaits(neighbour))

    def estimate(self) -> Value | None:
        """Of the statistic, where the pass under way gives one."""
        algorithm, pass_ = self.algorithm, self._pass
        if algorithm is None or pass_ is None or pass_.estimate is None:
            return None
        estimate = algorithm.estimate()
        return None if estimate is None else pass_.estimate(estimate)

    def start(self, own: Contribution) -> None:
        rules = self._rules
        self.answer, self._value = None, pack_contribution(own)
        self._offered = max(self._offered, self.cycle)
        value, weight = (own.value, own.weight) if own.counts else (None, 0.0)
        self._own = Contribution(value, weight, self._place.node)
        self.has_estimate = rules.statistic == "mean"
        self._plan = plan(rules.statistic, rules.width, rules.tolerance, self._kind.exact, rules.weighted)
        pass_ = next(self._plan)
        if self._resumed:
            for outcome in self._trail.outcomes(self.cycle, self._resumed):
                pass_, self.has_estimate = self._plan.send(outcome), False
            self._resumed = 0
        self._begin(pass_)

    def settle(self) -> None:
        """If links still come and go, the wave ends at the next outage."""
        self._offered = max(self._offered, self.cycle)
        self._membership.open_wave(self.cycle, self.round, 0)
        self._follow_membership([])

    def idle(self) -> None:
        assert self.algorithm is not None
        header = self.algorithm.header
        self.state = header.opening(IDLE, self._needed(), int(header.is_unsteady)).pack()

    def advance(self, links: tuple[int, ...], heard: Heard, events: list[Event]) -> None:
        """Take in one round, over the `links` that are kept."""
        own, algorithm, membership = self.state, self.algorithm, self._membership
        header, whole = own[:HEADER_BYTES], len(links) == len(membership.links)
        in_step = algorithm is not None
        for state in heard.states:
            in_step = in_step and state.startswith(header) and (len(state) == len(own) or self._fits(state))
        self.round += 1
        self.state = self._value = b""
        if algorithm is not None and in_step and whole and phase_of(own) != IDLE:
            self._step(algorithm, heard, events)
            return
        self._heard = Heard(heard.states, b"", ())
        if in_step and phase_of(own) == IDLE and (whole or self._has_long_idled()):
            membership.keep(links)
            return
        if is_unsteady(own) or any(not each or is_unsteady(each) for each in heard.states):
            self._weather(header_of(header), links, heard.states, events)
            return
        membership.change_course(header_of(header), self._needed(), links, heard.states, self.round)
        self._follow_membership(events)

    def _weather(
        self, own: Header, links: tuple[int, ...], states: tuple[bytes, ...], events: list[Event]
    ) -> None:
        """A round in which a link is down, or some node is unsteady."""
        algorithm, membership, whole = self.algorithm, self._membership, len(links) == len(self.links)
        header, heard = own.pack(), self._heard
        others = [header_of(each) for each in states if each and not each.startswith(header)]
        news = [each for each in others if outage.is_news(own, each)]
        if not news and own.phase == UNSTEADY and whole and algorithm is not None:
            usable = tuple([each if each.startswith(header) else b"" for each in states])
            self._step(algorithm, Heard(usable, b"", ()), events)
            self._heard = heard
            return
        if not news and own.phase == IDLE and (whole or self._has_long_idled()):
            self._excused += 1
            membership.keep(links)
            return
        if membership.may_regroup(own, [header_of(each) for each in states if each], links, self.round):
            membership.change_course(own, self._needed(), links, states, self.round)
        elif whole and (course := self._common_course(own, news)) is not None:
            membership.carry_on(course)
        else:
            membership.reopen(own, self._possible(), links, self.round, own.is_unsteady and own.plain)
        if self._rules.cycles == 0 and not (own.is_unsteady or others or membership.regrouping):
            events.append(Fallback(self.round - 1, "a link was down", "Metropolis weights"))
        self._follow_membership(events)

    def _common_course(self, own: Header, news: list[Header]) -> Header | None:
        peers = outage.of_latest_epoch([own, *news])
        if peers[0] is not own or own.phase == REGROUP:
            return outage.join(peers, self._possible())
        latest = [] if own.phase in (IDLE, UNSTEADY) else [self._trail.latest(self.round - 1)]
        known = [each for each in self._trail.starts(self._answered) if each[0] <= self._possible()]
        return outage.go_back(own, news, latest, known)

    def story(self, echoing: bool, vouchers: tuple[bytes, ...]) -> Story:
        algorithm, links, heard = (
            self.algorithm,
            self._membership.packed_links,
            self._heard if echoing else _NOTHING,
        )
        if algorithm is None or phase_of(self.state) == IDLE:
            return Story(
                self.round,
                self.state,
                links,
                echo=heard.states,
                vouchers=vouchers,
                echoed_probes=heard.probes,
                shares=heard.shares,
            )
        rule = algorithm.rule
        momentum, step = algorithm.working() if echoing else (b"", b"")
        if echoing and self._weights and not self._packed_weights:
            self._packed_weights = b"".join([pack_floats(each) for each in self._weights])
        fields = (
            self.round,
            self.state,
            links,
            algorithm.probes(),
            rule.row,
            rule.terms,
            rule.offers,
            heard.states,
            b"" if algorithm.fresh else self._packed_weights,
            momentum,
            step,
            vouchers,
            self._value if echoing else b"",
            heard.probes,
            heard.shares,
        )
        story: Story = from_fields(Story, fields)
        return story

    def follow(self, story: Story, links: tuple[int, ...]) -> Story:
        if self.algorithm is None and story.offers and self._place.given is not None:
            # Central weights are shown in the first story after the opening wave.
            given = unpack_floats(story.offers, len(story.offers) // 8, "offers")
            self._place = replace(self._place, given=tuple(given))
        if self._told:
            self.advance(links, Heard(story.echo, story.echoed_probes, story.shares), [])
        self._told = True
        if not self.state:
            if phase_of(story.state) == IDLE and self.may_idle:
                self.idle()
            elif self.settles:
                self.settle()
            elif story.value and not self.finished:
                self.start(read_contribution(story.value, self._rules.width))
            else:
                raise ProtocolError("an honest node would send nothing now, or a starting value")
        return self.story(True, story.vouchers)

    def share(self, story: Story, index: int) -> bytes:
        rule = self._sharing()
        return b"" if rule is None else rule.share(story, index)

    def take(self, story: Story, index: int, link: int) -> bytes:
        if self.algorithm is not None and phase_of(self.state) != IDLE:
            check_floats(story.probes, self.algorithm.probe_bytes // 8, "probes")
        rule = self._sharing()
        if rule is None:
            return b""
        share = rule.share(story, index)
        rule.check(share, link)
        return share

    def _fits(self, state: bytes) -> bool:
        """Whether a state with our header differs from ours in length only by its tail."""
        return self.algorithm is not None and has_fields(state) and self.algorithm.update.schema.fits(state)

    def _sharing(self) -> WeightRule | None:
        """The rule, while it needs its neighbours' shares."""
        if self.algorithm is None or phase_of(self.state) == IDLE:
            return None
        rule = self.algorithm.rule
        return None if rule.settled and rule.weights else rule

    def _step(self, algorithm: Algorithm, heard: Heard, events: list[Event]) -> None:
        rule, count = algorithm.rule, len(heard.states)
        sharing = not (rule.settled and rule.weights)
        if len(heard.shares) != count * sharing or len(heard.probes) != count * algorithm.probe_bytes:
            raise ProtocolError("the echo lacks a neighbour's share or probes, or has too many")
        self._heard = heard
        weights = rule.weigh(heard.shares)
        if weights is not self._weights:
            self._weights, self._packed_weights = weights, b""
        outcome = algorithm.advance(heard, weights, self.round - 1, events)
        if outcome is None:
            self.state = algorithm.state
        elif isinstance(outcome, Retry):
            self._membership.reopen(algorithm.header, self._needed(), self.links, self.round, outcome.plain)
            self._follow_membership(events)
        else:
            self._end_pass(algorithm.header, outcome, events)

    def _end_pass(self, header: Header, outcome: Averaged | Answer, events: list[Event]) -> None:
        self._trail.is_open = not header.is_unsteady
        if isinstance(outcome, Averaged):
            try:
                self._begin(self._plan.send(outcome))
                self._trail.note(self.cycle, self.round, outcome)
                self.has_estimate = False
                return
            except StopIteration as end:
                found: Aggregate = end.value
                numbers = found.value, found.low, found.high
                outcome = Answer(self.round - 1, self.cycle, "converged", *numbers, "", found.count)
        self._conclude(outcome, events)
        opened = self._membership.header
        long_ago = self.round > max(opened.since, opened.start) + OUTAGE_ROUNDS_MAX
        self.settles = header.is_unsteady and long_ago and not self.finished

    def _begin(self, pass_: Pass) -> None:
        algorithm = self.algorithm
        assert algorithm is not None
        self._pass = pass_
        update = self._updates.of(pass_.width, algorithm.header.is_unsteady)
        algorithm.start(self.cycle, pass_, update, pass_.start(self._own), self.round)
        self.state = algorithm.state

    def _conclude(self, answer: Answer, events: list[Event]) -> None:
        self.answer, self.cycle = answer, answer.cycle + 1
        self._answered, self._excused = max(self._answered, answer.cycle), 0
        events.append(answer)

    def _needed(self) -> int:
        """The cycle with which this node would go on after a restart."""
        return max(self.cycle - self.finished, self._answered)

    def _possible(self) -> int:
        """`_needed`, if it has a value for that. Else it would rest, and strand a node behind an outage."""
        return min(self._needed(), self._offered)

    def _has_long_idled(self) -> bool:
        """Then a new wave might not reach everyone before they stop, and no answer is in doubt any more."""
        answer, rounds = self.answer, self._rules.size + 1 + min(self._excused, 2 * SILENT_ROUNDS_MAX)
        return answer is not None and self.finished and self.round > answer.round + rounds

    def _follow_membership(self, events: list[Event]) -> None:
        """Send the wave, or begin the epoch that it has opened."""
        membership, rules = self._membership, self._rules
        header = membership.header
        self.cycle, self.answer, self._weights, self._packed_weights = self._needed(), None, (), b""
        self.has_estimate, self.settles, self._pass, self._resumed = False, False, None, 0
        if membership.regrouping:
            self.algorithm, self.state = None, membership.wave()
            return
        # Central weights were made for the whole graph. On what is left of it they may not converge.
        place = replace(self._place, links=self.links, given=self._place.given if header.since <= 1 else None)
        unsteady = header.is_unsteady
        rule = _WEIGHT_RULES["metropolis" if unsteady else rules.method](rules, place)
        algorithm = self._updates.algorithm(unsteady)(rules, place, rule, header, membership.diameter)
        self.algorithm, self.cycle = algorithm, header.cycle
        if unsteady and header.start:
            self._resumed = header.start
            algorithm.resume(self._trail.savepoint(header.start))
        else:
            self._trail = Trail(algorithm.savepoints)
        if membership.hopeless:
            reason = "the nodes kept hearing different things, and no check showed who was lying"
            self._conclude(Answer(self.round - 1, header.cycle, "diverged", reason=reason), events)
