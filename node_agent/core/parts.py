"""The interfaces through which the core's four parts know each other."""

from typing import ClassVar, Final, NamedTuple

from mypy_extensions import mypyc_attr

from node_agent.core.arithmetic import Value
from node_agent.core.events import Answer, Event
from node_agent.core.passes import Averaged, Pass
from node_agent.core.reading import Reading
from node_agent.core.rules import Place, Rules
from node_agent.core.state import Field, Header, Schema
from protocol.messages import GradientTerms, Story, WeightRow

Weights = tuple[list[float], ...]
"""For each chain, a weight for each link."""

# News of an outage takes a diameter to reach all, and savepoints are no closer than that.
_SAVEPOINTS_KEPT: Final = 4


class Breach(NamedTuple):
    """A failed check."""

    check: str
    expected: str
    received: str
    provable: bool = False
    """The liar's signed stories are enough to convince a third node."""


@mypyc_attr(allow_interpreted_subclasses=True)
class Update:
    """An algorithm's state, for values of one width, and its pure step."""

    schema: Schema
    estimate: Field
    """What a fault alters, and a trace shows."""

    def redo(self, node: int, before: Reading | None, now: Reading) -> tuple[bytes, bytes]:
        """The state and momentum that must follow `before`, by the echo, weights and step of `now`.

        With this, two signed stories prove a lie to any third node. Without it the lie is still caught, by
        each neighbour that hears it. Raises ProtocolError where the fields cannot be used.
        """
        return now.state, now.story.momentum


class Heard:
    """What a node takes from one round's stories, in the order of its links. Its next story echoes it."""

    def __init__(self, states: tuple[bytes, ...], probes: bytes, shares: tuple[bytes, ...]) -> None:
        self.states = states
        self.probes = probes
        self.shares = shares
        """These two are empty unless all neighbours are in step. A state is empty where a link is down."""


@mypyc_attr(allow_interpreted_subclasses=True)
class Savepoint:
    """What an algorithm needs to go on from the state of a round, should a link fail after it."""

    def __init__(self, cycle: int, round_: int) -> None:
        self.cycle, self.round = cycle, round_


class Retry:
    """A pass cannot end, and all nodes must begin the cycle again; if `plain`, without acceleration."""

    def __init__(self, plain: bool) -> None:
        self.plain = plain


class Replica:
    """An honest node, as a neighbour or the node itself runs it."""

    def follow(self, story: Story, links: tuple[int, ...]) -> Story:
        """The next story, given what is the node's to say in `story`: its links, its echo and its value.

        Raises ProtocolError if an honest node would send none.
        """
        raise NotImplementedError

    def share(self, story: Story, index: int) -> bytes:
        """What the other end of the link at `index` takes from a story that is in step with this node's."""
        raise NotImplementedError

    def take(self, story: Story, index: int, link: int) -> bytes:
        """That share, checked, if this node is the other end, on its link `link`. Raises ProtocolError."""
        raise NotImplementedError


@mypyc_attr(allow_interpreted_subclasses=True)
class WeightRule:
    """How one node weighs its links, from the start of an epoch. `place` holds the links that are left.

    Each round it is given a share from each neighbour's story. Both ends of a link must come to the same
    weight, bit for bit, so they compute it from the same numbers in the same way. Each neighbour runs a
    replica of the rule on the echoed shares, so it may depend on nothing else.
    """

    def __init__(self, rules: Rules, place: Place) -> None:
        self.rules, self.place = rules, place
        self.weights: Weights = ()
        """Empty before the first round."""
        self.row: WeightRow | None = None
        self.terms: GradientTerms | None = None
        self.offers = b""
        """These three go into the node's next story."""
        self.settled = True
        """The weights will not change any more."""
        self.failure = ""
        """Why the search for weights was given up, if it was."""
        self.guarded = True
        """Where the estimates grow or stall, the nodes may start over by a safer rule."""
        self.replaceable = True
        """`fall_back` gives other weights than the rule's own."""

    def share(self, story: Story, index: int) -> bytes:
        """What the other end of the link at `index` takes from a story. May raise ProtocolError."""
        raise NotImplementedError

    def check(self, share: bytes, link: int) -> None:
        """Raises ProtocolError if this node could not use the share that came over its link `link`."""

    def weigh(self, shares: tuple[bytes, ...]) -> Weights:
        """This round's weights. Once they are settled there are no shares."""
        raise NotImplementedError

    def improve(self, shares: tuple[bytes, ...]) -> None:
        """Carry the search one round further. Called after `weigh`, until the weights are settled."""

    def claim(self) -> float:
        """The number to flood: how far the weights are from settled here. 0 once they are."""
        return 0.0

    def hear_flood(self, claim: float, degree_max: float) -> None:
        """A flood has ended, in this same round at every node, with these maxima."""

    def fall_back(self) -> None:
        """From now on, use weights that converge on every graph."""
        raise NotImplementedError

    def weigh_by(self, degrees: list[int]) -> None:
        """The same, for neighbours of these degrees."""
        raise NotImplementedError


