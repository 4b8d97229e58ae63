"""The interfaces through which the core's four parts know each other."""

from typing import NamedTuple

from mypy_extensions import mypyc_attr

from node_agent.core.arithmetic import Value
from node_agent.core.events import Answer, Event
from node_agent.core.reading import Reading
from node_agent.core.rules import Place, Rules
from node_agent.core.state import Field, Header, Schema
from protocol.messages import GradientTerms, Story, WeightRow

Weights = tuple[list[float], ...]
"""For each chain, a weight for each link."""


class Breach(NamedTuple):
    """A failed check."""

    check: str
    expected: str
    received: str
    provable: bool = False
    """The liar's signed stories are enough to convince a third node."""


@mypyc_attr(allow_interpreted_subclasses=True)
class Update:
    """An algorithm's pure step. The node runs it, and each neighbour redoes it from the node's stories."""

    schema: Schema
    estimate: Field
    """What a fault alters, and a trace shows."""
    degree: Field
    """Floods the largest degree."""

    def redo(self, node: int, before: Reading | None, now: Reading) -> tuple[bytes, bytes]:
        """The state and momentum that must follow `before`, by the echo, weights and step of `now`.

        Raises ProtocolError where those cannot be used.
        """
        raise NotImplementedError


@mypyc_attr(allow_interpreted_subclasses=True)
class Restarts:
    """Membership's pure step."""

    def audit(self, node: int, before: Reading | None, now: Reading) -> Breach | None:
        """Check the links and the header of `now`. Raises ProtocolError where its echo cannot be used."""
        raise NotImplementedError


@mypyc_attr(allow_interpreted_subclasses=True)
class WeightRule:
    """How one node weighs its links, from the start of an epoch. `place` holds the links that are left.

    Each round it is given a share from each neighbour's story. Both ends of a link must come to the same
    weight, bit for bit, so they compute it from the same numbers in the same way.
    """

    def __init__(self, rules: Rules, place: Place, update: Update) -> None:
        self.rules, self.place, self.update = rules, place, update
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
        """What the other end of the link at `index` takes from a story. Raises ProtocolError."""
        raise NotImplementedError

    def weigh(self, shares: list[bytes]) -> Weights:
        """This round's weights. A link whose other end is out of step has an empty share, and any weight."""
        raise NotImplementedError

    def improve(self, shares: list[bytes]) -> None:
        """Carry the search one round further. Called after `weigh`, if all neighbours are in step."""

    def claim(self) -> float:
        """The number to flood: how far the weights are from settled here. 0 once they are."""
        return 0.0

    def hear_flood(self, claim: float, degree_max: float) -> None:
        """A flood has ended, in this same round at every node, with these maxima."""

    def fall_back(self) -> None:
        """From now on, use weights that converge on every graph."""
        raise NotImplementedError


@mypyc_attr(allow_interpreted_subclasses=True)
class Algorithm:
    """One node's part in a computation, on fixed links, from the start of an epoch.

    `diameter` bounds the graph's where there is no survey, and is 0 otherwise.
    """

    def __init__(
        self, rules: Rules, place: Place, update: Update, rule: WeightRule, header: Header, diameter: int
    ) -> None:
        self.rules, self.place, self.rule, self.header = rules, place, rule, header
        self.state = b""
        """The next to send, after `start` and `advance`."""
        self.fresh = True
        """That state holds starting values, and follows from no echo."""
        self.chain = 0
        """The chain whose answer counts."""
        self.reach = 0
        """The nodes that take part, as bits. Complete once the survey is over; 0 if there is none."""

    @staticmethod
    def update_for(rules: Rules) -> Update:
        raise NotImplementedError

    def start(self, cycle: int, value: Value, round_: int) -> None:
        """Begin a cycle in `round_`."""
        raise NotImplementedError

    def advance(
        self, heard: list[Reading], weights: Weights, round_: int, events: list[Event]
    ) -> Answer | None:
        """Take in the stories of `round_`, all in step with ours. Returns the answer if the cycle ends."""
        raise NotImplementedError

    def check(self, story: Story) -> None:
        """Raises ProtocolError if `advance` could not use this story, which is in step with ours."""

    def probes(self) -> bytes:
        return b""

    def working(self) -> tuple[bytes, bytes]:
        """The momentum and the step that a neighbour needs to redo the update."""
        raise NotImplementedError

    def estimate(self) -> Value:
        """In the user's units."""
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
