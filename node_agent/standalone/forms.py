"""The form of a cycle: what a relay takes it to be, and how neighbours can disagree about it."""

import math
from typing import NamedTuple

from node_agent.core.rules import Rules, spelt_statistic
from node_agent.machine.capacity import frame_bytes_max
from node_agent.standalone.config import Config
from node_agent.standalone.neighbourhood import FRAME_BYTES_MAX
from node_agent.standalone.requests import Request, Shape
from protocol.messages import Hello
from protocol.packing import unpack_nodes


class Form(NamedTuple):
    """What all nodes of a cycle must agree on."""

    shape: Shape
    statistic: str

    @classmethod
    def of(cls, hello: Hello) -> "Form":
        return cls(unpack_nodes(hello.shape), hello.statistic)

    def rules(self, config: Config) -> Rules:
        width = math.prod(self.shape) if self.shape else 0
        return config.rules_for(width).model_copy(update={"statistic": self.statistic})

    def frame_bytes(self, config: Config) -> int:
        degree_max = max((len(each.links) for each in config.neighbours), default=0)
        return frame_bytes_max(self.rules(config), max(degree_max, len(config.neighbours)))

    def is_possible(self, config: Config) -> bool:
        try:
            spelt_statistic(self.statistic)
        except ValueError:
            return False
        return 0 < math.prod(self.shape) < FRAME_BYTES_MAX and self.frame_bytes(config) <= FRAME_BYTES_MAX

    def clash(self, other: "Form") -> str:
        """What two neighbours did, if they brought these to one cycle. Empty if they fit."""
        if other.shape != self.shape:
            cause = f"brought {_shown(self.shape)} and {_shown(other.shape)} to one cycle"
            return f"{cause}. Give all nodes the same shape"
        if other != self:
            cause = f"asked for the {self.statistic!r} and the {other.statistic[:40]!r} in one cycle"
            return f"{cause}. Let all nodes ask for the same statistic"
        return ""


def form_for(config: Config, request: Request | None, leader: Hello | None, last: Form | None) -> Form:
    """What a call leaves open comes from the neighbour that the node follows, or else from its last cycle."""
    if request and request.shape is not None:
        return Form(request.shape, request.statistic)
    asked = {"statistic": request.statistic} if request else {}
    if leader and (form := Form.of(leader)._replace(**asked)).is_possible(config):  # type: ignore[arg-type]
        return form
    return (last or Form((), config.rules.statistic))._replace(**asked)  # type: ignore[arg-type]


def _shown(shape: Shape) -> str:
    return f"an array of shape {shape}" if shape else "a single number"