@mypyc_attr(allow_interpreted_subclasses=True)
class Algorithm:
    """One node's part in a computation, from the start of an epoch.

    `diameter` bounds the graph's where there is no survey, and is 0 otherwise. Each neighbour runs a replica
    on what the node echoes, so an algorithm may depend on nothing but its arguments.
    """

    exact: ClassVar[bool] = False
    """It adds up exactly and counts the terms, so it can leave a node out of a pass, and give a sum."""
    needs_diameter: ClassVar[bool] = True
    """If not, no wave measures the graph before the first epoch, and `diameter` means nothing."""
    update: Update
    """Of the pass under way."""

    def __init__(self, rules: Rules, place: Place, rule: WeightRule, header: Header, diameter: int) -> None:
        self.rules, self.place, self.rule, self.header = rules, place, rule, header
        self.state = b""
        """The next to send, after `start` and `advance`."""
        self.fresh = True
        """That state holds starting values, and follows from no echo."""
        self.probe_bytes = 0
        """The length of `probes()`, which is the same at all nodes in step."""
        self.chain = 0
        """The chain whose answer counts."""
        self.reach = 0
        """The nodes that take part, as bits. Complete once the survey is over; 0 if there is none."""
        self.savepoints: list[Savepoint] = []
        """The latest, which all nodes in step have made in the same rounds."""
        self.disowned: set[int] = set()
        """Neighbours that have told other nodes something else about their link to this one."""

    @staticmethod
    def update_for(rules: Rules, width: int) -> Update:
        raise NotImplementedError

    def start(self, cycle: int, pass_: Pass, update: Update, value: Value, round_: int) -> None:
        """Begin a pass in `round_`. `update` is the one for its width."""
        raise NotImplementedError

    def advance(
        self, heard: Heard, weights: Weights, round_: int, events: list[Event]
    ) -> Averaged | Answer | Retry | None:
        """Take in the stories of `round_`, all in step with ours.

        Returns the outcome if the pass ends, or an answer if the cycle ends without one.
        """
        raise NotImplementedError

    def save(self, savepoint: Savepoint) -> None:
        self.savepoints.append(savepoint)
        del self.savepoints[:-_SAVEPOINTS_KEPT]

    def resume(self, savepoint: Savepoint) -> None:
        """Before its first `start`: go on from where the algorithm for steady links stood."""

    def awaits(self, neighbour: int) -> bool:
        """Whether the pass may be stuck because the link to this neighbour is down."""
        return False

    def probes(self) -> bytes:
        return b""

    def working(self) -> tuple[bytes, bytes]:
        """The momentum and the step that a neighbour needs to redo the update."""
        raise NotImplementedError

    def estimate(self) -> Value | None:
        """In the pass's units. None once the pass is seen to be void."""
        raise NotImplementedError

    def error(self) -> float | None:
        """The certified error so far, as a fraction of the values' range."""
        return None

    def from_wire(self, estimate: Value) -> Value:
        """An estimate as it stands in a state, in the user's units."""
        return estimate

    def to_wire(self, value: Value) -> Value:
        return value

    def scale(self) -> Value:
        """What a difference of 1 in the user's units is in a state."""
        return 1.0
