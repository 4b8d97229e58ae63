"""The messages that a node has sent, kept for the neighbours that may have missed them."""

from node_agent.core.detection.gaps import BACKLOG_BYTES_MAX, Arrears
from protocol.codec import encode
from protocol.messages import Round


class Backlog:
    def __init__(self, arrears: Arrears) -> None:
        self._arrears = arrears
        self._kept: dict[int, Round | bytes] = {}

    def keep(self, round_: int, message: Round | bytes) -> None:
        kept, oldest = self._kept, self._arrears.oldest
        kept[round_] = message
        if not oldest:
            kept.pop(round_ - 2, None)
            if len(kept) > 2:
                self._kept = {at: each for at, each in kept.items() if at >= round_ - 1}
            return
        self._kept, room = {round_: message}, BACKLOG_BYTES_MAX
        for at in range(round_ - 1, oldest - 1, -1):
            frame = kept.get(at)
            frame = encode(frame) if isinstance(frame, Round) else frame
            # In a message a frame has up to five bytes before it.
            if frame is None or (room := room - len(frame) - 5) < 0:
                return
            self._kept[at] = frame

    def complete(self, round_: int, message: Round, neighbour: int) -> Round:
        """With what the neighbour is owed, as far as it is still kept."""
        owed = [self._kept.get(at) for at in range(self._arrears.owed.get(neighbour, round_), round_)]
        frames = tuple([each for each in owed if isinstance(each, bytes)])
        return message._replace(missed=frames) if frames else message
